"""The shapes of a network's weights, and their order in one flat array."""

import math
from typing import NamedTuple

from spacy_lowrank._jit import Array
from spacy_lowrank._network.products import TILE_ROWS
from spacy_lowrank._network.recurrence import GATES


class Weights(NamedTuple):
    """Views of the flat array. An input matrix and the output matrix end in a row of biases."""

    dense: Array
    inputs: tuple[Array, ...]  # For each layer, a matrix for each side.
    recurrent: tuple[Array, ...]
    output: Array

    def in_order(self) -> list[Array]:
        layers = zip(self.inputs, self.recurrent, strict=True)
        return [self.dense, *(matrix for layer in layers for matrix in layer), self.output]


class Sizes(NamedTuple):
    """`width` and `outputs` are whole tiles."""

    dense: int  # Of the vectors that are projected and added to the inputs.
    width: int  # Of the inputs, and of a state in one direction.
    depth: int
    outputs: int

    @property
    def padded_dense(self) -> int:
        return self.dense + -self.dense % TILE_ROWS

    def _shapes(self) -> list[tuple[int, ...]]:
        width = self.width
        shapes: list[tuple[int, ...]] = [(self.padded_dense, width)]
        for layer in range(self.depth):
            shapes.append((2, (2 * width if layer else width) + 1, GATES * width))
            shapes.append((2, width, GATES * width))
        return [*shapes, (2 * width + 1, self.outputs)]

    def count_weights(self) -> int:
        return sum(map(math.prod, self._shapes()))

    def split(self, flat: Array) -> Weights:
        parts, start = [], 0
        for shape in self._shapes():
            parts.append(flat[start : (start := start + math.prod(shape))].reshape(shape))
        return Weights(parts[0], tuple(parts[1:-1:2]), tuple(parts[2:-1:2]), parts[-1])
