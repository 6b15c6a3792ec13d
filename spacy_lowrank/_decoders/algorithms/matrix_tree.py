"""Arc marginals over all single-root trees, by the matrix-tree theorem.

Inverting the Laplacian loses every digit when words prefer a cycle to any way out of it. So its
determinant is found by an elimination that never subtracts, and the marginals by running that
backwards. Words are eliminated from the leaves of a good tree up, which keeps each pivot at 1 or
more, however long the sentence and however large the scores.
"""

import math

import numpy as np

from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import ROOT

_MOST_LEAD = 200.0  # Of an arc over the given tree's, in nats.

# Matrices are indexed by place: the root, the tree's top word, then each word after its head.
LAPLACIAN = record_type(
    place=(np.int16, SLOTS),
    pivot=(np.float64, SLOTS),
    weight=(np.float64, SLOTS, SLOTS),
    derivative=(np.float64, SLOTS, SLOTS),  # Of the log partition function, by `weight`.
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
    """Remove a word, and let the arcs from it come from its heads instead.

    The root's weight stays out of the pivot, as if infinitely small, so only one word gets it.
    """
    weight, pivot = laplacian.weight, 0.0
    for head in range(1, last):
        pivot += weight[last, head]
    laplacian.pivot[last] = pivot
    for word in range(1, last):
        share = weight[word, last] / pivot
        for head in range(last if share > 0 else 0):
            weight[word, head] += share * weight[last, head]


@inline
def _restore(laplacian: Record, last: int) -> None:
    """Extend the gradients to a word that was eliminated."""
    weight, derivative, pivot = laplacian.weight, laplacian.derivative, laplacian.pivot[last]
    for head in range(last + 1):
        derivative[last, head] = 0
    children = 0.0
    for word in range(1, last):
        share, through = weight[word, last] / pivot, 0.0
        for head in range(last):
            through += derivative[word, head] * weight[last, head]
            derivative[last, head] += derivative[word, head] * share
        derivative[word, last] = through / pivot
        children += through * share
    for head in range(1, last):
        derivative[last, head] += (1 - children) / pivot


@kernel
def find_marginals(laplacian: Record, graph: Record, scores: Array, tree: Array) -> None:
    """Fill `marginal` for the graph's arcs, with a tree as likely as `exp(its score)`.

    `tree` is one of the graph's single-root trees, at or near the best, indexed by word.
    """
    size, place, marginal = graph.size, laplacian.place, laplacian.marginal
    _place_words(laplacian, size, tree)
    for word in range(1, size):
        for head in range(size):
            laplacian.weight[place[word], head] = 0
        for number in range(graph.n_heads[word]):
            head = np.int64(graph.heads[word, number])
            lead = np.float64(scores[word, head]) - scores[word, tree[word]]
            marginal[word, head] = math.exp(min(lead, _MOST_LEAD))
            laplacian.weight[place[word], place[head]] = marginal[word, head]
    for last in range(size - 1, 1, -1):
        _eliminate(laplacian, last)
    laplacian.derivative[1, ROOT] = 1 / laplacian.weight[1, ROOT]
    for last in range(2, size):
        _restore(laplacian, last)
    for word in range(1, size):
        for number in range(graph.n_heads[word]):
            head = np.int64(graph.heads[word, number])
            marginal[word, head] *= laplacian.derivative[place[word], place[head]]
