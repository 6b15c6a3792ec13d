"""The two sides of an LSTM layer, with coupled input and forget gates (Greff et al. 2017).

    cell = keep · earlier cell + (1 - keep) · news        state = show · cell

Four sentences advance side by side, so that each weight is loaded once for all four. Arrays have
a row for each word and then spare ones: the first stays zero, and the second takes idle writes.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._jit import Array, inline, kernel
from spacy_lowrank._network.products import TILE_COLUMNS, TILE_ROWS, Rows, add_tile
from spacy_lowrank._simd import LANES, add_product, floats, load, square_root, store

GATES = 3
SPARE_ROWS = 2
_LONG = 20  # Sentences of more words are dealt out first, so that the four lanes end together.


class Plan(NamedTuple):
    """The order of work on some sentences. Side 0 reads from the left, side 1 from the right."""

    schedule: Array  # int64 (rows, TILE_ROWS): the rows to compute at each step of side 0.
    earlier: Array  # int64 (2, rows): the row that each follows, or the zero row.
    filled: Array  # int64 (TILE_ROWS,): the steps that each lane needs.

    @classmethod
    def for_rows(cls, rows: int) -> "Plan":
        shapes = (rows, TILE_ROWS), (2, rows), TILE_ROWS
        return cls(*(np.empty(shape, np.int64) for shape in shapes))


@kernel
def make_plan(plan: Plan, starts: Array) -> None:
    """Rows count from `starts[0]`."""
    schedule, earlier, filled = plan
    words = starts[-1] - starts[0]
    for lane in range(TILE_ROWS):
        filled[lane] = 0
        for step in range(words):
            schedule[step, lane] = words + 1
    earlier[0, words + 1] = earlier[1, words + 1] = earlier[0, words] = earlier[1, words] = words
    for is_long in (True, False):
        for sentence in range(len(starts) - 1):
            start, end, lane = starts[sentence] - starts[0], starts[sentence + 1] - starts[0], 0
            for other in range(TILE_ROWS):
                lane = other if filled[other] < filled[lane] else lane
            for row in range(start, end if (end - start > _LONG) == is_long else start):
                schedule[filled[lane], lane] = row
                earlier[0, row] = row - 1 if row > start else words
                earlier[1, row] = row + 1 if row + 1 < end else words
                filled[lane] += 1


@inline
def _squash(lanes: Array) -> Array:
    """Shaped like tanh, and cheaper."""
    return lanes / square_root(add_product(floats(1), lanes, lanes))


@inline
def _squash_slope(squashed: Array) -> Array:
    rest = add_product(floats(1.000001), squashed, floats(0) - squashed)
    return rest * square_root(rest)


@inline
def _count_steps(plan: Plan) -> int:
    return max(plan.filled[0], plan.filled[1], plan.filled[2], plan.filled[3])


@inline
def _step_rows(plan: Plan, side: int, step: int) -> tuple[Rows, Rows]:
    own, earlier = (
        plan.schedule[_count_steps(plan) - 1 - step if side else step],
        plan.earlier[side],
    )
    rows = own[0], own[1], own[2], own[3]
    return rows, (earlier[rows[0]], earlier[rows[1]], earlier[rows[2]], earlier[rows[3]])


@kernel
def run(plan: Plan, side: int, recurrent: Array, gates: Array, cells: Array, states: Array) -> None:
    """Fill a side's cells and states. `gates` comes with the inputs' share, and leaves squashed."""
    width = len(recurrent)
    for step in range(_count_steps(plan)):
        rows, earlier = _step_rows(plan, side, step)
        for column in range(0, GATES * width, TILE_COLUMNS):
            add_tile(states, earlier, side * width, recurrent, gates, rows, column)
        for row in rows:
            for unit in range(0, width, LANES):
                for column in (unit, unit + width, unit + 2 * width):
                    store(gates, (row, column), _squash(load(gates, (row, column))))
                news, column = load(gates, (row, unit)), side * width + unit
                keep = load(gates, (row, unit + width)) * 0.5 + 0.5
                show = load(gates, (row, unit + 2 * width)) * 0.5 + 0.5
                cell = add_product(
                    news, load(cells, (plan.earlier[side, row], column)) - news, keep
                )
                store(cells, (row, column), cell)
                store(states, (row, column), cell * show)


@kernel
def run_back(
    plan: Plan, side: int, transposed: Array, gates: Array, cells: Array, slopes: Array
) -> None:
    """Turn `gates` into the slopes by them. `slopes[0]` has those by this side's states, and
    `slopes[1]` is zero, for those by its cells. Both are used up."""
    by_state, by_cell, width = slopes[0], slopes[1], transposed.shape[1]
    for step in range(_count_steps(plan) - 1, -1, -1):
        rows, earlier = _step_rows(plan, side, step)
        for row in rows:
            for unit in range(0, width, LANES):
                news, keep = load(gates, (row, unit)), load(gates, (row, unit + width))
                show, before = load(gates, (row, unit + 2 * width)), plan.earlier[side, row]
                of_state = load(by_state, (row, unit))
                of_cell = add_product(load(by_cell, (row, unit)), of_state, show * 0.5 + 0.5)
                of_earlier = of_cell * (keep * 0.5 + 0.5)
                of_keep = of_cell * (load(cells, (before, side * width + unit)) - news)
                of_show = of_state * load(cells, (row, side * width + unit))
                store(by_cell, (before, unit), of_earlier)
                store(gates, (row, unit), (of_cell - of_earlier) * _squash_slope(news))
                store(gates, (row, unit + width), of_keep * _squash_slope(keep) * 0.5)
                store(gates, (row, unit + 2 * width), of_show * _squash_slope(show) * 0.5)
        for column in range(0, width, TILE_COLUMNS):
            add_tile(gates, rows, 0, transposed, by_state, earlier, column)
