"""The labeler's kernels: scoring each arc's candidate labels, and training."""

import numpy as np

from spacy_lowrank._features.attributes import POS, TAG_CLASSES, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS, hash_part, load_nth, load_words
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.simd import LANES, load, reduce_sum, splat
from spacy_lowrank._learning.passive_aggressive import Learner, add_block, step, tick
from spacy_lowrank._models.labeler.viterbi import chain_factors, label_factor, label_rows, viterbi
from spacy_lowrank._scoring import rows
from spacy_lowrank._scoring.chart import distance_bin
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.network_scores import LABELS, fetch_state, network_label_score

ROOT_LABEL = 0
COST = 1.0  # The margin required for each wrong label.
_MAX_RELATIVES = 8  # Children or siblings that an arc's features look at.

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


@kernel
def load_tree(chart: Record, sentences: Sentences, sentence: int, heads: Array) -> None:
    """Load one sentence's heads, and list each word's children and a top-down order."""
    start = chart.start = sentences.starts[sentence]
    chart.size = sentences.starts[sentence + 1] - start + 1
    for word in range(chart.size):
        chart.first_child[word], chart.is_contested[word] = ROOT, False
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
    while child != ROOT and children < _MAX_RELATIVES:
        hash_part(hasher, _CHILD, (head, word, child, word), shape | (word < child) << 4, 1.0)
        children, child = children + 1, np.int64(chart.next_child[child])
    siblings, rank, sibling = 0, 0, np.int64(chart.first_child[head])
    while sibling != ROOT and siblings < _MAX_RELATIVES:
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
    """Add the sparse features and the three-way tensor to `own`."""
    head, factors, rank = chart.heads[word], chart.embedding.factors, chart.arc_rank
    rows.clear_row(chart.by_label, word, chart.sparse.width)
    if head != ROOT:
        _hash_arc(chart, word)
        rows.add_rows(chart.hasher, weights, chart.sparse, chart.by_label, word)
    for choice in range(chart.n_choices[word]):
        label = chart.choices[word, choice]
        tensor = splat(0)
        for column in range(0, rank, LANES):
            words = load(factors, (head, column)) * load(factors, (word, rank + column))
            tensor += words * label_factor(chart, weights, word, label, column)
        sparse = chart.sparse_share * chart.by_label[word, label]
        chart.own[word, choice] += sparse + chart.tensor_share * reduce_sum(tensor)


@inline
def _keep_likely(chart: Record, word: int, floor: float) -> None:
    """Drop a word's candidate labels that score less than `floor`."""
    kept = 0
    for choice in range(chart.n_choices[word]):
        score = chart.own[word, choice]
        chart.own[word, kept], chart.choices[word, kept] = score, chart.choices[word, choice]
        kept += not score < floor
    chart.n_choices[word] = kept


@kernel
def _list_choices(
    chart: Record, allowed: Array, sentences: Sentences, fixed: Array, usual_beam: float
) -> None:
    """List each word's candidate labels within a beam of the network's best, with its scores."""
    attributes, states, factors = sentences.attributes, sentences.states, sentences.label_factors
    for word in range(1, chart.size):
        head = chart.heads[word]
        row, head_row = chart.start + word - 1, chart.start + head - 1
        fetch_state(states, row, LABELS, 2 * (factors.shape[1] + allowed.shape[2]))
        is_free = head != ROOT and fixed[row] == UNKNOWN
        head_tag = np.int64(attributes[head_row, POS] % TAG_CLASSES) if is_free else 0
        tag = np.int64(attributes[row, POS] % TAG_CLASSES)
        beam = np.inf if chart.is_contested[head] else usual_beam
        label = ROOT_LABEL if head == ROOT else fixed[row]
        kept, best = 0, np.float32(-np.inf)
        for choice in range(allowed[head_tag, tag, 0] if is_free else 1):
            label = allowed[head_tag, tag, choice + 1] if is_free else label
            score = np.float32(0)
            if states.shape[1] and head != ROOT:
                score = network_label_score(states, factors, head_row, row, label)
            chart.choices[word, kept], chart.own[word, kept] = label, chart.network_share * score
            best = max(best, score)
            kept += not score < best - beam
        chart.n_choices[word] = kept
        _keep_likely(chart, word, chart.network_share * (best - beam))


@kernel
def open_tree(
    chart: Record, weights: Array, sentences: Sentences, sentence: int, heads: Array
) -> None:
    """Load a sentence and its tree, which must have no cycle, and compute its words' factors."""
    load_tree(chart, sentences, sentence, heads)
    load_nth(chart.hasher, sentences.attributes, sentences.starts, sentence)
    rows.embed(chart.embedding, chart.hasher, weights, sentences.vectors, chart.start)


@kernel
def offer_labels(
    chart: Record, weights: Array, allowed: Array, sentences: Sentences, fixed: Array
) -> None:
    """List and score each word's candidate labels, after `open_tree`.

    `allowed` is `Labeler.allowed`. `fixed` has a row for each word of `sentences`, with its only
    candidate or UNKNOWN.
    """
    _list_choices(chart, allowed, sentences, fixed, np.inf)
    for word in range(1, chart.size):
        _score_choices(chart, weights, word)


@kernel
def offer_likely(
    chart: Record, weights: Array, allowed: Array, sentences: Sentences, fixed: Array, beam: float
) -> None:
    """A faster `offer_labels` after `load_tree`, for `viterbi` with `skips_constants`.

    It scores only the words that have several candidates within the beam, and computes factors only
    for the words that share a part with one of those.
    """
    _list_choices(chart, allowed, sentences, fixed, beam)
    has_choice = False
    for word in range(chart.size):
        chart.is_needed[word] = False
    for word in range(1, chart.size):
        head = chart.heads[word]
        if chart.n_choices[word] > 1 or chart.n_choices[head] > 1:
            chart.is_needed[word] = chart.is_needed[head] = has_choice = True
            chart.is_needed[chart.heads[head]] = True
    start, end = chart.start, chart.start + chart.size - 1
    if has_choice:
        load_words(chart.hasher, sentences.attributes, start, end, start, end)
    for word in range(chart.size):
        if chart.is_needed[word]:
            rows.embed_word(chart.embedding, chart.hasher, weights, sentences.vectors, start, word)
    for word in range(1, chart.size):
        if chart.n_choices[word] > 1:
            _score_choices(chart, weights, word)


@inline
def _chosen_label(chart: Record, word: int) -> int:
    return np.int64(chart.choices[word, chart.chosen[word]])


@inline
def copy_labels(chart: Record, labels: Array) -> None:
    for word in range(1, chart.size):
        labels[chart.start + word - 1] = _chosen_label(chart, word)


@kernel
def label_sentences(
    charts: Array,
    weights: Array,
    allowed: Array,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    beam: float,
) -> None:
    """Replace each UNKNOWN in `labels` with the best label in the beam, given the others.

    A sentence that is too long for the chart is passed over.
    """
    chart = charts[0]
    for sentence in range(len(sentences.starts) - 1):
        if sentences.starts[sentence + 1] - sentences.starts[sentence] > MAX_WORDS:
            continue
        load_tree(chart, sentences, sentence, heads)
        offer_likely(chart, weights, allowed, sentences, labels, beam)
        viterbi(chart, weights, True)
        copy_labels(chart, labels)


@kernel
def _learn_arc(chart: Record, learner: Learner, word: int, label: int, sign: float) -> None:
    """Add `sign` times the gradient of the three-way tensor, for a word with this label."""
    head, embedding, rank = np.int64(chart.heads[word]), chart.embedding, chart.arc_rank
    for column in range(0, rank, LANES):
        as_head = load(embedding.factors, (head, column))
        as_modifier = load(embedding.factors, (word, rank + column))
        scale = splat(sign * chart.tensor_share)
        factor = label_factor(chart, learner.weights, word, label, column) * scale
        rows.add_gradient(embedding, head, column, as_modifier * factor)
        rows.add_gradient(embedding, word, rank + column, as_head * factor)
        for row in label_rows(chart, word, label):
            add_block(learner, row + column, as_head * as_modifier * scale)


@kernel
def _learn_chain(
    chart: Record, learner: Learner, word: int, labels: tuple[int, int], sign: float
) -> None:
    """Add `sign` times the gradient of the five-way tensor, for a head's and its word's labels."""
    head, rank = np.int64(chart.heads[word]), chart.chain_rank
    scale = sign * chart.tensor_share
    for column in range(0, rank, LANES):
        upper_column = chart.arc_rank + column
        upper = label_factor(chart, learner.weights, head, labels[0], upper_column)
        lower = label_factor(chart, learner.weights, word, labels[1], upper_column + rank)
        top, middle, bottom = chain_factors(chart, word, column)
        start = 2 * chart.arc_rank + column
        pair = upper * lower * scale
        rows.add_gradient(chart.embedding, chart.heads[head], start, middle * bottom * pair)
        rows.add_gradient(chart.embedding, head, start + rank, top * bottom * pair)
        rows.add_gradient(chart.embedding, word, start + 2 * rank, top * middle * pair)
        words = top * middle * bottom * scale
        for row in label_rows(chart, head, labels[0]):
            add_block(learner, row + upper_column, words * lower)
        for row in label_rows(chart, word, labels[1]):
            add_block(learner, row + upper_column + rank, words * upper)


@inline
def _learn_difference(chart: Record, learner: Learner, targets: Array, start: int) -> None:
    """Add the gradient of the score of the `targets` less that of the chosen labels."""
    for word in range(1, chart.size):
        head = chart.heads[word]
        if head == ROOT:
            continue
        gold = np.int64(targets[start + head - 1]), np.int64(targets[start + word - 1])
        chosen = _chosen_label(chart, head), _chosen_label(chart, word)
        if gold[0] != chosen[0] or gold[1] != chosen[1]:
            _learn_chain(chart, learner, word, gold, 1.0)
            _learn_chain(chart, learner, word, chosen, -1.0)
        if gold[1] != chosen[1]:
            _learn_arc(chart, learner, word, gold[1], 1.0)
            _learn_arc(chart, learner, word, chosen[1], -1.0)
            rows.clear_row(chart.by_label, word, chart.sparse.width)
            chart.by_label[word, gold[1]] = chart.sparse_share
            chart.by_label[word, chosen[1]] = -chart.sparse_share
            _hash_arc(chart, word)
            rows.learn_rows(chart.hasher, learner, chart.sparse, chart.by_label, word)


@kernel
def learn_labels(
    chart: Record,
    learner: Learner,
    allowed: Array,
    sentences: Sentences,
    heads: Array,
    labels: Array,
) -> float:
    """Make a cost-augmented update for each sentence, and return the loss.

    `labels` has three rows: the gold labels, scratch, and all UNKNOWN. A word with no gold label is
    given the one that scores best with the others.
    """
    gold, targets, free = labels[0], labels[1], labels[2]
    weights = learner.weights
    losses = 0.0
    for sentence in range(len(sentences.starts) - 1):
        start = sentences.starts[sentence]
        open_tree(chart, weights, sentences, sentence, heads)
        offer_labels(chart, weights, allowed, sentences, gold)
        loss = -viterbi(chart, weights, False)
        copy_labels(chart, targets)
        offer_labels(chart, weights, allowed, sentences, free)
        for word in range(1, chart.size):
            label = gold[start + word - 1]
            for choice in range(chart.n_choices[word] if label != UNKNOWN else 0):
                chart.own[word, choice] += COST * (chart.choices[word, choice] != label)
        loss += viterbi(chart, weights, False)
        if loss > 1e-3:
            _learn_difference(chart, learner, targets, start)
            rows.learn_embedding(chart.embedding, chart.hasher, learner, sentences.vectors, start)
            step(learner, loss)
            losses += loss
        tick(learner.state)
    return losses
