from functools import partial
from itertools import product

import numpy as np
import pytest

from spacy_lowrank._analysis.joint_tags import agree_on_tags, best_trigrams, climb_tags

CHOICES = list(product((0, 1), repeat=5))


def tagger_score(trigrams, choice):
    padded = (0, 0, *choice)
    return sum(trigrams[word][padded[word : word + 3]] for word in range(len(choice)))


@pytest.mark.parametrize("seed", range(10))
def test_the_trigram_tagger_is_exact(seed):
    chance = np.random.default_rng(seed)
    trigrams, gains = chance.normal(size=(5, 2, 2, 2)), chance.normal(size=5)
    best = max(CHOICES, key=lambda choice: tagger_score(trigrams, choice) + gains @ choice)
    assert best_trigrams(trigrams, gains) == best


def test_a_climb_changes_only_free_words_and_ends_at_a_peak():
    chance = np.random.default_rng(0)
    for _ in range(20):
        trees, gains = (
            dict(zip(CHOICES, chance.normal(size=32), strict=True)),
            chance.normal(size=5),
        )
        found = climb_tags(trees.get, [1, 2, 4], gains, CHOICES[0])
        near = [c for c in CHOICES if not c[0] | c[3] and np.not_equal(c, found).sum() <= 1]
        assert found == max(near, key=lambda choice: trees[choice] + gains @ choice)


def test_parser_and_tagger_mostly_agree_on_the_best_tags():
    chance, exact = np.random.default_rng(0), 0
    for _ in range(40):
        trigrams, (gains, trees) = chance.normal(size=(5, 2, 2, 2)), chance.normal(size=(2, 5))
        scores = {c: tagger_score(trigrams, c) + (gains + trees) @ c for c in CHOICES}
        search = partial(climb_tags, trees.dot, range(5))
        exact += agree_on_tags(trees.dot, gains, search, trigrams) == max(scores, key=scores.get)
    assert exact >= 37
