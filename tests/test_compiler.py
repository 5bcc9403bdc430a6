"""Kernels reach array elements in their own short way, which must agree with Python's."""

import numpy as np
import pytest

from relgam.runtime.jit import compiled


def shuffle(cube, table, flags, places, out):
    for k in range(len(places)):
        place = places[k]
        out[-1 - k] = cube[place, -1, np.uint64(k % 2)] ** 2 + table[k % 3, place] / 2
        flags[place] = not flags[place - 1]
        cube[-2, place, 0] = k
        table[1][place] += flags[k % 3]


@pytest.mark.parametrize("order", ["C", "F"])
def test_indexing_is_as_in_python(order):
    rng = np.random.default_rng(0)
    ours = [
        rng.normal(size=(4, 5, 3)).astype(np.float32).round(),
        np.array(rng.integers(9, size=(3, 6)), order=order),
        rng.random(4) < 0.5,
        np.array([0, -1, 3, -3, 2], dtype=np.int16),
        np.zeros(7),
    ]
    right = [array.copy() for array in ours]
    shuffle(*right)
    compiled(shuffle)(*ours)
    for found, expected in zip(ours, right, strict=True):
        np.testing.assert_array_equal(found, expected)
