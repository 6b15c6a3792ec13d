"""Hints for the segmenter: where a regular expression for words would cut.

Most chunks of text between spaces are plain, and need no expression. The others are cached.
"""

import re
from collections.abc import Iterator

import numpy as np

from spacy_lowrank._features.memo import new_memo, recall, remember, span_key
from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._models.tokenizer.characters import AT_ADDRESS, CUT, IN_ADDRESS, Characters
from spacy_lowrank._models.tokenizer.patterns import AMOUNT
from spacy_lowrank._models.tokenizer.plain_chunks import hint_plain_chunk

_UNBROKEN = re.compile(r"\S{1,2000}")
_MAX_CACHED = 30  # A chunk's hints are cached as the base-4 digits of one 64-bit number.
_DIGITS = bytes.maketrans(bytes(range(4)), b"0123")
_KEY, _START, _END = range(3)  # The columns of a chunk.


@kernel
def recall_hints(
    memo: Array, has_shortcut: bool, codes: Array, points: Array, hints: Array, chunks: Array
) -> int:
    """Fill in the hints of plain and cached chunks. List the others in `chunks`, and count them."""
    start = count = missing = 0
    for end in range(len(points) + 1):
        hints[end] = 0
        if end == len(points) or points[end] == 32:
            if start < end and not (
                has_shortcut and hint_plain_chunk(codes, points, start, end, hints)
            ):
                for place in range(start, end):
                    hints[place] = 0
                chunks[count, _KEY] = span_key(memo, points, start, end)
                chunks[count, _START], chunks[count, _END] = start, end
                count += 1
            start = end + 1
    for chunk in range(count):
        start, bits = chunks[chunk, _START], recall(memo, chunks[chunk, _KEY])
        for column in range(0 if bits else 3):
            chunks[missing, column] = chunks[chunk, column]
        missing += bits == 0
        while bits:
            hints[start] = bits & 3
            start, bits = start + 1, bits >> 2
    return missing


class Hints:
    def __init__(self, pattern: str, has_shortcut: bool = False) -> None:
        """The shortcut for plain chunks suits a `word_pattern` with no lists of words."""
        self._pattern = re.compile(pattern)
        self.memo = new_memo()
        self._has_shortcut = has_shortcut

    def __call__(self, text: Characters) -> Array:
        """Return a hint for the gap before each character, and one for the end."""
        bases, points, codes = text
        hints = np.empty(len(points) + 1, np.uint8)
        chunks = np.empty((len(points) // 2 + 2, 3), np.int64)
        missing = recall_hints(self.memo, self._has_shortcut, codes, points, hints, chunks)
        self.complete(bases, hints, chunks[:missing])
        return hints

    def complete(self, text: str, hints: Array, missing: Array) -> None:
        """Compute and cache the hints of the chunks that `recall_hints` listed as missing."""
        found = hints.data
        new, entries = dict[str, bytearray](), list[int]()
        for key, start, end in missing.view(np.uint64).tolist():
            if (chunk := text[start:end]) not in new:
                new[chunk] = own = _hint_chunk(self._pattern, chunk)
                if len(chunk) <= _MAX_CACHED:
                    entries += key, int(own[::-1].translate(_DIGITS), 4)
            found[start : end + 1] = new[chunk]
        remember(self.memo, entries)


def whole_tokens(pattern: str, text: str) -> Iterator[tuple[str, int, int]]:
    """Yield the kind, start and end of each token that the pattern keeps whole."""
    words = re.compile(pattern)
    for run in _UNBROKEN.finditer(text):
        for match in () if run[0].isalpha() else words.finditer(run[0]):
            if match.lastgroup:
                yield match.lastgroup, run.start() + match.start(), run.start() + match.end()


def _hint_chunk(pattern: re.Pattern[str], chunk: str) -> bytearray:
    """Return a hint for each character of a chunk, and one for the space after it."""
    hints = bytearray(len(chunk) + 1)
    for run in _UNBROKEN.finditer(chunk):
        is_unit = False
        for match in pattern.finditer(run[0]):
            word, start = match[0], run.start() + match.start()
            hints[start] = hints[start] or CUT
            if word.isascii() and ("://" in word or "@" in word[1:-1] or word.startswith("www.")):
                inside = [IN_ADDRESS] * (len(word) - 1)
                hints[start : start + len(word) + 1] = [AT_ADDRESS, *inside, AT_ADDRESS]
            elif match.lastgroup or is_unit:
                is_unit = match.lastgroup == AMOUNT
                hints[start + 1 : start + len(word)] = [IN_ADDRESS] * (len(word) - 1)
                hints[start + len(word)] = AT_ADDRESS * is_unit
    return hints
