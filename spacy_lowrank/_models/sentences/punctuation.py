"""Gaps that punctuation decides: those at quotes, brackets and footnote marks.

A treebank has too few of them to learn from. They are the same in any language that has capitals.
"""

import numpy as np

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import FORM, GAP, IS_PUNCT, POS, UNKNOWN, hash_text
from spacy_lowrank._kernels.jit import Array, inline, kernel

_QUOTES = tuple(map(hash_text, "\"'«»‹›"))  # The attributes have " and ' for the curly ones.
_CLOSING = tuple(map(hash_text, ")]"))
_NOTE_START, _NOTE_END, _PERIOD, _QUESTION, _EXCLAMATION = map(hash_text, "[].?!")
_CASED, _LENGTH, _LAST = (columns.COLUMN[name] for name in ("cased", "length", "suffix1"))
_SHAPE, _FIRST = columns.COLUMN["shape"], columns.COLUMN["prefix1"]
_DIGIT = hash_text("0")
_RAISED_DIGITS = tuple(map(hash_text, "¹²³⁴⁵⁶⁷⁸⁹"))
_INITIALS, _LOWER_CASE = (hash_text("X."), hash_text("x.")), (hash_text("x"), hash_text("xx"))
_ADV, _PROPN = 86, 96  # spaCy's numbers.
_OBJECT_TAGS = (84, 92, columns.DET, columns.PRON)  # ADJ and NOUN too.
_MAX_NOTE_WORDS, _MAX_NAME_WORDS = 8, 3

Run = tuple[int, int]


@inline
def _is_capitalized(words: Array, row: int) -> bool:
    """Digits count too."""
    return words[row, _CASED] != words[row, FORM]


@inline
def _note_start(words: Array, row: int, first: int) -> int:
    """Return the row of the "[" of a footnote mark that `row` is in, or else -1."""
    for start in range(row, max(row - _MAX_NOTE_WORDS, first), -1):
        if words[start, FORM] == _NOTE_START:
            return -1 if words[start - 1, GAP] else start
        if start < row and words[start, FORM] == _NOTE_END:
            break
    return -1


@inline
def _is_closing(words: Array, row: int, run: Run) -> bool:
    """Return whether this is a bracket, quote or raised number that ends the word before it."""
    if row == run[0] or words[row - 1, GAP]:
        return False
    if words[row, _FIRST] in _RAISED_DIGITS:
        return True
    is_last = row + 1 == run[1] or words[row, GAP] != 0 or words[row + 1, IS_PUNCT] != 0
    return words[row, FORM] in _CLOSING or (is_last and words[row, FORM] in _QUOTES)


@inline
def _is_speech_tag(words: Array, starts: Array, row: int, run: Run) -> bool:
    """Return whether a name and its verb start here, as in `"Why?" Maria asked`."""
    before = row - 2
    while before > run[0] and starts[before] != 1:
        if words[before, FORM] in _QUOTES and words[before - 1, GAP]:
            return False  # The quotation is inside a sentence, which has its own verb.
        before -= 1
    verb = row
    while verb < min(row + _MAX_NAME_WORDS, run[1]) and (
        words[verb, POS] == _PROPN or (verb == row and words[verb, _LENGTH] == 1)
    ):
        verb += 1
    verb += row < verb < run[1] and words[verb, POS] == _ADV
    if verb == row or verb >= run[1] or words[verb, POS] != columns.VERB:
        return False
    return (
        verb + 2 >= run[1]
        or words[verb + 1, POS] not in _OBJECT_TAGS
        or words[verb + 2, IS_PUNCT] != 0
    )


@inline
def _is_unfinished(words: Array, row: int) -> bool:
    """Return whether `row` follows an initial, or goes on plainly after an abbreviation."""
    if words[row - 1, _LAST] != _PERIOD or words[row - 1, IS_PUNCT]:
        return False
    is_number = words[row, _FIRST] == _DIGIT
    return words[row - 1, _SHAPE] in _INITIALS or is_number or words[row, _SHAPE] in _LOWER_CASE


@kernel
def start_by_punctuation(words: Array, starts: Array, row: int, run: Run, starts_line: bool) -> int:
    """Return whether a sentence starts at `row`, or UNKNOWN. Earlier `starts` must be decided."""
    if _is_closing(words, row, run) or _note_start(words, row, run[0]) >= 0:
        return 0
    if not words[row - 1, GAP]:
        opens = words[row - 1, FORM] in _QUOTES and starts[row - 1] == 1
        return 0 if opens else UNKNOWN
    if not starts_line and _is_unfinished(words, row):
        return 0
    last, is_quoted, is_bracketed = row - 1, False, False
    while _is_closing(words, last, run):
        note = _note_start(words, last, run[0]) if words[last, FORM] == _NOTE_END else -1
        is_quoted |= words[last, FORM] in _QUOTES
        is_bracketed |= note < 0 and words[last, FORM] in _CLOSING
        last = (last if note < 0 else note) - 1
    first = row
    while first + 1 < run[1] and words[first, FORM] in _QUOTES and not words[first, GAP]:
        first += 1
    is_period = words[last, FORM] == _PERIOD
    is_terminal = is_period or (
        words[last, IS_PUNCT] and words[last, _LAST] in (_QUESTION, _EXCLAMATION)
    )
    if not is_terminal or (last, first) == (row - 1, row) or words[first, IS_PUNCT]:
        return UNKNOWN
    if not _is_capitalized(words, first):
        return UNKNOWN if is_period else np.int64(UNKNOWN * (last == row - 1))
    if is_period or first > row:
        return 1
    return (
        UNKNOWN
        if is_bracketed
        else np.int64(not (is_quoted and _is_speech_tag(words, starts, row, run)))
    )
