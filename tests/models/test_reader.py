import numpy as np
import pytest

from spacy_lowrank._models.reader import Reader
from spacy_lowrank._models.reading import find_slopes
from spacy_lowrank._models.rehearsal import Rehearsal
from spacy_lowrank._scoring.readings import LABELS, TAGS
from tests.random_models import SOURCES, random_sentence, randomize

ANSWERS = np.int32([[2, 1, 5], [0, -1, -1], [-1, 2, 7], [2, 2, 5]])


def log_softmax(scores):
    return scores - np.log(np.exp(scores).sum())


def plain_loss(readings):
    loss = 0.0
    for word, (head, label, tag) in enumerate(ANSWERS):
        own = readings[word]
        if head >= 0:
            shapes = [2 * abs(other - word) + (other < word) for other in range(4)]
            scores = (
                readings[:, 32:64] @ own[:32]
                + own[64:][shapes]
                + readings[:, 96:][range(4), shapes]
            )
            loss -= log_softmax(scores)[head - 1 if head else word]
        if head > 0:
            loss -= log_softmax(own[LABELS::2][:3] + readings[head - 1, LABELS + 1 :: 2][:3])[label]
        loss -= log_softmax(own[TAGS:LABELS])[tag] if tag >= 0 else 0
    return loss


def test_the_slopes_are_those_of_the_log_loss():
    readings = random_sentence(4, 0).readings
    slopes, scratch = np.zeros_like(readings), np.zeros(64, np.float32)
    loss = find_slopes(scratch, readings, np.array([0, 4]), ANSWERS, 3, slopes)
    assert loss == pytest.approx(plain_loss(readings), abs=1e-3)
    nudge = np.random.default_rng(0).normal(size=readings.shape) * 1e-5
    rise = plain_loss(readings + nudge) - plain_loss(readings - nudge)
    assert (slopes * nudge).sum() == pytest.approx(rise / 2, rel=1e-2)


def test_a_reading_does_not_depend_on_the_batch():
    sentences = random_sentence(1500, 0)._replace(starts=np.array([*range(0, 1200, 13), 1500]))
    settings = {"reader_width": 32, "reader_depth": 2, "seed": 0}
    reader = randomize(Reader.create(SOURCES, sentences, settings))
    together = reader.read(sentences).readings
    for number in (0, 41, len(sentences.starts) - 2):
        alone, rows = sentences.select(np.array([number]))
        assert np.array_equal(reader.read(alone).readings, together[rows])


def test_rehearsal_brings_back_each_sentence_with_its_latest_answers():
    rehearsal, chance = Rehearsal(), np.random.default_rng(0)
    old, new = random_sentence(2, 0), random_sentence(3, 1)
    for answer in (7, 8):
        rehearsal.mix(old, np.full((2, 3), answer), 1, chance)
    mixed, answers = rehearsal.mix(new, np.full((3, 3), 9), 3, chance)
    assert sorted(answers[mixed.starts[:-1], 0]) == [8, 9, 9]
