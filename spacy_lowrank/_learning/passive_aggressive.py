"""Passive-aggressive updates (Crammer et al. 2006), which train all hashed weights.

A model accumulates the gradient of its margin, the score of the right answer less that of a wrong
one, and then calls `step`. That moves the weights just far enough to remove the loss, with a step
size of at most C: `min(C, loss / ‖gradient‖²)`. As in AdaGrad (Duchi et al. 2011), a weight's steps
shrink as its squared gradients add up, so rare features learn faster than common ones.
"""

import math
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.hashing import bucket
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.simd import LANES, load, reduce_sum, splat, square_root, store, to_steps

_MAX_SINGLES = 1 << 20
_MAX_BLOCKS = 1 << 18
_MIN_ERROR = 0.002

STEP_STATE = record_type(
    aggressiveness=np.float32,  # C
    single_damping=np.float32,  # AdaGrad's initial accumulators.
    block_damping=np.float32,
    examples=np.float64,
    clock=np.float64,  # The sum of 1 to `examples`: later weights count more in the average.
    n_singles=np.int64,
    n_blocks=np.int64,
    singles=(np.uint32, _MAX_SINGLES),  # The single weights that have a gradient.
    blocks=(np.uint32, _MAX_BLOCKS),  # The first weight of each block that has one.
    directions=(np.float32, _MAX_SINGLES + _MAX_BLOCKS * LANES),
)


class Learner(NamedTuple):
    weights: Array  # `exact` rounded to int8. All scores are computed from these.
    exact: Array
    lag: Array  # The sum of each update times its `clock`, from which the average follows.
    squares: Array  # AdaGrad's sums of squared gradients.
    gradient: Array  # Zero between steps.
    state: Record


@inline
def add_single(learner: Learner, index: int, value: float) -> None:
    """Add to the gradient of one weight."""
    state = learner.state
    if learner.gradient[index] == 0:
        if state.n_singles == _MAX_SINGLES:
            return
        state.singles[state.n_singles] = index
        state.n_singles += 1
    learner.gradient[index] += value


@inline
def add_block(learner: Learner, index: int, lanes: Array) -> None:
    """Add to the gradient of the 16 weights from `index` on."""
    state = learner.state
    if learner.gradient[index] == 0:
        if state.n_blocks == _MAX_BLOCKS:
            return
        state.blocks[state.n_blocks] = index
        state.n_blocks += 1
    store(learner.gradient, index, load(learner.gradient, index) + lanes)


@inline
def add_hashes(learner: Learner, hasher: Record, buckets: int, scale: float) -> None:
    """Add `scale` times the gradient of `score_features`."""
    for place in range(hasher.n_hashes):
        add_single(learner, bucket(hasher.hashes[place], buckets), hasher.values[place] * scale)


@inline
def _take_gradient(learner: Learner) -> float:
    """Move the gradient to `directions`, scaled by AdaGrad, and return its squared norm."""
    state, gradient, squares = learner.state, learner.gradient, learner.squares
    norm = np.float32(0)
    for number in range(state.n_singles):
        index = state.singles[number]
        derivative = gradient[index]
        gradient[index] = 0
        squares[index] += derivative * derivative
        state.directions[number] = derivative / math.sqrt(squares[index] + state.single_damping)
        norm += derivative * state.directions[number]
    norms = splat(0)
    for number in range(state.n_blocks):
        index = state.blocks[number]
        gradients = load(gradient, index)
        store(gradient, index, 0)
        summed = load(squares, index) + gradients * gradients
        store(squares, index, summed)
        directions = gradients / square_root(summed + state.block_damping)
        store(state.directions, state.n_singles + number * LANES, directions)
        norms += gradients * directions
    return norm + reduce_sum(norms)


@kernel
def step(learner: Learner, loss: float) -> None:
    """Update the weights along the accumulated gradient, and reset it to zero."""
    state, exact, lag = learner.state, learner.exact, learner.lag
    norm = _take_gradient(learner)
    if loss > 0 and norm > 0:
        size = min(state.aggressiveness, loss / norm)
        for number in range(state.n_singles):
            index, change = state.singles[number], size * state.directions[number]
            exact[index] += change
            learner.weights[index] = to_steps(exact[index])
            lag[index] += change * state.clock
        for number in range(state.n_blocks):
            index = state.blocks[number]
            changes = load(state.directions, state.n_singles + number * LANES) * size
            store(exact, index, load(exact, index) + changes)
            store(learner.weights, index, load(exact, index))
            store(lag, index, load(lag, index) + changes * state.clock)
    state.n_singles = state.n_blocks = 0


@inline
def logistic_step(learner: Learner, hasher: Record, log_odds: float, label: int) -> None:
    """Update a logistic regression on the hasher's features, which gave these log-odds of 1."""
    error = label - 1 / (1 + math.exp(-log_odds))
    if abs(error) > _MIN_ERROR:
        add_hashes(learner, hasher, len(learner.weights), error)
        step(learner, -math.log(1.0001 - abs(error)))


@inline
def tick(state: Record) -> None:
    """Count the current weights in the average. Call it once for each training example."""
    state.examples += 1
    state.clock += state.examples
