"""A bidirectional LSTM layer with coupled input and forget gates (Greff et al. 2017).

    cell = forget · earlier cell + (1 - forget) · candidate        state = output · cell

Side 0 reads from left to right, and side 1 from right to left. Four sentences advance together in
lanes, so that each weight is loaded once for all four. Arrays have a row for each word and then two
spare ones: the first stays zero as the initial state, and idle lanes write to the second.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.byte_products import ByteMatrix, ByteRows, multiply_tile, round_row
from spacy_lowrank._kernels.jit import Array, inline, kernel, unrolled_kernel
from spacy_lowrank._kernels.products import TILE_ROWS, Rows, add_tile
from spacy_lowrank._kernels.simd import LANES, add_product, load, splat, square_root, store

GATES = 3
SPARE_ROWS = 2
_LONG = 20  # Longer sentences are assigned to lanes first, so that the lanes end together.


class Schedule(NamedTuple):
    """The order in which the words of a batch are computed."""

    steps: Array  # int64 (rows, TILE_ROWS): the rows to compute at each step of side 0.
    earlier: Array  # int64 (2, rows): each word's previous row on each side, or the zero row.
    filled: Array  # int64 (TILE_ROWS + 1,): the steps that each lane needs, and then their sum.

    @classmethod
    def for_rows(cls, rows: int) -> "Schedule":
        shapes = (rows, TILE_ROWS), (2, rows), TILE_ROWS + 1
        return cls(*(np.empty(shape, np.int64) for shape in shapes))


@kernel
def make_schedule(schedule: Schedule, starts: Array) -> None:
    """Assign the sentences to lanes. The schedule's rows count from `starts[0]`."""
    steps, earlier, filled = schedule
    filled[TILE_ROWS] = words = starts[-1] - starts[0]
    for lane in range(TILE_ROWS):
        filled[lane] = 0
        for step in range(words):
            steps[step, lane] = words + 1
    earlier[0, words + 1] = earlier[1, words + 1] = earlier[0, words] = earlier[1, words] = words
    for is_long in (True, False):
        for sentence in range(len(starts) - 1):
            start, end = starts[sentence] - starts[0], starts[sentence + 1] - starts[0]
            lane = 0
            for other in range(TILE_ROWS):
                lane = other if filled[other] < filled[lane] else lane
            for row in range(start, end if (end - start > _LONG) == is_long else start):
                steps[filled[lane], lane] = row
                earlier[0, row] = row - 1 if row > start else words
                earlier[1, row] = row + 1 if row + 1 < end else words
                filled[lane] += 1


@inline
def _squash(lanes: Array) -> Array:
    """Return `x / sqrt(1 + x²)`, which is shaped like tanh and cheaper."""
    return lanes / square_root(add_product(splat(1), lanes, lanes))


@inline
def _squash_derivative(squashed: Array) -> Array:
    rest = add_product(splat(1.000001), squashed, splat(0) - squashed)
    return rest * square_root(rest)


@inline
def _count_steps(schedule: Schedule) -> int:
    return max(schedule.filled[0], schedule.filled[1], schedule.filled[2], schedule.filled[3])


@inline
def _step_rows(schedule: Schedule, side: int, step: int) -> tuple[Rows, Rows]:
    own = schedule.steps[_count_steps(schedule) - 1 - step if side else step]
    earlier = schedule.earlier[side]
    rows = own[0], own[1], own[2], own[3]
    return rows, (earlier[rows[0]], earlier[rows[1]], earlier[rows[2]], earlier[rows[3]])


@unrolled_kernel
def _advance(side: int, row: int, earlier: int, gates: Array, cells: Array, states: Array) -> None:
    width = gates.shape[1] // GATES
    for unit in range(0, width, LANES):
        for column in (unit, unit + width, unit + 2 * width):
            store(gates, (row, column), _squash(load(gates, (row, column))))
        candidate, column = load(gates, (row, unit)), side * width + unit
        forget = load(gates, (row, unit + width)) * 0.5 + 0.5
        output = load(gates, (row, unit + 2 * width)) * 0.5 + 0.5
        cell = add_product(candidate, load(cells, (earlier, column)) - candidate, forget)
        store(cells, (row, column), cell)
        store(states, (row, column), cell * output)


@kernel
def run(
    schedule: Schedule, side: int, recurrent: Array, gates: Array, cells: Array, states: Array
) -> None:
    """Fill one side's cells and states, in float32.

    `gates` comes with the products of the layer's inputs, and is left with the activations.
    """
    for step in range(_count_steps(schedule)):
        rows, earlier = _step_rows(schedule, side, step)
        for panel in range(len(recurrent)):
            add_tile(states, earlier, side * recurrent.shape[1], recurrent, panel, gates, rows)
        for lane in range(TILE_ROWS):
            _advance(side, rows[lane], earlier[lane], gates, cells, states)


@kernel
def run_on_bytes(
    schedule: Schedule,
    side: int,
    recurrent: ByteMatrix,
    memory: tuple[Array, Array, Array],
    rounded: ByteRows,
) -> None:
    """As `run`, in int8. `memory` has the gates, cells and states, and `rounded` quantized states.

    The zero row of `rounded` must be zero too.
    """
    gates, cells, states = memory
    width = gates.shape[1] // GATES
    for step in range(_count_steps(schedule)):
        rows, earlier = _step_rows(schedule, side, step)
        multiply_tile(rounded, earlier, recurrent, gates, rows, True)
        for lane in range(TILE_ROWS):
            if rows[lane] < schedule.filled[TILE_ROWS]:
                _advance(side, rows[lane], earlier[lane], gates, cells, states)
                round_row(states, rows[lane], side * width, width, rounded)


@kernel
def run_back(
    schedule: Schedule, side: int, transposed: Array, gates: Array, cells: Array, gradients: Array
) -> None:
    """Backpropagate through one side, replacing the activations in `gates` with their gradients.

    `gradients[0]` has the gradients of this side's states, and `gradients[1]` zeros for those of
    its cells. Both are overwritten.
    """
    d_states, d_cells, width = gradients[0], gradients[1], gradients.shape[2]
    for step in range(_count_steps(schedule) - 1, -1, -1):
        rows, earlier = _step_rows(schedule, side, step)
        for row in rows:
            for unit in range(0, width, LANES):
                candidate, forget = load(gates, (row, unit)), load(gates, (row, unit + width))
                output, before = load(gates, (row, unit + 2 * width)), schedule.earlier[side, row]
                d_state = load(d_states, (row, unit))
                d_cell = add_product(load(d_cells, (row, unit)), d_state, output * 0.5 + 0.5)
                d_earlier = d_cell * (forget * 0.5 + 0.5)
                d_forget = d_cell * (load(cells, (before, side * width + unit)) - candidate)
                d_output = d_state * load(cells, (row, side * width + unit))
                store(d_cells, (before, unit), d_earlier)
                store(gates, (row, unit), (d_cell - d_earlier) * _squash_derivative(candidate))
                store(gates, (row, unit + width), d_forget * _squash_derivative(forget) * 0.5)
                store(gates, (row, unit + 2 * width), d_output * _squash_derivative(output) * 0.5)
        for panel in range(len(transposed)):
            add_tile(gates, rows, 0, transposed, panel, d_states, earlier)
