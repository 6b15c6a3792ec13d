"""The first-order pruner: two softmaxes over each word's heads, learned by log loss.

A few `filter` templates score every head. The `pruner` templates then rescore the survivors.
"""

import math

import numpy as np

from spacy_lowrank._decoders.spanning_tree import spanning_tree
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.sheet import hash_part, template_count, weigh
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import load_sentence, span_context
from spacy_lowrank._scoring.graph import ROOT, add_arc
from spacy_lowrank._scoring.learner import Learner, add_hashes, step, tick

LEAST_PRIOR = -7.0  # The log-probability of an arc that is put back after pruning.
_FILTER_HEADS = 14
_FILTER_BEAM = 7.0
_LEAST_RIVAL = math.log(0.005)


@kernel
def _score_heads(chart: Record, weights: Array, kind: int, word: int) -> float:
    """Add the `kind` features to each candidate's `prior`, and return the best."""
    sheet, graph = chart.sheet, chart.graph
    sheet.n_hashes = 0
    for number in range(graph.n_heads[word]):
        head = np.int64(graph.heads[word, number])
        hash_part(sheet, kind, (head, word, word, word), span_context(chart, head, word), 1.0)
    count, best = template_count(sheet, kind), np.float32(-np.inf)
    for number in range(graph.n_heads[word]):
        head = np.int64(graph.heads[word, number])
        first = number * count
        chart.prior[word, head] += weigh(sheet, weights, len(weights), first, first + count)
        best = max(best, chart.prior[word, head])
    return np.float64(best)


@kernel
def _keep_best(chart: Record, word: int, floor: float, most: int) -> None:
    """Keep at most `most` candidates that score `floor` or more, best first."""
    heads, prior = chart.graph.heads, chart.prior
    kept = 0
    for number in range(chart.graph.n_heads[word]):
        head = heads[word, number]
        if not prior[word, head] < floor:
            place = kept
            while place > 0 and prior[word, heads[word, place - 1]] < prior[word, head]:
                heads[word, place] = heads[word, place - 1]
                place -= 1
            heads[word, place] = head
            kept = min(kept + 1, most)
    chart.graph.n_heads[word] = kept


@inline
def _normalize(chart: Record, word: int, best: float) -> None:
    graph, mass = chart.graph, np.float32(0)
    for number in range(graph.n_heads[word]):
        mass += math.exp(np.float32(chart.prior[word, graph.heads[word, number]] - best))
    shift = best + math.log(mass)
    for number in range(graph.n_heads[word]):
        chart.prior[word, graph.heads[word, number]] -= shift


@inline
def _allow_all_heads(chart: Record, word: int) -> None:
    chart.graph.n_heads[word] = chart.size - 1
    for head in range(chart.size):
        chart.graph.heads[word, head - (head > word)] = head
        chart.prior[word, head] = 0


@kernel
def prune(chart: Record, weights: Array, beam: float, most: int) -> None:
    """Give each word at most `most` candidates, within `beam` of its best in log-probability."""
    for word in range(1, chart.size):
        _allow_all_heads(chart, word)
        best = _score_heads(chart, weights, kinds.FILTER, word)
        _keep_best(chart, word, best - max(beam, _FILTER_BEAM), max(most, _FILTER_HEADS))
        if chart.graph.n_heads[word] > 1:
            best = _score_heads(chart, weights, kinds.PRUNER, word)
            _keep_best(chart, word, best - beam, most)
        _normalize(chart, word, best)


@kernel
def put_back(chart: Record, head: int, modifier: int) -> None:
    """Make an arc a candidate, whatever the pruner said."""
    before = chart.graph.n_heads[modifier]
    add_arc(chart.graph, head, modifier)
    if chart.graph.n_heads[modifier] > before:
        chart.prior[modifier, head] = LEAST_PRIOR


@kernel
def ensure_tree(chart: Record, forest: Record, heads: Array) -> None:
    """Put arcs back until the candidates hold a single-root tree. `heads` is scratch space."""
    if spanning_tree(forest, chart.graph, chart.prior, heads):
        return
    for word in range(1, chart.size):
        if heads[word] == ROOT:
            put_back(chart, ROOT, word)
            for other in range(1, chart.size):
                if heads[other] == ROOT and other != word:
                    put_back(chart, other, word)


@kernel
def _learn_heads(chart: Record, learner: Learner, kind: int, word: int, gold: int) -> None:
    graph = chart.graph
    _normalize(chart, word, _score_heads(chart, learner.weights, kind, word))
    count, loss = template_count(chart.sheet, kind), -np.float64(chart.prior[word, gold])
    buckets, gold_first, rivals = len(learner.weights), 0, 0.0
    for number in range(graph.n_heads[word]):
        head, first = graph.heads[word, number], number * count
        if head == gold:
            gold_first = first
        elif chart.prior[word, head] > _LEAST_RIVAL:
            chance = math.exp(chart.prior[word, head])
            add_hashes(learner, chart.sheet, buckets, first, first + count, -chance)
            rivals += chance
    if rivals:
        add_hashes(learner, chart.sheet, buckets, gold_first, gold_first + count, rivals)
    step(learner, loss)


@kernel
def learn_pruner(
    chart: Record, learner: Learner, sentences: Sentences, gold_heads: Array, order: Array
) -> None:
    """Learn from the sentences numbered in `order`."""
    for sentence in order:
        start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
        load_sentence(chart, sentences.attributes, start, end)
        for word in range(1, chart.size):
            gold = np.int64(gold_heads[start + word - 1])
            if gold != UNKNOWN:
                _allow_all_heads(chart, word)
                _learn_heads(chart, learner, kinds.FILTER, word, gold)
                _keep_best(chart, word, -_FILTER_BEAM - 1, _FILTER_HEADS)
                add_arc(chart.graph, gold, word)
                _learn_heads(chart, learner, kinds.PRUNER, word, gold)
        tick(learner.ledger)
