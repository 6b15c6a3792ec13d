"""The scorer of trees that all decoders use, and its gradient.

A tree scores the sum of its parts, such as arcs and pairs of siblings. A part scores γ times its
sparse features plus 1 - γ times its tensor. A change of the tree rescores only the parts that it
makes or breaks.
"""

import numpy as np

from spacy_lowrank._features.hashing import hash_part, prefetch_weights, score_features
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.graph import DETACHED
from spacy_lowrank._scoring.language_model import event_class
from spacy_lowrank._scoring.parts import list_arc, list_attachment, words_of
from spacy_lowrank._scoring.tensor import learn_tensor, tensor_score
from spacy_lowrank._scoring.tree import attach, clear_tree, crossings, detach

FORBIDDEN = 1e6  # A `crossing_cost` that no score can outweigh.


@kernel
def _hash_all(chart: Record, weights: Array) -> None:
    chart.hasher.n_hashes = 0
    for part in range(chart.n_parts):
        kind, context = chart.part_kind[part], np.int64(chart.part_context[part])
        if chart.event_slots:
            context |= event_class(chart, weights, kind, words_of(chart, part)) << kinds.SEEN_BIT
        hash_part(chart.hasher, kind, words_of(chart, part), context, chart.part_value[part])


@kernel
def fetch_parts(chart: Record, weights: Array) -> None:
    """Prefetch the weights of the listed parts, and empty the list."""
    _hash_all(chart, weights)
    prefetch_weights(chart.hasher, weights, chart.buckets)
    chart.n_parts = 0


@kernel
def score_parts(chart: Record, weights: Array) -> float:
    """Return the score of the listed parts, and empty the list. The hasher keeps their features."""
    _hash_all(chart, weights)
    sparse = score_features(chart.hasher, weights, chart.buckets)
    tensor = tensor_score(chart, weights) if chart.tensor_share else np.float32(0)
    chart.n_parts = 0
    return np.float64(chart.sparse_share * sparse + chart.tensor_share * tensor)


@kernel
def learn_parts(chart: Record, learner: Learner, sign: float) -> None:
    """Add `sign` times the gradient of `score_parts`, and empty the list."""
    _hash_all(chart, learner.weights)
    for part in range(chart.n_parts if chart.tensor_share else 0):
        learn_tensor(chart, learner, part, sign * chart.tensor_share * chart.part_value[part])
    chart.n_parts = 0
    add_hashes(learner, chart.hasher, chart.buckets, sign * chart.sparse_share)


@inline
def score_arc(chart: Record, weights: Array, head: int, modifier: int) -> None:
    list_arc(chart, head, modifier)
    prior = chart.prior_share * chart.prior[modifier, head]
    chart.arc_score[modifier, head] = prior + score_parts(chart, weights)


@inline
def score_if_skipped(chart: Record, weights: Array, word: int) -> None:
    """Score a word's only candidate arc, if `score_arcs` has skipped it."""
    head = np.int64(chart.graph.heads[word, 0])
    if chart.graph.n_heads[word] == 1 and chart.arc_score[word, head] == 0:
        score_arc(chart, weights, head, word)


@kernel
def score_arcs(chart: Record, weights: Array, even_if_alone: bool) -> None:
    """Fill `arc_score` for the candidate arcs.

    A word's only candidate is in every tree, and so gets 0 unless `even_if_alone`.
    """
    graph = chart.graph
    for modifier in range(1, chart.size):
        for number in range(graph.n_heads[modifier] if graph.n_heads[modifier] > 1 else 0):
            list_arc(chart, graph.heads[modifier, number], modifier)
        fetch_parts(chart, weights)
    for modifier in range(1, chart.size):
        for head in graph.heads[modifier, : graph.n_heads[modifier]]:
            chart.arc_score[modifier, head] = 0
            if even_if_alone or graph.n_heads[modifier] > 1:
                score_arc(chart, weights, head, modifier)


@kernel
def attachment_score(chart: Record, weights: Array, head: int, modifier: int) -> float:
    """Return what the tree's score would gain by attaching a detached word to a candidate head."""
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
