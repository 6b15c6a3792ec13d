"""Arc marginals over all single-root trees, by the matrix-tree theorem.

Inverting the Laplacian loses all precision when some words prefer a cycle to any arc out of it. So
the determinant is computed by an elimination that never subtracts, and the marginals by
backpropagating through that. Words are eliminated from the leaves of a good tree upwards, which
keeps each pivot at 1 or more, however long the sentence and however large the scores.
"""

import math

import numpy as np

from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import ROOT

_MAX_LOG_RATIO = 200.0  # Between an arc and the given tree's arc to the same word.

# Matrices are indexed by `place`: first the root, and then each word after its head in the tree.
LAPLACIAN = record_type(
    place=(np.int16, SLOTS),
    pivot=(np.float64, SLOTS),
    weight=(np.float64, SLOTS, SLOTS),
    derivative=(np.float64, SLOTS, SLOTS),  # Of the log partition function, for each `weight`.
    marginal=(np.float64, SLOTS, SLOTS),  # The result, indexed `[modifier, head]`.
)


@inline
def _place_words(laplacian: Record, size: int, tree: Array) -> None:
    for word in range(1, size):
        laplacian.place[word] = size
    placed = 1
    while placed < size:
        for word in range(1, size):
            if laplacian.place[word] == size and laplacian.place[tree[word]] < size:
                laplacian.place[word] = placed
                placed += 1


@inline
def _eliminate(laplacian: Record, last: int) -> None:
    """Eliminate a word: the arcs out of it are redistributed over its heads.

    The arc from the root is left out of the pivot, as if it were infinitely small. So only trees
    with a single root count.
    """
    weight = laplacian.weight
    pivot = 0.0
    for head in range(1, last):
        pivot += weight[last, head]
    laplacian.pivot[last] = pivot
    for word in range(1, last):
        share = weight[word, last] / pivot
        for head in range(last if share > 0 else 0):
            weight[word, head] += share * weight[last, head]


@inline
def _restore(laplacian: Record, last: int) -> None:
    """Backpropagate through `_eliminate`."""
    derivative, pivot = laplacian.derivative, laplacian.pivot[last]
    for head in range(last + 1):
        derivative[last, head] = 0
    children = 0.0
    for word in range(1, last):
        share, through = laplacian.weight[word, last] / pivot, 0.0
        for head in range(last):
            through += derivative[word, head] * laplacian.weight[last, head]
            derivative[last, head] += derivative[word, head] * share
        derivative[word, last] = through / pivot
        children += through * share
    for head in range(1, last):
        derivative[last, head] += (1 - children) / pivot


@kernel
def find_marginals(laplacian: Record, graph: Record, scores: Array, tree: Array) -> None:
    """Fill `marginal` for the graph's arcs, where a tree's probability goes with `exp(score)`.

    `tree` is one of the graph's single-root trees, at or near the best, indexed by word.
    """
    size, place = graph.size, laplacian.place
    _place_words(laplacian, size, tree)
    for word in range(1, size):
        for head in range(size):
            laplacian.weight[place[word], head] = 0
        for head in graph.heads[word, : graph.n_heads[word]]:
            log_ratio = np.float64(scores[word, head]) - scores[word, tree[word]]
            laplacian.marginal[word, head] = math.exp(min(log_ratio, _MAX_LOG_RATIO))
            laplacian.weight[place[word], place[head]] = laplacian.marginal[word, head]
    for last in range(size - 1, 1, -1):
        _eliminate(laplacian, last)
    laplacian.derivative[1, ROOT] = 1 / laplacian.weight[1, ROOT]
    for last in range(2, size):
        _restore(laplacian, last)
    for word in range(1, size):
        for head in graph.heads[word, : graph.n_heads[word]]:
            laplacian.marginal[word, head] *= laplacian.derivative[place[word], place[head]]
