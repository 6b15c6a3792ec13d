"""Each word's candidate heads, by the reader's first-order scores."""

import numpy as np

from spacy_lowrank._decoders.spanning_tree import spanning_tree
from spacy_lowrank._jit import Array, Record, inline, kernel
from spacy_lowrank._scoring.graph import ROOT, add_arc
from spacy_lowrank._scoring.readings import read_arc

_LEAST_PRIOR = -40.0  # Keeps sums of scores precise, whatever the reader says.


@inline
def _keep_best(chart: Record, word: int, floor: float, most: int) -> None:
    """Keep at most `most` candidates that score `floor` or more, best first."""
    heads, prior = chart.graph.heads, chart.prior
    kept = 0
    for head in range(chart.size):
        if head != word and not prior[word, head] < floor:
            place = kept
            while place > 0 and prior[word, heads[word, place - 1]] < prior[word, head]:
                heads[word, place] = heads[word, place - 1]
                place -= 1
            heads[word, place] = head
            kept = min(kept + 1, most)
    chart.graph.n_heads[word] = kept


@kernel
def prune(chart: Record, readings: Array, start: int, beam: float, most: int) -> None:
    """Fill `prior` for all arcs. Keep each word's `most` best heads, within `beam` of the best."""
    prior = chart.prior
    for word in range(1, chart.size):
        best = np.float32(-np.inf)
        for head in range(1, chart.size):
            prior[word, head] = read_arc(readings, start + head - 1, start + word - 1)
            best = max(best, prior[word, head])
        prior[word, ROOT] = prior[word, word]
        _keep_best(chart, word, best - beam, most)
        for head in range(chart.size):
            prior[word, head] = max(prior[word, head] - best, _LEAST_PRIOR)


@kernel
def ensure_tree(chart: Record, forest: Record, heads: Array) -> None:
    """Put arcs back until the candidates hold a single-root tree. `heads` is scratch space."""
    if spanning_tree(forest, chart.graph, chart.prior, heads):
        return
    for word in range(1, chart.size):
        if heads[word] == ROOT:
            add_arc(chart.graph, ROOT, word)
            for other in range(1, chart.size):
                if heads[other] == ROOT and other != word:
                    add_arc(chart.graph, other, word)
