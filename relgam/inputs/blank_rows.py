"""Rows that are empty in both x and y, as spreadsheets leave between and after their data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.inputs.columns import is_missing, is_scalar
from relgam.inputs.tables import Table, TakenRows
from relgam.inputs.vectors import row_table
from relgam.runtime.arrays import Bools, Ints
from relgam.runtime.errors import counted, listing, warn


@dataclass(frozen=True, eq=False)
class BlankRows:
    """They get a weight of 0, and another row's y, so that every row keeps its position."""

    mask: Bools

    @classmethod
    def find(cls, x: Table, y: Any, refuses_gaps: bool) -> "BlankRows":
        mask = np.full(x.shape[0], not refuses_gaps)
        for table in (row_table(y, "y", x.shape[0]), x):
            for position in range(table.shape[1]):
                if mask.any():
                    mask &= is_missing(table.column(position))
        if mask.all():
            raise ValueError("x and y hold no values; check how the table was read")
        if mask.any():
            warn(
                f"the fit leaves out {counted(mask.sum(), 'row')}, empty in both x and y "
                f"(at position {listing(np.flatnonzero(mask))})"
            )
        return cls(mask)

    @property
    def stand_ins(self) -> Ints:
        return np.where(self.mask, self.mask.argmin(), np.arange(len(self.mask)))

    def filled(self, value: Any, argument: str) -> Any:
        if not self.mask.any() or is_scalar(value):
            return value
        return TakenRows(row_table(value, argument, len(self.mask)), self.stand_ins)
