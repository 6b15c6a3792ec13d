"""The phrase model's chart, and its agreement with the parser, against enumeration."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from spacy_lowrank._analysis import agreement
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._models.parsed import TREE_ATTRIBUTES
from spacy_lowrank._models.phrases.headed import make_projective, mark_headed
from spacy_lowrank._models.phrases.kernels import KINDS
from spacy_lowrank._models.phrases.model import PhraseModel
from tests.brute_force import all_trees, is_projective, is_tree
from tests.plain_scorer import WORD, PlainFeatures, PlainScorer, distance_bin
from tests.random_models import SOURCES, UNPRUNED, random_parser, random_sentence, randomize

CHAINS = [("A",), ("B",), ("A", "B"), ("C", "A", "A")]
COLUMNS = [[], [0, 1], [0, 2], [0, 1, 2], [0, 3, 1, 4]]  # Any label, A, B, C, a second A.


def parsed_sentence(words, seed):
    """With random values for the attributes of a tree."""
    sentence = random_sentence(words, seed)
    of_tree = np.random.default_rng(seed).integers(1, 1000, (words, len(TREE_ATTRIBUTES)), "u4")
    return sentence._replace(attributes=np.hstack([sentence.attributes, of_tree]))


def test_a_sentence_without_the_attributes_of_a_tree_reaches_no_kernel():
    with pytest.raises(AssertionError, match="describe_trees"):
        new_model().parse(random_sentence(2, 0), np.int32([0, 1]))


def new_model():
    model = PhraseModel.create(SOURCES, 0, 0)
    model.number_chains(CHAINS)
    return model


@cache
def models(order=2):
    return randomize(new_model(), 8), random_parser(
        decoder="eisner" if order == 2 else "hill-climb"
    )


def best_by_tree(model, sentence):
    """For each projective tree, the score and the phrases of its best derivation."""
    plain, words = (
        PlainFeatures(model, model.lay_out()[0], KINDS, sentence),
        len(sentence.attributes),
    )

    @cache
    def use(first, last, head, other, is_dependent):
        context = is_dependent | (other < head) << 1 | (first < head) << 2 | (head < last) << 3
        gap = min(abs(other - first), abs(other - last)) if other else 0
        context |= distance_bin(last - first) << 4 | distance_bin(gap) << 7
        roles, chart = (head, first, last, other), plain.chart
        labels = plain.summed_rows(chart["by_label"], plain.hashes("label", roles, context))
        options = [(labels[own].sum(), number) for number, own in enumerate(COLUMNS)]
        score, chain = max(options[0 if other else 1 :], key=lambda option: option[0])
        for feature in plain.hashes("attachment", roles, context) if is_dependent else ():
            score += plain.weights[feature * int(chart["buckets"]) // WORD]
        return score, {(first - 1, last, chain)} if chain else set()

    def derivations(first, last):
        if first == last:
            yield first, {}, 0.0, set()
        for split in range(first, last):
            for left in derivations(first, split):
                for right in derivations(split + 1, last):
                    for is_right in (False, True):
                        head, word = (right[0], left[0]) if is_right else (left[0], right[0])
                        one = use(first, split, left[0], right[0], is_right)
                        two = use(split + 1, last, right[0], left[0], not is_right)
                        score = left[2] + right[2] + one[0] + two[0]
                        phrases = left[3] | right[3] | one[1] | two[1]
                        yield head, left[1] | right[1] | {word: head}, score, phrases

    best = {}
    for head, arcs, score, phrases in derivations(1, words):
        tree, top = tuple(arcs.get(word, 0) for word in range(words + 1)), use(1, words, head, 0, 1)
        best.setdefault(tree, []).append((score + top[0], phrases | top[1]))
    return best


@cache
def problems():
    sentences = [parsed_sentence(n, seed) for seed, n in enumerate([1, 2, 3, 4, 4, 4, 5, 5, 5])]
    return [(sentence, best_by_tree(models()[0], sentence)) for sentence in sentences]


def assert_best(spans, derivations, others=()):
    found = {tuple(row) for row in spans.tolist() if row[2]}
    own = max(score for score, phrases in derivations if phrases == found)
    assert own == pytest.approx(max(score for score, _ in [*derivations, *others]), abs=2e-3)


def agree(sentence, share, parser=None):
    chain = np.arange(len(sentence.attributes), dtype=np.int32)
    parser = parser or models()[1]
    found = agreement.agree(models()[0], sentence, parser, UNPRUNED, sentence, chain, share)
    return (0, *found.heads.tolist()), found.spans, found.certified[0]


def test_the_chart_finds_the_best_phrases_for_given_arcs():
    for sentence, by_tree in problems():
        assert set(by_tree) == set(filter(is_projective, all_trees(len(sentence.attributes))))
        for tree, derivations in by_tree.items():
            assert_best(models()[0].parse(sentence, np.array(tree[1:], np.int32)), derivations)


def test_alone_it_finds_the_best_of_all_derivations():
    for sentence, by_tree in problems():
        tree, spans, _ = agree(sentence, 0.0)
        assert_best(spans, by_tree[tree], [one for own in by_tree.values() for one in own])


@pytest.mark.parametrize("rounds", [1, 100])
def test_a_certificate_means_the_joint_optimum(rounds, monkeypatch):
    monkeypatch.setattr(agreement, "ROUNDS", rounds)
    certified = moved = 0
    for sentence, by_tree in problems():
        plain = PlainScorer(models()[1], sentence, UNPRUNED.reader_weight)
        joint = {tree: max(s for s, _ in own) + 1.5 * plain(tree) for tree, own in by_tree.items()}
        tree, spans, is_certified = agree(sentence, 1.5)
        assert_best(spans, by_tree[tree])
        assert joint[tree] >= joint[(0, *range(len(tree) - 1))] - 2e-3
        if is_certified:
            assert joint[tree] == pytest.approx(max(joint.values()), abs=5e-3)
        certified, moved = certified + is_certified, moved + (tree != max(joint, key=plain))
    assert moved and (certified >= 7 if rounds > 1 else certified < 7)


def test_a_parser_beyond_the_exact_search_gives_no_certificate():
    assert not any(agree(sentence, 1.5, models(3)[1])[2] for sentence, _ in problems())


def test_a_chart_that_overflows_keeps_the_given_arcs():
    tree, spans, is_certified = agree(parsed_sentence(200, 0), 1.5)
    assert tree == (0, *range(200)) and not is_certified
    assert spans[0].tolist()[:2] == [0, 200]


def test_lifting_keeps_projective_trees_and_only_moves_words_up():
    for tree in all_trees(5):
        heads = np.array(tree[1:], np.int32)
        make_projective(heads, np.array([0, 5]))
        lifted = (0, *heads.tolist())
        assert is_tree(lifted) and is_projective(lifted)
        assert (lifted == tree) == is_projective(tree)
        for word in range(1, 6):
            above = [tree[word]]
            while above[-1]:
                above.append(tree[above[-1]])
            assert lifted[word] in above
    heads = np.array([UNKNOWN, 0, 0, UNKNOWN, UNKNOWN], np.int32)
    make_projective(heads, np.array([0, 3, 5]))
    assert heads.tolist() == [2, 0, 2, 0, 1]


def test_a_span_has_one_head_just_if_some_derivation_has_it():
    spans = np.array([(a, b, 1) for a, b in combinations(range(6), 2)])
    for tree in filter(is_projective, all_trees(5)):
        rows = np.array([head - 1 if head else row for row, head in enumerate(tree[1:])])
        mark_headed(rows, np.zeros(5, int), spans, is_headed := np.zeros(len(spans), bool))
        for (start, end, _), found in zip(spans.tolist(), is_headed, strict=True):
            inside = range(start + 1, end + 1)
            tops = {w for w in inside if tree[w] not in inside}
            tops |= {tree[w] for w in range(1, 6) if w not in inside and tree[w] in inside}
            assert found == (len(tops) == 1)


def test_it_learns_chains_and_arcs():
    model, sentence = new_model(), parsed_sentence(5, 0)
    gold = np.array([[0, 5, 3], [0, 2, 1], [2, 5, 2], [3, 4, 4]])
    heads = np.array([[2, 3], [3, 1], [0, 2], [5, 3], [3, 4]], np.int32)
    losses = [model.learn(sentence, heads, gold) for _ in range(40)]
    assert losses[0] > 5 > 0.1 > np.median(losses[-10:])
    spans = model.parse(sentence, heads[:, 0].copy())
    assert sorted(spans[spans[:, 2] > 0].tolist()) == sorted(gold.tolist())
