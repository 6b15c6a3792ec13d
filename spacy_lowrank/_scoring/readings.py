"""A word's reading: the row of numbers that the reader gives it, having read the whole sentence.

An arc scores `modifier · head` in a space of low rank, plus what each of the two words thinks of
an arc of that direction and length. A word stands in for the root as its own head.
"""

import numpy as np

from spacy_lowrank._jit import Array, inline
from spacy_lowrank._simd import LANES, add_product, floats, load, total

RANK = 32
SHAPES = 32
TAG_CLASSES = 32  # Coarse tags are counted modulo this, which keeps UD's apart.
# Where each stretch of a reading starts. A label has a score as modifier and then one as head.
AS_MODIFIER, AS_HEAD, MODIFIER_SHAPES, HEAD_SHAPES, TAGS, LABELS = np.cumsum(
    [0, RANK, RANK, SHAPES, SHAPES, TAG_CLASSES]
).tolist()

_LENGTHS = np.searchsorted([1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 40], range(41), "right")


@inline
def arc_shape(head: int, modifier: int) -> int:
    return 2 * _LENGTHS[np.uint64(min(abs(head - modifier), len(_LENGTHS) - 1))] + (head < modifier)


@inline
def read_arc(readings: Array, head: int, modifier: int) -> float:
    """The score of an arc between two rows."""
    lanes, shape = floats(0), arc_shape(head, modifier)
    for column in range(0, RANK, LANES):
        as_head = load(readings, (head, AS_HEAD + column))
        lanes = add_product(lanes, load(readings, (modifier, AS_MODIFIER + column)), as_head)
    of_modifier = readings[np.uint64(modifier), np.uint64(MODIFIER_SHAPES + shape)]
    return total(lanes) + of_modifier + readings[np.uint64(head), np.uint64(HEAD_SHAPES + shape)]


@inline
def read_label(readings: Array, head: int, modifier: int, label: int) -> float:
    column = LABELS + 2 * label
    return readings[modifier, column] + readings[head, column + 1]
