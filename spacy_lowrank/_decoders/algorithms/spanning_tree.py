"""The exact maximum spanning tree with a single root (Chu and Liu 1965; Edmonds 1967).

If the best tree has several roots, the search runs again with a penalty on root arcs that outweighs
any score. That gives the fewest roots, and the best tree among those.
"""

import numpy as np

from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import ROOT, has_arc

_ROOT_PENALTY = 1e7
_UNSEEN, _ON_PATH, _SETTLED = 0, 1, 2

# Nodes are the words, followed by the cycles that were contracted.
FOREST = record_type(
    n_nodes=np.int64,
    top=(np.int16, SLOTS),  # The outermost node that holds each word.
    subtracted=(np.float64, SLOTS),  # What contraction has taken off the word's arc scores.
    next_word=(np.int16, SLOTS),  # A node's words form a list that ends in ROOT.
    first_word=(np.int16, 2 * SLOTS),
    last_word=(np.int16, 2 * SLOTS),
    parent=(np.int16, 2 * SLOTS),
    state=(np.int8, 2 * SLOTS),
    entry_head=(np.int16, 2 * SLOTS),
    entry_word=(np.int16, 2 * SLOTS),
    path=(np.int16, 2 * SLOTS),
)


@inline
def _choose_entry(forest: Record, graph: Record, scores: Array, node: int, penalty: float) -> None:
    """Choose the best arc into a node. If there is none, attach the node to the root anyway."""
    best = -np.inf
    word = forest.first_word[node]
    forest.entry_head[node], forest.entry_word[node] = ROOT, word
    while word != ROOT:
        for head in graph.heads[word, : graph.n_heads[word]]:
            cost = penalty if head == ROOT else 0.0
            score = scores[word, head] - forest.subtracted[word] - cost
            if score > best and forest.top[head] != node:
                best = score
                forest.entry_head[node], forest.entry_word[node] = head, word
        word = forest.next_word[word]
    word = forest.first_word[node]
    while word != ROOT:
        forest.subtracted[word] += best
        word = forest.next_word[word]


@inline
def _contract(forest: Record, depth: int, cycle_start: int) -> int:
    """Contract the path's nodes from `cycle_start` on into a new node; return the depth left."""
    cycle = forest.n_nodes
    forest.n_nodes += 1
    forest.state[cycle], forest.parent[cycle], forest.first_word[cycle] = _UNSEEN, ROOT, ROOT
    forest.last_word[cycle] = forest.last_word[forest.path[depth - 1]]
    member = -1
    while member != cycle_start:
        depth -= 1
        member = forest.path[depth]
        forest.parent[member] = cycle
        forest.next_word[forest.last_word[member]] = forest.first_word[cycle]
        forest.first_word[cycle] = forest.first_word[member]
    word = forest.first_word[cycle]
    while word != ROOT:
        forest.top[word] = cycle
        word = forest.next_word[word]
    return depth


@inline
def _expand(forest: Record, heads: Array) -> None:
    """Expand the cycles, outermost first. An arc replaces those into the nodes that it enters."""
    for node in range(forest.n_nodes - 1, ROOT, -1):
        if forest.state[node] != _UNSEEN:
            member = forest.entry_word[node]
            heads[member] = forest.entry_head[node]
            while member != node:
                forest.state[member] = _UNSEEN
                member = forest.parent[member]


@kernel
def best_forest(forest: Record, graph: Record, scores: Array, penalty: float, heads: Array) -> int:
    """Write the best tree with `penalty` on each root arc, and return its number of roots."""
    forest.n_nodes = graph.size
    for word in range(graph.size):
        forest.top[word] = forest.first_word[word] = forest.last_word[word] = word
        forest.next_word[word] = forest.parent[word] = ROOT
        forest.subtracted[word], forest.state[word] = 0, _UNSEEN
    forest.state[ROOT] = _SETTLED
    for word in range(1, graph.size):
        node, depth = np.int64(forest.top[word]), 0
        while forest.state[node] != _SETTLED:
            if forest.state[node] == _ON_PATH:
                depth = _contract(forest, depth, node)
                node = forest.n_nodes - 1
            _choose_entry(forest, graph, scores, node, penalty)
            forest.state[node], forest.path[depth] = _ON_PATH, node
            depth += 1
            node = np.int64(forest.top[forest.entry_head[node]])
        for place in range(depth):
            forest.state[forest.path[place]] = _SETTLED
    _expand(forest, heads)
    roots = 0
    for word in range(1, graph.size):
        roots += heads[word] == ROOT
    return roots


@kernel
def spanning_tree(forest: Record, graph: Record, scores: Array, heads: Array) -> bool:
    """Write the best single-root tree to `heads`, given `scores[modifier, head]`.

    Returns False if the graph has none. `heads` then has several roots, or one that the graph
    does not allow.
    """
    roots = best_forest(forest, graph, scores, 0.0, heads)
    if roots > 1:
        roots = best_forest(forest, graph, scores, _ROOT_PENALTY, heads)
    for word in range(1, graph.size):
        if heads[word] == ROOT:
            return roots == 1 and has_arc(graph, ROOT, word)
    return True
