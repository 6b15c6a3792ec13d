"""Dual decomposition between head automata and the maximum spanning tree (Koo et al. 2010).

The automata score siblings and grandparents, but their choices need not form a tree. The spanning
tree is a tree, but scores only single arcs. Each arc has Lagrange multipliers, here called prices,
which the automata pay and the tree earns. Subgradient descent moves them wherever the two differ.
The sum of both scores bounds every tree's score from above, so a tree that reaches it is the best.

For some sentences the relaxation is not tight. Branch and bound then splits their trees in two by
one word's head, and bounds each half, starting from the latest prices.
"""

import numpy as np

from spacy_lowrank._decoders import eisner
from spacy_lowrank._decoders.algorithms import automata as head_automata
from spacy_lowrank._decoders.algorithms.spanning_tree import spanning_tree
from spacy_lowrank._decoders.hill_climb import climb_on, hill_climb
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring import orders
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.parts import list_root_siblings
from spacy_lowrank._scoring.score import score_parts
from spacy_lowrank._scoring.tree import copy_heads

Candidates = tuple[Array, Array]  # Each word's heads, and how many it has.

# The iterations allowed for each subproblem: first for all trees, and then for each branch.
PROOF = (3000, *[500] * 40)
NO_PROOF = (200,)  # For training, or as the start of hill-climbing.
MAX_SCORES = 1 << 25  # Only long sentences that are hardly pruned need larger tables.
_TREE_SHARE = 0.001  # The share of the arc scores that the tree starts with.
_ROUNDING = 1e-4

DUAL = record_type(
    automata=head_automata.AUTOMATA,
    best=np.float64,  # The score of `search.best`.
    first_gap=np.float64,  # The first duality gap, which sets the step size.
    rises=np.int64,  # How often the bound went up. Each time shrinks the step size.
    disputes=(np.int64, SLOTS),  # How often the two sides differed on each word's head.
    root_score=(np.float64, SLOTS),  # The root has one child, so its parts go with the arc.
    tree_scores=(np.float64, SLOTS, SLOTS),
    is_stale=(np.uint8, SLOTS),  # Only automata with new prices run again.
)


@inline
def _open(chart: Record, dual: Record, weights: Array) -> None:
    automata = dual.automata
    for word in range(1, chart.size):
        dual.is_stale[word], dual.disputes[word] = True, 0
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            if dual.best == -np.inf:
                automata.head_price[word, head] = 0
                automata.child_price[word, head] = _TREE_SHARE * chart.arc_score[word, head]
            if head == ROOT:
                list_root_siblings(chart, word)
                dual.root_score[word] = chart.arc_score[word, ROOT] + score_parts(chart, weights)


@inline
def _solve_both(chart: Record, search: Record, dual: Record, tables: Array) -> float:
    """Leave the best tree at these prices in `search.start`, and return the bound."""
    automata = dual.automata
    bound = 0.0
    for word in range(1, chart.size):
        if dual.is_stale[word]:
            dual.is_stale[word] = False
            head_automata.solve_automaton(chart, automata, tables, word)
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            paid = dual.root_score[word] if head == ROOT else automata.child_price[word, head]
            dual.tree_scores[word, head] = paid + automata.head_price[word, head]
    spanning_tree(search.forest, chart.graph, dual.tree_scores, search.start)
    for word in range(1, chart.size):
        bound += automata.value[word] + dual.tree_scores[word, search.start[word]]
    return bound


@inline
def _tree_score(chart: Record, dual: Record, tables: Array, heads: Array) -> float:
    root = 1
    while heads[root] != ROOT:
        root += 1
    return dual.root_score[root] + head_automata.path_score(chart, dual.automata, tables, heads)


@inline
def _move_prices(chart: Record, dual: Record, heads: Array, step: float) -> None:
    """Take a subgradient step on each arc on which the automata and the tree `heads` differ."""
    automata = dual.automata
    for word in range(1, chart.size):
        if automata.own_head[word] != heads[word]:
            automata.head_price[word, automata.own_head[word]] += step
            automata.head_price[word, heads[word]] -= step
            dual.disputes[word] += 1
            dual.is_stale[word] = True
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            if head != ROOT and automata.takes[word, head] != (heads[word] == head):
                automata.child_price[word, head] += step if automata.takes[word, head] else -step
                dual.is_stale[head] = True
                dual.disputes[word] += 1


@kernel
def _descend(
    chart: Record, search: Record, dual: Record, weights: Array, tables: Array, iterations: int
) -> bool:
    """Run subgradient descent, and return whether it proves that no tree beats `dual.best`.

    A better tree that it meets replaces `search.best`.
    """
    _open(chart, dual, weights)
    head_automata.fill_tables(chart, dual.automata, weights, tables)
    last_bound = np.inf
    for _ in range(iterations):
        bound = _solve_both(chart, search, dual, tables)
        score = _tree_score(chart, dual, tables, search.start)
        if dual.best == -np.inf:
            dual.first_gap, dual.rises = bound - score, 0
        if score > dual.best or dual.best == -np.inf:
            dual.best = score
            copy_heads(chart, search.start, search.best)
        if bound - dual.best < _ROUNDING:
            return True
        dual.rises += bound > last_bound
        last_bound = bound
        _move_prices(chart, dual, search.start, dual.first_gap / (1 + dual.rises))
    return False


def _branch(search: Record, dual: Record, heads: Array, counts: Array) -> list[Candidates]:
    """Split the candidates at the most disputed word: without its latest head, or with it."""
    word = int(np.where(counts > 1, dual["disputes"][: len(counts)], -1)[1:].argmax()) + 1
    own = heads[word, : counts[word]]
    halves = []
    for kept in (own[own != search["start"][word]], search["start"][word : word + 1]):
        halves.append((heads.copy(), counts.copy()))
        halves[-1][0][word, : len(kept)], halves[-1][1][word] = kept, len(kept)
    return halves


def decompose(
    chart: Record, search: Record, dual: Record, weights: Array, descents: tuple[int, ...]
) -> bool:
    """Leave the best tree seen in `search.best`, and return whether it is certified."""
    if head_automata.list_states(chart, dual["automata"]) > MAX_SCORES:
        hill_climb(chart, search, weights)
        return False
    graph, size = chart["graph"], chart["size"]
    heads, counts = graph["heads"][:size, :size], graph["n_heads"][:size]
    whole = heads.copy(), counts.copy()
    waiting = [whole]
    dual["best"] = -np.inf
    while waiting and descents:
        heads[:], counts[:] = waiting.pop()
        if spanning_tree(search["forest"], graph, chart["arc_score"], search["start"]):
            iterations, descents = descents[0], descents[1:]
            n_cells = head_automata.list_states(chart, dual["automata"])
            tables = np.full(n_cells, -np.inf, np.float32)
            if not _descend(chart, search, dual, weights, tables, iterations):
                waiting += _branch(search, dual, heads, counts)
        elif dual["best"] == -np.inf:  # Even all the candidates hold no tree.
            hill_climb(chart, search, weights)
            return False
    heads[:], counts[:] = whole
    return not waiting


def decode(decoding: Decoding, weights: Array, fixed: Array) -> bool:
    can_prove = decoding.covers_model and orders.LABELED[0] not in decoding.kinds
    if decoding.options.projective:
        return eisner.decode(decoding, weights, fixed) and can_prove
    descents = PROOF if can_prove and not decoding.is_learning else NO_PROOF
    agrees = decompose(decoding.chart, decoding.search, decoding.memory(DUAL), weights, descents)
    if not decoding.covers_model:
        climb_on(decoding.chart, decoding.search, weights, 1)
    return agrees and can_prove
