"""Pruning: each word's candidate heads are the network's best ones, or a given one."""

import numpy as np

from spacy_lowrank._decoders.algorithms.spanning_tree import spanning_tree
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, unrolled_kernel
from spacy_lowrank._kernels.simd import LANES, add_product, load, maximum, reduce_max, splat, store
from spacy_lowrank._scoring import network_scores as at
from spacy_lowrank._scoring.graph import ROOT, add_arc
from spacy_lowrank._scoring.network_scores import FAR, RANK, fetch_state, with_shape

_MIN_PRIOR = -40.0  # A floor on the network's log-odds, which keeps sums of scores precise.


@inline
def _keep_best(chart: Record, word: int, floor: float, most: int) -> None:
    """Keep at most `most` candidates that score `floor` or more, best first."""
    heads, prior = chart.graph.heads, chart.prior
    kept = 0
    for block in range(0, chart.size, LANES):
        if not reduce_max(load(prior, (word, block))) < floor:
            for head in range(block, min(block + LANES, chart.size)):
                if head != word and not prior[word, head] < floor:
                    place = kept
                    while place > 0 and prior[word, heads[word, place - 1]] < prior[word, head]:
                        heads[word, place] = heads[word, place - 1]
                        place -= 1
                    heads[word, place] = head
                    kept = min(kept + 1, most)
    chart.graph.n_heads[word] = kept


@inline
def _score_heads(chart: Record, states: Array, start: int, word: int) -> float:
    """Fill a word's row of `prior` as `network_arc_score` would, and return the best score."""
    row, prior = start + word - 1, chart.prior
    best = splat(-np.inf)
    for head in range(1, chart.size, LANES):
        even = odd = splat(0)
        for factor in range(0, RANK, 2):
            own, heads = at.AS_MODIFIER + factor, chart.as_heads
            even = add_product(even, load(heads, (factor, head - 1)), states[row, own])
            odd = add_product(odd, load(heads, (factor + 1, head - 1)), states[row, own + 1])
        store(prior, (word, head), even + odd)
    near = max(word - FAR + 1, 1), min(word + FAR, chart.size)
    for head in range(near[0], near[1]):
        prior[word, head] = with_shape(prior[word, head], states, start + head - 1, row)
    for side in range(2):
        own = states[row, at.MODIFIER_SHAPES + at.FAR_SHAPES + side]
        for head in range(1 if side else near[1], near[0] if side else chart.size):
            prior[word, head] += own + chart.as_heads[RANK + side, head - 1]
    store(prior, (word, chart.size), -np.inf)
    for head in range(1, chart.size, LANES):
        best = maximum(best, load(prior, (word, head)))
    prior[word, ROOT] = prior[word, word]
    return reduce_max(best)


@unrolled_kernel
def prune(chart: Record, states: Array, start: int, beam: float, most: int) -> None:
    """Fill `prior` for all arcs. Keep each word's `most` best heads within `beam` of its best."""
    for word in range(chart.size - 1):
        for factor in range(RANK):
            chart.as_heads[factor, word] = states[start + word, at.AS_HEAD + factor]
        for side in range(2):
            column = at.HEAD_SHAPES + at.FAR_SHAPES + side
            chart.as_heads[RANK + side, word] = states[start + word, column]
    for word in range(1, chart.size):
        fetch_state(states, start + word, 0, at.TAGS)
        best = _score_heads(chart, states, start, word)
        _keep_best(chart, word, best - beam, most)
        for head in range(0, chart.size, LANES):
            behind = load(chart.prior, (word, head)) - best
            store(chart.prior, (word, head), maximum(behind, splat(_MIN_PRIOR)))


@kernel
def ensure_tree(chart: Record, forest: Record, heads: Array) -> None:
    """Restore pruned arcs until the candidates hold a single-root tree. `heads` is scratch."""
    if spanning_tree(forest, chart.graph, chart.prior, heads):
        return
    for word in range(1, chart.size):
        if heads[word] == ROOT:
            add_arc(chart.graph, ROOT, word)
            for other in range(1, chart.size):
                if heads[other] == ROOT and other != word:
                    add_arc(chart.graph, other, word)


@inline
def _drop_root_arc(graph: Record, word: int) -> None:
    kept = 0
    for head in graph.heads[word, : graph.n_heads[word]]:
        graph.heads[word, kept] = head
        kept += head != ROOT
    graph.n_heads[word] = kept


@inline
def _likeliest_root(chart: Record, fixed: Array) -> int:
    root, best = 0, -np.inf
    for word in range(1, chart.size):
        score = chart.prior[word, ROOT]
        if fixed[word] == ROOT:
            return word
        if fixed[word] == UNKNOWN and (score > best or root == 0):
            root, best = word, score
    return root


@kernel
def fix_heads(chart: Record, forest: Record, fixed: Array, scratch: Array) -> None:
    """Make each `fixed` head its word's only candidate, and restore arcs until there is a tree.

    `fixed` is indexed by word, holds UNKNOWN for a free one, and has no cycle or second root.
    """
    graph, root = chart.graph, _likeliest_root(chart, fixed)
    for word in range(1, chart.size):
        if fixed[word] != UNKNOWN:
            add_arc(chart.graph, np.int64(fixed[word]), word)
            graph.heads[word, 0], graph.n_heads[word] = fixed[word], 1
        elif fixed[root] == ROOT:
            _drop_root_arc(graph, word)
    if not spanning_tree(forest, graph, chart.prior, scratch):
        for word in range(1, chart.size):
            if fixed[word] == UNKNOWN:
                add_arc(chart.graph, np.int64(ROOT) if word == root else root, word)
