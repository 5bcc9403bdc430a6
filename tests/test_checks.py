"""check names each misfit, leaves a sound model in peace, and gives cox.zph's statistic."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from damaged import SAVED
from numpy.testing import assert_allclose
from support import estimator, make_case, make_table, outcome
from test_outcomes import DATA
from test_residuals import CHECKS, unpenalised

import relgam

QUICK = {"nfolds": 4, "random_state": 0, "parallel": False}
CHAINS = {"draws": 100, "chains": 2, "random_state": 0}
unsettled = pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")


def flags(fit, x, y, **options):
    table = fit.check(x, y, **options)
    assert table.flagged.is_monotonic_decreasing
    assert ((table.advice != "") == table.flagged).all()
    return {(row.check, row.feature): row.advice for row in table[table.flagged].itertuples()}


def own_flags(x, y, **options):
    return flags(relgam.cv_rgam(x, y, **QUICK, **options), x, y)


def normal(rows=1500, width=4, seed=0):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(rows, width))


@pytest.mark.parametrize("name", [name for name in CHECKS if "zph" in CHECKS[name]])
def test_the_hazards_statistic_is_that_of_cox_zph(name):
    if name == "cox_levels":
        x, y = DATA[["a", "b"]].assign(c=pd.Categorical(DATA.trials % 3)), DATA[["stop", "status"]]
        fit, rows = (
            relgam.rgam(x, y, family=relgam.Cox("efron"), gamma=0, lambda_=[0]),
            {"x": x, "y": y},
        )
    else:
        fit, rows = unpenalised(name)
    table = fit.check(**rows).query("check == 'proportional hazards'").sort_values("feature")
    # R counts even fractional weights as rows, so its statistic grows with their unit.
    unit = 1 if rows.get("weights") is None else np.mean(rows["weights"])
    assert_allclose(unit * table.value, CHECKS[name]["zph"], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("family", relgam.families.FAMILIES)
def test_shrinkage_is_not_misfit(family):
    """At a lambda that keeps half the signal or less, on the training rows and on new ones."""
    case, new = make_table(family, 1500), make_table(family, 1500, seed=1)
    fit = case.rgam()
    s = 0.3 * (fit.cause(1) if family == "competing_risks" else fit).lambda_[0]
    assert not flags(fit, case.x, case.y, s=s)
    assert not flags(fit, new.x, new.y, s=s)


def test_rows_far_from_average_are_not_drift():
    case = make_case("poisson", 4000)
    high = case.x[:, 0] > 0.3
    assert not flags(case.rgam(), case.x[high], case.y[high], s=0.2)


@pytest.mark.parametrize(("size", "is_flagged"), [(0.04, False), (0.2, True)])
def test_a_departure_must_be_large_enough_to_matter(size, is_flagged):
    rng = np.random.default_rng(0)
    x = rng.uniform(-(3**0.5), 3**0.5, (100_000, 3))
    y = x[:, 0] + size * (x[:, 1] ** 2 + x[:, 1] * x[:, 2]) + rng.normal(size=len(x))
    fit = relgam.rgam(x[:20_000], y[:20_000], gamma=0, lambda_=[0], **QUICK)
    table = fit.check(x, y).set_index(["check", "feature"])
    assert table.flagged["shape", "x1"] == table.flagged["pair", "x1:x2"] == is_flagged
    assert table.value["shape", "x1"] == pytest.approx(size * 0.8**0.5, rel=0.15)
    assert table.value["pair", "x1:x2"] == pytest.approx(size, rel=0.15)


def test_a_missed_curve_and_a_missed_pair(family):
    rng, x = normal(2500)
    y = outcome(family, x[:, 0] / 2 + np.cos(2 * x[:, 1]), rng)
    assert "gamma is 0" in own_flags(x, y, family=family, gamma=0)["shape", "x1"]
    y = outcome(family, x[:, 0] / 2 + np.tanh(x[:, 2]) * np.tanh(x[:, 3]), rng)
    assert "pairs=[('x2', 'x3')]" in own_flags(x, y, family=family)["pair", "x2:x3"]


def test_taking_the_advice_clears_the_flag():
    rng, x = normal()
    noise, mean = rng.normal(size=1500), np.exp(1 + x[:, 0] / 2)
    for y, wrong, check, right in (
        (np.sin(5 * x[:, 0]) + noise, {}, ("shape", "x0"), {"nl_maker": "auto"}),
        (np.cos(x[:, 1]) + noise, {"shapes": {1: "linear"}}, ("shape", "x1"), {"shapes": None}),
        (x[:, 0] + x[:, 1] * x[:, 2] / 2 + noise, {}, ("pair", "x1:x2"), {"pairs": "auto"}),
        (rng.gamma(10, mean / 10), {}, ("variance", None), {"family": "gamma"}),
        (
            rng.negative_binomial(2, 2 / (2 + mean)),
            {"family": "poisson"},
            ("dispersion", None),
            {"family": "negative_binomial"},
        ),
    ):
        assert next(iter(right)) in own_flags(x, y, **wrong)[check]
        assert not own_flags(x, y, **wrong | right)


def test_a_curve_that_differs_by_level_or_by_class():
    case, rng = make_table(n=1500), np.random.default_rng(1)
    assert ("pair", "dose:site") in own_flags(
        case.x, case.y + 2 * case.x.dose * (case.x.site == "north")
    )
    y = outcome("multinomial", np.cos(4 * case.x.age.to_numpy()), rng)
    assert "for the class" in own_flags(case.x, y, family="multinomial", gamma=0)["shape", "age"]


def test_noise_that_follows_a_feature_and_weights_that_say_so():
    rng, x = normal()
    sds = np.exp(x[:, 2] / 2)
    y = x[:, 0] + sds * rng.standard_t(8, 1500)
    found = own_flags(x, y)
    assert "'x2'" in found["variance", None]
    assert not {check for check, _ in found} & {"shape", "pair"}
    assert not flags(relgam.cv_rgam(x, y, weights=sds**-2, **QUICK), x, y, weights=sds**-2)


def test_totals_that_vary_too_much_and_counts_that_vary_too_little():
    rng, x = normal(600)
    trials = rng.integers(5, 40, 600)
    for sd, is_flagged in ((0, False), (0.6, True)):
        chances = 1 / (1 + np.exp(-x[:, 0] - sd * rng.normal(size=600)))
        y = pd.DataFrame({"successes": rng.binomial(trials, chances), "trials": trials})
        assert (("dispersion", None) in own_flags(x, y, family="binomial")) == is_flagged
    rates = rng.poisson(trials * np.exp(x[:, 0] / 2)) / trials
    assert "exposures" in own_flags(x, rates, family="poisson")["dispersion", None]


def test_new_rows_that_have_drifted(family):
    rng, x = normal(3000)
    signal, is_new = x[:, 0] + x[:, 1] / 2, np.arange(3000) >= 1500

    def flagged_after(change):
        y = outcome(family, signal + change * is_new, rng)
        fit = relgam.cv_rgam(x[~is_new], y[~is_new], family=family, **QUICK)
        return flags(fit, x[is_new], y[is_new], s="lambda_min")

    assert "too low" in flagged_after(0.8)["calibration", None]
    assert "too extreme" in flagged_after(-0.6 * signal)["calibration", None]
    assert "reversed" in flagged_after(-x[:, 1])["shape", "x1"]


def test_hazards_that_cross_in_a_feature_that_was_left_out():
    rng, x = normal(800)
    x[:, 1] = x[:, 1] > 0
    times = np.exp(-x[:, 0] / 2) * rng.weibull(1 + x[:, 1])
    y = np.column_stack([times, rng.random(800) < 0.85])
    assert "strata" in own_flags(x, y, family="cox")["proportional hazards", "x1"]


def test_wild_rows_are_named():
    case = make_table(n=400)
    x, y = case.x.set_axis(np.arange(400) + 1000), case.y.copy()
    y[7] += 60
    assert "Row 7 (index 1007) fits badly" in flags(case.rgam(y=y), x, y, s=0.05)["influence", None]
    x.iloc[9, 0] = 999.0
    assert "Row 9 " in flags(case.rgam(x=x), x, case.y, s=0.05)["influence", "dose"]


def test_an_outlier_cannot_hide_in_a_small_table():
    rng, x = normal(30, 2)
    y = x @ [3, 2] + rng.normal(size=30)
    options = {"gamma": 0, "lambda_": [0], "random_state": 0}
    assert not flags(relgam.rgam(x, y, **options), x, y, s=0)
    y[[4, 17]] += [7, 9]
    advice = " ".join(flags(relgam.rgam(x, y, **options), x, y, s=0).values())
    assert {"4", "17"} <= set(re.findall(r"\b\d+\b", advice))


def test_a_copy_of_the_outcome_is_a_leak(family):
    case = make_table(family, 400)
    copy = case.y[:, 0] if family == "cox" else case.y
    x = case.x.assign(later=np.log1p(copy - copy.min()) + np.linspace(0, 1e-3, 400))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relgam.RGAMWarning)
        assert "gives y away" in flags(case.cv(x=x), x, case.y)["leakage", "later"]
    assert all(check != "leakage" for check, _ in flags(case.cv(), case.x, case.y))


def test_the_id_of_a_sorted_file_is_a_leak_but_copied_rows_are_not():
    rng, x = normal(600)
    x = pd.DataFrame(x, columns=["a", "b", "c", "customer_id"])
    y = x.a + rng.normal(size=600)
    x["customer_id"] = (y + rng.normal(size=600)).rank()
    assert "looks like an id" in own_flags(x, y)["leakage", "customer_id"]
    x, y, counts = x[["a", "b"]], y > 0, np.full(600, 300)
    options = {"family": "binomial", "weights": counts, "weight_type": "frequency"}
    found = flags(relgam.cv_rgam(x, y, **options, **QUICK), x, y, weights=counts)
    assert all(check != "leakage" for check, _ in found)


@unsettled
@pytest.mark.parametrize("name", ["poisson", "negative_binomial"])
def test_extra_zeros_and_a_hurdle_that_mends_them(name):
    rng, x = normal()
    counts, is_kept = rng.poisson(np.exp(3 + 0.4 * x[:, 0])), rng.random(1500) > 0.3
    y = counts * is_kept
    assert "hurdle" in own_flags(x, y, family=name)["zeros", None]
    assert not own_flags(x[is_kept], y[is_kept] - 1, family=name)
    spread_out = rng.negative_binomial(0.5, 0.5 / (0.5 + counts))
    assert ("zeros", None) not in own_flags(x, spread_out, family=name)


def test_a_spike_at_0_in_an_amount():
    rng, x = normal()
    y = outcome("tweedie", x[:, 0] - 3, rng)
    assert "family='tweedie'" in own_flags(x, y)["zeros", None]
    assert not own_flags(x, y, family="tweedie")


@unsettled
@pytest.mark.parametrize("name", ["gaussian", "binomial", "poisson", "cox"])
def test_sound_models_with_small_groups_are_left_in_peace(name):
    (rng, x), group = normal(900), np.arange(900) // 3
    y = outcome(name, x[:, 0] + 1.5 * rng.normal(size=300)[group], rng)
    fit = relgam.bayes_rgam(x, y, family=name, groups=group, **CHAINS)
    assert not flags(fit, x, y, groups=group)


@unsettled
def test_survival_in_new_groups_is_flagged_only_if_its_level_has_moved():
    (rng, x), group = normal(1800), np.arange(1800) // 3
    y = outcome("cox", x[:, 0] + 1.3 * rng.normal(size=600)[group], rng)
    fit = relgam.bayes_rgam(x[:900], y[:900], family="cox", groups=group[:900], **CHAINS)
    assert not flags(fit, x[900:], y[900:], groups=group[900:])
    sooner = flags(fit, x[900:], y[900:] / [4, 1], groups=group[900:])
    assert "too low" in sooner["calibration", None]


@unsettled
def test_quantile_residuals_are_standard_normal_in_old_groups_and_new_ones():
    (rng, x), group = normal(1200), np.arange(1200) // 3
    y, later = (x[:, 0] + rng.normal(size=400)[group] + rng.normal(size=1200) for _ in range(2))
    fit = relgam.bayes_rgam(x, y, groups=group, **CHAINS)
    for own, groups in ((y, group), (later, group + 400)):
        assert fit.residuals(x, own, "quantile", groups=groups).std() == pytest.approx(1, abs=0.08)


def test_whole_weights_equal_repeated_rows(family):
    case, weights = make_table(family, 300), np.arange(300) % 4
    repeated, fit = case.rows(np.repeat(np.arange(300), weights)), case.cv(gamma=0)
    ours, theirs = fit.check(case.x, case.y, weights=weights), fit.check(repeated.x, repeated.y)
    assert_allclose(ours.value, theirs.value, rtol=1e-4, atol=1e-6)
    assert ours.feature.tolist() == theirs.feature.tolist()


def test_a_surveys_weights_are_not_taken_for_repeats(tmp_path):
    case, weights = make_case("binomial", 400), 1000 + 500 * (np.arange(400) % 4)
    case.cv(weights=weights, weight_type="sampling").save(tmp_path / "model")
    assert not flags(relgam.load(tmp_path / "model"), case.x, case.y, weights=weights)


@unsettled
def test_a_posterior_with_old_groups_and_new_ones():
    rng, x = normal(2400)
    school = np.arange(2400) // 30
    x[:, 1] = rng.normal(size=80)[school]
    y = x[:, 0] + rng.normal(size=80)[school] + rng.normal(size=2400)
    old, new = school < 40, school >= 40
    fit = relgam.bayes_rgam(x[old], y[old], groups=school[old], **CHAINS)
    for rows in (old, new):
        assert not flags(fit, x[rows], y[rows], groups=school[rows])
    assert ("calibration", None) in flags(fit, x[new], y[new] + 2, groups=school[new])
    with pytest.raises(ValueError, match="pass groups="):
        fit.check(x, y)


def test_matched_sets_that_the_fit_never_saw():
    rng, x = normal(1200)
    sets = np.arange(1200) // 3
    chosen = (x[:, 0] + rng.gumbel(size=1200)).reshape(-1, 3).argmax(axis=1)
    y = np.column_stack([np.ones(1200), np.arange(1200) % 3 == chosen[sets]])
    fit = relgam.cv_rgam(x[:600], y[:600], family="cox", strata=sets[:600], **QUICK)
    assert not flags(fit, x[600:], y[600:], strata=sets[600:])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_estimators_check_as_their_fits_do(family):
    case = make_table(family)
    y = np.where(case.y, "no", "yes") if family == "binomial" else case.y
    model, coded = (
        estimator(family, random_state=0).fit(case.x, y),
        1 - case.y if family == "binomial" else y,
    )
    pd.testing.assert_frame_equal(
        model.check(case.x, y), model.cv_fit_.check(case.x, coded, "lambda_min")
    )
    assert_allclose(
        model.residuals(case.x, y), model.fit_.residuals(case.x, coded, s=model.lambda_)
    )


@unsettled
@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_from_every_release(path):
    fit = relgam.load(path)
    fit = getattr(fit, "cv_fit_", fit)
    training, case = fit._state.training, make_table(path.stem.split("-")[0], 60)
    y = np.array(training.classes)[case.y.astype(int)] if fit.family == "binomial" else case.y
    rows = {
        "offset": 0 if training.has_offset else None,
        "strata": next(iter(training.strata), None),
    }
    rows["groups"] = 0 if getattr(fit, "group_sd", None) else None
    assert np.isfinite(fit.check(case.x, y, **rows).value).all()
    assert np.isfinite(fit.residuals(case.x, y, "quantile", **rows)).all()


def test_the_table_prints_its_flags_in_words_and_names_stay_text():
    rng, x = normal(600, 2)
    x = pd.DataFrame(x, columns=["<b>$a_^$", "b"])
    y = x.iloc[:, 0] ** 2 + rng.normal(size=600)
    fit = relgam.cv_rgam(x, y, gamma=0, **QUICK)
    table = fit.check(x, y)
    assert list(table) == ["check", "feature", "value", "flagged", "advice"]
    assert "- shape: The model misses a curve in '<b>$a_^$'" in str(table)
    assert "<b>" not in table._repr_html_()
    assert type(table.head()) is pd.DataFrame
    axes = fit.plot_check(x, y)
    axes[0].figure.canvas.draw()
    assert {"Shape (flagged)": "<b>$a_^$"}.items() <= {
        a.get_title(): a.get_xlabel() for a in axes
    }.items()


@pytest.mark.parametrize(
    ("family", "titles"),
    [
        ("multinomial", "Calibration Shape Pair Influence"),
        ("competing_risks", "Calibration residuals Shape Pair Hazards Influence " * 2),
    ],
)
def test_the_pictures_suit_the_family(family, titles):
    case = make_table(family, 300)
    axes = case.cv().plot_check(case.x, case.y)
    assert [panel.get_title().split()[-1] for panel in axes] == titles.split()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"y": np.full(150, 2)}, "y holds 2.*not a class"),
        ({"y": np.zeros(150)}, "only one class.*nothing to check"),
        ({"y": np.zeros(3)}, "y has 3 rows"),
        ({"offset": None}, "pass offset="),
        ({"strata": "a"}, "strata was passed"),
        ({"weights": np.arange(150) < 8}, "8 observations.*at least 10"),
    ],
)
def test_refusals(change, words):
    case = make_case("binomial")
    with pytest.raises(ValueError, match=words):
        case.rgam(offset=0).check(**{"x": case.x, "y": case.y, "offset": 0} | change)
