"""The two sides of an LSTM layer, whose input gate is 1 - forget (Greff et al. 2017).

    cell = forget · earlier cell + (1 - forget) · candidate        state = output · cell

Four sentences advance side by side, so that each weight is loaded once for all four. Arrays have
a row for each word and then spare ones: the first stays zero, and the second takes idle writes.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.byte_products import ByteMatrix, ByteRows, multiply_tile, round_row
from spacy_lowrank._kernels.jit import Array, inline, kernel, unrolled_kernel
from spacy_lowrank._kernels.products import TILE_ROWS, Rows, add_tile
from spacy_lowrank._kernels.simd import LANES, add_product, floats, load, square_root, store

GATES = 3
SPARE_ROWS = 2
_LONG = 20  # Sentences of more words are dealt out first, so that the four lanes end together.


class Schedule(NamedTuple):
    """The order of work on some sentences. Side 0 reads from the left, side 1 from the right."""

    steps: Array  # int64 (rows, TILE_ROWS): the rows to compute at each step of side 0.
    earlier: Array  # int64 (2, rows): the row that each follows, or the zero row.
    filled: Array  # int64 (TILE_ROWS + 1,): the steps that each lane needs, and their sum.

    @classmethod
    def for_rows(cls, rows: int) -> "Schedule":
        shapes = (rows, TILE_ROWS), (2, rows), TILE_ROWS + 1
        return cls(*(np.empty(shape, np.int64) for shape in shapes))


@kernel
def make_schedule(schedule: Schedule, starts: Array) -> None:
    """Rows count from `starts[0]`."""
    steps, earlier, filled = schedule
    filled[TILE_ROWS] = words = starts[-1] - starts[0]
    for lane in range(TILE_ROWS):
        filled[lane] = 0
        for step in range(words):
            steps[step, lane] = words + 1
    earlier[0, words + 1] = earlier[1, words + 1] = earlier[0, words] = earlier[1, words] = words
    for is_long in (True, False):
        for sentence in range(len(starts) - 1):
            start, end, lane = starts[sentence] - starts[0], starts[sentence + 1] - starts[0], 0
            for other in range(TILE_ROWS):
                lane = other if filled[other] < filled[lane] else lane
            for row in range(start, end if (end - start > _LONG) == is_long else start):
                steps[filled[lane], lane] = row
                earlier[0, row] = row - 1 if row > start else words
                earlier[1, row] = row + 1 if row + 1 < end else words
                filled[lane] += 1


@inline
def _squash(lanes: Array) -> Array:
    """Shaped like tanh, and cheaper."""
    return lanes / square_root(add_product(floats(1), lanes, lanes))


@inline
def _squash_derivative(squashed: Array) -> Array:
    rest = add_product(floats(1.000001), squashed, floats(0) - squashed)
    return rest * square_root(rest)


@inline
def _count_steps(schedule: Schedule) -> int:
    return max(schedule.filled[0], schedule.filled[1], schedule.filled[2], schedule.filled[3])


@inline
def _step_rows(schedule: Schedule, side: int, step: int) -> tuple[Rows, Rows]:
    own, earlier = (
        schedule.steps[_count_steps(schedule) - 1 - step if side else step],
        schedule.earlier[side],
    )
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
    """Fill a side's cells and states. `gates` comes with the inputs' share, and leaves squashed."""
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
    """As `run`, with its gates, cells and states in `memory`. The zero row is `rounded` too."""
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
    """Turn `gates` into the gradients by them. `gradients[0]` has those by this side's states, and
    `gradients[1]` is zero, for those by its cells. Both are used up."""
    by_state, by_cell, width = gradients[0], gradients[1], gradients.shape[2]
    for step in range(_count_steps(schedule) - 1, -1, -1):
        rows, earlier = _step_rows(schedule, side, step)
        for row in rows:
            for unit in range(0, width, LANES):
                candidate, forget = load(gates, (row, unit)), load(gates, (row, unit + width))
                output, before = load(gates, (row, unit + 2 * width)), schedule.earlier[side, row]
                of_state = load(by_state, (row, unit))
                of_cell = add_product(load(by_cell, (row, unit)), of_state, output * 0.5 + 0.5)
                of_earlier = of_cell * (forget * 0.5 + 0.5)
                of_forget = of_cell * (load(cells, (before, side * width + unit)) - candidate)
                of_output = of_state * load(cells, (row, side * width + unit))
                store(by_cell, (before, unit), of_earlier)
                store(gates, (row, unit), (of_cell - of_earlier) * _squash_derivative(candidate))
                store(gates, (row, unit + width), of_forget * _squash_derivative(forget) * 0.5)
                store(gates, (row, unit + 2 * width), of_output * _squash_derivative(output) * 0.5)
        for panel in range(len(transposed)):
            add_tile(gates, rows, 0, transposed, panel, by_state, earlier)
