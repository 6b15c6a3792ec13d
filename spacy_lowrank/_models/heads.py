"""Trees as arrays. `head_rows` has the row of each word's head, which for a root is its own."""

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.pieces import first_rows, tops


def in_cycles(head_rows: Array) -> Array:
    """Return which rows never lead to one that is its own head."""
    top = tops(head_rows)
    return head_rows[top] != top


def crossed(head_rows: Array) -> Array:
    """Return which rows have an arc passing over the gap before them."""
    rows, size = np.arange(len(head_rows)), len(head_rows) + 1
    opened = np.bincount(np.minimum(rows, head_rows) + 1, minlength=size)
    closed = np.bincount(np.maximum(rows, head_rows) + 1, minlength=size)
    return (opened - closed).cumsum()[:-1] > 0


def sentence_starts(is_start: Array, doc_starts: Array) -> Array:
    """Return the first row of each sentence, then the number of rows. Each Doc starts one."""
    marks = np.empty(len(is_start) + 1, bool)
    marks[:-1], marks[doc_starts] = is_start, True
    return marks.nonzero()[0]


def numbered(head_rows: Array, is_root: Array, starts: Array) -> Array:
    """Number heads within their sentences. A word that heads itself but is no root gets UNKNOWN."""
    own = np.where(is_root, 0, UNKNOWN)
    is_own = head_rows == np.arange(len(head_rows))
    return np.where(is_own, own, head_rows - first_rows(starts) + 1).astype(np.int32)
