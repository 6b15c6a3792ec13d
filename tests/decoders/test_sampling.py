from collections import Counter

import numpy as np
import pytest

from spacy_lowrank._decoders.algorithms.annealing import open_chain, prepare_chain, start_run
from spacy_lowrank._decoders.algorithms.wilson import WALK, draw_tree
from spacy_lowrank._decoders.hill_climb import set_uniform_walk
from spacy_lowrank._decoders.search import ALL_FREE
from spacy_lowrank._kernels.jit import new_record
from tests.brute_force import all_trees
from tests.plain_scorer import PlainScorer
from tests.random_models import UNPRUNED, random_parser, random_sentence, scored_chart

DRAWS = 60_000


def distance(counts, chances):
    """Total variation."""
    assert set(counts) <= set(chances)
    return sum(abs(counts[tree] / counts.total() - chance) for tree, chance in chances.items()) / 2


@pytest.mark.parametrize("decoder", ["gibbs", "metropolis"])
@pytest.mark.parametrize("temperature", [0.5, 1.5])
@pytest.mark.slow
def test_a_chain_reaches_the_models_distribution(decoder, temperature):
    parser, sentence, counts = random_parser(), random_sentence(3, 5), Counter()
    plain = PlainScorer(parser, sentence, UNPRUNED.reader_weight)
    masses = np.exp([plain(tree) / temperature for tree in all_trees(3)])
    with scored_chart(parser, sentence, decoder=decoder) as chart:
        chain, heads = (
            prepare_chain(chart.decoding, chart.weights, ALL_FREE, 1),
            chart.chart["heads"],
        )
        open_chain(chart.chart, chain)
        start_run(chart.chart, chart.decoding.search, chain, chart.weights)
        chain["temperature"] = temperature
        for _ in range(2 * DRAWS):
            chart.decoding.module.step(chart.chart, chain, chart.weights)
            counts[(0, *heads[1:4].tolist())] += 1
    assert distance(counts, dict(zip(all_trees(3), masses / masses.sum(), strict=True))) < 0.03
    assert distance(counts, dict.fromkeys(all_trees(3), 1 / 9)) > 0.1


@pytest.mark.slow
def test_wilsons_algorithm_draws_single_root_trees_evenly():
    walk, counts = new_record(WALK), Counter()
    with scored_chart(random_parser(), random_sentence(4, 0)) as chart:
        set_uniform_walk(chart.chart, walk)
        for _ in range(DRAWS):
            draw_tree(chart.chart, chart.decoding.search, walk)
            counts[(0, *chart.decoding.scratch[1:5].tolist())] += 1
    assert distance(counts, dict.fromkeys(all_trees(4), 1 / 64)) < 0.02
