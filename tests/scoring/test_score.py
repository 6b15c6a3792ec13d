import random

import numpy as np
import pytest

from spacy_lowrank._analysis.explanation import _changed_parts
from spacy_lowrank._decoders.search import Target
from spacy_lowrank._decoders.updates.margin import learn_tree
from spacy_lowrank._features.attributes import ADP, CCONJ, VERB
from spacy_lowrank._scoring.kinds import KINDS
from spacy_lowrank._scoring.orders import GLOBAL
from spacy_lowrank._scoring.score import change_tree, tree_score
from tests.brute_force import all_trees
from tests.plain_scorer import PlainScorer
from tests.random_models import (
    NOUN,
    UNPRUNED,
    new_parser,
    random_parser,
    random_sentence,
    randomize,
    scored_chart,
)


def as_array(tree):
    return np.array(tree, np.int16)


def random_tree(words, chance):
    order, tree = chance.sample(range(1, words + 1), words), [0] * (words + 1)
    for place, word in enumerate(order[1:], 1):
        tree[word] = chance.choice(order[: min(place, chance.choice([2, words]))])
    return tree


@pytest.mark.parametrize(("order", "gamma"), [(1, 0.5), (2, 0.0), (2, 1.0), (3, 0.4)])
@pytest.mark.parametrize("trained_weight", [0.0, 0.2], ids=["own factors", "states"])
def test_the_tuned_scorer_agrees_with_the_plain_one(order, gamma, trained_weight):
    parser = random_parser(order=order, gamma=gamma, reader_weight=trained_weight)
    chance = random.Random(0)
    for words in (1, 2, 6, 19):
        sentence = random_sentence(words, words)
        plain = PlainScorer(parser, sentence, UNPRUNED.reader_weight)
        with scored_chart(parser, sentence) as chart:
            for tree in (random_tree(words, chance) for _ in range(8)):
                found = tree_score(chart.chart, chart.weights, as_array(tree))
                assert found == pytest.approx(plain(tree), abs=2e-3)


def test_the_global_parts_agree_with_their_definitions():
    parser = randomize(new_parser(order=1, global_features=True), 25, seed=2)
    chance, met = random.Random(0), set()
    for seed in range(40):
        sentence = random_sentence(words := 1 + seed % 12, seed)
        plain = PlainScorer(parser, sentence, UNPRUNED.reader_weight)
        with scored_chart(parser, sentence) as chart:
            for tree in (random_tree(words, chance) for _ in range(6)):
                found = tree_score(chart.chart, chart.weights, as_array(tree))
                assert found == pytest.approx(plain(tree), abs=2e-3), (plain.tags, tree)
                met |= {kind for kind, _, _ in plain.global_parts(tree)}
    assert met == set(GLOBAL) - {"right_branch"}
    assert abs(plain.part_score("right_branch", (), 0)) > 0.05


@pytest.mark.parametrize("global_features", [False, True])
def test_a_move_gains_the_difference_of_the_trees(global_features):
    parser, chance = random_parser(global_features=global_features), random.Random(1)
    for seed in range(30):
        with scored_chart(parser, random_sentence(9, seed)) as chart:
            trees = [as_array(random_tree(9, chance)) for _ in range(2)]
            first, second = (tree_score(chart.chart, chart.weights, tree) for tree in trees)
            gain = change_tree(chart.chart, chart.weights, trees[0])
        assert gain == pytest.approx(first - second, abs=2e-3)


def global_parts(kind, tags, tree):
    """The words of the tree's parts of one kind, found by building it from no tree at all."""
    parser = random_parser(global_features=True)
    with scored_chart(parser, random_sentence(len(tags), 0, tags)) as chart:
        flat = as_array([0, 0, *[1] * (len(tags) - 1)])
        found = _changed_parts(chart.chart, as_array(tree), flat)
    number = list(KINDS).index(kind)
    return sorted(words[:3] for (own, words, _), n in found.items() if own == number and n > 0)


@pytest.mark.parametrize("tree", [(0, 0, 1, 4, 2), (0, 0, 1, 2, 3)], ids=["UD", "function heads"])
def test_a_prepositional_phrase_is_found_in_either_scheme(tree):
    assert global_parts("preposition", [VERB, NOUN, ADP, NOUN], tree) == [(2, 4, 3)]


@pytest.mark.parametrize(
    "tree",
    [(0, 0, 1, 4, 2), (0, 0, 3, 1, 3), (0, 0, 1, 2, 3), (0, 0, 1, 2, 2)],
    ids=["UD", "Prague", "chain", "Stanford"],
)
def test_conjuncts_are_found_in_each_scheme(tree):
    assert global_parts("coordination", [VERB, NOUN, CCONJ, NOUN], tree) == [(2, 4, 3)]


def test_a_span_has_its_neighbours():
    assert global_parts("span", [NOUN] * 5, (0, 0, 3, 1, 3, 1)) == [(3, 1, 5)]


@pytest.mark.parametrize("gamma", [0.0, 0.5, 1.0])
def test_an_update_moves_towards_the_better_tree(gamma):
    parser, sentence = random_parser(gamma=gamma, reader_weight=0), random_sentence(5, 3)
    before = PlainScorer(parser, sentence, 0)
    better, *_, worse = sorted(all_trees(5)[::40], key=before)
    with scored_chart(parser, sentence, reader_weight=0.0) as chart:
        trees = as_array(better), as_array(worse)
        target = Target(trees[0], trees[0], trees[0], sentence.vectors, 0)
        loss = learn_tree(chart.chart, parser.parameters.learner(), target, trees[1])
    after = PlainScorer(parser, sentence, 0)
    assert loss == pytest.approx(before(worse) - before(better), abs=1e-3)
    assert after(worse) - after(better) < loss
