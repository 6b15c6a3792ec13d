"""Where a regular expression for words would cut. Most chunks between spaces repeat."""

import re

import numpy as np

from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._models.tokenizer.characters import AT_ADDRESS, CUT, IN_ADDRESS
from spacy_lowrank._models.tokenizer.memo import key_of, new_memo, points_of, recall, remember

_UNBROKEN = re.compile(r"\S{1,2000}")
_LONGEST_KEPT = 30  # Its hints are the digits, in base 4, of a number in the memo.
_DIGITS = bytes.maketrans(bytes(range(4)), b"0123")
_KEY, _START, _END = range(3)  # A chunk's row.


@kernel
def recall_hints(memo: Array, points: Array, hints: Array, chunks: Array) -> int:
    """List the chunks that the memo lacks, and count them. The others get their hints."""
    start = count = missing = 0
    for end in range(len(points) + 1):
        hints[end] = 0
        if end == len(points) or points[end] == 32:
            chunks[count, _KEY] = key_of(memo, points, start, end)
            chunks[count, _START], chunks[count, _END] = start, end
            count, start = count + (start < end), end + 1
    for chunk in range(count):
        start, bits = chunks[chunk, _START], recall(memo, chunks[chunk, _KEY])
        for column in range(0 if bits else 3):
            chunks[missing, column] = chunks[chunk, column]
        missing += bits == 0
        while bits:
            hints[start], start, bits = bits & 3, start + 1, bits >> 2
    return missing


def room_for(points: Array) -> tuple[Array, Array]:
    """For a hint before each character and one at the end, and for the chunks."""
    return np.empty(len(points) + 1, np.uint8), np.empty((len(points) // 2 + 2, 3), np.int64)


class Hints:
    def __init__(self, pattern: str) -> None:
        self._pattern, self.memo = re.compile(pattern), new_memo()

    def __call__(self, text: str) -> Array:
        hints, chunks = room_for(points := points_of(text))
        self.complete(text, hints, chunks[: recall_hints(self.memo, points, hints, chunks)])
        return hints

    def complete(self, text: str, hints: Array, missing: Array) -> None:
        found, new, entries = hints.data, dict[str, bytearray](), list[int]()
        for key, start, end in missing.view(np.uint64).tolist():
            if (chunk := text[start:end]) not in new:
                new[chunk] = own = _hint_chunk(self._pattern, chunk)
                if len(chunk) <= _LONGEST_KEPT:
                    entries += key, int(own[::-1].translate(_DIGITS), 4)
            found[start : end + 1] = new[chunk]
        remember(self.memo, entries)


def _hint_chunk(pattern: re.Pattern[str], chunk: str) -> bytearray:
    """With one more hint, for the space after it."""
    hints = bytearray(len(chunk) + 1)
    if chunk.isalpha() and len(chunk) <= _LONGEST_KEPT:  # Most are one word.
        whole = pattern.match(chunk)
        if whole and whole.end() == len(chunk):
            hints[0] = CUT
            return hints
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
