"""A network's weights as one flat array: started, learned, averaged and rounded for saving."""

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._jit import Array, aligned_zeros
from spacy_lowrank._network.adam import Adam
from spacy_lowrank._network.sizes import Sizes, Weights

RATE = 3.5e-3
RESUMED_RATE = 3e-4  # At the full rate, a few corrections would undo much of the training.
_NOISE = 1 << 20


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

    def current(self, latest: bool) -> Weights:
        """The averaged weights or, if `latest`, those of the last step, which cost nothing."""
        return self._learning[0] if latest and self._adam else self._average()[1]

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
            self._learning = self.sizes.split(adam.weights), self.sizes.split(adam.slopes)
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
