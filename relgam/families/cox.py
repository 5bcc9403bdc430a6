"""Survival times: right-censored, or as (start, stop] rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from relgam.families.base import Family, Information, Outcome
from relgam.families.measures import Measure, PartialLikelihoodLoss, RankScore
from relgam.families.partial_likelihood import Breslow, Efron, Risks
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Array, Bools, Floats, writable
from relgam.runtime.errors import counted, listing, quoted

if TYPE_CHECKING:
    from relgam.families.losses import Loss

STATUS_NAMES, START_NAMES = ("status", "event", "cause"), ("start", "tstart", "entry")
TIES = {"breslow": Breslow, "efron": Efron}
FEWEST_AT_RISK = 3  # the core cannot start with fewer rows at risk at the first event
ROUNDING = 1.5e-8  # of a time, as in R's survival package
OR_CAUSES = ", or use family='competing_risks' for events of several kinds"


@dataclass(frozen=True)
class Cox(Family):
    """Survival times under proportional hazards. The string "cox" is `Cox(ties="breslow")`.

    Parameters
    ----------
    ties : {"breslow", "efron"}
        The rule for events at one time. Breslow's, as in glmnet, shrinks effects when ties are
        heavy. Efron's is the default of R's survival package and of lifelines.

    Examples
    --------
    >>> import numpy as np, relgam
    >>> data = relgam.datasets.simulate("linear", n=200, p=10, random_state=0)
    >>> y = np.column_stack([np.ceil(np.exp(-data.y / 2)), np.arange(200) % 4 > 0])
    >>> relgam.rgam(data.x, y, family=relgam.Cox(ties="efron")).family
    'cox'
    """

    ties: str = "breslow"

    name = "cox"
    has_intercept = False
    has_survival = True
    is_separable = True
    link_label = "log hazard"
    ratio_label = "hazard ratio"

    def __post_init__(self) -> None:
        if not isinstance(self.ties, str) or self.ties not in TIES:
            raise ValueError(f"Cox's ties must be one of {quoted(TIES)}, not {self.ties!r}")

    @property
    def likelihood(self) -> str | None:
        return "cox" if self.ties == "breslow" else None

    @property
    def description(self) -> str:
        return "cox" if self.ties == "breslow" else "cox (Efron's ties)"

    def read(self, columns: Sequence[OutcomeColumn]) -> Outcome:
        *start_column, time_column, status_column = _in_order(columns, self.name)
        time = time_column.as_numbers("y's time")
        outcome = self._read_status(status_column, time)
        if (time < 0).any():
            raise ValueError(
                f"y has {counted((time < 0).sum(), 'negative time')}, such as {time.min():g}; "
                "correct them, or measure time from an earlier origin"
            )
        start = start_column[0].as_numbers("y's start") if start_column else None
        time, *starts = _with_near_ties_tied([time] if start is None else [time, start])
        start = next(iter(starts), None)
        if start is not None and (wrong := time <= start).any():
            raise ValueError(
                f"y has rows whose stop is not after their start ({wrong.sum():,} in all), such "
                f"as ({start[wrong][0]:g}, {time[wrong][0]:g}]; correct or drop them, and give the "
                "columns in the order start, stop, status"
            )
        return replace(outcome, time=time, start=start)

    def _read_status(self, column: OutcomeColumn, time: Floats) -> Outcome:
        if column.numbers is None:
            labels = sorted(set(map(str, column.values)))
            raise TypeError(
                f"y's status holds text ({quoted(labels)}); code it 1 or True for an event, and "
                f"0 or False for a censored row{OR_CAUSES * (len(labels) > 2)}"
            )
        _check_status(time, column.numbers)
        return Outcome(column.numbers)

    def flaw(self, response: Response) -> str | None:
        return self.flaw_among(response, np.ones(len(response.y), bool))

    def flaw_among(self, response: Response, rows: Bools) -> str | None:
        """From the risk sets of all the rows, which are already sorted."""
        if not response.y[rows].any():
            return "y has no events"
        at_risk, events = response.risk_sets.counts(rows)
        if at_risk.max() < FEWEST_AT_RISK and response.stratum is None:
            return f"y has fewer than {FEWEST_AT_RISK} rows at risk at its first event"
        return None if (at_risk > events).any() else "y has no row that outlives an event"

    def balanced(self, response: Response) -> Array:
        return response.y

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def null_intercept(self, response: Response) -> float:
        return 0.0

    def likelihood_at(self, response: Response, eta: Floats, weights: Floats) -> Breslow:
        return TIES[self.ties](response.risk_sets, Risks(eta), weights)

    def _deviances(self, response: Response, eta: Floats, weightings: Floats) -> Floats:
        from relgam.families.cox_loss import CoxLoss, write_deviances

        found = np.empty((len(weightings), len(eta)))
        for weights, out in zip(weightings, found, strict=True):
            loss = CoxLoss.of(response.risk_sets, writable(weights), self.ties == "efron")
            write_deviances(loss, writable(eta), out)
        return found

    def deviance(self, response: Response, link: Floats) -> Floats:
        return self._deviances(response, response.eta(link), response.weights[None])[0]

    def score(self, response: Response, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        likelihood = self.likelihood_at(response, eta, weights)
        expected = likelihood.expected()
        return likelihood.deviance(), np.subtract(
            likelihood.weighted_status, expected, out=expected
        )

    def loss(self, response: Response, weights: Floats) -> Loss:
        from relgam.families.cox_loss import CoxLoss

        return CoxLoss.of(response.risk_sets, weights, self.ties == "efron")

    def information(self, response: Response, eta: Floats, weights: Floats) -> Information:
        likelihood = self.likelihood_at(response, eta[None], weights[None])
        return Information(likelihood.expected()[0], likelihood.coupling, likelihood.back_to_rows)

    def log_cumulative_hazard(
        self, response: Response, link: Floats, factors: Floats | float = 1.0
    ) -> Floats:
        """A (times, lambdas) array, for a row whose link and offset are 0.

        ``factors`` multiply its jumps.
        """
        risks = Risks(response.eta(link))
        steps = self.hazard_steps(response, risks, response.weights[None])
        return (np.log(response.risk_sets.accumulated(steps * factors)) - risks.centre).T

    def hazard_steps(self, response: Response, risks: Risks, weights: Floats) -> Floats:
        """The baseline hazard's jump at each event time, for a row whose eta is the risks' centre.

        Under Efron's rule, the events of other causes at that time leave the risk set in turn too.
        This cause takes its share of the jump that all those events make together.
        """
        own, pooled = response.risk_sets, response.risk_sets_of_all_causes
        if self.ties == "breslow" or pooled is own:
            return TIES[self.ties](own, risks, weights).hazard_steps()
        time_of_row = np.zeros(len(response.y), np.int64)
        time_of_row[pooled.event_rows] = pooled.time_of_event
        places = np.unique(time_of_row[own.event_rows])
        together, events = Efron(pooled, risks, weights), own.by_time(weights[:, own.event_rows])
        return together.hazard_steps()[:, places] * (events / together.events[:, places])

    def bias_from_ties(self, response: Response) -> float:
        """How far this rule overstates survival beside Efron's, in a model without features.

        It is a mean over the events, so that a few late ones or a tiny stratum count for little.
        """
        if self.ties == "efron":
            return 0.0
        sets = response.risk_sets_of_all_causes
        risks, weights = Risks(np.zeros((1, len(response.y)))), response.weights[None]
        ours, efrons = (
            np.exp(-sets.accumulated(rule(sets, risks, weights).hazard_steps()))[0]
            for rule in (TIES[self.ties], Efron)
        )
        events = sets.by_time(weights[:, sets.event_rows])[0]
        return float(np.average(ours - efrons, weights=events))

    def measures(self) -> dict[str, Measure]:
        return {
            "deviance": PartialLikelihoodLoss("Partial Likelihood Deviance", self._deviances),
            "C": RankScore("C-index", _concordance, _has_pairs),
        }


def _with_near_ties_tied(columns: list[Floats]) -> list[Floats]:
    """Times that differ only by rounding error, as 0.3 - 0.1 and 0.2 do, become the least of them.

    The error is judged beside the times themselves, and beside their range if they lie far from 0.
    Whole numbers have none.
    """
    times = np.unique(np.concatenate(columns))
    sizes, is_whole = np.abs(times[1:]), times == np.rint(times)
    slack = np.maximum(ROUNDING * np.minimum(sizes, np.ptp(times)), ROUNDING**2 * 100 * sizes)
    is_tied = (np.diff(times) <= slack) & ~(is_whole[1:] & is_whole[:-1])
    if not is_tied.any():
        return columns
    firsts = times[np.append(True, ~is_tied)]
    return [firsts[np.searchsorted(firsts, own, side="right") - 1] for own in columns]


def _in_order(columns: Sequence[OutcomeColumn], family: str) -> list[OutcomeColumn]:
    """Any start, then the time, then the status."""
    forms = (
        "pass a frame with 'time' and 'status' (or 'event') columns or with 'start', 'stop' and "
        "'status', a scikit-survival structured array, or an array of those two or three columns"
    )
    if len(columns) not in (2, 3):
        raise ValueError(
            f"y has {counted(len(columns), 'column')}, but family={family!r} needs a time and a "
            f"status and at most a start besides; {forms}"
        )
    if not any(column.plain_name for column in columns):
        return list(columns)
    statuses = [column for column in columns if column.plain_name in STATUS_NAMES]
    starts = [column for column in columns if column.plain_name in START_NAMES] * (len(columns) - 2)
    times = [column for column in columns if column not in statuses + starts]
    if len(statuses) == len(times) == 1:
        return starts + times + statuses
    raise ValueError(
        f"y has the columns {quoted(c.name for c in columns)}, which do not say which is the "
        f"{'event indicator' if len(statuses) != 1 else 'start'}; {forms}"
    )


def _check_status(time: Floats, status: Floats) -> None:
    codes = np.unique(status)
    if np.isin(codes, (0, 1)).all():
        return
    if np.isin(codes, (1, 2)).all():
        raise ValueError(
            "y's status is coded 1/2; code it 0 for censored and 1 for an event "
            "(status - 1, if 2 means the event as in R's survival package)" + OR_CAUSES
        )
    check_order(time)
    raise ValueError(
        f"y's status holds {listing(f'{code:g}' for code in codes)}; "
        f"code it 0 for censored and 1 for an event{OR_CAUSES}"
    )


def check_order(time: Floats) -> None:
    """Once the status has been found wrong."""
    if np.isin(time, (0, 1, 2)).all():
        raise ValueError(
            "y's columns look swapped: the time holds only status codes and the status does not; "
            "put the time first and the status second"
        )


def _has_pairs(response: Response) -> bool:
    at_risk, events = response.risk_sets.counts(np.ones(len(response.y), bool))
    return bool((at_risk > events).any())


def _concordance(response: Response, link: Floats) -> Floats:
    from relgam.families.concordance import concordance

    return concordance(response, link)
