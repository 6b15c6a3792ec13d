"""Simulated annealing with a Markov chain over trees (Zhang et al. 2014, sampling).

At temperature T, the chain visits each tree in proportion to `exp(score / T)`, so it settles on
good ones as T falls. Its state is the chart's tree. A sampler supplies the kernel `step`, which
returns the change in the state's score and leaves the tree that it did not take in `other`.
"""

import math

import numpy as np

from spacy_lowrank._decoders.algorithms.wilson import WALK, draw_tree, update_distribution
from spacy_lowrank._decoders.hill_climb import find_projective
from spacy_lowrank._decoders.search import Decoding
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.hooks import address_of, call_at
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.random import randrange, uniform
from spacy_lowrank._scoring.score import change_tree, tree_score
from spacy_lowrank._scoring.tree import attach, copy_heads, detach

_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.8, 0.1

CHAIN = record_type(
    step=np.int64,  # The address of the sampler's `step`.
    sweeps=np.int64,  # Steps in a run, for each word that can move.
    temperature=np.float64,
    walk=WALK,
    n_movable=np.int64,
    movable=(np.int16, SLOTS),
    previous=(np.int16, SLOTS),
    other=(np.int16, SLOTS),
    # The state's score less that of `other`, or 0 if the step compared no trees.
    margin=np.float64,
)


@kernel
def open_chain(chart: Record, chain: Record) -> None:
    """List the words that have several candidates, and let random walks follow the arc scores."""
    chain.n_movable = 0
    for word in range(1, chart.size):
        chain.movable[chain.n_movable] = word
        chain.n_movable += chart.graph.n_heads[word] > 1
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            chain.walk.scores[word, head] = chart.arc_score[word, head]
    update_distribution(chart, chain.walk)


@inline
def random_word(chart: Record, chain: Record) -> int:
    return np.int64(chain.movable[randrange(chart, chain.n_movable)])


@inline
def _put_back(chart: Record, heads: Array) -> None:
    for word in range(1, chart.size):
        if chart.heads[word] != heads[word]:
            detach(chart, word)
            attach(chart, np.int64(heads[word]), word)


@kernel
def accept_or_reject(chart: Record, chain: Record, weights: Array, bias: float) -> float:
    """Accept or reject the proposal `chain.other` by the Metropolis-Hastings rule; return the gain.

    `bias` is the log-probability of this proposal less that of the reverse proposal.
    """
    copy_heads(chart, chart.heads, chain.previous)
    gain = change_tree(chart, weights, chain.other)
    if math.log(uniform(chart)) < gain / chain.temperature - bias:
        copy_heads(chart, chain.previous, chain.other)
        chain.margin = gain
        return gain
    _put_back(chart, chain.previous)
    chain.margin = -gain
    return 0.0


@kernel
def start_run(chart: Record, search: Record, chain: Record, weights: Array) -> float:
    """Start from a random tree, or if projective from `search.best`, and return its score."""
    if chart.crossing_cost:
        return tree_score(chart, weights, search.best)
    draw_tree(chart, search, chain.walk)
    return tree_score(chart, weights, search.start)


@inline
def take_step(chart: Record, chain: Record, weights: Array, number: int) -> float:
    """Take step `number` of a run at its temperature, and return the gain."""
    progress = number / (chain.sweeps * chain.n_movable)
    chain.temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** progress
    chain.margin = 0.0
    return call_at(chain.step, (chart, chain, weights))


@kernel
def anneal(chart: Record, search: Record, chain: Record, weights: Array) -> None:
    """Run the chain `search.restarts` times, and leave the best tree seen in `search.best`."""
    open_chain(chart, chain)
    best = -np.inf
    for run in range(search.restarts):
        score = start_run(chart, search, chain, weights)
        for number in range(chain.sweeps * chain.n_movable + 1):
            if number:
                score += take_step(chart, chain, weights, number)
            if score > best or run + number == 0:
                best = score
                copy_heads(chart, chart.heads, search.best)


def prepare_chain(decoding: Decoding, weights: Array, fixed: Array, sweeps: int) -> Record:
    """Return the chain's state for the scored chart, with the `step` of the decoder's module."""
    chain = decoding.memory(CHAIN)
    chain["step"] = address_of(decoding.module.step, decoding.chart, chain, weights)
    chain["sweeps"] = sweeps
    if decoding.options.projective:
        find_projective(decoding, weights, fixed)
    return chain


def decode_by_sampling(decoding: Decoding, weights: Array, fixed: Array, sweeps: int) -> None:
    """The `decode` of a sampler that takes `sweeps` steps for each word that can move."""
    chain = prepare_chain(decoding, weights, fixed, sweeps)
    anneal(decoding.chart, decoding.search, chain, weights)
