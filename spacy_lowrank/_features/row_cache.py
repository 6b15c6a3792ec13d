"""A cache with a row of numbers for each key, such as a word's attributes by its hash."""

import os
from collections.abc import Callable
from threading import Lock

import numpy as np
from numpy.typing import DTypeLike

from spacy_lowrank._features.memo import MULTIPLIER, insert, new_memo, recall
from spacy_lowrank._kernels.jit import Array, aligned_zeros, kernel

_MAX_ROWS = 3 << 15


@kernel
def _find(memo: Array, keys: Array, found: Array, known: int) -> int:
    """Write each key's row to `found[0]`, and the indexes of the new keys to `found[1]`.

    New keys get the rows from `known` on. Return the first row that is still free.
    """
    count = known
    for number in range(len(keys)):
        found[0, number] = recall(memo, keys[number] * MULTIPLIER)
        if not found[0, number]:
            insert(memo, keys[number] * MULTIPLIER, count)
            found[0, number], found[1, count - known] = count, number
            count += 1
    return count


class RowCache:
    """A memo from each key to its row. When the rows are used up, it is emptied."""

    def __init__(self, width: int, dtype: DTypeLike = np.uint32) -> None:
        self._locks: dict[int, Lock] = {}  # By process: a fork may copy a lock that is held.
        self._memo = new_memo()
        zeros = np.zeros if dtype is object else aligned_zeros
        self._rows = zeros(_MAX_ROWS * width, dtype).reshape(-1, width)
        self._count = 1  # Row 0 is unused, since the memo gives 0 for a key that it lacks.

    def look_up(self, keys: Array, describe: Callable[[Array], Array], first: int = 0) -> Array:
        """Return the row of each key.

        `describe` computes the rows that are not cached. It gets their indexes in `keys`, plus
        `first`.
        """
        if len(keys) > _MAX_ROWS // 4:
            half = len(keys) // 2
            earlier = self.look_up(keys[:half], describe, first)
            return np.concatenate([earlier, self.look_up(keys[half:], describe, first + half)])
        found = np.empty((2, len(keys)), np.int64)
        with self._locks.get(process := os.getpid()) or self._locks.setdefault(process, Lock()):
            if self._count + len(keys) > _MAX_ROWS:
                self._memo[:] = 0
                self._count = 1
            # Until the new rows are written, an error must leave the cache looking full.
            known, self._count = self._count, _MAX_ROWS + 1
            count = _find(self._memo, keys.astype(np.int64), found, known)
            if count > known:
                self._rows[known:count] = describe(found[1, : count - known] + first)
            self._count = count
            return self._rows.take(found[0], axis=0)
