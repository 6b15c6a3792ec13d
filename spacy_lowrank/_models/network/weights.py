"""The network's weights as one flat array: laid out, learned, averaged and rounded for saving."""

import math
from typing import NamedTuple

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._kernels.products import TILE_ROWS
from spacy_lowrank._learning.adam import Adam
from spacy_lowrank._models.network.lstm import GATES

RATE = 3.5e-3
RESUMED_RATE = 3e-4  # At the full rate, a few corrections would undo much of the training.
_NOISE = 1 << 20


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


class NetworkWeights:
    def __init__(self, sizes: Sizes) -> None:
        self.sizes, self._rate = sizes, RESUMED_RATE
        self._adam: Adam | None = None
        self._averaged: tuple[Array, Weights] | None = None

    def start_randomly(self, random: np.random.Generator) -> None:
        flat = np.zeros(self.sizes.count_weights(), np.float16)
        for matrix in self.sizes.split(flat).in_order():
            spread = 0.2 if matrix.ndim == 2 else 0.6  # Less outside the layers.
            matrix[:] = random.normal(0, spread / max(matrix.shape[-2], 1) ** 0.5, matrix.shape)
        self.restore(flat)
        self._rate = RATE

    def restore(self, saved: Array) -> None:
        if saved.shape != (wanted := (self.sizes.count_weights(),)) or saved.dtype != np.float16:
            raise LowrankError(f"the network has the shape {saved.shape}, not {wanted}")
        self._adam, self._averaged = None, self._widened(saved)

    def _widened(self, saved: Array) -> tuple[Array, Weights]:
        flat = aligned_zeros(len(saved), np.float32)
        flat[:] = saved
        return flat, self.sizes.split(flat)

    def _average(self) -> tuple[Array, Weights]:
        """As precise as it will be once saved."""
        if self._averaged is None:
            assert self._adam is not None
            self._averaged = self._widened(self._adam.average.astype(np.float16))
        return self._averaged

    def saved(self) -> Array:
        return self._average()[0].astype(np.float16)

    @property
    def averaged(self) -> Weights:
        return self._average()[1]

    @property
    def latest(self) -> Weights:
        return self._learning[0] if self._adam else self.averaged

    def widen(self, outputs: int) -> None:
        """Add outputs, which start at zero. Learning starts again from the average."""
        if outputs > self.sizes.outputs:
            weights, more = self.sizes.split(self.saved()), outputs - self.sizes.outputs
            weights = weights._replace(output=np.pad(weights.output, ((0, 0), (0, more))))
            self.sizes = self.sizes._replace(outputs=outputs)
            self.restore(np.concatenate([matrix.ravel() for matrix in weights.in_order()]))

    def learning(self) -> tuple[Weights, Weights]:
        """The latest weights, and the gradient to add to before `step`."""
        if self._adam is None:
            self._adam = adam = Adam(self._average()[0], self._rate)
            self._learning = self.sizes.split(adam.weights), self.sizes.split(adam.gradients)
        return self._learning

    def step(self) -> None:
        assert self._adam is not None
        self._adam.step()
        self._averaged = None


class UnitDropout:
    """Masks cut from one long strip of noise, which is much cheaper than drawing each."""

    def __init__(self, share: float, random: np.random.Generator) -> None:
        self._share, self._random, self._strip = share, random, np.zeros(0, np.float32)

    def mask(self, like: Array) -> Array:
        if len(self._strip) <= 2 * like.size:
            is_kept = self._random.random(_NOISE + 2 * like.size) >= self._share
            self._strip = (is_kept / (1 - self._share)).astype(np.float32)
        start = self._random.integers(len(self._strip) - like.size)
        return self._strip[start : start + like.size].reshape(like.shape)
