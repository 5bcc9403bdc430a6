"""Coefficients on the user's scale, and tables of them as data frames, text and HTML."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.model.catalog import distinct
from relgam.model.coefficients import Coefficients
from relgam.model.reading import PathReading
from relgam.model.state import FitState
from relgam.model.training import Training
from relgam.runtime.arrays import Array, Floats, flat

if TYPE_CHECKING:
    import pandas as pd


def intercepts(state: FitState, at: Coefficients) -> Floats:
    if not state.training.family.has_intercept:
        return np.zeros(len(at.intercepts))
    return at.intercepts - np.tensordot(at.basis.origin_shift, at.coefs, 1)


def beta(state: FitState, at: Coefficients) -> Floats:
    values = np.zeros((len(at.basis.linear) + len(state.catalog.inputs), *at.intercepts.shape))
    values[state.catalog.rows] = (at.coefs.T / at.basis.scale).T
    return values


def coefficient_table(state: FitState, at: Coefficients, lambdas: Any) -> pd.Series | pd.DataFrame:
    """A single lambda leaves its axis out."""
    import pandas as pd

    names = state.catalog.row_names(state.training, at.basis.linear)
    names = distinct(["(Intercept)", *names], [True] + [False] * len(names))
    values = flat(np.concatenate([intercepts(state, at)[None], beta(state, at)]))
    columns = pd.Index(np.atleast_1d(lambdas), name="lambda")
    if classes := state.training.link_labels:
        by_class = pd.Index(classes, name="class")
        columns = pd.MultiIndex.from_product([by_class, columns]) if np.ndim(lambdas) else by_class
    table = pd.DataFrame(values, index=names, columns=columns)
    return table if classes or np.ndim(lambdas) else table.iloc[:, 0]


def interval_table(found: Floats, training: Training, index: Any) -> pd.DataFrame:
    """From estimates and the ends of their intervals, along the last axis."""
    import pandas as pd

    columns = ["estimate", "lower", "upper"]
    if classes := training.link_labels:
        columns = pd.MultiIndex.from_product([columns, classes], names=[None, "class"])
    return pd.DataFrame(flat(np.moveaxis(found, -1, 1)), columns=columns, index=index)


def effects_table(reading: PathReading) -> pd.DataFrame:
    import pandas as pd

    state, at, schema = reading.state, reading.at, reading.training.schema
    terms, values = state.terms, beta(state, at)[..., 0]
    if values.ndim > 1:  # each class has its own
        values = np.where(values.any(axis=1), np.nan, 0.0)
    linear_coef, nonlinear_coef = np.zeros((2, len(terms.names)))
    linear_coef[: len(schema)] = values[
        np.searchsorted(reading.linear.feature, np.arange(len(schema)))
    ]
    categories = np.flatnonzero(schema.level_counts)  # their levels have no order, so no slope
    linear_coef[categories] = np.where(reading.importances[categories] > 0, np.nan, 0.0)

    df = np.full(len(terms.names), np.nan)
    built = np.flatnonzero(~at.basis.is_linear)
    for column in built[np.argsort(at.sizes[built, 0])]:  # the largest is written last
        nonlinear_coef[terms.of_column[column]] = values[state.catalog.rows[column]]
        if at.sizes[column, 0] and (own := state.built_df[column - len(at.basis.linear_used)]):
            df[terms.of_column[column]] = own
    columns = {
        "kind": reading.kinds,
        "linear_coef": linear_coef,
        "nonlinear_coef": nonlinear_coef,
        "importance": reading.importances,
        "df": df,
    }
    return pd.DataFrame(columns, index=pd.Index(terms.names, name="term"))


@dataclass(frozen=True)
class TextTable:
    heading: list[str]
    row_names: list[str]
    columns: dict[str, Array]

    def _cells(self) -> list[list[str]]:
        def show(value: np.generic) -> str:
            return f"{value:#.4g}".rstrip(".") if isinstance(value, np.floating) else str(value)

        rows = zip(self.row_names, *self.columns.values(), strict=True)
        return [["", *self.columns], *([name, *map(show, values)] for name, *values in rows)]

    def text(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        return "\n".join([*self.heading, "", *lines])

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *body = self._cells()
        return (
            f"<p>{'<br>'.join(map(escape, self.heading))}</p>"
            '<div style="max-height: 24em; overflow: auto"><table>'
            f"<thead>{row(header, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in body)}</tbody></table></div>"
        )
