"""The scores of arcs and labels that lie in the network's states, of which each word has a row.

An arc scores the dot product of its modifier's and its head's factors, plus what each of the two
words thinks of an arc of that direction and length. The root word is scored as its own head.

A label scores `Σᵢ modifier[i] · head[i] · label[i]`, with a row of `label_factors` for each label
and direction, plus what each of the two words thinks of it.
"""

import numpy as np

from spacy_lowrank._features.attributes import TAG_CLASSES
from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._kernels.simd import LANES, add_product, floats, load, prefetch, total

RANK = 32
SHAPES = 32
# Where each stretch of a state starts. LABELS has the word's factors as modifier and as head, and
# then each label's two scores. A state ends in fine tags' scores and the parser's tensors' factors.
AS_MODIFIER, AS_HEAD, MODIFIER_SHAPES, HEAD_SHAPES, TAGS, LABELS = np.cumsum(
    [0, RANK, RANK, SHAPES, SHAPES, TAG_CLASSES]
).tolist()

_FETCH_AHEAD = 32
_LENGTHS = np.searchsorted([1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 40], range(41), "right")
# From this length on, an arc's shape is this one, plus 1 if the head comes first.
FAR, FAR_SHAPES = len(_LENGTHS) - 1, 2 * int(_LENGTHS[-1])


@inline
def arc_shape(head: int, modifier: int) -> int:
    return 2 * _LENGTHS[np.uint64(min(abs(head - modifier), len(_LENGTHS) - 1))] + (head < modifier)


@inline
def with_shape(score: float, states: Array, head: int, modifier: int) -> float:
    """Add what the two words think of the arc's direction and length."""
    shape = arc_shape(head, modifier)
    with_modifier = np.float32(score) + states[modifier, MODIFIER_SHAPES + shape]
    return with_modifier + states[head, HEAD_SHAPES + shape]


@inline
def network_arc_score(states: Array, head: int, modifier: int) -> float:
    """The score of an arc between two rows."""
    lanes = floats(0)
    for column in range(0, RANK, LANES):
        as_head = load(states, (head, AS_HEAD + column))
        lanes = add_product(lanes, load(states, (modifier, AS_MODIFIER + column)), as_head)
    return with_shape(total(lanes), states, head, modifier)


@inline
def label_row(head: int, modifier: int, label: int) -> int:
    return 2 * label + (head < modifier)


@inline
def network_label_score(
    states: Array, label_factors: Array, head: int, modifier: int, label: int
) -> float:
    lanes, rank, row = floats(0), label_factors.shape[1], label_row(head, modifier, label)
    for column in range(0, rank, LANES):
        as_head = load(states, (head, LABELS + rank + column))
        words = load(states, (modifier, LABELS + column)) * as_head
        lanes = add_product(lanes, words, load(label_factors, (row, column)))
    column = LABELS + 2 * (rank + label)
    return total(lanes) + states[modifier, column] + states[head, column + 1]


@kernel
def mark_outscored(states: Array, first: int, count: int, own: Array, found: Array) -> None:
    """Mark the words for which `own` is not the best of the `count` scores from `first` on."""
    for row in range(len(own)):
        score, better = states[row, first + own[row]], 0
        for column in range(first, first + count):
            better += states[row, column] > score
        found[row] |= better > 0


@inline
def fetch_state(states: Array, row: int, first: int, count: int) -> None:
    """Start fetching these columns of a later row. A batch's states don't fit the CPU's cache."""
    for column in range(first, first + count, LANES):
        prefetch(states, (row + _FETCH_AHEAD) * states.shape[1] + column)
