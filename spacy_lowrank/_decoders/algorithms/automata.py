"""Head automata: each word chooses its own head and its children, independently of all others.

A word's candidate children on one side are its automaton's states, nearest first. For each
candidate head of the word, a square table holds the score of the transition from state `i` to state
`j`, with its arc, sibling, grandparent and grand-sibling parts. Row 0 is the start, and column 0
the stop.
"""

import numpy as np

from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import DETACHED, ROOT
from spacy_lowrank._scoring.parts import list_grand_sibling, list_grandparent, list_siblings
from spacy_lowrank._scoring.score import score_parts

AUTOMATA = record_type(
    n_states=(np.int64, SLOTS, 2),  # Including the start.
    states=(np.int16, SLOTS, 2, SLOTS),
    table_start=(np.int64, SLOTS, 2),
    # The Lagrange multipliers for taking a child and for taking a head, by modifier and head.
    child_price=(np.float64, SLOTS, SLOTS),
    head_price=(np.float64, SLOTS, SLOTS),
    # Each automaton's children and head, and its score less those prices.
    takes=(np.uint8, SLOTS, SLOTS),
    own_head=(np.int16, SLOTS),
    value=(np.float64, SLOTS),
    best=(np.float64, SLOTS),
    previous=(np.int16, SLOTS),
)


@kernel
def list_states(chart: Record, automata: Record) -> int:
    """List the automata's states, and return how many scores their tables need."""
    for head in range(chart.size):
        for side in range(2):
            automata.n_states[head, side], automata.states[head, side, 0] = 1, chart.size
    for side in range(2):
        for place in range(1, chart.size):
            word = place if side else chart.size - place
            for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
                if (head < word) == side:
                    automata.states[head, side, automata.n_states[head, side]] = word
                    automata.n_states[head, side] += 1
    size = 0
    for head in range(1, chart.size):
        for side in range(2):
            automata.table_start[head, side] = size
            size += chart.graph.n_heads[head] * automata.n_states[head, side] ** 2
    return size


@inline
def _cell(automata: Record, head: int, side: int, number: int, before: int, after: int) -> int:
    count = automata.n_states[head, side]
    return automata.table_start[head, side] + (number * count + before) * count + after


@kernel
def _score_step(
    chart: Record, automata: Record, weights: Array, tables: Array, step: tuple[int, int, int, int]
) -> None:
    head, side, before, after = step
    inner = np.int64(automata.states[head, side, before])
    word = np.int64(automata.states[head, side, after])
    list_siblings(chart, DETACHED, head, inner, word, 1.0)
    shared = score_parts(chart, weights) + (chart.arc_score[word, head] if after else 0.0)
    for number in range(chart.graph.n_heads[head]):
        grandparent = np.int64(chart.graph.heads[head, number])
        if grandparent != word and grandparent != inner:
            list_grand_sibling(chart, grandparent, head, inner, word, 1.0)
            if after:
                list_grandparent(chart, grandparent, head, word)
            score = shared + score_parts(chart, weights)
            tables[_cell(automata, head, side, number, before, after)] = score


@kernel
def fill_tables(chart: Record, automata: Record, weights: Array, tables: Array) -> None:
    """Score the transitions, in tables that are filled with -inf.

    No transition may skip a word that has only this candidate head.
    """
    for head in range(1, chart.size):
        for side in range(2):
            count = automata.n_states[head, side]
            for before in range(count):
                for after in range(before + 1, count):
                    _score_step(chart, automata, weights, tables, (head, side, before, after))
                    if chart.graph.n_heads[automata.states[head, side, after]] == 1:
                        break
                else:
                    if before:
                        _score_step(chart, automata, weights, tables, (head, side, before, 0))
                    for number in range(0 if before else chart.graph.n_heads[head]):
                        tables[_cell(automata, head, side, number, 0, 0)] = 0


@kernel
def _run(automata: Record, tables: Array, head: int, side: int, number: int) -> tuple[float, int]:
    """Run Viterbi on one side of a head. Return the best score, and the last state on its path."""
    automata.best[0] = 0
    total, last = np.float64(tables[_cell(automata, head, side, number, 0, 0)]), 0
    for after in range(1, automata.n_states[head, side]):
        best = -np.inf
        for before in range(after):
            score = automata.best[before]
            score += tables[_cell(automata, head, side, number, before, after)]
            if score > best:
                best, automata.previous[after] = score, before
        automata.best[after] = best - automata.child_price[automata.states[head, side, after], head]
        score = automata.best[after] + tables[_cell(automata, head, side, number, after, 0)]
        if score > total:
            total, last = score, after
    return total, last


@kernel
def solve_automaton(chart: Record, automata: Record, tables: Array, head: int) -> None:
    """Fill `takes`, `own_head` and `value` for one word, at the current prices."""
    best, best_number = -np.inf, 0
    for number in range(chart.graph.n_heads[head]):
        score = -automata.head_price[head, chart.graph.heads[head, number]]
        for side in range(2):
            score += _run(automata, tables, head, side, number)[0]
        if score > best:
            best, best_number = score, number
    automata.value[head], automata.own_head[head] = best, chart.graph.heads[head, best_number]
    for side in range(2):
        taken = _run(automata, tables, head, side, best_number)[1]
        for state in range(automata.n_states[head, side] - 1, 0, -1):
            automata.takes[automata.states[head, side, state], head] = state == taken
            if state == taken:
                taken = np.int64(automata.previous[state])


@kernel
def path_score(chart: Record, automata: Record, tables: Array, heads: Array) -> float:
    """Return a tree's score under the automata, without prices. It lacks the root's parts."""
    score = 0.0
    for head in range(ROOT + 1, chart.size):
        number = 0
        while chart.graph.heads[head, number] != heads[head]:
            number += 1
        for side in range(2):
            before = 0
            for after in range(1, automata.n_states[head, side]):
                if heads[automata.states[head, side, after]] == head:
                    score += tables[_cell(automata, head, side, number, before, after)]
                    before = after
            score += tables[_cell(automata, head, side, number, before, 0)]
    return score
