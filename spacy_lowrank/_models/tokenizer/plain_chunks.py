"""The hints of `word_pattern` for the commonest chunks of text, with no regular expression.

A plain chunk is a whole number, or words with hyphens between them and perhaps "'s". It may have
brackets, quotes or stops at its ends.
"""

from collections.abc import Iterable

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models.tokenizer.characters import CASELESS, CUT, LOWER, NO_CUT, UPPER
from spacy_lowrank._models.tokenizer.patterns import FUSED_WORDS

_MAX_LENGTH = 30
_OPENING, _CLOSING, _STOPS = (tuple(map(ord, marks)) for marks in ('("“', ')"”', ",.?!;:"))
_HYPHEN, _PERIOD, _COLON, _SEMICOLON, _ZERO, _NINE = map(ord, "-.:;09")
_APOSTROPHES, _S = tuple(map(ord, "'’")), ord("s")


def packed_words(words: Iterable[str]) -> Array:
    """Return the `packed` keys of words that have at most eight letters, all from a to z."""
    return np.array([int.from_bytes(word.encode(), "big") for word in words], np.int64)


_FUSED_KEYS = packed_words(FUSED_WORDS)


@inline
def _is_letter(code: int) -> bool:
    kind = code & 0xFF
    return (kind == LOWER) | (kind == UPPER) | (kind == CASELESS)


@inline
def _is_among(point: int, marks: tuple[int, ...]) -> bool:
    found = False
    for mark in marks:
        found |= point == mark
    return found


@inline
def packed(points: Array, start: int, end: int) -> int:
    """Return a word's last eight letters in lower case, as the bytes of one number."""
    key = 0
    for place in range(start, end):
        key = key << 8 | np.int64(points[place]) & 0xFF | 0x20
    return key


@inline
def _may_be_fused(points: Array, start: int, end: int) -> bool:
    key, found = packed(points, start, end), False
    for fused in _FUSED_KEYS:
        found |= key == fused
    return found


@kernel
def hint_plain_chunk(codes: Array, points: Array, start: int, end: int, hints: Array) -> bool:
    """Set the hints of a chunk if it is plain, and return whether it is."""
    if end - start > _MAX_LENGTH:
        return False
    place = start
    while place < end and _is_among(points[place], _OPENING):
        hints[place] = CUT
        place += 1
    first = place
    while place < end and _ZERO <= points[place] <= _NINE:
        hints[place] = CUT if place == first else NO_CUT
        place += 1
    is_number = place > first
    while not is_number:
        first = place
        while place < end and _is_letter(codes[place]):
            hints[place] = NO_CUT
            place += 1
        if place == first or _may_be_fused(points, first, place):
            return False
        hints[first] = CUT
        if place == end or points[place] != _HYPHEN:
            break
        hints[place] = CUT
        place += 1
    may_be_possessive = not is_number and place + 1 < end and points[place + 1] == _S
    if may_be_possessive and _is_among(points[place], _APOSTROPHES):
        hints[place], hints[place + 1] = CUT, NO_CUT
        place += 2
    if not is_number and place == first + 1 < end and points[place] == _PERIOD:
        return False  # Perhaps an initial.
    follows_stop = False
    for mark in range(place, end):
        point = points[mark]
        is_stop = _is_among(point, _STOPS)
        may_smile = ((point == _COLON) | (point == _SEMICOLON)) & (mark + 1 < end)
        if may_smile or (follows_stop if is_stop else not _is_among(point, _CLOSING)):
            return False
        hints[mark], follows_stop = CUT, is_stop
    return True
