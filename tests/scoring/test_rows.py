import numpy as np
import pytest

from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._kernels.jit import new_record
from spacy_lowrank._scoring.rows import TABLE, Layout, add_rows


@pytest.mark.parametrize("count", [0, 1, 256, 257, 700])
@pytest.mark.parametrize("width", [16, 48, 80])
@pytest.mark.parametrize("least", [-127, 127])
def test_any_number_of_rows_adds_up_exactly(count, width, least):
    random, layout = np.random.default_rng(0), Layout()
    hasher, table = new_record(HASHER), new_record(TABLE)
    layout.take_table(table, 1024, width, 0)
    weights = random.integers(least, 128, layout.size).astype(np.int8)
    hashes = random.integers(0, 2**32, count)
    hasher["n_hashes"], hasher["hashes"][:count] = count, hashes
    sums = np.ones((1, width), np.float32)
    add_rows(hasher, weights, table, sums, 0)
    starts = hashes // 2**26 * 16
    assert (sums[0] == 1 + weights[starts[:, None] + np.arange(width)].sum(axis=0) / 64).all()
