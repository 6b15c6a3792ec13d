import numpy as np
import pytest

from spacy_lowrank._analysis.unique_labels import make_unique
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._models.base import Dropout
from spacy_lowrank._models.labeler.model import Labeler
from tests.brute_force import all_trees
from tests.plain_labeler import PlainLabeler
from tests.random_models import SOURCES, random_sentence, randomize


def random_labeler(spread):
    labeler = Labeler.create(SOURCES, random_sentence(9, 0), 0)
    labeler.add_labels(["a", "b", "c"])
    return randomize(labeler, spread)


def test_viterbi_finds_the_best_labeling():
    labeler, n_not_greedy = random_labeler(50), 0
    for seed, tree in enumerate(all_trees(5)[::15]):
        sentence = random_sentence(5, seed).without_states()
        plain = PlainLabeler(labeler, sentence, tree)
        scores, alone = plain.all_scores(), plain.tables()[0]
        found = (0, *labeler.label(sentence, np.int32(tree[1:])).tolist())
        assert found == max(scores, key=scores.get)
        n_not_greedy += any(tree[w] and found[w] != 1 + alone[w][1:].argmax() for w in alone)
    assert n_not_greedy > 10


def with_votes(labeler, tree, seed):
    """A sentence, the votes for its labels, and the plain scores of all labelings with those."""
    sentence, votes = random_sentence(5, seed), np.random.default_rng(seed).random((5, 4))
    scores = PlainLabeler(labeler, sentence, tree).all_scores()
    scores = {labels: score + votes[range(5), labels[1:]].sum() for labels, score in scores.items()}
    return labeler.with_votes(sentence, votes), votes, scores


def test_a_beam_leaves_the_best_labeling_of_the_likely_labels():
    labeler, n_changed = random_labeler(50), 0
    for seed, tree in enumerate(all_trees(5)[::15]):
        sentence, votes, scores = with_votes(labeler, tree, seed)
        is_likely = votes > votes[:, 1:].max(axis=1, keepdims=True) - 0.2
        is_likely[:, 0] = True
        likely = [labels for labels in scores if is_likely[range(5), labels[1:]].all()]
        found = labeler.label(sentence, np.int32(tree[1:]), beam=0.2 / labeler.spec.reading_share)
        assert (0, *found.tolist()) == max(likely, key=scores.get)
        n_changed += max(scores, key=scores.get) not in likely
    assert n_changed > 10


def test_unique_labels_are_the_best_that_keep_the_rule():
    labeler, groups, n_changed = random_labeler(50), np.array([[0, 1, 2, 0, 0]] * 2), 0
    for seed, tree in enumerate(all_trees(5)[::7]):
        sentence, _, scores = with_votes(labeler, tree, seed)
        claims = {
            key: [arc for arc in zip(tree, key, strict=True) if arc[1] in (1, 2)] for key in scores
        }
        valid = [labels for labels, arcs in claims.items() if len(set(arcs)) == len(arcs)]
        found = labeler.label(sentence, heads := np.int32(tree[1:]))
        make_unique(labeler, sentence, heads, found, groups)
        assert (0, *found.tolist()) == max(valid, key=scores.get)
        n_changed += max(scores, key=scores.get) not in valid
    assert n_changed > 10


def test_a_given_label_is_kept_and_the_rest_fit_it():
    labeler = random_labeler(50)
    for seed, tree in enumerate(all_trees(5)[::45]):
        sentence, word = random_sentence(5, seed).without_states(), max(tree)
        word = word if tree[word] else tree.index(word)
        given = np.where(np.arange(1, 6) == word, 2, -1)
        scores = PlainLabeler(labeler, sentence, tree).all_scores()
        found = (0, *labeler.label(sentence, np.int32(tree[1:]), given).tolist())
        assert found == max((labels for labels in scores if labels[word] == 2), key=scores.get)


@pytest.mark.parametrize("tree", [(0, 2, 0, 2, 5, 3), (0, 0, 1, 2, 3, 4), (0, 3, 3, 4, 0, 3)])
def test_a_step_follows_the_gradient_that_finite_differences_give(tree, monkeypatch):
    monkeypatch.setattr(Labeler, "dropout", Dropout())
    # So damped that all weights get the same step size, to one part in a thousand.
    monkeypatch.setattr(Labeler, "step_sizes", StepSizes(1e9, 1e6, 1e6))
    labeler, sentence = random_labeler(30), random_sentence(5, 1).without_states()
    plain, chance = PlainLabeler(labeler, sentence, tree), np.random.default_rng(0)
    scores, start = plain.all_scores(), plain.weights
    gold = min(scores, key=scores.get)
    with_costs = {labels: scores[labels] + np.not_equal(labels, gold).sum() for labels in scores}
    rival = max(with_costs, key=with_costs.get)

    loss = labeler.learn(sentence, np.int32(tree[1:]), np.int32(gold[1:]))
    assert loss == pytest.approx(with_costs[rival] - scores[gold], abs=1e-3)

    def rise(direction):
        leads = []
        for nudge in (1e-5, -1e-5):
            plain.weights = start + nudge * direction
            found = plain.scores([gold, rival])
            leads.append(found[gold] - found[rival])
        return (leads[0] - leads[1]) / 2e-5

    # A passive-aggressive step is the gradient times loss / ‖gradient‖².
    change = labeler.parameters.learner().exact - start
    gradient = change * loss / (change @ change)
    bounds = [plain.chart["embedding"]["table"]["start"], plain.chart["label_start"]]
    for places in np.split(np.arange(len(start)), bounds):
        direction = np.zeros(len(start))
        direction[places] = chance.normal(size=len(places))
        assert gradient[places].any()
        size = np.linalg.norm(gradient[places])
        assert gradient @ direction == pytest.approx(rise(direction), abs=5e-3 * size)
