"""Tables in which a feature owns a row of weights: the tensors' factors, and scores by class.

A feature's row starts at a hashed block of 16 weights and may overlap other rows. Each leading
dense feature, a component of a word vector, has a row of its own.
"""

import numpy as np

from spacy_lowrank._features.hashing import SLOTS, bucket, hash_part, weigh
from spacy_lowrank._kernels.jit import (
    Array,
    Record,
    inline,
    kernel,
    record_type,
    unrolled_kernel,
)
from spacy_lowrank._kernels.simd import (
    LANES,
    as_weights,
    floats,
    load,
    load_steps,
    prefetch,
    store,
    total,
)
from spacy_lowrank._learning.parameters import whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner, add_block

MAX_WIDTH = 1024
LEADING_FEATURES = 192  # The dense features that get rows in a table.

TABLE = record_type(
    start=np.int64, buckets=np.int64, dense_start=np.int64, dense_rows=np.int64, width=np.int64
)
# The words of a sentence in the tensor's space, and the gradient of the margin by them.
EMBEDDING = record_type(
    table=TABLE,
    kind=np.int64,  # The kind of part whose templates describe one word.
    is_given=np.uint8,  # Whether the factors come from the network, and the table is empty.
    factors=(np.float32, SLOTS, MAX_WIDTH + LANES),
    gradients=(np.float32, SLOTS, MAX_WIDTH + LANES),
)


@inline
def row_start(table: Record, feature: int) -> int:
    return table.start + np.int64(bucket(feature, table.buckets)) * LANES


@inline
def _add_steps(sums: Array, word: int, column: int, steps: Array) -> None:
    store(sums, (word, column), load(sums, (word, column)) + as_weights(steps))


@unrolled_kernel
def add_rows(hasher: Record, weights: Array, table: Record, sums: Array, word: int) -> None:
    """Add the rows of the hasher's hashes to `sums[word]`, three blocks at a time if it can."""
    count, starts, width, column = hasher.n_hashes, hasher.row_starts, table.width, 0
    for place in range(count):
        start = starts[place] = row_start(table, hasher.hashes[place])
        prefetch(weights, start)
        prefetch(weights, start + width // 2)
        prefetch(weights, start + width - 1)
    while column < width:
        first = second = third = load_steps(weights, 0) & 0
        if column + 3 * LANES > width:
            for place in range(count):
                first += load_steps(weights, starts[place] + column)
            _add_steps(sums, word, column, first)
            column += LANES
            continue
        for place in range(count):
            first += load_steps(weights, starts[place] + column)
            second += load_steps(weights, starts[place] + column + LANES)
            third += load_steps(weights, starts[place] + column + 2 * LANES)
        for steps in (first, second, third):
            _add_steps(sums, word, column, steps)
            column += LANES


@kernel
def start_rows(
    weights: Array, table: Record, vectors: Array, token: int, sums: Array, word: int
) -> None:
    """Set `sums[word]` to the dense rows weighted by `vectors[token]`, or to 0 for token -1."""
    for column in range(0, table.width, LANES):
        lanes = floats(0)
        for feature in range(table.dense_rows if token >= 0 else 0):
            row = table.dense_start + feature * table.width
            lanes += load(weights, row + column) * vectors[token, feature]
        store(sums, (word, column), lanes)


@kernel
def learn_rows(
    hasher: Record, learner: Learner, table: Record, gradients: Array, word: int
) -> None:
    """Add `gradients[word]` to the gradient of each row of the hasher's hashes."""
    for column in range(0, table.width, LANES):
        lanes = load(gradients, (word, column))
        if total(lanes * lanes) > 0:
            for place in range(hasher.n_hashes):
                add_block(learner, row_start(table, hasher.hashes[place]) + column, lanes)


@kernel
def learn_dense_rows(
    learner: Learner, table: Record, vectors: Array, token: int, gradients: Array, word: int
) -> None:
    for column in range(0, table.width, LANES):
        lanes = load(gradients, (word, column))
        if total(lanes * lanes) > 0:
            for feature in range(table.dense_rows):
                row = table.dense_start + feature * table.width
                add_block(learner, row + column, lanes * vectors[token, feature])


@inline
def hash_word(hasher: Record, kind: int, word: int, context: int) -> None:
    hash_part(hasher, kind, (word, word, word, word), context, 1.0)


@inline
def weigh_word(hasher: Record, weights: Array, kind: int, word: int, context: int) -> float:
    """A word's score in a table of its own. Its hashes stay in the hasher, to learn from."""
    hasher.n_hashes = 0
    hash_word(hasher, kind, word, context)
    return weigh(hasher, weights, len(weights))


@kernel
def describe_word(hasher: Record, kind: int, word: int) -> None:
    """Replace the hasher's hashes with those of one word."""
    hasher.n_hashes = 0
    hash_word(hasher, kind, word, 0)


@inline
def add_gradient(embedding: Record, word: int, column: int, lanes: Array) -> None:
    store(embedding.gradients, (word, column), load(embedding.gradients, (word, column)) + lanes)


@kernel
def embed_word(
    embedding: Record, hasher: Record, weights: Array, vectors: Array, start: int, word: int
) -> None:
    """Project a word of the hasher, whose first word is row `start` of `vectors`."""
    token = start + word - 1 if 0 < word < hasher.size else -1
    start_rows(weights, embedding.table, vectors, token, embedding.factors, word)
    describe_word(hasher, embedding.kind, word)
    add_rows(hasher, weights, embedding.table, embedding.factors, word)


@inline
def embed(embedding: Record, hasher: Record, weights: Array, vectors: Array, start: int) -> None:
    for word in range(0 if embedding.is_given else hasher.size + 1):
        embed_word(embedding, hasher, weights, vectors, start, word)


@kernel
def learn_embedding(
    embedding: Record, hasher: Record, learner: Learner, vectors: Array, start: int
) -> None:
    """Pass the gradients on to the rows that made each word's factors, and clear them."""
    for word in range(0 if embedding.is_given else hasher.size + 1):
        if 0 < word < hasher.size:
            token = start + word - 1
            learn_dense_rows(learner, embedding.table, vectors, token, embedding.gradients, word)
        describe_word(hasher, embedding.kind, word)
        learn_rows(hasher, learner, embedding.table, embedding.gradients, word)
        for column in range(0, embedding.table.width, LANES):
            store(embedding.gradients, (word, column), 0)


class Layout:
    """Hands out consecutive stretches of a weight array."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> int:
        start = self.size
        self.size += whole_blocks(count)
        return start

    def take_table(self, table: Record, weights: int, width: int, dense_features: int) -> None:
        table["width"], table["buckets"] = width, weights // LANES
        table["start"] = self.take(weights + MAX_WIDTH)
        table["dense_rows"] = min(dense_features, LEADING_FEATURES)
        table["dense_start"] = self.take(int(table["dense_rows"]) * width)
