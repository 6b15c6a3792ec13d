"""The network's forward pass for prediction, with int8 matrix products.

Bidirectional LSTM layers come first, each after the first with a residual connection. A ReLU layer
follows, and then the output layer.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.byte_products import ByteRows, multiply_bytes, quantize_rows
from spacy_lowrank._kernels.jit import Array, aligned_zeros, kernel
from spacy_lowrank._kernels.products import TILE_ROWS, fill_zeros, multiply_into
from spacy_lowrank._kernels.simd import LANES, load, maximum, splat, store
from spacy_lowrank._models.network import lstm
from spacy_lowrank._models.network.weights import ByteWeights, Sizes

MAX_PADDING = lstm.SPARE_ROWS + TILE_ROWS - 1


class Buffers(NamedTuple):
    """Memory for predicting. The caller fills `inputs` and `vectors`."""

    inputs: Array
    vectors: Array
    gates: Array
    cells: Array
    states: Array
    sums: Array
    hidden: Array
    below: ByteRows  # A layer's input, quantized.
    earlier: ByteRows  # One direction's LSTM states, quantized.
    schedule: lstm.Schedule

    @classmethod
    def for_words(cls, sizes: Sizes, words: int) -> "Buffers":
        rows, width = words + MAX_PADDING, sizes.width
        widths = width, sizes.padded_dense, lstm.GATES * width, *[2 * width] * 3, sizes.hidden
        arrays = [aligned_zeros(rows * n, np.float32).reshape(rows, n) for n in widths]
        below, earlier = (ByteRows.zeros(rows, n) for n in (max(2 * width, sizes.hidden), width))
        return cls._make([*arrays, below, earlier, lstm.Schedule.for_rows(rows)])


@kernel
def padded_rows(words: int) -> int:
    return words + lstm.SPARE_ROWS + -(words + lstm.SPARE_ROWS) % TILE_ROWS


@kernel
def predict(weights: ByteWeights, buffers: Buffers, starts: Array, outputs: Array) -> None:
    """Write each word's state to `outputs`. It may overwrite MAX_PADDING more rows."""
    schedule, below = buffers.schedule, buffers.below
    words = starts[-1] - starts[0]
    rows = padded_rows(words)
    inputs, gates, sums = buffers.inputs[:rows], buffers.gates[:rows], buffers.sums[:rows]
    cells, states, hidden = buffers.cells[:rows], buffers.states[:rows], buffers.hidden[:rows]
    lstm.make_schedule(schedule, starts)
    if weights.dense.shape[1]:
        multiply_into(buffers.vectors, weights.dense, inputs)
    for unused in (cells[words:], sums):
        fill_zeros(unused)
    buffers.earlier.ranges[words, 0] = buffers.earlier.ranges[words, 1] = 0
    quantize_rows(inputs, words, below)
    for layer in range(0, len(weights.inputs), 2):
        for side in range(2):
            multiply_bytes(below, weights.inputs[layer + side], gates)
            recurrent = weights.recurrent[layer + side]
            lstm.run_on_bytes(schedule, side, recurrent, (gates, cells, states), buffers.earlier)
        for row in range(words):
            for column in range(0, sums.shape[1], LANES):
                store(sums, (row, column), load(sums, (row, column)) + load(states, (row, column)))
        quantize_rows(sums, words, below)
    multiply_bytes(below, weights.hidden, hidden)
    for row in range(words):
        for column in range(0, hidden.shape[1], LANES):
            store(hidden, (row, column), maximum(load(hidden, (row, column)), splat(0)))
    quantize_rows(hidden, words, below)
    multiply_bytes(below, weights.output, outputs[:rows])
