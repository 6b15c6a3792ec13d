"""The hints of `word_pattern` for the commonest chunks of text, with no regular expression.

A plain chunk is words with hyphens between them, and brackets, quotes or stops at its ends.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models.tokenizer.characters import CASELESS, CUT, LOWER, NO_CUT, UPPER
from spacy_lowrank._models.tokenizer.patterns import FUSED_WORDS

_MAX_LENGTH = 30
_OPENING, _CLOSING, _STOPS = (tuple(map(ord, marks)) for marks in ('("“', ')"”', ",.?!;:"))
_HYPHEN, _PERIOD, _COLON, _SEMICOLON = map(ord, "-.:;")
_FUSED_KEYS = np.array([int.from_bytes(word.encode(), "big") for word in FUSED_WORDS], np.int64)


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
def _may_be_fused(points: Array, start: int, end: int) -> bool:
    key = 0
    for place in range(start, end):
        key = key << 8 | np.int64(points[place]) & 0xFF | 0x20
    found = False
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
    while True:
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
    if place == first + 1 < end and points[place] == _PERIOD:  # Perhaps an initial.
        return False
    follows_stop = False
    for mark in range(place, end):
        point = points[mark]
        is_stop = _is_among(point, _STOPS)
        may_smile = ((point == _COLON) | (point == _SEMICOLON)) & (mark + 1 < end)
        if may_smile or (follows_stop if is_stop else not _is_among(point, _CLOSING)):
            return False
        hints[mark], follows_stop = CUT, is_stop
    return True
