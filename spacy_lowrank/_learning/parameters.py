"""A model's hashed weights as one flat array, and the state for training and averaging them.

Weights are trained in float32 and used in int8. Scoring is bound by memory, and an int8 table fits
the CPU's cache.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.jit import Array, kernel, new_record, table_zeros
from spacy_lowrank._kernels.simd import LANES, MAX_QUANTIZED, WEIGHT_STEP, load, store
from spacy_lowrank._learning.passive_aggressive import STEP_STATE, Learner


class StepSizes(NamedTuple):
    """The aggressiveness C, and AdaGrad's initial accumulators for single weights and for rows."""

    aggressiveness: float
    single_damping: float = 1.0
    block_damping: float = 1.0


def whole_blocks(count: int) -> int:
    """Round up to a multiple of the 16 SIMD lanes, which is called a block."""
    return count + -count % LANES


@kernel
def _average(exact: Array, lag: Array, rate: float, averaged: Array) -> None:
    for index in range(0, len(exact), LANES):
        store(averaged, index, load(exact, index) - load(lag, index) * rate)


def _padded_copy(array: Array, count: int) -> Array:
    grown = table_zeros(len(array) + count, array.dtype)
    grown[: len(array)] = array
    return grown


class Parameters:
    """The int8 weights to predict with and, once training starts, the optimizer's state."""

    def __init__(self, size: int, step_sizes: StepSizes) -> None:
        self.size = size
        self.step_sizes = step_sizes
        self._averaged: Array | None = table_zeros(size, np.int8)
        self._learner: Learner | None = None

    @property
    def averaged(self) -> Array:
        """The weights averaged over all training so far. Reading them does not affect training."""
        if self._averaged is None:
            assert self._learner is not None
            averaged = table_zeros(self.size, np.int8)
            rate = 1 / max(float(self._learner.state["clock"]), 1.0)
            _average(self._learner.exact, self._learner.lag, rate, averaged)
            self._averaged = averaged
        return self._averaged

    @property
    def latest(self) -> Array:
        """The weights after the last update. They need no averaging, and serve only training."""
        return self._learner.weights if self._learner else self.averaged

    def initialize(self, places: Array, values: Array) -> None:
        """Set the initial values of the weights at these indexes, before they are trained."""
        steps = np.rint(values / WEIGHT_STEP).clip(-MAX_QUANTIZED, MAX_QUANTIZED)
        if self._averaged is not None:
            self._averaged[places] = steps
        if self._learner:
            self._learner.weights[places] = steps
            self._learner.exact[places] = steps * WEIGHT_STEP

    def grow(self, count: int) -> None:
        """Add zero weights at the end."""
        self._averaged = _padded_copy(self.averaged, count)
        self.size += count
        if self._learner:
            grown = (_padded_copy(array, count) for array in self._learner[:-1])
            self._learner = Learner._make([*grown, self._learner.state])

    def restore(self, weights: Array) -> None:
        """Take a copy of saved weights, and discard the optimizer's state."""
        self._averaged, self._learner = _padded_copy(weights, 0), None

    def training_state(self) -> dict[str, Array]:
        """Return the arrays that training goes on from. Writing to them restores a checkpoint."""
        weights, exact, lag, squares, _, state = self.learner()
        counters = {name: state.base[name] for name in ("examples", "clock")}
        return {"weights": weights, "exact": exact, "lag": lag, "squares": squares, **counters}

    def learner(self) -> Learner:
        """Return the state for kernels to update. Call it for each batch, to expire `averaged`."""
        if self._learner is None:
            exact, lag, squares, gradient = (table_zeros(self.size, np.float32) for _ in range(4))
            np.multiply(self.averaged, np.float32(WEIGHT_STEP), out=exact)
            state = new_record(STEP_STATE)
            for name, value in self.step_sizes._asdict().items():
                state[name] = value
            weights = _padded_copy(self.averaged, 0)
            self._learner = Learner(weights, exact, lag, squares, gradient, state)
        self._averaged = None
        return self._learner
