"""Random trees by loop-erased random walks (Wilson 1996).

A tree's probability is proportional to the exponential of its arcs' summed `scores`. The length of
the walks is independent of the resulting tree, so abandoning long walks adds no bias.
"""

import math

import numpy as np

from spacy_lowrank._decoders.algorithms.spanning_tree import spanning_tree
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.random import gumbel, uniform
from spacy_lowrank._scoring.graph import ROOT

_TRIES = 100
_DRAWS_PER_WORD = 200

WALK = record_type(
    scores=(np.float32, SLOTS, SLOTS),  # By modifier and head.
    cumulative=(np.float64, SLOTS, SLOTS),  # By modifier and candidate.
    is_free=(np.uint8, SLOTS),
    in_tree=(np.uint8, SLOTS),
)


@kernel
def update_distribution(chart: Record, walk: Record) -> None:
    """Compute each word's cumulative distribution over heads. Call it when `scores` change."""
    for word in range(1, chart.size):
        best, mass = -np.inf, 0.0
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            best = max(best, walk.scores[word, head])
        for number, head in enumerate(chart.graph.heads[word, : chart.graph.n_heads[word]]):
            mass += math.exp(walk.scores[word, head] - best)
            walk.cumulative[word, number] = mass


@inline
def _draw_head(chart: Record, walk: Record, word: int) -> int:
    last, number = chart.graph.n_heads[word] - 1, 0
    mark = uniform(chart) * walk.cumulative[word, last]
    while number < last and walk.cumulative[word, number] < mark:
        number += 1
    return chart.graph.heads[word, number]


@kernel
def redraw_heads(chart: Record, walk: Record, heads: Array, max_draws: int) -> bool:
    """Draw heads for the words marked `is_free`. Return whether that gave a single-root tree."""
    roots = 0
    for word in range(chart.size):
        walk.in_tree[word] = word == ROOT
    for start in range(1, chart.size):
        word = start
        while not walk.in_tree[word]:
            if walk.is_free[word]:  # Leaving a word again erases the loop through it.
                max_draws -= 1
                if max_draws < 0:
                    return False
                heads[word] = _draw_head(chart, walk, word)
            word = np.int64(heads[word])
        word = start
        while not walk.in_tree[word]:
            walk.in_tree[word] = True
            word = np.int64(heads[word])
            roots += word == ROOT
    return roots == 1


@kernel
def draw_tree(chart: Record, search: Record, walk: Record) -> None:
    """Draw a tree into `search.start`. If the walks fail, take the best under Gumbel noise."""
    for word in range(1, chart.size):
        walk.is_free[word] = True
    for _ in range(_TRIES):
        if redraw_heads(chart, walk, search.start, _DRAWS_PER_WORD * chart.size):
            return
    for word in range(1, chart.size):
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            search.start_scores[word, head] = walk.scores[word, head] + gumbel(chart)
    spanning_tree(search.forest, chart.graph, search.start_scores, search.start)
