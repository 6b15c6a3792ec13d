"""Randomized hill-climbing over all single-root trees (Zhang et al. 2014, randomized greedy).

A climb starts from some tree. It gives one word at a time its best head, or swaps it with its head,
until no such move gains. After a move, only the words around it are looked at again: they are
marked `awake`. A climb can end in a local optimum, so restarts climb again from other trees.
"""

import numpy as np

from spacy_lowrank._decoders.algorithms.arc_eisner import ARC_SPANS, ensure_projective
from spacy_lowrank._decoders.algorithms.projective import MAX_CANDIDATES, projective_tree
from spacy_lowrank._decoders.algorithms.spanning_tree import spanning_tree
from spacy_lowrank._decoders.algorithms.wilson import WALK, draw_tree, update_distribution
from spacy_lowrank._decoders.search import Decoding, SearchOptions
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.random import gumbel
from spacy_lowrank._scoring.graph import ROOT, can_swap
from spacy_lowrank._scoring.score import attachment_score, change_tree
from spacy_lowrank._scoring.tree import attach, copy_heads, crossings, detach, set_tree, would_cycle

MIN_GAIN = 1e-3  # Above rounding error, so that a climb cannot go in circles.
# The score of a root arc in uniform sampling. Every single-root tree has one such arc, so this only
# makes walks end in several roots less often.
_ROOT_SCORE = -1.0
_MAX_SWEEPS = 50
_NOISE = 1.2  # The scale of the noise on a restart's arc scores.


@kernel
def _wake(chart: Record, search: Record, word: int, old_head: int) -> None:
    """Mark the words whose best move may have changed now that `word` has moved."""
    search.awake[word - 1] = search.awake[word + 1] = True
    for head in (old_head, np.int64(chart.heads[word]), word):
        search.awake[head] = True
        for number in range(search.n_children[head]):
            search.awake[search.children[head, number]] = True


@inline
def _reattach(chart: Record, search: Record, weights: Array, word: int) -> float:
    """Give a word its best head, and return the gain."""
    current = detach(chart, word)
    best_head, best = current, -np.inf
    for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
        if head != current and head != ROOT and not would_cycle(chart, head, word):
            score = attachment_score(chart, weights, head, word)
            if score > best:
                best_head, best = head, score
    gain = best - attachment_score(chart, weights, current, word) if best_head != current else 0.0
    if not gain > MIN_GAIN:
        attach(chart, current, word)
        return 0.0
    attach(chart, best_head, word)
    _wake(chart, search, word, current)
    search.awake[word] = False
    return gain


@inline
def _swap(chart: Record, search: Record, weights: Array, word: int) -> float:
    """Swap a word with its head if that raises the score, and return the gain."""
    head = np.int64(chart.heads[word])
    above = np.int64(chart.heads[head])
    if not can_swap(chart.graph, word, head, above):
        return 0.0
    copy_heads(chart, chart.heads, search.start)
    search.start[word], search.start[head] = above, word
    gain = change_tree(chart, weights, search.start)
    if gain > MIN_GAIN:
        _wake(chart, search, word, head)
        return gain
    detach(chart, head)
    detach(chart, word)
    attach(chart, above, head)
    attach(chart, head, word)
    return 0.0


@kernel
def climb(chart: Record, search: Record, weights: Array) -> float:
    """Improve the chart's tree, starting with the words that are awake, and return the gain."""
    gain = 0.0
    for _ in range(_MAX_SWEEPS):
        before = gain
        for word in range(1, chart.size):
            if search.awake[word] and chart.graph.n_heads[word] > 1 and chart.heads[word] != ROOT:
                search.awake[word] = False
                gain += _reattach(chart, search, weights, word)
                gain += _swap(chart, search, weights, word)
        if gain == before:
            break
    return gain


@kernel
def start_climb(chart: Record, search: Record, heads: Array) -> None:
    """Make `heads` the chart's tree, with every word awake."""
    set_tree(chart, heads)
    for word in range(chart.size):
        search.awake[word] = True
        search.n_children[word] = 0
    for word in range(1, chart.size):
        for number in range(chart.graph.n_heads[word] if chart.graph.n_heads[word] > 1 else 0):
            head = chart.graph.heads[word, number]
            search.children[head, search.n_children[head]] = word
            search.n_children[head] += 1


@kernel
def _draw_start(chart: Record, search: Record, noise: float) -> None:
    """Set `search.start` to the maximum spanning tree under the arc scores plus Gumbel noise."""
    for word in range(1, chart.size):
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            score = chart.arc_score[word, head] + search.prior_share * chart.prior[word, head]
            search.start_scores[word, head] = score + noise * gumbel(chart) if noise else score
    spanning_tree(search.forest, chart.graph, search.start_scores, search.start)


@kernel
def restart(chart: Record, search: Record, weights: Array) -> None:
    """Climb from `search.start`, and keep the result if it beats `search.best`."""
    gain = change_tree(chart, weights, search.start)
    for word in range(1, chart.size):
        if chart.heads[word] != search.best[word]:
            _wake(chart, search, word, np.int64(search.best[word]))
    if gain + climb(chart, search, weights) > MIN_GAIN:
        copy_heads(chart, chart.heads, search.best)
    else:
        set_tree(chart, search.best)


@kernel
def _wake_only_crossing(chart: Record, search: Record) -> None:
    """Wake only the words that can make arcs cross, since no other move beats Eisner's tree."""
    for word in range(1, chart.size):
        may_gain = chart.graph.n_heads[word] > MAX_CANDIDATES
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            may_gain = may_gain or (head != chart.heads[word] and crossings(chart, head, word) > 0)
        search.awake[word] = may_gain


@inline
def _climb_and_restart(
    chart: Record, search: Record, weights: Array, climbs: int, is_from_mst: bool
) -> None:
    climb(chart, search, weights)
    copy_heads(chart, chart.heads, search.best)
    for number in range(1, climbs):
        _draw_start(chart, search, _NOISE if is_from_mst or number > 1 else 0.0)
        restart(chart, search, weights)


@kernel
def climb_on(chart: Record, search: Record, weights: Array, climbs: int) -> None:
    """As `hill_climb`, but the first of the `climbs` starts from the tree in `search.best`."""
    start_climb(chart, search, search.best)
    _climb_and_restart(chart, search, weights, climbs, False)


@kernel
def hill_climb(chart: Record, search: Record, weights: Array) -> None:
    """Leave the best tree of `search.restarts` climbs in `search.best` and in the chart."""
    is_projective = search.starts_projective > 0
    is_projective = is_projective and projective_tree(chart, search.spans, weights, search.start)
    if not is_projective:
        _draw_start(chart, search, 0.0)
    start_climb(chart, search, search.start)
    if is_projective and search.is_start_exact:
        _wake_only_crossing(chart, search)
    _climb_and_restart(chart, search, weights, search.restarts, not is_projective)


@kernel
def set_uniform_walk(chart: Record, walk: Record) -> None:
    for word in range(1, chart.size):
        for head in range(chart.size):
            walk.scores[word, head] = _ROOT_SCORE if head == ROOT else 0.0
    update_distribution(chart, walk)


@kernel
def climb_from_uniform(chart: Record, search: Record, walk: Record, weights: Array) -> None:
    """As `hill_climb`, but each start is drawn uniformly from the candidates' single-root trees."""
    set_uniform_walk(chart, walk)
    draw_tree(chart, search, walk)
    copy_heads(chart, search.start, search.best)
    climb_on(chart, search, weights, 1)
    for _ in range(1, search.restarts):
        draw_tree(chart, search, walk)
        restart(chart, search, weights)


def climb_from_spanning_tree(decoding: Decoding, weights: Array, must_climb: bool) -> None:
    chart = decoding.chart
    spanning_tree(decoding.forest, chart["graph"], chart["arc_score"], decoding.tree)
    if must_climb:
        climb_on(chart, decoding.search, weights, 1)


def find_projective(decoding: Decoding, weights: Array, fixed: Array) -> bool:
    """Find the best projective tree. If there is none, climb to some tree and return False."""
    chart = decoding.chart
    if projective_tree(chart, decoding.search["spans"], weights, decoding.tree):
        return True
    if decoding.options.projective:
        ensure_projective(chart, decoding.memory(ARC_SPANS), weights, fixed, decoding.scratch)
        if projective_tree(chart, decoding.search["spans"], weights, decoding.tree):
            return True
    climb_from_spanning_tree(decoding, weights, must_climb=True)
    return False


def runs_in_one_kernel(options: SearchOptions) -> bool:
    """Return whether the search is just `hill_climb`, so that a batch needs no Python."""
    return options.decoder == "hill-climb" and options.start != "uniform" and not options.projective


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    chart, search, options = decoding.chart, decoding.search, decoding.options
    if options.projective:
        find_projective(decoding, weights, fixed)
        climb_on(chart, search, weights, options.restarts)
    elif options.start == "uniform":
        climb_from_uniform(chart, search, decoding.memory(WALK), weights)
    else:
        hill_climb(chart, search, weights)
