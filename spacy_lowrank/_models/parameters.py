"""A model's weights as one flat array: laid out, learned, averaged and rounded."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._jit import Array, Record, aligned_zeros, kernel, new_record
from spacy_lowrank._scoring.learner import LEDGER, Learner
from spacy_lowrank._scoring.rows import MAX_WIDTH
from spacy_lowrank._simd import LANES


class Rates(NamedTuple):
    """See LEDGER."""

    aggressiveness: float
    single_damping: float = 1.0
    block_damping: float = 1.0


def whole_blocks(count: int) -> int:
    return count + -count % LANES


class Layout:
    """Hands out consecutive stretches of a weight array."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> int:
        start = self.size
        self.size += whole_blocks(count)
        return start

    def take_table(self, table: Record, weights: int, width: int, dense_features: int) -> None:
        table["width"], table["buckets"] = width, weights // LANES
        table["start"] = self.take(weights + MAX_WIDTH)
        table["dense_start"] = self.take(dense_features * width)


@kernel
def _average(weights: Array, lag: Array, rate: float, averaged: Array, bits: Array) -> None:
    """`bits` is `averaged` as integers. Rounding to the 16 bits that are saved keeps a model's
    parses the same before and after saving."""
    for index in range(len(weights)):
        averaged[index] = weights[index] - lag[index] * np.float32(rate)
    for index in range(len(weights)):
        bits[index] = (bits[index] + 0x8000) & 0xFFFF0000


class Parameters:
    """The weights to predict with and, once learning starts, the state behind them."""

    def __init__(self, size: int, rates: Rates) -> None:
        self.rates = rates
        self._averaged: Array | None = aligned_zeros(size, np.float32)
        self._learner: Learner | None = None

    @property
    def averaged(self) -> Array:
        """The weights averaged over all learning so far. Learning goes on undisturbed."""
        if self._averaged is None:
            assert self._learner is not None
            weights, lag, _, _, ledger = self._learner
            averaged = aligned_zeros(len(weights), np.float32)
            rate = 1 / max(float(ledger["clock"]), 1.0)
            _average(weights, lag, rate, averaged, averaged.view(np.uint32))
            self._averaged = averaged
        return self._averaged

    def current(self, latest: bool) -> Array:
        """The averaged weights or, if `latest`, those of the last step, which cost nothing."""
        return self._learner.weights if latest and self._learner else self.averaged

    def start_at(self, places: Array, values: Array) -> None:
        """Set weights that have not been learned yet, to values that survive saving."""
        rounded = (values.astype(np.float32).view(np.uint32) & 0xFFFF0000).view(np.float32)
        self.averaged[places] = rounded
        if self._learner:
            self._learner.weights[places] = rounded

    def grow(self, count: int) -> None:
        """Add zero weights at the end."""

        def longer(array: Array) -> Array:
            grown = aligned_zeros(len(array) + count, np.float32)
            grown[: len(array)] = array
            return grown

        self._averaged = longer(self.averaged)
        if self._learner:
            weights, lag, squares, gradient = map(longer, self._learner[:4])
            self._learner = Learner(weights, lag, squares, gradient, self._learner.ledger)

    def restore(self, weights: Array) -> None:
        """Start again from an aligned array, such as `averaged` returns."""
        self._averaged, self._learner = weights, None

    def learner(self) -> Learner:
        """The state for kernels to change. Ask for it again for each batch."""
        if self._learner is None:
            weights, lag, squares, gradient = (
                aligned_zeros(len(self.averaged), np.float32) for _ in range(4)
            )
            weights[:] = self.averaged
            ledger = new_record(LEDGER)
            for name, value in self.rates._asdict().items():
                ledger[name] = value
            self._learner = Learner(weights, lag, squares, gradient, ledger)
        self._averaged = None
        return self._learner
