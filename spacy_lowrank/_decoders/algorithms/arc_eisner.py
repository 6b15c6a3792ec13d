"""Restoring pruned arcs when the candidates hold no projective tree.

The arcs come from the best projective tree over all arcs, by Eisner's (1996) first-order algorithm.
"""

import numpy as np

from spacy_lowrank._decoders.algorithms.projective import MAX_CANDIDATES
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import ROOT, add_arc, has_arc
from spacy_lowrank._scoring.score import score_arc, score_if_skipped

_OPEN, _CLOSED = 0, 1
_PRUNED = -1e3  # The score of a pruned arc, below that of any candidate.
_AGAINST_FIXED = -1e7

ARC_SPANS = record_type(
    scores=(np.float64, SLOTS, SLOTS),  # By modifier and head.
    # By kind of span, its head and its other end. An open (incomplete) span ends in a modifier of
    # its head.
    best=(np.float64, 2, SLOTS, SLOTS),
    split=(np.int16, 2, SLOTS, SLOTS),
    pending=(np.int16, 2 * SLOTS, 3),
)


@inline
def _fill(spans: Record, head: int, end: int) -> None:
    way = 1 if head < end else -1
    best = spans.best
    best[_OPEN, head, end] = best[_CLOSED, head, end] = -np.inf
    for split in range(head, end, way):
        score = best[_CLOSED, head, split] + best[_CLOSED, end, split + way]
        if score > best[_OPEN, head, end]:
            best[_OPEN, head, end], spans.split[_OPEN, head, end] = score, split
    best[_OPEN, head, end] += spans.scores[end, head]
    for split in range(head + way, end + way, way):
        score = best[_OPEN, head, split] + best[_CLOSED, split, end]
        if score > best[_CLOSED, head, end]:
            best[_CLOSED, head, end], spans.split[_CLOSED, head, end] = score, split


@inline
def _defer(spans: Record, count: int, kind: int, head: int, end: int) -> int:
    """Push a span for `_trace` to follow unless it is one word, and return the stack's size."""
    spans.pending[count, 0], spans.pending[count, 1], spans.pending[count, 2] = kind, head, end
    return count + (head != end)


@inline
def _trace(spans: Record, root: int, last: int, heads: Array) -> None:
    heads[root] = ROOT
    count = _defer(spans, _defer(spans, 0, _CLOSED, root, 1), _CLOSED, root, last)
    while count:
        count -= 1
        kind, head, end = spans.pending[count, 0], spans.pending[count, 1], spans.pending[count, 2]
        split = np.int64(spans.split[kind, head, end])
        if kind == _CLOSED:
            count = _defer(spans, _defer(spans, count, _OPEN, head, split), _CLOSED, split, end)
        else:
            heads[end] = head
            count = _defer(spans, count, _CLOSED, head, split)
            count = _defer(spans, count, _CLOSED, end, split + (1 if head < end else -1))


@kernel
def best_projective(spans: Record, size: int, heads: Array) -> None:
    """Write to `heads` the best projective tree under `spans.scores`, which must be finite."""
    for width in range(1, size - 1):
        for left in range(1, size - width):
            _fill(spans, left, left + width)
            _fill(spans, left + width, left)
    root, best = 1, -np.inf
    for word in range(1, size):
        score = spans.best[_CLOSED, word, 1] + spans.best[_CLOSED, word, size - 1]
        if score + spans.scores[word, ROOT] > best:
            root, best = word, score + spans.scores[word, ROOT]
    _trace(spans, root, size - 1, heads)


@inline
def _offer(chart: Record, weights: Array, head: int, word: int) -> None:
    """Add an arc to the candidates that `projective_tree` sees, and score it."""
    graph = chart.graph
    if not has_arc(graph, head, word):
        score_if_skipped(chart, weights, word)
        add_arc(chart.graph, head, word)
        score_arc(chart, weights, head, word)
    for number in range(MAX_CANDIDATES, graph.n_heads[word]):
        if graph.heads[word, number] == head:
            graph.heads[word, number] = graph.heads[word, MAX_CANDIDATES - 1]
            graph.heads[word, MAX_CANDIDATES - 1] = head


@kernel
def ensure_projective(
    chart: Record, spans: Record, weights: Array, fixed: Array, scratch: Array
) -> None:
    """Restore the fewest arcs that complete a projective tree, unless the `fixed` heads allow none.

    `fixed` is indexed by word, and holds UNKNOWN for a word whose head is free.
    """
    for word in range(1, chart.size):
        for head in range(chart.size):
            pruned = _PRUNED + chart.prior[word, head] - abs(head - word) / chart.size
            spans.scores[word, head] = pruned if fixed[word] == UNKNOWN else _AGAINST_FIXED
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            spans.scores[word, head] = chart.prior[word, head]
    best_projective(spans, chart.size, scratch)
    for word in range(1, chart.size):
        if fixed[word] != UNKNOWN and fixed[word] != scratch[word]:
            return
    for word in range(1, chart.size):
        _offer(chart, weights, np.int64(scratch[word]), word)
