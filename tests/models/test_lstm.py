from itertools import pairwise

import numpy as np
import pytest

from spacy_lowrank._kernels.products import multiply_into
from spacy_lowrank._models.network.backprop import Run, Scratch
from spacy_lowrank._models.network.forward import Buffers, padded_rows, predict
from spacy_lowrank._models.network.weights import Sizes

SIZES, STARTS = Sizes(dense=6, width=32, depth=2, outputs=32), np.array([0, 3, 4, 9, 11, 12, 16])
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
        outputs.append(rows @ weights.output[:-1] + weights.output[-1])
    return np.vstack(outputs)


@pytest.fixture
def problem():
    chance = np.random.default_rng(0)
    shapes = (SIZES.count_weights(), (ROWS, 32), (ROWS, 8))
    return [chance.normal(0, 0.2, shape).astype(np.float32) for shape in shapes]


def test_products_agree_with_numpy():
    left, right, out = np.random.default_rng(0).normal(size=(3, 64, 64)).astype(np.float32)
    for given in (left, left.T):
        expected = out + given @ right
        multiply_into(given, right, out)
        assert out == pytest.approx(expected, abs=1e-4)


def test_outputs_agree_with_a_plain_lstm(problem):
    flat, inputs, vectors = problem
    buffers, predicted = Buffers.for_words(SIZES, 30), np.zeros((ROWS, 32), np.float32)
    buffers.inputs[:ROWS], buffers.vectors[:ROWS] = inputs, vectors
    predict(SIZES.split(flat), buffers, STARTS + 5, predicted)
    learning = Run(SIZES.split(flat), STARTS, Scratch(), np.ones_like).forward(
        inputs.copy(), vectors
    )
    for found in (predicted, learning):
        assert found[: STARTS[-1]] == pytest.approx(plain_network(*problem), abs=1e-4)


def test_gradients_agree_with_finite_differences(problem):
    (flat, inputs, vectors), chance = problem, np.random.default_rng(1)
    gradients, gradient = np.zeros((ROWS, 32), np.float32), np.zeros_like(flat)
    gradients[: STARTS[-1]] = chance.normal(size=(STARTS[-1], 32))
    run = Run(SIZES.split(flat), STARTS, Scratch(), np.ones_like)
    run.forward(inputs.copy(), vectors.copy())
    by_inputs = run.backward(gradients, SIZES.split(gradient))

    def slope_along(of_weights, of_inputs):
        ends = [
            plain_network(flat + e * of_weights, inputs + e * of_inputs, vectors)
            for e in (1e-5, -1e-5)
        ]
        return ((ends[0] - ends[1]) * gradients[: STARTS[-1]]).sum() / 2e-5

    for number in range(2 + 2 * SIZES.depth):
        direction = np.zeros(len(flat))
        part = SIZES.split(direction).in_order()[number]
        part[:] = chance.normal(size=part.shape)
        assert gradient @ direction == pytest.approx(slope_along(direction, 0.0), rel=2e-3), number
    direction = chance.normal(size=inputs.shape)
    assert (by_inputs * direction).sum() == pytest.approx(slope_along(0.0, direction), rel=2e-3)
