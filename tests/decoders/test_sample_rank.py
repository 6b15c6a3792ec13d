"""SampleRank on a scripted chain, so that each pair of trees that it compares is known."""

import random
from itertools import pairwise

import numpy as np
import pytest

from spacy_lowrank._decoders.algorithms.annealing import CHAIN
from spacy_lowrank._decoders.search import Target
from spacy_lowrank._decoders.updates import sample_rank
from spacy_lowrank._decoders.updates.margin import score_with_costs
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.hooks import address_of
from spacy_lowrank._kernels.jit import kernel, new_record
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._scoring.score import change_tree
from spacy_lowrank._scoring.tree import copy_heads
from tests.brute_force import all_trees
from tests.plain_scorer import PlainScorer
from tests.random_models import random_parser, random_sentence, scored_chart

WORDS = 4


@kernel
def scripted_step(chart, chain, weights):
    """Move to the next tree of a script in `walk.cumulative`. The tree before it is `other`."""
    script = chain.walk.cumulative
    script[100, 0] += 1
    for word in range(1, chart.size):
        chain.other[word] = script[100 + np.int64(script[100, 0]), word]
    copy_heads(chart, chart.heads, chain.previous)
    chain.margin = change_tree(chart, weights, chain.other)
    copy_heads(chart, chain.previous, chain.other)
    return chain.margin


def errors(tree, gold):
    return np.not_equal(tree, gold).sum()


def plain_sample_rank(score, gold, visited):
    """Each pair of a better and a worse tree whose margin is broken, with its loss."""
    for number, (before, after) in enumerate(pairwise(visited), 1):
        pairs = [sorted((before, after), key=lambda tree: errors(tree, gold))]
        pairs = [pair for pair in pairs if errors(pair[0], gold) < errors(pair[1], gold)]
        for better, worse in pairs + [(gold, after)] * (number % WORDS == 0):
            margin = errors(worse, gold) - errors(better, gold)
            if (loss := margin - score(better) + score(worse)) > 0:
                yield better, worse, loss


def learn(parser, sentence, gold, visited):
    """A projective chain starts from a tree of our choice."""
    tree, learner = np.zeros(SLOTS, np.int16), parser.parameters.learner()
    tree[: WORDS + 1] = gold
    with scored_chart(parser, sentence, reader_weight=0.0) as chart:
        decoding, chain = chart.decoding, new_record(CHAIN)
        chain["step"] = address_of(scripted_step, chart.chart, chain, learner.weights)
        chain["sweeps"] = (len(visited) - 1) // WORDS
        chain["walk"]["cumulative"][100 : 100 + len(visited), : WORDS + 1] = visited
        decoding.tree[: WORDS + 1], chart.chart["crossing_cost"] = visited[0], 1e-9
        score_with_costs(chart.chart, learner.weights, tree, tree)
        target = Target(tree, tree, tree, sentence.vectors, 0)
        return sample_rank.sample_rank(chart.chart, decoding.search, chain, learner, target)


def problem(seed, aggressiveness):
    parser, sentence = random_parser(decoder="gibbs"), random_sentence(WORDS, seed)
    parser.parameters.step_sizes = StepSizes(aggressiveness)
    gold, *visited = random.Random(seed).sample(all_trees(WORDS), 2 + 3 * WORDS)
    return parser, sentence, gold, visited


@pytest.mark.parametrize("seed", range(4))
def test_the_loss_is_that_of_each_broken_margin(seed):
    parser, sentence, gold, visited = problem(seed, aggressiveness=0.0)
    broken = list(plain_sample_rank(PlainScorer(parser, sentence, 0), gold, visited))
    assert 2 < len(broken) < len(visited) + 2
    expected = sum(loss for *_, loss in broken)
    assert learn(parser, sentence, gold, visited) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_mends_its_margin_before_the_next_is_measured(seed):
    parser, sentence, gold, visited = problem(seed, aggressiveness=100.0)
    before = PlainScorer(parser, sentence, 0)
    worst = max(visited, key=lambda tree: before(tree) + errors(tree, gold))
    first_loss = errors(worst, gold) - before(gold) + before(worst)
    # The chain stays put, so the same margin is measured after each of three sweeps.
    assert (
        first_loss
        <= learn(parser, sentence, gold, [worst] * len(visited)) + 1e-2
        < 1.7 * first_loss
    )
    parser.parameters.learner()  # Asked for again, so that the average is made anew.
    after = PlainScorer(parser, sentence, 0)
    assert after(gold) - after(worst) > errors(worst, gold) - 0.3 * first_loss
