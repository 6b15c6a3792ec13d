"""A random number generator for kernels. Its state is the `random_state` field of `owner`."""

import math

import numpy as np

from spacy_lowrank._kernels.jit import Record, inline


@inline
def seed_stream(owner: Record, seed: int) -> None:
    owner.random_state = np.uint64(seed) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)


@inline
def uniform(owner: Record) -> float:
    """A number strictly between 0 and 1: the top bits of a linear congruential generator."""
    state = owner.random_state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    owner.random_state = state
    return (np.int64(state >> np.uint64(32)) + 0.5) / 4294967296.0


@inline
def randrange(owner: Record, count: int) -> int:
    """A random integer in `range(count)`."""
    return int(uniform(owner) * count)


@inline
def gumbel(owner: Record) -> float:
    """Gumbel noise, which turns an argmax over scores into a draw from their softmax."""
    return -math.log(-math.log(uniform(owner)))
