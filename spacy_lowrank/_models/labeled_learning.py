"""One update on a tree's heads and labels together, for `inner-to-outer`."""

import numpy as np

from spacy_lowrank._decoders.inner_to_outer import labeled_part
from spacy_lowrank._decoders.labeled import Part, label_score, learn_label
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._models.parsing import step_towards, violation
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.learner import Learner, tick

LabeledTree = tuple[Array, Array]  # Heads and labels, indexed by word.
LABEL_COST = 0.5  # The margin asked for each wrong label.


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
def learn_labeled_tree(
    chart: Record,
    labeled: Record,
    learner: Learner,
    trees: tuple[LabeledTree, LabeledTree],
    vectors: Array,
    start: int,
) -> float:
    """As `learn_tree`, for a better and a worse tree with their labels."""
    better, worse = trees
    loss = violation(chart, learner.weights, better[0], worse[0])
    for word in range(1, chart.size):
        if _differs(chart, better, worse, word):
            for tree, sign in ((better, 1.0), (worse, -1.0)):
                if tree[0][word] != ROOT:
                    part, label = _part_of(chart, tree, word), tree[1][word]
                    loss -= sign * label_score(chart, labeled, learner.weights, part, label)
                    learn_label(chart, labeled, learner, part, label, sign)
    # With no loss, the step only clears the gradient.
    step_towards(chart, learner, better[0], loss, vectors, start)
    tick(learner.ledger)
    return max(loss, 0.0)
