"""Loops, indexes, `min` and `max` in kernels, against Python itself."""

from itertools import product

import numpy as np
import pytest

from spacy_lowrank._kernels.jit import boxed, kernel, new_record, record_at, record_type
from spacy_lowrank._kernels.simd import LANES, transpose

BOX = record_type(first=np.int8, cube=(np.int16, 2, 3, 5))


@kernel
def visited(start, stop, step):
    found = 0
    for number in range(start, stop, step):
        for inner in range(number % 3):
            found = (found * 7 + number + inner) % 1009
    return found


@kernel
def extremes(whole, real):
    return min(whole, 2, -whole) + 10 * max(real, whole) + 100 * max(whole > 0, real > 0)


@kernel
def copy_cube(address, cube):
    box = record_at(address, BOX)
    for place in range(30):
        index = place // 15, place // 5 % 3, place % 5
        box.cube[index] = cube[index] + cube[-1, -1, -1]


@kernel
def transposed(square):
    transpose(square)


@kernel
def square_plus(real, pair):
    return real * real + (pair[0] + pair[1])


@kernel
def square_plus_of_narrow(reals, integers):
    return square_plus(reals[0], (integers[0], -1))


def test_arguments_are_widened_from_python_and_from_kernels():
    real, integer = np.float32(0.1), np.uint32(7)
    expected = float(real) * float(real) + 6
    assert square_plus(real, (integer, -1)) == expected
    assert square_plus_of_narrow(np.array([real]), np.array([integer])) == expected


def test_ranges_and_extremes():
    for bounds in product(range(-4, 5), range(-4, 5), (-3, -1, 1, 2)):
        assert visited(*bounds) == visited.function(*bounds)
    for values in product((-3, 0, 1, 5), (-0.5, 1.5)):
        assert extremes(*values) == extremes.function(*values)


@pytest.mark.parametrize("order", "CF")
def test_elements_of_arrays_and_of_records(order):
    box, cube = new_record(BOX), np.arange(30).reshape(2, 3, 5).copy(order)
    copy_cube(boxed(box).ctypes.data, cube)
    assert np.array_equal(box["cube"], cube + 29) and not box["first"]


def test_transposing():
    square = np.arange(LANES * LANES, dtype=np.uint32).reshape(LANES, LANES)
    transposed(found := square.copy())
    assert np.array_equal(found, square.T)
