"""The sentence splitter's kernels."""

import math

from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS, load_words, weigh
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._scoring.rows import describe_word

KINDS = {"boundary": Kind("w", {})}
_LEAST_LOSS = 0.002


@inline
def _log_odds(hasher: Record, weights: Array, word: int) -> float:
    describe_word(hasher, 0, word)
    return weigh(hasher, weights, len(weights))


@kernel
def find_starts(hasher: Record, weights: Array, runs: Sentences, starts: Array) -> None:
    for run in range(len(runs.starts) - 1):
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(hasher, runs.attributes, start, end, first, last)
            for row in range(start, end):
                if starts[row] == UNKNOWN:
                    starts[row] = _log_odds(hasher, weights, row - start + 1) > 0


@kernel
def learn_starts(
    hasher: Record, learner: Learner, runs: Sentences, order: Array, starts: Array
) -> None:
    for run in order:
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(hasher, runs.attributes, start, end, first, last)
            for row in range(max(start, first + 1), end):
                if starts[row] != UNKNOWN:
                    odds = _log_odds(hasher, learner.weights, row - start + 1)
                    derivative = starts[row] - 1 / (1 + math.exp(-odds))
                    if abs(derivative) > _LEAST_LOSS:
                        add_hashes(learner, hasher, len(learner.weights), derivative)
                        step(learner, -math.log(1.0001 - abs(derivative)))
            tick(learner.state)
