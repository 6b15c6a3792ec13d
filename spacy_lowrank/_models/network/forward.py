"""Bidirectional LSTM layers between a row of inputs and a row of outputs for each word.

Each layer after the first adds to what it was given.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._kernels.jit import Array, aligned_zeros, kernel
from spacy_lowrank._kernels.products import TILE_ROWS, affine, fill_zeros, multiply_into
from spacy_lowrank._kernels.simd import LANES, load, store
from spacy_lowrank._models.network.lstm import GATES, SPARE_ROWS, Schedule, make_schedule, run
from spacy_lowrank._models.network.weights import Sizes, Weights

MOST_PADDING = SPARE_ROWS + TILE_ROWS - 1


class Buffers(NamedTuple):
    """Memory for predicting. The caller fills `inputs` and `vectors`."""

    inputs: Array
    vectors: Array
    gates: Array
    cells: Array
    states: Array
    sums: Array
    schedule: Schedule

    @classmethod
    def for_words(cls, sizes: Sizes, words: int) -> "Buffers":
        rows, width = words + MOST_PADDING, sizes.width
        widths = width, sizes.padded_dense, GATES * width, 2 * width, 2 * width, 2 * width
        inputs, vectors, gates, cells, states, sums = (
            aligned_zeros(rows * n, np.float32).reshape(rows, n) for n in widths
        )
        return cls(inputs, vectors, gates, cells, states, sums, Schedule.for_rows(rows))


@kernel
def padded_rows(words: int) -> int:
    return words + SPARE_ROWS + -(words + SPARE_ROWS) % TILE_ROWS


@kernel
def predict(weights: Weights, buffers: Buffers, starts: Array, outputs: Array) -> None:
    """Write a row for each word of the sentences, and scribble on MOST_PADDING rows after them."""
    words, schedule = starts[-1] - starts[0], buffers.schedule
    rows = padded_rows(words)
    inputs, gates, sums = buffers.inputs[:rows], buffers.gates[:rows], buffers.sums[:rows]
    cells, states = buffers.cells[:rows], buffers.states[:rows]
    make_schedule(schedule, starts)
    if len(weights.dense):
        multiply_into(buffers.vectors, weights.dense, inputs)
    for unused in (cells[words:], states[words:], sums):
        fill_zeros(unused)
    for layer in range(len(weights.inputs)):
        for side in range(2):
            affine(sums if layer else inputs, weights.inputs[layer][side], gates)
            run(schedule, side, weights.recurrent[layer][side], gates, cells, states)
        for row in range(words):
            for column in range(0, sums.shape[1], LANES):
                store(sums, (row, column), load(sums, (row, column)) + load(states, (row, column)))
    affine(sums, weights.output, outputs[:rows])
