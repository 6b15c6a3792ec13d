"""List items: each starts a sentence, which includes its bullet or number."""

import re

import numpy as np

from spacy_lowrank._engine.words import Words
from spacy_lowrank._features.attributes import COLUMN, GAP, IS_PUNCT, UNKNOWN, Sentences, hash_text
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.sentences.layout import FULL_LINE

_COUNTER = r"(?:\d{1,2}(?:\.\d{1,2}){0,3}|[^\W\d_]|[ivx]{2,4}|[IVX]{2,4})"
_MARKER = re.compile(
    rf"[-*+•–—·‣⁃∙■-◿☐-☒✓✔➔-➾→\uf0a7\uf0b7]|\(?{_COUNTER}\)|\[{_COUNTER}\]|{_COUNTER}\.\)?"
    r"|\d{1,2}(?:\.\d{1,2}){1,3}"
)
# By itself, this may as well be an initial or a decimal.
_AMBIGUOUS = re.compile(r"[^\W\d_]\.|[\d.]*\d")
_WORD_SHAPES = np.array([hash_text(shape) for shape in ("x", "xx", "X", "XX", "Xx", "Xxx")])
_MOST_WORDS, _LONGEST_WORD = 4, 8


def mark_items(
    words: Words, sentences: Sentences, cues: Array, starts_line: Array, given: Array
) -> None:
    """Start a sentence at each list item, in the places where `given` is UNKNOWN."""
    attributes, runs, gaps = sentences.attributes, sentences.starts, sentences.attributes[:, GAP]
    rows = np.union1d(starts_line.nonzero()[0], runs[:-1])
    rows = rows[rows + 1 < runs[runs.searchsorted(rows, "right")]]
    is_short = attributes[rows, COLUMN["length"]] <= _LONGEST_WORD
    is_word = (gaps[rows] > 0) & np.isin(attributes[rows, COLUMN["shape"]], _WORD_SHAPES)
    items = []
    for row in rows[is_short & ~is_word].tolist():
        last = row + int(gaps[row : row + _MOST_WORDS].argmax())
        marker = "".join(words.forms(slice(row, last + 1)))
        if gaps[last] and last + 1 < len(given) and _MARKER.fullmatch(marker):
            items.append((row, last, marker, int(runs.searchsorted(row, "right"))))
    counts = np.bincount([run for *_, run in items] or [0])
    for row, last, marker, run in items:
        is_free = cues[row] & 7 != FULL_LINE or attributes[row - 1, IS_PUNCT]
        if counts[run] > 1 or (is_free and not _AMBIGUOUS.fullmatch(marker)):
            item = given[row : last + 2]
            item[item == UNKNOWN] = (np.arange(len(item)) == 0)[item == UNKNOWN]
