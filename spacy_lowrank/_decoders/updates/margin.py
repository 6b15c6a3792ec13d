"""The usual update: the gold tree must beat the decoder's by a margin for each wrong head.

Decoding is cost-augmented: wrong arcs get that margin added to their scores, so that the decoder
finds the tree that violates it most.
"""

import numpy as np

from spacy_lowrank._decoders.search import Decoding, Target
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, step, tick
from spacy_lowrank._scoring.graph import add_arc
from spacy_lowrank._scoring.rows import learn_embedding
from spacy_lowrank._scoring.score import change_tree, learn_change, score_arcs
from spacy_lowrank._scoring.tree import set_tree

COST = 1.0  # The margin required for each wrong head.


@kernel
def score_with_costs(chart: Record, weights: Array, tree: Array, gold: Array) -> None:
    """Add the arcs of `tree` to the candidates, score all arcs, and add COST to the wrong ones.

    Both arrays are indexed by word. `gold` is `tree` with UNKNOWN for the words with no gold head.
    """
    for word in range(1, chart.size):
        add_arc(chart.graph, np.int64(tree[word]), word)
    score_arcs(chart, weights, False)
    for word in range(1, chart.size):
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            if gold[word] != UNKNOWN and head != gold[word]:
                chart.arc_score[word, head] += COST


@inline
def violation(chart: Record, weights: Array, better: Array, worse: Array) -> float:
    """Return the score of `worse` less that of `better`, and make `worse` the chart's tree."""
    # A gold tree may have crossing arcs even if the search is projective.
    crossing_cost, chart.crossing_cost = chart.crossing_cost, 0.0
    set_tree(chart, better)
    loss = change_tree(chart, weights, worse)
    chart.crossing_cost = crossing_cost
    return loss


@inline
def step_towards(
    chart: Record, learner: Learner, better: Array, loss: float, target: Target
) -> None:
    """Update the weights away from the chart's tree and towards `better`, which replaces it."""
    learn_change(chart, learner, better)
    learn_embedding(chart.embedding, chart.hasher, learner, target.vectors, target.start)
    step(learner, loss)


@kernel
def learn_tree(chart: Record, learner: Learner, target: Target, predicted: Array) -> float:
    """Update the weights so that the target outscores `predicted`, and return the hinge loss."""
    loss = violation(chart, learner.weights, target.tree, predicted)
    if loss > 0:
        step_towards(chart, learner, target.tree, loss, target)
    tick(learner.state)
    return max(loss, 0.0)


def learn(decoding: Decoding, learner: Learner, target: Target) -> float:
    decoding.decode(learner.weights)
    return learn_tree(decoding.chart, learner, target, decoding.tree)
