"""Text as the segmenter reads it: a code for each grapheme cluster.

A cluster is what a reader sees as one character, such as a letter with its accents, or a flag. Its
code has its class in the low byte, and a hash of its lower case above that.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import regex

from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._features.memo import points_of
from spacy_lowrank._kernels.jit import Array

# A class's number is its place here, and is part of the saved format.
_CLASS_PATTERNS = [
    *(" ", r"[\s\x1c-\x1f]", r"\p{Ll}", r"[\p{Lu}\p{Lt}]", r"\p{Nd}", "(?!)"),
    *(r"\p{Han}", r"\p{Hiragana}", r"[\p{Katakana}ー]"),
    r"(?=\p{L})[\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]",
    *(r"\.", ",", r"\p{Pd}", "'", r'["\p{Pi}\p{Pf}]', r"\p{Ps}", r"\p{Pe}", "[!?:;]", "/"),
    *(r"\p{P}", r"[\p{Extended_Pictographic}\p{Regional_Indicator}]"),
]
# SPACE is U+0020, the only whitespace that may lie inside a token. BLANK is all other whitespace.
SPACE, BLANK, LOWER, UPPER, DIGIT, CASELESS = range(6)
HAN, HIRAGANA, KATAKANA, UNSPACED = range(6, 10)  # UNSPACED is for other scripts without spaces.
PERIOD, COMMA, DASH, APOSTROPHE, QUOTE, OPENING, CLOSING = range(10, 17)
PUNCTUATION = 19  # All that has no class of its own.
OTHER = len(_CLASS_PATTERNS)
N_CLASSES = OTHER + 1
NO_CUT, CUT, IN_ADDRESS, AT_ADDRESS = range(4)  # Hints about the gap before a cluster.
# IN_ADDRESS is also the hint inside a file name, a code, or another token that stays whole.

_CLASS = regex.compile("|".join(f"({pattern})" for pattern in _CLASS_PATTERNS))
# Flags come first, since \X would count back to the start of a run of them for each one.
_CLUSTER = regex.compile(r"\p{GCB=RI}{2}(?![\p{GCB=Extend}\p{GCB=ZWJ}\p{GCB=SpacingMark}])|\X")
_MAY_JOIN = regex.compile(r"[^\p{GCB=Other}\p{GCB=Control}\p{GCB=LV}\p{GCB=LVT}\r\n]")
_PAST_LATIN = re.compile(r"[^\x00-\u02ff\u2010-\u2027]")  # A quicker test that rules out most text.
_PLAIN_QUOTES = str.maketrans("’“”", '\'""')


@lru_cache(1 << 14)
def _base(cluster: str) -> str:
    """Return one character to stand for a cluster."""
    return unicodedata.normalize("NFC", cluster.strip() or cluster)[0]


@lru_cache(1 << 14)
def _code(cluster: str) -> int:
    base = _base(cluster).translate(_PLAIN_QUOTES)
    match = _CLASS.match(base)
    kind = match.lastindex - 1 if match else CASELESS if base.isalpha() else OTHER
    spelling = unicodedata.normalize("NFC", cluster).translate(_PLAIN_QUOTES).lower()
    return hash_text("0" if kind == DIGIT else spelling) & ~0xFF | kind


CODE_OF_POINT = np.zeros(0x110000, np.uint32)  # Filled in as characters are met.


def clusters_of(text: str) -> Sequence[str]:
    """Split a text into grapheme clusters. If each is one character, return the text itself."""
    if text.isascii() or not _PAST_LATIN.search(text) or not _MAY_JOIN.search(text):
        return text
    return _CLUSTER.findall(text)


class Characters(NamedTuple):
    """A text, with one item in each field for each cluster."""

    bases: str
    points: Array  # Of the bases.
    codes: Array


def characters_of(clusters: Sequence[str]) -> Characters:
    if not isinstance(clusters, str):
        bases = "".join(map(_base, clusters))
        codes = np.fromiter(map(_code, clusters), np.uint32, len(clusters))
        return Characters(bases, points_of(bases), codes)
    points = points_of(clusters)
    codes = CODE_OF_POINT.take(points)
    if np.count_nonzero(codes) < len(codes):
        new = np.unique(points[codes == 0])
        CODE_OF_POINT[new] = [_code(chr(point)) for point in new.tolist()]
        codes = CODE_OF_POINT.take(points)
    return Characters(clusters, points, codes)
