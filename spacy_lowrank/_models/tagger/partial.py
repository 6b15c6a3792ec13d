"""Partial annotation, where only some sentences have UPOS, XPOS or FEATS.

In the other sentences, `_` in that column means "not known", and must not be learned as "empty". In
all functions, `which` has each word's index into `tags`.
"""

from collections.abc import Sequence

import numpy as np

from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.pieces import in_runs_with
from spacy_lowrank._models.tagger.tagset import FullTag

_COLUMNS = range(3)
_NEARLY_ALL = 0.9


def _kind(tag: FullTag, column: int) -> str:
    """Return the coarser tag that predicts whether a word has a value in this column."""
    return ("", tag[0], tag[0] or tag[1])[column]


def expected_columns(tags: Sequence[FullTag], which: Array, starts: Array) -> list[list[str]]:
    """Return, by column, the kinds of word that nearly always fill it if their sentence does."""
    expected = []
    for column in _COLUMNS:
        has = np.array([bool(tag[column]) for tag in tags], bool)[which]
        kinds, kind = np.unique([_kind(tag, column) for tag in tags], return_inverse=True)
        filled, total = (
            np.bincount(kind[which][words], minlength=len(kinds))
            for words in (has, in_runs_with(has, starts))
        )
        expected.append(kinds[filled > _NEARLY_ALL * total].tolist())
    return expected


def missing_columns(
    tags: Sequence[FullTag], which: Array, starts: Array, expected: Sequence[Sequence[str]]
) -> Array:
    """Return, by word, a bit for each column that its sentence should fill but leaves empty."""
    missing = np.zeros(len(which), np.int32)
    for column, kinds in zip(_COLUMNS, expected, strict=True):
        has = np.array([bool(tag[column]) for tag in tags], bool)[which]
        should = np.array([any(t) and _kind(t, column) in kinds for t in tags], bool)[which]
        is_missing = in_runs_with(should, starts) & ~in_runs_with(has, starts)
        missing |= is_missing.astype(np.int32) << column
    return missing


def complete(tag: FullTag, missing: int, known: Sequence[FullTag]) -> FullTag:
    """Fill a tag's `missing` columns from the first known tag that agrees best with the others."""
    given = [column for column in _COLUMNS if not missing >> column & 1]
    nearest = max(known, key=lambda other: [other[c] == tag[c] for c in given], default=tag)
    if not (given and any(tag)) or nearest[given[0]] != tag[given[0]]:
        return tag
    coarse, fine, features = (tag[c] if c in given else nearest[c] for c in _COLUMNS)
    return coarse, fine, features
