"""From evidence to probabilities: logistic regression, pulled towards default coefficients."""

from collections.abc import Mapping

import numpy as np

from spacy_lowrank._kernels.jit import Array

Coefficients = Mapping[str, float]
Calibration = Mapping[str, Coefficients]  # For heads and for labels.

_PULL = 20.0  # On coefficients of standardized columns: worth about 150 words of evidence.
_NEWTON_STEPS = 12

# For a model that had too few sentences to hold any out. Cautious, as it overrates itself.
DEFAULT_CALIBRATION: Calibration = {
    "head": {"bias": -0.4, "marginal": 0.3},
    "label": {"bias": -0.5, "marginal": 0.1, "label": 0.25},
}


def _logistic(log_odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def probabilities(coefficients: Coefficients, evidence: Mapping[str, Array]) -> Array:
    """Summed column by column, so that a word's result does not depend on its batch."""
    terms = (coefficients.get(name, 0.0) * column for name, column in evidence.items())
    return _logistic(np.asarray(sum(terms, coefficients["bias"])))


def fit(defaults: Coefficients, evidence: Mapping[str, Array], is_right: Array) -> dict[str, float]:
    if not len(is_right):
        return dict(defaults)
    names = ["bias", *evidence]
    columns = np.column_stack([np.ones(len(is_right)), *evidence.values()])
    start = np.array([defaults.get(name, 0.0) for name in names])
    pull = _PULL * np.maximum(columns.var(axis=0), 0.05)

    def loss(weights: Array) -> float:
        scores = columns @ weights
        surprise = np.logaddexp(0, np.where(is_right, -scores, scores)).sum()
        return float(surprise + pull @ (weights - start) ** 2 / 2)

    weights = start
    for _ in range(_NEWTON_STEPS):
        found = _logistic(columns @ weights)
        derivative = columns.T @ (found - is_right) + pull * (weights - start)
        curve = (columns.T * (found * (1 - found))) @ columns + np.diag(pull)
        step = np.linalg.solve(curve, derivative)
        weights = min((weights - size * step for size in (1, 0.3, 0.1)), key=loss)
    return {name: round(float(weight), 4) for name, weight in zip(names, weights, strict=True)}
