"""The SPELLING columns of many words at once. Their hashes are those of `hash_text`."""

import re
import unicodedata
from collections.abc import Sequence
from zlib import crc32

import numpy as np

from spacy_lowrank._features.attributes import BLANK, COLUMN, FORM, IS_PUNCT, SPELLING
from spacy_lowrank._features.memo import points_of, separator_for
from spacy_lowrank._features.typesetting import may_be_typeset, plain_word
from spacy_lowrank._kernels.jit import Array, inline, kernel

_CASED, _SHAPE, _LENGTH = (COLUMN[name] for name in ("cased", "shape", "length"))
_PREFIX, _SUFFIX = COLUMN["prefix1"], COLUMN["suffix1"]
_MAX_LETTERS, _MAX_LENGTH = 64, 12
_DIGIT = re.compile(r"\d")
_LINE_END = re.compile(r"\r\n|[\n\r\x0b\x0c\x85\u2028\u2029]")
_PLAIN_QUOTES = str.maketrans("“”„‘’", '"""\'\'')
_ALL = 0xFFFFFFFF
_CRC_TABLE = np.array([crc32(bytes([byte]), _ALL) ^ _ALL for byte in range(256)], np.uint32)
# A character's shape, with these bits above it. Filled in as characters are met.
_SHAPE_OF_POINT = np.zeros(0x110000, np.uint32)
_IS_MET, _IS_ALPHANUMERIC = 1 << 21, 1 << 22


def _shape_of(character: str) -> int:
    """X stands for upper case, x for other letters, and d for digits."""
    if character.isalpha() or unicodedata.combining(character):
        shape = "X" if character.isupper() else "x"
    else:
        shape = "d" if character.isdigit() else character
    return ord(shape) | _IS_MET | _IS_ALPHANUMERIC * character.isalnum()


@inline
def _with_byte(state: int, byte: int) -> int:
    return np.int64(_CRC_TABLE[(state ^ byte) & 0xFF]) ^ state >> 8


@kernel
def _with_point(state: int, point: int) -> int:
    """Go on with a CRC-32 over a character's UTF-8."""
    if point < 0x80:
        return _with_byte(state, point)
    more = 1 + (point >= 0x800) + (point >= 0x10000)
    state = _with_byte(state, 0xFF80 >> more & 0xFF | point >> 6 * more)
    for place in range(more):
        state = _with_byte(state, 0x80 | point >> 6 * (more - 1 - place) & 0x3F)
    return state


@kernel
def _hash(points: Array, start: int, end: int) -> int:
    state = _ALL
    for place in range(start, end):
        state = _with_point(state, points[place])
    return state ^ _ALL


@kernel
def _describe(cased: Array, forms: Array, shapes: Array, rows: Array) -> None:
    """Both texts have the character that they end in after each word."""
    start = first = 0
    for word in range(len(rows)):
        end, last, shape, previous, run, bits = start, first, _ALL, -1, 0, 0
        while cased[end] != cased[-1]:
            bits |= np.int64(shapes[cased[end]])
            own = np.int64(shapes[cased[end]]) & _IS_MET - 1
            run, previous, end = run + 1 if own == previous else 1, own, end + 1
            shape = _with_point(shape, own) if run <= 2 else shape
        while forms[last] != forms[-1]:
            last += 1
        rows[word, FORM], rows[word, _CASED] = _hash(forms, first, last), _hash(cased, start, end)
        rows[word, _SHAPE], rows[word, _LENGTH] = shape ^ _ALL, min(last - first, _MAX_LENGTH)
        for size in range(_SUFFIX - _PREFIX):
            rows[word, _PREFIX + size] = _hash(forms, first, min(first + size + 1, last))
        for size in range(IS_PUNCT - _SUFFIX):
            rows[word, _SUFFIX + size] = _hash(forms, max(last - size - 1, first), last)
        rows[word, IS_PUNCT] = bits & _IS_ALPHANUMERIC == 0
        start, first = end + 1, last + 1


def spelling_rows(words: Sequence[str], width: int = len(SPELLING)) -> Array:
    """Return a row of `width` for each word, which begins with its SPELLING columns.

    `blank` is 0 for a word. For whitespace, it is 1 plus the number of line breaks.
    """
    rows = np.zeros((len(words), width), np.uint32)
    text = "".join(words)
    end = separator_for(text)
    if may_be_typeset(text):
        words = list(map(plain_word, words))
    if not all(map(str.strip, words)):
        rows[:, BLANK] = [
            0 if word.strip() else 1 + len(_LINE_END.findall(word)) + word.count("\u2029")
            for word in words
        ]
    text = end.join([*words, ""])
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_QUOTES)
    if max(map(len, words), default=0) > _MAX_LETTERS // 3:  # Composing may triple a length.
        half = _MAX_LETTERS // 2
        text = end.join(w if len(w) <= 2 * half else w[:half] + w[-half:] for w in text.split(end))
    cased = points_of(text)
    if not (shapes := _SHAPE_OF_POINT.take(cased)).all():
        new = np.unique(cased[shapes == 0])
        _SHAPE_OF_POINT[new] = list(map(_shape_of, map(chr, new.tolist())))
    _describe(cased, points_of(_DIGIT.sub("0", text.lower())), _SHAPE_OF_POINT, rows)
    return rows
