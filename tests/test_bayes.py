"""bayes_rgam, against posteriors that can be enumerated, and against simulated truths."""

import itertools
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln
from support import make_case, make_table, outcome, plain_hazard_steps
from test_adaptive import functions_of

import relgam
from relgam.additive import prior
from relgam.posterior import diagnostics, sampling
from relgam.runtime import memory

SHORT = {"draws": 60, "chains": 2, "random_state": 0}
ROUGH = pytest.mark.filterwarnings("ignore:the chains disagree")


def sample_with_target(monkeypatch, x, y, **options):
    """The fit, and the constants of its prior."""
    seen, collect = [], sampling.collect
    monkeypatch.setattr(sampling, "collect", lambda *given: seen.append(given) or collect(*given))
    fit = relgam.bayes_rgam(x, y, draws=2500, random_state=0, parallel=False, **options)
    return fit, *seen[0][2:4]


def log_prior_of(states, counts):
    """Of these states of one set, with its Dirichlet weights integrated out."""
    seen = np.bincount(states, minlength=len(counts))
    return (
        gammaln(counts + seen).sum()
        - gammaln(counts).sum()
        - gammaln((counts + seen).sum())
        + gammaln(counts.sum())
    )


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
    fit, parts, target = sample_with_target(monkeypatch, x, y)

    design = np.column_stack([parts.z.T, functions_of(parts)[0]])
    unit, y = y.std(), (y - y.mean()) / y.std()
    rows, draws = [], []
    for (first, second, curve), noise in itertools.product(
        np.ndindex(5, 5, 5), np.geomspace(0.2, 3, 25)
    ):
        variances = target.variances[[first, second, *[curve] * (design.shape[1] - 2)]]
        covariance = (design * variances) @ design.T + noise * np.eye(40)
        weight = log_prior_of([first, second], target.prior_counts[prior.LINES])
        weight += log_prior_of(
            [curve], target.prior_counts[prior.CURVES_ON_LINES if first else prior.LONE_CURVES]
        )
        # The flat intercept gives back one dimension, and the grid is even in log(noise).
        weight += (
            np.log(noise) - np.linalg.slogdet(covariance)[1] - y @ np.linalg.solve(covariance, y)
        ) / 2
        weight += -np.log(noise) - 0.1 * target.dispersion / noise
        at = design[0] * variances * (np.arange(len(variances)) != 1)  # feature 0's term in row 0
        pull = np.linalg.solve(covariance, design @ at)
        draws.append(
            pull @ y + np.sqrt(max(at @ design[0] - pull @ design @ at, 0)) * rng.normal(size=200)
        )
        rows.append((np.exp(weight), first or curve, second, curve))
    weights, *is_in = np.array(rows).T
    exact = (np.array(is_in) > 0) @ weights / weights.sum()
    effects = fit.effects()
    assert 0.15 < exact.min() < exact.max() < 0.95
    assert_allclose([*effects.probability, effects.bend_probability["x0"]], exact, atol=0.025)
    assert_interval(
        fit.band(x[:1], 0, 0.9).iloc[0] / unit, np.ravel(draws), np.repeat(weights, 200)
    )


def test_the_logistic_posterior_of_two_lines(monkeypatch):
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    trials, successes = np.array([20, 6, 6, 8]), np.array([2, 1, 3, 7])
    x, y = (
        np.repeat(cells, trials, axis=0),
        np.concatenate([np.arange(t) < s for t, s in zip(trials, successes, strict=True)]),
    )
    fit, _, target = sample_with_target(monkeypatch, x, y, family="binomial")

    z, grid = (cells - x.mean(axis=0)) / x.std(axis=0), np.linspace(-4, 4, 161)
    a, b, intercept = np.meshgrid(grid, grid, np.linspace(-5, 3, 41), indexing="ij", sparse=True)
    etas = [intercept + a * cell[0] + b * cell[1] for cell in z]
    likelihood = np.exp(
        sum(s * e - t * np.logaddexp(0, e) for s, t, e in zip(successes, trials, etas, strict=True))
    ).sum(axis=2)
    slabs = [
        1.0 * (np.arange(161) == 80),
        *(
            np.exp(-(grid**2) / (2 * v)) * 0.05 / np.sqrt(2 * np.pi * v)
            for v in target.variances[1:]
        ),
    ]
    mass = np.array(
        [
            [
                np.exp(log_prior_of([i, k], target.prior_counts[prior.LINES]))
                * np.outer(slabs[i], slabs[k])
                * likelihood
                for k in range(5)
            ]
            for i in range(5)
        ]
    )
    exact = [mass[1:].sum() / mass.sum(), mass[:, 1:].sum() / mass.sum()]
    assert 0.3 < exact[1] < 0.9
    assert_allclose(fit.effects().probability, exact, atol=0.025)
    found = fit.contrasts(level=0.9).loc[0, ["effect", "lower", "upper"]].to_numpy(float)
    assert_interval(found * x[:, 0].std(), grid, mass.sum(axis=(0, 1, 3)))


@ROUGH
def test_it_finds_the_terms_and_its_bands_hold_them(family):
    factor, covered = {"gaussian": 3, "binomial": 1.5, "cox": 1}.get(family, 0.5), []
    for seed in range(4):
        case = make_case(family, n=600, p=10, seed=seed)
        fit = relgam.bayes_rgam(case.x, case.y, family=family, **SHORT)
        effects = fit.effects()
        assert effects.index[effects.probability > 0.95].tolist() == ["x0", "x1"]
        assert effects.bend_probability["x0"] < 0.9 < effects.bend_probability["x1"]
        truth = factor * np.column_stack([1.5 * case.x[:, 0], 2.5 * case.x[:, 1] ** 2])
        for j, term in enumerate((truth - truth.mean(axis=0)).T):
            band = fit.band(case.x, j)
            covered.append((band.lower <= term) & (term <= band.upper))
            assert (band.upper - band.lower).mean() < 1.2 * term.std()
            assert band.estimate.std(ddof=0) == pytest.approx(effects.importance.iloc[j])
    assert np.mean(covered) > 0.75


@ROUGH
def test_a_real_table_from_end_to_end(family, tmp_path):
    case, offset, weights = (
        make_table(family, n=300),
        np.linspace(0, 0.5, 300),
        np.linspace(0, 2, 300),
    )
    x = case.x.mask(np.arange(1500).reshape(300, 5) % 13 == 0)
    fit = relgam.bayes_rgam(x, case.y, family=family, offset=offset, weights=weights, **SHORT)
    terms, link = fit.predict(x, "terms", offset), fit.predict(x, newoffset=offset)
    assert_allclose(terms.sum(axis=1), link)
    assert_allclose(weights @ terms.iloc[:, :5] / 300, 0, atol=0.01)
    assert_allclose(fit.predict_interval(x, type="link", newoffset=offset).estimate, link)
    assert_allclose(
        fit.predict_interval(x, newoffset=offset).estimate, fit.predict(x, "response", offset)
    )
    assert_allclose(fit.band(x.site, "site").estimate, terms.site, atol=1e-12)
    table = fit.contrasts({"site": ("east", "west")}).set_index("feature")
    assert max(table.lower["site"], 0) < table.effect["site"] < table.upper["site"]
    [ax] = fit.plot_effects("age")
    assert ax.get_title("right").startswith("in 1.00, bends")
    assert "R-hat" in str(fit)
    assert "Missing values: 115" in str(fit)

    fit.save(tmp_path / "model")
    for again in (relgam.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert str(again) == str(fit)
        assert_array_equal(again.band(x, "age"), fit.band(x, "age"))


@ROUGH
@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma", "tweedie", "negative_binomial"])
def test_intervals_for_new_observations_hold_them(family):
    case = make_case(family, n=1200)
    fit = relgam.bayes_rgam(case.x[:700], case.y[:700], family=family, **SHORT)
    interval, y = fit.predict_interval(case.x[700:], 0.8, "observation"), case.y[700:]
    assert ((interval.lower < y) & (y < interval.upper)).mean() < 0.86
    assert ((interval.lower <= y) & (y <= interval.upper)).mean() > 0.74


@ROUGH
def test_survival_curves_follow_breslow_in_each_stratum():
    case, strata = make_case("cox", n=500), np.arange(500) % 2
    case.y[:, 0] *= 1 + 2 * strata
    fit = relgam.bayes_rgam(case.x, case.y, family="cox", strata=strata, **SHORT)
    link = fit.predict(case.x)
    for k in range(2):
        times, _, steps = plain_hazard_steps(case.y[strata == k], link[strata == k], np.ones(250))
        expected = np.exp(-np.outer(np.exp(link[:20]), steps.cumsum()))
        assert_allclose(fit.predict_survival(case.x[:20], times, strata=k), expected, atol=0.04)
    with pytest.raises(ValueError, match="type for family='cox'"):
        fit.predict_interval(case.x, type="observation")


@ROUGH
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_rare_indicators_and_rare_outcomes_stay_sound(family, seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(size=80), rng.random((80, 12)) < 0.03, np.arange(80) < 2])
    y = outcome(family, x[:, 0] - 2 + 9 * x[:, -1], rng)
    fit = relgam.bayes_rgam(x, y, family=family, **SHORT)
    interval = fit.predict_interval(x, type="link")
    assert np.abs(interval - interval.estimate.median()).max(axis=None) < 20
    assert interval.estimate[:2].min() > interval.estimate.median()


@ROUGH
def test_the_draws_are_the_same_on_any_threads_or_backend():
    case = make_case("poisson", n=9000)

    def band(**options):
        return relgam.bayes_rgam(
            case.x, case.y, family="poisson", **SHORT | {"draws": 10} | options
        ).band(case.x[:9], 1)

    alone = band(parallel=False)
    assert_array_equal(band(parallel=3), alone)
    with joblib.parallel_config(backend="loky", max_nbytes=100):
        assert_array_equal(band(parallel=2), alone)
    assert not band(random_state=1).equals(alone)


def test_chains_that_disagree_warn():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 1)) + 0.01 * rng.normal(size=(400, 8))
    with pytest.warns(relgam.RGAMWarning, match="chains disagree.*raise draws"):
        fit = relgam.bayes_rgam(
            x, np.sin(2 * x[:, 0]) + rng.normal(0, 0.1, 400), draws=20, random_state=0
        )
    assert fit.r_hat > 1.1


def test_r_hat_and_effective_size_of_known_series():
    from scipy.signal import lfilter

    noise = np.random.default_rng(0).normal(size=(4, 5000))
    r_hat, size = diagnostics.convergence(lfilter([1], [1, -0.8], noise))
    assert r_hat == pytest.approx(1, abs=0.01)
    assert size == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    apart = diagnostics.convergence(noise + np.array([[1], [1], [-1], [-1]]))[0]
    assert apart == pytest.approx(np.sqrt(1 + 8 / 7), rel=0.02)


@ROUGH
def test_a_file_holds_no_rows(tmp_path):
    case = make_case(n=50_000, p=2)
    relgam.bayes_rgam(case.x, case.y, **SHORT | {"draws": 10}).save(tmp_path / "model")
    with np.load(tmp_path / "model") as members:
        assert max(np.size(members[name]) for name in members) < 20_000


def test_bad_arguments_are_named(monkeypatch):
    case = make_case()
    for name, value in (("draws", 3), ("chains", 0), ("missing", "drop"), ("strata", case.foldid)):
        with pytest.raises(ValueError, match=name):
            relgam.bayes_rgam(case.x, case.y, **{name: value})
    with pytest.raises(ValueError, match="level"):
        relgam.bayes_rgam(pd.DataFrame(case.x), case.y, random_state=0).band(case.x, 0, 95)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e9)
    with pytest.raises(ValueError, match="GB of memory"):
        relgam.bayes_rgam(case.x, case.y, draws=10**7)
