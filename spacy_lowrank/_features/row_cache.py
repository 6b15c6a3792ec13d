"""Attribute rows by the hash of the string that they describe, so each string is described once."""

from collections.abc import Callable
from threading import Lock

import numpy as np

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
def _find(keys: Array, places: Array, wanted: Array, found: Array, count: int) -> int:
    """Write each wanted key's place, giving new keys those from `count` on. Return the next."""
    for number in range(len(wanted)):
        slot = _slot(keys, places, wanted[number])
        if not places[slot]:
            places[slot], keys[count] = count, wanted[number]
            count += 1
        found[number] = places[slot]
    return count


class RowCache:
    """Its memory is bounded: when it is full, it starts again."""

    def __init__(self, describe: Callable[[str], bytes]) -> None:
        self._describe, self._lock = describe, Lock()
        # Signed, since a kernel compares a signed number with an unsigned one as floats.
        self._keys, self._places = np.zeros(_MOST_ROWS, np.int64), np.zeros(_SLOTS, np.int32)
        self._rows = np.zeros((_MOST_ROWS, len(describe("")) // 4), np.uint32)
        self._count = 1  # Place 0 marks an empty slot.

    def look_up(self, keys: Array, string_of: Callable[[int], str]) -> Array:
        if len(keys) > _MOST_ROWS // 4:
            return np.concatenate(
                [self.look_up(half, string_of) for half in np.array_split(keys, 2)]
            )
        found = np.empty(len(keys), np.int64)
        with self._lock:
            if self._count + len(keys) > _MOST_ROWS:
                self._places[:], self._count = 0, 1
            # Until the new rows are written, an error must leave the cache looking full.
            known, self._count = self._count, _MOST_ROWS
            count = _find(self._keys, self._places, keys.astype(np.int64), found, known)
            if count > known:
                listed = self._keys[known:count].view(np.uint64).tolist()
                new = (self._describe(string_of(key)) for key in listed)
                self._rows[known:count].ravel()[:] = np.frombuffer(b"".join(new), np.uint32)
            self._count = count
            return self._rows.take(found, axis=0)
