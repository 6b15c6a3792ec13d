"""The parser's kernels: loading a sentence into a chart, and hill-climbing on whole batches."""

from spacy_lowrank._decoders.hill_climb import hill_climb
from spacy_lowrank._decoders.search import Target
from spacy_lowrank._decoders.updates.margin import learn_tree, score_with_costs
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import sentence_key
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._kernels.random import seed_stream
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._models.parser.pruning import ensure_tree, prune
from spacy_lowrank._scoring.chart import load_sentence
from spacy_lowrank._scoring.rows import embed
from spacy_lowrank._scoring.score import score_arcs
from spacy_lowrank._scoring.tensor import take_factors


@kernel
def open_sentence(
    chart: Record, weights: Array, sentences: Sentences, start: int, end: int
) -> None:
    """Load rows `start:end` into the chart, prune their arcs, and get the words' factors."""
    load_sentence(chart, sentences.attributes, start, end)
    seed_stream(chart, sentence_key(sentences.attributes, start, end) + chart.seed)
    share = chart.full_beam_words / (end - start)
    beam = chart.prune_beam * min(1.0, share) ** 0.5 * min(1.0, 2 * share)
    prune(chart, sentences.states, start, beam, chart.prune_heads)
    if chart.embedding.is_given:
        take_factors(chart, sentences.states, start)
    else:
        embed(chart.embedding, chart.hasher, weights, sentences.vectors, start)


@kernel
def climb_sentences(
    charts: Array, searches: Array, weights: Array, sentences: Sentences, heads: Array
) -> None:
    """Parse a whole batch with the default decoder, without Python and so without the GIL."""
    chart, search = charts[0], searches[0]
    for sentence in range(len(sentences.starts) - 1):
        start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
        open_sentence(chart, weights, sentences, start, end)
        ensure_tree(chart, search.forest, search.start)
        score_arcs(chart, weights, False)
        hill_climb(chart, search, weights)
        for word in range(1, chart.size):
            heads[start + word - 1] = chart.heads[word]


@kernel
def learn_by_climbing(
    chart: Record, search: Record, learner: Learner, sentences: Sentences, heads: Array, gold: Array
) -> float:
    """Train on a whole batch with the default decoder, and return the loss.

    Each sentence must have all of its `heads`, or none. `gold` is scratch for one tree.
    """
    loss = 0.0
    for sentence in range(len(sentences.starts) - 1):
        start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
        if heads[start] != UNKNOWN:
            for row in range(start, end):
                gold[row - start + 1] = heads[row]
            open_sentence(chart, learner.weights, sentences, start, end)
            score_with_costs(chart, learner.weights, gold, gold)
            hill_climb(chart, search, learner.weights)
            target = Target(gold, gold, gold, sentences.vectors, start)  # The labels are not read.
            loss += learn_tree(chart, learner, target, search.best)
    return loss
