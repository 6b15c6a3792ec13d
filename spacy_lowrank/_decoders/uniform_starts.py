"""Hill-climbing from trees drawn uniformly, as in Zhang et al. 2014 (randomized greedy)."""

from spacy_lowrank._decoders.hill_climb import climb_on, restart
from spacy_lowrank._decoders.wilson import draw_tree, weigh_arcs
from spacy_lowrank._jit import Array, Record, kernel
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.tree import copy_heads

# Every single-root tree pays this once, so it only makes walks end in several roots less often.
_ROOT_SCORE = -1.0


@kernel
def weigh_evenly(chart: Record, walk: Record) -> None:
    for word in range(1, chart.size):
        for head in range(chart.size):
            walk.scores[word, head] = _ROOT_SCORE if head == ROOT else 0.0
    weigh_arcs(chart, walk)


@kernel
def climb_from_uniform(chart: Record, search: Record, walk: Record, weights: Array) -> None:
    """As `hill_climb`, with each start drawn from all the candidates' single-root trees."""
    weigh_evenly(chart, walk)
    draw_tree(chart, search, walk)
    copy_heads(chart, search.start, search.best)
    climb_on(chart, search, weights, 1)
    for _ in range(1, search.restarts):
        draw_tree(chart, search, walk)
        restart(chart, search, weights)
