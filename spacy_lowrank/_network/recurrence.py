"""One direction of an LSTM layer, with coupled input and forget gates (Greff et al. 2017).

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


class Pass(NamedTuple):
    """One direction through some sentences."""

    schedule: Array  # int64 (steps, TILE_ROWS): the rows to compute at each step.
    earlier: Array  # int64 (rows,): the row that each follows, or the zero row.
    first: int  # Its first column of the layer's states and cells.


@kernel
def _deal(starts: Array, order: Array, schedule: Array, filled: Array) -> None:
    for sentence in order:
        lane = 0
        for other in range(TILE_ROWS):
            lane = other if filled[other] < filled[lane] else lane
        for row in range(starts[sentence], starts[sentence + 1]):
            schedule[filled[lane], lane] = row
            filled[lane] += 1


def plan_passes(starts: Array, hidden: int) -> tuple[Pass, Pass]:
    """The passes from the left and from the right."""
    words, filled = int(starts[-1]), np.zeros(TILE_ROWS, np.int64)
    schedule = np.full((words, TILE_ROWS), words + 1)
    _deal(starts, (starts[:-1] - starts[1:]).argsort(), schedule, filled)
    schedule = schedule[: max(filled.tolist())]
    before, after = np.arange(-1, words + 1), np.arange(1, words + 3)
    before[starts] = after[starts - 1] = before[-1] = after[words] = words
    return Pass(schedule, before, 0), Pass(schedule[::-1].copy(), after, hidden)


@inline
def _squash(lanes: Array) -> Array:
    """Shaped like tanh, and cheaper."""
    return lanes / square_root(add_product(floats(1), lanes, lanes))


@inline
def _squash_slope(squashed: Array) -> Array:
    rest = add_product(floats(1.000001), squashed, floats(0) - squashed)
    return rest * square_root(rest)


@inline
def _step_rows(way: Pass, step: int) -> tuple[Rows, Rows]:
    schedule, earlier = way.schedule, way.earlier
    rows = schedule[step, 0], schedule[step, 1], schedule[step, 2], schedule[step, 3]
    return rows, (earlier[rows[0]], earlier[rows[1]], earlier[rows[2]], earlier[rows[3]])


@kernel
def run(way: Pass, recurrent: Array, gates: Array, cells: Array, states: Array) -> None:
    """Fill cells and states. `gates` comes with the inputs' share, and leaves squashed."""
    hidden, idle = len(recurrent), len(way.earlier) - 1
    for step in range(len(way.schedule)):
        rows, earlier = _step_rows(way, step)
        for column in range(0, GATES * hidden, TILE_COLUMNS):
            add_tile(states, earlier, way.first, recurrent, gates, rows, column)
        for row in rows:
            for unit in range(0, hidden if row != idle else 0, LANES):
                for column in (unit, unit + hidden, unit + 2 * hidden):
                    store(gates, (row, column), _squash(load(gates, (row, column))))
                news, column = load(gates, (row, unit)), way.first + unit
                keep = load(gates, (row, unit + hidden)) * 0.5 + 0.5
                show = load(gates, (row, unit + 2 * hidden)) * 0.5 + 0.5
                cell = add_product(news, load(cells, (way.earlier[row], column)) - news, keep)
                store(cells, (row, column), cell)
                store(states, (row, column), cell * show)


@kernel
def run_back(way: Pass, transposed: Array, gates: Array, cells: Array, slopes: Array) -> None:
    """Turn `gates` into the slopes by them. `slopes[0]` has those by this pass's states, and
    `slopes[1]` is zero, for those by its cells. Both are used up."""
    by_state, by_cell, hidden = slopes[0], slopes[1], transposed.shape[1]
    for step in range(len(way.schedule) - 1, -1, -1):
        rows, earlier = _step_rows(way, step)
        for row in rows:
            for unit in range(0, hidden, LANES):
                news, keep = load(gates, (row, unit)), load(gates, (row, unit + hidden))
                show, before = load(gates, (row, unit + 2 * hidden)), way.earlier[row]
                of_state = load(by_state, (row, unit))
                of_cell = add_product(load(by_cell, (row, unit)), of_state, show * 0.5 + 0.5)
                of_earlier = of_cell * (keep * 0.5 + 0.5)
                of_keep = of_cell * (load(cells, (before, way.first + unit)) - news)
                of_show = of_state * load(cells, (row, way.first + unit))
                store(by_cell, (before, unit), of_earlier)
                store(gates, (row, unit), (of_cell - of_earlier) * _squash_slope(news))
                store(gates, (row, unit + hidden), of_keep * _squash_slope(keep) * 0.5)
                store(gates, (row, unit + 2 * hidden), of_show * _squash_slope(show) * 0.5)
        for column in range(0, hidden, TILE_COLUMNS):
            add_tile(gates, rows, 0, transposed, by_state, earlier, column)
