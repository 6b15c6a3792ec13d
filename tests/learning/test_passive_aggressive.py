import numpy as np
import pytest

from spacy_lowrank._learning.parameters import Parameters, StepSizes
from spacy_lowrank._learning.passive_aggressive import step

GRADIENT = {3: 1.0, 20: -2.0}


def take_step(parameters, loss):
    learner = parameters.learner()
    state = learner.state
    state["n_singles"], state["singles"][:2] = 2, list(GRADIENT)
    learner.gradient[list(GRADIENT)] = list(GRADIENT.values())
    step(learner, loss)
    state["examples"] += 1
    state["clock"] += state["examples"]
    return learner.exact.copy()


def margin(weights):
    return sum(weights[index] * slope for index, slope in GRADIENT.items())


def test_a_step_just_removes_the_loss():
    assert margin(take_step(Parameters(32, StepSizes(10.0)), 0.7)) == pytest.approx(0.7)


def test_a_step_is_at_most_c():
    expected = 0.1 * sum(slope**2 / (slope**2 + 1) ** 0.5 for slope in GRADIENT.values())
    assert margin(take_step(Parameters(32, StepSizes(0.1)), 100.0)) == pytest.approx(expected)


def test_no_loss_no_step():
    assert not take_step(Parameters(32, StepSizes(0.1)), 0.0).any()


def test_the_average_weighs_later_weights_more_and_disturbs_nothing():
    asked, left_alone, history = Parameters(32, StepSizes(1.0)), Parameters(32, StepSizes(1.0)), []
    for loss in (0.9, 0.0, 0.5, 1.2):
        history.append(take_step(left_alone, loss))
        assert take_step(asked, loss).tolist() == history[-1].tolist()
        expected = np.average(history, axis=0, weights=range(1, len(history) + 1))
        assert asked.averaged / 64 == pytest.approx(expected, abs=1 / 128 + 1e-6)
