"""The usual update: the gold tree must beat the decoder's, by a margin for each wrong head.

Wrong arcs get that margin added to their scores, so that the decoder finds the tree that falls
shortest of it.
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

COST = 1.0  # The margin asked for each wrong head.


@kernel
def score_with_costs(chart: Record, weights: Array, tree: Array, gold: Array) -> None:
    """Put back the arcs of `tree` and score all arcs, adding COST to those known to be wrong.

    Both arrays are indexed by word, and `gold` is `tree` with UNKNOWN for the free words.
    """
    graph = chart.graph
    for word in range(1, chart.size):
        add_arc(graph, np.int64(tree[word]), word)
    score_arcs(chart, weights, False)
    for word in range(1, chart.size):
        for number in range(graph.n_heads[word] if gold[word] != UNKNOWN else 0):
            if graph.heads[word, number] != gold[word]:
                chart.arc_score[word, graph.heads[word, number]] += COST


@inline
def violation(chart: Record, weights: Array, better: Array, worse: Array) -> float:
    """By how much `worse`, which becomes the chart's tree, outscores `better`."""
    # A gold tree may have the crossing arcs that the search was denied.
    crossing_cost, chart.crossing_cost = chart.crossing_cost, 0.0
    set_tree(chart, better)
    loss = change_tree(chart, weights, worse)
    chart.crossing_cost = crossing_cost
    return loss


@inline
def step_towards(
    chart: Record, learner: Learner, better: Array, loss: float, vectors: Array, start: int
) -> None:
    """Step from the chart's tree towards `better`, which takes its place."""
    learn_change(chart, learner, better)
    learn_embedding(chart.embedding, chart.hasher, learner, vectors, start)
    step(learner, loss)


@kernel
def learn_tree(
    chart: Record, learner: Learner, better: Array, worse: Array, vectors: Array, start: int
) -> float:
    """Step so that `better` outscores `worse` with the chart's costs; return the hinge loss."""
    loss = violation(chart, learner.weights, better, worse)
    if loss > 0:
        step_towards(chart, learner, better, loss, vectors, start)
    tick(learner.state)
    return max(loss, 0.0)


def learn(decoding: Decoding, learner: Learner, target: Target) -> float:
    decoding.decode(learner.weights)
    return learn_tree(
        decoding.chart, learner, target.tree, decoding.tree, target.vectors, target.start
    )
