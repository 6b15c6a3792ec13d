"""The tagger's doubt, kept on the Doc for the parser: three bytes a word in `user_data`.

The bytes are a check on the word's tags, the rival coarse tag and a bin for its probability. Doubt
about a tag that has since been changed, or about a Doc that was retokenized, is not used.
"""

import numpy as np

from spacy_lowrank._components import arrays
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._features.attributes import DOUBT, RIVAL
from spacy_lowrank._jit import Array

KEY = "lowrank_tag_doubt"
BINS = np.array([0.05, 0.15, 0.3], np.float32)


def _check(batch: Batch) -> Array:
    return (batch.words[:, arrays.POS] + batch.words[:, arrays.TAG]).astype(np.uint8)


def rival_codes(groups: Array) -> Array:
    return groups % 255 + 1


def set_doubt(batch: Batch, rival_groups: Array, doubts: Array) -> None:
    bins = BINS.searchsorted(doubts)
    batch.attributes[:, DOUBT] = bins
    batch.attributes[:, RIVAL] = rival_codes(rival_groups) * (bins > 0)


def save_doubt(batch: Batch, keep: list[bool]) -> None:
    """Write the batch's doubt to its Docs, but for those that `keep` the doubt that they have."""
    rows = batch.attributes[:, RIVAL - 1 : DOUBT + 1].astype(np.uint8)
    rows[:, 0] = _check(batch)
    data, ends = rows.tobytes(), (3 * batch.doc_starts).tolist()
    for doc, start, end, is_kept in zip(batch.docs, ends, ends[1:], keep, strict=False):
        if start < end and not is_kept:
            doc.user_data[KEY] = data[start:end]


def load_doubt(batch: Batch) -> None:
    saved, ends = [doc.user_data.get(KEY) for doc in batch.docs], (3 * batch.doc_starts).tolist()
    if any(saved):
        data = b"".join(
            found if isinstance(found, bytes) and len(found) == end - start else bytes(end - start)
            for found, start, end in zip(saved, ends, ends[1:], strict=False)
        )
        rows = np.frombuffer(data, np.uint8).reshape(-1, 3)
        batch.attributes[:, RIVAL : DOUBT + 1] = rows[:, 1:]
        if data[::3] != (checks := _check(batch)).tobytes():
            batch.attributes[rows[:, 0] != checks, RIVAL : DOUBT + 1] = 0
