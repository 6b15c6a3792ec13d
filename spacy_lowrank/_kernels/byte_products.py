"""Quantized matrix products: float32 in and out, with 8-bit integers in between.

Each row of inputs is quantized to 128 levels between its minimum and its maximum. Each column of
weights is scaled so that no inputs can overflow a block's 16-bit sums, which doubles AVX2's speed.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.byte_lanes import (
    add_byte_products,
    as_floats,
    has_wide_sums,
    store_bytes,
    widen_sums,
    zero_sums,
)
from spacy_lowrank._kernels.jit import Array, aligned_zeros, inline, kernel, unrolled_kernel
from spacy_lowrank._kernels.products import TILE_ROWS, Rows
from spacy_lowrank._kernels.simd import (
    LANES,
    add_product,
    load,
    maximum,
    prefetch,
    reduce_max,
    store,
)

_MAX_INPUT = 127
_BLOCK = 16  # Groups of four inputs that share 16-bit sums.
_RUN = 2  # Groups in a step of the innermost loop. It divides every matrix's groups.
_MAX_SUM = (2**15 - 1) // _MAX_INPUT  # Of the weights of one sign that share a 16-bit sum.
SCALE, SUM, BIAS = range(3)
Sums = tuple[Array, Array, Array, Array]


class ByteMatrix(NamedTuple):
    weights: Array  # int32 (panels, inputs / 4 * LANES): four bytes each. Panels come in pairs.
    columns: Array  # float32 (3, outputs): the scale, the sum of the weights, the bias.


class ByteRows(NamedTuple):
    values: Array  # uint8 (rows, inputs)
    quads: Array  # The same memory as int32: four inputs each.
    ranges: Array  # float32 (rows, 2): the minimum, and the scale.

    @classmethod
    def zeros(cls, rows: int, inputs: int) -> "ByteRows":
        values = aligned_zeros(rows * inputs, np.uint8).reshape(rows, inputs)
        return cls(values, values.view(np.int32), np.zeros((rows, 2), np.float32))


def _load_factors(matrix: Array) -> Array:
    """For each column, its largest weight or block sum over the limit. Above 1, it overflows."""
    padded = np.pad(matrix, ((0, -len(matrix) % (4 * _BLOCK)), (0, 0)))
    blocks = padded.reshape(-1, _BLOCK, 2, 2, matrix.shape[1])
    sums = (abs(blocks).sum(axis=(1, 3)) + abs(blocks.sum(axis=(1, 3)))) / 2
    return np.maximum(sums.max(axis=(0, 1)) / _MAX_SUM, abs(matrix).max(axis=0) / 127)


def to_bytes(matrix: Array, biases: Array | float = 0.0) -> ByteMatrix:
    """Quantize a matrix of (inputs, outputs)."""
    # Sums of float16 weights are exact in float64, so all CPUs round a saved matrix alike.
    matrix = matrix.astype(np.float64)
    scales = _load_factors(matrix).clip(1e-9) * 1.03  # Rounding may add to a sum.
    steps = np.rint(matrix / scales)
    while len(overflowing := np.flatnonzero(_load_factors(steps) > 1)):
        scales[overflowing] *= 1.05
        steps[:, overflowing] = np.rint(matrix[:, overflowing] / scales[overflowing])
    quads = steps.reshape(len(steps) // 4, 4, -1, LANES).transpose(2, 0, 3, 1)
    weights = aligned_zeros(steps.size, np.int8).reshape(quads.shape)
    weights[:] = quads
    columns = np.empty((3, len(scales)), np.float32)
    columns[SCALE], columns[SUM], columns[BIAS] = scales, steps.sum(axis=0) * scales, biases
    return ByteMatrix(weights.view(np.int32).reshape(len(quads), -1), columns)


@kernel
def round_row(source: Array, row: int, first: int, count: int, target: ByteRows) -> None:
    """Quantize `source[row, first:first + count]` into the start of that row of `target`."""
    high = load(source, (row, first))
    low = high * -1
    for column in range(first + LANES, first + count, LANES):
        lanes = load(source, (row, column))
        high, low = maximum(high, lanes), maximum(low, lanes * -1)
    minimum = -reduce_max(low)
    step = (reduce_max(high) - minimum) / np.float32(_MAX_INPUT) + np.float32(1e-6)
    target.ranges[row, 0], target.ranges[row, 1] = minimum, step
    for column in range(0, count, LANES):
        above = load(source, (row, first + column)) - minimum
        store_bytes(target.values, (row, column), above * (np.float32(1) / step) + 0.5)


@kernel
def quantize_rows(source: Array, words: int, target: ByteRows) -> None:
    for row in range(words):
        round_row(source, row, 0, source.shape[1], target)


@inline
def _add_run(sums: Sums, quads: Array, rows: Rows, weights: Array, panel: int, start: int) -> Sums:
    a, b, c, d = sums
    for step in range(_RUN):
        inner = np.uint64(start + step)
        lanes = load(weights, (panel, (start + step) * LANES))
        a = add_byte_products(a, lanes, quads[np.uint64(rows[0]), inner])
        b = add_byte_products(b, lanes, quads[np.uint64(rows[1]), inner])
        c = add_byte_products(c, lanes, quads[np.uint64(rows[2]), inner])
        d = add_byte_products(d, lanes, quads[np.uint64(rows[3]), inner])
    return a, b, c, d


@inline
def _panel_sums(quads: Array, rows: Rows, weights: Array, panel: int) -> Sums:
    first = second = third = fourth = zero = zero_sums()
    count = weights.shape[1] // LANES
    for start in range(0, count, _BLOCK):
        sums = zero, zero, zero, zero
        for run in range(start, min(start + _BLOCK, count), _RUN):
            sums = _add_run(sums, quads, rows, weights, panel, run)
        first, second = first + widen_sums(sums[0]), second + widen_sums(sums[1])
        third, fourth = third + widen_sums(sums[2]), fourth + widen_sums(sums[3])
    return first, second, third, fourth


@inline
def _pair_sums(quads: Array, rows: Rows, weights: Array, panel: int) -> tuple[Sums, Sums]:
    """Two panels at once: eight independent sums hide the instruction's latency."""
    a = b = c = d = e = f = g = h = zero_sums()
    for inner in range(np.uint64(weights.shape[1] // LANES)):
        place = inner * np.uint64(LANES)
        left, right = load(weights, (panel, place)), load(weights, (panel + 1, place))
        quad = quads[np.uint64(rows[0]), inner]
        a, e = add_byte_products(a, left, quad), add_byte_products(e, right, quad)
        quad = quads[np.uint64(rows[1]), inner]
        b, f = add_byte_products(b, left, quad), add_byte_products(f, right, quad)
        quad = quads[np.uint64(rows[2]), inner]
        c, g = add_byte_products(c, left, quad), add_byte_products(g, right, quad)
        quad = quads[np.uint64(rows[3]), inner]
        d, h = add_byte_products(d, left, quad), add_byte_products(h, right, quad)
    return (a, b, c, d), (e, f, g, h)


@unrolled_kernel
def multiply_tile(
    inputs: ByteRows, sources: Rows, matrix: ByteMatrix, out: Array, targets: Rows, adds: bool
) -> None:
    """Set `out[targets]` to `inputs[sources] @ matrix` plus the biases, or add that to it."""
    (_, quads, ranges), (weights, columns) = inputs, matrix
    count = 2 if has_wide_sums() else 1
    for panel in range(0, len(weights), count):
        if has_wide_sums():
            sums = _pair_sums(quads, sources, weights, panel)
        else:
            one = _panel_sums(quads, sources, weights, panel)
            sums = one, one
        for number in range(count):
            column = (panel + number) * LANES
            scales, totals = load(columns, (SCALE, column)), load(columns, (SUM, column))
            biases = load(columns, (BIAS, column))
            for lane in range(TILE_ROWS):
                source, place = np.uint64(sources[lane]), (targets[lane], column)
                prefetch(out, (targets[lane] + TILE_ROWS) * out.shape[1] + column)
                start = add_product(biases, totals, ranges[source, 0])
                steps = as_floats(sums[number][lane]) * ranges[source, 1]
                result = add_product(start, steps, scales)
                store(out, place, result + load(out, place) if adds else result)


@kernel
def multiply_bytes(inputs: ByteRows, matrix: ByteMatrix, out: Array) -> None:
    """`out = inputs @ matrix` plus the biases. TILE_ROWS divides `len(out)`."""
    for row in range(0, len(out), TILE_ROWS):
        rows = row, row + 1, row + 2, row + 3
        multiply_tile(inputs, rows, matrix, out, rows, False)
