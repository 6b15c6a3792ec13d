"""The labeler's kernels: the features of an arc in its tree, and learning from wrong labels."""

import numpy as np

from spacy_lowrank._features.attributes import POS, TAG_CLASSES, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import hash_part, load_words
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.simd import LANES, floats, load, store, total
from spacy_lowrank._learning.passive_aggressive import Learner, add_block, step, tick
from spacy_lowrank._models.labeler.viterbi import chain_factors, label_factor, label_rows, viterbi
from spacy_lowrank._scoring.chart import distance_bin
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.network_scores import network_label_score
from spacy_lowrank._scoring.rows import add_gradient, add_rows, embed, learn_embedding, learn_rows

ROOT_LABEL = 0
COST = 1.0
_MOST_RELATIVES = 8  # Children or siblings that an arc's features look at.

_FIELDS = {
    "dir": 1,
    "dist": 7 << 1,
    "upper": 1 << 4,  # The side of the grandparent, child or sibling.
    "outer": 1 << 5,  # Whether the sibling is left of the modifier.
    "leftmost": 1 << 6,
    "rightmost": 1 << 7,
    "outermost": 1 << 8,
    "children": 3 << 9,
    "rank": 3 << 11,  # How many siblings lie between the modifier and its head.
}
KINDS = {
    "word": Kind("w", {}),
    "arc": Kind("hmg", _FIELDS),
    "child": Kind("hmc", _FIELDS),
    "sibling": Kind("hms", _FIELDS),
}
WORD, _ARC, _CHILD, _SIBLING = range(len(KINDS))


@inline
def _load_tree(chart: Record, heads: Array, start: int) -> None:
    for word in range(chart.size):
        chart.first_child[word] = ROOT
    for word in range(chart.size - 1, 0, -1):
        head = np.int64(heads[start + word - 1])
        chart.heads[word] = head
        chart.shape[word] = (head < word) + 2 * distance_bin(abs(head - word) if head else 0)
        chart.next_child[word] = chart.first_child[head]
        chart.first_child[head] = word
    reached = 1
    for place in range(chart.size):
        word = np.int64(chart.first_child[chart.top_down[place]])
        while word != ROOT:
            chart.top_down[reached] = word
            reached += 1
            word = np.int64(chart.next_child[word])


@kernel
def _hash_arc(chart: Record, word: int) -> None:
    hasher, head = chart.hasher, np.int64(chart.heads[word])
    shape, grandparent = np.int64(chart.shape[word]), np.int64(chart.heads[head])
    hasher.n_hashes = 0
    children, child = 0, np.int64(chart.first_child[word])
    while child != ROOT and children < _MOST_RELATIVES:
        hash_part(hasher, _CHILD, (head, word, child, word), shape | (word < child) << 4, 1.0)
        children, child = children + 1, np.int64(chart.next_child[child])
    siblings, rank, sibling = 0, 0, np.int64(chart.first_child[head])
    while sibling != ROOT and siblings < _MOST_RELATIVES:
        if sibling != word:
            context = shape | (head < sibling) << 4 | (sibling < word) << 5
            hash_part(hasher, _SIBLING, (head, word, sibling, word), context, 1.0)
            siblings += 1
            rank += min(head, word) < sibling < max(head, word)
        sibling = np.int64(chart.next_child[sibling])
    leftmost, rightmost = chart.first_child[head] == word, chart.next_child[word] == ROOT
    context = shape | (grandparent < head) << 4 | leftmost << 6 | rightmost << 7
    context |= (rightmost if head < word else leftmost) << 8
    context |= min(children, 3) << 9 | min(rank, 3) << 11
    hash_part(hasher, _ARC, (head, word, grandparent, word), context, 1.0)


@kernel
def _score_choices(chart: Record, weights: Array, word: int) -> None:
    head, factors, rank = chart.heads[word], chart.embedding.factors, chart.arc_rank
    for column in range(0, chart.sparse.width, LANES):
        store(chart.by_label, (word, column), 0)
    if head != ROOT:
        _hash_arc(chart, word)
        add_rows(chart.hasher, weights, chart.sparse, chart.by_label, word)
    for choice in range(chart.n_choices[word]):
        label, tensor = chart.choices[word, choice], floats(0)
        for column in range(0, rank, LANES):
            words = load(factors, (head, column)) * load(factors, (word, rank + column))
            tensor += words * label_factor(chart, weights, word, label, column)
        sparse = chart.sparse_share * chart.by_label[word, label]
        chart.own[word, choice] = sparse + chart.tensor_share * total(tensor)


@inline
def _add_network_scores(
    chart: Record, sentences: Sentences, word: int, head_row: int, row: int
) -> None:
    states, factors = sentences.states, sentences.label_factors
    for choice in range(chart.n_choices[word]):
        score = network_label_score(states, factors, head_row, row, chart.choices[word, choice])
        chart.own[word, choice] += chart.network_share * score


@kernel
def open_tree(
    chart: Record, weights: Array, sentences: Sentences, sentence: int, heads: Array
) -> None:
    """Load a sentence and its tree, which has no cycle, and embed its words."""
    start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
    load_words(chart.hasher, sentences.attributes, start, end, start, end)
    chart.size = end - start + 1
    embed(chart.embedding, chart.hasher, weights, sentences.vectors, start)
    _load_tree(chart, heads, start)


@kernel
def offer_labels(
    chart: Record, weights: Array, allowed: Array, sentences: Sentences, fixed: Array, start: int
) -> None:
    """Give each word its choices, with their scores.

    `allowed[head's tag, word's tag]` is a count and then the labels. `fixed` has a row for each
    word of `sentences`, with the only label to offer, or UNKNOWN.
    """
    attributes = sentences.attributes
    for word in range(1, chart.size):
        head, row = chart.heads[word], start + word - 1
        if head == ROOT or fixed[row] != UNKNOWN:
            chart.n_choices[word] = 1
            chart.choices[word, 0] = ROOT_LABEL if head == ROOT else fixed[row]
        else:
            head_tag = attributes[start + head - 1, POS] % TAG_CLASSES
            tag = attributes[row, POS] % TAG_CLASSES
            chart.n_choices[word] = allowed[head_tag, tag, 0]
            for choice in range(chart.n_choices[word]):
                chart.choices[word, choice] = allowed[head_tag, tag, choice + 1]
        _score_choices(chart, weights, word)
        if sentences.states.shape[1] and head != ROOT:
            _add_network_scores(chart, sentences, word, start + head - 1, row)


@inline
def copy_labels(chart: Record, labels: Array, start: int) -> None:
    for word in range(1, chart.size):
        labels[start + word - 1] = chart.choices[word, chart.chosen[word]]


@kernel
def label_sentences(
    chart: Record,
    weights: Array,
    allowed: Array,
    sentences: Sentences,
    heads: Array,
    labels: Array,
) -> None:
    """Replace each UNKNOWN in `labels` with the best label, given the others."""
    for sentence in range(len(sentences.starts) - 1):
        start = sentences.starts[sentence]
        open_tree(chart, weights, sentences, sentence, heads)
        offer_labels(chart, weights, allowed, sentences, labels, start)
        viterbi(chart, weights)
        copy_labels(chart, labels, start)


@kernel
def _learn_arc(chart: Record, learner: Learner, word: int, label: int, sign: float) -> None:
    head, embedding, rank = np.int64(chart.heads[word]), chart.embedding, chart.arc_rank
    for column in range(0, rank, LANES):
        as_head = load(embedding.factors, (head, column))
        as_modifier = load(embedding.factors, (word, rank + column))
        scale = floats(sign * chart.tensor_share)
        factor = label_factor(chart, learner.weights, word, label, column) * scale
        add_gradient(embedding, head, column, as_modifier * factor)
        add_gradient(embedding, word, rank + column, as_head * factor)
        for row in label_rows(chart, word, label):
            add_block(learner, row + column, as_head * as_modifier * scale)


@kernel
def _learn_chain(
    chart: Record, learner: Learner, word: int, labels: tuple[int, int], sign: float
) -> None:
    head, rank, scale = (
        np.int64(chart.heads[word]),
        chart.chain_rank,
        sign * chart.tensor_share,
    )
    for column in range(0, rank, LANES):
        upper_column = chart.arc_rank + column
        upper = label_factor(chart, learner.weights, head, labels[0], upper_column)
        lower = label_factor(chart, learner.weights, word, labels[1], upper_column + rank)
        top, middle, bottom = chain_factors(chart, word, column)
        start, pair = 2 * chart.arc_rank + column, upper * lower * scale
        add_gradient(chart.embedding, np.int64(chart.heads[head]), start, middle * bottom * pair)
        add_gradient(chart.embedding, head, start + rank, top * bottom * pair)
        add_gradient(chart.embedding, word, start + 2 * rank, top * middle * pair)
        words = top * middle * bottom * scale
        for row in label_rows(chart, head, labels[0]):
            add_block(learner, row + upper_column, words * lower)
        for row in label_rows(chart, word, labels[1]):
            add_block(learner, row + upper_column + rank, words * upper)


@inline
def _learn_difference(chart: Record, learner: Learner, right: Array, start: int) -> None:
    """Add the gradient of the score of the `right` labels less that of the chosen ones."""
    for word in range(1, chart.size):
        head = chart.heads[word]
        if head == ROOT:
            continue
        good = np.int64(right[start + head - 1]), np.int64(right[start + word - 1])
        bad = (
            np.int64(chart.choices[head, chart.chosen[head]]),
            np.int64(chart.choices[word, chart.chosen[word]]),
        )
        if good[0] != bad[0] or good[1] != bad[1]:
            _learn_chain(chart, learner, word, good, 1.0)
            _learn_chain(chart, learner, word, bad, -1.0)
        if good[1] != bad[1]:
            _learn_arc(chart, learner, word, good[1], 1.0)
            _learn_arc(chart, learner, word, bad[1], -1.0)
            for column in range(0, chart.sparse.width, LANES):
                store(chart.by_label, (word, column), 0)
            chart.by_label[word, good[1]] = chart.sparse_share
            chart.by_label[word, bad[1]] = -chart.sparse_share
            _hash_arc(chart, word)
            learn_rows(chart.hasher, learner, chart.sparse, chart.by_label, word)


@kernel
def learn_labels(
    chart: Record,
    learner: Learner,
    allowed: Array,
    sentences: Sentences,
    heads: Array,
    labels: Array,
) -> float:
    """Learn from each sentence. `labels` has three rows: gold, scratch, and all UNKNOWN.

    A word with no gold label is free: it counts with the label that suits the others best.
    """
    gold, right, free, weights = labels[0], labels[1], labels[2], learner.weights
    losses = 0.0
    for sentence in range(len(sentences.starts) - 1):
        start = sentences.starts[sentence]
        open_tree(chart, weights, sentences, sentence, heads)
        offer_labels(chart, weights, allowed, sentences, gold, start)
        loss = -viterbi(chart, weights)
        copy_labels(chart, right, start)
        offer_labels(chart, weights, allowed, sentences, free, start)
        for word in range(1, chart.size):
            label = gold[start + word - 1]
            for choice in range(chart.n_choices[word] if label != UNKNOWN else 0):
                chart.own[word, choice] += COST * (chart.choices[word, choice] != label)
        loss += viterbi(chart, weights)
        if loss > 1e-3:
            _learn_difference(chart, learner, right, start)
            learn_embedding(chart.embedding, chart.hasher, learner, sentences.vectors, start)
            step(learner, loss)
            losses += loss
        tick(learner.state)
    return losses
