"""The Metropolis-Hastings sampler (Zhang et al. 2014, sampling).

A step proposes new heads for a few random words at once, drawn by their arc scores alone. The
whole tree's score then decides how likely the proposal is to be accepted.
"""

from functools import partial

from spacy_lowrank._decoders.algorithms import annealing
from spacy_lowrank._decoders.algorithms.wilson import redraw_heads
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._scoring.tree import copy_heads

_WORDS = 4  # How many words get new heads in one step. They are drawn with replacement.
_MAX_DRAWS = 100


@kernel
def step(chart: Record, chain: Record, weights: Array) -> float:
    walk = chain.walk
    for word in range(1, chart.size):
        walk.is_free[word] = False
    for _ in range(_WORDS):
        walk.is_free[annealing.random_word(chart, chain)] = True
    copy_heads(chart, chart.heads, chain.other)
    if not redraw_heads(chart, walk, chain.other, _MAX_DRAWS):
        return 0.0
    bias, changes = 0.0, 0
    for word in range(1, chart.size):
        if chain.other[word] != chart.heads[word]:
            bias += walk.scores[word, chain.other[word]] - walk.scores[word, chart.heads[word]]
            changes += 1
    return annealing.accept_or_reject(chart, chain, weights, bias) if changes else 0.0


decode = partial(annealing.decode_by_sampling, sweeps=60)
