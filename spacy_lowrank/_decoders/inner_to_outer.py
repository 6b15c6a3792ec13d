"""Decoding heads and labels together (Ma and Hovy 2015).

`projective_tree` builds a head's arcs from the inside out, and calls `best_label` for each. An arc
greedily takes the best label given that of its inner sibling, so spans need no index for labels.
That is exact unless a feature sees both labels. Arcs are then rearranged as in `eisner`, with their
labels.
"""

import numpy as np

from spacy_lowrank._decoders import eisner
from spacy_lowrank._decoders.algorithms import labeled_arcs
from spacy_lowrank._decoders.algorithms.labeled_arcs import Part, best_label, labeled_part
from spacy_lowrank._decoders.hill_climb import find_projective
from spacy_lowrank._decoders.search import Decoding, Target
from spacy_lowrank._decoders.updates import margin
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.hooks import address_of
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, tick
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.tree import set_tree

LabeledTree = tuple[Array, Array]  # Heads and labels, indexed by word.
LABEL_COST = 0.5  # The margin required for each wrong label.


@kernel
def fill_labels(
    chart: Record, labeled: Record, weights: Array, heads: Array, labels: Array
) -> None:
    """Replace each UNKNOWN label of a tree with the best one, going outwards from each head."""
    labeled_arcs.forget_scores(labeled)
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
def _part_of(chart: Record, tree: LabeledTree, word: int) -> Part:
    heads, labels = tree
    head, inner = np.int64(heads[word]), chart.size
    for between in range(head, word, 1 if head < word else -1):
        if between != head and heads[between] == head:
            inner = between
    return labeled_part(chart, labels, head, inner, word)


@inline
def _differs(chart: Record, better: LabeledTree, worse: LabeledTree, word: int) -> bool:
    is_same_part = _part_of(chart, better, word) == _part_of(chart, worse, word)
    return not is_same_part or better[1][word] != worse[1][word]


@kernel
def _learn(
    chart: Record, labeled: Record, learner: Learner, target: Target, predicted: Array
) -> float:
    """As `margin.learn_tree`, for trees with labels."""
    better, worse = (target.tree, target.labels), (predicted, labeled.labels[:])
    loss = margin.violation(chart, learner.weights, better[0], worse[0])
    for word in range(1, chart.size):
        if _differs(chart, better, worse, word):
            for tree, sign in ((better, 1.0), (worse, -1.0)):
                if tree[0][word] != ROOT:
                    part, label = _part_of(chart, tree, word), tree[1][word]
                    score = labeled_arcs.label_score(chart, labeled, learner.weights, part, label)
                    loss -= sign * score
                    labeled_arcs.learn_label(chart, labeled, learner, part, label, sign)
    # With no loss, the step only clears the gradient.
    margin.step_towards(chart, learner, better[0], loss, target)
    tick(learner.state)
    return max(loss, 0.0)


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    if not decoding.labeled["is_decoded"]:
        eisner.decode(decoding, weights, fixed)
        return
    spans, labeled = decoding.search["spans"], decoding.labeled
    labeled["keys"] = 0
    spans["choose_label"] = address_of(best_label, decoding.chart, labeled, weights, (0, 0, 0, 0))
    is_labeled = find_projective(decoding, weights, fixed)
    spans["choose_label"] = 0
    if not is_labeled:
        labeled["labels"] = UNKNOWN
        fill_labels(decoding.chart, labeled, weights, decoding.tree, labeled["labels"])
    eisner.rearrange(decoding, weights)


def learn(decoding: Decoding, learner: Learner, target: Target) -> float:
    if not decoding.labeled["is_decoded"]:
        return margin.learn(decoding, learner, target)
    chart, labeled = decoding.chart, decoding.labeled
    labeled["gold"] = target.labels
    labeled["cost"] = LABEL_COST
    fill_labels(chart, labeled, learner.weights, target.tree, target.labels)
    decoding.decode(learner.weights)
    loss = _learn(chart, labeled, learner, target, decoding.tree)
    labeled["cost"] = 0
    return loss
