"""Passive-aggressive learning with averaged weights, for every model.

A model adds the gradient of its margin, then calls `step`. The step size is
`min(C, loss / ‖gradient‖²)` (Crammer et al. 2006), in a norm that shrinks each weight's steps as
its squared gradients add up (Duchi et al. 2011), so rare features learn as fast as common ones.
"""

import math
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.sheet import bucket
from spacy_lowrank._jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._simd import LANES, floats, load, square_root, store, to_steps, total

_MAX_SINGLES = 1 << 20
_MAX_BLOCKS = 1 << 18

LEDGER = record_type(
    aggressiveness=np.float32,  # C
    single_damping=np.float32,  # Where the sum of squared gradients starts.
    block_damping=np.float32,
    examples=np.float64,
    clock=np.float64,  # The sum of 1 to `examples`: later weights count more in the average.
    n_singles=np.int64,
    n_blocks=np.int64,
    singles=(np.uint32, _MAX_SINGLES),
    blocks=(np.uint32, _MAX_BLOCKS),
    directions=(np.float32, _MAX_SINGLES + _MAX_BLOCKS * LANES),
)


class Learner(NamedTuple):
    weights: Array  # `exact` rounded to bytes: all scores come from these.
    exact: Array
    lag: Array  # Each change times the clock when it was made; the average is derived from it.
    squares: Array
    gradient: Array  # Zero between steps.
    ledger: Record


@inline
def add_single(learner: Learner, index: int, value: float) -> None:
    ledger = learner.ledger
    if learner.gradient[index] == 0:
        if ledger.n_singles == _MAX_SINGLES:
            return
        ledger.singles[ledger.n_singles] = index
        ledger.n_singles += 1
    learner.gradient[index] += value


@inline
def add_block(learner: Learner, index: int, lanes: Array) -> None:
    """Add to the gradient of the 16 weights from `index` on."""
    ledger = learner.ledger
    if learner.gradient[index] == 0:
        if ledger.n_blocks == _MAX_BLOCKS:
            return
        ledger.blocks[ledger.n_blocks] = index
        ledger.n_blocks += 1
    store(learner.gradient, index, load(learner.gradient, index) + lanes)


@inline
def add_hashes(learner: Learner, sheet: Record, buckets: int, scale: float) -> None:
    """Add `scale` times the gradient of `weigh`."""
    for place in range(sheet.n_hashes):
        add_single(learner, bucket(sheet.hashes[place], buckets), sheet.values[place] * scale)


@inline
def _take_gradient(learner: Learner) -> float:
    """Move the gradient, rescaled, to `directions`, and return its squared norm."""
    ledger, gradient, squares = learner.ledger, learner.gradient, learner.squares
    norm = np.float32(0)
    for number in range(ledger.n_singles):
        index = ledger.singles[number]
        slope = gradient[index]
        gradient[index] = 0
        squares[index] += slope * slope
        ledger.directions[number] = slope / math.sqrt(squares[index] + ledger.single_damping)
        norm += slope * ledger.directions[number]
    norms = floats(0)
    for number in range(ledger.n_blocks):
        index = ledger.blocks[number]
        slopes = load(gradient, index)
        store(gradient, index, 0)
        summed = load(squares, index) + slopes * slopes
        store(squares, index, summed)
        directions = slopes / square_root(summed + ledger.block_damping)
        store(ledger.directions, ledger.n_singles + number * LANES, directions)
        norms += slopes * directions
    return norm + total(norms)


@kernel
def step(learner: Learner, loss: float) -> None:
    """Move along the added gradient just far enough to remove `loss`, and at most C."""
    ledger, exact, lag = learner.ledger, learner.exact, learner.lag
    norm = _take_gradient(learner)
    if loss > 0 and norm > 0:
        size = min(ledger.aggressiveness, loss / norm)
        for number in range(ledger.n_singles):
            index, change = ledger.singles[number], size * ledger.directions[number]
            exact[index] += change
            learner.weights[index] = to_steps(exact[index])
            lag[index] += change * ledger.clock
        for number in range(ledger.n_blocks):
            index = ledger.blocks[number]
            changes = load(ledger.directions, ledger.n_singles + number * LANES) * size
            store(exact, index, load(exact, index) + changes)
            store(learner.weights, index, load(exact, index))
            store(lag, index, load(lag, index) + changes * ledger.clock)
    ledger.n_singles = ledger.n_blocks = 0


@inline
def tick(ledger: Record) -> None:
    """Count the current weights once more in the average."""
    ledger.examples += 1
    ledger.clock += ledger.examples
