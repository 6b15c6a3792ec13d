"""The labeler's kernels: the features of an arc in its tree, and learning from wrong labels."""

import numpy as np

from spacy_lowrank._decoders.viterbi import chain_factors, label_factor, label_rows, viterbi
from spacy_lowrank._features.attributes import POS, UNKNOWN, Sentences
from spacy_lowrank._features.sheet import hash_part, load_words
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.chart import distance_bin
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.learner import Learner, add_block, step, tick
from spacy_lowrank._scoring.readings import TAG_CLASSES, read_label
from spacy_lowrank._scoring.rows import add_rows, add_slope, embed, learn_embedding, learn_rows
from spacy_lowrank._simd import LANES, floats, load, store, total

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
def _load_tree(labeling: Record, heads: Array, start: int) -> None:
    for word in range(labeling.size):
        labeling.first_child[word] = ROOT
    for word in range(labeling.size - 1, 0, -1):
        head = np.int64(heads[start + word - 1])
        labeling.heads[word] = head
        labeling.shape[word] = (head < word) + 2 * distance_bin(abs(head - word) if head else 0)
        labeling.next_child[word] = labeling.first_child[head]
        labeling.first_child[head] = word
    reached = 1
    for place in range(labeling.size):
        word = np.int64(labeling.first_child[labeling.top_down[place]])
        while word != ROOT:
            labeling.top_down[reached] = word
            reached += 1
            word = np.int64(labeling.next_child[word])


@kernel
def _hash_arc(labeling: Record, word: int) -> None:
    sheet, head = labeling.sheet, np.int64(labeling.heads[word])
    shape, grandparent = np.int64(labeling.shape[word]), np.int64(labeling.heads[head])
    sheet.n_hashes = 0
    children, child = 0, np.int64(labeling.first_child[word])
    while child != ROOT and children < _MOST_RELATIVES:
        hash_part(sheet, _CHILD, (head, word, child, word), shape | (word < child) << 4, 1.0)
        children, child = children + 1, np.int64(labeling.next_child[child])
    siblings, rank, sibling = 0, 0, np.int64(labeling.first_child[head])
    while sibling != ROOT and siblings < _MOST_RELATIVES:
        if sibling != word:
            context = shape | (head < sibling) << 4 | (sibling < word) << 5
            hash_part(sheet, _SIBLING, (head, word, sibling, word), context, 1.0)
            siblings += 1
            rank += min(head, word) < sibling < max(head, word)
        sibling = np.int64(labeling.next_child[sibling])
    leftmost, rightmost = labeling.first_child[head] == word, labeling.next_child[word] == ROOT
    context = shape | (grandparent < head) << 4 | leftmost << 6 | rightmost << 7
    context |= (rightmost if head < word else leftmost) << 8
    context |= min(children, 3) << 9 | min(rank, 3) << 11
    hash_part(sheet, _ARC, (head, word, grandparent, word), context, 1.0)


@kernel
def _score_choices(labeling: Record, weights: Array, word: int) -> None:
    head, factors, rank = labeling.heads[word], labeling.embedding.factors, labeling.arc_rank
    for column in range(0, labeling.sparse.width, LANES):
        store(labeling.by_label, (word, column), 0)
    if head != ROOT:
        _hash_arc(labeling, word)
        add_rows(labeling.sheet, weights, labeling.sparse, labeling.by_label, word)
    for choice in range(labeling.n_choices[word]):
        label, tensor = labeling.choices[word, choice], floats(0)
        for column in range(0, rank, LANES):
            words = load(factors, (head, column)) * load(factors, (word, rank + column))
            tensor += words * label_factor(labeling, weights, word, label, column)
        sparse = labeling.sparse_share * labeling.by_label[word, label]
        labeling.own[word, choice] = sparse + labeling.tensor_share * total(tensor)


@inline
def _add_readings(labeling: Record, readings: Array, word: int, head_row: int, row: int) -> None:
    for choice in range(labeling.n_choices[word]):
        score = read_label(readings, head_row, row, labeling.choices[word, choice])
        labeling.own[word, choice] += labeling.reading_share * score


@kernel
def open_tree(
    labeling: Record, weights: Array, sentences: Sentences, sentence: int, heads: Array
) -> None:
    """Load a sentence and its tree, which has no cycle, and embed its words."""
    start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
    load_words(labeling.sheet, sentences.attributes, start, end, start, end)
    labeling.size = end - start + 1
    embed(labeling.embedding, labeling.sheet, weights, sentences.vectors, start)
    _load_tree(labeling, heads, start)


@kernel
def offer_labels(
    labeling: Record, weights: Array, allowed: Array, sentences: Sentences, fixed: Array, start: int
) -> None:
    """Give each word its choices, with their scores.

    `allowed[head's tag, word's tag]` is a count and then the labels. `fixed` has a row for each
    word of `sentences`, with the only label to offer, or UNKNOWN.
    """
    attributes = sentences.attributes
    for word in range(1, labeling.size):
        head, row = labeling.heads[word], start + word - 1
        if head == ROOT or fixed[row] != UNKNOWN:
            labeling.n_choices[word] = 1
            labeling.choices[word, 0] = ROOT_LABEL if head == ROOT else fixed[row]
        else:
            head_tag = attributes[start + head - 1, POS] % TAG_CLASSES
            tag = attributes[row, POS] % TAG_CLASSES
            labeling.n_choices[word] = allowed[head_tag, tag, 0]
            for choice in range(labeling.n_choices[word]):
                labeling.choices[word, choice] = allowed[head_tag, tag, choice + 1]
        _score_choices(labeling, weights, word)
        if sentences.readings.shape[1] and head != ROOT:
            _add_readings(labeling, sentences.readings, word, start + head - 1, row)


@inline
def read_labels(labeling: Record, labels: Array, start: int) -> None:
    for word in range(1, labeling.size):
        labels[start + word - 1] = labeling.choices[word, labeling.chosen[word]]


@kernel
def label_sentences(
    labeling: Record,
    weights: Array,
    allowed: Array,
    sentences: Sentences,
    heads: Array,
    labels: Array,
) -> None:
    """Replace each UNKNOWN in `labels` with the best label, given the others."""
    for sentence in range(len(sentences.starts) - 1):
        start = sentences.starts[sentence]
        open_tree(labeling, weights, sentences, sentence, heads)
        offer_labels(labeling, weights, allowed, sentences, labels, start)
        viterbi(labeling, weights)
        read_labels(labeling, labels, start)


@kernel
def _learn_arc(labeling: Record, learner: Learner, word: int, label: int, sign: float) -> None:
    head, embedding, rank = np.int64(labeling.heads[word]), labeling.embedding, labeling.arc_rank
    for column in range(0, rank, LANES):
        as_head = load(embedding.factors, (head, column))
        as_modifier = load(embedding.factors, (word, rank + column))
        scale = floats(sign * labeling.tensor_share)
        factor = label_factor(labeling, learner.weights, word, label, column) * scale
        add_slope(embedding, head, column, as_modifier * factor)
        add_slope(embedding, word, rank + column, as_head * factor)
        for row in label_rows(labeling, word, label):
            add_block(learner, row + column, as_head * as_modifier * scale)


@kernel
def _learn_chain(
    labeling: Record, learner: Learner, word: int, labels: tuple[int, int], sign: float
) -> None:
    head, rank, scale = (
        np.int64(labeling.heads[word]),
        labeling.chain_rank,
        sign * labeling.tensor_share,
    )
    for column in range(0, rank, LANES):
        upper_column = labeling.arc_rank + column
        upper = label_factor(labeling, learner.weights, head, labels[0], upper_column)
        lower = label_factor(labeling, learner.weights, word, labels[1], upper_column + rank)
        top, middle, bottom = chain_factors(labeling, word, column)
        start, pair = 2 * labeling.arc_rank + column, upper * lower * scale
        add_slope(labeling.embedding, np.int64(labeling.heads[head]), start, middle * bottom * pair)
        add_slope(labeling.embedding, head, start + rank, top * bottom * pair)
        add_slope(labeling.embedding, word, start + 2 * rank, top * middle * pair)
        words = top * middle * bottom * scale
        for row in label_rows(labeling, head, labels[0]):
            add_block(learner, row + upper_column, words * lower)
        for row in label_rows(labeling, word, labels[1]):
            add_block(learner, row + upper_column + rank, words * upper)


@inline
def _learn_difference(labeling: Record, learner: Learner, right: Array, start: int) -> None:
    """Add the gradient of the score of the `right` labels less that of the chosen ones."""
    for word in range(1, labeling.size):
        head = labeling.heads[word]
        if head == ROOT:
            continue
        good = np.int64(right[start + head - 1]), np.int64(right[start + word - 1])
        bad = (
            np.int64(labeling.choices[head, labeling.chosen[head]]),
            np.int64(labeling.choices[word, labeling.chosen[word]]),
        )
        if good[0] != bad[0] or good[1] != bad[1]:
            _learn_chain(labeling, learner, word, good, 1.0)
            _learn_chain(labeling, learner, word, bad, -1.0)
        if good[1] != bad[1]:
            _learn_arc(labeling, learner, word, good[1], 1.0)
            _learn_arc(labeling, learner, word, bad[1], -1.0)
            for column in range(0, labeling.sparse.width, LANES):
                store(labeling.by_label, (word, column), 0)
            labeling.by_label[word, good[1]] = labeling.sparse_share
            labeling.by_label[word, bad[1]] = -labeling.sparse_share
            _hash_arc(labeling, word)
            learn_rows(labeling.sheet, learner, labeling.sparse, labeling.by_label, word)


@kernel
def learn_labels(
    labeling: Record,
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
        open_tree(labeling, weights, sentences, sentence, heads)
        offer_labels(labeling, weights, allowed, sentences, gold, start)
        loss = -viterbi(labeling, weights)
        read_labels(labeling, right, start)
        offer_labels(labeling, weights, allowed, sentences, free, start)
        for word in range(1, labeling.size):
            label = gold[start + word - 1]
            for choice in range(labeling.n_choices[word] if label != UNKNOWN else 0):
                labeling.own[word, choice] += COST * (labeling.choices[word, choice] != label)
        loss += viterbi(labeling, weights)
        if loss > 1e-3:
            _learn_difference(labeling, learner, right, start)
            learn_embedding(labeling.embedding, labeling.sheet, learner, sentences.vectors, start)
            step(learner, loss)
            losses += loss
        tick(learner.ledger)
    return losses
