"""SampleRank, which learns from the trees that a sampler visits (Zhang et al. 2014, sampling).

Of two trees that a step compares, the one with fewer errors must win by the difference in errors.
After each sweep, the gold tree must beat the chain's tree in the same way. The chart's scores are
cost-augmented, so a constraint is violated exactly when the worse tree scores higher.
"""

import numpy as np

from spacy_lowrank._decoders.algorithms import annealing
from spacy_lowrank._decoders.search import ALL_FREE, Decoding, Target
from spacy_lowrank._decoders.updates.margin import score_with_costs, step_towards, violation
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, tick
from spacy_lowrank._scoring.rows import embed
from spacy_lowrank._scoring.score import FORBIDDEN
from spacy_lowrank._scoring.tree import copy_heads, set_tree

_SWEEPS = 8


@inline
def _errors(chart: Record, gold: Array, heads: Array) -> int:
    count = 0
    for word in range(1, chart.size):
        count += gold[word] != UNKNOWN and gold[word] != heads[word]
    return count


@kernel
def _enforce(chart: Record, learner: Learner, better: Array, worse: Array, target: Target) -> float:
    """Update the weights if `worse` outscores `better`, rescore the chart, and return the loss."""
    loss = violation(chart, learner.weights, better, worse)
    if not loss > 0:
        return 0.0
    step_towards(chart, learner, better, loss, target)
    embed(chart.embedding, chart.hasher, learner.weights, target.vectors, target.start)
    score_with_costs(chart, learner.weights, target.tree, target.gold)
    return loss


@kernel
def sample_rank(
    chart: Record, search: Record, chain: Record, learner: Learner, target: Target
) -> float:
    """Learn from one run of the chain, and return the loss."""
    state = search.start
    loss = 0.0
    annealing.open_chain(chart, chain)
    annealing.start_run(chart, search, chain, learner.weights)
    for number in range(1, chain.sweeps * chain.n_movable + 1):
        annealing.take_step(chart, chain, learner.weights, number)
        copy_heads(chart, chart.heads, state)
        if 0 < np.abs(chain.margin) < FORBIDDEN / 2:
            excess = _errors(chart, target.gold, state) - _errors(chart, target.gold, chain.other)
            if excess * chain.margin > 0:
                better, worse = (chain.other, state) if excess > 0 else (state, chain.other)
                loss += _enforce(chart, learner, better, worse, target)
                set_tree(chart, state)
        if number % chain.n_movable == 0:
            loss += _enforce(chart, learner, target.tree, state, target)
            set_tree(chart, state)
    tick(learner.state)
    return loss


def learn(decoding: Decoding, learner: Learner, target: Target) -> float:
    chain = annealing.prepare_chain(decoding, learner.weights, ALL_FREE, _SWEEPS)
    return sample_rank(decoding.chart, decoding.search, chain, learner, target)
