"""The score of listed parts, and its gradient: γ times the sparse features, 1 - γ the tensors.

A part's tensor score is `Σᵢ head[i] · modifier[i] · context[i]` (Lei et al. 2014), with a factor
more for the third word of a sibling or grandparent part.
"""

import numpy as np

from spacy_lowrank._features.sheet import hash_part, weigh
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.graph import DETACHED
from spacy_lowrank._scoring.language_model import event_class
from spacy_lowrank._scoring.learner import Learner, add_block, add_hashes
from spacy_lowrank._scoring.parts import list_arc, list_attachment
from spacy_lowrank._scoring.rows import add_slope
from spacy_lowrank._scoring.tree import attach, clear_tree, crossings, detach
from spacy_lowrank._simd import LANES, floats, load, total

FORBIDDEN = 1e6  # A `crossing_cost` that no score makes up for.
CONTEXT_ROWS = 64  # Direction and distance bits pick a row; one more row is shared by all.


@inline
def _words(chart: Record, part: int) -> tuple[int, int, int, int]:
    words = chart.part_words
    return words[part, 0], words[part, 1], words[part, 2], words[part, 3]


@inline
def _context_rows(chart: Record, kind: int, context: int) -> tuple[int, int]:
    start, rank = chart.context_start[kind], chart.rank[kind]
    return start + (context & (CONTEXT_ROWS - 1)) * rank, start + CONTEXT_ROWS * rank


@inline
def _factors(
    chart: Record, weights: Array, part: int, column: int
) -> tuple[Array, Array, Array, Array]:
    """One block of a part's factors: for its three words, and for its context."""
    kind, words, factors = chart.part_kind[part], _words(chart, part), chart.embedding.factors
    start, rank = chart.factor_start[kind] + column, chart.rank[kind]
    own_row, shared_row = _context_rows(chart, kind, np.int64(chart.part_context[part]))
    return (
        load(factors, (words[0], start)),
        load(factors, (words[1], start + rank)),
        floats(1) if kind == kinds.ARC else load(factors, (words[2], start + 2 * rank)),
        load(weights, own_row + column) + load(weights, shared_row + column),
    )


@inline
def _hash_listed(chart: Record, weights: Array, part: int) -> None:
    kind, context = chart.part_kind[part], np.int64(chart.part_context[part])
    if chart.event_slots:
        context |= event_class(chart, weights, kind, _words(chart, part)) << kinds.SEEN_BIT
    hash_part(chart.sheet, kind, _words(chart, part), context, chart.part_value[part])


@kernel
def score_parts(chart: Record, weights: Array) -> float:
    """Score the listed parts and empty the list. Their hashes stay in the sheet."""
    sheet, tensor = chart.sheet, floats(0)
    sheet.n_hashes = 0
    for part in range(np.uint64(chart.n_parts)):
        _hash_listed(chart, weights, part)
    sparse = weigh(sheet, weights, chart.buckets)
    for part in range(np.uint64(chart.n_parts)):
        for column in range(0, chart.rank[chart.part_kind[part]], LANES):
            head, modifier, third, context = _factors(chart, weights, part, column)
            tensor += head * modifier * third * context * chart.part_value[part]
    chart.n_parts = 0
    return np.float64(chart.sparse_share * sparse + chart.tensor_share * total(tensor))


@kernel
def learn_parts(chart: Record, learner: Learner, sign: float) -> None:
    """Add `sign` times the gradient of `score_parts`, and empty the list."""
    chart.sheet.n_hashes = 0
    for part in range(np.uint64(chart.n_parts)):
        _hash_listed(chart, learner.weights, part)
        kind, words = chart.part_kind[part], _words(chart, part)
        rank, scale = chart.rank[kind], sign * chart.tensor_share * chart.part_value[part]
        for column in range(0, rank, LANES):
            head, modifier, third, context = _factors(chart, learner.weights, part, column)
            start = chart.factor_start[kind] + column
            add_slope(chart.embedding, words[0], start, modifier * third * context * scale)
            add_slope(chart.embedding, words[1], start + rank, head * third * context * scale)
            if kind != kinds.ARC:
                add_slope(
                    chart.embedding, words[2], start + 2 * rank, head * modifier * context * scale
                )
            for row in _context_rows(chart, kind, np.int64(chart.part_context[part])):
                add_block(learner, row + column, head * modifier * third * scale)
    chart.n_parts = 0
    add_hashes(learner, chart.sheet, chart.buckets, sign * chart.sparse_share)


@inline
def score_arc(chart: Record, weights: Array, head: int, modifier: int) -> None:
    list_arc(chart, head, modifier)
    prior = chart.prior_share * chart.prior[modifier, head]
    chart.arc_score[modifier, head] = prior + score_parts(chart, weights)


@kernel
def score_arcs(chart: Record, weights: Array, even_if_alone: bool) -> None:
    """Fill the candidates' `arc_score`. A word's only candidate is in all trees and may get 0."""
    graph = chart.graph
    for modifier in range(1, chart.size):
        for number in range(graph.n_heads[modifier]):
            head = np.int64(graph.heads[modifier, number])
            chart.arc_score[modifier, head] = 0
            if even_if_alone or graph.n_heads[modifier] > 1:
                score_arc(chart, weights, head, modifier)


@kernel
def attachment_score(chart: Record, weights: Array, head: int, modifier: int) -> float:
    """What the tree's score gains when a detached word is attached to a candidate head."""
    list_attachment(chart, head, modifier)
    cost = chart.crossing_cost * crossings(chart, head, modifier) if chart.crossing_cost else 0.0
    return chart.arc_score[modifier, head] + score_parts(chart, weights) - cost


@kernel
def change_tree(chart: Record, weights: Array, heads: Array) -> float:
    """Turn the tree into `heads`, rescoring only the arcs that differ, and return the gain."""
    gain = 0.0
    for word in range(1, chart.size):
        if chart.heads[word] != heads[word] and chart.heads[word] != DETACHED:
            gain -= attachment_score(chart, weights, detach(chart, word), word)
    for word in range(1, chart.size):
        if chart.heads[word] == DETACHED:
            gain += attachment_score(chart, weights, np.int64(heads[word]), word)
            attach(chart, np.int64(heads[word]), word)
    return gain


@kernel
def tree_score(chart: Record, weights: Array, heads: Array) -> float:
    """Make `heads` the chart's tree and return its score."""
    clear_tree(chart)
    return change_tree(chart, weights, heads)


@kernel
def learn_change(chart: Record, learner: Learner, heads: Array) -> None:
    """Turn the tree into `heads`, and add the gradient of the gain."""
    for attaching in (False, True):
        for word in range(1, chart.size):
            if chart.heads[word] != heads[word]:
                head = np.int64(heads[word]) if attaching else detach(chart, word)
                list_arc(chart, head, word)
                list_attachment(chart, head, word)
                learn_parts(chart, learner, 1.0 if attaching else -1.0)
                if attaching:
                    attach(chart, head, word)
