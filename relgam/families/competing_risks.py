"""Times to whichever of several causes comes first. Each cause then gets a Cox model."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.families.base import Outcome
from relgam.families.binomial import warn_of_spellings
from relgam.families.cox import Cox, check_order
from relgam.families.response import OutcomeColumn, Response
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.errors import listing, quoted, warn

CENSORED_LABELS = ("0", "censor", "censored")
MOST_CAUSES = 30


@dataclass(frozen=True)
class CompetingRisks(Cox):
    """A Cox model for each cause. The string "competing_risks" is `CompetingRisks("breslow")`.

    Parameters
    ----------
    ties : {"breslow", "efron"}
        As in `Cox`.

    Examples
    --------
    >>> import numpy as np, relgam
    >>> data = relgam.datasets.simulate("linear", n=200, p=10, random_state=0)
    >>> y = np.column_stack([np.ceil(np.exp(-data.y / 2)), np.arange(200) % 3])
    >>> relgam.rgam(data.x, y, family=relgam.CompetingRisks(ties="efron")).causes.tolist()
    [1, 2]
    """

    name = "competing_risks"

    @property
    def description(self) -> str:
        return self.for_one_cause().description.replace(Cox.name, self.name)

    def for_one_cause(self) -> Cox:
        return Cox(self.ties)

    def _read_status(self, column: OutcomeColumn, time: Floats) -> Outcome:
        """y is 0 for a censored row, and otherwise counts through the causes from 1."""
        values: Array | None = column.numbers
        if values is None:
            values = column.values.astype(str)
            is_event = ~np.isin(np.char.lower(values), CENSORED_LABELS)
            if is_event.all():
                raise ValueError(
                    f"y's status holds {quoted(np.unique(values).tolist())}, but none of these "
                    "says which rows are censored; label them 'censored', or code the causes as "
                    "numbers, with 0 for censored"
                )
        else:
            is_event, codes = values != 0, np.unique(values)
            is_whole = (codes == np.rint(codes)).all() and np.ptp(codes) <= 1e15
            if np.count_nonzero(codes) > MOST_CAUSES or not is_whole:
                check_order(time)
                raise ValueError(
                    f"y's status holds {listing(f'{code:g}' for code in codes)}, which are not "
                    f"up to {MOST_CAUSES} whole numbers; put the time first and the status "
                    "second, with 0 for censored and 1, 2 and so on for the causes"
                )
            values = values.astype(np.int64)
        causes = np.unique(values[is_event])
        _warn_of_doubtful_causes(causes)
        return Outcome(is_event * (1.0 + np.searchsorted(causes, values)), classes=causes)

    def flaw(self, response: Response) -> str | None:
        """Each cause's own is found when its turn comes."""
        return self.for_one_cause().flaw(replace(response, y=np.sign(response.y)))


def _warn_of_doubtful_causes(causes: Array) -> None:
    if causes.dtype.kind == "i" and (causes < 0).any():
        warn(
            f"y's status holds {causes[0]}, which is taken for a cause; if it means censored, code "
            "it 0, and if it means unknown, drop those rows"
        )
    warn_of_spellings(causes, "y's status", "causes")
    if len(causes) > MOST_CAUSES:
        warn(
            f"y's status has {len(causes):,} causes, and each gets a model of its own; merge the "
            f"rare ones, down to {MOST_CAUSES} at most"
        )


def of_cause(response: Response, place: int) -> Response:
    """With the other causes as censored."""
    is_own = response.y == place + 1
    return replace(response, y=1.0 * is_own, has_other_cause=(response.y > 0) & ~is_own)
