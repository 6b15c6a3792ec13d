"""The parser's kernels: from a sentence to a scored chart, and from a wrong tree to an update."""

import numpy as np

from spacy_lowrank._decoders.hill_climb import hill_climb
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.sheet import sentence_key
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._models.pruning import ensure_tree, prune
from spacy_lowrank._random import seed_stream
from spacy_lowrank._scoring.chart import load_sentence
from spacy_lowrank._scoring.graph import add_arc
from spacy_lowrank._scoring.learner import Learner, step, tick
from spacy_lowrank._scoring.rows import embed, learn_embedding
from spacy_lowrank._scoring.score import change_tree, learn_change, score_arcs
from spacy_lowrank._scoring.tree import set_tree

COST = 1.0  # The margin asked for each wrong head.

# The tree to learn, its known heads, the cost of an error, the vectors and their first row.
Lesson = tuple[Array, Array, float, Array, int]


@kernel
def open_sentence(
    chart: Record, weights: Array, sentences: Sentences, start: int, end: int
) -> None:
    """Load a sentence, prune its arcs and embed its words."""
    load_sentence(chart, sentences.attributes, start, end)
    seed_stream(chart, sentence_key(sentences.attributes, start, end) + chart.seed)
    prune(chart, sentences.readings, start, np.float64(chart.prune_beam), chart.prune_heads)
    embed(chart.embedding, chart.sheet, weights, sentences.vectors, start)


@kernel
def climb_sentences(
    chart: Record,
    search: Record,
    weights: Array,
    sentences: Sentences,
    heads: Array,
) -> None:
    """Parse a whole batch with the default decoder, without the interpreter or its lock."""
    for sentence in range(len(sentences.starts) - 1):
        start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
        open_sentence(chart, weights, sentences, start, end)
        ensure_tree(chart, search.forest, search.start)
        score_arcs(chart, weights, False)
        hill_climb(chart, search, weights)
        for word in range(1, chart.size):
            heads[start + word - 1] = chart.heads[word]


@kernel
def pose_problem(chart: Record, weights: Array, tree: Array, gold: Array, cost: float) -> None:
    """Put back the arcs of `tree` and score all arcs, adding `cost` to those known to be wrong.

    Both arrays are indexed by word, and `gold` is `tree` with UNKNOWN for the free words.
    """
    graph = chart.graph
    for word in range(1, chart.size):
        add_arc(graph, np.int64(tree[word]), word)
    score_arcs(chart, weights, False)
    for word in range(1, chart.size):
        for number in range(graph.n_heads[word] if gold[word] != UNKNOWN else 0):
            if graph.heads[word, number] != gold[word]:
                chart.arc_score[word, graph.heads[word, number]] += cost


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
    learn_embedding(chart.embedding, chart.sheet, learner, vectors, start)
    step(learner, loss)


@kernel
def learn_tree(
    chart: Record, learner: Learner, better: Array, worse: Array, vectors: Array, start: int
) -> float:
    """Step so that `better` outscores `worse` with the chart's costs; return the hinge loss."""
    loss = violation(chart, learner.weights, better, worse)
    if loss > 0:
        step_towards(chart, learner, better, loss, vectors, start)
    tick(learner.ledger)
    return max(loss, 0.0)


@kernel
def learn_by_climbing(
    chart: Record, search: Record, learner: Learner, sentences: Sentences, heads: Array, gold: Array
) -> float:
    """Learn from each whole tree with the default decoder. `gold` is scratch space."""
    loss, weights = 0.0, learner.weights
    for sentence in range(len(sentences.starts) - 1):
        start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
        is_whole = True
        for row in range(start, end):
            gold[row - start + 1] = heads[row]
            is_whole &= heads[row] != UNKNOWN
        if is_whole:
            open_sentence(chart, weights, sentences, start, end)
            pose_problem(chart, weights, gold, gold, COST)
            hill_climb(chart, search, weights)
            loss += learn_tree(chart, learner, gold, search.best, sentences.vectors, start)
    return loss
