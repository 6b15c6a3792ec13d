import numpy as np
import pytest

from spacy_lowrank._decoders.algorithms.matrix_tree import LAPLACIAN, find_marginals
from spacy_lowrank._decoders.algorithms.spanning_tree import FOREST, spanning_tree
from spacy_lowrank._kernels.jit import new_record
from spacy_lowrank._scoring.graph import GRAPH
from tests.brute_force import all_trees


def marginals(scores, arcs):
    size, graph, laplacian = len(scores), new_record(GRAPH), new_record(LAPLACIAN)
    graph["size"], tree = size, np.zeros(size, np.int16)
    for word in range(1, size):
        heads = np.flatnonzero(arcs[word])
        graph["n_heads"][word], graph["heads"][word, : len(heads)] = len(heads), heads
    assert spanning_tree(new_record(FOREST), graph, scores, tree)
    find_marginals(laplacian, graph, scores, tree)
    return laplacian["marginal"][:size, :size]


@pytest.mark.parametrize("words", range(1, 6))
@pytest.mark.parametrize("spread", [1, 40])
@pytest.mark.parametrize("density", [0.4, 1.0])
def test_marginals_match_enumeration(words, spread, density):
    random, own = np.random.default_rng(words), np.arange(1, words + 1)
    for _ in range(5):
        trees = np.array(all_trees(words))[:, 1:]
        scores = random.normal(0, spread, (words + 1, words + 1)).astype(np.float32)
        arcs = (random.random(scores.shape) < density) & ~np.eye(words + 1, dtype=bool)
        arcs[own, random.choice(trees)] = True
        trees = trees[arcs[own, trees].all(axis=1)]
        totals = scores[own, trees].sum(axis=1, dtype=float)
        shares, expected = np.exp(totals - np.logaddexp.reduce(totals)), np.zeros(scores.shape)
        for tree, share in zip(trees, shares, strict=True):
            expected[own, tree] += share
        assert marginals(scores, arcs) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("spread", [0, 3, 300])
def test_long_sentence_whose_words_prefer_cycles(spread):
    scores = np.random.default_rng(0).normal(0, spread, (251, 251)).astype(np.float32)
    odd = np.arange(1, 251, 2)
    scores[odd, odd + 1] = scores[odd + 1, odd] = 80 + 5 * spread
    found = marginals(scores, ~np.eye(251, dtype=bool))
    assert found.min() > -1e-9
    assert found[1:].sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert found[:, 0].sum() == pytest.approx(1, abs=1e-9)
