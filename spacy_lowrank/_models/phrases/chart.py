"""The chart of a lexicalized constituency parser, and its exact search.

An item is a span with its head word. An edge joins two adjacent items, and so makes an arc between
their heads; only candidate arcs are tried. A use is one of an edge's two items, as the head or as
the dependent, and gets a chain of labels such as S over VP, or none. So a derivation is a
projective dependency tree together with a phrase tree in which each phrase has one head (Zhou and
Zhao 2019).
"""

import numpy as np

from spacy_lowrank._features.hashing import HASHER, SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import GRAPH, ROOT
from spacy_lowrank._scoring.rows import MAX_WIDTH, TABLE

MAX_ITEMS, MAX_EDGES = 1 << 16, 1 << 18  # One tree's arcs alone always fit.
NO_ITEM, GOAL = 0, 1  # An edge to GOAL makes the arc from the root, with NO_ITEM as its head.
AS_HEAD, AS_DEPENDENT = range(2)
# The columns of a use. An item has the first three.
FIRST, LAST, HEAD, OTHER, ROLE, CHAIN = range(6)

PHRASE_CHART = record_type(
    hasher=HASHER,
    buckets=np.int64,
    by_label=TABLE,
    graph=GRAPH,
    is_arc=(np.uint8, SLOTS, SLOTS),
    is_banned=(np.uint8, SLOTS, SLOTS),  # This and the next two go by a span's first and last word.
    cells=(np.int32, SLOTS, SLOTS, 2),  # Where a span's items start and end.
    gold=(np.int32, SLOTS, SLOTS),
    n_items=np.int64,
    items=(np.int16, MAX_ITEMS, 3),
    item_of_head=(np.int32, SLOTS),
    last_use=(np.int32, MAX_ITEMS),  # A use's number is `2 * edge + role`.
    inside=(np.float32, MAX_ITEMS),
    best_edge=(np.int32, MAX_ITEMS),
    n_edges=np.int64,
    results=(np.int32, MAX_EDGES),
    parts=(np.int32, MAX_EDGES, 2),
    earlier_use=(np.int32, 2 * MAX_EDGES),
    use_scores=(np.float32, 2 * MAX_EDGES),
    use_chains=(np.int32, 2 * MAX_EDGES),
    like_use=(np.int32, SLOTS, 2),  # The latest scored use, by the other head and the role.
    label_scores=(np.float32, 1, MAX_WIDTH),
    prices=(np.float32, SLOTS, SLOTS),  # Added to an arc's score, by modifier and head.
    # The latest derivation and the gold one, as their uses from the top down.
    heads=(np.int16, SLOTS),
    uses=(np.int64, 2, 2 * SLOTS, 6),
    pending=(np.int32, 2 * SLOTS),
)


@inline
def _add_item(chart: Record, first: int, last: int, head: int) -> int:
    item = chart.n_items
    chart.items[item, FIRST], chart.items[item, LAST], chart.items[item, HEAD] = first, last, head
    chart.n_items += 1
    return item


@inline
def _add_edge(chart: Record, result: int, head_item: int, dependent: int) -> None:
    edge = chart.n_edges
    chart.results[edge] = result
    chart.parts[edge, AS_HEAD], chart.parts[edge, AS_DEPENDENT] = head_item, dependent
    chart.n_edges += 1


@inline
def _join(chart: Record, first: int, last: int, head_item: int, dependent: int) -> None:
    head = chart.items[head_item, HEAD]
    if chart.is_arc[chart.items[dependent, HEAD], head]:
        if chart.item_of_head[head] < chart.cells[first, last, 0]:
            chart.item_of_head[head] = _add_item(chart, first, last, head)
        _add_edge(chart, chart.item_of_head[head], head_item, dependent)


@inline
def _fill_cell(chart: Record, first: int, last: int) -> bool:
    for split in range(first, last):
        for left in range(chart.cells[first, split, 0], chart.cells[first, split, 1]):
            for right in range(chart.cells[split + 1, last, 0], chart.cells[split + 1, last, 1]):
                if chart.n_items + 2 > MAX_ITEMS or chart.n_edges + SLOTS > MAX_EDGES:
                    return False
                _join(chart, first, last, left, right)
                _join(chart, first, last, right, left)
    return True


@kernel
def build(chart: Record, graph: Record) -> bool:
    """List the edges that lead to a whole tree, bottom up. Return False if there are too many.

    Each item's uses form a linked list from `last_use`, which is -1 for an item that is in no tree.
    """
    words = graph.size - 1
    chart.n_items, chart.n_edges = GOAL + 1, 0
    chart.items[NO_ITEM, HEAD] = ROOT
    for word in range(1, graph.size):
        for head in range(graph.size):
            chart.is_arc[word, head] = False
        for head in graph.heads[word, : graph.n_heads[word]]:
            chart.is_arc[word, head] = True
        chart.item_of_head[word] = item = _add_item(chart, word, word, word)
        chart.cells[word, word, 0], chart.cells[word, word, 1] = item, item + 1
    for width in range(1, words):
        for first in range(1, graph.size - width):
            last = first + width
            chart.cells[first, last, 0] = chart.n_items
            if not (chart.is_banned[first, last] or _fill_cell(chart, first, last)):
                return False
            chart.cells[first, last, 1] = chart.n_items
    for item in range(chart.cells[1, words, 0], chart.cells[1, words, 1]):
        if chart.is_arc[chart.items[item, HEAD], ROOT]:
            _add_edge(chart, GOAL, NO_ITEM, item)
    _drop_dead_ends(chart)
    return True


@inline
def _drop_dead_ends(chart: Record) -> None:
    for item in range(chart.n_items):
        chart.last_use[item] = -1
    chart.last_use[GOAL] = 0
    for edge in range(chart.n_edges - 1, -1, -1):
        if chart.last_use[chart.results[edge]] < 0:
            chart.results[edge] = NO_ITEM
        else:
            chart.last_use[chart.parts[edge, 0]] = chart.last_use[chart.parts[edge, 1]] = 0
    for item in range(chart.n_items):
        chart.last_use[item] = -1
    count, chart.n_edges = chart.n_edges, 0
    for edge in range(count):
        if chart.results[edge] != NO_ITEM:
            _add_edge(chart, chart.results[edge], chart.parts[edge, 0], chart.parts[edge, 1])
            for use in range(2 * chart.n_edges - 2, 2 * chart.n_edges):
                item = chart.parts[use // 2, use % 2]
                chart.earlier_use[use], chart.last_use[item] = chart.last_use[item], use
                chart.use_scores[use] = 0


@inline
def use_of(chart: Record, use: int) -> tuple[int, int, int, int, int]:
    """Return a use's FIRST and LAST word, its HEAD, the OTHER item's head, and its ROLE."""
    item, other = chart.parts[use // 2, use % 2], chart.parts[use // 2, 1 - use % 2]
    span = np.int64(chart.items[item, FIRST]), np.int64(chart.items[item, LAST])
    heads = np.int64(chart.items[item, HEAD]), np.int64(chart.items[other, HEAD])
    return span[0], span[1], heads[0], heads[1], use % 2


@kernel
def best_derivation(chart: Record, words: int) -> float:
    """Run Viterbi: fill `heads` and `uses[0]`, and return the score including the arcs' prices."""
    for item in range(chart.n_items):
        is_leaf = item == NO_ITEM or GOAL < item <= GOAL + words
        chart.inside[item] = 0 if is_leaf else -np.inf
    for edge in range(chart.n_edges):
        head_item, dependent = chart.parts[edge, AS_HEAD], chart.parts[edge, AS_DEPENDENT]
        result = chart.results[edge]
        score = chart.inside[head_item] + chart.inside[dependent]
        score += chart.use_scores[2 * edge] + chart.use_scores[2 * edge + 1]
        score += chart.prices[chart.items[dependent, HEAD], chart.items[head_item, HEAD]]
        if score > chart.inside[result]:
            chart.inside[result], chart.best_edge[result] = score, edge
    chart.pending[0] = 2 * chart.best_edge[GOAL] + AS_DEPENDENT
    count = 1
    for place in range(2 * words - 1):
        use = np.int64(chart.pending[place])
        described, item = use_of(chart, use), chart.parts[use // 2, use % 2]
        for column in range(CHAIN):
            chart.uses[0, place, column] = described[column]
        chart.uses[0, place, CHAIN] = chart.use_chains[use]
        if described[ROLE] == AS_DEPENDENT:
            chart.heads[described[HEAD]] = described[OTHER]
        for role in range(2 * (described[FIRST] < described[LAST])):
            chart.pending[count] = 2 * chart.best_edge[item] + role
            count += 1
    return np.float64(chart.inside[GOAL])


@kernel
def copy_derivation(chart: Record, words: int, start: int, heads: Array, spans: Array) -> None:
    """Copy the derivation to a batch's `heads` and `spans`, for the sentence at row `start`.

    `spans` has two rows for each word, and the columns start, end and chain.
    """
    for word in range(words):
        heads[start + word] = chart.heads[word + 1]
    for place in range(2 * words - 1):
        spans[2 * start + place, 0] = start + chart.uses[0, place, FIRST] - 1
        spans[2 * start + place, 1] = start + chart.uses[0, place, LAST]
        spans[2 * start + place, 2] = chart.uses[0, place, CHAIN]
