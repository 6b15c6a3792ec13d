"""Viterbi over BILOU tags (Ratinov and Roth 2009), in time linear in the number of types.

Class 0 is for a word outside any entity. Each type has four more: for the word that begins an
entity, one inside it, its last word, and the word of an entity of one word.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, kernel

OUTSIDE = 0
POSITIONS = "BILU"
BEGIN, INSIDE, LAST, UNIT = range(1, 5)  # Add four times the type's number.


def n_classes(n_types: int) -> int:
    return 1 + len(POSITIONS) * n_types


@kernel
def _search(
    scores: Array,
    starts: Array,
    is_taken: Array,
    open_scores: Array,
    open_starts: Array,
    ends: Array,
) -> None:
    """Fill `ends` with the class and the first row of what best ends at each word."""
    for sentence in range(len(starts) - 1):
        closed = 0.0  # The best score up to here with no entity left open.
        for kind in range(len(open_scores)):
            open_scores[kind] = -np.inf
        for row in range(starts[sentence], starts[sentence + 1]):
            best, ends[row, 0], ends[row, 1] = closed + scores[row, OUTSIDE], OUTSIDE, row
            for kind in range(len(open_scores)):
                if is_taken[row]:
                    open_scores[kind] = -np.inf
                    continue
                first = 4 * kind
                if closed + scores[row, first + UNIT] > best:
                    best, ends[row, 0], ends[row, 1] = (
                        closed + scores[row, first + UNIT],
                        first + UNIT,
                        row,
                    )
                if open_scores[kind] + scores[row, first + LAST] > best:
                    best = open_scores[kind] + scores[row, first + LAST]
                    ends[row, 0], ends[row, 1] = first + LAST, open_starts[kind]
                open_scores[kind] += scores[row, first + INSIDE]
                if closed + scores[row, first + BEGIN] > open_scores[kind]:
                    open_scores[kind], open_starts[kind] = closed + scores[row, first + BEGIN], row
            closed = best


@kernel
def _trace_back(ends: Array, types: Array, is_first: Array) -> None:
    row = len(ends) - 1
    while row >= 0:
        for word in range(ends[row, 1], row + 1):
            types[word] = (ends[row, 0] - 1) // 4 if ends[row, 0] else -1
            is_first[word] = word == ends[row, 1]
        row = ends[row, 1] - 1


def best_entities(
    scores: Array, starts: Array, n_types: int, is_taken: Array
) -> tuple[Array, Array]:
    """Return each word's type, or -1, and whether it is the first word of its entity.

    scores (Array): float32 (words, classes).
    starts (Array): The sentences' first rows. No entity crosses one.
    is_taken (Array): The words that no entity may have.
    """
    ends = np.empty((len(scores), 2), np.int64)
    _search(scores, starts, is_taken, np.empty(n_types), np.zeros(n_types, np.int64), ends)
    types, is_first = np.empty(len(scores), np.int64), np.empty(len(scores), bool)
    _trace_back(ends, types, is_first)
    return types, is_first
