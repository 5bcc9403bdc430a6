"""A quick share of the generated cases; long_run.py runs thousands under time and memory caps."""

from collections import Counter

import pytest
from generated import check_case, check_damaged_file


@pytest.mark.parametrize("start", range(0, 80, 40))
def test_generated_inputs(start, tmp_path):
    outcomes = Counter(check_case(seed, tmp_path) for seed in range(start, start + 40))
    assert outcomes["fitted"] >= 25


def test_damaged_files(tmp_path):
    outcomes = Counter(check_damaged_file(seed, tmp_path) for seed in range(200))
    assert outcomes["refused"] >= 140
