"""The Gibbs sampler: one word's head, drawn given all the others (Zhang et al. 2014, sampling).

That alone could never change the root of a single-root tree. So some steps offer to swap a word
with its head, a proposal that is its own reverse.
"""

import numpy as np

from spacy_lowrank._decoders.algorithms.annealing import (
    accept_or_reject,
    anneal,
    prepare_chain,
    random_word,
)
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.random import gumbel, uniform
from spacy_lowrank._scoring.graph import ROOT, has_arc
from spacy_lowrank._scoring.score import attachment_score
from spacy_lowrank._scoring.tree import attach, copy_heads, detach, would_cycle

_SWEEPS = 40
_SWAP_RATE = 0.3


@inline
def _draw_head(chart: Record, chain: Record, weights: Array, word: int) -> float:
    current = detach(chart, word)
    chosen, chosen_score, current_score, best = current, 0.0, 0.0, -np.inf
    for number in range(chart.graph.n_heads[word]):
        head = np.int64(chart.graph.heads[word, number])
        if head != ROOT and not would_cycle(chart, head, word):
            score = attachment_score(chart, weights, head, word)
            current_score = score if head == current else current_score
            noisy = score / chain.temperature + gumbel(chart)
            if noisy > best:
                chosen, chosen_score, best = head, score, noisy
    attach(chart, chosen, word)
    chain.lead = chosen_score - current_score
    return chain.lead


@kernel
def step(chart: Record, chain: Record, weights: Array) -> float:
    word = random_word(chart, chain)
    head = np.int64(chart.heads[word])
    if head == ROOT:
        return 0.0
    copy_heads(chart, chart.heads, chain.rival)
    if uniform(chart) > _SWAP_RATE:
        return _draw_head(chart, chain, weights, word)
    above = np.int64(chart.heads[head])
    if not (has_arc(chart.graph, word, head) and has_arc(chart.graph, above, word)):
        return 0.0
    chain.rival[word], chain.rival[head] = above, word
    return accept_or_reject(chart, chain, weights, 0.0)


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    chain = prepare_chain(decoding, weights, fixed, _SWEEPS)
    anneal(decoding.chart, decoding.search, chain, weights)
