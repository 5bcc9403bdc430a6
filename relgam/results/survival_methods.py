"""What every survival fit can say of new rows, given its hazards."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from relgam.inputs import scalars
from relgam.model.prediction import row_index
from relgam.model.prognosis import Hazard, Prognosis
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.errors import quoted

PATH_OPTIONS = ("s", "blend", "newoffset", "strata")
POSTERIOR_OPTIONS = ("newoffset", "strata", "groups")


class SurvivalMethods:
    """The methods that the four kinds of fit share, for Cox models and competing risks."""

    # From new rows, and the options of predict_survival.
    _hazard: Callable[..., Hazard]
    _has_draws = False

    def _prognosis(self, xnew: Any, options: dict[str, Any], every_draw: bool = False) -> Prognosis:
        known = POSTERIOR_OPTIONS if self._has_draws else PATH_OPTIONS
        # An option that is None is one that was not given.
        options = {name: value for name, value in options.items() if value is not None}
        if unknown := [name for name in options if name not in known]:
            kind = "a fit from bayes_rgam" if self._has_draws else "a path"
            raise TypeError(
                f"{quoted(unknown)} is not an option for the survival curves of {kind}; "
                f"use {quoted(known)}"
            )
        return Prognosis(
            self._hazards(xnew, options | ({"every_draw": True} if every_draw else {}))
        )

    def _hazards(self, xnew: Any, options: dict[str, Any]) -> list[Hazard]:
        return [self._hazard(xnew, **options)]

    def _cause_names(self) -> list[str]:
        return []

    def predict_time(
        self, xnew: Any, quantile: float = 0.5, horizon: float | None = None, **options: Any
    ) -> Floats:
        """Each row's median time to an event, or another summary of its curve.

        Parameters
        ----------
        quantile : float
            The result is the first time by which the event has this chance, or `inf` if the row's
            curve never falls so far.
        horizon : float, optional
            Gives the restricted mean instead: the area under the curve up to this time. Past the
            last event the curve is taken to be level, so a horizon beyond the follow-up warns.
        **options
            Those of `predict_survival`, such as `s` and `strata`.
        """
        quantile = scalars.share(quantile, "quantile", "0.5 for the median")
        if horizon is not None:
            horizon = scalars.number(horizon, "horizon", 0, 1e100)
            if quantile != 0.5:
                raise ValueError(
                    "horizon asks for the restricted mean, which has no quantile; pass only one "
                    "of the two"
                )
        return self._prognosis(xnew, options).time(quantile, horizon)

    def plot_survival(
        self,
        xnew: Any,
        level: float | None = 0.95,
        *,
        labels: Any = None,
        ax: Any = None,
        **options: Any,
    ) -> Array:
        """Draw a few rows' curves, and return the axes as a flat array.

        With competing risks there is a panel for each cause's incidence. A posterior has bands.
        Each curve ends with its stratum's follow-up.

        Parameters
        ----------
        level : float or None
            Of the bands; `None` leaves them out.
        labels : sequence, optional
            A name for each row; by default its label in a frame's index, or its position.
        ax : Axes or array of Axes, optional
            Where to draw, one for each panel.
        **options
            Those of `predict_survival`, such as `s` and `strata`.
        """
        from relgam.plots.survival import plot_survival

        curves, bands = self._prognosis(xnew, options), None
        level = 0.0 if level is None else scalars.level(level)
        if level and self._has_draws:
            bands = self._prognosis(xnew, options, every_draw=True)
        if labels is None and (labels := row_index(xnew)) is None:
            labels = np.arange(len(curves))
        return plot_survival(curves, bands, level, self._cause_names(), labels, ax)
