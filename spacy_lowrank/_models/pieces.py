"""Helpers for flat batches, and cutting sentences that are too long for a chart into pieces.

Pieces keep the time linear in a sentence's length. Heads are numbered within their sentence from 1,
with 0 for the root. `starts` has each sentence's first row, and then the number of rows.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import IS_PUNCT, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array

_PIECE_WORDS = 60  # Longer pieces are slower for each word, and unlike anything in a treebank.


def has_long(sentences: Sentences) -> bool:
    starts = sentences.starts
    return len(sentences.attributes) > MAX_WORDS and bool(np.diff(starts).max() > MAX_WORDS)


def count_marked(is_marked: Array, starts: Array) -> Array:
    """Return how many rows are marked in each sentence, or other run of rows."""
    before = np.zeros(len(is_marked) + 1, np.int64)
    is_marked.cumsum(out=before[1:])
    return before[starts[1:]] - before[starts[:-1]]


def in_runs_with(is_marked: Array, starts: Array) -> Array:
    """Return, for each row, whether any row of its run is marked."""
    return (count_marked(is_marked, starts) > 0).repeat(np.diff(starts))


def first_rows(starts: Array) -> Array:
    """Return, for each word, the row of the first word of its sentence."""
    return starts[:-1].repeat(starts[1:] - starts[:-1])


def head_rows(heads: Array, starts: Array) -> Array:
    """Return the row of each word's head. A root gets its own row."""
    return np.where(heads > 0, heads + first_rows(starts) - 1, np.arange(len(heads)))


def cut(sentences: Sentences) -> Sentences:
    """Return the batch with each long sentence cut into pieces, after punctuation if possible.

    If there is no long sentence, it returns the same object.
    """
    if not has_long(sentences):
        return sentences
    starts = [0]
    for start, end in sentences.spans():
        while end - start > MAX_WORDS and end - starts[-1] > _PIECE_WORDS:
            earliest, latest = starts[-1] + _PIECE_WORDS // 2, starts[-1] + _PIECE_WORDS
            marks = np.flatnonzero(sentences.attributes[earliest:latest, IS_PUNCT])
            starts.append(earliest + marks[-1] + 1 if len(marks) else latest)
        if starts[-1] < end:
            starts.append(end)
    return sentences._replace(starts=np.array(starts, np.int64))


def cut_heads(heads: Array, sentences: Sentences, pieces: Sentences) -> Array:
    """Number gold heads within their pieces. A head in another piece becomes UNKNOWN."""
    if pieces is sentences:
        return heads
    moved = heads + first_rows(sentences.starts) - first_rows(pieces.starts)
    lengths = np.diff(pieces.starts)
    inside = (moved >= 1) & (moved <= lengths.repeat(lengths))
    return np.where(heads > 0, np.where(inside, moved, UNKNOWN), heads).astype(np.int32)


def join_roots(heads: Array, roots: Array, starts: Array) -> None:
    """Of the rows `roots`, make each sentence's first its root and attach the others to that."""
    first = first_rows(starts)[roots]
    main_roots = roots[roots.searchsorted(first)]
    heads[roots] = np.where(roots == main_roots, 0, main_roots - first + 1)


def join_heads(heads: Array, sentences: Sentences, pieces: Sentences) -> Array:
    """Join the pieces' trees: the root of a sentence's first piece heads those of the others."""
    if pieces is sentences:
        return heads
    joined = (heads + first_rows(pieces.starts) - first_rows(sentences.starts)).astype(np.int32)
    join_roots(joined, np.flatnonzero(heads == 0), sentences.starts)
    return joined


class Fragments(NamedTuple):
    """Pieces of trees, each with copies of the outside heads that its words have."""

    sentences: Sentences
    heads: Array
    rows: Array  # Each word's row in the original batch.
    is_own: Array  # False for the outside heads.


def fragments(sentences: Sentences, heads: Array) -> Fragments:
    """Cut long sentences into fragments, so that every arc lies within one."""
    if not has_long(sentences):
        whole = heads.clip(0).astype(np.int32)
        return Fragments(sentences, whole, np.arange(len(heads)), np.ones(len(heads), bool))
    above_rows = np.where(heads > 0, head_rows(heads, sentences.starts), -1)
    rows, new_heads, is_own = [], [], []
    for start, end in pairwise(cut(sentences).starts.tolist()):
        above = above_rows[start:end]
        held = np.union1d(np.arange(start, end), above[above >= 0])
        rows.append(held)
        is_held = np.isin(above_rows[held], held)
        new_heads.append(np.where(is_held, held.searchsorted(above_rows[held]) + 1, 0))
        is_own.append((start <= held) & (held < end))
    starts, flat = np.array([0, *map(len, rows)]).cumsum(), np.concatenate(rows)
    heads = np.concatenate(new_heads).astype(np.int32)
    return Fragments(sentences.of_rows(flat, starts), heads, flat, np.concatenate(is_own))


def tops(head_rows: Array) -> Array:
    """Return each row's topmost ancestor, or a row of the cycle that its heads lead into."""
    top = head_rows
    for _ in range(len(head_rows).bit_length()):
        above = top[top]
        if not np.count_nonzero(above != top):
            break
        top = above
    return top
