"""The best projective tree, and then crossing arcs where they gain (McDonald and Pereira 2006).

Asking each change for a least gain keeps out most wrong crossing arcs (Bohnet 2009).
"""

import numpy as np

from spacy_lowrank._decoders.algorithms.labeled_arcs import best_label, label_score, labeled_part
from spacy_lowrank._decoders.algorithms.projective import MOST_CANDIDATES
from spacy_lowrank._decoders.hill_climb import LEAST_GAIN, climb_on, find_projective
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.score import FORBIDDEN, attachment_score
from spacy_lowrank._scoring.tree import (
    attach,
    copy_heads,
    detach,
    neighbours,
    set_tree,
    would_cycle,
)


@kernel
def _attachment(
    chart: Record, labeled: Record, weights: Array, head: int, word: int, label: int
) -> tuple[float, int]:
    """The gain of attaching a detached word, and its label: the best, if `label` is UNKNOWN."""
    gain = 0.0
    if labeled.is_decoded:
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


@kernel
def _rearrange(chart: Record, labeled: Record, weights: Array, heads: Array, least: float) -> None:
    set_tree(chart, heads)
    for _ in range(2 * chart.size):
        best_gain, move = least, (0, 0, 0)
        for word in range(1, chart.size):
            if chart.graph.n_heads[word] > 1 and chart.heads[word] != ROOT:
                current = detach(chart, word)
                kept = _attachment(chart, labeled, weights, current, word, labeled.labels[word])[0]
                for number in range(chart.graph.n_heads[word]):
                    head = np.int64(chart.graph.heads[word, number])
                    if head != current and head != ROOT and not would_cycle(chart, head, word):
                        score, label = _attachment(chart, labeled, weights, head, word, UNKNOWN)
                        if score - kept > best_gain:
                            best_gain, move = score - kept, (head, word, label)
                attach(chart, current, word)
        head, word, label = move
        if not word:
            break
        detach(chart, word)
        attach(chart, head, word)
        labeled.labels[word] = label
    copy_heads(chart, chart.heads, heads)


def rearrange(decoding: Decoding, weights: Array) -> None:
    """Make the best change of one head, again and again, while it gains more than the threshold.

    There is no threshold while learning, or the weights would grow to make up for it.
    """
    threshold = 0.0 if decoding.is_learning else float(decoding.options.crossing_threshold)
    _rearrange(decoding.chart, decoding.labeled, weights, decoding.tree, max(threshold, LEAST_GAIN))


def decode(decoding: Decoding, weights: Array, fixed: Array) -> bool:
    """The tree is proven best only among projective ones."""
    chart, options = decoding.chart, decoding.options
    is_exact = find_projective(decoding, weights, fixed) and decoding.covers_model
    if options.prune_heads >= MOST_CANDIDATES:
        is_exact &= bool(chart["graph"]["n_heads"][: chart["size"]].max() <= MOST_CANDIDATES)
    if not is_exact:  # This climb lets no crossing arc in, since that is for the threshold to do.
        crossing_cost, chart["crossing_cost"] = chart["crossing_cost"], FORBIDDEN
        climb_on(chart, decoding.search, weights, 1)
        chart["crossing_cost"] = crossing_cost
    if not options.projective:
        rearrange(decoding, weights)
    return is_exact and options.projective
