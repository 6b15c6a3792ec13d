"""The network's kernels: from words to the network's inputs, and from its outputs to gradients."""

import math

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.products import fill_zeros
from spacy_lowrank._kernels.simd import LANES, add_product, load, store
from spacy_lowrank._learning.passive_aggressive import Learner, step, tick
from spacy_lowrank._models.network.forward import MOST_PADDING, Buffers, padded_rows, predict
from spacy_lowrank._models.network.weights import Weights
from spacy_lowrank._scoring import network_scores as at
from spacy_lowrank._scoring.network_scores import arc_shape, network_arc_score, network_label_score
from spacy_lowrank._scoring.rows import add_rows, describe_word, learn_rows

HEAD, LABEL, TAG = range(3)  # The columns of an array of answers.
_LEAST_DERIVATIVE = 1e-4


@kernel
def embed_words(
    space: Record, weights: Array, attributes: Array, starts: Array, inputs: Array
) -> None:
    """Set `inputs` to the sum of the rows of each word's features. Its first row is `starts[0]`."""
    fill_zeros(inputs)
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        load_words(space.hasher, attributes, start, end, start, end)
        for row in range(start, end):
            describe_word(space.hasher, 0, row - start + 1)
            add_rows(space.hasher, weights, space.table, inputs, row - starts[0])


@kernel
def encode_words(
    space: Record,
    table: Array,
    weights: Weights,
    buffers: Buffers,
    sentences: Sentences,
    states: Array,
) -> None:
    """Encode as many sentences at a time as fit the buffers. `states` has MOST_PADDING to spare."""
    starts, most, first = sentences.starts, len(buffers.inputs) - MOST_PADDING, 0
    for last in range(1, len(starts)):
        if last + 1 == len(starts) or starts[last + 1] - starts[first] > most:
            some, start, end = starts[first : last + 1], starts[first], starts[last]
            inputs = buffers.inputs[: padded_rows(end - start)]
            embed_words(space, table, sentences.attributes, some, inputs)
            for row in range(start, end):
                for column in range(sentences.vectors.shape[1]):
                    buffers.vectors[row - start, column] = sentences.vectors[row, column]
            predict(weights, buffers, some, states[start:])
            first = last


@kernel
def learn_words(
    space: Record, learner: Learner, attributes: Array, starts: Array, gradients: Array, loss: float
) -> None:
    """Step along `gradients`. Dropout has to be in the state in which `embed_words` found it."""
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        load_words(space.hasher, attributes, start, end, start, end)
        for row in range(start, end):
            describe_word(space.hasher, 0, row - start + 1)
            learn_rows(space.hasher, learner, space.table, gradients, row)
    step(learner, loss)
    tick(learner.state)


@kernel
def _log_loss(scores: Array, count: int, right: int) -> float:
    """Return the loss of a softmax over `scores[:count]`, and turn them into its gradients."""
    best, mass = np.float32(-np.inf), np.float32(0)
    for choice in range(count):
        best = max(best, scores[choice])
    loss = best - scores[right]
    for choice in range(count):
        behind = scores[choice] - best
        scores[choice] = math.exp(behind) if behind > -9 else 0
        mass += scores[choice]
    for choice in range(count):
        scores[choice] /= mass
    scores[right] -= 1
    return np.float64(loss + math.log(mass))


@inline
def _add_arc_derivative(
    states: Array, gradients: Array, head: int, modifier: int, derivative: float
) -> None:
    as_modifier, as_head = (modifier, at.AS_MODIFIER), (head, at.AS_HEAD)
    for (row, first), (other, other_first) in ((as_modifier, as_head), (as_head, as_modifier)):
        for column in range(0, at.RANK, LANES):
            factors, place = load(states, (other, other_first + column)), (row, first + column)
            store(gradients, place, add_product(load(gradients, place), factors, derivative))
    gradients[modifier, at.MODIFIER_SHAPES + arc_shape(head, modifier)] += derivative
    gradients[head, at.HEAD_SHAPES + arc_shape(head, modifier)] += derivative


@kernel
def add_loss_gradient(
    scores: Array, states: Array, starts: Array, answers: Array, labels: int, gradients: Array
) -> float:
    """Add the gradient of the log loss of all known answers, and return that loss."""
    loss = 0.0
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        for row in range(start, end):
            head = start + answers[row, HEAD] - 1 if answers[row, HEAD] else row
            if answers[row, HEAD] != UNKNOWN:
                for rival in range(start, end):
                    scores[rival - start] = network_arc_score(states, rival, row)
                loss += _log_loss(scores, end - start, head - start)
                for rival in range(start, end):
                    if abs(scores[rival - start]) > _LEAST_DERIVATIVE:
                        _add_arc_derivative(states, gradients, rival, row, scores[rival - start])
            if answers[row, HEAD] > 0 and 0 <= answers[row, LABEL] < labels:
                for label in range(labels):
                    scores[label] = network_label_score(states, head, row, label)
                loss += _log_loss(scores, labels, answers[row, LABEL])
                for label in range(labels):
                    gradients[row, at.LABELS + 2 * label] += scores[label]
                    gradients[head, at.LABELS + 2 * label + 1] += scores[label]
            if answers[row, TAG] != UNKNOWN:
                for tag in range(at.TAG_CLASSES):
                    scores[tag] = states[row, at.TAGS + tag]
                loss += _log_loss(scores, at.TAG_CLASSES, answers[row, TAG])
                for tag in range(at.TAG_CLASSES):
                    gradients[row, at.TAGS + tag] += scores[tag]
    return loss
