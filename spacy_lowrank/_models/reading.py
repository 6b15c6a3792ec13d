"""The reader's kernels: from words to the network's inputs, and from its outputs to slopes."""

import math

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.sheet import load_words
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._network.products import fill_zeros
from spacy_lowrank._network.sizes import Weights
from spacy_lowrank._network.stack import MOST_PADDING, Buffers, padded_rows, predict
from spacy_lowrank._scoring import readings as at
from spacy_lowrank._scoring.learner import Learner, step, tick
from spacy_lowrank._scoring.readings import arc_shape, read_arc, read_label
from spacy_lowrank._scoring.rows import add_rows, describe_word, learn_rows
from spacy_lowrank._simd import LANES, add_product, load, store

HEAD, LABEL, TAG = range(3)  # The columns of an array of answers.
_LEAST_SLOPE = 1e-4


@kernel
def embed_words(
    space: Record, weights: Array, attributes: Array, starts: Array, inputs: Array
) -> None:
    """Set `inputs` to the sum of the rows of each word's features. Its first row is `starts[0]`."""
    fill_zeros(inputs)
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        load_words(space.sheet, attributes, start, end, start, end)
        for row in range(start, end):
            describe_word(space.sheet, 0, row - start + 1)
            add_rows(space.sheet, weights, space.table, inputs, row - starts[0])


@kernel
def read_words(
    space: Record,
    table: Array,
    weights: Weights,
    buffers: Buffers,
    sentences: Sentences,
    readings: Array,
) -> None:
    """Read as many sentences at a time as fit the buffers. `readings` has MOST_PADDING to spare."""
    starts, most, first = sentences.starts, len(buffers.inputs) - MOST_PADDING, 0
    for last in range(1, len(starts)):
        if last + 1 == len(starts) or starts[last + 1] - starts[first] > most:
            some, start, end = starts[first : last + 1], starts[first], starts[last]
            inputs = buffers.inputs[: padded_rows(end - start)]
            embed_words(space, table, sentences.attributes, some, inputs)
            for row in range(start, end):
                for column in range(sentences.vectors.shape[1]):
                    buffers.vectors[row - start, column] = sentences.vectors[row, column]
            predict(weights, buffers, some, readings[start:])
            first = last


@kernel
def learn_words(
    space: Record, learner: Learner, attributes: Array, starts: Array, slopes: Array, loss: float
) -> None:
    """Step along `slopes`. Dropout has to be in the state in which `embed_words` found it."""
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        load_words(space.sheet, attributes, start, end, start, end)
        for row in range(start, end):
            describe_word(space.sheet, 0, row - start + 1)
            learn_rows(space.sheet, learner, space.table, slopes, row)
    step(learner, loss)
    tick(learner.ledger)


@kernel
def _log_loss(scores: Array, count: int, right: int) -> float:
    """Return the loss of a softmax over `scores[:count]`, and turn them into its slopes."""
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
def _add_arc_slope(readings: Array, slopes: Array, head: int, modifier: int, slope: float) -> None:
    as_modifier, as_head = (modifier, at.AS_MODIFIER), (head, at.AS_HEAD)
    for (row, first), (other, other_first) in ((as_modifier, as_head), (as_head, as_modifier)):
        for column in range(0, at.RANK, LANES):
            factors, place = load(readings, (other, other_first + column)), (row, first + column)
            store(slopes, place, add_product(load(slopes, place), factors, slope))
    slopes[modifier, at.MODIFIER_SHAPES + arc_shape(head, modifier)] += slope
    slopes[head, at.HEAD_SHAPES + arc_shape(head, modifier)] += slope


@kernel
def find_slopes(
    scores: Array, readings: Array, starts: Array, answers: Array, labels: int, slopes: Array
) -> float:
    """Add the gradient of the log loss of all known answers, and return that loss."""
    loss = 0.0
    for sentence in range(len(starts) - 1):
        start, end = starts[sentence], starts[sentence + 1]
        for row in range(start, end):
            head = start + answers[row, HEAD] - 1 if answers[row, HEAD] else row
            if answers[row, HEAD] != UNKNOWN:
                for rival in range(start, end):
                    scores[rival - start] = read_arc(readings, rival, row)
                loss += _log_loss(scores, end - start, head - start)
                for rival in range(start, end):
                    if abs(scores[rival - start]) > _LEAST_SLOPE:
                        _add_arc_slope(readings, slopes, rival, row, scores[rival - start])
            if answers[row, HEAD] > 0 and 0 <= answers[row, LABEL] < labels:
                for label in range(labels):
                    scores[label] = read_label(readings, head, row, label)
                loss += _log_loss(scores, labels, answers[row, LABEL])
                for label in range(labels):
                    slopes[row, at.LABELS + 2 * label] += scores[label]
                    slopes[head, at.LABELS + 2 * label + 1] += scores[label]
            if answers[row, TAG] != UNKNOWN:
                for tag in range(at.TAG_CLASSES):
                    scores[tag] = readings[row, at.TAGS + tag]
                loss += _log_loss(scores, at.TAG_CLASSES, answers[row, TAG])
                for tag in range(at.TAG_CLASSES):
                    slopes[row, at.TAGS + tag] += scores[tag]
    return loss
