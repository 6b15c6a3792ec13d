"""The network's cross-entropy losses. Each kernel returns its loss, and adds up its gradient.

The words' states are the rows of `states`. A head is numbered in its sentence, and any gold value
may be UNKNOWN.
"""

import math
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.simd import LANES, add_product, load, store
from spacy_lowrank._scoring import kinds, tensor
from spacy_lowrank._scoring import network_scores as at
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.network_scores import arc_shape, network_arc_score, network_label_score
from spacy_lowrank._scoring.parts import list_arc, list_attachment
from spacy_lowrank._scoring.rows import clear_row
from spacy_lowrank._scoring.tree import attach, clear_tree, detach

MAX_CHOICES = 1024  # Of heads, labels or tags.
_MIN_DERIVATIVE = 1e-4
_RIVAL_BEAM = 7.0  # Heads whose arc score is further behind the best don't train the tensors.


class Outputs(NamedTuple):
    states: Array
    gradients: Array  # Of the loss, with respect to the states.
    starts: Array
    scores: Array  # Scratch, MAX_CHOICES long.


@kernel
def _log_loss(scores: Array, count: int, gold: int) -> float:
    """Return the cross-entropy of a softmax over `scores[:count]`, and make them its gradient."""
    best, mass = np.float32(-np.inf), np.float32(0)
    for choice in range(count):
        best = max(best, scores[choice])
    loss = best - scores[gold]
    for choice in range(count):
        behind = scores[choice] - best
        scores[choice] = math.exp(behind) if behind > -9 else 0
        mass += scores[choice]
    for choice in range(count):
        scores[choice] /= mass
    scores[gold] -= 1
    return np.float64(loss + math.log(mass))


@inline
def _add(array: Array, place: tuple[int, int], lanes: Array, factor: float) -> None:
    store(array, place, add_product(load(array, place), lanes, factor))


@kernel
def _add_arc_derivative(outputs: Outputs, head: int, modifier: int, derivative: float) -> None:
    states, gradients = outputs.states, outputs.gradients
    for column in range(0, at.RANK, LANES):
        as_modifier, as_head = (modifier, at.AS_MODIFIER + column), (head, at.AS_HEAD + column)
        _add(gradients, as_modifier, load(states, as_head), derivative)
        _add(gradients, as_head, load(states, as_modifier), derivative)
    gradients[modifier, at.MODIFIER_SHAPES + arc_shape(head, modifier)] += derivative
    gradients[head, at.HEAD_SHAPES + arc_shape(head, modifier)] += derivative


@kernel
def head_loss(outputs: Outputs, heads: Array) -> float:
    """The loss of choosing each word's head among all words, by the arc scores alone."""
    states, _, starts, scores = outputs
    loss = 0.0
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        for row in range(start, end):
            if heads[row] != UNKNOWN:
                for rival in range(start, end):
                    scores[rival - start] = network_arc_score(states, rival, row)
                gold = heads[row] - 1 if heads[row] else row - start
                loss += _log_loss(scores, end - start, gold)
                for rival in range(start, end):
                    if abs(scores[rival - start]) > _MIN_DERIVATIVE:
                        _add_arc_derivative(outputs, rival, row, scores[rival - start])
    return loss


@inline
def _add_label_derivative(
    outputs: Outputs, factors: tuple[Array, Array], head: int, row: int, label: int
) -> None:
    states, gradients, derivative = outputs.states, outputs.gradients, outputs.scores[label]
    rank, own = factors[0].shape[1], at.label_row(head, row, label)
    for column in range(0, rank, LANES):
        as_modifier, as_head = (row, at.LABELS + column), (head, at.LABELS + rank + column)
        of_label = load(factors[0], (own, column))
        _add(gradients, as_modifier, load(states, as_head) * of_label, derivative)
        _add(gradients, as_head, load(states, as_modifier) * of_label, derivative)
        product = load(states, as_head) * load(states, as_modifier)
        _add(factors[1], (own, column), product, derivative)
    gradients[row, at.LABELS + 2 * (rank + label)] += derivative
    gradients[head, at.LABELS + 2 * (rank + label) + 1] += derivative


@kernel
def label_loss(
    outputs: Outputs, heads: Array, labels: Array, factors: tuple[Array, Array]
) -> float:
    """The loss of each gold arc's label. `factors` has the labels' factors and their gradient."""
    states, _, starts, scores = outputs
    loss = 0.0
    count = len(factors[0]) // 2
    for sentence in range(len(starts) - 1):
        for row in range(starts[sentence], starts[sentence + 1]):
            if heads[row] > 0 and 0 <= labels[row] < count:
                head = starts[sentence] + heads[row] - 1
                for label in range(count):
                    scores[label] = network_label_score(states, factors[0], head, row, label)
                loss += _log_loss(scores, count, labels[row])
                for label in range(count):
                    if scores[label]:
                        _add_label_derivative(outputs, factors, head, row, label)
    return loss


@kernel
def class_loss(outputs: Outputs, classes: Array, first: int, count: int) -> float:
    """The loss of each word's class, such as its tag, from `count` scores at column `first`."""
    states, gradients, _, scores = outputs
    loss = 0.0
    for row in range(len(classes)):
        if classes[row] != UNKNOWN:
            for choice in range(count):
                scores[choice] = states[row, first + choice]
            loss += _log_loss(scores, count, classes[row])
            for choice in range(count):
                gradients[row, first + choice] += scores[choice]
    return loss


@kernel
def _list_move(chart: Record, head: int, word: int) -> None:
    """List the parts of attaching a detached word to a head, which may be in its own subtree.

    Parts that would make the word its own grandparent get the value 0.
    """
    chart.n_parts = 0
    list_arc(chart, head, word)
    list_attachment(chart, head, word)
    for part in range(chart.n_parts):
        is_loop = chart.part_words[part, 1] == chart.part_words[part, 2]
        if chart.part_kind[part] == kinds.GRANDPARENT and is_loop:
            chart.part_value[part] = 0


@inline
def _learn_parts(chart: Record, contexts: tuple[Array, Array], derivative: float) -> None:
    factors, gradient = contexts
    for part in range(chart.n_parts):
        scale = derivative * chart.part_value[part]
        for column in range(0, chart.rank[chart.part_kind[part]], LANES):
            lanes = tensor.add_word_gradients(chart, factors, part, column, scale)
            for first in tensor.context_rows(chart, part):
                store(gradient, first + column, load(gradient, first + column) + lanes)


@kernel
def _move_loss(
    chart: Record, outputs: Outputs, start: int, word: int, contexts: tuple[Array, Array]
) -> float:
    """The loss of choosing a word's head among its likely ones, given the rest of the tree."""
    rivals, arc_scores, scores = chart.graph.heads[word], chart.prior[word], outputs.scores
    best, count = np.float32(-np.inf), 1
    for head in range(1, chart.size):
        arc_scores[head] = network_arc_score(outputs.states, start + head - 1, start + word - 1)
        best = max(best, arc_scores[head])
    arc_scores[ROOT], rivals[0] = arc_scores[word], chart.heads[word]
    for head in range(chart.size):
        if head != word and head != rivals[0] and arc_scores[head] > best - _RIVAL_BEAM:
            rivals[count] = head
            count += 1
    if count == 1:
        return 0.0
    gold = detach(chart, word)
    for number in range(count):
        _list_move(chart, rivals[number], word)
        scores[number] = arc_scores[rivals[number]] + tensor.tensor_score(chart, contexts[0])
    loss = _log_loss(scores, count, 0)
    for number in range(count):
        if abs(scores[number]) > _MIN_DERIVATIVE:
            _list_move(chart, rivals[number], word)
            _learn_parts(chart, contexts, scores[number])
    attach(chart, gold, word)
    return loss


@kernel
def tensor_loss(
    outputs: Outputs, heads: Array, chart: Record, contexts: tuple[Array, Array]
) -> float:
    """The loss of each word's head given all other heads, under the arc scores plus the tensors.

    That is the choice that hill-climbing makes. The arc scores get no gradient from it, since they
    have to prune well by themselves. `contexts` has the tensors' context factors and their
    gradient.
    """
    states, gradients, starts, _ = outputs
    embedding = chart.embedding
    loss = 0.0
    for sentence in range(len(starts) - 1):
        start = starts[sentence]
        chart.size = starts[sentence + 1] - start + 1
        tensor.take_factors(chart, states, start)
        clear_tree(chart)
        for word in range(1, chart.size):
            if heads[start + word - 1] != UNKNOWN:
                attach(chart, np.int64(heads[start + word - 1]), word)
        for word in range(1, chart.size):
            if heads[start + word - 1] != UNKNOWN:
                loss += _move_loss(chart, outputs, start, word, contexts)
        first = states.shape[1] - embedding.table.width
        for word in range(1, chart.size):
            for column in range(0, embedding.table.width, LANES):
                lanes = load(embedding.gradients, (word, column))
                _add(gradients, (start + word - 1, first + column), lanes, 1)
        for word in range(chart.size + 1):
            clear_row(embedding.gradients, word, embedding.table.width)
    return loss
