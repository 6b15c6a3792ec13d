"""Sentences too long for one chart are worked on in pieces, in linear time.

Heads are numbered within their sentence from 1, with 0 for the root.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import IS_PUNCT, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array

_PIECE = 60  # Longer pieces are slower for each word, and unlike anything in a treebank.


def has_long(sentences: Sentences) -> bool:
    starts = sentences.starts
    return len(sentences.attributes) > MAX_WORDS and bool(np.diff(starts).max() > MAX_WORDS)


def count_marked(is_marked: Array, starts: Array) -> Array:
    """For each sentence, or other run of rows, how many of its rows are marked."""
    return np.diff(np.append(0, is_marked.cumsum())[starts])


def in_runs_with(is_marked: Array, starts: Array) -> Array:
    """For each row, whether its run has a marked one."""
    return (count_marked(is_marked, starts) > 0).repeat(np.diff(starts))


def first_rows(starts: Array) -> Array:
    """For each word, the row of the first word of its sentence."""
    return starts[:-1].repeat(starts[1:] - starts[:-1])


def head_rows(heads: Array, starts: Array) -> Array:
    """The row of each word's head, which for a root is its own."""
    return np.where(heads > 0, heads + first_rows(starts) - 1, np.arange(len(heads)))


def cut(sentences: Sentences) -> Sentences:
    """The same words with each long sentence in pieces, cut after punctuation if possible."""
    if not has_long(sentences):
        return sentences
    starts = [0]
    for start, end in sentences.spans():
        while end - start > MAX_WORDS and end - starts[-1] > _PIECE:
            earliest = starts[-1] + _PIECE // 2
            marks = np.flatnonzero(sentences.attributes[earliest : starts[-1] + _PIECE, IS_PUNCT])
            starts.append(earliest + marks[-1] + 1 if len(marks) else starts[-1] + _PIECE)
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


def join_heads(heads: Array, sentences: Sentences, pieces: Sentences) -> Array:
    """One tree for each sentence: the root of its first piece heads those of the others."""
    if pieces is sentences:
        return heads
    first = first_rows(sentences.starts)
    joined = (heads + first_rows(pieces.starts) - first).astype(np.int32)
    roots = np.flatnonzero(heads == 0)
    main_roots = roots[roots.searchsorted(first[roots])]
    joined[roots] = np.where(roots == main_roots, 0, main_roots - first[roots] + 1)
    return joined


class Fragments(NamedTuple):
    """Trees cut so that each word keeps its head: a fragment also holds the outside heads."""

    sentences: Sentences
    heads: Array
    rows: Array  # Where each word came from.
    is_own: Array  # False for the outside heads.


def fragments(sentences: Sentences, heads: Array) -> Fragments:
    if not has_long(sentences):
        whole = heads.clip(0).astype(np.int32)
        return Fragments(sentences, whole, np.arange(len(heads)), np.ones(len(heads), bool))
    above_rows = np.where(heads > 0, head_rows(heads, sentences.starts), -1)
    rows, new_heads, is_own = [], [], []
    for start, end in pairwise(cut(sentences).starts.tolist()):
        above = above_rows[start:end]
        held = np.union1d(np.arange(start, end), above[above >= 0])
        rows.append(held)
        new_heads.append(
            np.where(np.isin(above_rows[held], held), held.searchsorted(above_rows[held]) + 1, 0)
        )
        is_own.append((start <= held) & (held < end))
    starts, flat = np.array([0, *map(len, rows)]).cumsum(), np.concatenate(rows)
    return Fragments(
        sentences.of_rows(flat, starts),
        np.concatenate(new_heads).astype(np.int32),
        flat,
        np.concatenate(is_own),
    )


def tops(head_rows: Array) -> Array:
    """The highest row above each, or a row of the cycle that it is in or under."""
    top = head_rows
    for _ in range(len(head_rows).bit_length()):
        above = top[top]
        if (above == top).all():
            break
        top = above
    return top
