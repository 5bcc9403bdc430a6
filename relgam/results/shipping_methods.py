"""What every kind of fit offers before it is put to work: checks, residuals and SQL."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relgam.checks.inspection import Inspection
from relgam.checks.residuals import residuals_of
from relgam.checks.rows import Given, Rows
from relgam.inputs import scalars
from relgam.model.reading import Reading
from relgam.model.training import Label
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.errors import speaking_of
from relgam.sql.scoring import Scorer

if TYPE_CHECKING:
    import pandas as pd

Found = TypeVar("Found")


class ShippingMethods:
    """The methods that check a fit and write it as SQL; all of them are ours.

    `s` and `blend` choose a path's model as they do in its `effects`; a posterior takes neither.
    The pages on [checking](checking.md) and on [SQL](sql.md) say what is computed.
    """

    # From s and blend: the one model, or each cause's.
    _readings: Callable[[Any, Any], list[Reading]]
    _causes: tuple[Label, ...] = ()

    def check(
        self,
        x: Any,
        y: Any,
        s: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        strata: Any = None,
        groups: Any = None,
        blend: float | None = None,
    ) -> pd.DataFrame:
        """Look for misfit, in the training rows or in new ones. The table prints what it flags.

        A flag needs a departure that is beyond chance, large enough to matter, and not mere
        shrinkage. With competing risks the table starts with a column `cause`.

        Parameters
        ----------
        x, y, weights
            As in `rgam`. Weights mean what they meant in the fit.
        offset, strata, groups
            For each row; needed if the model has an offset, strata or a random intercept.

        Returns
        -------
        DataFrame with `check`, `feature`, `value`, `flagged` and `advice`; flagged rows come first

        Examples
        --------
        >>> import numpy as np, relgam
        >>> rng = np.random.default_rng(0)
        >>> x = rng.normal(size=(500, 3))
        >>> y = x[:, 0] + 0.4 * x[:, 1] ** 2 + rng.normal(size=500)
        >>> print(relgam.cv_rgam(x, y, gamma=0, random_state=0).check(x, y))
        1 flag:
        - shape: The model misses a curve in 'x1'; gamma is 0, which allows no curves, so raise it.
        Passed: leakage, calibration, variance, pair, influence.
        """
        from relgam.results.check_table import check_table

        given = Given(x, y, weights, offset, strata, groups)
        return check_table(self._against(given, s, blend, Inspection.of), self._causes)

    def residuals(
        self,
        x: Any,
        y: Any,
        type: str = "deviance",
        s: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        strata: Any = None,
        groups: Any = None,
        blend: float | None = None,
        random_state: Any = 0,
    ) -> Floats:
        """A residual for each row, or NaN where its weight is 0. Other arguments are as in `check`.

        Parameters
        ----------
        type : {"deviance", "response", "quantile", "martingale"}
            "response" is y less its predicted mean, and "deviance" the signed root of the row's
            deviance. "quantile" residuals are standard normal under a sound model of any family.
            For Cox, "martingale" and "response" are the event less its expected count, by the
            baseline hazard of these rows.
        random_state : int, Generator or None
            Quantile residuals are drawn at random within a count, a class or a censored time, and
            about a draw of each group's effect, given these rows.

        Returns
        -------
        array of shape (rows,), or (rows, causes), or (rows, classes) for a multinomial "response"
        """
        given, rng = Given(x, y, weights, offset, strata, groups), scalars.generator(random_state)
        found = self._against(given, s, blend, partial(residuals_of, kind=type, rng=rng))
        return np.column_stack(found) if self._causes else found[0]

    def plot_check(
        self,
        x: Any,
        y: Any,
        s: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        strata: Any = None,
        groups: Any = None,
        blend: float | None = None,
        ax: Any = None,
    ) -> Array:
        """Draw the pictures behind `check` that suit the family, and return their axes, flat.

        They are calibration, quantile residuals, the noise along the predictions, and the rows'
        influence; and the feature, the pair and the hazard ratio that come nearest to a flag.
        Titles say where `check` flags. `ax` is an array of axes to draw on.
        """
        from relgam.plots.checks import plot_checks

        given = Given(x, y, weights, offset, strata, groups)
        return plot_checks(self._against(given, s, blend, Inspection.of), self._causes, ax)

    def to_sql(
        self,
        dialect: str,
        type: str = "link",
        s: Any = None,
        *,
        outcome: Any = None,
        offset: str | float | None = None,
        groups: str | None = None,
        columns: Any = None,
        blend: float | None = None,
    ) -> str:
        """One SQL expression that gives what `predict` gives, from the features' columns.

        Parameters
        ----------
        dialect : {"duckdb", "sqlite", "postgres"}
            The database.
        type : {"link", "response", "risk"}
            As in `predict`. A posterior has only "link", unless it is Gaussian.
        outcome : label, optional
            The class of a multinomial fit, or the cause among competing risks.
        offset : str or float, optional
            Its column, or one number for all rows; needed if the model has an offset.
        groups : str, optional
            The column of a random intercept's labels. Without it, a group's effect is 0.
        columns : dict or sequence, optional
            The database's names, if they are not the features': by feature, or one for each.

        Examples
        --------
        >>> import sqlite3, numpy as np, relgam
        >>> dose = np.linspace(0, 3, 50)
        >>> fit = relgam.rgam({"dose": dose}, np.sin(dose), random_state=0)
        >>> query = f"SELECT {fit.to_sql('sqlite')} FROM (SELECT 1.5 AS dose)"
        >>> round(sqlite3.connect(":memory:").execute(query).fetchone()[0], 1)
        1.0
        """
        readings, place = self._readings(s, blend), 0
        if self._causes:
            place, outcome = scalars.place_of(outcome, "outcome", self._causes), None
        return Scorer(readings[place], dialect, columns, offset, groups).expression(type, outcome)

    def _against(
        self, given: Given, s: Any, blend: Any, find: Callable[[Reading, Rows], Found]
    ) -> list[Found]:
        readings, found = self._readings(s, blend), []
        for k, rows in enumerate(Rows.read(given, readings, self._causes)):
            with speaking_of(f"cause {self._causes[k]!r}") if self._causes else nullcontext():
                found.append(find(readings[k], rows))
        return found
