"""The layers of `forward` for training: in float32, with dropout and backpropagation.

A name that starts with `d_` is the gradient of the loss with respect to what it names.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._kernels.products import multiply_into, panels
from spacy_lowrank._models.network.forward import padded_rows
from spacy_lowrank._models.network.lstm import GATES, Schedule, make_schedule, run, run_back
from spacy_lowrank._models.network.weights import Weights

Mask = Callable[[Array], Array]  # Returns a dropout mask of an array's shape.
_NOISE_LENGTH = 1 << 20


class UnitDropout:
    """Makes dropout masks by slicing one long array of noise, which is cheaper than drawing."""

    def __init__(self, share: float, random: np.random.Generator) -> None:
        self._share = share
        self._random = random
        self._noise = np.zeros(0, np.float32)

    def mask(self, like: Array) -> Array:
        if len(self._noise) <= 2 * like.size:
            is_kept = self._random.random(_NOISE_LENGTH + 2 * like.size) >= self._share
            self._noise = (is_kept / (1 - self._share)).astype(np.float32)
        start = self._random.integers(len(self._noise) - like.size)
        return self._noise[start : start + like.size].reshape(like.shape)


class Scratch:
    """Float arrays by name, whose memory is reused from one batch to the next."""

    def __init__(self) -> None:
        self._memory: dict[str, Array] = {}

    def take(self, name: str, *shape: int) -> Array:
        size, memory = math.prod(shape), self._memory.get(name)
        if memory is None or len(memory) < size:
            memory = self._memory[name] = aligned_zeros(size * 3 // 2, np.float32)
        return memory[:size].reshape(shape)

    def zeros(self, name: str, *shape: int) -> Array:
        array = self.take(name, *shape)
        array.fill(0)
        return array


def _panels(matrix: Array, scratch: Scratch) -> Array:
    return panels(matrix, scratch.take("panels", matrix.size))


def affine(inputs: Array, matrix: Array, out: Array, scratch: Scratch) -> Array:
    """Fill and return `out`. The matrix ends in a row of biases."""
    out[:] = matrix[-1]
    multiply_into(inputs, _panels(matrix[:-1], scratch), out)
    return out


def affine_backward(
    inputs: Array, matrix: Array, d_out: Array, d_inputs: Array, d_matrix: Array, scratch: Scratch
) -> None:
    """Add to `d_inputs` and `d_matrix`."""
    multiply_into(d_out, _panels(matrix[:-1].T, scratch), d_inputs)
    multiply_into(inputs.T, _panels(d_out, scratch), d_matrix[:-1])
    d_matrix[-1] += d_out.sum(axis=0)


class _Layer(NamedTuple):
    inputs: Array
    gates: Array
    cells: Array
    states: Array
    mask: Array


class TrainingPass:
    """The forward and backward pass of one batch.

    Arrays have `padded_rows` rows, and are valid until `scratch` is used again.
    """

    def __init__(self, weights: Weights, starts: Array, scratch: Scratch, mask: Mask) -> None:
        self._weights = weights
        self._scratch = scratch
        self._mask = mask
        self._words = int(starts[-1])
        self._width = weights.dense.shape[1]
        self._schedule = Schedule.for_rows(padded_rows(self._words))
        make_schedule(self._schedule, starts)
        self._layers: list[_Layer] = []

    def forward(self, inputs: Array, vectors: Array) -> Array:
        """Return the words' states, given their embeddings and dense features. Both are changed."""
        weights = self._weights
        self._vectors = vectors
        if len(weights.dense):
            vectors *= self._mask(vectors)
            multiply_into(vectors, _panels(weights.dense, self._scratch), inputs)
        self._input_mask = self._mask(inputs)
        inputs *= self._input_mask
        for number in range(len(weights.inputs)):
            self._layers.append(layer := self._lstm_forward(number, inputs))
            sums = self._scratch.take(f"sums {number}", *layer.mask.shape)
            inputs = np.multiply(layer.states, layer.mask, sums)
            if number:
                inputs += layer.inputs
            else:
                self.first_states = inputs
        self.top = self._hidden_forward(inputs)
        outputs = self._scratch.take("outputs", len(inputs), weights.output.shape[1])
        return affine(self.top, weights.output, outputs, self._scratch)

    def _hidden_forward(self, inputs: Array) -> Array:
        matrix, scratch = self._weights.hidden, self._scratch
        shape = len(inputs), matrix.shape[1]
        hidden = affine(inputs, matrix, scratch.take("hidden", *shape), scratch)
        mask = np.multiply(hidden > 0, self._mask(hidden), scratch.take("relu mask", *shape))
        self._hidden_inputs, self._hidden_mask = inputs, mask
        return np.multiply(hidden, mask, hidden)

    def _hidden_backward(self, d_outputs: Array, gradient: Weights) -> Array:
        inputs, matrix = self._hidden_inputs, self._weights.hidden
        d_inputs = self._scratch.zeros("d_sums", *inputs.shape)
        d_outputs *= self._hidden_mask
        affine_backward(inputs, matrix, d_outputs, d_inputs, gradient.hidden, self._scratch)
        return d_inputs

    def _lstm_forward(self, number: int, inputs: Array) -> _Layer:
        rows = len(inputs)
        gates = self._scratch.take(f"gates {number}", 2, rows, GATES * self._width)
        cells, states = self._scratch.take(f"cells and states {number}", 2, rows, 2 * self._width)
        cells[self._words :] = states[self._words :] = 0
        for side in range(2):
            affine(inputs, self._weights.inputs[number][side], gates[side], self._scratch)
            recurrent = _panels(self._weights.recurrent[number][side], self._scratch)
            run(self._schedule, side, recurrent, gates[side], cells, states)
        return _Layer(inputs, gates, cells, states, self._mask(states))

    def backward(self, d_outputs: Array, gradient: Weights, d_first: Array | None = None) -> Array:
        """Add the weights' gradient to `gradient`, and return that of the embeddings.

        `d_first` is the gradient of another loss, with respect to `first_states`.
        """
        weights, scratch = self._weights, self._scratch
        d_top = scratch.zeros("d_top", *self.top.shape)
        affine_backward(self.top, weights.output, d_outputs, d_top, gradient.output, scratch)
        d_sums = self._hidden_backward(d_top, gradient)
        for number, layer in reversed(list(enumerate(self._layers))):
            if not number and d_first is not None:
                d_sums += d_first
            d_states = np.multiply(d_sums, layer.mask, scratch.take("d_lstm", *d_sums.shape))
            # Only the first layer has no residual connection.
            d_sums = d_sums if number else scratch.zeros("d_inputs", *layer.inputs.shape)
            for side in range(2):
                self._lstm_backward(number, side, d_states, gradient)
                matrix, d_matrix = weights.inputs[number][side], gradient.inputs[number][side]
                affine_backward(layer.inputs, matrix, layer.gates[side], d_sums, d_matrix, scratch)
        d_sums *= self._input_mask
        if len(gradient.dense):
            multiply_into(self._vectors.T, _panels(d_sums, scratch), gradient.dense)
        return d_sums

    def _lstm_backward(self, number: int, side: int, d_states: Array, gradient: Weights) -> None:
        layer, words = self._layers[number], self._words
        own = slice(side * self._width, (side + 1) * self._width)
        gates = layer.gates[side]
        d_outputs = self._scratch.zeros("d_side", 2, len(gates), self._width)
        d_outputs[0] = d_states[:, own]
        transposed = _panels(self._weights.recurrent[number][side].T, self._scratch)
        run_back(self._schedule, side, transposed, gates, layer.cells, d_outputs)
        gates[words:] = 0
        earlier = np.ascontiguousarray(layer.states[self._schedule.earlier[side, :words], own])
        d_recurrent = gradient.recurrent[number][side]
        multiply_into(earlier.T, _panels(gates[:words], self._scratch), d_recurrent)
