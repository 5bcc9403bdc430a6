"""Finds the few held-out rows that decide the choice of lambda, if there are such."""

from dataclasses import dataclass

import numpy as np

from relgam.families.measures import FAR_OUT, Measure, Score
from relgam.features.linear import NUMBER
from relgam.inputs.observations import Data, Observations
from relgam.model.coefficients import Coefficients
from relgam.runtime.arrays import Floats, flat
from relgam.runtime.errors import counted, listing, warn

MOST_ROWS = 5
COSTLY = 5.0  # times the mean loss of the fold's other rows
WORSE_BY = 2.0  # standard errors; lambda_1se gives up one by design
SWAMPING_SHARE = 0.75  # of the loss at every lambda
MOST_OF_THE_LOSS = 0.5  # at a good lambda
FEWEST_ROWS_TO_SWAMP = 50


@dataclass(frozen=True, eq=False)
class Suspect:
    row: int  # of x
    parts: Floats  # (blends, lambdas) of its fold's total
    feature: int | None  # that drives its prediction, if it lies far from the training rows
    sds: float


def find_suspects(
    score: Score, at: Coefficients, data: Data, rows: int, lambdas: int
) -> list[Suspect]:
    usual = np.abs(score.total - score.parts.sum(axis=0)).min() / rows
    basis, suspects = at.basis, []
    for row, parts in zip(score.rows, score.parts, strict=True):
        if parts.max() <= COSTLY * usual:
            continue
        values, feature, sds = data.values(row[None], basis.features_read), None, 0.0
        z = np.abs(np.nan_to_num(basis.prepared(values)[0]))
        z[basis.linear.level[basis.prepared_read] != NUMBER] = 0.0
        if z.max(initial=0.0) > FAR_OUT:
            sizes = np.abs(np.hstack(list(basis.blocks(values)))[0])
            sizes *= flat(np.abs(at.coefs[..., parts.argmax()])).max(axis=1)
            # The largest input of each column stands for it.
            inputs = [basis.linear_used[:, None], *(block.inputs for block in basis.built)]
            inputs = [np.searchsorted(basis.prepared_read, each) for each in inputs]
            driver = np.concatenate([e[np.arange(len(e)), z[e].argmax(axis=1)] for e in inputs])
            if (pull := np.bincount(driver, sizes, len(z)) * (z > FAR_OUT)).any():
                feature = int(basis.linear.feature[basis.prepared_read[pull.argmax()]])
                sds = float(z[pull.argmax()])
        suspects.append(Suspect(int(data.rows[row]), parts.reshape(-1, lambdas), feature, sds))
    return suspects


def warn_of_wild_rows(
    observations: Observations,
    suspects: list[list[Suspect]],
    blend: int,
    totals: Floats,
    weights: Floats,
    measure: Measure,
    chosen: int,
) -> None:
    """``suspects`` and ``totals`` have an entry for each fold; ``chosen`` is lambda_1se's place."""
    found = [(fold, suspect) for fold, own in enumerate(suspects) for suspect in own]
    found.sort(key=lambda pair: -pair[1].parts[blend].max())
    far_out = [pair for pair in found if pair[1].feature is not None]
    if blamed := _that_decide(far_out, blend, totals, weights, measure, chosen, 0.0):
        return _warn_of_x(observations, blamed)

    # Where classes all but separate, a few sound rows on the border make most of the loss.
    if observations.family.is_separable or len(observations.data.rows) < FEWEST_ROWS_TO_SWAMP:
        return None
    few = [suspect for _, suspect in found[:3]]
    for count in range(1, len(few) + 1):
        parts = np.sum([suspect.parts[blend] for suspect in few[:count]], axis=0)
        if (parts > SWAMPING_SHARE * totals.sum(axis=0)).all():
            return _warn_of_y(observations, few[:count])
    # With a log link, a mistyped value need not be far out to make most of the loss.
    if blamed := _that_decide(found, blend, totals, weights, measure, chosen, MOST_OF_THE_LOSS):
        _warn_of_misses(observations, blamed)
    return None


def _that_decide(
    found: list[tuple[int, Suspect]],
    blend: int,
    totals: Floats,
    weights: Floats,
    measure: Measure,
    chosen: int,
    least_share: float,
) -> list[Suspect]:
    """The first few of these rows, if without them the chosen lambda would be clearly poor.

    They must make ``least_share`` of the loss at the lambda that would then be best.
    """
    rest, blamed = totals.copy(), []
    for fold, suspect in found[:MOST_ROWS]:
        rest[fold] -= suspect.parts[blend]
        blamed.append(suspect)
        # A part that dwarfs the total leaves only rounding error, so that fold has no say.
        sound = (np.abs(rest) > 1e-9 * np.abs(totals)).all(axis=1) | (weights == 0)
        if np.count_nonzero(weights[sound]) < 2:
            return blamed
        cvm, cvse = measure.pool(rest[sound], weights[sound])
        best = int(cvm.argmin())
        gap, theirs = cvm[chosen] - cvm[best], (totals - rest)[:, best].sum()
        # Any row's removal moves the minimum a little, so these must outweigh what they hide.
        outweigh = theirs > max(0.25 * gap * weights.sum(), least_share * totals[:, best].sum())
        if outweigh and gap > max(WORSE_BY * cvse[best], measure.worthwhile(cvm[best])):
            return blamed
    return []


def _deciding(blamed: list[Suspect]) -> str:
    verb = "is" if len(blamed) == 1 else "are"
    return f"{counted(len(blamed), 'held-out row')} {verb} enough to decide the choice of lambda"


def _warn_of_x(observations: Observations, blamed: list[Suspect]) -> None:
    data = observations.data
    places = listing(
        f"row {observations.describe_row(s.row)} has {data.x[s.row, s.feature]:.4g} in column "
        f"{data.schema.names[s.feature]!r}, {s.sds:.3g} sds from the other folds' mean"
        for s in blamed
        if s.feature is not None
    )
    warn(
        f"{_deciding(blamed)}: {places}; correct such "
        "values or set them to NaN, transform the column, or use nl_maker='auto'"
    )


def _warn_of_y(observations: Observations, blamed: list[Suspect]) -> None:
    rows = listing(observations.describe_row(suspect.row) for suspect in blamed)
    warn(
        f"{_deciding(blamed)}: y in row {rows} makes most "
        "of the loss; correct such values, transform y, or choose a family with a longer tail"
    )


def _warn_of_misses(observations: Observations, blamed: list[Suspect]) -> None:
    rows = listing(observations.describe_row(suspect.row) for suspect in blamed)
    warn(
        f"{_deciding(blamed)}: the models that suit the other rows miss row {rows} by far; look "
        "for a mistyped value in x or y there, and correct it or give the row a weight of 0"
    )
