"""The object that rgam, cv_rgam and bayes_rgam return for competing risks."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.families import CompetingRisks
from relgam.inputs import scalars
from relgam.inputs.text import level_name
from relgam.model.causes import CausesState, OneState
from relgam.model.posterior import PosteriorState
from relgam.model.prognosis import Hazard, Interval, Prognosis
from relgam.model.reading import Reading
from relgam.model.state import CVState
from relgam.model.training import Label
from relgam.results.bayes_fit import BayesRGAMFit
from relgam.results.cv_fit import CVRGAMFit
from relgam.results.rgam_fit import RGAMFit
from relgam.results.shipping_methods import ShippingMethods
from relgam.results.survival_methods import SurvivalMethods
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.errors import quoted, speaking_of
from relgam.storage import archive

if TYPE_CHECKING:
    import pandas as pd


class CompetingRisksFit(SurvivalMethods, ShippingMethods):
    """A Cox model for each cause, with the others as censored, and the chances that follow.

    `s` is as on each cause's own fit, or a dict from cause to that. Each method's `options` are
    those of the same method there, or of `predict_survival`: such as `strata` and `newoffset`.

    Attributes
    ----------
    causes : array
        The values of the status, other than that of censored rows, in order.
    family, p, feature_names, event_times
        As on `RGAMFit`.

    Examples
    --------
    >>> import numpy as np, relgam
    >>> data = relgam.datasets.simulate("linear", n=300, p=10, random_state=0)
    >>> y = np.column_stack([np.exp(-data.y / 2), np.arange(300) % 3])
    >>> fit = relgam.cv_rgam(data.x, y, family="competing_risks", random_state=0)
    >>> fit.predict_incidence(data.x[:4], 1, [0.5, 1, 2]).shape
    (4, 3)
    >>> fit.cause(2).effects().shape[0]
    10
    """

    def __init__(self, state: CausesState) -> None:
        self._state, self._fits = state, [fit_of(own) for own in state.fits]
        self._has_draws, self._causes = bool(state.posteriors), state.causes
        self.family: str = CompetingRisks.name
        self.causes: Array = np.array(state.causes)
        self.feature_names: list[str] = list(state.training.schema.names)
        self.p: int = len(self.feature_names)
        self.event_times: Floats = np.unique(np.concatenate([f.event_times for f in self._fits]))

    def __reduce__(self) -> tuple[type, tuple[CausesState]]:
        return CompetingRisksFit, (self._state,)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(self._fits[0], name):
            example = f"cause({self._state.causes[0]!r}).{name}"
            raise AttributeError(f"each cause has its own {name}; use {example}")
        raise AttributeError(f"'CompetingRisksFit' object has no attribute {name!r}")

    def cause(self, cause: Any) -> Any:
        """That cause's own fit: an ordinary `RGAMFit`, `CVRGAMFit` or `BayesRGAMFit`.

        Its hazard ratios are cause-specific. Its survival curves imagine the other causes away, so
        for a row's real chances use `predict_incidence`.
        """
        return self._fits[self._place(cause)]

    def predict_incidence(
        self, xnew: Any, cause: Any, times: Any = None, s: Any = None, **options: Any
    ) -> Floats:
        """Each row's chance of having met this cause first, by each time: (rows, times).

        The causes' incidences and `predict_survival` add up to 1. By default `times` is
        `event_times`.
        """
        place = self._place(cause)
        return self._prognosis(xnew, {"s": s, **options}).mean(times, place)

    def predict_survival(
        self, xnew: Any, times: Any = None, s: Any = None, **options: Any
    ) -> Floats:
        """Each row's chance of being free of every cause past each time: (rows, times)."""
        return self._prognosis(xnew, {"s": s, **options}).mean(times)

    def incidence_interval(
        self, xnew: Any, cause: Any, times: Any = None, level: float = 0.95, **options: Any
    ) -> Interval:
        """From `bayes_rgam`: `lower` and `upper` for `predict_incidence`, each (rows, times)."""
        return self._interval(xnew, self._place(cause), times, level, options)

    def survival_interval(
        self, xnew: Any, times: Any = None, level: float = 0.95, **options: Any
    ) -> Interval:
        """From `bayes_rgam`: `lower` and `upper` for `predict_survival`, each (rows, times)."""
        return self._interval(xnew, None, times, level, options)

    def predict(self, xnew: Any, s: Any = None, type: str = "link", **options: Any) -> Any:
        """Each cause's own prediction at one lambda, as (rows, causes).

        For "terms" it is a DataFrame whose columns are the causes, and within each the terms.
        """
        found = []
        for fit, own in self._each(s):
            if isinstance(fit, RGAMFit):
                own.setdefault("s", fit.lambda_[-1])
            found.append(fit.predict(xnew, type=type, **own, **options))
        return self._stacked(found, axis=1) if type == "terms" else np.stack(found, axis=1)

    def effects(self, s: Any = None, **options: Any) -> pd.DataFrame:
        """Each cause's `effects`, indexed by cause and term."""
        return self._stacked([fit.effects(**own, **options) for fit, own in self._each(s)])

    def contrasts(self, s: Any = None, values: Any = None, **options: Any) -> pd.DataFrame:
        """Each cause's `contrasts`, with a column `cause`. The hazard ratios are cause-specific."""
        from relgam.results.contrast_table import table_of_causes

        each = [fit.contrasts(values=values, **own, **options) for fit, own in self._each(s)]
        return table_of_causes(dict(zip(self._state.causes, each, strict=True)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to exactly this path, atomically and without pickle; see `load`."""
        archive.write(self._state, path)

    def _place(self, cause: Any) -> int:
        return scalars.place_of(cause, "cause", self._state.causes)

    def _refuse_lambda_for_draws(self, s: Any) -> None:
        if s is not None and self._has_draws:
            raise ValueError("s chooses a lambda, but a fit from bayes_rgam has none; drop it")

    def _each(self, s: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Each cause's fit, and the argument that chooses its lambda."""
        self._refuse_lambda_for_draws(s)
        chosen = dict.fromkeys(range(len(self._fits)), s)
        if isinstance(s, Mapping):
            chosen = {self._place(cause): own for cause, own in s.items()}
        for place, fit in enumerate(self._fits):
            if place not in chosen:
                raise ValueError(
                    f"s lacks a cause; give a lambda for each of {quoted(self._state.causes)}"
                )
            if np.ndim(chosen[place]):
                raise ValueError("s must be one lambda here; pass a dict for one for each cause")
            yield fit, {} if chosen[place] is None else {"s": chosen[place]}

    def _readings(self, s: Any, blend: Any) -> list[Reading]:
        return [fit._readings(own.get("s"), blend)[0] for fit, own in self._each(s)]

    def _prognosis(self, xnew: Any, options: dict[str, Any], every_draw: bool = False) -> Prognosis:
        self._refuse_lambda_for_draws(options.get("s"))
        return super()._prognosis(xnew, options, every_draw)

    def _hazards(self, xnew: Any, options: dict[str, Any]) -> list[Hazard]:
        return [fit._hazard(xnew, **options | own) for fit, own in self._each(options.get("s"))]

    def _interval(
        self, xnew: Any, place: int | None, times: Any, level: float, options: dict[str, Any]
    ) -> Interval:
        if not self._has_draws:
            raise ValueError("intervals need a posterior, which a path lacks; fit with bayes_rgam")
        level = scalars.level(level)
        return self._prognosis(xnew, options, every_draw=True).interval(times, level, place)

    def _stacked(self, tables: list[pd.DataFrame], axis: int = 0) -> pd.DataFrame:
        import pandas as pd

        return pd.concat(tables, axis=axis, keys=self._state.causes, names=["cause"])

    def _cause_names(self) -> list[str]:
        return [level_name(cause) for cause in self._state.causes]

    def _heading(self) -> str:
        return f"CompetingRisksFit: a Cox model for each of the causes {quoted(self._state.causes)}"

    def __repr__(self) -> str:
        each = zip(self._cause_names(), self._fits, strict=True)
        return "\n\n".join([self._heading(), *(f"Cause {name}\n{fit}" for name, fit in each)])

    def _repr_html_(self) -> str:
        each = zip(self._cause_names(), self._fits, strict=True)
        parts = (f"<p><b>Cause {escape(name)}</b></p>{fit._repr_html_()}" for name, fit in each)
        return f"<p>{escape(self._heading())}</p>{''.join(parts)}"


def fit_of(state: OneState | CausesState) -> Any:
    if isinstance(state, CausesState):
        return CompetingRisksFit(state)
    if isinstance(state, PosteriorState):
        return BayesRGAMFit(state)
    return CVRGAMFit(state) if isinstance(state, CVState) else RGAMFit(state)


def fit_each_cause(causes: tuple[Label, ...], fit: Callable[[int], Any]) -> CompetingRisksFit:
    """``fit`` takes a cause's place."""
    states = []
    for place, cause in enumerate(causes):
        with speaking_of(f"cause {cause!r}"):
            states.append(fit(place)._state)
    return CompetingRisksFit(CausesState.of(causes, states))
