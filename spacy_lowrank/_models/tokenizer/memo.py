"""A number for each short stretch of text, where kernels can find it. 0 stands for "unknown".

Its size is fixed: a new entry pushes out the oldest of four. Threads need no lock, since an entry
that is half written matches no key.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel, table_zeros
from spacy_lowrank._kernels.simd import prefetch

_BUCKET_BITS, _WAYS = 15, 4
_CHECK, _VALUE = range(2)
_MULTIPLIER = 0x2545F4914F6CDD1D


def new_memo() -> Array:
    return table_zeros(2 * _WAYS << _BUCKET_BITS, np.int64).reshape(-1, _WAYS, 2)


def points_of(text: str) -> Array:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


@inline
def key_of(memo: Array, points: Array, start: int, end: int) -> int:
    """This starts fetching its entry, so find all of a text's keys before recalling one."""
    key = end - start
    for place in range(start, end):
        key = (key ^ key >> 29 & 0x7FFFFFFFF ^ np.int64(points[place]) << 8) * _MULTIPLIER
    prefetch(memo, _bucket(key) * 2 * _WAYS)
    return key


@inline
def _bucket(key: int) -> int:
    return key >> (64 - _BUCKET_BITS) & (1 << _BUCKET_BITS) - 1


@inline
def recall(memo: Array, key: int) -> int:
    for way in range(_WAYS):
        value = memo[_bucket(key), way, _VALUE]
        if memo[_bucket(key), way, _CHECK] ^ value == key:
            return value
    return 0


@kernel
def _remember(memo: Array, entries: Array) -> None:
    for entry in range(0, len(entries), 2):
        key, value, bucket = entries[entry], entries[entry + 1], _bucket(entries[entry])
        if recall(memo, key) != value:
            for way in range(_WAYS - 1, 0, -1):
                for column in range(2):
                    memo[bucket, way, column] = memo[bucket, way - 1, column]
            memo[bucket, 0, _CHECK], memo[bucket, 0, _VALUE] = key ^ value, value


def remember(memo: Array, entries: list[int]) -> None:
    """Each key is followed by its number. Both count as their 64 bits, without a sign."""
    if entries:
        _remember(memo, np.array(entries, np.uint64).view(np.int64))
