"""Numbering the commonest values of an attribute, as the classes that a network predicts."""

import numpy as np

from spacy_lowrank._kernels.jit import Array


def commonest(values: Array, count: int) -> Array:
    """Return at most `count` distinct values, sorted."""
    distinct, counts = np.unique(values, return_counts=True)
    return np.sort(distinct[np.argsort(-counts, kind="stable")[:count]])


def class_numbers(known: Array, values: Array, other: int) -> Array:
    """Return each value's place in the sorted `known`, or `other` if it has none."""
    places = known.searchsorted(values)
    return np.where(known.take(places, mode="clip") == values, places, other)
