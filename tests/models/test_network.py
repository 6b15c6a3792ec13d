from functools import partial

import numpy as np
import pytest

from spacy_lowrank._learning.replay import Replay
from spacy_lowrank._models.network import losses
from spacy_lowrank._models.network.model import Network
from spacy_lowrank._scoring.network_scores import LABELS, TAGS
from tests.plain_scorer import children, distance_bin, flags
from tests.random_models import SOURCES, random_sentence, randomize

HEADS, ARC_LABELS, CLASSES = np.int32([[2, 0, -1, 2], [1, -1, 2, 2], [5, -1, 7, 5]])
TREE = np.int32([2, 0, 5, 5, 2, 2])
RANKS = {"arc": 16, "sibling": 16, "grandparent": 16}
SETTINGS = {"reader_width": 32, "reader_depth": 2, "reader_weight": 0.2, "gamma": 0.5, "seed": 0}
SETTINGS["vectors"] = "none"


def log_softmax(scores):
    return scores - np.log(np.exp(scores).sum())


def arc_scores(states, word):
    """For each head, with the word itself standing for the root."""
    own, others = states[word], range(len(states))
    shapes = [2 * abs(other - word) + (other < word) for other in others]
    return states[:, 32:64] @ own[:32] + own[64:][shapes] + states[:, 96:][others, shapes]


def plain_loss(states, label_factors):
    loss = 0.0
    for word, (head, label, tag) in enumerate(zip(HEADS, ARC_LABELS, CLASSES, strict=True)):
        if head >= 0:
            loss -= log_softmax(arc_scores(states, word))[head - 1 if head else word]
        if head > 0:
            own, above = states[[word, head - 1], LABELS:]
            scores = label_factors[int(head - 1 < word) :: 2] @ (own[:16] * above[16:32])
            loss -= log_softmax(scores + own[32::2][:3] + above[33::2][:3])[label]
        loss -= log_softmax(states[word, TAGS:LABELS])[tag] if tag >= 0 else 0
    return loss


def outputs_for(states):
    scratch = np.zeros(losses.MAX_CHOICES, np.float32)
    return losses.Outputs(states, np.zeros_like(states), np.array([0, len(states)]), scratch)


def assert_gradients(loss, plain, arrays, gradients):
    assert loss == pytest.approx(plain(*arrays), abs=1e-2)
    for number, gradient in enumerate(gradients):
        nudge = np.random.default_rng(0).normal(size=gradient.shape) * 1e-5
        up, down = (
            plain(
                *(
                    array + sign * nudge if n == number else array.astype(float)
                    for n, array in enumerate(arrays)
                )
            )
            for sign in (1, -1)
        )
        assert (gradient * nudge).sum() == pytest.approx((up - down) / 2, rel=2e-2)


def test_the_gradients_of_heads_labels_and_tags_are_those_of_the_log_loss():
    outputs = outputs_for(random_sentence(4, 0).states)
    factors = np.random.default_rng(0).normal(size=(6, 16)).astype(np.float32)
    by_factors = np.zeros_like(factors)
    loss = losses.head_loss(outputs, HEADS) + losses.class_loss(
        outputs, CLASSES, TAGS, LABELS - TAGS
    )
    loss += losses.label_loss(outputs, HEADS, ARC_LABELS, (factors, by_factors))
    assert_gradients(loss, plain_loss, (outputs.states, factors), (outputs.gradients, by_factors))


def plain_tensors(states, contexts, tree):
    """Of all arcs, sibling pairs and grandparents. The network's chart has no tags to count."""
    none = len(tree)
    factors = np.vstack([np.ones(128), states[:, -128:], np.ones(128)]).reshape(-1, 8, 16)

    def part(kind, first, context, *words):
        rows = contexts.reshape(3, 65, 16)[kind]
        product = np.prod([factors[word, first + role] for role, word in enumerate(words)], axis=0)
        return product @ (rows[context] + rows[64])

    def span(head, word):
        return (head < word) | (distance_bin(abs(head - word)) if head else 0) << 1

    score = 0.0
    for m, h in list(enumerate(tree))[1:]:
        score += part(0, 0, span(h, m), h, m)
        if h and (g := tree[h]) != m:
            score += part(2, 5, flags(h < m, g < h, g < m), h, m, g)
    for h in range(none):
        for side in (0, 1):
            family = children(tree, h, side)
            for s, m in zip([none, *family], [*family, none], strict=True) if family else ():
                score += part(1, 2, side if m == none else span(h if s == none else s, m), h, m, s)
    return score


def plain_tensor_loss(arc_states, states, contexts):
    loss = 0.0
    for word in range(1, len(TREE) + 1):
        heads, arcs = (
            [h for h in range(len(TREE) + 1) if h != word],
            arc_scores(arc_states, word - 1),
        )
        trees = ([0, *TREE[: word - 1], head, *TREE[word:]] for head in heads)
        scores = np.array([plain_tensors(states, contexts, tree) for tree in trees])
        scores += arcs[[(head or word) - 1 for head in heads]]
        loss -= log_softmax(scores)[heads.index(TREE[word - 1])]
    return loss


def test_the_tensors_learn_each_head_given_all_others():
    sentence = random_sentence(len(TREE), 0)
    chart = Network.create(SOURCES, sentence, SETTINGS, RANKS, np.zeros(0), 0)._chart
    contexts = np.random.default_rng(0).normal(0, 0.3, 3 * 65 * 16).astype(np.float32)
    outputs, by_contexts = outputs_for(sentence.states), np.zeros_like(contexts)
    loss = losses.tensor_loss(outputs, TREE, chart, (contexts, by_contexts))
    arrays, gradients = (sentence.states, contexts), (outputs.gradients, by_contexts)
    assert_gradients(loss, partial(plain_tensor_loss, sentence.states), arrays, gradients)


def test_a_state_does_not_depend_on_the_batch():
    sentences = random_sentence(1500, 0)._replace(starts=np.array([*range(0, 1200, 13), 1500]))
    network = randomize(Network.create(SOURCES, sentences, SETTINGS, RANKS, np.arange(5), 0))
    together = network.encode(sentences).states
    for number in (0, 41, len(sentences.starts) - 2):
        alone, rows = sentences.select(np.array([number]))
        assert np.array_equal(network.encode(alone).states, together[rows])


def test_replay_lets_a_late_sentence_catch_up_and_leaves_out_those_without_answers():
    replay, chance = Replay(), np.random.default_rng(0)
    sentences, answers = (
        random_sentence(200, 0)._replace(starts=np.arange(0, 201, 2)),
        np.ones((200, 1)),
    )
    answers[:20] = -1
    for _ in range(6):
        mixed, found = replay.mix(sentences, answers, 4, chance)
        assert len(mixed.starts) == 401 and (found == 1).all()
    answers[:20] = 2
    met = np.concatenate([replay.mix(sentences, answers, 1.2, chance)[1] for _ in range(5)])
    assert (met == 2).sum() / 10 > 1.4 * (met == 1).sum() / 90


def test_replay_brings_back_each_sentence_with_its_latest_answers():
    replay, chance = Replay(), np.random.default_rng(0)
    old, new = random_sentence(2, 0), random_sentence(3, 1)
    for answer in (7, 8):
        replay.mix(old, np.full((2, 3), answer), 1.5, chance)
    mixed, answers = replay.mix(new, np.full((3, 3), 9), 3, chance)
    assert sorted(answers[mixed.starts[:-1], 0]) == [8, 9, 9]
