"""Restricting a chart to the trees that keep some given arcs."""

import numpy as np

from spacy_lowrank._decoders.spanning_tree import spanning_tree
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.graph import ROOT, add_arc


@inline
def _drop_root_arc(graph: Record, word: int) -> None:
    kept = 0
    for number in range(graph.n_heads[word]):
        graph.heads[word, kept] = graph.heads[word, number]
        kept += graph.heads[word, number] != ROOT
    graph.n_heads[word] = kept


@inline
def _likeliest_root(chart: Record, fixed: Array) -> int:
    root, best = 0, -np.inf
    for word in range(1, chart.size):
        score = chart.prior[word, ROOT]
        if fixed[word] == ROOT:
            return word
        if fixed[word] == UNKNOWN and (score > best or root == 0):
            root, best = word, score
    return root


@kernel
def fix_heads(chart: Record, forest: Record, fixed: Array, scratch: Array) -> None:
    """Leave a word with a `fixed` head no other, and put back arcs until some tree remains.

    `fixed` is indexed by word, holds UNKNOWN for a free one, and has no cycle or second root.
    """
    graph, root = chart.graph, _likeliest_root(chart, fixed)
    for word in range(1, chart.size):
        if fixed[word] != UNKNOWN:
            add_arc(chart.graph, np.int64(fixed[word]), word)
            graph.heads[word, 0], graph.n_heads[word] = fixed[word], 1
        elif fixed[root] == ROOT:
            _drop_root_arc(graph, word)
    if not spanning_tree(forest, graph, chart.prior, scratch):
        for word in range(1, chart.size):
            if fixed[word] == UNKNOWN:
                add_arc(chart.graph, np.int64(ROOT) if word == root else root, word)
