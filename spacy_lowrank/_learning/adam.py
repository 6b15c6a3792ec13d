"""Adam (Kingma and Ba 2015) with warm-up, weight decay, and a polynomial-decay weight average."""

import numpy as np

from spacy_lowrank._kernels.jit import Array, aligned_zeros, kernel
from spacy_lowrank._kernels.simd import LANES, load, square_root, store

DECAY = 0.02  # Weight decay, which is multiplied by the learning rate.
_WARM_UP_STEPS = 50
RECENCY = 4  # With this exponent, the last fifth of the steps makes up two thirds of the average.
_WEIGHTS, _GRADIENTS, _MEANS, _SQUARES, _AVERAGE = range(5)


@kernel
def _step(state: Array, rate: float, share: float, decay: float) -> None:
    for index in range(0, state.shape[1], LANES):
        gradients = load(state, (_GRADIENTS, index)) + 1e-12  # The offset avoids slow denormals.
        means = load(state, (_MEANS, index)) * 0.9 + gradients * 0.1
        squares = load(state, (_SQUARES, index)) * 0.98 + gradients * gradients * 0.02
        weights = load(state, (_WEIGHTS, index)) * (1 - rate * decay)
        weights -= means * rate / (square_root(squares) + 1e-4)
        average = load(state, (_AVERAGE, index))
        store(state, (_WEIGHTS, index), weights)
        store(state, (_GRADIENTS, index), 0)
        store(state, (_MEANS, index), means)
        store(state, (_SQUARES, index), squares)
        store(state, (_AVERAGE, index), average + (weights - average) * share)


class Adam:
    """Holds flat arrays of `weights`, their `gradients` and their `average`."""

    def __init__(self, start: Array) -> None:
        self.state = aligned_zeros(5 * len(start), np.float32).reshape(5, -1)
        self.weights, self.gradients, _, _, self.average = self.state
        self.weights[:] = self.average[:] = start
        self.steps = np.zeros((), np.int64)

    def step(self, rate: float) -> None:
        """Take a step against `gradients` at this learning rate, and reset them to zero."""
        self.steps += 1
        steps = int(self.steps)
        rate *= min(steps / _WARM_UP_STEPS, 1)
        _step(self.state, rate, (RECENCY + 1) / (steps + RECENCY), DECAY)
