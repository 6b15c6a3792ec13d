"""The Gibbs sampler, which draws one word's head given all others (Zhang et al. 2014, sampling).

That alone could never change the root of a single-root tree. So some steps propose to swap a word
with its head, which is a symmetric proposal.
"""

from functools import partial

import numpy as np

from spacy_lowrank._decoders.algorithms import annealing
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.random import gumbel, uniform
from spacy_lowrank._scoring.graph import ROOT, can_swap
from spacy_lowrank._scoring.score import attachment_score
from spacy_lowrank._scoring.tree import attach, copy_heads, detach, would_cycle

_SWAP_RATE = 0.3


@inline
def _draw_head(chart: Record, chain: Record, weights: Array, word: int) -> float:
    """Draw a word's head by the Gumbel-max trick, and return the gain."""
    current = detach(chart, word)
    chosen, best = current, -np.inf
    chosen_score = current_score = 0.0
    for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
        if head != ROOT and not would_cycle(chart, head, word):
            score = attachment_score(chart, weights, head, word)
            current_score = score if head == current else current_score
            noisy = score / chain.temperature + gumbel(chart)
            if noisy > best:
                chosen, chosen_score, best = head, score, noisy
    attach(chart, chosen, word)
    chain.margin = chosen_score - current_score
    return chain.margin


@kernel
def step(chart: Record, chain: Record, weights: Array) -> float:
    word = annealing.random_word(chart, chain)
    head = np.int64(chart.heads[word])
    if head == ROOT:
        return 0.0
    copy_heads(chart, chart.heads, chain.other)
    if uniform(chart) > _SWAP_RATE:
        return _draw_head(chart, chain, weights, word)
    above = np.int64(chart.heads[head])
    if not can_swap(chart.graph, word, head, above):
        return 0.0
    chain.other[word], chain.other[head] = above, word
    return annealing.accept_or_reject(chart, chain, weights, 0.0)


decode = partial(annealing.decode_by_sampling, sweeps=40)
