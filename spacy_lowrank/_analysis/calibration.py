"""Turning evidence into probabilities, by logistic regression with a prior at default values."""

from collections.abc import Mapping

import numpy as np

from spacy_lowrank._kernels.jit import Array

Coefficients = Mapping[str, float]
Calibration = Mapping[str, Coefficients]  # For heads and for labels.

_L2_STRENGTH = 20.0  # For standardized columns. It counts for about as much as 150 words.
_NEWTON_STEPS = 12

# For a model with too few sentences to hold any out. They are cautious, since it is overconfident.
DEFAULT_CALIBRATION: Calibration = {
    "head": {"bias": -0.4, "marginal": 0.3},
    "label": {"bias": -0.5, "marginal": 0.1, "label": 0.25},
}


def _logistic(log_odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def probabilities(coefficients: Coefficients, evidence: Mapping[str, Array]) -> Array:
    """Return each word's probability. It is summed by column, so the batch cannot change it."""
    terms = (coefficients.get(name, 0.0) * column for name, column in evidence.items())
    return _logistic(np.asarray(sum(terms, coefficients["bias"])))


def fit(defaults: Coefficients, evidence: Mapping[str, Array], is_right: Array) -> dict[str, float]:
    """Fit coefficients by Newton's method, with an L2 penalty on their distance from `defaults`."""
    if not len(is_right):
        return dict(defaults)
    names = ["bias", *evidence]
    columns = np.column_stack([np.ones(len(is_right)), *evidence.values()])
    start = np.array([defaults.get(name, 0.0) for name in names])
    strengths = _L2_STRENGTH * np.maximum(columns.var(axis=0), 0.05)

    def loss(weights: Array) -> float:
        scores = columns @ weights
        log_loss = np.logaddexp(0, np.where(is_right, -scores, scores)).sum()
        return float(log_loss + strengths @ (weights - start) ** 2 / 2)

    weights = start
    for _ in range(_NEWTON_STEPS):
        found = _logistic(columns @ weights)
        gradient = columns.T @ (found - is_right) + strengths * (weights - start)
        hessian = (columns.T * (found * (1 - found))) @ columns + np.diag(strengths)
        step = np.linalg.solve(hessian, gradient)
        weights = min((weights - size * step for size in (1, 0.3, 0.1)), key=loss)
    return {name: round(float(weight), 4) for name, weight in zip(names, weights, strict=True)}
