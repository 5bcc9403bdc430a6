"""Weights say how precise a row is, not which part of x or y matters."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relgam

ROWS = 400
WITH_DISPERSION = ["gaussian", "gamma", "tweedie", "poisson", "negative_binomial"]
WHERE_PRECISE = ["low a", "lowest a", "at random", "low mean", "one level"]
MUCH_WORSE = 1.3  # a ratio of root mean square errors
CHAINS = {"draws": 60, "chains": 2, "random_state": 0}
unsettled = pytest.mark.filterwarnings("ignore:.*the chains disagree")


def mean_of_many(family, link, weights, rng):
    """An outcome whose variance is exactly its family's over the weight."""
    mean = np.exp(link)
    if family == "gaussian":
        return link + 0.6 * rng.normal(size=ROWS) / np.sqrt(weights)
    if family == "gamma":
        return rng.gamma(4 * weights, mean / (4 * weights))
    if family == "tweedie":
        return rng.gamma(rng.poisson(5 * weights * mean**0.5), mean**0.5 / (5 * weights))
    rate = weights * mean if family == "poisson" else rng.gamma(4 * weights, mean / 4)
    return rng.poisson(rate) / weights


def problem(family, where):
    """The weights span 10,000 to 1."""
    seed = WITH_DISPERSION.index(family), WHERE_PRECISE.index(where)
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.uniform(-1, 1, (ROWS, 4)), columns=list("abcd"))
    x["site"] = rng.choice(list("pqr"), ROWS)
    curves = [np.tanh(5 * (x.a - 0.3)), 2 * np.exp(-12 * (x.a - 0.4) ** 2), np.sin(4 * x.a)]
    link = (1 + curves[sum(seed) % 3] + 0.6 * x.b + x.c**2 / 2 + (x.site == "q") / 2).to_numpy()
    places = [x.a, x.a > -0.5, rng.random(ROWS), link, x.site != "p"]
    place = np.asarray(places[seed[1]], dtype=float)
    weights = 1e4 ** ((place.max() - place) / np.ptp(place))
    return x, mean_of_many(family, link, weights, rng), weights, link


def spline(x, y, **options):
    return relgam.cv_rgam(x, y, nfolds=4, random_state=0, **options).predict(x, "lambda_min")


def adaptive(x, y, **options):
    return spline(x, y, nl_maker="adaptive", **options)


def posterior(x, y, **options):
    return relgam.bayes_rgam(x, y, **CHAINS, **options).predict(x)


def error_ratio(method, family, where, **options):
    x, y, weights, link = problem(family, where)
    weighted = method(x, y, family=family, weights=weights, weight_type="precision", **options)
    return np.linalg.norm(weighted - link) / np.linalg.norm(
        method(x, y, family=family, **options) - link
    )


@unsettled
@pytest.mark.parametrize("method", [adaptive, posterior])
@pytest.mark.parametrize("where", WHERE_PRECISE)
@pytest.mark.parametrize("name", WITH_DISPERSION)
def test_exact_weights_never_make_a_fit_much_worse(name, where, method):
    assert error_ratio(method, name, where) < MUCH_WORSE


@unsettled
@pytest.mark.parametrize("method", [adaptive, posterior])
@pytest.mark.parametrize(
    "options",
    [
        {"pairs": "auto"},
        {"shapes": {"a": "increasing", "b": "increasing"}},
        {"shapes": {"a": relgam.Cyclic(4)}},
    ],
    ids=["pairs", "monotone", "cyclic"],
)
def test_nor_with_pairs_or_shapes(options, method):
    assert error_ratio(method, "gaussian", "low a", **options) < MUCH_WORSE


@pytest.mark.parametrize("where", WHERE_PRECISE)
@pytest.mark.parametrize("name", WITH_DISPERSION)
def test_a_fixed_df_warns_wherever_they_make_it_much_worse(name, where):
    """A model that cannot follow the truth serves the precise rows, as any weighted lasso does."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", relgam.RGAMWarning)
        ratio = error_ratio(spline, name, where)
    is_warned = any("far more precise" in str(own.message) for own in heard)
    assert is_warned == (where != "at random")
    assert is_warned or ratio < MUCH_WORSE


def test_contrasts_and_importances_are_over_the_rows():
    x, y, weights, _ = problem("gaussian", "low a")
    fit = relgam.bayes_rgam(x, y, weights=weights, weight_type="precision", random_state=0)
    ends = fit.contrasts().set_index("feature").loc["a", ["from", "to"]]
    assert_allclose(ends.to_numpy(float), x.a.quantile([0.25, 0.75]))
    assert fit.effects().importance["a"] == pytest.approx(np.tanh(5 * (x.a - 0.3)).std(), rel=0.15)


@unsettled
@pytest.mark.parametrize("name", ["gaussian", "gamma"])
def test_populations_are_not_repeats_without_noise(name):
    rng = np.random.default_rng(0)
    x, people = rng.normal(size=(50, 6)), np.ceil(rng.lognormal(8, 1, 50))
    y = x[:, 0] + np.cos(2 * x[:, 1]) + rng.normal(0, 0.5, 50)
    given = {"y": np.exp(y) if name == "gamma" else y, "family": name, "weights": people, **CHAINS}
    with pytest.warns(relgam.RGAMWarning, match="too large to count.*weight_type"):
        guessed = relgam.bayes_rgam(x, **given)
    assert_allclose(
        guessed.predict(x), relgam.bayes_rgam(x, **given, weight_type="precision").predict(x)
    )
    assert np.abs(relgam.bayes_rgam(x, **given, weight_type="frequency").predict(x) - y).max() < 3


if __name__ == "__main__":
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    for method in (posterior, adaptive, spline):
        ratios = [error_ratio(method, f, where) for f in WITH_DISPERSION for where in WHERE_PRECISE]
        print(f"| {method.__name__} | {np.median(ratios):.2f} | {max(ratios):.2f} |")
