"""Warnings of what the data cannot support, which paths and posteriors share."""

import numpy as np

from relgam.additive.noise import by_observation, natural_dispersion, observations
from relgam.additive.tied_values import ValueCounts
from relgam.features.linear import NUMBER
from relgam.features.shapes import Sample
from relgam.inputs.observations import Data
from relgam.inputs.pairs import pair_name
from relgam.model.aliasing import is_constant_within_strata, is_partly_aliased
from relgam.runtime.arrays import Floats, Ints, flat
from relgam.runtime.errors import listing, quoted, warn

CLEAR_Z, FALSE_ALARMS = 4.0, 0.001
LEAST_CORRELATION = 0.1  # within subjects, or of a confounder with a treatment
LEAST_MISSING = 0.02  # a share of the rows
FIFTHS = 5
ROWS_PER_FEATURE = 20
UNEVEN_PRECISION = 20.0  # a ratio of median weights, between fifths of the rows


def warn_of_aliased_features(data: Data) -> None:
    schema, known = data.schema, data.schema.knowledge
    always = np.flatnonzero(known.always).tolist()
    terms = [*([j] for j in always), *known.always_pairs.tolist()]
    aliased = [own for own in terms if all(is_constant_within_strata(data, j) for j in own)]
    if aliased:
        warn(
            f"{quoted(pair_name(own, schema) for own in aliased)} is the same throughout each "
            "stratum, so its effect is part of the baseline hazards and it has no hazard ratio; "
            "take it out of strata, or out of always"
        )
    if partly := [j for j in always if [j] not in aliased and is_partly_aliased(data, j)]:
        warn(
            f"some levels of {quoted(schema.names[j] for j in partly)} never share a stratum with "
            "the others, so the hazard ratios between them are arbitrary; merge strata, or compare "
            "only levels that do"
        )


def warn_of_incomplete_confounders(data: Data, sample: Sample, predictors: Ints) -> None:
    """Of the ``predictors`` of y that have missing values, and go with a feature in ``always``."""
    schema, linear, response = data.schema, sample.linear, sample.response
    treatments = np.flatnonzero(schema.knowledge.always[linear.feature] & (linear.scale > 0))
    confounders, treated = [], set()
    for j in predictors[schema.gaps[predictors] > 0].tolist():
        values, others = sample.values(j), treatments[linear.feature[treatments] != j]
        has_value = values == values
        missing, weights = response.shares @ ~has_value, response.shares[has_value]
        if missing < LEAST_MISSING or not len(others):
            continue
        bins = _bins(values[has_value], is_category=bool(schema.levels[j]))
        size = (1 - missing) * (response.size if response.repeats_rows else response.kish_size)
        related = [k for k in others if _differs(sample.z[has_value, k], bins, weights, size)]
        if related:
            confounders.append(f"{schema.names[j]!r} ({missing:.0%})")
            treated.update(linear.feature[related].tolist())
    if confounders:
        warn(
            f"the effect of {quoted(schema.names[j] for j in sorted(treated))} has confounders "
            f"with missing values: {listing(confounders)}. Only the rows that have a value are "
            "adjusted, so some bias is left; use multiple imputation, or fit the complete rows"
        )


def _bins(values: Floats, is_category: bool) -> Ints:
    """A category's levels, or a number's fifths. A value on an edge has a bin of its own."""
    if is_category:
        return np.unique(values, return_inverse=True)[1]
    edges = np.quantile(values, np.arange(1, FIFTHS) / FIFTHS, method="lower")
    places = np.searchsorted(edges, values) + np.searchsorted(edges, values, side="right")
    return np.unique(places, return_inverse=True)[1]


def _differs(column: Floats, bins: Ints, weights: Floats, size: float) -> bool:
    """Whether its mean differs between the bins: size × R² is then beyond its χ² distribution."""
    from scipy.special import chdtrc

    column = column - np.average(column, weights=weights)
    between = np.sum(np.bincount(bins, weights * column) ** 2 / np.bincount(bins, weights))
    explained, degrees = between / max(float(weights @ column**2), 1e-20), max(bins.max(), 1)
    is_large = explained - degrees / size > LEAST_CORRELATION**2
    return bool(is_large and chdtrc(degrees, size * explained) < FALSE_ALARMS)


def warn_of_repeated_subjects(data: Data, sample: Sample) -> None:
    """Where a measurement repeats in a few rows at a time, and those rows share their residuals."""
    linear, response = sample.linear, sample.response
    if response.group is not None:
        return
    is_last = observations(response, response.weights)[0]
    totals = by_observation(response.weights, is_last)
    residuals = [
        by_observation(response.weights * own, is_last) / totals for own in flat(sample.residual).T
    ]
    names = []
    for j in linear.feature[(linear.level == NUMBER) & (linear.scale > 0)].tolist():
        values = data.x[data.rows[is_last], j].astype(np.float64)
        has_value = values == values
        distinct, rows = np.unique(values[has_value], return_counts=True)
        if not ValueCounts(distinct, rows.astype(np.float64)).marks_subjects:
            continue
        places = np.unique(values[has_value], return_inverse=True)[1]
        if any(_are_clustered(own[has_value], places) for own in residuals):
            names.append(data.schema.names[j])
    if names:
        warn(
            f"rows with the same value of {quoted(names)} look like one subject's repeated rows, "
            "which are not independent, so the fit is surer than it should be; pass groups, with "
            "each row's subject"
        )


def _are_clustered(residuals: Floats, places: Ints) -> bool:
    """By an analysis of variance on their ranks.

    The variance between values comes from neighbouring ones, so that a missed curve adds little.
    """
    from scipy.stats import rankdata

    ranks, counts = rankdata(residuals.round(9)), np.bincount(places)
    means = np.bincount(places, ranks) / counts
    within = np.sum((ranks - means[places]) ** 2) / (len(ranks) - len(counts))
    if within < 1e-3 * ranks.var():  # mere copies, which are frequency weights
        return False
    between, by_chance = np.mean(np.diff(means) ** 2) / 2, within * np.mean(1 / counts)
    correlation = (between - by_chance) / (between - by_chance + within)
    standard_error = np.sqrt(3 / len(counts) + 2 / (len(ranks) - len(counts)))
    is_clear = between > by_chance * np.exp(CLEAR_Z * standard_error)
    return bool(is_clear and correlation > LEAST_CORRELATION)


def warn_of_uneven_precision(data: Data, sample: Sample, picked: Ints) -> None:
    """For a smoother with a fixed df, which spends it where the rows are precise.

    Such weights can hide a feature from Step 1, so the ``picked`` ones serve only in a wide table.
    """
    response, start = sample.response, sample.start
    assert start is not None
    weights = response.row_weights
    if not response.has_precisions or natural_dispersion(start.family, response) is None:
        return
    if weights.max() < UNEVEN_PRECISION * weights.min():
        return
    names, varying = [], np.unique(sample.linear.feature[sample.linear.scale > 0])
    for j in (varying if ROWS_PER_FEATURE * len(varying) <= len(weights) else picked).tolist():
        values = sample.values(j)
        has_value = values == values
        bins = _bins(values[has_value], is_category=bool(data.schema.levels[j]))
        large = np.flatnonzero(np.bincount(bins) >= len(bins) / FIFTHS / 2)
        medians = [np.median(weights[has_value][bins == k]) for k in large]
        if medians and max(medians) > UNEVEN_PRECISION * min(medians):
            names.append(data.schema.names[j])
    if names:
        warn(
            f"weights make some values of {quoted(names)} far more precise than others, and a "
            "curve with a fixed df follows those rows at the cost of the rest; use "
            "nl_maker='adaptive'"
        )
