"""Where a regular expression for words would cut. Most chunks between spaces repeat."""

import re

import numpy as np

from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._models.tokenizer.characters import AT_ADDRESS, CUT, IN_ADDRESS
from spacy_lowrank._models.tokenizer.memo import key_of, new_memo, points_of, recall, remember

_UNBROKEN = re.compile(r"\S{1,2000}")
_LONGEST_KEPT = 30  # Its hints take two bits each of a number in the memo.
_UNKNOWN = 0xFF


@kernel
def _recall_hints(memo: Array, points: Array, hints: Array) -> int:
    """Count the chunks that the memo lacks. Their first hint is _UNKNOWN."""
    start = missing = 0
    for end in range(len(points) + 1):
        if end == len(points) or points[end] == 32:
            bits = recall(memo, key_of(points, start, end)) if start < end else 1 << 2
            for place in range(start, end + 1 if bits else start):
                hints[place] = bits >> 2 * (place - start) & 3
            if not bits:
                hints[start], missing = _UNKNOWN, missing + 1
            start = end + 1
    return missing


@kernel
def _remember_hints(memo: Array, points: Array, hints: Array, start: int, end: int) -> None:
    bits = 1
    for place in range(end, start - 1, -1):
        bits = bits << 2 | hints[place]
    remember(memo, key_of(points, start, end), bits)


class Hints:
    def __init__(self, pattern: str) -> None:
        self._pattern, self._memo = re.compile(pattern), new_memo()

    def __call__(self, text: str) -> Array:
        """One for the gap before each character, and one for the end."""
        points, found, end = points_of(text), bytearray(len(text) + 1), -1
        hints, new = np.frombuffer(found, np.uint8), dict[str, bytearray]()
        for _ in range(_recall_hints(self._memo, points, hints)):
            start = found.index(_UNKNOWN, end + 1)
            end = text.find(" ", start) % len(found)  # The text's end, if it has no more spaces.
            is_new = (chunk := text[start:end]) not in new
            if is_new:
                new[chunk] = _hint_chunk(self._pattern, chunk)
            found[start : end + 1] = new[chunk]
            if is_new and len(chunk) <= _LONGEST_KEPT:
                _remember_hints(self._memo, points, hints, start, end)
        return hints


def _hint_chunk(pattern: re.Pattern[str], chunk: str) -> bytearray:
    """With one more hint, for the space after it."""
    hints = bytearray(len(chunk) + 1)
    for run in _UNBROKEN.finditer(chunk):
        for match in pattern.finditer(run[0]):
            word, start = match[0], run.start() + match.start()
            hints[start] = hints[start] or CUT
            if word.isascii() and ("://" in word or "@" in word[1:-1] or word.startswith("www.")):
                hints[start : start + len(word) + 1] = [
                    AT_ADDRESS,
                    *[IN_ADDRESS] * (len(word) - 1),
                    AT_ADDRESS,
                ]
    return hints
