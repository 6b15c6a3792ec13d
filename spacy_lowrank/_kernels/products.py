"""Matrix products in float32.

BLAS would round a row differently from one batch to the next, and start threads of its own. Here
each result is summed in one order, so a sentence's parse does not depend on its company.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._kernels.simd import LANES, add_product, load, store

TILE_ROWS, TILE_COLUMNS = 4, 2 * LANES
Rows = tuple[int, int, int, int]


def whole_tiles(columns: int) -> int:
    return columns + -columns % TILE_COLUMNS


@inline
def _load_pair(matrix: Array, row: int, column: int) -> tuple[Array, Array]:
    return load(matrix, (row, column)), load(matrix, (row, column + LANES))


@inline
def _store_pair(matrix: Array, row: int, column: int, pair: tuple[Array, Array]) -> None:
    store(matrix, (row, column), pair[0])
    store(matrix, (row, column + LANES), pair[1])


@inline
def _add_pair(
    sums: tuple[Array, Array], pair: tuple[Array, Array], factor: float
) -> tuple[Array, Array]:
    return add_product(sums[0], pair[0], factor), add_product(sums[1], pair[1], factor)


@kernel
def add_tile(
    left: Array, sources: Rows, first: int, right: Array, out: Array, targets: Rows, column: int
) -> None:
    """Add `left[sources, first:] @ right` to `out[targets]`, in TILE_COLUMNS from `column` on."""
    a, b = _load_pair(out, targets[0], column), _load_pair(out, targets[1], column)
    c, d = _load_pair(out, targets[2], column), _load_pair(out, targets[3], column)
    for inner in range(right.shape[0]):
        pair, place = _load_pair(right, inner, column), np.uint64(first + inner)
        a = _add_pair(a, pair, left[np.uint64(sources[0]), place])
        b = _add_pair(b, pair, left[np.uint64(sources[1]), place])
        c = _add_pair(c, pair, left[np.uint64(sources[2]), place])
        d = _add_pair(d, pair, left[np.uint64(sources[3]), place])
    _store_pair(out, targets[0], column, a)
    _store_pair(out, targets[1], column, b)
    _store_pair(out, targets[2], column, c)
    _store_pair(out, targets[3], column, d)


@kernel
def multiply_into(left: Array, right: Array, out: Array) -> None:
    """`out += left @ right`. The shape of `out` is whole tiles, and only `left` may be a `.T`."""
    for column in range(0, out.shape[1], TILE_COLUMNS):
        for row in range(0, out.shape[0], TILE_ROWS):
            rows = row, row + 1, row + 2, row + 3
            add_tile(left, rows, 0, right, out, rows, column)


@kernel
def affine(inputs: Array, matrix: Array, out: Array) -> None:
    """`out = inputs @ matrix[:-1] + matrix[-1]`."""
    biases = len(matrix) - 1
    for row in range(len(out)):
        for column in range(0, out.shape[1], LANES):
            store(out, (row, column), load(matrix, (biases, column)))
    multiply_into(inputs, matrix[:biases], out)


@kernel
def fill_zeros(matrix: Array) -> None:
    for row in range(len(matrix)):
        for column in range(0, matrix.shape[1], LANES):
            store(matrix, (row, column), 0)
