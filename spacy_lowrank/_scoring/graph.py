"""The arcs that a decoder may choose from. Matrices are indexed `[modifier, head]`."""

import numpy as np

from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Record, inline, record_type

ROOT = 0
DETACHED = -1

GRAPH = record_type(
    size=np.int64,  # The words and the root.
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
def add_arc(graph: Record, head: int, modifier: int) -> None:
    if not has_arc(graph, head, modifier):
        graph.heads[modifier, graph.n_heads[modifier]] = head
        graph.n_heads[modifier] += 1
