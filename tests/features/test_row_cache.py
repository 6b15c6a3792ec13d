import numpy as np
import pytest

from spacy_lowrank._features.row_cache import RowCache


def remainders(keys):
    return lambda numbers: (keys[numbers] % 1000)[:, None]


def test_rows_stay_right_when_the_cache_overflows():
    cache, chance = RowCache(1), np.random.default_rng(0)
    for count in (0, 5, 150_000, 70_000):
        keys = chance.integers(0, 400_000, count).astype(np.uint64)
        assert np.array_equal(cache.look_up(keys, remainders(keys))[:, 0], keys % 1000)


def test_an_error_leaves_no_unwritten_row():
    cache, keys = RowCache(1), np.uint64([7, 8])
    with pytest.raises(IndexError):
        cache.look_up(keys, remainders(keys[:1]))
    assert cache.look_up(keys[:0], remainders(keys)).tolist() == []
    assert cache.look_up(keys, remainders(keys)).tolist() == [[7], [8]]


def test_each_key_is_described_once_whatever_its_value():
    cache, asked = RowCache(1), []
    keys = np.uint64([2**64 - 1, 2**64 - 2, 2**63, 2**62 + 1, 2**62, 0, 2**64 - 1])
    for _ in range(2):
        rows = cache.look_up(keys, lambda new: asked.extend(new) or remainders(keys)(new))
    assert asked == list(range(6))
    assert rows[:, 0].tolist() == [key % 1000 for key in keys.tolist()]
