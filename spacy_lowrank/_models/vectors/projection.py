"""Turning word vectors of any scale into dense features, by principal component analysis.

The network takes all components. The linear models and the tensors take the leading ones.
"""

from functools import cached_property

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._kernels.products import TILE_ROWS, multiply_into, panels, whole_tiles
from spacy_lowrank._models.base import MAX_DENSE_FEATURES, Model, Spec, checked
from spacy_lowrank._scoring.rows import LEADING_FEATURES

_MAX_COMPONENTS = 512
_SAMPLE_SIZE = 30_000
# The standard deviation of a leading feature. Together they then weigh like a few sparse features.
_FEATURE_STD = 0.2
_NEIGHBOUR_FEATURES = LEADING_FEATURES // 4


class ProjectionSpec(Spec):
    inputs: int = Field(ge=0, le=MAX_DENSE_FEATURES)  # The width of the vectors, or 0 for none.
    has_neighbours: bool  # Whether a word also gets the first features of the words beside it.


class Projection(Model):
    spec: ProjectionSpec

    def __init__(self, spec: ProjectionSpec) -> None:
        super().__init__(spec)
        self.inputs = spec.inputs
        self._components = min(spec.inputs, _MAX_COMPONENTS)
        # The last row is a bias, which subtracts the mean.
        self._matrix = np.zeros((spec.inputs + 1, whole_tiles(self._components)), np.float32)

    @classmethod
    def create(cls, vectors: Array, has_neighbours: bool) -> "Projection":
        """Fit a projection to the vectors of the training words, one in each row."""
        if vectors.shape[1] > MAX_DENSE_FEATURES:
            raise LowrankError(f"Word vectors may have {MAX_DENSE_FEATURES} dimensions at most.")
        model = cls(ProjectionSpec(inputs=vectors.shape[1], has_neighbours=has_neighbours, seed=0))
        sample = vectors[:: len(vectors) // _SAMPLE_SIZE + 1].astype(np.float64)
        if len(sample := sample[sample.any(axis=1)]):
            model._fit(sample)
        return model

    def _fit(self, sample: Array) -> None:
        mean = sample.mean(axis=0)
        variances, axes = np.linalg.eigh((sample - mean).T @ (sample - mean) / len(sample))
        variances, axes = variances[::-1][: self._components], axes[:, ::-1][:, : self._components]
        if not variances[0] > 1e-12 * (mean @ mean):
            return
        # Whiten only halfway, since the last components are mostly noise.
        stds = variances.clip(1e-4 * variances[0]) ** 0.5
        scales = _FEATURE_STD / (stds * stds[:LEADING_FEATURES].mean()) ** 0.5
        self._matrix[:, : self._components] = np.vstack([axes, -mean @ axes]) * scales

    def arrays(self) -> dict[str, Array]:
        return {"matrix": self._matrix}

    def restore(self, arrays: dict[str, Array]) -> None:
        self._matrix = checked(arrays, "matrix", np.float32, *self._matrix.shape)

    @cached_property
    def _panels(self) -> Array:
        return panels(self._matrix)

    def features(self, vectors: Array, starts: Array) -> Array:
        """Return the dense features of each word, given its vector and the sentences' first rows.

        A word with no vector gets zeros, and so does a neighbour in another sentence.
        """
        words, columns = len(vectors), self._matrix.shape[1]
        rows = words + -words % TILE_ROWS
        padded = np.zeros((rows, self.inputs + 1), np.float32)
        padded[:words, :-1], padded[:words, -1] = vectors, vectors.any(axis=1)
        features = aligned_zeros(rows * columns, np.float32).reshape(rows, columns)
        multiply_into(padded, self._panels, features)
        features = features[:words, : self._components]
        if not self.spec.has_neighbours:
            return np.ascontiguousarray(features)
        before, after = (np.roll(features[:, :_NEIGHBOUR_FEATURES], n, axis=0) for n in (1, -1))
        before[starts[starts < words]] = after[starts[starts > 0] - 1] = 0
        return np.hstack([before, after, features])
