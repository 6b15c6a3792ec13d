"""The tagger's guesses and runners-up, which later components read as features.

Each word has five bytes: a checksum of its tags, the runner-up among the coarse tags, a bin for its
probability, and two for the guess (see `TaggedWords.guesses`). They are ignored for a word whose
tags have changed since, and for a Doc that was retokenized.

They travel in `user_data`, and so survive a copy. The last component that reads them takes them out
again. They are then only remembered for that very Doc, so that `k_best` and the parser's other
tools agree with its parse. The tags of a finished Doc's copy count as given.
"""

from collections.abc import Iterable
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from spacy.tokens import Doc

from spacy_lowrank._docs import arrays
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._engine.joint_tags import runner_up_codes
from spacy_lowrank._features.attributes import RUNNER_UP, RUNNER_UP_BIN
from spacy_lowrank._kernels.jit import Array

_KEY = "lowrank_tag_guesses"
_BINS = np.array([0.05, 0.15, 0.3], np.float32)
_ROW = np.dtype([("check", "u1"), ("runner_up", "u1"), ("bin", "u1"), ("guess", "<i2")])
_ENCODING = "latin-1"  # A string, unlike bytes, can also be written as JSON.
_OF_FINISHED: WeakKeyDictionary[Doc, str] = WeakKeyDictionary()


def _stored(doc: Doc) -> str:
    stored = doc.user_data.get(_KEY) or _OF_FINISHED.get(doc)
    return stored if isinstance(stored, str) else ""


def has_guesses(doc: Doc) -> bool:
    return bool(_stored(doc))


def _checksums(batch: Batch) -> Array:
    return (batch.words[:, arrays.POS] + batch.words[:, arrays.TAG]).astype(np.uint8)


def set_runners_up(batch: Batch, groups: Array, probabilities: Array) -> None:
    """Set the attributes for each word's second-best coarse tag."""
    bins = _BINS.searchsorted(probabilities)
    batch.attributes[:, RUNNER_UP_BIN] = bins
    batch.attributes[:, RUNNER_UP] = runner_up_codes(groups) * (bins > 0)


def write(batch: Batch, numbers: Iterable[int], is_update: bool = False) -> None:
    """Write a batch's guesses to some of its Docs. An update goes where the old ones are."""
    rows = np.empty(len(batch.words), _ROW)
    rows["check"] = _checksums(batch)
    rows["runner_up"] = batch.attributes[:, RUNNER_UP]
    rows["bin"] = batch.attributes[:, RUNNER_UP_BIN]
    rows["guess"] = batch.guesses
    data = rows.tobytes().decode(_ENCODING)
    ends = (_ROW.itemsize * batch.doc_starts).tolist()
    for number in numbers:
        doc = batch.docs[number]
        own = data[ends[number] : ends[number + 1]]
        if own and (not is_update or _KEY in doc.user_data):
            doc.user_data[_KEY] = own
        elif doc in _OF_FINISHED:
            _OF_FINISHED[doc] = own


def read(batch: Batch) -> None:
    """Fill a batch's guesses and runners-up from its Docs."""
    stored = list(map(_stored, batch.docs))
    if any(stored):
        sizes = (_ROW.itemsize * (b - a) for a, b in pairwise(batch.doc_starts.tolist()))
        parts = [own if len(own) == n else "\0" * n for own, n in zip(stored, sizes, strict=True)]
        rows = np.frombuffer("".join(parts).encode(_ENCODING), _ROW)
        is_current = rows["check"] == _checksums(batch)
        batch.attributes[:, RUNNER_UP] = rows["runner_up"] * is_current
        batch.attributes[:, RUNNER_UP_BIN] = rows["bin"] * is_current
        batch.guesses = rows["guess"] * is_current


def finish(docs: Iterable[Doc]) -> None:
    """Take the guesses out of `user_data`."""
    for doc in docs:
        if doc.user_data and (stored := doc.user_data.pop(_KEY, None)):
            _OF_FINISHED[doc] = stored
