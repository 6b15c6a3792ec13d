"""Scores of arcs and labels, computed from the network's states. Each word has a row of states.

An arc scores the dot product of its modifier's and its head's factors, plus a bias from each of the
two words for the arc's shape: its direction and binned length. The arc from the root is scored as
an arc from the word to itself.

A label scores `Σᵢ modifier[i] · head[i] · label[i]`, with a row of `label_factors` for each label
and direction, plus a bias for that label from each of the two words.
"""

import numpy as np

from spacy_lowrank._features.attributes import TAG_CLASSES
from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._kernels.simd import (
    LANES,
    add_product,
    load,
    maximum,
    prefetch,
    reduce_max,
    reduce_sum,
    splat,
)

RANK = 32
SHAPES = 32
# The first column of each section of a state. LABELS has the word's label factors as modifier and
# as head, and then two biases for each label. After those come the scores of the fine tags, and
# last the factors for the parser's tensors.
AS_MODIFIER, AS_HEAD, MODIFIER_SHAPES, HEAD_SHAPES, TAGS, LABELS = np.cumsum(
    [0, RANK, RANK, SHAPES, SHAPES, TAG_CLASSES]
).tolist()

_FETCH_AHEAD = 32
_LENGTHS = np.searchsorted([1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 40], range(41), "right")
# Arcs of length FAR or more have the shape FAR_SHAPES, plus 1 if the head comes first.
FAR, FAR_SHAPES = len(_LENGTHS) - 1, 2 * int(_LENGTHS[-1])


@inline
def arc_shape(head: int, modifier: int) -> int:
    return 2 * _LENGTHS[np.uint64(min(abs(head - modifier), len(_LENGTHS) - 1))] + (head < modifier)


@inline
def with_shape(score: float, states: Array, head: int, modifier: int) -> float:
    """Return the score plus both words' biases for the arc's shape."""
    shape = arc_shape(head, modifier)
    with_modifier = np.float32(score) + states[modifier, MODIFIER_SHAPES + shape]
    return with_modifier + states[head, HEAD_SHAPES + shape]


@inline
def network_arc_score(states: Array, head: int, modifier: int) -> float:
    """Return the score of an arc between the words in two rows."""
    lanes = splat(0)
    for column in range(0, RANK, LANES):
        as_head = load(states, (head, AS_HEAD + column))
        lanes = add_product(lanes, load(states, (modifier, AS_MODIFIER + column)), as_head)
    return with_shape(reduce_sum(lanes), states, head, modifier)


@kernel
def score_arcs(states: Array, heads: Array, scores: Array) -> None:
    """Score the arc to each word from the row in `heads`."""
    for row in range(len(heads)):
        scores[row] = network_arc_score(states, heads[row], row)


@inline
def label_row(head: int, modifier: int, label: int) -> int:
    return 2 * label + (head < modifier)


@inline
def network_label_score(
    states: Array, label_factors: Array, head: int, modifier: int, label: int
) -> float:
    lanes = splat(0)
    rank, row = label_factors.shape[1], label_row(head, modifier, label)
    for column in range(0, rank, LANES):
        as_head = load(states, (head, LABELS + rank + column))
        words = load(states, (modifier, LABELS + column)) * as_head
        lanes = add_product(lanes, words, load(label_factors, (row, column)))
    column = LABELS + 2 * (rank + label)
    return reduce_sum(lanes) + states[modifier, column] + states[head, column + 1]


@inline
def is_outscored(states: Array, row: int, first: int, count: int, own: int) -> bool:
    """Return whether a word's class `own` is not its best, of `count` from column `first` on."""
    whole, score = first + count - count % LANES, states[row, first + own]
    best = splat(score)
    for column in range(first, whole, LANES):
        best = maximum(best, load(states, (row, column)))
    found = reduce_max(best) > score
    for column in range(whole, first + count):
        found |= states[row, column] > score
    return found


@inline
def fetch_state(states: Array, row: int, first: int, count: int) -> None:
    """Prefetch these columns of a later row, since a batch's states do not fit the CPU's cache."""
    for column in range(first, first + count, LANES):
        prefetch(states, (row + _FETCH_AHEAD) * states.shape[1] + column)
