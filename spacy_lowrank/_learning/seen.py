"""Telling new training sentences from those of earlier epochs, since spaCy does not mark epochs."""

from zlib import crc32

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array

_MAX_SENTENCES = 2_000_000


class SeenSentences:
    def __init__(self) -> None:
        self._seen: set[int] = set()

    def new_sentences(self, sentences: Sentences, *by_word: Array) -> Array:
        """Return the numbers of the sentences that no earlier call has seen.

        A sentence is identified by its words' values in the arrays `by_word`.
        """
        values = np.column_stack(by_word).astype(np.int64, order="C")
        keys = [crc32(values[a:b].data) << 16 | b - a for a, b in sentences.spans()]
        new = np.flatnonzero([key not in self._seen for key in keys])
        if len(self._seen) < _MAX_SENTENCES:
            self._seen.update(keys)
        return new
