from itertools import product

import numpy as np
import pytest

from spacy_lowrank._decoders.viterbi import viterbi
from spacy_lowrank._models.labeler import Labeler
from spacy_lowrank._models.labeling import offer_labels, open_tree
from tests.brute_force import all_trees
from tests.random_models import SOURCES, random_sentence, randomize


def plain_score(labeling, weights, tree, labels):
    """Of labels 1 to 3, from the words' factors and their scores for each label alone."""
    rows = (weights[labeling["label_start"] :] / 64).reshape(4, 17, 64)
    factors, score = labeling["embedding"]["factors"][:, 64:112].reshape(-1, 3, 16), 0.0

    def label_factors(word):
        return rows[labels[word], labeling["shape"][word]] + rows[labels[word], 16]

    for word, head in list(enumerate(tree))[1:]:
        score += labeling["own"][word, max(labels[word] - 1, 0)]
        if head:
            words = factors[tree[head], 0] * factors[head, 1] * factors[word, 2]
            score += 0.5 * (words * label_factors(head)[32:48] * label_factors(word)[48:]).sum()
    return score


def test_viterbi_finds_the_best_labeling():
    labeler = Labeler.create(SOURCES, random_sentence(9, 0), 0)
    labeler.add_labels(["a", "b", "c"])
    weights, n_not_greedy = randomize(labeler, 50).parameters.averaged, 0
    for seed, tree in enumerate(all_trees(5)[::30]):
        sentence, free = random_sentence(5, seed), np.full(5, -1, np.int32)
        with labeler.workspace() as labeling:
            open_tree(labeling, weights, sentence, 0, np.int32(tree[1:]))
            offer_labels(labeling, weights, labeler.allowed, sentence, free, 0)
            choices = [(1, 2, 3) if head else (0,) for head in tree]
            scores = {c: plain_score(labeling, weights, tree, c) for c in product(*choices)}
            assert viterbi(labeling, weights) == pytest.approx(max(scores.values()), abs=1e-3)
            greedy = [c[labeling["own"][w, : len(c)].argmax()] for w, c in enumerate(choices)]
        found = (0, *labeler.label(sentence, np.int32(tree[1:])).tolist())
        assert found == max(scores, key=scores.get)
        n_not_greedy += found != tuple(greedy)
    assert n_not_greedy
