"""Telling new training sentences from those of an earlier epoch, since spaCy does not say."""

from zlib import crc32

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array

_MOST_REMEMBERED = 2_000_000


class SeenSentences:
    def __init__(self) -> None:
        self._seen: set[int] = set()

    def new_sentences(self, sentences: Sentences, *by_word: Array) -> Array:
        """The numbers of the sentences that no earlier call had with these values for its words."""
        values = np.column_stack(by_word).astype(np.int64, order="C")
        keys = [
            crc32(values[start:end].data) << 16 | end - start for start, end in sentences.spans()
        ]
        new = np.flatnonzero([key not in self._seen for key in keys])
        if len(self._seen) < _MOST_REMEMBERED:
            self._seen.update(keys)
        return new
