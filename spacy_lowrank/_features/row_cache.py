"""Rows of numbers by a hash of what they describe, so that each thing is described once."""

import os
from collections.abc import Callable
from threading import Lock

import numpy as np
from numpy.typing import DTypeLike

from spacy_lowrank._kernels.jit import Array, inline, kernel

_SLOTS = 1 << 17
_MOST_ROWS = _SLOTS * 3 // 4


@inline
def _slot(keys: Array, places: Array, key: int) -> int:
    """Where a key is, or else where it belongs."""
    slot = key & (_SLOTS - 1)
    while places[slot] and keys[places[slot]] != key:
        slot = (slot + 1) % _SLOTS
    return slot


@kernel
def _find(keys: Array, places: Array, wanted: Array, found: Array, known: int) -> int:
    """Write each wanted key's place, and below those the numbers of the keys that are new. These
    get the places from `known` on. Return the next."""
    count = known
    for number in range(len(wanted)):
        slot = _slot(keys, places, wanted[number])
        if not places[slot]:
            places[slot], keys[count], found[1, count - known] = count, wanted[number], number
            count += 1
        found[0, number] = places[slot]
    return count


class RowCache:
    """Its memory is bounded: when it is full, it starts again."""

    def __init__(self, width: int, dtype: DTypeLike = np.uint32) -> None:
        self._locks: dict[int, Lock] = {}  # By process: a fork may copy a lock that is held.
        # Signed, since a kernel compares a signed number with an unsigned one as floats.
        self._keys, self._places = np.zeros(_MOST_ROWS, np.int64), np.zeros(_SLOTS, np.int32)
        self._rows = np.zeros((_MOST_ROWS, width), dtype)
        self._count = 1  # Place 0 marks an empty slot.

    def look_up(self, keys: Array, describe: Callable[[Array], Array], first: int = 0) -> Array:
        """`describe` gives the rows of new keys from their numbers, which start at `first`."""
        if len(keys) > _MOST_ROWS // 4:
            half = len(keys) // 2
            earlier = self.look_up(keys[:half], describe, first)
            return np.concatenate([earlier, self.look_up(keys[half:], describe, first + half)])
        found = np.empty((2, len(keys)), np.int64)
        with self._locks.get(process := os.getpid()) or self._locks.setdefault(process, Lock()):
            if self._count + len(keys) > _MOST_ROWS:
                self._places[:], self._count = 0, 1
            # Until the new rows are written, an error must leave the cache looking full.
            known, self._count = self._count, _MOST_ROWS + 1
            count = _find(self._keys, self._places, keys.astype(np.int64), found, known)
            if count > known:
                self._rows[known:count] = describe(found[1, : count - known] + first)
            self._count = count
            return self._rows.take(found[0], axis=0)
