"""bayes_rgam, against simulated truths."""

import pickle
import re

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import make_case, make_table, outcome, plain_hazard_steps

import relgam
from relgam.runtime import memory

SHORT = {"draws": 60, "chains": 2, "random_state": 0}
ROUGH = pytest.mark.filterwarnings("ignore:the chains disagree")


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
    fit = relgam.bayes_rgam(x, y, family=family, **SHORT | {"draws": 400})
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


def test_unsettled_chains_are_named_with_advice_that_works():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 1)) + 0.01 * rng.normal(size=(400, 8))
    y = np.sin(2 * x[:, 0]) + rng.normal(0, 0.1, 400)
    with pytest.warns(relgam.RGAMWarning, match=r"chains disagree on 'x\d'.*effective") as heard:
        fit = relgam.bayes_rgam(x, y, draws=20, random_state=0)
    assert fit.ess < 100
    advised = int(re.search(r"draws=(\d+)", str(heard[0].message))[1])
    fit = relgam.bayes_rgam(x, y, draws=advised, random_state=0)
    assert (fit.r_hat <= 1.05, fit.ess >= 100, fit.draws) == (True, True, advised)


def test_small_strata_mix():
    rng = np.random.default_rng(0)
    strata = np.arange(600) // 3
    x = rng.normal(size=(600, 3)) + 3 * rng.normal(size=(200, 3))[strata]
    y = np.column_stack([rng.exponential(np.exp(-x[:, 0] - np.sin(x[:, 1]))), np.ones(600)])
    assert relgam.bayes_rgam(x, y, family="cox", strata=strata, random_state=0).ess > 100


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


@pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")
@pytest.mark.parametrize("name", ["poisson", "negative_binomial"])
def test_prediction_limits_of_counts_are_whole_and_cover_despite_extra_zeros(name):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1600, 2))
    y = rng.poisson(np.exp(3 + 0.4 * x[:, 0])) * (rng.random(1600) > 0.3)
    fit = relgam.bayes_rgam(x[:800], y[:800], family=name, draws=100, random_state=0)
    found = fit.predict_interval(x[800:], type="observation")
    assert not (found[["lower", "upper"]] % 1).to_numpy().any()
    if name == "negative_binomial":
        assert ((found.lower <= y[800:]) & (y[800:] <= found.upper)).mean() > 0.9
