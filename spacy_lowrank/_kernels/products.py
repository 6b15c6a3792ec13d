"""Matrix products in float32.

BLAS would round a row differently from one batch to the next, and start threads of its own. Here
each result is summed in a fixed order, so a sentence's parse does not depend on its batch.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, aligned_zeros, kernel, unrolled_kernel
from spacy_lowrank._kernels.simd import LANES, add_product, load, store

TILE_ROWS = 4
_COLUMN_STEP = 2 * LANES  # Saved matrices are padded to this.
Rows = tuple[int, int, int, int]


def whole_tiles(columns: int) -> int:
    """Round a number of columns up to a pair of panels."""
    return columns + -columns % _COLUMN_STEP


@kernel
def _fill_panels(matrix: Array, packed: Array) -> None:
    for panel in range(len(packed)):
        for row in range(np.uint64(matrix.shape[0])):
            for lane in range(LANES):
                packed[panel, row, lane] = matrix[row, np.uint64(panel * LANES + lane)]


def panels(matrix: Array, memory: Array | None = None) -> Array:
    """Pack a matrix into (panels, rows, LANES): strips of columns, which are read in order."""
    memory = aligned_zeros(matrix.size, np.float32) if memory is None else memory
    packed = memory.reshape(matrix.shape[1] // LANES, len(matrix), LANES)
    if matrix.size:  # Don't compile the kernel for an empty matrix.
        _fill_panels(matrix, packed)
    return packed


@unrolled_kernel
def add_tile(
    left: Array, sources: Rows, first: int, right: Array, panel: int, out: Array, targets: Rows
) -> None:
    """Add `left[sources, first:] @ right[panel]` to that panel's columns of `out[targets]`."""
    column = panel * LANES
    a, b = load(out, (targets[0], column)), load(out, (targets[1], column))
    c, d = load(out, (targets[2], column)), load(out, (targets[3], column))
    for inner in range(right.shape[1]):
        lanes, place = load(right, (panel, inner, 0)), np.uint64(first + inner)
        a = add_product(a, lanes, left[np.uint64(sources[0]), place])
        b = add_product(b, lanes, left[np.uint64(sources[1]), place])
        c = add_product(c, lanes, left[np.uint64(sources[2]), place])
        d = add_product(d, lanes, left[np.uint64(sources[3]), place])
    store(out, (targets[0], column), a)
    store(out, (targets[1], column), b)
    store(out, (targets[2], column), c)
    store(out, (targets[3], column), d)


@kernel
def multiply_into(left: Array, right: Array, out: Array) -> None:
    """`out += left @ right`, where `right` is in panels and TILE_ROWS divides `len(out)`."""
    for panel in range(len(right)):
        for row in range(0, out.shape[0], TILE_ROWS):
            rows = row, row + 1, row + 2, row + 3
            add_tile(left, rows, 0, right, panel, out, rows)


@kernel
def fill_zeros(matrix: Array) -> None:
    for row in range(len(matrix)):
        for column in range(0, matrix.shape[1], LANES):
            store(matrix, (row, column), 0)
