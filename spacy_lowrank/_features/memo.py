"""A cache of fixed size from 64-bit keys to numbers, which kernels can read. 0 means "absent".

It is four-way set-associative: a new entry evicts the oldest in its bucket. Threads need no lock,
since an entry stores its key XOR its value, and so matches no key while it is half written.
"""

from codecs import utf_32_le_encode

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel, table_zeros
from spacy_lowrank._kernels.simd import prefetch

MULTIPLIER = 0x2545F4914F6CDD1D  # Spreads a key into its high bits, which choose the bucket.
_BUCKET_BITS, _WAYS = 15, 4
_CHECK, _VALUE = range(2)
_POINT = np.dtype("<u4")


def new_memo() -> Array:
    return table_zeros(2 * _WAYS << _BUCKET_BITS, np.int64).reshape(-1, _WAYS, 2)


def points_of(text: str) -> Array:
    """Return the text's Unicode code points."""
    return np.frombuffer(utf_32_le_encode(text, "surrogatepass")[0], _POINT)


def separator_for(text: str) -> str:
    """Return a character that the text lacks."""
    if "\0" not in text:
        return "\0"
    used = set(text)
    return next(mark for mark in map(chr, range(0x10FFFF, 0, -1)) if mark not in used)


@inline
def span_key(memo: Array, points: Array, start: int, end: int) -> int:
    """Return the key of the text in `points[start:end]`.

    This also prefetches its bucket, so it pays to compute many keys before recalling any.
    """
    key = end - start
    for place in range(start, end):
        key = (key ^ key >> 29 & 0x7FFFFFFFF ^ np.int64(points[place]) << 8) * MULTIPLIER
    prefetch(memo, _bucket(key) * 2 * _WAYS)
    return key


@inline
def _bucket(key: int) -> int:
    return key >> (64 - _BUCKET_BITS) & (1 << _BUCKET_BITS) - 1


@inline
def recall(memo: Array, key: int) -> int:
    """Return a key's value, or 0."""
    for way in range(_WAYS):
        value = memo[_bucket(key), way, _VALUE]
        if memo[_bucket(key), way, _CHECK] ^ value == key:
            return value
    return 0


@inline
def insert(memo: Array, key: int, value: int) -> None:
    bucket = _bucket(key)
    for way in range(_WAYS - 1, 0, -1):
        for column in range(2):
            memo[bucket, way, column] = memo[bucket, way - 1, column]
    memo[bucket, 0, _CHECK], memo[bucket, 0, _VALUE] = key ^ value, value


@kernel
def _insert_all(memo: Array, entries: Array) -> None:
    for entry in range(0, len(entries), 2):
        if recall(memo, entries[entry]) != entries[entry + 1]:
            insert(memo, entries[entry], entries[entry + 1])


def remember(memo: Array, entries: list[int]) -> None:
    """Insert entries from a flat list `[key, value, key, ...]` of unsigned 64-bit numbers."""
    if entries:
        _insert_all(memo, np.array(entries, np.uint64).view(np.int64))


@kernel
def remember_all(memo: Array, keys: Array) -> None:
    """Insert keys with the value 1, as into a set."""
    for key in keys:
        if not recall(memo, key):
            insert(memo, key, 1)
