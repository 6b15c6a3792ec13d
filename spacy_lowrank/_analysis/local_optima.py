"""Counting the trees that no change of one head improves, under arc scores alone.

The root may have several children here. If the words' best heads form a cycle, such a tree keeps
all but one of the cycle's arcs, so the count branches on which one it drops (Zhang et al. 2014,
randomized greedy).
"""

from collections.abc import Iterator

from spacy_lowrank._scoring.graph import ROOT

Arcs = dict[int, dict[int, float]]  # By modifier and head.


def count_optima(arcs: Arcs, most: int) -> int:
    """Return the number of local optima, up to `most`. The arcs must hold some tree."""
    count = 0
    waiting = [iter([arcs])]
    while waiting and count < most:
        if (graph := next(waiting[-1], None)) is None:
            waiting.pop()
        elif cycle := _find_cycle(graph):
            waiting.append(_contractions(graph, cycle))
        else:
            count += 1
    return count


def _find_cycle(arcs: Arcs) -> list[int]:
    settled = {ROOT}
    for word in arcs:
        path: list[int] = []
        while word not in settled:
            if word in path:
                return path[path.index(word) :]
            path.append(word)
            word = max(arcs[word], key=arcs[word].__getitem__)
        settled.update(path)
    return []


def _contractions(arcs: Arcs, cycle: list[int]) -> Iterator[Arcs]:
    """Yield the graph with the cycle contracted, for each member whose arcs lead to the root."""
    merged, members = cycle[0], set(cycle)
    rest = {word: heads for word, heads in arcs.items() if word not in members}
    for word, heads in rest.items():
        if inside := members.intersection(heads):
            rest[word] = {head: heads[head] for head in heads if head not in inside}
            rest[word][merged] = max(heads[head] for head in inside)
    for member in cycle:
        exits = {head: score for head, score in arcs[member].items() if head not in members}
        if _reaches_root(graph := {**rest, merged: exits}, merged):
            yield graph


def _reaches_root(arcs: Arcs, word: int) -> bool:
    seen, waiting = {word}, [word]
    while waiting and ROOT not in seen:
        new = arcs[waiting.pop()].keys() - seen
        seen |= new
        waiting += new
    return ROOT in seen
