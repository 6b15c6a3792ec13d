import numpy as np
import pytest

from spacy_lowrank._models.parameters import Parameters, Rates
from spacy_lowrank._scoring.learner import step

GRADIENT = {3: 1.0, 20: -2.0}


def take_step(parameters, loss):
    learner = parameters.learner()
    ledger = learner.ledger
    ledger["n_singles"], ledger["singles"][:2] = 2, list(GRADIENT)
    learner.gradient[list(GRADIENT)] = list(GRADIENT.values())
    step(learner, loss)
    ledger["examples"] += 1
    ledger["clock"] += ledger["examples"]
    return learner.exact.copy()


def margin(weights):
    return sum(weights[index] * slope for index, slope in GRADIENT.items())


def test_a_step_just_removes_the_loss():
    assert margin(take_step(Parameters(32, Rates(10.0)), 0.7)) == pytest.approx(0.7)


def test_a_step_is_at_most_c():
    expected = 0.1 * sum(slope**2 / (slope**2 + 1) ** 0.5 for slope in GRADIENT.values())
    assert margin(take_step(Parameters(32, Rates(0.1)), 100.0)) == pytest.approx(expected)


def test_no_loss_no_step():
    assert not take_step(Parameters(32, Rates(0.1)), 0.0).any()


def test_the_average_weighs_later_weights_more_and_disturbs_nothing():
    asked, left_alone, history = Parameters(32, Rates(1.0)), Parameters(32, Rates(1.0)), []
    for loss in (0.9, 0.0, 0.5, 1.2):
        history.append(take_step(left_alone, loss))
        assert take_step(asked, loss).tolist() == history[-1].tolist()
        expected = np.average(history, axis=0, weights=range(1, len(history) + 1))
        assert asked.averaged / 64 == pytest.approx(expected, abs=1 / 128 + 1e-6)
