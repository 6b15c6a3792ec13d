"""The phrase model's kernels: scoring a chart, and training on gold trees.

A chain scores the sum of its labels' scores, so the empty chain scores 0.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import hash_part, load_nth, score_features
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._models.phrases import chart as cky
from spacy_lowrank._models.phrases.chart import CHAIN, FIRST, HEAD, LAST, OTHER, ROLE
from spacy_lowrank._scoring.chart import distance_bin
from spacy_lowrank._scoring.graph import ROOT, add_arc
from spacy_lowrank._scoring.rows import add_rows, clear_row, learn_rows

NO_CHAIN = ANY_LABEL = 0
LABEL_COST, ARC_COST = 1.0, 1.0
PARSING, WITH_COSTS, GOLD_ONLY = range(3)

_FIELDS = {"role": 1, "dir": 2, "sides": 3 << 2, "length": 7 << 4, "dist": 7 << 7}
KINDS = {"label": Kind("hlro", _FIELDS), "attachment": Kind("hlro", _FIELDS)}
_LABEL, _ATTACHMENT = range(len(KINDS))

Use = tuple[int, int, int, int, int]


class Chains(NamedTuple):
    """The columns of each chain's labels: `labels[starts[chain] : starts[chain + 1]]`."""

    starts: Array
    labels: Array
    masks: Array  # A bit for each label of the chain, modulo 63.


@kernel
def _hash_use(chart: Record, kind: int, use: Use) -> None:
    first, last, head, other, role = use
    distance = distance_bin(0 if other == ROOT else max(first - other, other - last))
    context = role | (other < head) << 1 | (first < head) << 2 | (head < last) << 3
    context |= distance_bin(last - first) << 4 | distance << 7
    chart.hasher.n_hashes = 0
    hash_part(chart.hasher, kind, (head, first, last, other), context, 1.0)


@inline
def _add_to_labels(chart: Record, chains: Chains, chain: int, amount: float) -> None:
    for place in range(chains.starts[chain], chains.starts[chain + 1]):
        chart.label_scores[0, chains.labels[place]] += amount


@inline
def _chain_score(chart: Record, chains: Chains, chain: int) -> float:
    score = 0.0
    for place in range(chains.starts[chain], chains.starts[chain + 1]):
        score += chart.label_scores[0, chains.labels[place]]
    return score


@kernel
def _score_use(
    chart: Record, weights: Array, chains: Chains, use: Use, mode: int
) -> tuple[float, int]:
    """Return a use's score with its best chain, and that chain. The root's may not be empty."""
    clear_row(chart.label_scores, 0, chart.by_label.width)
    _hash_use(chart, _LABEL, use)
    add_rows(chart.hasher, weights, chart.by_label, chart.label_scores, 0)
    gold = np.int64(chart.gold[use[FIRST], use[LAST]])
    if mode != PARSING:
        _add_to_labels(chart, chains, gold, -2 * LABEL_COST)
    wanted = -np.int64(use[OTHER] == ROOT)
    for label in range(chart.by_label.width):
        chart.label_scores[0, label] += LABEL_COST * (mode != PARSING)
        wanted |= np.int64(chart.label_scores[0, label] > 0) << label % 63
    best, best_chain = -np.inf if use[OTHER] == ROOT else 0.0, NO_CHAIN
    if mode == GOLD_ONLY:
        best, best_chain, wanted = _chain_score(chart, chains, gold), gold, 0
    for chain in range(len(chains.masks) if wanted else 0):
        if chains.masks[chain] & wanted and _chain_score(chart, chains, chain) > best:
            best, best_chain = _chain_score(chart, chains, chain), chain
    if use[ROLE] == cky.AS_DEPENDENT:
        _hash_use(chart, _ATTACHMENT, use)
        best += score_features(chart.hasher, weights, chart.buckets)
    return best, best_chain


@kernel
def score_chart(chart: Record, weights: Array, chains: Chains, size: int, mode: int) -> None:
    """Score all uses, but only once for those that differ just in the other item's span."""
    for word in range(size):
        chart.like_use[word, 0] = chart.like_use[word, 1] = -1
    for item in range(cky.GOAL + 1, chart.n_items):
        use = np.int64(chart.last_use[item])
        while use >= 0:
            described = cky.use_of(chart, use)
            like = chart.like_use[described[OTHER], described[ROLE]]
            if like >= 0 and chart.parts[like // 2, like % 2] == item:
                score, chain = np.float64(chart.use_scores[like]), np.int64(chart.use_chains[like])
            else:
                score, chain = _score_use(chart, weights, chains, described, mode)
                chart.like_use[described[OTHER], described[ROLE]] = use
            chart.use_scores[use], chart.use_chains[use] = score, chain
            use = np.int64(chart.earlier_use[use])


@kernel
def offer_only(graph: Record, heads: Array, start: int, end: int) -> None:
    """Make the heads in rows `start:end` the only candidates."""
    graph.size = end - start + 1
    for word in range(1, graph.size):
        graph.n_heads[word], graph.heads[word, 0] = 1, heads[start + word - 1]


@kernel
def set_prices(chart: Record, graph: Record, price: float) -> None:
    for word in range(1, graph.size):
        for head in graph.heads[word, : graph.n_heads[word]]:
            chart.prices[word, head] = price


@kernel
def parse_with_heads(
    chart: Record, weights: Array, chains: Chains, sentences: Sentences, heads: Array, spans: Array
) -> None:
    """Fill `spans` with the best phrases for given projective trees."""
    for sentence in range(len(sentences.starts) - 1):
        start, end = load_nth(chart.hasher, sentences.attributes, sentences.starts, sentence)
        offer_only(chart.graph, heads, start, end)
        cky.build(chart, chart.graph)
        score_chart(chart, weights, chains, chart.graph.size, PARSING)
        set_prices(chart, chart.graph, 0.0)
        cky.best_derivation(chart, end - start)
        cky.copy_derivation(chart, end - start, start, heads, spans)


@inline
def _mark_gold(chart: Record, spans: Array, start: int, words: int, is_on: bool) -> None:
    """Store the gold chains, and turn on or off a ban on the spans that cross them."""
    for number in range(len(spans)):
        first, last = spans[number, 0] - start + 1, spans[number, 1] - start
        chart.gold[first, last] = spans[number, 2]
        for inner in range(first + 1, last + 1):
            for outer in range(last + 1, words + 1):
                chart.is_banned[inner, outer] = is_on
            for outer in range(1, first):
                chart.is_banned[outer, inner - 1] = is_on


@kernel
def _learn_uses(chart: Record, learner: Learner, chains: Chains, words: int, side: int) -> None:
    """Add the gradient of the uses that only one derivation has: the gold (side 1) or the best."""
    uses, sign = chart.uses, 2.0 * side - 1
    for place in range(2 * words - 1):
        is_shared = False
        for other in range(2 * words - 1):
            column = 0
            while column <= CHAIN and uses[side, place, column] == uses[1 - side, other, column]:
                column += 1
            is_shared |= column > CHAIN
        if not is_shared:
            own = uses[side, place]
            use = own[FIRST], own[LAST], own[HEAD], own[OTHER], own[ROLE]
            clear_row(chart.label_scores, 0, chart.by_label.width)
            _add_to_labels(chart, chains, own[CHAIN], sign)
            _hash_use(chart, _LABEL, use)
            learn_rows(chart.hasher, learner, chart.by_label, chart.label_scores, 0)
            if own[ROLE] == cky.AS_DEPENDENT:
                _hash_use(chart, _ATTACHMENT, use)
                add_hashes(learner, chart.hasher, chart.buckets, sign)


@kernel
def learn_sentence(
    chart: Record, learner: Learner, chains: Chains, start: int, heads: Array, gold: Array
) -> float:
    """Make a cost-augmented update for the loaded sentence, and return the loss.

    `heads` has a row for each word of the batch: its gold head, and then rival heads or -1. Of the
    derivations of the gold trees, the best-scoring one is the target.
    """
    graph, words = chart.graph, chart.hasher.size - 1
    offer_only(graph, heads[:, 0], start, start + words)
    _mark_gold(chart, gold, start, words, True)
    cky.build(chart, graph)
    _mark_gold(chart, gold, start, words, False)
    score_chart(chart, learner.weights, chains, graph.size, GOLD_ONLY)
    set_prices(chart, graph, 0.0)
    loss = -cky.best_derivation(chart, words)
    for place in range(2 * words - 1):
        for column in range(CHAIN + 1):
            chart.uses[1, place, column] = chart.uses[0, place, column]
    for word in range(1, graph.size):
        for rival in heads[start + word - 1]:
            if rival >= 0 and rival != graph.heads[word, 0]:
                add_arc(graph, np.int64(rival), word)
                chart.prices[word, rival] = ARC_COST
    if not cky.build(chart, graph):
        offer_only(graph, heads[:, 0], start, start + words)
        cky.build(chart, graph)
    score_chart(chart, learner.weights, chains, graph.size, WITH_COSTS)
    loss += cky.best_derivation(chart, words)
    if loss > 1e-3:
        for side in range(2):
            _learn_uses(chart, learner, chains, words, side)
        step(learner, loss)
    tick(learner.state)
    for number in range(len(gold)):
        chart.gold[gold[number, 0] - start + 1, gold[number, 1] - start] = NO_CHAIN
    return max(loss, 0.0)
