"""The candidate arcs that a decoder may choose from. Matrices are indexed `[modifier, head]`."""

import numpy as np

from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Record, inline, record_type

ROOT = 0
DETACHED = -1  # The head of a word that has none at the moment.

GRAPH = record_type(
    size=np.int64,  # The number of words, plus 1 for the root.
    n_heads=(np.int16, SLOTS),
    heads=(np.int16, SLOTS, SLOTS),  # Each word's candidate heads, as a list.
)


@inline
def has_arc(graph: Record, head: int, modifier: int) -> bool:
    for number in range(graph.n_heads[modifier]):  # noqa: SIM110
        if graph.heads[modifier, number] == head:
            return True
    return False


@inline
def can_swap(graph: Record, word: int, head: int, grandparent: int) -> bool:
    """Return whether a word may take its head's place, with that head as its child."""
    return has_arc(graph, word, head) and has_arc(graph, grandparent, word)


@inline
def add_arc(graph: Record, head: int, modifier: int) -> None:
    if not has_arc(graph, head, modifier):
        graph.heads[modifier, graph.n_heads[modifier]] = head
        graph.n_heads[modifier] += 1
