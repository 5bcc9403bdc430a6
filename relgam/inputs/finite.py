"""Refuses missing and infinite values, naming the columns and counts."""

import numpy as np

from relgam.inputs.refusals import MOST_NAMED
from relgam.inputs.tables import Table
from relgam.runtime.arrays import Array, Ints, row_blocks
from relgam.runtime.errors import listing

LARGEST = 1e140  # sums of squares of larger numbers can overflow


def require_finite(values: Array, table: Table, positions: Ints, allow_gaps: bool = False) -> None:
    """``values`` holds the table's columns ``positions``."""
    if values.dtype.kind != "f" or not values.size:
        return
    least, greatest = (np.fmin, np.fmax) if allow_gaps else (np.minimum, np.maximum)
    low = float(least.reduce(values, axis=None, initial=0.0))
    if low >= -LARGEST and float(greatest.reduce(values, axis=None, initial=0.0)) <= LARGEST:
        return
    missing, infinite, huge = np.zeros((3, len(positions)), dtype=np.int64)
    for rows in row_blocks(*values.shape):
        missing += np.isnan(values[rows]).sum(axis=0)
        infinite += np.isinf(values[rows]).sum(axis=0)
        huge += (np.abs(values[rows]) > np.float64(LARGEST)).sum(axis=0)

    faults = []
    for counts, fault in (
        (missing * (not allow_gaps), "missing values (NaN or blank)"),
        (infinite, "infinite values"),
        (huge - infinite, f"values beyond ±{LARGEST:g}"),
    ):
        if table.is_vector and counts.any():
            faults.append(f"{counts.sum()} {fault}")
        elif counts.any():
            found = np.flatnonzero(counts)
            places = (f"{counts[j]} in column {table.label(positions[j])}" for j in found)
            faults.append(f"{fault}: {listing(places, MOST_NAMED)}")
    raise ValueError(
        f"{table.argument} has {'; and '.join(faults)}; impute or correct them, "
        "or drop those rows or columns"
    )
