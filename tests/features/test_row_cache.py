import numpy as np
import pytest

from spacy_lowrank._features.row_cache import RowCache


def describe(text):
    return np.uint32([int(text or 0) % 1000]).tobytes()


def test_rows_stay_right_when_the_cache_overflows():
    cache, chance = RowCache(describe), np.random.default_rng(0)
    for count in (0, 5, 150_000, 70_000):
        keys = chance.integers(0, 400_000, count).astype(np.uint64)
        assert np.array_equal(cache.look_up(keys, str)[:, 0], keys % 1000)


def test_an_error_leaves_no_unwritten_row():
    cache, keys = RowCache(describe), np.uint64([7, 8])
    with pytest.raises(KeyError):
        cache.look_up(keys, {7: "7"}.__getitem__)
    assert cache.look_up(keys, str).tolist() == [[7], [8]]


def test_each_string_is_described_once_whatever_its_hash():
    cache, asked = RowCache(describe), []
    keys = np.uint64([2**64 - 1, 2**64 - 2, 2**63, 2**62 + 1, 2**62, 0, 2**64 - 1])
    for _ in range(2):
        rows = cache.look_up(keys, lambda key: asked.append(key) or str(key))
    assert asked == keys[:-1].tolist()
    assert rows[:, 0].tolist() == [key % 1000 for key in keys.tolist()]
