"""Small seeded data sets, and plain NumPy versions of what the package computes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pytest

import relgam
from relgam.families import FAMILIES
from relgam.lasso.glmnet import core

THETA = 4.0
ONE_LINK = {n: own for n, own in FAMILIES.items() if n not in ("multinomial", "competing_risks")}
CLASSES = np.array(["ash", "elm", "oak"])
needs_core = pytest.mark.skipif(not core.is_installed(), reason="no glmnet core is installed")
extrapolating = pytest.mark.filterwarnings("ignore:.*beyond the (training range|follow-up)")


@dataclass
class Case:
    family: str
    x: Any
    y: Any
    foldid: Any
    parallel = False  # threads would only slow such small fits, beside the other test workers

    def rgam(self, **options):
        return self._call(relgam.rgam, options)

    def cv(self, **options):
        return self._call(relgam.cv_rgam, options)

    def _call(self, function, options):
        return function(**{"parallel": self.parallel, **vars(self), **options})

    def rows(self, which):
        x = self.x.iloc[which] if isinstance(self.x, pd.DataFrame) else self.x[which]
        return replace(self, x=x, y=self.y[which], foldid=self.foldid[which])


def outcome(family, signal, rng):
    n = len(signal)
    if family == "gaussian":
        return 10 + 3 * (signal + rng.normal(0, 0.5, n))
    if family == "binomial":
        return 1.0 * (rng.random(n) < 1 / (1 + np.exp(-1.5 * signal)))
    if family == "multinomial":
        return CLASSES[(np.outer(signal, [-1, 1.5, 0]) + rng.gumbel(size=(n, 3))).argmax(axis=1)]
    if family == "competing_risks":
        times = 40 * rng.exponential(np.exp(np.outer([0, -1, 0.7], signal)))  # the first censors
        return np.column_stack([np.ceil(times.min(axis=0)), times.argmin(axis=0)])
    if family == "poisson":
        return 1.0 * rng.poisson(np.exp(0.5 + signal / 2))
    mean = np.exp(0.5 + signal / 2)
    if family == "gamma":
        return rng.gamma(5, mean / 5)
    if family == "tweedie":
        return rng.gamma(rng.poisson(2 * mean**0.5), mean**0.5 / 2)
    if family == "negative_binomial":
        return 1.0 * rng.negative_binomial(THETA, THETA / (THETA + 2 * mean))
    times = np.ceil(30 * rng.exponential(np.exp(-signal)))  # whole days, so with ties
    return np.column_stack([times, rng.random(n) < 0.75])


def make_case(family="gaussian", n=150, p=5, seed=0):
    """Feature 0 acts linearly and feature 1 as a parabola."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (n, p))
    signal = 1.5 * x[:, 0] + 2.5 * (x[:, min(1, p - 1)] ** 2 - 1 / 3)
    return Case(family, x, outcome(family, signal, rng), np.arange(n) % 5)


def make_table(family="gaussian", n=150, seed=0):
    """The same, with names, a category that matters and a binary column."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=["dose", "age", "noise"])
    x["site"] = pd.Categorical(rng.choice(["east", "north", "west"], n))
    x["smoker"] = rng.random(n) < 0.4
    signal = 1.5 * x.dose + 2.5 * x.age**2 + (x.site == "west") + 0.5 * x.smoker - 1.3
    return Case(family, x, outcome(family, signal.to_numpy(dtype=float), rng), np.arange(n) % 5)


def assert_same_fit(first, second, x, other_x=None, tolerance=1e-7, **options):
    np.testing.assert_allclose(first.lambda_, second.lambda_, rtol=max(tolerance, 1e-9))
    ours = first.predict(x, s=None, **options)
    theirs = second.predict(x if other_x is None else other_x, s=None, **options)
    assert ours.std() > 0
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * ours.std(axis=0).max())


def assert_same_results(first, second):
    np.testing.assert_array_equal(first.cvm, second.cvm)
    np.testing.assert_array_equal(first.fit_preval, second.fit_preval)


def plain_hazard_steps(y, eta, weights):
    """Breslow's increments, from an explicit table of who is at risk."""
    time, status = y.T
    times = np.unique(time[status == 1])
    events = (time == times[:, None]) @ (weights * status)
    return times, events, events / ((time >= times[:, None]) @ (weights * np.exp(eta)))


def plain_residual(family, y, eta, weights, theta=THETA):
    variances = {"gamma": lambda m: m**2, "tweedie": lambda m: m**1.5}
    variances["negative_binomial"] = lambda m: m + m**2 / theta
    if family in variances:
        return (y - np.exp(eta)) * np.exp(eta) / variances[family](np.exp(eta))
    if family == "cox":
        times, _, steps = plain_hazard_steps(y, eta, weights)
        return y[:, 1] - np.exp(eta) * ((y[:, :1] >= times) @ steps)
    inverse_links = {"gaussian": lambda e: e, "binomial": lambda e: 1 / (1 + np.exp(-e))}
    return y - inverse_links.get(family, np.exp)(eta)


def plain_cox_deviance(y, eta):
    _, events, steps = plain_hazard_steps(y, eta, np.ones(len(y)))
    log_likelihood = y[:, 1] @ eta - events @ np.log(events / steps)
    return 2 * (-events @ np.log(events) - log_likelihood)


def dense_functions(layout):
    """The additive model's (rows, coefficients) design, from its definition."""
    columns = []
    for part in layout.parts:
        own, bins = slice(part["first"], part["first"] + part["width"]), part["bins"]
        values = np.outer(layout.z[part["column"]], layout.slopes[own]) - layout.means[own]
        if part["codes"] >= 0:
            table = np.eye(part["width"], bins)
            if part["table"] >= 0:
                table = layout.tables[part["table"] :][: table.size].reshape(table.shape)
            values += table.T[layout.codes[part["codes"]]]
        columns.append(values)
    return np.hstack(columns)


def sample_with_target(monkeypatch, x, y, **options):
    """The fit, and the posterior that it was drawn from."""
    from relgam.posterior import sampling

    seen, scout = [], sampling.scout
    monkeypatch.setattr(sampling, "scout", lambda *given: seen.append(scout(*given)) or seen[0])
    fit = relgam.bayes_rgam(x, y, **{"draws": 3000, "random_state": 0} | options)
    return fit, seen[0][0]


def total_of_terms(fit, x, index, **options):
    terms = fit.effects().index
    return fit.a0[..., index] + sum(fit.getf(x, name, index, **options) for name in terms)


def estimator(family, **options):
    classes = {"binomial": relgam.RGAMClassifier, "cox": relgam.RGAMSurvival}
    return (
        classes[family](**options)
        if family in classes
        else relgam.RGAMRegressor(family=family, **options)
    )
