"""Turning cuts into tokens as spaCy has them, and finding those that may be multiword tokens."""

from codecs import utf_32_le_decode
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.memo import recall, separator_for, span_key
from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models.tokenizer.characters import BLANK, SPACE
from spacy_lowrank._models.tokenizer.patterns import UNMARKED_CONTRACTIONS
from spacy_lowrank._models.tokenizer.plain_chunks import packed, packed_words

# The rows of the table, which has a column for each token. The last two are for the open ones.
FIELDS = START, END, HAS_SPACE, OPEN_NUMBER, OPEN_KEY = range(5)
# Which tokens may be multiword tokens: none, any, or what may be a contraction in English.
NO_TOKEN, ANY_TOKEN, CONTRACTION = range(3)
_NO_OFFSETS = np.zeros(0, np.int64)
_CONTRACTION_KEYS = packed_words([*UNMARKED_CONTRACTIONS, "its"])  # Format 2 may split "its".


class Spans(NamedTuple):
    words: list[str]
    spaces: list[int]
    table: Array
    n_open: int  # The tokens that may be multiword tokens, and that the memo does not rule out.


@inline
def _may_be_contraction(points: Array, start: int, end: int) -> bool:
    n_letters = n_digits = 0
    for place in range(start, end):
        n_letters += 97 <= points[place] | 0x20 <= 122
        n_digits += 44 <= points[place] <= 58  # Or the marks in a number.
    if n_letters < end - start:
        return n_digits < end - start
    key, found = packed(points, start, end), False
    for contraction in _CONTRACTION_KEYS:
        found |= key == contraction
    return found


@kernel
def fill_spans(
    codes: Array,
    cuts: Array,
    offsets: Array,
    points: Array,
    memo: Array,
    wanted: int,
    table: Array,
    joined: Array,
) -> tuple[int, int, int]:
    """Fill the table, and copy the tokens to `joined`, whose first item separates them.

    Return the numbers of tokens, of open tokens, and of items in `joined`.
    """
    n_tokens = n_wanted = n_open = n_joined = place = 0
    while place < len(codes):
        start, is_blank = place, codes[place] & 0xFF <= BLANK
        place += 1
        while place < len(codes):
            if codes[place] & 0xFF > BLANK:
                if is_blank or cuts[place]:
                    break
            elif not is_blank:
                is_inside = place + 1 < len(codes) and codes[place + 1] & 0xFF > BLANK
                if not is_inside or cuts[place + 1] or codes[place] & 0xFF != SPACE:
                    break
            place += 1
        has_space = not is_blank and place < len(codes) and codes[place] & 0xFF == SPACE
        start, end = (offsets[start], offsets[place]) if len(offsets) else (start, place)
        table[START, n_tokens], table[END, n_tokens] = start, end
        table[HAS_SPACE, n_tokens] = has_space
        joined[n_joined] = joined[0]
        for character in range(start, end):
            joined[n_joined + 1 + character - start] = points[character]
        n_joined += 1 + end - start
        if wanted == ANY_TOKEN or (wanted and _may_be_contraction(points, start, end)):
            table[OPEN_NUMBER, n_wanted] = n_tokens
            table[OPEN_KEY, n_wanted] = span_key(memo, points, start, end)
            n_wanted += 1
        n_tokens += 1
        place += has_space
    for number in range(n_wanted):
        table[OPEN_NUMBER, n_open] = table[OPEN_NUMBER, number]
        table[OPEN_KEY, n_open] = table[OPEN_KEY, number]
        n_open += recall(memo, table[OPEN_KEY, number]) == 0
    return n_tokens, n_open, n_joined


def find_spans(
    text: str,
    points: Array,
    codes: Array,
    cuts: Array,
    offsets: Array | None,
    memo: Array,
    wanted: int,
) -> Spans:
    """Cut a text into tokens. Whitespace is a token too, except for one space right after a token.

    `offsets` says where in the text each cluster starts, unless each is one character.
    """
    separator = separator_for(text)
    table = np.empty((len(FIELDS), len(codes)), np.int64)
    joined = np.empty(2 * len(points) + 1, "<u4")
    joined[0] = ord(separator)
    places = _NO_OFFSETS if offsets is None else offsets
    counts = fill_spans(codes, cuts, places, points, memo, wanted, table, joined)
    return read_spans(table, joined, separator, *counts)


def read_spans(
    table: Array, joined: Array, separator: str, n_tokens: int, n_open: int, n_joined: int
) -> Spans:
    """Return what `fill_spans` has found. The two arrays may then be used again."""
    # One split makes the strings far faster than a slice for each would.
    words = utf_32_le_decode(joined.data[1:n_joined], "surrogatepass")[0].split(separator)
    own = table[:, :n_tokens].copy()
    return Spans(words if n_tokens else [], own[HAS_SPACE].tolist(), own, n_open)
