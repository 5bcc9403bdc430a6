"""The object that bayes_rgam returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from relgam.inputs import scalars
from relgam.model import contrasts, prediction
from relgam.model.holding import Holding
from relgam.model.intervals import mean_and_interval
from relgam.model.posterior import FIRM_FEATURE, PosteriorReading, PosteriorState
from relgam.model.posterior_prediction import NewRows
from relgam.model.prognosis import Hazard, Interval
from relgam.model.reading import Reading
from relgam.model.requests import find_term
from relgam.results import notes, tables
from relgam.results.shipping_methods import ShippingMethods
from relgam.results.survival_methods import SurvivalMethods
from relgam.results.training_fields import TrainingFields
from relgam.runtime.arrays import Array, Floats, row_blocks
from relgam.runtime.errors import warn
from relgam.storage import archive

if TYPE_CHECKING:
    import pandas as pd

MOST_PRINTED = 25


class BayesRGAMFit(TrainingFields, SurvivalMethods, ShippingMethods):
    """The posterior of a sparse additive model; made by `bayes_rgam`.

    Its intervals are equal-tailed and Bayesian: they hold `level` of the posterior. In a
    multinomial fit, a table's `estimate`, `lower` and `upper` each have a column for each class.

    Attributes
    ----------
    family, p, feature_names, classes, event_times, theta
        As on `RGAMFit`.
    draws, chains : int
        The draws kept from each chain, and the number of chains.
    r_hat, ess : float
        The largest rank-normalised split R-hat, and the smallest bulk or tail effective sample
        size, over the deviance and the main terms.
    dispersion : float
        The posterior mean of the factor on the family's variance, for a row of weight 1: for a
        continuous outcome, the noise variance. It is 1 for single binary outcomes and for Cox.
    group_sd : float or None
        With `groups`, the posterior mean of the sd between their effects, on the link's scale.
    confounders : list of str
        The features that predict one in `always`, and so were adjusted for in every draw.
    """

    _has_draws = True

    def __init__(self, state: PosteriorState) -> None:
        super().__init__(state.training, state.baseline)
        self._state, self._reading = state, PosteriorReading(state)
        self.dispersion: float = float(state.dispersions.mean())
        self.group_sd: float | None = (
            None if state.groups is None else state.unit * float(state.groups.sds.mean())
        )
        self.confounders: list[str] = [self.feature_names[j] for j in state.confounders]
        self.chains: int = state.chains
        self.draws: int = state.count // state.chains
        self.r_hat: float = state.convergence.r_hat
        self.ess: float = state.convergence.effective_draws

    def __reduce__(self) -> tuple[type, tuple[PosteriorState]]:
        return BayesRGAMFit, (self._state,)

    def effects(self) -> pd.DataFrame:
        """A row for each feature, in x's order, and then for each pair that was offered.

        `probability` is that it is in the model, and `bend_probability` that it bends. `kind` is
        "nonlinear" if it bends in most draws, else "linear" if it is in most, else "zero".
        `importance` is the sd of its posterior mean term on the training rows. One of the
        `confounders` is in every draw, and its `probability` is that it would be by itself.
        A pair that is in most draws is an "interaction"; it bends unless only `always` holds it in.
        """
        import pandas as pd

        reading = self._reading
        columns = {
            "probability": reading.probabilities,
            "bend_probability": reading.bend_probabilities,
            "kind": reading.kinds,
            "importance": reading.importances,
        }
        return pd.DataFrame(columns, index=pd.Index(reading.names, name="term"))

    def feature_sets(self, level: float = 0.95) -> pd.DataFrame:
        """The smallest sets that hold at least one feature of the model, with probability `level`.

        When features stand in for each other, none may be likely although one of them must belong.
        A set holds only features that are all alike, with correlations of 0.5 or more between their
        values or their terms. A firm feature is a set of one, and no feature is in two sets.
        Pairs count as features here.

        Returns
        -------
        DataFrame with `features`, a tuple of names, and `probability`; the firmest set is first
        """
        import pandas as pd

        from relgam.results.set_table import SetTable

        found = self._reading.feature_sets(scalars.level(level))
        names = [tuple(self._reading.names[j] for j in own.features) for own in found]
        chances = np.array([own.probability for own in found])
        return SetTable({"features": pd.Series(names, dtype=object), "probability": chances})

    def group_effects(self, level: float = 0.95) -> pd.DataFrame:
        """What each of the `groups` adds to the link, given the features.

        A small group's effect is drawn towards 0, which is the effect of a new group.

        Returns
        -------
        DataFrame with `estimate`, `lower` and `upper`, indexed by the groups' labels
        """
        import pandas as pd

        groups, level = self._state.groups, scalars.level(level)
        if groups is None:
            raise ValueError("this fit has no groups; pass groups= to bayes_rgam")
        blocks = row_blocks(len(groups.labels), len(groups.sds))
        draws = (self._reading.by_class(groups.draws[own].astype(np.float64)) for own in blocks)
        found = self._state.unit * np.concatenate([mean_and_interval(own, level) for own in draws])
        index = pd.Index(groups.labels, name="group")
        return tables.interval_table(found, self._state.training, index)

    def band(
        self, x: Any, j: int | str, level: float = 0.95, *, detail: bool = True
    ) -> pd.DataFrame:
        """The term of feature or pair j, centred on the training rows, with its pointwise interval.

        x is the whole table or that term's columns, as in `RGAMFit.getf`. With
        `detail=False` it is the curve alone, without the effects of tied values. It warns if the
        feature is a doubtful one in a wide table, since such bands are too narrow.

        Returns
        -------
        DataFrame with `estimate`, `lower` and `upper` for each row of x
        """
        import pandas as pd

        reading, level = self._reading, scalars.level(level)
        term, detail = find_term(reading, j, "j"), scalars.flag(detail, "detail")
        if reading.has_doubtful_band[term]:
            warn(
                f"the band of {reading.names[term]!r} may be too narrow: among {self.p:,} "
                "features, a weak term is mostly left out; trust those with a probability over "
                f"{FIRM_FEATURE}"
            )
        values = prediction.read_term_features(reading, term, x)
        found = np.empty((len(values), *reading.training.family.class_axis, 3))
        for rows in row_blocks(len(values), reading.numbered):
            found[rows] = reading.band(term, values[rows], level, detail)
        index = (
            x.index
            if isinstance(x, pd.Series) and len(x) == len(found)
            else prediction.row_index(x)
        )
        return tables.interval_table(found, reading.training, index)

    def predict(
        self, xnew: Any, type: str = "link", newoffset: Any = None, *, groups: Any = None
    ) -> Any:
        """The posterior mean, for each `type` of `RGAMFit.predict`. A Cox link is centred.

        `groups` is each row's label, or one for all. Without it, or for a new or missing label,
        the group's effect is 0. If the fit has groups, "terms" has their effects as `group`.
        """
        prediction.check_type(self._state.training, type)
        rows = NewRows.read(self._reading, xnew, newoffset, groups)
        return rows.terms() if type == "terms" else rows.mean(type)

    def predict_interval(
        self,
        xnew: Any,
        level: float = 0.95,
        type: str = "response",
        newoffset: Any = None,
        *,
        weights: Any = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """An interval for each new row. It is wider where the training rows say nothing: at a new
        level, at an unexpected gap, and the further a feature lies beyond its training range.

        Parameters
        ----------
        type : {"response", "link", "observation", "risk"}
            What it is for: the mean, or its link; a new observation, except for classes and
            survival; or, for Cox, the relative risk.
        weights : float or array of shape (rows,), optional
            For "observation", the new rows' precisions, 1 by default: with a weight of 40 the
            interval is for a mean of 40 observations, or for a rate over an exposure of 40.
        groups : label or array of shape (rows,), optional
            As in `predict`. In a new group, an observation's interval includes the spread between
            groups, and the other intervals are for a group whose effect is 0.

        Returns
        -------
        DataFrame with `estimate`, the posterior mean, then `lower` and `upper`
        """
        family = self._state.training.family
        kinds = [
            "response",
            "link",
            *["observation"] * (not family.is_separable),
            *["risk"] * family.has_survival,
        ]
        scalars.choice(type, f"type for family={family.name!r}", kinds)
        rows = NewRows.read(self._reading, xnew, newoffset, groups)
        found = rows.interval(type, scalars.level(level), weights)
        return tables.interval_table(found, self._state.training, prediction.row_index(xnew))

    def predict_survival(
        self,
        xnew: Any,
        times: Any = None,
        newoffset: Any = None,
        *,
        strata: Any = None,
        groups: Any = None,
    ) -> Floats:
        """Cox: the posterior mean of survival, of shape (rows, times), as on `RGAMFit`."""
        options = dict(newoffset=newoffset, strata=strata, groups=groups)
        return self._prognosis(xnew, options).mean(times)

    def survival_interval(
        self, xnew: Any, times: Any = None, level: float = 0.95, **options: Any
    ) -> Interval:
        """Cox: `lower` and `upper` for `predict_survival`, each of shape (rows, times).

        They are pointwise, and include the baseline hazard's own uncertainty. `options` are those
        of `predict_survival`, such as `strata`.
        """
        level = scalars.level(level)
        return self._prognosis(xnew, options, every_draw=True).interval(times, level)

    def _hazard(
        self,
        xnew: Any,
        newoffset: Any = None,
        strata: Any = None,
        groups: Any = None,
        every_draw: bool = False,
    ) -> Hazard:
        return NewRows.read(self._reading, xnew, newoffset, groups).hazard(strata, every_draw)

    def contrasts(
        self, values: Any = None, level: float = 0.95, *, at: Any = None, reference: Any = None
    ) -> pd.DataFrame:
        """As `RGAMFit.contrasts`, for the features that are in most draws, with intervals.

        A firm set of `feature_sets` is named above the table, and shown by its likeliest feature.
        `lower` and `upper` are for `effect`, and `ratio_lower` and `ratio_upper` for `ratio`.
        """
        from relgam.results.contrast_table import contrast_table

        holding = Holding.of(self._reading, at)
        found = contrasts.compare(holding, values)
        lines = notes.holding_notes(holding) + notes.posterior_notes(self._reading)
        return contrast_table(found, self._state.training, reference, scalars.level(level), lines)

    def plot_effects(
        self,
        which: Any = None,
        level: float = 0.95,
        *,
        newx: Any = None,
        rugplot: bool = True,
        grid_length: int = 100,
        names: Any = None,
        ax: Any = None,
    ) -> Array:
        """Draw the terms with their bands and probabilities, as `RGAMFit.plot` does."""
        from relgam.plots.terms import plot_terms

        return plot_terms(
            self._reading, newx, which, rugplot, grid_length, names, ax, scalars.level(level)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its thinned draws and no training rows; see `load`."""
        archive.write(self._state, path)

    def _readings(self, s: Any, blend: Any) -> list[Reading]:
        if s is not None or blend is not None:
            name = "blend" if s is None else "s"
            raise ValueError(
                f"{name} chooses from a path, but a fit from bayes_rgam has none; drop it"
            )
        return [self._reading]

    def _table(self) -> tables.TextTable:
        state, reading = self._state, self._reading
        sampling = f"{self.chains} chain{'s' * (self.chains > 1)} of {self.draws:,} draws"
        heading = notes.data_heading("BayesRGAMFit", state.training, sampling)
        heading += notes.dispersion_notes(self.family, self.dispersion)
        heading.append(
            f"R-hat at most {self.r_hat:.2f}; effective sample size at least {self.ess:,.0f}"
        )
        heading += notes.group_notes(state) + notes.posterior_notes(reading)
        shown = np.lexsort((-reading.importances, -reading.probabilities.round(2)))[:MOST_PRINTED]
        if len(shown) < len(reading.names):
            what = "terms" if state.pairs else "features"
            heading.append(f"The {len(shown)} likeliest {what}; effects() has them all")
        columns = {
            "Probability": np.char.mod("%.2f", reading.probabilities[shown]),
            "Bends": np.char.mod("%.2f", reading.bend_probabilities[shown]),
            "Kind": np.array(reading.kinds)[shown],
            "Importance": reading.importances[shown],
        }
        return tables.TextTable(heading, [reading.names[j] for j in shown], columns)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
