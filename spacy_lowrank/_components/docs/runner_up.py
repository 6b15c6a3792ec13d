"""The tagger's second choices, kept on the Doc for the parser: three bytes a word in `user_data`.

The bytes are a check on the word's tags, the runner-up coarse tag and a bin for its probability.
They are not used for a tag that has since been changed, or for a Doc that was retokenized.
"""

import numpy as np

from spacy_lowrank._components.docs import arrays
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._features.attributes import RUNNER_UP, RUNNER_UP_BIN
from spacy_lowrank._kernels.jit import Array

KEY = "lowrank_tag_doubt"
BINS = np.array([0.05, 0.15, 0.3], np.float32)


def _check(batch: Batch) -> Array:
    return (batch.words[:, arrays.POS] + batch.words[:, arrays.TAG]).astype(np.uint8)


def codes(groups: Array) -> Array:
    return groups % 255 + 1


def fill(batch: Batch, groups: Array, chances: Array) -> None:
    bins = BINS.searchsorted(chances)
    batch.attributes[:, RUNNER_UP_BIN] = bins
    batch.attributes[:, RUNNER_UP] = codes(groups) * (bins > 0)


def save(batch: Batch, keep: list[bool]) -> None:
    """Write the batch's runners-up to its Docs, but for those that `keep` the ones they have."""
    rows = batch.attributes[:, RUNNER_UP - 1 : RUNNER_UP_BIN + 1].astype(np.uint8)
    rows[:, 0] = _check(batch)
    data, ends = rows.tobytes(), (3 * batch.doc_starts).tolist()
    for doc, start, end, is_kept in zip(batch.docs, ends, ends[1:], keep, strict=False):
        if start < end and not is_kept:
            doc.user_data[KEY] = data[start:end]


def load(batch: Batch) -> None:
    saved, ends = [doc.user_data.get(KEY) for doc in batch.docs], (3 * batch.doc_starts).tolist()
    if any(saved):
        data = b"".join(
            found if isinstance(found, bytes) and len(found) == end - start else bytes(end - start)
            for found, start, end in zip(saved, ends, ends[1:], strict=False)
        )
        rows = np.frombuffer(data, np.uint8).reshape(-1, 3)
        batch.attributes[:, RUNNER_UP : RUNNER_UP_BIN + 1] = rows[:, 1:]
        if data[::3] != (checks := _check(batch)).tobytes():
            batch.attributes[rows[:, 0] != checks, RUNNER_UP : RUNNER_UP_BIN + 1] = 0
