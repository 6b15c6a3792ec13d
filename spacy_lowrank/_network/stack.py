"""Bidirectional LSTM layers between a row of inputs and a row of outputs for each word."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacy_lowrank._jit import Array, aligned_zeros
from spacy_lowrank._network.products import TILE_ROWS, multiply_into
from spacy_lowrank._network.recurrence import GATES, SPARE_ROWS, plan_passes, run, run_back

Weights = dict[str, Array]
Mask = Callable[[Array], Array]  # Gives the factors of dropout for an array.


class Sizes(NamedTuple):
    """`width` and `outputs` are whole tiles."""

    dense: int  # Of the vectors that are projected and added to the inputs.
    width: int  # Of the inputs, and of a state in one direction.
    depth: int
    outputs: int

    @property
    def padded_dense(self) -> int:
        return self.dense + -self.dense % TILE_ROWS

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The weights in the order of their flat array. An input matrix ends in a row of biases."""
        width = self.width
        shapes: dict[str, tuple[int, ...]] = {"dense": (self.padded_dense, width)}
        for layer in range(self.depth):
            shapes[f"input{layer}"] = (2, (2 * width if layer else width) + 1, GATES * width)
            shapes[f"recurrent{layer}"] = (2, width, GATES * width)
        return {**shapes, "output": (2 * width + 1, self.outputs)}

    def count_weights(self) -> int:
        return sum(map(math.prod, self.shapes().values()))

    def split(self, flat: Array) -> Weights:
        weights, start = {}, 0
        for name, shape in self.shapes().items():
            weights[name] = flat[start : (start := start + math.prod(shape))].reshape(shape)
        return weights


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


def padded_rows(words: int) -> int:
    return words + SPARE_ROWS + -(words + SPARE_ROWS) % TILE_ROWS


def _affine(inputs: Array, matrix: Array, out: Array) -> None:
    out[:] = matrix[-1]
    multiply_into(inputs, matrix[:-1], out)


def _affine_back(inputs: Array, matrix: Array, slopes: Array, found: tuple[Array, Array]) -> None:
    by_inputs, by_matrix = found
    multiply_into(slopes, matrix[:-1].T.copy(), by_inputs)
    multiply_into(inputs.T, slopes, by_matrix[:-1])
    by_matrix[-1] += slopes.sum(axis=0)


class _Layer(NamedTuple):
    inputs: Array
    gates: Array
    cells: Array
    states: Array
    mask: Array | None


class Run:
    """The network on one batch. Arrays have `padded_rows`, and last until `scratch` is reused."""

    def __init__(self, sizes: Sizes, weights: Weights, starts: Array, scratch: Scratch) -> None:
        self._sizes, self._weights, self._scratch = sizes, weights, scratch
        self._words, self._passes = int(starts[-1]), plan_passes(starts, sizes.width)
        self._layers: list[_Layer] = []

    def forward(self, inputs: Array, vectors: Array, mask: Mask | None = None) -> Array:
        """The outputs. Each layer after the first adds to what it was given."""
        if self._sizes.dense:
            vectors *= mask(vectors) if mask else 1
            multiply_into(vectors, self._weights["dense"], inputs)
        self._vectors, self._input_mask = vectors, mask(inputs) if mask else None
        if mask:
            inputs *= self._input_mask
        for number in range(self._sizes.depth):
            layer = self._run_layer(number, inputs, mask)
            self._layers.append(layer)
            inputs = layer.states * layer.mask if mask else layer.states
            if number:
                inputs += layer.inputs
        self._top = inputs
        outputs = self._scratch.take("outputs", len(inputs), self._sizes.outputs)
        _affine(inputs, self._weights["output"], outputs)
        return outputs

    def _run_layer(self, number: int, inputs: Array, mask: Mask | None) -> _Layer:
        rows, hidden, take = len(inputs), self._sizes.width, self._scratch.take
        kept = number if mask else ""  # Only learning needs each layer's gates again.
        gates = take(f"gates{kept}", 2, rows, GATES * hidden)
        cells, states = (take(name, rows, 2 * hidden) for name in (f"cells{kept}", f"h{number}"))
        cells[self._words :] = states[self._words :] = 0
        for side, way in enumerate(self._passes):
            _affine(inputs, self._weights[f"input{number}"][side], gates[side])
            run(way, self._weights[f"recurrent{number}"][side], gates[side], cells, states)
        return _Layer(inputs, gates, cells, states, mask(states) if mask else None)

    def backward(self, slopes: Array, gradient: Weights) -> Array:
        """From the slopes by the outputs, add to `gradient` and return those by the inputs."""
        above = self._scratch.zeros("above", *self._top.shape)
        _affine_back(self._top, self._weights["output"], slopes, (above, gradient["output"]))
        for number, layer in reversed(list(enumerate(self._layers))):
            by_states = above * layer.mask
            above = above if number else self._scratch.zeros("below", *layer.inputs.shape)
            for side in range(2):
                self._back_pass(number, side, by_states, gradient)
                found = above, gradient[f"input{number}"][side]
                matrix = self._weights[f"input{number}"][side]
                _affine_back(layer.inputs, matrix, layer.gates[side], found)
        above *= self._input_mask
        if self._sizes.dense:
            multiply_into(self._vectors.T, above, gradient["dense"])
        return above

    def _back_pass(self, number: int, side: int, by_states: Array, gradient: Weights) -> None:
        layer, way, name = self._layers[number], self._passes[side], f"recurrent{number}"
        own, gates = slice(way.first, way.first + self._sizes.width), layer.gates[side]
        slopes = self._scratch.zeros("by state", 2, len(gates), self._sizes.width)
        slopes[0] = by_states[:, own]
        run_back(way, self._weights[name][side].T.copy(), gates, layer.cells, slopes)
        gates[self._words :] = 0
        earlier = np.ascontiguousarray(layer.states[way.earlier, own])
        multiply_into(earlier.T, gates[: len(earlier)], gradient[name][side])
