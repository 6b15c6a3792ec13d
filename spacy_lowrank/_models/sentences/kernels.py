"""The sentence splitter's kernels."""

import numpy as np

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import FORM, IS_PUNCT, POS, UNKNOWN, Sentences, hash_text
from spacy_lowrank._features.hashing import MAX_WORDS, load_words
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner, logistic_step, tick
from spacy_lowrank._models.sentences.layout import ABBREVIATION, FULL_LINE
from spacy_lowrank._models.sentences.punctuation import start_by_punctuation
from spacy_lowrank._scoring.rows import score_word

# The context describes the sentence so far: its binned length, its verbs, its first word's tag and
# shape, and whether a bracket or quote is open. `verb_ahead` is for a verb before the next
# punctuation.
_FIELDS = {
    "length": 7,
    "verbs": 3 << 3,
    "opener": 0xFF << 5,
    "is_open": 1 << 13,
    "verb_ahead": 1 << 14,
}
_CUE = 15  # The gap's cue from `layout.py` starts at this bit.
KINDS = {
    "boundary": Kind("w", _FIELDS),
    "cued": Kind("w", {**_FIELDS, "cue": 7 << _CUE, "line": 7 << _CUE + 3}),
}
_BOUNDARY, _CUED = range(len(KINDS))
_OPENING, _CLOSING, _QUOTE = map(hash_text, '()"')
_SHAPE = columns.COLUMN["shape"]
_REACH = 40
# Training raises all log-odds by this much. Trees are better if doubtful gaps end a sentence.
_LEANING = 0.5


@inline
def _is_verb(pos: int) -> bool:
    return (pos == columns.VERB) | (pos == columns.AUX)


@inline
def _context(attributes: Array, starts: Array, row: int, run: tuple[int, int]) -> int:
    """Return the context of the gap before `row`, which is not the first of its run.

    `starts` must be decided for all earlier rows.
    """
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
def _log_odds(hasher: Record, weights: Array, word: int, context: int, cue: int) -> float:
    """Return the log-odds that a word starts a sentence: those of the words, plus a cue's.

    The hasher keeps the cue's features if there is one, so that only those are then trained.
    """
    odds = score_word(hasher, weights, _BOUNDARY, word, context)
    return odds + score_word(hasher, weights, _CUED, word, context | cue << _CUE) if cue else odds


@kernel
def find_starts(
    hashers: Array, weights: Array, runs: Sentences, cues: Array, starts: Array, has_rules: bool
) -> None:
    hasher = hashers[0]
    for run in range(len(runs.starts) - 1):
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(hasher, runs.attributes, start, end, first, last)
            for row in range(max(start, first + 1), end):
                if has_rules and starts[row] == UNKNOWN:
                    starts_line = FULL_LINE < cues[row] & 7 < ABBREVIATION
                    starts[row] = start_by_punctuation(
                        runs.attributes, starts, row, (first, last), starts_line
                    )
                if starts[row] == UNKNOWN:
                    context = _context(runs.attributes, starts, row, (first, last))
                    odds = _log_odds(hasher, weights, row - start + 1, context, cues[row])
                    starts[row] = odds > 0


@kernel
def learn_starts(
    hasher: Record, learner: Learner, runs: Sentences, order: Array, starts: Array, cues: Array
) -> None:
    """Train on the runs in `order`. A gap whose start or cue is UNKNOWN is skipped."""
    for run in order:
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(hasher, runs.attributes, start, end, first, last)
            for row in range(max(start, first + 1), end):
                if starts[row] != UNKNOWN and cues[row] != UNKNOWN:
                    context = _context(runs.attributes, starts, row, (first, last))
                    odds = _log_odds(hasher, learner.weights, row - start + 1, context, cues[row])
                    logistic_step(learner, hasher, odds - _LEANING, starts[row])
            tick(learner.state)
