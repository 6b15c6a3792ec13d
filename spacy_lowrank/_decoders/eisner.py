"""The best projective tree, then with crossing arcs where they gain (McDonald and Pereira 2006).

Requiring a minimum gain for each change keeps out most wrong crossing arcs (Bohnet 2009).
"""

from spacy_lowrank._decoders.algorithms.labeled_arcs import best_label, label_score, labeled_part
from spacy_lowrank._decoders.algorithms.projective import MAX_CANDIDATES
from spacy_lowrank._decoders.hill_climb import MIN_GAIN, climb_on, find_projective
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._scoring import tree
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.score import FORBIDDEN, attachment_score


@kernel
def _attachment(
    chart: Record, labeled: Record, weights: Array, head: int, word: int, label: int
) -> tuple[float, int]:
    """Return the gain of attaching a detached word with a label, and the label.

    If `label` is UNKNOWN, it takes the best one.
    """
    gain = 0.0
    if labeled.is_decoded:
        labels = labeled.labels
        inner, outer = tree.neighbours(chart, head, word)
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
def _rearrange(chart: Record, labeled: Record, weights: Array, heads: Array, floor: float) -> None:
    tree.set_tree(chart, heads)
    for _ in range(2 * chart.size):
        best_gain, move = floor, (0, 0, 0)
        for word in range(1, chart.size):
            if chart.graph.n_heads[word] > 1 and chart.heads[word] != ROOT:
                current = tree.detach(chart, word)
                kept = _attachment(chart, labeled, weights, current, word, labeled.labels[word])[0]
                for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
                    if head != current and head != ROOT and not tree.would_cycle(chart, head, word):
                        score, label = _attachment(chart, labeled, weights, head, word, UNKNOWN)
                        if score - kept > best_gain:
                            best_gain, move = score - kept, (head, word, label)
                tree.attach(chart, current, word)
        head, word, label = move
        if not word:
            break
        tree.detach(chart, word)
        tree.attach(chart, head, word)
        labeled.labels[word] = label
    tree.copy_heads(chart, chart.heads, heads)


def rearrange(decoding: Decoding, weights: Array) -> None:
    """Repeat the best change of one head as long as it gains more than `crossing_threshold`.

    Training uses no threshold, since the weights would only grow to make up for it.
    """
    threshold = 0.0 if decoding.is_learning else float(decoding.options.crossing_threshold)
    _rearrange(decoding.chart, decoding.labeled, weights, decoding.tree, max(threshold, MIN_GAIN))


def decode(decoding: Decoding, weights: Array, fixed: Array) -> bool:
    """Return whether the tree is proven best, which it can be only among projective ones."""
    chart, options = decoding.chart, decoding.options
    is_exact = find_projective(decoding, weights, fixed) and decoding.covers_model
    if options.prune_heads >= MAX_CANDIDATES:
        is_exact &= bool(chart["graph"]["n_heads"][: chart["size"]].max() <= MAX_CANDIDATES)
    if not is_exact:  # Only `rearrange` may add crossing arcs, since it applies the threshold.
        crossing_cost, chart["crossing_cost"] = chart["crossing_cost"], FORBIDDEN
        climb_on(chart, decoding.search, weights, 1)
        chart["crossing_cost"] = crossing_cost
    if not options.projective:
        rearrange(decoding, weights)
    return is_exact and options.projective
