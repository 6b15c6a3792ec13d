"""Hash tables in which a feature has a row of weights: tensor factors, or a score for each class.

A feature's row starts at a hashed block of 16 weights, and may overlap other rows. Each of the
leading dense features, the components of a word vector, has a row of its own.
"""

import numpy as np

from spacy_lowrank._features.hashing import SLOTS, bucket, hash_part, score_features
from spacy_lowrank._kernels import simd
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type, unrolled_kernel
from spacy_lowrank._kernels.simd import LANES, load, load_steps, prefetch, reduce_sum, store
from spacy_lowrank._learning.parameters import whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner, add_block

MAX_WIDTH = 1024
LEADING_FEATURES = 192  # How many dense features get rows in a table.

# Where a table lies in the flat array of weights.
TABLE = record_type(
    start=np.int64, buckets=np.int64, dense_start=np.int64, dense_rows=np.int64, width=np.int64
)
# The tensor factors of a sentence's words, and the margin's gradient with respect to them.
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
def clear_row(array: Array, row: int, width: int) -> None:
    """Set the first `width` floats of a row to zero, rounded up to whole blocks."""
    for column in range(0, width, LANES):
        store(array, (row, column), 0)


@inline
def copy_row(source: Array, source_row: int, target: Array, target_row: int, width: int) -> None:
    """Copy the first `width` floats of a row, rounded up to whole blocks."""
    for column in range(0, width, LANES):
        store(target, (target_row, column), load(source, (source_row, column)))


@inline
def _add_steps(sums: Array, word: int, column: int, steps: Array) -> None:
    store(sums, (word, column), load(sums, (word, column)) + simd.as_weights(steps))


@inline
def _add_some_rows(weights: Array, starts: Array, width: int, sums: Array, word: int) -> None:
    column = 0
    while column < width:
        first = second = third = load_steps(weights, 0) & 0
        if column + 3 * LANES > width:
            for start in starts:
                first += load_steps(weights, start + column)
            _add_steps(sums, word, column, first)
            column += LANES
            continue
        for start in starts:
            first += load_steps(weights, start + column)
            second += load_steps(weights, start + column + LANES)
            third += load_steps(weights, start + column + 2 * LANES)
        for steps in (first, second, third):
            _add_steps(sums, word, column, steps)
            column += LANES


@unrolled_kernel
def add_rows(hasher: Record, weights: Array, table: Record, sums: Array, word: int) -> None:
    """Add the rows of the hasher's features to `sums[word]`, three blocks at a time if it can."""
    count, starts, width = hasher.n_hashes, hasher.row_starts, table.width
    for place in range(count):
        start = starts[place] = row_start(table, hasher.hashes[place])
        prefetch(weights, start)
        prefetch(weights, start + width // 2)
        prefetch(weights, start + width - 1)
    for place in range(0, count, simd.MAX_STEPS):
        end = min(place + simd.MAX_STEPS, count)
        _add_some_rows(weights, starts[place:end], width, sums, word)


@kernel
def start_rows(
    weights: Array, table: Record, vectors: Array, token: int, sums: Array, word: int
) -> None:
    """Set `sums[word]` to `vectors[token]` times the dense rows, or to 0 if `token` is -1."""
    for column in range(0, table.width, LANES):
        lanes = simd.splat(0)
        for feature in range(table.dense_rows if token >= 0 else 0):
            row = table.dense_start + feature * table.width
            lanes += load(weights, row + column) * vectors[token, feature]
        store(sums, (word, column), lanes)


@kernel
def learn_rows(
    hasher: Record, learner: Learner, table: Record, gradients: Array, word: int
) -> None:
    """Add `gradients[word]` to the gradient of the row of each of the hasher's features."""
    for column in range(0, table.width, LANES):
        lanes = load(gradients, (word, column))
        if reduce_sum(lanes * lanes) > 0:
            for place in range(hasher.n_hashes):
                add_block(learner, row_start(table, hasher.hashes[place]) + column, lanes)


@kernel
def learn_dense_rows(
    learner: Learner, table: Record, vectors: Array, token: int, gradients: Array, word: int
) -> None:
    """Add the gradient of `start_rows`, given `gradients[word]` for its sums."""
    for column in range(0, table.width, LANES):
        lanes = load(gradients, (word, column))
        if reduce_sum(lanes * lanes) > 0:
            for feature in range(table.dense_rows):
                row = table.dense_start + feature * table.width
                add_block(learner, row + column, lanes * vectors[token, feature])


@inline
def hash_word(hasher: Record, kind: int, word: int, context: int) -> None:
    """Append the features of a part that has only one word."""
    hash_part(hasher, kind, (word, word, word, word), context, 1.0)


@inline
def score_word(hasher: Record, weights: Array, kind: int, word: int, context: int) -> float:
    """Score a one-word part in a model with one table. The hasher keeps its features."""
    hasher.n_hashes = 0
    hash_word(hasher, kind, word, context)
    return score_features(hasher, weights, len(weights))


@kernel
def describe_word(hasher: Record, kind: int, word: int) -> None:
    """Replace the hasher's features with those of one word."""
    hasher.n_hashes = 0
    hash_word(hasher, kind, word, 0)


@inline
def add_gradient(embedding: Record, word: int, column: int, lanes: Array) -> None:
    store(embedding.gradients, (word, column), load(embedding.gradients, (word, column)) + lanes)


@kernel
def embed_word(
    embedding: Record, hasher: Record, weights: Array, vectors: Array, start: int, word: int
) -> None:
    """Compute the factors of a loaded word, whose sentence starts in row `start` of `vectors`."""
    token = start + word - 1 if 0 < word < hasher.size else -1
    start_rows(weights, embedding.table, vectors, token, embedding.factors, word)
    describe_word(hasher, embedding.kind, word)
    add_rows(hasher, weights, embedding.table, embedding.factors, word)


@inline
def embed(embedding: Record, hasher: Record, weights: Array, vectors: Array, start: int) -> None:
    """Compute the factors of all words in the hasher, unless the network gives them."""
    for word in range(0 if embedding.is_given else hasher.size + 1):
        embed_word(embedding, hasher, weights, vectors, start, word)


@kernel
def learn_embedding(
    embedding: Record, hasher: Record, learner: Learner, vectors: Array, start: int
) -> None:
    """Backpropagate the gradients of the words' factors to the table's rows, and clear them."""
    for word in range(0 if embedding.is_given else hasher.size + 1):
        if 0 < word < hasher.size:
            token = start + word - 1
            learn_dense_rows(learner, embedding.table, vectors, token, embedding.gradients, word)
        describe_word(hasher, embedding.kind, word)
        learn_rows(hasher, learner, embedding.table, embedding.gradients, word)
        clear_row(embedding.gradients, word, embedding.table.width)


class Layout:
    """Allocates consecutive ranges of a model's flat array of weights."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> int:
        """Allocate `count` weights, and return the index of the first."""
        start = self.size
        self.size += whole_blocks(count)
        return start

    def take_table(self, table: Record, weights: int, width: int, dense_features: int) -> None:
        """Allocate a TABLE of so many hashed weights, with rows of this width."""
        table["width"], table["buckets"] = width, weights // LANES
        table["start"] = self.take(weights + MAX_WIDTH)
        table["dense_rows"] = min(dense_features, LEADING_FEATURES)
        table["dense_start"] = self.take(int(table["dense_rows"]) * width)
