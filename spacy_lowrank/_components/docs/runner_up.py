"""The tagger's guesses and second choices, kept for the parser as long as the Doc lives.

A word has five bytes: a check on its tags, the runner-up coarse tag, a bin for its probability, and
two for the guess. That is the tag's number plus 1, negated once the parser has overruled it, or 0
for a tag that was given. None is used for a tag that has since been changed, or for a Doc that was
retokenized. `user_data` is the user's, so the tags of a copy or a saved Doc count as given.
"""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
from spacy.tokens import Doc

from spacy_lowrank._components.docs import arrays
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._features.attributes import RUNNER_UP, RUNNER_UP_BIN
from spacy_lowrank._kernels.jit import Array

BINS = np.array([0.05, 0.15, 0.3], np.float32)
_ROW = np.dtype([("check", "u1"), ("runner_up", "u1"), ("bin", "u1"), ("guess", "<i2")])
_KEPT: WeakKeyDictionary[Doc, bytes] = WeakKeyDictionary()
# A Doc that the first release tagged has its rows in `user_data`, without the guess.
_OLD_KEY, _WITHOUT_GUESS = "lowrank_tag_doubt", 3


def _kept_for(doc: Doc) -> object:
    return _KEPT.get(doc) or doc.user_data.get(_OLD_KEY)


def is_kept_for(doc: Doc) -> bool:
    return bool(_kept_for(doc))


def _check(batch: Batch) -> Array:
    return (batch.words[:, arrays.POS] + batch.words[:, arrays.TAG]).astype(np.uint8)


def codes(groups: Array) -> Array:
    return groups % 255 + 1


def fill(batch: Batch, groups: Array, chances: Array) -> None:
    bins = BINS.searchsorted(chances)
    batch.attributes[:, RUNNER_UP_BIN] = bins
    batch.attributes[:, RUNNER_UP] = codes(groups) * (bins > 0)


def save(batch: Batch, numbers: Iterable[int]) -> None:
    """Write the batch's runners-up to some of its Docs."""
    rows = np.empty(len(batch.words), _ROW)
    rows["check"], rows["guess"] = _check(batch), batch.guesses
    rows["runner_up"] = batch.attributes[:, RUNNER_UP]
    rows["bin"] = batch.attributes[:, RUNNER_UP_BIN]
    data, ends = rows.tobytes(), (_ROW.itemsize * batch.doc_starts).tolist()
    for number in numbers:
        if own := data[ends[number] : ends[number + 1]]:
            _KEPT[batch.docs[number]] = own


def _fitted(saved: object, words: int) -> bytes:
    if isinstance(saved, bytes) and len(saved) == words * _ROW.itemsize:
        return saved
    rows = np.zeros((words, _ROW.itemsize), np.uint8)
    if isinstance(saved, bytes) and len(saved) == words * _WITHOUT_GUESS:
        rows[:, :_WITHOUT_GUESS] = np.frombuffer(saved, np.uint8).reshape(words, _WITHOUT_GUESS)
    return rows.tobytes()


def load(batch: Batch) -> None:
    saved = list(map(_kept_for, batch.docs))
    if any(saved):
        ends = batch.doc_starts.tolist()
        lengths = map(int.__sub__, ends[1:], ends)
        rows = np.frombuffer(b"".join(map(_fitted, saved, lengths)), _ROW)
        is_current = rows["check"] == _check(batch)
        batch.attributes[:, RUNNER_UP] = rows["runner_up"] * is_current
        batch.attributes[:, RUNNER_UP_BIN] = rows["bin"] * is_current
        batch.guesses = rows["guess"] * is_current
