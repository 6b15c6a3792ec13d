"""A hash table from 32-bit keys to numbers, which kernels can read. 0 stands for "absent".

As a lexicon, a key's number has one bit for each fold of the treebank that has the key. Training
hides a sentence's own fold, so that it meets unknown words about as often as new text will.
"""

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array, inline, kernel, table_zeros
from spacy_lowrank._kernels.simd import prefetch

FOLDS = 8
ALL_FOLDS = (1 << FOLDS) - 1
_FREQUENCY = np.array([(0, 1, 2, 2, 2, 3, 3, 3, 3)[n.bit_count()] for n in range(1 << FOLDS)])


@inline
def mix(key: int, value: int) -> int:
    """Combine a hash and a value into a new 32-bit hash."""
    mixed = (np.int64(key) * 31 + np.int64(value) + 1) * 0x2C1B3C6D & 0xFFFFFFFF
    return (mixed ^ mixed >> 15) * 0x297A2D39 & 0xFFFFFFFF


@inline
def _slot(table: Array, key: int) -> int:
    """Return the slot that has the key, or else the empty one for it, by linear probing."""
    slot = (key >> 7) & (len(table) - 1)
    while table[slot, 1] and table[slot, 0] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inline
def look_up(table: Array, key: int) -> int:
    return np.int64(table[_slot(table, key), 1])


@inline
def fetch(table: Array, key: int) -> None:
    """Prefetch what `look_up` will read."""
    prefetch(table, 2 * (key >> 7 & len(table) - 1))


@inline
def frequency(table: Array, key: int, visible: int) -> int:
    """Return how many `visible` folds have a key, in bins: 0, 1, 2 (up to four) or 3 (more)."""
    return _FREQUENCY[look_up(table, key) & visible]


@kernel
def _add(table: Array, keys: Array, values: Array) -> None:
    for number in range(len(keys)):
        slot = _slot(table, np.int64(keys[number]))
        table[slot, 0] = keys[number]
        table[slot, 1] |= values[number]


@kernel
def _get(table: Array, keys: Array, values: Array) -> None:
    for number in range(len(keys)):
        values[number] = look_up(table, np.int64(keys[number]))


class Lexicon:
    def __init__(self) -> None:
        self.table = np.zeros((16, 2), np.uint32)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.table[:, 1]))

    def get(self, keys: Array) -> Array:
        values = np.zeros(len(keys), np.uint32)
        _get(self.table, keys.astype(np.uint32), values)
        return values

    def add(self, keys: Array, bits: Array) -> None:
        """Set these bits in each key's number. The table grows so as to stay at most half full."""
        keys, bits = keys.astype(np.uint32), bits.astype(np.uint32)
        distinct = np.count_nonzero(np.diff(np.sort(keys))) + 1  # Much faster than `np.unique`.
        needed = 2 * (len(self) + distinct)
        if needed >= len(self.table):
            old, self.table = self.table, table_zeros(2 << int(needed).bit_length(), np.uint32)
            self.table = self.table.reshape(-1, 2)
            _add(self.table, *old[old[:, 1] > 0].T.copy())
        _add(self.table, keys, bits)

    def entries(self) -> Array:
        """Return a row for each key and its number, sorted."""
        rows = self.table[self.table[:, 1] > 0]
        return rows[rows[:, 0].argsort()]

    def arrays(self) -> dict[str, Array]:
        keys, folds = self.entries().T
        return {"keys": keys, "folds": folds.astype(np.uint8)}

    def restore(self, arrays: dict[str, Array]) -> None:
        keys, folds = arrays["keys"], arrays["folds"]
        is_typed = keys.dtype == np.uint32 and folds.dtype == np.uint8
        if not is_typed or keys.ndim != 1 or keys.shape != folds.shape:
            raise LowrankError("the arrays of its lexicon have the wrong type or shape")
        self.add(keys, folds)
