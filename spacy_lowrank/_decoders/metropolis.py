"""Metropolis-Hastings with the random-walk proposal (Zhang et al. 2014, sampling, figure 2).

A few random words get new heads at once, drawn from the first-order model given all other heads.
"""

from spacy_lowrank._decoders.annealing import accept_or_reject, random_word
from spacy_lowrank._decoders.wilson import redraw_heads
from spacy_lowrank._jit import Array, Record, kernel
from spacy_lowrank._scoring.tree import copy_heads

SCHEDULE = (60, 0.8, 0.1)  # Sweeps, and the first and last temperature.
_WORDS = 4  # The paper's K. They are drawn with replacement.
_MOST_DRAWS = 100


@kernel
def metropolis_step(chart: Record, chain: Record, weights: Array) -> float:
    walk = chain.walk
    for word in range(1, chart.size):
        walk.is_free[word] = False
    for _ in range(_WORDS):
        walk.is_free[random_word(chart, chain)] = True
    copy_heads(chart, chart.heads, chain.rival)
    if not redraw_heads(chart, walk, chain.rival, _MOST_DRAWS):
        return 0.0
    bias, changes = 0.0, 0
    for word in range(1, chart.size):
        if chain.rival[word] != chart.heads[word]:
            bias += walk.scores[word, chain.rival[word]] - walk.scores[word, chart.heads[word]]
            changes += 1
    return accept_or_reject(chart, chain, weights, bias) if changes else 0.0
