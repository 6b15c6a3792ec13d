"""Making dependency trees fit phrase trees: no crossing arcs, and one head for each phrase."""

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel


@inline
def _is_below(heads: Array, start: int, word: int, top: int) -> bool:
    while word > 0 and word != top:
        word = np.int64(heads[start + word - 1])
    return word == top


@kernel
def make_projective(heads: Array, starts: Array) -> None:
    """Make each sentence one projective tree, in place.

    Further roots and words with no head are attached to the first root. Then each non-projective
    arc is lifted (Nivre and Nilsson 2005).
    """
    for sentence in range(len(starts) - 1):
        start, words = starts[sentence], starts[sentence + 1] - starts[sentence]
        root = 0
        for word in range(words, 0, -1):
            head = heads[start + word - 1]
            if head == 0 or (head < 0 and not (root and heads[start + root - 1] == 0)):
                root = word
        for word in range(1, words + 1):
            if heads[start + word - 1] <= 0:
                heads[start + word - 1] = 0 if word == root else root
        is_changed = True
        while is_changed:
            is_changed = False
            for word in range(1, words + 1):
                head = np.int64(heads[start + word - 1])
                for between in range(min(head, word) + 1, max(head, word) if head else 0):
                    if not _is_below(heads, start, between, head):
                        heads[start + word - 1] = heads[start + head - 1]
                        is_changed = True
                        break


@kernel
def mark_headed(head_rows: Array, first_rows: Array, spans: Array, is_headed: Array) -> None:
    """Set `is_headed` for each span whose arcs to and from the outside all touch a single word."""
    for number in range(len(spans)):
        start, end = spans[number, 0], spans[number, 1]
        top, row = -1, first_rows[start]
        is_headed[number] = True
        while row < len(head_rows) and first_rows[row] == first_rows[start]:
            head, is_inside = head_rows[row], start <= row < end
            if is_inside != (start <= head < end) or (is_inside and head == row):
                inner = row if is_inside else head
                is_headed[number] &= top < 0 or top == inner
                top = inner
            row += 1
