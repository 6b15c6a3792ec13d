from itertools import pairwise

import numpy as np
import pytest

from spacy_lowrank._features.attributes import ATTRIBUTES, KEY, UNKNOWN, Sentences
from spacy_lowrank._models.network.backprop import Scratch, TrainingPass
from spacy_lowrank._models.network.forward import Buffers, padded_rows, predict
from spacy_lowrank._models.network.next_word import CLASSES, NextWordTask
from spacy_lowrank._models.network.weights import ByteWeights, Sizes

SIZES = Sizes(
    6, width=32, depth=2, hidden=64, labels=1, label_rank=0, fine_tags=0, factors=0, contexts=0
)
STARTS = np.array([0, 3, 4, 9, 11, 12, 16])
ROWS = padded_rows(STARTS[-1])


def squash(values):
    return values / np.sqrt(1 + values**2)


def plain_pass(inputs, matrix, recurrent):
    cell = state = np.zeros(len(recurrent))
    for row in inputs:
        news, keep, show = squash(row @ matrix[:-1] + matrix[-1] + state @ recurrent).reshape(3, -1)
        cell = (1 + keep) / 2 * cell + (1 - keep) / 2 * news
        state = (1 + show) / 2 * cell
        yield state


def plain_network(flat, inputs, vectors):
    """A sentence and a word at a time, in float64."""
    weights, outputs = SIZES.split(flat.astype(np.float64)), []
    for start, end in pairwise(STARTS):
        rows = (inputs + vectors @ weights.dense)[start:end]
        for layer in range(SIZES.depth):
            left, right = zip(weights.inputs[layer], weights.recurrent[layer], strict=True)
            passes = [list(plain_pass(rows, *left)), list(plain_pass(rows[::-1], *right))[::-1]]
            rows = np.hstack(passes) + (rows if layer else 0)
        rows = (rows @ weights.hidden[:-1] + weights.hidden[-1]).clip(0)
        outputs.append(rows @ weights.output[:-1] + weights.output[-1])
    return np.vstack(outputs)


@pytest.fixture
def problem():
    chance = np.random.default_rng(0)
    shapes = (SIZES.count_weights(), (ROWS, 32), (ROWS, 8))
    return [chance.normal(0, 0.2, shape).astype(np.float32) for shape in shapes]


def test_floats_agree_with_a_plain_lstm(problem):
    flat, inputs, vectors = problem
    found = TrainingPass(SIZES.split(flat), STARTS, Scratch(), np.ones_like).forward(
        inputs.copy(), vectors
    )
    assert found[: STARTS[-1]] == pytest.approx(plain_network(*problem), abs=1e-4)


def test_bytes_come_close_to_a_plain_lstm(problem):
    flat, inputs, vectors = problem
    buffers, found = Buffers.for_words(SIZES, 30), np.zeros((ROWS, SIZES.outputs), np.float32)
    buffers.inputs[:ROWS], buffers.vectors[:ROWS] = inputs, vectors
    predict(ByteWeights.of(SIZES.split(flat)), buffers, STARTS + 5, found)
    expected = plain_network(*problem)
    assert (found[: STARTS[-1]] - expected).std() < 0.03 * expected.std()


def test_gradients_agree_with_finite_differences(problem):
    (flat, inputs, vectors), chance = problem, np.random.default_rng(1)
    gradients, gradient = np.zeros((ROWS, SIZES.outputs), np.float32), np.zeros_like(flat)
    gradients[: STARTS[-1]] = chance.normal(size=(STARTS[-1], SIZES.outputs))
    run = TrainingPass(SIZES.split(flat), STARTS, Scratch(), np.ones_like)
    run.forward(inputs.copy(), vectors.copy())
    by_inputs = run.backward(gradients, SIZES.split(gradient))

    def slope_along(of_weights, of_inputs):
        ends = [
            plain_network(flat + e * of_weights, inputs + e * of_inputs, vectors)
            for e in (1e-7, -1e-7)
        ]
        return ((ends[0] - ends[1]) * gradients[: STARTS[-1]]).sum() / 2e-7

    for number in range(3 + 2 * SIZES.depth):
        direction = np.zeros(len(flat))
        part = SIZES.split(direction).in_order()[number]
        part[:] = chance.normal(size=part.shape)
        assert gradient @ direction == pytest.approx(slope_along(direction, 0.0), rel=2e-3), number
    direction = chance.normal(size=inputs.shape)
    assert (by_inputs * direction).sum() == pytest.approx(slope_along(0.0, direction), rel=2e-3)


def test_the_next_word_task_has_the_gradient_of_its_loss(problem):
    (flat, inputs, vectors), chance, words = problem, np.random.default_rng(2), STARTS[-1]
    attributes = np.zeros((words, len(ATTRIBUTES)), np.uint32)
    attributes[:, KEY] = keys = chance.choice([10, 20, 30, 99], words)
    heads = np.array([2, 0, 2, 0, 0, 1, UNKNOWN, 5, 1, 2, 0, 0, 4, 1, 2, 0])
    labels = chance.integers(5, size=words)
    task = NextWordTask(np.array([30, 10, 20, 10]), 32, 0.5, chance)
    own = task.adam.weights.reshape(2, 33, 2, CLASSES).astype(np.float64)

    def loss(inputs, own):
        weights, total = SIZES.split(flat.astype(np.float64)), 0
        for start, end in pairwise(STARTS):
            for side, order in enumerate((range(start, end), range(end - 1, start - 1, -1))):
                rows = (inputs + vectors @ weights.dense)[order]
                states = plain_pass(rows, weights.inputs[0][side], weights.recurrent[0][side])
                for state, row in zip(states, order[1:], strict=False):
                    scores = np.tensordot(np.append(state, 1), own[side], 1)
                    losses = np.log(np.exp(scores).sum(axis=1, keepdims=True)) - scores
                    total += losses[0, {10: 0, 20: 1, 30: 2, 99: CLASSES - 1}[keys[row]]]
                    if heads[row] != UNKNOWN:
                        total += losses[1, 2 * labels[row] + 2 + (heads[row] < row - start + 1)]
        return total

    run = TrainingPass(SIZES.split(flat), STARTS, Scratch(), np.ones_like)
    outputs = run.forward(inputs.copy(), vectors.copy())
    classes = task.classes(Sentences(attributes, STARTS, vectors, vectors), heads, labels)
    d_first = task.backward(run.first_states, STARTS, classes, Scratch())
    by_inputs = run.backward(np.zeros_like(outputs), SIZES.split(np.zeros_like(flat)), d_first)
    step = chance.normal(0, 1e-7, inputs.shape)
    slope = (loss(inputs + step, own) - loss(inputs - step, own)) / 2
    assert (by_inputs * step).sum() == pytest.approx(0.5 * slope, rel=2e-3)
    step = chance.normal(0, 1e-7, own.shape)
    slope = (loss(inputs, own + step) - loss(inputs, own - step)) / 2
    assert task.adam.gradients @ step.ravel() == pytest.approx(slope, rel=2e-3)
