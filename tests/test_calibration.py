"""Simulation-based calibration: a truth drawn from the prior has a uniform rank among the draws."""

from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit
from scipy.stats import chisquare, kstest
from support import dense_functions, sample_with_target

import relgam
from relgam.additive.parts.rise import PATTERNS
from relgam.additive.prior import WITHOUT_SPIKE, Pool
from relgam.posterior import chain, grouping, truncated
from relgam.runtime.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore:the chains disagree")
RUNS = 250
EVERY_FAMILY = pytest.mark.every_family
IS_SPIKED = ~np.isin(list(Pool), WITHOUT_SPIKE)


def draw_rise(rises, variance, rng):
    """A pattern, and then any ramps, by rejection."""
    odds, is_in = rises.odds[0], np.arange(rises.odds.size) == 0
    if len(odds) > 1:
        is_in[0], has_ramps = divmod(rng.choice(4, p=PATTERNS.ravel()), 2)
        while has_ramps and not is_in[1:].any():
            is_in[1:] = rng.random(len(odds) - 1) < odds[1:] / (1 + odds[1:])
    return is_in * np.abs(rng.normal(0, np.sqrt(variance * rises.scales[0])))


def draw_from_prior(target, rng):
    """The coefficients, and the sd between any groups."""
    layout, prior = target.posterior.layout, target.posterior.prior
    parts, states = layout.parts, np.full(len(layout.parts), 4)
    spiked = prior.counts + ~IS_SPIKED[:, None]
    inside = rng.beta(spiked[:, 1:].sum(axis=1), spiked[:, 0])
    shares = [rng.dirichlet(prior.firmness * counts[1:]) for counts in spiked]
    for k, part in enumerate(parts):  # a line comes before its curve
        pool = part["pool_with_line" if part["line"] >= 0 and states[part["line"]] else "pool"]
        if IS_SPIKED[pool]:
            states[k] = (rng.random() < inside[pool]) * (1 + rng.choice(4, p=shares[pool]))
    variances = prior.variances[states] * np.exp(prior.leeway * rng.uniform(-1, 1, len(parts)))
    sd = abs(rng.standard_t(grouping.SD_DEGREES)) * prior.variances[-1] ** 0.5
    variances[parts["is_groups"]] = sd**2
    tails = rng.choice(prior.tail_scales, len(layout.scales), p=prior.tail_chances)
    tails = np.where(np.repeat(parts["has_heavy_tails"], parts["width"]), tails, 1)
    coefs = rng.normal(0, np.sqrt(np.repeat(variances, parts["width"]) * layout.scales * tails))
    for rises, k in zip(target.rises, np.flatnonzero(parts["is_positive"]), strict=True):
        own = slice(parts["first"][k], parts["first"][k] + parts["width"][k])
        coefs[own] = draw_rise(rises, prior.variances[states[k]], rng)
    return coefs, sd * parts["is_groups"].any()


def assert_uniform_ranks(target, rng, spacing=6):
    layout, prior, _, noise, is_gaussian = target.posterior
    layout.scales[0] = 0.1  # the constant needs a proper prior
    counts = prior.counts.copy()
    counts[IS_SPIKED] = [1, 0.4, 0.3, 0.2, 0.1]
    prior = prior._replace(counts=counts, handicaps=0 * prior.handicaps)
    noise = noise._replace(prior_degrees=8.0, prior_squares=8.0)
    target = replace(target, posterior=target.posterior._replace(prior=prior, noise=noise))
    design, firsts = dense_functions(layout), layout.parts["first"]

    def summary(coefs, dispersion, sd, response):
        deviance = target.family.deviance(response, design @ coefs[:, None])[0]
        sizes = (np.add.reduceat(values, firsts) for values in (coefs**2, 1 * (coefs != 0)))
        in_first_row = np.add.reduceat(design[0] * coefs, firsts)
        return np.hstack([coefs[firsts], *sizes, in_first_row, deviance, dispersion, sd])

    ranks = []
    for _ in range(RUNS):
        truth, sd = draw_from_prior(target, rng)
        if is_gaussian:
            dispersion = 8 / rng.chisquare(8)
            y = rng.normal(design @ truth, np.sqrt(dispersion))
        else:
            dispersion, y = 1.0, 1.0 * (rng.random(len(design)) < expit(design @ truth))
        own = replace(target, response=replace(target.response, y=y))
        start = chain.chain_at(own, 0 * truth, 4 * ~IS_SPIKED[layout.parts["pool"]], 1.0)
        walker, draws = chain.Walker(own, start, rng, Workers()), []
        walker.walk(10, chain.APPROACHING)
        walker.walk(2 + 3 * spacing, chain.ADAPTING)
        for _ in range(9):
            walker.walk(spacing, chain.SAMPLING)
            draws.append(summary(start.coefs, walker.dispersion, walker.group_sd, own.response))
        gaps = np.array(draws) - summary(truth, dispersion, sd, own.response)
        ranks.append((gaps < 0).sum(axis=0) + rng.integers(0, 1 + (gaps == 0).sum(axis=0)))
    chances = [chisquare(np.bincount(own // 2, minlength=5)).pvalue for own in np.transpose(ranks)]
    assert min(chances) > 0.01 / len(chances)


@pytest.mark.parametrize("family", ["gaussian", pytest.param("binomial", marks=EVERY_FAMILY)])
def test_with_lines_curves_levels_detail_and_a_pair(family, monkeypatch):
    rng, rows = np.random.default_rng(0), 280
    a, site = rng.normal(size=rows), np.arange(rows) % 70
    x = pd.DataFrame({"a": a, "b": a + 0.1 * rng.normal(size=rows), "day": site // 7})
    x["site"], x["arm"] = pd.Categorical(site), pd.Categorical(rng.integers(0, 3, rows))
    y = a + 6.0 * (x.day == 4) + 2 * rng.normal(size=70)[site] + rng.logistic(size=rows)
    monkeypatch.setattr("relgam.additive.backfit.CLEAR_DETAIL", -1)
    monkeypatch.setattr("relgam.posterior.overlaps.LEAST_WITH_DIAGONAL", 0.05)
    _, target = sample_with_target(
        monkeypatch,
        x,
        y if family == "gaussian" else y > 0,
        family=family,
        draws=10,
        pairs=["a:arm"],
    )
    layout, overlaps = target.posterior.layout, target.posterior.overlaps
    assert layout.parts["has_heavy_tails"].any()
    assert (layout.parts["pool"] == Pool.PAIRS).any()
    assert layout.parts["is_diagonal"][overlaps.neighbours["part"]].any()
    assert (overlaps.twins >= 0).any()
    # Ranks need independent draws, and 70 levels of four binary rows each move slowly.
    assert_uniform_ranks(target, rng, spacing=6 if family == "gaussian" else 40)


@pytest.mark.parametrize("family", [pytest.param("gaussian", marks=EVERY_FAMILY), "binomial"])
def test_with_shapes_and_groups(family, monkeypatch):
    rng, rows = np.random.default_rng(0), 240
    a, clinic = rng.normal(size=rows), np.arange(rows) % 12
    x = pd.DataFrame({"a": a, "b": a + 0.4 * rng.normal(size=rows), "hour": np.arange(rows) % 7})
    x["grade"] = pd.Categorical(rng.integers(0, 4, rows), ordered=True)
    x["urban"], x["treated"] = clinic % 2, a + rng.normal(size=rows) > 0
    y = a + 1.5 * rng.normal(size=12)[clinic] + rng.logistic(size=rows)
    shapes = {"a": "increasing", "grade": "decreasing", "urban": "increasing", "b": "linear"}
    _, target = sample_with_target(
        monkeypatch,
        x,
        y if family == "gaussian" else y > 0,
        family=family,
        draws=10,
        shapes=shapes | {"hour": relgam.Cyclic(7)},
        groups=clinic,
    )
    layout, overlaps = target.posterior.layout, target.posterior.overlaps
    assert layout.parts["is_groups"][overlaps.neighbours["part"]].any()
    assert_uniform_ranks(target, rng)


@numba.njit
def integral_and_draws(slope, precision, end, rng):
    draws = [truncated.draw(slope, precision, end, rng) for _ in range(2000)]
    return truncated.log_integral(slope, precision, end), np.array(draws)


@pytest.mark.parametrize("slope", [-300, -4, 0, 1, 9, 300])
@pytest.mark.parametrize("end", [1e-8, 0.01, 0.6, 3, truncated.ENDLESS])
def test_a_truncated_normal_against_quadrature(slope, end):
    grid = np.linspace(0, min(end, 80 if slope > 0 else 5), 200_001)
    logs = slope * grid - 2 * grid**2
    running = cumulative_trapezoid(np.exp(logs - logs.max()), grid, initial=0)
    found, draws = integral_and_draws(float(slope), 4.0, float(end), np.random.default_rng(0))
    assert found == pytest.approx(np.log(running[-1]) + logs.max(), abs=1e-4)
    assert kstest(np.interp(draws, grid, running / running[-1]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("slope", [-1e300, -1e170, 1e170, 1e300])
@pytest.mark.parametrize("precision", [1e-200, 4.0])
def test_a_truncated_draw_ends_though_its_bound_overflows(slope, precision):
    draws = integral_and_draws(slope, precision, 3.0, np.random.default_rng(0))[1]
    np.testing.assert_allclose(draws, 3.0 * (slope > 0), atol=1e-9)
