"""Word vectors of any scale, turned into dense features: their principal components, in order.

The network takes all components. The linear models and the tensors take the leading ones.
"""

from functools import cached_property
from typing import Any

import numpy as np

from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._kernels.products import TILE_ROWS, multiply_into, panels, whole_tiles
from spacy_lowrank._models.base import MAX_DENSE_FEATURES, Model, checked, whole_number
from spacy_lowrank._scoring.rows import LEADING_FEATURES

_MOST_COMPONENTS = 512
_SAMPLE = 30_000
_SPREAD = 0.2  # Of a leading feature: all together then weigh about as much as a few sparse ones.
_NEIGHBOUR_FEATURES = LEADING_FEATURES // 4


class Projection(Model[None]):
    """With no inputs, it stands for having no vectors."""

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.inputs = whole_number(spec, "inputs", 0, MAX_DENSE_FEATURES)
        self._components = min(self.inputs, _MOST_COMPONENTS)
        # The last row takes the mean off.
        self._matrix = np.zeros((self.inputs + 1, whole_tiles(self._components)), np.float32)

    @classmethod
    def create(cls, vectors: Array, has_neighbours: bool) -> "Projection":
        spec = {"inputs": vectors.shape[1], "has_neighbours": has_neighbours}
        projection = cls({**spec, "dense_features": 0, "seed": 0})
        sample = vectors[:: len(vectors) // _SAMPLE + 1].astype(np.float64)
        if len(sample := sample[sample.any(axis=1)]):
            projection._fit(sample)
        return projection

    def _fit(self, sample: Array) -> None:
        mean = sample.mean(axis=0)
        variances, axes = np.linalg.eigh((sample - mean).T @ (sample - mean) / len(sample))
        variances, axes = variances[::-1][: self._components], axes[:, ::-1][:, : self._components]
        if not variances[0] > 1e-12 * (mean @ mean):
            return
        # Halfway to equal variances: the last components are mostly noise.
        spreads = variances.clip(1e-4 * variances[0]) ** 0.5
        scales = _SPREAD / (spreads * spreads[:LEADING_FEATURES].mean()) ** 0.5
        self._matrix[:, : self._components] = np.vstack([axes, -mean @ axes]) * scales

    def arrays(self) -> dict[str, Array]:
        return {"matrix": self._matrix}

    def restore(self, arrays: dict[str, Array]) -> None:
        self._matrix = checked(arrays, "matrix", self._matrix)

    @cached_property
    def _panels(self) -> Array:
        return panels(self._matrix)

    def features(self, vectors: Array, starts: Array) -> Array:
        """A row for each word. One with no vector gets zeros, as do neighbours across `starts`."""
        words, columns = len(vectors), self._matrix.shape[1]
        rows = words + -words % TILE_ROWS
        padded = np.zeros((rows, self.inputs + 1), np.float32)
        padded[:words, :-1], padded[:words, -1] = vectors, vectors.any(axis=1)
        own = aligned_zeros(rows * columns, np.float32).reshape(rows, columns)
        multiply_into(padded, self._panels, own)
        own = own[:words, : self._components]
        if not self.spec["has_neighbours"]:
            return np.ascontiguousarray(own)
        shared = own[:, :_NEIGHBOUR_FEATURES]
        before, after = np.roll(shared, 1, axis=0), np.roll(shared, -1, axis=0)
        before[starts[starts < words]] = after[starts[starts > 0] - 1] = 0
        return np.hstack([before, after, own])
