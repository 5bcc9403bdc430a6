"""A quick share of the generated cases; long_run.py runs thousands under time and memory caps."""

from collections import Counter

from damaged import check_damaged_file
from generated import check_case


def test_generated_inputs(tmp_path):
    outcomes = Counter(check_case(seed, tmp_path) for seed in range(60))
    assert outcomes["fitted"] >= 38


def test_damaged_files(tmp_path):
    outcomes = Counter(check_damaged_file(seed, tmp_path) for seed in range(200))
    assert outcomes["refused"] >= 140
