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
