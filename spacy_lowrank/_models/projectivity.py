"""Putting arcs back when pruning has left no projective tree."""

import numpy as np

from spacy_lowrank._decoders.arc_eisner import best_projective
from spacy_lowrank._decoders.projective import MOST_CANDIDATES
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.graph import add_arc, has_arc
from spacy_lowrank._scoring.score import score_arc

_PRUNED = -1e3  # Below the log-probability of any candidate.
_AGAINST_FIXED = -1e7


@inline
def _offer(chart: Record, weights: Array, head: int, word: int) -> None:
    """Make an arc one of the candidates that `projective_tree` sees, with its score."""
    graph = chart.graph
    if not has_arc(graph, head, word):
        if graph.n_heads[word] == 1 and chart.arc_score[word, graph.heads[word, 0]] == 0:
            score_arc(chart, weights, np.int64(graph.heads[word, 0]), word)
        add_arc(chart.graph, head, word)
        score_arc(chart, weights, head, word)
    for number in range(MOST_CANDIDATES, graph.n_heads[word]):
        if graph.heads[word, number] == head:
            graph.heads[word, number] = graph.heads[word, MOST_CANDIDATES - 1]
            graph.heads[word, MOST_CANDIDATES - 1] = head


@kernel
def ensure_projective(
    chart: Record, spans: Record, weights: Array, fixed: Array, scratch: Array
) -> None:
    """Put back the fewest arcs that make a projective tree, unless the `fixed` heads allow none.

    `fixed` is indexed by word, and holds UNKNOWN for a free one.
    """
    for word in range(1, chart.size):
        for head in range(chart.size):
            pruned = _PRUNED + chart.prior[word, head] - abs(head - word) / chart.size
            spans.scores[word, head] = pruned if fixed[word] == UNKNOWN else _AGAINST_FIXED
        for number in range(chart.graph.n_heads[word]):
            head = chart.graph.heads[word, number]
            spans.scores[word, head] = chart.prior[word, head]
    best_projective(spans, chart.size, scratch)
    for word in range(1, chart.size):
        if fixed[word] != UNKNOWN and fixed[word] != scratch[word]:
            return
    for word in range(1, chart.size):
        _offer(chart, weights, np.int64(scratch[word]), word)
