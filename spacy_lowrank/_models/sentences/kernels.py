"""The sentence splitter's kernels."""

import math

import numpy as np

from spacy_lowrank._features.attributes import (
    AUX,
    COLUMN,
    FORM,
    IS_PUNCT,
    POS,
    UNKNOWN,
    VERB,
    Sentences,
    hash_text,
)
from spacy_lowrank._features.hashing import MAX_WORDS, load_words
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._scoring.rows import weigh_word

# What the sentence so far has: its length in bins, its verbs, its first word's kind and an open
# bracket or quote. And whether a verb comes before the next punctuation.
_FIELDS = {
    "length": 7,
    "verbs": 3 << 3,
    "opener": 0xFF << 5,
    "is_open": 1 << 13,
    "verb_ahead": 1 << 14,
}
_CUE = 15  # From this bit on, what `layout.py` says of the gap.
KINDS = {
    "boundary": Kind("w", _FIELDS),
    "cued": Kind("w", {**_FIELDS, "cue": 7 << _CUE, "line": 7 << _CUE + 3}),
}
_BOUNDARY, _CUED = range(len(KINDS))
_OPENING, _CLOSING, _QUOTE = map(hash_text, '()"')
_SHAPE = COLUMN["shape"]
_REACH = 40
_LEAST_LOSS = 0.002


@inline
def _is_verb(pos: int) -> bool:
    return (pos == VERB) | (pos == AUX)


@inline
def _context(attributes: Array, starts: Array, row: int, run: tuple[int, int]) -> int:
    """`starts` is decided before `row`, which is not the first of its run."""
    length = verbs = brackets = quotes = 0
    while length < min(_REACH, row - run[0]) and (length == 0 or starts[row - length] != 1):
        length += 1
        pos, form = attributes[row - length, POS], attributes[row - length, FORM]
        verbs += _is_verb(pos)
        brackets += np.int64(form == _OPENING) - np.int64(form == _CLOSING)
        quotes ^= form == _QUOTE
    opener = np.int64(attributes[row - length, POS]) + attributes[row - length, _SHAPE] & 0xFF
    bins = min(length, 3) + (length > 4) + (length > 7) + (length > 14) + (length > 29)
    context = bins | min(verbs, 2) << 3 | opener << 5 | (brackets > 0 or quotes > 0) << 13
    for ahead in range(row, min(row + 6, run[1])):
        if attributes[ahead, IS_PUNCT]:
            break
        context |= _is_verb(attributes[ahead, POS]) << 14
    return context


@kernel
def _odds(hasher: Record, weights: Array, word: int, context: int, cue: int) -> float:
    """A cue adds to what the words say. The hasher keeps the hashes of the last of the two."""
    odds = weigh_word(hasher, weights, _BOUNDARY, word, context)
    return odds + weigh_word(hasher, weights, _CUED, word, context | cue << _CUE) if cue else odds


@kernel
def find_starts(
    hasher: Record, weights: Array, runs: Sentences, cues: Array, starts: Array
) -> None:
    for run in range(len(runs.starts) - 1):
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(hasher, runs.attributes, start, end, first, last)
            for row in range(max(start, first + 1), end):
                if starts[row] == UNKNOWN:
                    context = _context(runs.attributes, starts, row, (first, last))
                    starts[row] = _odds(hasher, weights, row - start + 1, context, cues[row]) > 0


@kernel
def learn_starts(
    hasher: Record, learner: Learner, runs: Sentences, order: Array, starts: Array, cues: Array
) -> None:
    """A gap whose cue is UNKNOWN is passed over."""
    for run in order:
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(hasher, runs.attributes, start, end, first, last)
            for row in range(max(start, first + 1), end):
                if starts[row] != UNKNOWN and cues[row] != UNKNOWN:
                    context = _context(runs.attributes, starts, row, (first, last))
                    odds = _odds(hasher, learner.weights, row - start + 1, context, cues[row])
                    derivative = starts[row] - 1 / (1 + math.exp(-odds))
                    if abs(derivative) > _LEAST_LOSS:
                        add_hashes(learner, hasher, len(learner.weights), derivative)
                        step(learner, -math.log(1.0001 - abs(derivative)))
            tick(learner.state)
