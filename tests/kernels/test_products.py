import os
import re
import subprocess
import sys

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from spacy_lowrank._kernels.byte_products import ByteRows, multiply_bytes, round_row, to_bytes
from spacy_lowrank._kernels.products import multiply_into, panels

PRINT_PRODUCT = """
from tests.kernels.test_products import byte_product, np
rows, matrix = np.random.default_rng(0).normal(size=(2, 96, 96)).astype(np.float32)
print(byte_product(rows, matrix)[0].tobytes().hex())
"""


def byte_product(rows, matrix, biases=0.0):
    rounded, weights = ByteRows.zeros(*rows.shape), to_bytes(matrix, biases)
    for row in range(len(rows)):
        round_row(rows, row, 0, rows.shape[1], rounded)
    out = np.zeros((len(rows), matrix.shape[1]), np.float32)
    multiply_bytes(rounded, weights, out)
    return out, rounded, weights


def test_floats_agree_with_numpy():
    left, right, out = np.random.default_rng(0).normal(size=(3, 64, 64)).astype(np.float32)
    for given in (left, left.T):
        expected = out + given @ right
        multiply_into(given, panels(right), out)
        assert out == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("inputs", [32, 96, 512])
@pytest.mark.parametrize("offset", [0, 50, -50])
def test_bytes_are_multiplied_exactly_and_never_overflow(inputs, offset):
    chance = np.random.default_rng(inputs)
    rows = chance.normal(size=(8, inputs)).astype(np.float32)
    rows[0], rows[0, 0] = 1, 0  # All inputs but one are as large as they can be.
    matrix, biases = chance.normal(offset, 1, (inputs, 32)), chance.normal(size=32)
    found, rounded, weights = byte_product(rows, matrix, biases)
    quads = weights.weights.view(np.int8).reshape(2, inputs // 4, 16, 4)
    steps = quads.transpose(1, 3, 0, 2).reshape(inputs, 32)
    values = rounded.values * rounded.ranges[:, 1:].astype(float) + rounded.ranges[:, :1]
    exact = values @ (steps * weights.columns[0].astype(float)) + biases
    assert found == pytest.approx(exact, abs=1e-5 * abs(exact).max() * (1 + abs(offset)))
    expected = rows @ matrix + biases
    assert (found - expected).std() < 0.05 * expected.std()


@pytest.mark.slow
@pytest.mark.parametrize("lacking", ["avx512", "avx512|avxvnni", "avx2|avx512|avxvnni"])
def test_a_cpu_with_fewer_instructions_gives_the_same_bits(checkout, tmp_path, lacking):
    def product(**variables):
        variables = {**os.environ, **variables, "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", PRINT_PRODUCT]
        return subprocess.check_output(command, cwd=checkout, env=variables)

    features = re.sub(rf"\+({lacking}|avx10|amx)", r"-\1", get_host_cpu_features().flatten())
    assert product(NUMBA_CPU_FEATURES=features) == product()
