"""The Metropolis-Hastings sampler (Zhang et al. 2014, sampling).

A step proposes new heads for a few random words at once, drawn by their arc scores alone. The
whole tree's score then decides how likely the proposal is to be accepted.
"""

from spacy_lowrank._decoders.algorithms.annealing import (
    accept_or_reject,
    anneal,
    prepare_chain,
    random_word,
)
from spacy_lowrank._decoders.algorithms.wilson import redraw_heads
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._scoring.tree import copy_heads

_SWEEPS = 60
_WORDS = 4  # That get new heads in one step. They are drawn with replacement.
_MOST_DRAWS = 100


@kernel
def step(chart: Record, chain: Record, weights: Array) -> float:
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


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    chain = prepare_chain(decoding, weights, fixed, _SWEEPS)
    anneal(decoding.chart, decoding.search, chain, weights)
