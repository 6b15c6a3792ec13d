"""Looking up spaCy's hashes in a small, fixed set of strings, with no Python for each token."""

from collections.abc import Mapping

import numpy as np
from spacy.strings import get_string_id

from spacy_lowrank._features.lexicon import Lexicon
from spacy_lowrank._features.memo import MULTIPLIER
from spacy_lowrank._kernels.jit import Array


def _spread(keys: Array) -> Array:
    """The hashes of spaCy's own symbols are small numbers, which would crowd into one slot."""
    return keys * np.uint64(MULTIPLIER) >> np.uint64(32)


class Symbols:
    """Maps the hashes of some strings to their numbers, and any other to 0."""

    def __init__(self, numbers: Mapping[str, int]) -> None:
        self._numbers = Lexicon()
        keys = np.array(list(map(get_string_id, numbers)), np.uint64)
        self._numbers.add(_spread(keys), np.array(list(numbers.values())))

    def look_up(self, keys: Array) -> Array:
        return self._numbers.get(_spread(keys).ravel()).reshape(keys.shape)
