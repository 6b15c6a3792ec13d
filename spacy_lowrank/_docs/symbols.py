"""Looking up spaCy's hashes in a small, fixed set of strings, with no Python for each token."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from spacy.strings import get_string_id

from spacy_lowrank._features.lexicon import Lexicon, look_up
from spacy_lowrank._features.memo import MULTIPLIER
from spacy_lowrank._kernels.jit import Array, inline, kernel


def _spread(keys: Any) -> Any:
    """The hashes of spaCy's own symbols are small numbers, which would crowd into one slot."""
    return keys * MULTIPLIER >> 32 & 0xFFFFFFFF


_spread_one = inline(_spread)  # The same for one key, in a kernel.


@kernel
def _replace(table: Array, keys: Array) -> None:
    for number in range(len(keys)):
        keys[number] = look_up(table, _spread_one(keys[number]))


class Symbols:
    """Maps the hashes of some strings to their numbers, and any other to 0."""

    def __init__(self, numbers: Mapping[str, int]) -> None:
        self._numbers = Lexicon()
        keys = np.array(list(map(get_string_id, numbers)), np.uint64)
        self._numbers.add(_spread(keys.view(np.int64)), np.array(list(numbers.values())))

    def look_up(self, keys: Array) -> Array:
        _replace(self._numbers.table, (found := keys.copy()).ravel().view(np.int64))
        return found
