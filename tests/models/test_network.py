import numpy as np
import pytest

from spacy_lowrank._learning.replay import Replay
from spacy_lowrank._models.network.kernels import add_loss_gradient
from spacy_lowrank._models.network.model import Network
from spacy_lowrank._scoring.network_scores import LABELS, TAGS
from tests.random_models import SOURCES, random_sentence, randomize

ANSWERS = np.int32([[2, 1, 5], [0, -1, -1], [-1, 2, 7], [2, 2, 5]])


def log_softmax(scores):
    return scores - np.log(np.exp(scores).sum())


def plain_loss(states):
    loss = 0.0
    for word, (head, label, tag) in enumerate(ANSWERS):
        own = states[word]
        if head >= 0:
            shapes = [2 * abs(other - word) + (other < word) for other in range(4)]
            scores = (
                states[:, 32:64] @ own[:32] + own[64:][shapes] + states[:, 96:][range(4), shapes]
            )
            loss -= log_softmax(scores)[head - 1 if head else word]
        if head > 0:
            loss -= log_softmax(own[LABELS::2][:3] + states[head - 1, LABELS + 1 :: 2][:3])[label]
        loss -= log_softmax(own[TAGS:LABELS])[tag] if tag >= 0 else 0
    return loss


def test_the_gradients_are_those_of_the_log_loss():
    states = random_sentence(4, 0).states
    gradients, scratch = np.zeros_like(states), np.zeros(64, np.float32)
    loss = add_loss_gradient(scratch, states, np.array([0, 4]), ANSWERS, 3, gradients)
    assert loss == pytest.approx(plain_loss(states), abs=1e-3)
    nudge = np.random.default_rng(0).normal(size=states.shape) * 1e-5
    rise = plain_loss(states + nudge) - plain_loss(states - nudge)
    assert (gradients * nudge).sum() == pytest.approx(rise / 2, rel=1e-2)


def test_a_state_does_not_depend_on_the_batch():
    sentences = random_sentence(1500, 0)._replace(starts=np.array([*range(0, 1200, 13), 1500]))
    settings = {"reader_width": 32, "reader_depth": 2, "seed": 0}
    network = randomize(Network.create(SOURCES, sentences, settings))
    together = network.encode(sentences).states
    for number in (0, 41, len(sentences.starts) - 2):
        alone, rows = sentences.select(np.array([number]))
        assert np.array_equal(network.encode(alone).states, together[rows])


def test_replay_brings_back_each_sentence_with_its_latest_answers():
    replay, chance = Replay(), np.random.default_rng(0)
    old, new = random_sentence(2, 0), random_sentence(3, 1)
    for answer in (7, 8):
        replay.mix(old, np.full((2, 3), answer), 1, chance)
    mixed, answers = replay.mix(new, np.full((3, 3), 9), 3, chance)
    assert sorted(answers[mixed.starts[:-1], 0]) == [8, 9, 9]
