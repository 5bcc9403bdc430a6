"""The chains, against posteriors that can be enumerated, and their losses and diagnostics."""

import itertools

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import gammaln
from support import ONE_LINK, dense_functions, make_case, sample_with_target

import relgam
from relgam.additive.prior import Pool
from relgam.families.losses import score
from relgam.families.multinomial import Multinomial
from relgam.families.response import Response
from relgam.posterior import diagnostics, sampling

ROUGH = pytest.mark.filterwarnings("ignore:the chains disagree")


def choices(prior):
    """A part's options: out, or three variances in each state. Each has its state's log share."""
    nodes, shares = np.polynomial.legendre.leggauss(3)
    inside = [
        (state, prior.variances[state] * np.exp(prior.leeway * node), np.log(share / 2))
        for state in range(1, 5)
        for node, share in zip(nodes, shares, strict=True)
    ]
    return [(0, 0.0, 0.0), *inside]


def log_prior_of(states, pool, prior):
    """Of one pool's states, with its weights for being in and for each variance integrated out."""

    def dirichlet(counts, seen):
        each = gammaln(counts + seen) - gammaln(counts)
        return each.sum() - gammaln((counts + seen).sum()) + gammaln(counts.sum())

    counts, seen = prior.counts[pool], np.bincount(states, minlength=5)
    whether = dirichlet(np.array([counts[0], counts[1:].sum()]), [seen[0], seen[1:].sum()])
    return whether + dirichlet(prior.firmness * counts[1:], seen[1:])


def enumerate_gaussian(target, y, log_prior):
    """For every choice of every part but the constant: the states, weight, mean and covariance."""
    layout, prior, _, noise, _ = target.posterior
    design, widths = dense_functions(layout)[:, 1:], layout.parts["width"][1:]
    y, noises = (y - y.mean()) / y.std(), np.geomspace(0.1, 3, 60)
    found = np.array(list(itertools.product(choices(prior), repeat=len(widths))))
    states = found[:, :, 0].astype(int)
    roots = np.sqrt(np.repeat(found[:, :, 1], widths, axis=1) * layout.scales[1:])
    sizes, directions = np.linalg.eigh(roots[:, :, None] * (design.T @ design) * roots[:, None])
    directions *= roots[:, :, None]
    scores, totals = y @ design @ directions, sizes + noises[:, None, None]
    squares = y @ y - (scores**2 / totals).sum(axis=2) + noise.prior_squares
    # The flat constant takes one dimension, and the grid is even in log(noise).
    powers = len(y) - 1 - design.shape[1] + noise.prior_degrees
    logs = (
        -np.log(totals).sum(axis=2) - squares / noises[:, None] - powers * np.log(noises)[:, None]
    )
    distinct, places = np.unique(states, axis=0, return_inverse=True)
    logs = logs / 2 + np.array(list(map(log_prior, distinct)))[places] + found[:, :, 2].sum(axis=1)
    logs -= prior.handicaps[1 + np.arange(len(widths)), states].sum(axis=1)
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()

    def draws_of(row, rng, count=100_000):
        """Of this combination of the coefficients."""
        level, k = np.divmod(rng.choice(weights.size, count, p=weights.ravel()), len(states))
        along, own = (row @ directions)[k], totals[level, k]
        sd = np.sqrt(noises[level] * (along**2 / own).sum(axis=1))
        return rng.normal((along * scores[k] / own).sum(axis=1), sd)

    return states, weights.sum(axis=0), draws_of


def assert_interval(found, values, weights):
    order = np.argsort(values)
    running = np.cumsum(weights[order]) / weights.sum()
    exact = [values @ weights / weights.sum(), *np.interp([0.05, 0.95], running, values[order])]
    assert_allclose(found, exact, atol=0.04 * (exact[2] - exact[1]))


def test_the_gaussian_posterior_of_a_curve_and_a_line(monkeypatch):
    rng = np.random.default_rng(2)
    x = np.column_stack([rng.uniform(-1, 1, 40), np.zeros(40)])
    x[:, 1] = x[:, 0] + rng.normal(0, 0.6, 40) > 0
    y = 0.3 * x[:, 0] + 0.7 * x[:, 0] ** 2 + 0.3 * x[:, 1] + rng.normal(0, 0.55, 40)
    fit, target = sample_with_target(monkeypatch, x, y)
    prior = target.posterior.prior

    def log_prior(states):
        curves = Pool.CURVES_ON_LINES if states[0] else Pool.LONE_CURVES
        return log_prior_of(states[:2], Pool.LINES, prior) + log_prior_of(states[2:], curves, prior)

    states, weights, draws_of = enumerate_gaussian(target, y, log_prior)
    exact = weights @ np.column_stack([states[:, [0, 2]].any(axis=1), states[:, 1:] > 0])
    effects = fit.effects()
    assert 0.15 < exact.min() < exact.max() < 0.95
    assert_allclose([*effects.probability, effects.bend_probability["x0"]], exact, atol=0.025)
    row = dense_functions(target.posterior.layout)[0, 1:]
    row[1] = 0.0  # the second feature's line
    draws = draws_of(row, rng)
    assert_interval(fit.band(x[:1], 0, 0.9).iloc[0] / y.std(), draws, np.ones(len(draws)))


def test_inclusion_probabilities_of_near_copies(monkeypatch):
    rng = np.random.default_rng(1)
    thing = rng.random(120) < 0.5
    x = thing[:, None] ^ (rng.random((120, 4)) < [0.03, 0.03, 0.06, 0.2])
    y = 1.2 * thing + rng.normal(size=120)
    fit, target = sample_with_target(monkeypatch, x, y)
    assert (target.posterior.overlaps.twins >= 0).any()
    states, weights, _ = enumerate_gaussian(
        target, y, lambda states: log_prior_of(states, Pool.LINES, target.posterior.prior)
    )
    exact = weights @ (states > 0)
    assert 0.1 < exact.min() < exact.max() < 0.9
    assert_allclose(fit.effects().probability, exact, atol=0.025)
    [(names, probability)] = fit.feature_sets().to_numpy()
    members = [int(name[1]) for name in names]
    assert probability == pytest.approx(weights @ states[:, members].any(axis=1), abs=0.015)


def test_the_logistic_posterior_of_two_lines(monkeypatch):
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    trials, successes = np.array([20, 6, 6, 8]), np.array([2, 1, 3, 7])
    x = np.repeat(cells, trials, axis=0)
    y = np.concatenate([np.arange(t) < s for t, s in zip(trials, successes, strict=True)])
    fit, target = sample_with_target(monkeypatch, x, y, family="binomial")
    prior = target.posterior.prior

    z, grid = (cells - x.mean(axis=0)) / x.std(axis=0), np.linspace(-4, 4, 161)
    a, b, intercept = np.meshgrid(grid, grid, np.linspace(-5, 3, 41), indexing="ij", sparse=True)
    etas = [intercept + a * cell[0] + b * cell[1] for cell in z]
    likelihood = np.exp(
        sum(s * e - t * np.logaddexp(0, e) for s, t, e in zip(successes, trials, etas, strict=True))
    ).sum(axis=2)
    slabs = np.zeros((5, 161))
    slabs[0, 80] = 1
    for state, v, log_share in choices(prior)[1:]:
        slabs[state] += np.exp(log_share - grid**2 / (2 * v)) * 0.05 / np.sqrt(2 * np.pi * v)
    mass = np.zeros((5, 5, 161, 161))
    for i, k in np.ndindex(5, 5):
        chance = np.exp(log_prior_of([i, k], Pool.LINES, prior))
        mass[i, k] = chance * np.outer(slabs[i], slabs[k]) * likelihood
    exact = [mass[1:].sum() / mass.sum(), mass[:, 1:].sum() / mass.sum()]
    assert 0.3 < exact[1] < 0.9
    assert_allclose(fit.effects().probability, exact, atol=0.025)
    found = fit.contrasts(level=0.9).loc[0, ["effect", "lower", "upper"]].to_numpy(float)
    assert_interval(found * x[:, 0].std(), grid, mass.sum(axis=(0, 1, 3)))


@numba.njit
def compiled_score(loss, eta, gradient):
    return score(loss, eta, gradient)


@pytest.mark.parametrize(
    ("family", "extras"),
    [
        *((family, ()) for family in ONE_LINK.values()),
        (relgam.NegativeBinomial(1e6), ()),
        (relgam.Cox("efron"), ()),
        (relgam.Cox(), ("start", "stratum")),
        (relgam.Cox("efron"), ("start", "stratum")),
    ],
)
def test_a_compiled_loss_equals_its_family(family, extras):
    rng, y = np.random.default_rng(0), make_case(family.name).y
    time, y = y.T if family.has_survival else (None, y)
    weights, eta, gradient = rng.uniform(0.5, 2, 150), rng.normal(size=150), np.empty(150)
    more = {"start": time * rng.random(150), "stratum": np.arange(150) % 3} if extras else {}
    response = Response(y.copy(), weights, np.zeros(150), time, **more)
    deviances, gradients = family.score(response, eta[None], weights[None])
    assert compiled_score(family.loss(response, weights), eta, gradient) == pytest.approx(
        deviances[0], 1e-10
    )
    assert_allclose(gradient, gradients[0], rtol=1e-10, atol=1e-10)
    eta[np.argmax(y)] = np.nan  # no Metropolis step may accept this
    assert np.isnan(compiled_score(family.loss(response, weights), eta, gradient))


def test_the_compiled_multinomial_loss_equals_its_family():
    rng, family, gradient = np.random.default_rng(0), Multinomial(4), np.empty(600)
    weights, eta = rng.uniform(0.5, 2, 150), rng.normal(500, 5, (4, 150))
    response = Response(1.0 * rng.integers(4, size=150), weights, np.zeros(150))
    deviances, gradients = family.score(response, eta[None], weights[None])
    found = compiled_score(family.loss(response, weights), eta.ravel(), gradient)
    assert_allclose([found, *gradient], [*deviances, *gradients.ravel()], atol=1e-10)
    eta[2, 7] = np.nan
    assert np.isnan(compiled_score(family.loss(response, weights), eta.ravel(), gradient))


def test_the_compiled_cox_loss_gains_nothing_from_wild_etas():
    time, gradient = np.arange(1.0, 31), np.empty(30)
    response = Response(np.ones(30), np.ones(30), np.zeros(30), time)
    assert compiled_score(relgam.Cox().loss(response, response.weights), -1e3 * time, gradient) > 0


@ROUGH
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_proposals_use_the_full_information(monkeypatch, ties):
    case, strata = make_case("cox", n=90, p=2), np.arange(90) // 3
    seen, of = [], sampling.scout
    monkeypatch.setattr(sampling, "scout", lambda pilot, *r: seen.append(pilot) or of(pilot, *r))
    monkeypatch.setattr("relgam.additive.model.MOST_DENSE_LEVELS", 3)
    x = pd.DataFrame(case.x).assign(site=pd.Categorical(np.arange(90) % 7))
    options = {"family": relgam.Cox(ties), "strata": strata, "always": "site", "draws": 10}
    _, target = sample_with_target(monkeypatch, x, case.y, **options)
    design, eta = dense_functions(target.posterior.layout), seen[0].eta

    def gradients(etas):
        return target.family.score(target.response, etas, target.counts[None])[1] @ design

    hessian = (gradients(eta - 1e-5 * design.T) - gradients(eta + 1e-5 * design.T)) / 2e-5
    floor = seen[0].weights - target.family.working_weights(target.response, eta)
    dense = (hessian + design.T * floor @ design)[:-7]  # a diagonal part has columns, but no rows
    assert_allclose(target.posterior.overlaps.shared, dense, atol=1e-6)


def test_r_hat_and_effective_size_of_known_series():
    noise = np.random.default_rng(0).normal(size=(4, 5000))
    series = lfilter([1], [1, -0.8], noise)
    r_hat, size = diagnostics.convergence(series)
    assert r_hat == pytest.approx(1, abs=0.01)
    assert size == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    assert diagnostics.convergence(np.exp(3 * series))[1] == pytest.approx(size)
    apart = noise + np.array([[1], [1], [-1], [-1]])
    assert diagnostics.classical(apart)[0] == pytest.approx(np.sqrt(1 + 4 / 3), rel=0.02)
    assert diagnostics.convergence(apart)[0] > 1.4


def test_the_tails_size_counts_draws_tied_at_the_quantile():
    """A term that is now and then left out, for many draws at a time. ArviZ 0.23 gives 43.4."""
    rng = np.random.default_rng(0)
    is_in = lfilter([1], [1, -0.97], rng.normal(size=(4, 500))) > -2
    draws = np.where(is_in, np.abs(rng.normal(size=is_in.shape)), 0)
    assert diagnostics.convergence(draws)[1] == pytest.approx(43.4, rel=0.01)


def test_ranks_see_what_the_classical_r_hat_misses():
    rng, first = np.random.default_rng(0), np.array([[1], [0], [0], [0]])
    narrow = rng.normal(size=(4, 1000)) / (1 + 2 * first)
    shifted = rng.standard_cauchy((4, 1000)) + 2 * first
    for draws in (narrow, shifted):
        assert diagnostics.classical(draws)[0] < 1.01 < 1.05 < diagnostics.convergence(draws)[0]
