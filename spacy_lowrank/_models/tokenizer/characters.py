"""Text as the segmenter reads it: a code for each grapheme cluster.

A cluster is what a reader sees as one character, such as a letter with its accents, or a flag. Its
code has its class in the low byte, and its identity in lower case above that.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import regex

from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._features.bounded_cache import BoundedCache
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.tokenizer.memo import points_of

N_CLASSES = 22
(
    SPACE,  # U+0020 alone may lie inside a word, and spaCy keeps it as a flag.
    BLANK,
    LOWER,
    UPPER,
    DIGIT,
    CASELESS,
    HAN,
    HIRAGANA,
    KATAKANA,
    UNSPACED,  # Of another script that is written without spaces.
    *_SIGNS,
    OTHER,
) = range(N_CLASSES)
NO_CUT, CUT, IN_ADDRESS, AT_ADDRESS = range(4)  # Hints about the gap before a cluster.

_CLASS_PATTERNS = [
    *(" ", r"[\s\x1c-\x1f]", r"\p{Ll}", r"[\p{Lu}\p{Lt}]", r"\p{Nd}", "(?!)"),
    *(r"\p{Han}", r"\p{Hiragana}", r"[\p{Katakana}ー]"),
    r"(?=\p{L})[\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]",
    *(
        r"\.",
        ",",
        r"\p{Pd}",
        "'",
        r'["\p{Pi}\p{Pf}]',
        r"\p{Ps}",
        r"\p{Pe}",
        "[!?:;]",
        "/",
        r"\p{P}",
        r"[\p{Extended_Pictographic}\p{Regional_Indicator}]",
    ),
]
_CLASS = regex.compile("|".join(f"({pattern})" for pattern in _CLASS_PATTERNS))
# Flags come first, since \X would count back to the start of a run of them for each one.
_CLUSTER = regex.compile(r"\p{GCB=RI}{2}(?![\p{GCB=Extend}\p{GCB=ZWJ}\p{GCB=SpacingMark}])|\X")
_MAY_JOIN = regex.compile(r"[^\p{GCB=Other}\p{GCB=Control}\p{GCB=LV}\p{GCB=LVT}\r\n]")
_PAST_LATIN = re.compile(r"[^\x00-\u02ff\u2010-\u2027]")  # A quicker test, for much text.
_PLAIN_QUOTES = str.maketrans("’“”", '\'""')


def _base(cluster: str) -> str:
    """One character to stand for a cluster."""
    return unicodedata.normalize("NFC", cluster.strip() or cluster)[0]


def _code(cluster: str) -> int:
    base = _base(cluster).translate(_PLAIN_QUOTES)
    match = _CLASS.match(base)
    kind = match.lastindex - 1 if match else CASELESS if base.isalpha() else OTHER
    spelling = unicodedata.normalize("NFC", cluster).translate(_PLAIN_QUOTES).lower()
    return hash_text("0" if kind == DIGIT else spelling) & ~0xFF | kind


_BASES, _CODES = BoundedCache(_base), BoundedCache(_code)
_CODE_OF_POINT = np.zeros(0x110000, np.uint32)  # Filled as characters come.


def clusters_of(text: str) -> Sequence[str]:
    """The text itself, if each of its characters is a cluster."""
    if text.isascii() or not _PAST_LATIN.search(text) or not _MAY_JOIN.search(text):
        return text
    return _CLUSTER.findall(text)


class Characters(NamedTuple):
    """These have one item for each cluster."""

    bases: str
    points: Array  # Of the bases.
    codes: Array


def characters_of(clusters: Sequence[str]) -> Characters:
    if not isinstance(clusters, str):
        bases = "".join(map(_BASES.__getitem__, clusters))
        codes = np.fromiter(map(_CODES.__getitem__, clusters), np.uint32, len(clusters))
        return Characters(bases, points_of(bases), codes)
    points = points_of(clusters)
    codes = _CODE_OF_POINT.take(points)
    if np.count_nonzero(codes) < len(codes):
        new = np.unique(points[codes == 0])
        _CODE_OF_POINT[new] = [_code(chr(point)) for point in new.tolist()]
        codes = _CODE_OF_POINT.take(points)
    return Characters(clusters, points, codes)
