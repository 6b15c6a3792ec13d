"""The layers of `forward` while it learns: with dropout, and keeping what its gradient needs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._kernels.products import affine, multiply_into
from spacy_lowrank._models.network.forward import padded_rows
from spacy_lowrank._models.network.lstm import GATES, Schedule, make_schedule, run, run_back
from spacy_lowrank._models.network.weights import Weights

Mask = Callable[[Array], Array]  # Gives the factors of dropout for an array.


class Scratch:
    """Arrays by name, whose memory is kept from one batch to the next."""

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


def _affine_back(
    inputs: Array, matrix: Array, d_outputs: Array, found: tuple[Array, Array]
) -> None:
    by_inputs, by_matrix = found
    multiply_into(d_outputs, matrix[:-1].T.copy(), by_inputs)
    multiply_into(inputs.T, d_outputs, by_matrix[:-1])
    by_matrix[-1] += d_outputs.sum(axis=0)


class _Layer(NamedTuple):
    inputs: Array
    gates: Array
    cells: Array
    states: Array
    mask: Array


class Run:
    """One batch. Arrays have `padded_rows`, and last until `scratch` is used again."""

    def __init__(self, weights: Weights, starts: Array, scratch: Scratch, mask: Mask) -> None:
        self._weights, self._scratch, self._mask = weights, scratch, mask
        self._words, self._width = int(starts[-1]), weights.dense.shape[1]
        self._schedule = Schedule.for_rows(padded_rows(self._words))
        make_schedule(self._schedule, starts)
        self._layers: list[_Layer] = []

    def forward(self, inputs: Array, vectors: Array) -> Array:
        weights, self._vectors = self._weights, vectors
        if len(weights.dense):
            vectors *= self._mask(vectors)
            multiply_into(vectors, weights.dense, inputs)
        self._input_mask = self._mask(inputs)
        inputs *= self._input_mask
        for number in range(len(weights.inputs)):
            self._layers.append(layer := self._run_layer(number, inputs))
            inputs = layer.states * layer.mask
            if number:
                inputs += layer.inputs
        self._top = inputs
        outputs = self._scratch.take("outputs", len(inputs), weights.output.shape[1])
        affine(inputs, weights.output, outputs)
        return outputs

    def _run_layer(self, number: int, inputs: Array) -> _Layer:
        rows, take = len(inputs), self._scratch.take
        gates = take(f"gates {number}", 2, rows, GATES * self._width)
        cells, states = take(f"cells and states {number}", 2, rows, 2 * self._width)
        cells[self._words :] = states[self._words :] = 0
        for side in range(2):
            affine(inputs, self._weights.inputs[number][side], gates[side])
            run(
                self._schedule,
                side,
                self._weights.recurrent[number][side],
                gates[side],
                cells,
                states,
            )
        return _Layer(inputs, gates, cells, states, self._mask(states))

    def backward(self, d_outputs: Array, gradient: Weights) -> Array:
        """From the gradient by the outputs, add to `gradient` and return that by the inputs."""
        above = self._scratch.zeros("above", *self._top.shape)
        _affine_back(self._top, self._weights.output, d_outputs, (above, gradient.output))
        for number, layer in reversed(list(enumerate(self._layers))):
            by_states = above * layer.mask
            above = above if number else self._scratch.zeros("below", *layer.inputs.shape)
            for side in range(2):
                self._back_side(number, side, by_states, gradient)
                matrix, found = self._weights.inputs[number][side], gradient.inputs[number][side]
                _affine_back(layer.inputs, matrix, layer.gates[side], (above, found))
        above *= self._input_mask
        if len(gradient.dense):
            multiply_into(self._vectors.T, above, gradient.dense)
        return above

    def _back_side(self, number: int, side: int, by_states: Array, gradient: Weights) -> None:
        layer, words = self._layers[number], self._words
        own, gates = slice(side * self._width, (side + 1) * self._width), layer.gates[side]
        d_outputs = self._scratch.zeros("by state", 2, len(gates), self._width)
        d_outputs[0] = by_states[:, own]
        transposed = self._weights.recurrent[number][side].T.copy()
        run_back(self._schedule, side, transposed, gates, layer.cells, d_outputs)
        gates[words:] = 0
        earlier = np.ascontiguousarray(layer.states[self._schedule.earlier[side, :words], own])
        multiply_into(earlier.T, gates[:words], gradient.recurrent[number][side])
