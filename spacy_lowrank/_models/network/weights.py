"""The network's dense weights as one flat array: their layout, training, averaging and saving."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.byte_products import ByteMatrix, to_bytes
from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._kernels.products import TILE_ROWS, panels, whole_tiles
from spacy_lowrank._learning.adam import Adam
from spacy_lowrank._models.network.lstm import GATES
from spacy_lowrank._scoring.network_scores import LABELS

FACTOR_BIAS = 0.5


class Weights(NamedTuple):
    """Views of the flat array. The input, hidden and output matrices end in a row of biases."""

    dense: Array
    inputs: tuple[Array, ...]  # For each layer, a matrix for each side.
    recurrent: tuple[Array, ...]
    hidden: Array
    output: Array
    label_factors: Array
    contexts: Array

    def in_order(self) -> list[Array]:
        layers = zip(self.inputs, self.recurrent, strict=True)
        return [self.dense, *(matrix for layer in layers for matrix in layer), *self[3:]]


class ByteWeights(NamedTuple):
    """The weights in int8, for prediction. `inputs` and `recurrent` go by layer, then by side."""

    dense: Array  # Left in float32, since the encoder that makes the vectors takes far longer.
    inputs: tuple[ByteMatrix, ...]
    recurrent: tuple[ByteMatrix, ...]
    hidden: ByteMatrix
    output: ByteMatrix

    @classmethod
    def of(cls, weights: Weights) -> "ByteWeights":
        inputs = tuple(to_bytes(m[:-1], m[-1]) for layer in weights.inputs for m in layer)
        recurrent = tuple(to_bytes(m) for layer in weights.recurrent for m in layer)
        hidden, output = (to_bytes(m[:-1], m[-1]) for m in (weights.hidden, weights.output))
        return cls(panels(weights.dense), inputs, recurrent, hidden, output)


class Sizes(NamedTuple):
    """`width` and `hidden` are whole tiles, and `label_rank` and `factors` whole blocks."""

    dense: int  # The dense features, which are projected and added to the embeddings.
    width: int  # Of the embeddings, and of an LSTM in one direction.
    depth: int
    hidden: int
    labels: int
    label_rank: int
    fine_tags: int
    factors: int  # A word's factors in the parser's tensors.
    contexts: int  # All factors of those tensors' contexts.
    has_arcs: bool = True  # Without, a state has only the scores of the fine tags.

    @property
    def padded_dense(self) -> int:
        return self.dense + -self.dense % TILE_ROWS

    @property
    def fine_start(self) -> int:
        """The first column of the fine tags' scores in a state."""
        return whole_tiles(LABELS + 2 * (self.label_rank + self.labels)) * self.has_arcs

    @property
    def outputs(self) -> int:
        return self.fine_start + whole_tiles(self.fine_tags) + self.factors

    def _shapes(self) -> list[tuple[int, ...]]:
        width = self.width
        shapes: list[tuple[int, ...]] = [(self.padded_dense, width)]
        for layer in range(self.depth):
            shapes.append((2, (2 * width if layer else width) + 1, GATES * width))
            shapes.append((2, width, GATES * width))
        shapes += [(2 * width + 1, self.hidden), ((self.hidden or 2 * width) + 1, self.outputs)]
        return [*shapes, (2 * self.labels, self.label_rank), (self.contexts,)]

    def count_weights(self) -> int:
        return sum(map(math.prod, self._shapes()))

    def split(self, flat: Array) -> Weights:
        parts, start = [], 0
        for shape in self._shapes():
            parts.append(flat[start : (start := start + math.prod(shape))].reshape(shape))
        return Weights(parts[0], tuple(parts[1:-4:2]), tuple(parts[2:-4:2]), *parts[-4:])


class Snapshot:
    """A frozen copy of the weights, rounded to float16 as it would be by saving."""

    def __init__(self, sizes: Sizes, flat: Array) -> None:
        self.flat = aligned_zeros(len(flat), np.float32)
        self.flat[:] = flat.astype(np.float16)
        self.floats = sizes.split(self.flat)

    @cached_property
    def bytes(self) -> ByteWeights:
        return ByteWeights.of(self.floats)


class NetworkWeights:
    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self._adam: Adam | None = None
        self._averaged: Snapshot | None = None

    def initialize(self, random: np.random.Generator, used_factors: Array) -> None:
        flat = np.zeros(self.sizes.count_weights(), np.float16)
        weights, sizes = self.sizes.split(flat), self.sizes
        scales = [(weights.dense, 0.2), (weights.hidden, 1.0), (weights.output, 0.2)]
        for matrix, scale in [*scales, *((m, 0.6) for m in weights.inputs + weights.recurrent)]:
            matrix[:] = random.normal(0, scale / max(matrix.shape[-2], 1) ** 0.5, matrix.shape)
        # A product of three or four factors that are all near zero has no gradient.
        weights.output[-1, LABELS : LABELS + 2 * sizes.label_rank] = FACTOR_BIAS
        weights.output[-1, sizes.outputs - sizes.factors :] = FACTOR_BIAS
        weights.output[:, sizes.outputs - sizes.factors :] *= used_factors
        weights.contexts[:] = random.normal(0, 0.1, sizes.contexts)
        self.restore(flat)

    def restore(self, saved: Array) -> None:
        self._adam, self._averaged = None, Snapshot(self.sizes, saved)

    @property
    def averaged(self) -> Snapshot:
        if self._averaged is None:
            assert self._adam is not None
            self._averaged = Snapshot(self.sizes, self._adam.average)
        return self._averaged

    @property
    def latest(self) -> Snapshot:
        return Snapshot(self.sizes, self._adam.weights) if self._adam else self.averaged

    @property
    def contexts(self) -> Array:
        """The averaged context factors of the parser's tensors, without making a snapshot."""
        return self.sizes.split(self._adam.average if self._adam else self.averaged.flat).contexts

    def saved(self) -> Array:
        return self.averaged.flat.astype(np.float16)

    def resize(self, new: Sizes) -> None:
        """Add zero weights for more labels or fine tags. Adam restarts from the average."""
        old = self.sizes
        weights = old.split(self.saved())
        added = [old.fine_start] * (new.fine_start - old.fine_start)
        added += [old.outputs - old.factors] * (new.outputs - old.outputs - len(added))
        weights = weights._replace(
            output=np.insert(weights.output, added, 0, axis=1),
            label_factors=np.pad(
                weights.label_factors, ((0, 2 * (new.labels - old.labels)), (0, 0))
            ),
        )
        self.sizes = new
        self.restore(np.concatenate([matrix.ravel() for matrix in weights.in_order()]))

    def set_outputs(self, columns: Array, weights: Array) -> None:
        """Replace these columns of the output layer, whose last row has the biases."""
        self.sizes.split(flat := self.saved()).output[:, columns] = weights
        self.restore(flat)

    def weights_and_gradient(self) -> tuple[Weights, Weights]:
        """Return the latest weights, and the gradient to add to before `step`."""
        if self._adam is None:
            self._adam = adam = Adam(self.averaged.flat)
            self._learning = self.sizes.split(adam.weights), self.sizes.split(adam.gradients)
        return self._learning

    def training_state(self) -> dict[str, Array]:
        self.weights_and_gradient()
        assert self._adam is not None
        self._averaged = None
        return {"adam": self._adam.state, "steps": self._adam.steps}

    def step(self, rate: float) -> None:
        assert self._adam is not None
        self._adam.step(rate)
        self._averaged = None
