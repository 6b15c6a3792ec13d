"""Heads and labels together (Ma and Hovy 2015).

`projective_tree` builds a head's arcs from the inside out. With `best_label` as its hook, each new
arc takes the label that best follows the one already chosen for its inner sibling, so spans need no
index for labels. That is exact unless features see both labels. Arcs are then rearranged as in
`eisner`, with their labels.
"""

import numpy as np

from spacy_lowrank._decoders.hill_climb import LEAST_GAIN
from spacy_lowrank._decoders.labeled import Part, best_label, forget_scores, label_score
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.score import attachment_score
from spacy_lowrank._scoring.tree import (
    attach,
    copy_heads,
    detach,
    neighbours,
    set_tree,
    would_cycle,
)


@inline
def labeled_part(chart: Record, labels: Array, head: int, inner: int, word: int) -> Part:
    return head, inner, word, 0 if inner == chart.size else np.int64(labels[inner])


@kernel
def fill_labels(
    chart: Record, labeled: Record, weights: Array, heads: Array, labels: Array
) -> None:
    """Replace each UNKNOWN label of a tree, from each head outwards."""
    forget_scores(labeled)
    set_tree(chart, heads)
    for head in range(1, chart.size):
        for side in range(2):
            inner, word = chart.size, np.int64(chart.nearest[head, side])
            while word != chart.size:
                if labels[word] == UNKNOWN:
                    part = labeled_part(chart, labels, head, inner, word)
                    best_label(chart, labeled, weights, part)
                    labels[word] = labeled.chosen
                inner, word = word, np.int64(chart.outer[word])


@kernel
def _attachment(
    chart: Record, labeled: Record, weights: Array, head: int, word: int, label: int
) -> tuple[float, int]:
    """The gain of attaching a detached word, and its label: the best, if `label` is UNKNOWN."""
    labels, (inner, outer) = labeled.labels, neighbours(chart, head, word)
    part = labeled_part(chart, labels, head, inner, word)
    if label == UNKNOWN:
        best_label(chart, labeled, weights, part)
        label = labeled.chosen
    gain = label_score(chart, labeled, weights, part, label)
    if outer != chart.size:
        broken = labeled_part(chart, labels, head, inner, outer)
        gain += label_score(chart, labeled, weights, (head, word, outer, label), labels[outer])
        gain -= label_score(chart, labeled, weights, broken, labels[outer])
    return gain + attachment_score(chart, weights, head, word), label


@inline
def _best_move(
    chart: Record, labeled: Record, weights: Array, word: int
) -> tuple[float, int, int, int]:
    current = detach(chart, word)
    kept = _attachment(chart, labeled, weights, current, word, labeled.labels[word])[0]
    best = (0.0, current, word, 0)
    for number in range(chart.graph.n_heads[word]):
        head = np.int64(chart.graph.heads[word, number])
        if head != current and head != ROOT and not would_cycle(chart, head, word):
            score, label = _attachment(chart, labeled, weights, head, word, UNKNOWN)
            if score - kept > best[0]:
                best = (score - kept, head, word, label)
    attach(chart, current, word)
    return best


@kernel
def rearrange_labeled(chart: Record, search: Record, weights: Array, threshold: float) -> None:
    """Make the best change of one head and its label, while that gains more than `threshold`."""
    labeled = search.spans.labeled
    set_tree(chart, search.best)
    for _ in range(2 * chart.size):
        best = (0.0, 0, 0, 0)
        for word in range(1, chart.size):
            if chart.graph.n_heads[word] > 1 and chart.heads[word] != ROOT:
                move = _best_move(chart, labeled, weights, word)
                best = move if move[0] > best[0] else best
        gain, head, word, label = best
        if not gain > max(threshold, LEAST_GAIN):
            break
        detach(chart, word)
        attach(chart, head, word)
        labeled.labels[word] = label
    copy_heads(chart, chart.heads, search.best)
