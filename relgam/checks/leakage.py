"""Whether one feature gives y away, as a copy of it does, or the id in a sorted file."""

import re

import numpy as np

from relgam.additive.noise import by_observation, observations
from relgam.checks.findings import FALSE_ALARMS, Finding, chance_of
from relgam.checks.subject import Subject
from relgam.runtime.arrays import Floats, Ints

CHECK = "leakage"
MOST_FEATURES = 5  # a leak is always among the most important
MOST_ROWS = 20_000
MANY_DISTINCT_ROWS = 50
NEARLY_ALL = 0.99  # of the variance
FEWEST_ROWS = 10  # outside the commonest class or value
ROWS_PER_VALUE = 5  # on average, for a column to count as classes
ID_NAME = re.compile(r"(?i:(^|[\W_])(id|idx|index|key|row|rownames?|serial)$)|[a-z](ID|Id)$")
LEAST_CORRELATION = 0.1  # of an id's ranks with y's


def check_leakage(subject: Subject) -> list[Finding]:
    reading, schema = subject.reading, subject.training.schema
    is_last = observations(subject.response, subject.counts)[0]
    kept, outcomes = reading.features_of(reading.kept).tolist(), _outcomes(subject)
    rows = _shuffled_rows(subject, kept, [y for y, _ in outcomes])
    outcomes = [(y[rows], has_order) for y, has_order in outcomes]
    ranked = sorted(kept, key=lambda j: -reading.importances[j])
    ids = [j for j in kept if ID_NAME.search(schema.names[j]) and not schema.levels[j]]
    found = []
    for j in dict.fromkeys(ranked[:MOST_FEATURES] + ids):
        values = subject.rows.values[np.flatnonzero(is_last)[rows], j]
        share = max(_explained(values, not schema.levels[j], *own) for own in outcomes)
        advice = ""
        if share >= NEARLY_ALL:
            advice = (
                f"{subject.name(j)} alone all but gives y away; if it is made from y, is recorded "
                "after it, or numbers the rows of a file sorted by it, drop it from x"
            )
        elif j in ids and any(_orders(values, y) for y, _ in outcomes):
            advice = (
                f"{subject.name(j)} looks like an id, and yet it predicts y; if that is only the "
                "order in which the rows were filed, drop it from x"
            )
        found.append(Finding(CHECK, share, advice, (j,), chance=float(not advice)))
    flagged = [own for own in found if own.is_flagged]
    return flagged or [Finding(CHECK, max((own.value for own in found), default=0.0))]


def _shuffled_rows(subject: Subject, features: list[int], outcomes: list[Floats]) -> Ints:
    """Of the observations. A copy of a row would predict it, so copies count once.

    Among few distinct rows, as in a table of counts, the copies are what evidence there is.
    """
    import pandas as pd

    rng = np.random.default_rng(0)
    is_last, repeats = observations(subject.response, subject.counts)
    rows = np.sort(rng.permutation(len(repeats))[:MOST_ROWS])
    values = subject.rows.values[np.flatnonzero(is_last)[rows]][:, features]
    is_copy = pd.DataFrame(np.column_stack([values, *(y[rows] for y in outcomes)])).duplicated()
    if np.count_nonzero(~is_copy) >= MANY_DISTINCT_ROWS:
        rows = rows[~is_copy.to_numpy()]
    else:
        counts = repeats[rows] * min(1, MOST_ROWS / repeats[rows].sum())
        rows = np.repeat(rows, np.ceil(counts.round(6)).astype(np.int64))
    return np.random.default_rng(0).permutation(rows)


def _outcomes(subject: Subject) -> list[tuple[Floats, bool]]:
    """What could leak, for each observation, and whether its values have an order."""
    response = subject.response
    is_last = observations(response, subject.counts)[0]
    if response.tally is not None:
        sums = (
            by_observation(own, is_last) for own in (response.tally * response.y, response.tally)
        )
        return [(next(sums) / next(sums), True)]
    times = [] if response.time is None else [(response.time, True)]
    return [(response.y, not subject.family.class_axis), *times]


def _explained(values: Floats, is_number: bool, y: Floats, has_order: bool) -> float:
    """The greatest share of one's variance that the other explains, in any of three ways."""
    shares = [_determined(y, values), _determined(values, y)]
    if is_number and has_order:
        shares.append(_rank_correlation(values, y) ** 2)
    return max(shares)


def _determined(classes: Floats, by: Floats) -> float:
    """1 - (changes of class between neighbours in the order of ``by``) / (those by chance).

    Each class but the first must begin somewhere, so those changes are not counted. The rows are
    shuffled, so that ties in ``by`` are in random order.
    """
    _, codes, counts = np.unique(classes, return_inverse=True, return_counts=True)
    if len(codes) - counts.max() < FEWEST_ROWS or ROWS_PER_VALUE * len(counts) > len(codes):
        return 0.0
    changes = np.count_nonzero(np.diff(codes[np.argsort(by, kind="stable")]))
    by_chance, needed = len(codes) - counts @ counts / len(codes), len(counts) - 1
    return float(np.clip(1 - (changes - needed) / max(by_chance - needed, 1), 0, 1))


def _rank_correlation(values: Floats, y: Floats) -> float:
    """Spearman's, over the rows that have a value, if those are most."""
    from scipy.stats import rankdata

    has_value = values == values
    if np.count_nonzero(has_value) < max(len(values) / 2, 2 * FEWEST_ROWS):
        return 0.0
    ranks = rankdata([values[has_value], y[has_value]], axis=1)
    return float(np.corrcoef(ranks)[0, 1]) if np.ptp(ranks, axis=1).all() else 0.0


def _orders(ids: Floats, y: Floats) -> bool:
    correlation = _rank_correlation(ids, y)
    is_clear = chance_of(len(ids) * correlation**2, 1, MOST_FEATURES) < FALSE_ALARMS
    is_distinct = len(np.unique(ids)) > len(ids) / 2
    return bool(is_distinct and is_clear and abs(correlation) >= LEAST_CORRELATION)
