"""Changing the chart's tree one arc at a time. Words may be detached between changes."""

import numpy as np

from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.graph import DETACHED, ROOT


@inline
def side_of(head: int, modifier: int) -> int:
    """Return 1 if the modifier is right of its head, and 0 if left."""
    return np.int64(head < modifier)


@inline
def neighbours(chart: Record, head: int, modifier: int) -> tuple[int, int]:
    """Return the siblings that a detached word would get: towards the head, and away from it."""
    inner, outer = chart.size, np.int64(chart.nearest[head, side_of(head, modifier)])
    while outer != chart.size and (outer < modifier) == (head < modifier):
        inner, outer = outer, np.int64(chart.outer[outer])
    return inner, outer


@inline
def _link(chart: Record, head: int, side: int, inner: int, outer: int) -> None:
    if inner == chart.size:
        chart.nearest[head, side] = outer
    else:
        chart.outer[inner] = outer
    if outer != chart.size:
        chart.inner[outer] = inner


@kernel
def attach(chart: Record, head: int, modifier: int) -> None:
    inner, outer = neighbours(chart, head, modifier)
    _link(chart, head, side_of(head, modifier), inner, modifier)
    _link(chart, head, side_of(head, modifier), modifier, outer)
    chart.heads[modifier] = head


@kernel
def detach(chart: Record, modifier: int) -> int:
    """Cut a word, with its subtree, from its head, and return that head."""
    head = np.int64(chart.heads[modifier])
    inner, outer = np.int64(chart.inner[modifier]), np.int64(chart.outer[modifier])
    _link(chart, head, side_of(head, modifier), inner, outer)
    chart.heads[modifier] = DETACHED
    return head


@kernel
def clear_tree(chart: Record) -> None:
    for word in range(chart.size + 1):
        chart.heads[word] = DETACHED
        chart.nearest[word, 0] = chart.nearest[word, 1] = chart.size
        chart.inner[word] = chart.outer[word] = chart.size


@kernel
def set_tree(chart: Record, heads: Array) -> None:
    """Replace the tree. `heads` is int16, indexed by word, and is not `chart.heads`."""
    clear_tree(chart)
    for word in range(1, chart.size):
        attach(chart, np.int64(heads[word]), word)


@inline
def copy_heads(chart: Record, source: Array, target: Array) -> None:
    for word in range(1, chart.size):
        target[word] = source[word]


@inline
def would_cycle(chart: Record, head: int, modifier: int) -> bool:
    """Return whether `head` is in the subtree of `modifier`."""
    while head > ROOT and head != modifier:
        head = np.int64(chart.heads[head])
    return head == modifier


@inline
def crossings(chart: Record, head: int, modifier: int) -> int:
    """Return how many of the tree's arcs cross this one."""
    left, right = np.int16(min(head, modifier)), np.int16(max(head, modifier))
    count = 0
    if right - left > 1:
        for word in range(np.uint64(1), np.uint64(chart.size)):
            other, place = chart.heads[word], np.int16(word)
            low, high = min(other, place), max(other, place)
            enters = (low < left) & (left < high) & (high < right) & (low != DETACHED)
            count += enters | ((left < low) & (low < right) & (right < high))
    return count
