"""A number for each short stretch of text, where kernels can find it. 0 stands for "unknown".

Its size is fixed: a new entry pushes out the oldest of four. Threads need no lock, since an entry
that is half written matches no key.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, inline, kernel, table_zeros

_BUCKET_BITS, _WAYS = 15, 4
_CHECK, _VALUE = range(2)
_MULTIPLIER = 0x2545F4914F6CDD1D


def new_memo() -> Array:
    return table_zeros(2 * _WAYS << _BUCKET_BITS, np.int64).reshape(-1, _WAYS, 2)


def points_of(text: str) -> Array:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


@inline
def key_of(points: Array, start: int, end: int) -> int:
    key = end - start
    for place in range(start, end):
        key = (key ^ key >> 29 & 0x7FFFFFFFF ^ np.int64(points[place]) << 8) * _MULTIPLIER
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
def remember(memo: Array, key: int, value: int) -> None:
    if recall(memo, key) == value:
        return
    bucket = _bucket(key)
    for way in range(_WAYS - 1, 0, -1):
        for column in range(2):
            memo[bucket, way, column] = memo[bucket, way - 1, column]
    memo[bucket, 0, _CHECK], memo[bucket, 0, _VALUE] = key ^ value, value
