"""A shape holds whatever the data say, and the fit is still the best that has it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression, lsq_linear
from sklearn.neighbors import KNeighborsRegressor
from support import estimator, extrapolating, make_table, needs_core, outcome, plain_residual

import relgam
from relgam.families import FAMILIES

pytestmark = pytest.mark.filterwarnings(
    "ignore:the chains disagree", "ignore:.*unseen levels", "ignore:the lasso path stopped"
)
GRADES = ["none", "slight", "marked", "grave", "worst"]
ROUTES = [pytest.param("glmnet", marks=needs_core), "newton"]


def random_problem(family, seed):
    """Wiggly truths on features with ties, tails and gaps, under shapes that may be false."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    rows, period = rng.integers(120, 260), rng.choice([1.7, 7, 24])
    shared = rng.normal(size=rows)
    x = pd.DataFrame({"up": shared + rng.normal(0, 0.5, rows), "down": np.exp(shared).round(1)})
    x["line"], x["turn"] = rng.normal(size=rows), rng.uniform(-30, 30, rows).round(rng.integers(3))
    x["flag"], x["free"] = 1.0 * (rng.random(rows) < 0.3), rng.normal(size=rows)
    codes = rng.choice([0, 1, 3], rows)  # two of the declared levels are never seen
    signal = sum(rng.normal() * np.sin(rng.uniform(0.5, 2) * x[c] + rng.normal()) for c in x)
    signal += np.cos(2 * np.pi * x.turn / period) + rng.normal(size=4)[codes] + x.up * x.free
    x["grade"] = pd.Categorical.from_codes(codes, GRADES, ordered=True)
    ways = rng.choice(["increasing", "decreasing"], 2).tolist()
    shapes = {"up": "increasing", "down": "decreasing", "flag": ways[0], "grade": ways[1]}
    options = {
        "family": family,
        "shapes": shapes | {"line": "linear", "turn": relgam.Cyclic(period)},
        "always": rng.choice(x.columns, rng.integers(3), replace=False),
        "weights": rng.uniform(0.5, 2, rows) if rng.random() < 0.5 else None,
        "random_state": 0,
    }
    x = x.mask(rng.random(x.shape) < rng.choice([0, 0.05]))
    return x, outcome(family, (1.7 * signal / signal.std()).to_numpy(), rng), options


def assert_shapes(term, shapes):
    """``term`` gives a (values, models) array."""
    grid = np.concatenate([[-1e4], np.linspace(-40, 40, 801), [1e4]])
    for name, shape in shapes.items():
        found = term(pd.Categorical(GRADES, GRADES) if name == "grade" else grid, name)
        slack = 1e-9 * (1 + np.abs(found).max())
        if shape == "linear":
            slopes = np.diff(found, axis=0) / np.diff(grid)[:, None]
            assert np.ptp(slopes, axis=0).max() <= slack
        elif isinstance(shape, relgam.Cyclic):
            assert_allclose(term(grid + 3 * shape.period, name), found, atol=1e-5)
        else:
            sign = 1 if shape == "increasing" else -1
            assert (sign * np.diff(found, axis=0)).min() >= -slack, name


def reloaded(fit, folder):
    fit.save(folder / "model")
    return relgam.load(folder / "model")


def along_the_path(fit, blends):
    lambdas = np.append(fit.lambda_[::6], fit.lambda_[-2:].mean())

    def term(values, name):
        column = pd.Series(values)
        return np.transpose([fit.getf(column, name, s=s, blend=b) for s in lambdas for b in blends])

    return term


@pytest.mark.parametrize("solver", ROUTES)
@pytest.mark.parametrize(("seed", "smoother"), list(enumerate(["spline", "adaptive", "step"])))
@extrapolating
@pytest.mark.filterwarnings("ignore:.*confounders with missing values")
def test_shapes_hold_along_a_path(family, solver, seed, smoother, tmp_path):
    if solver == "glmnet" and not FAMILIES[family].likelihood:
        solver, seed = "newton", seed + 3
    x, y, options = random_problem(family, seed)
    extras = {"relax": True, "interactions": 3, "trees": 2, "standardize": seed != 2}
    fit = relgam.rgam(x, y, nl_maker=smoother, solver=solver, nlambda=25, **options, **extras)
    assert len(fit.effects()) == x.shape[1]  # no term in two features, since only one is free
    assert fit.nzero_feat[-1] >= 3
    assert_shapes(along_the_path(reloaded(fit, tmp_path), [0, 0.4, 1]), options["shapes"])


@pytest.mark.parametrize("smoother", ["none", KNeighborsRegressor(9), {"up": "adaptive"}, "auto"])
@extrapolating
def test_shapes_hold_with_other_smoothers_and_cross_validation(smoother):
    x, y, options = random_problem("gaussian", 7)
    fit = relgam.cv_rgam(x, y, nl_maker=smoother, nfolds=4, **options | {"weights": None}).glmfit
    assert fit.effects().kind["turn"] == "nonlinear"
    assert_shapes(along_the_path(fit, [None]), options["shapes"])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_shapes_hold_in_every_draw(family, seed, tmp_path):
    x, y, options = random_problem(family, seed)
    fit = reloaded(relgam.bayes_rgam(x, y, draws=20, chains=2, **options), tmp_path)
    schema = fit._state.training.schema

    def draws(values, name):
        table = x.iloc[np.zeros(len(values), int)].assign(**{name: values})
        j = fit.feature_names.index(name)
        return fit._reading.centred(j, schema.read(table, np.array([j])))

    assert (fit.effects().probability[options["always"]] == 1).all()
    assert fit.effects().probability.max() > 0.9
    assert_shapes(draws, options["shapes"])


@pytest.mark.usefixtures("converged_core")
@pytest.mark.parametrize("solver", ROUTES)
@pytest.mark.parametrize("width", [6, 150])
def test_a_monotone_path_meets_its_optimality_conditions(core_family, solver, width):
    """The strongest feature points the wrong way, and one that is always in does too."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120, width)) + 0.5 * rng.normal(size=(120, 1))
    signal = -1.2 * x[:, 0] + np.tanh(3 * x[:, 1]) - 0.6 * x[:, 2] - 0.4 * x[:, 3]
    y, signs = outcome(core_family, signal, rng), np.resize([1, 1, -1, 1, 0, -1], width)
    shapes = {j: ("increasing", "decreasing")[int(s < 0)] for j, s in enumerate(signs) if s}
    options = {"shapes": shapes, "always": [3], "gamma": 0.8, "lambda_min_ratio": 0.1}
    fit = relgam.rgam(
        x, y, family=core_family, solver=solver, nlambda=12, random_state=0, **options
    )
    assert len(fit.lambda_) == 12
    assert fit.nzero_feat[0] == 1 < fit.nzero_feat[1]
    assert fit.coef().filter(like="m(", axis=0).any(axis=None)

    # Every line, and each built column that the path ever takes.
    basis, unit = fit._state.model.basis, y.std() if core_family == "gaussian" else 1
    built = np.hstack(list(basis.blocks(x[:, basis.features_read]))[1:])
    sources = np.concatenate([block.inputs[:, 0] for block in basis.built])
    z = np.hstack([(x - x.mean(axis=0)) / x.std(axis=0), built])
    coefs = np.vstack([fit.beta[:width], fit._state.model.coefs[0, len(basis.linear_used) :]])
    signs = np.append(signs, signs[sources] != 0)
    penalty = np.append(np.arange(width) != 3, np.full(len(sources), 1 / 0.8)) * width / (width - 1)
    for lambda_, own, link in zip(fit.lambda_, coefs.T, fit.predict(x).T, strict=True):
        gradient = plain_residual(core_family, y, link, np.ones(120)) @ z / 120 / unit
        pull = np.where(signs == 0, np.abs(gradient), signs * gradient)
        assert (own * signs >= 0).all()
        assert (pull <= lambda_ * (penalty + 1e-4)).all()
        is_in = own != 0
        assert_allclose(
            (gradient * np.sign(own))[is_in], lambda_ * penalty[is_in], atol=1e-4 * lambda_
        )


def collinear(rows=800):
    """Given b, a's own coefficient is negative."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(rows, 1)) + rng.normal(0, 0.3, (rows, 2)), columns=["a", "b"])
    x["c"] = rng.normal(size=rows)
    y = 2 * x.b - x.a + 0.5 * x.c + rng.normal(0, 0.5, rows)
    bounds = [0, -np.inf, 0], np.inf
    return x, y, lsq_linear(x - x.mean(), y - y.mean(), bounds, "bvls").x


@pytest.mark.parametrize("solver", ROUTES)
def test_unpenalised_and_relaxed_fits_are_bounded_least_squares(solver):
    x, y, expected = collinear()
    options = {"shapes": {"a": "increasing", "c": "increasing"}, "gamma": 0, "solver": solver}
    assert expected[0] == 0
    assert_allclose(relgam.rgam(x, y, lambda_=0, **options).beta[:, 0], expected, atol=1e-5)
    assert_allclose(relgam.rgam(x, y, always=list(x), **options).beta[:, 0], expected, atol=1e-5)
    relaxed = relgam.rgam(x.assign(a=x.a + 0.6 * x.c), y, relax=True, blend=0, **options)
    assert (relaxed.beta[0] >= 0).all()


def test_a_refit_that_would_change_a_sign_stops_at_0():
    rng = np.random.default_rng(0)
    b, c, e = rng.normal(size=(3, 500))
    x = np.column_stack([b + c + 0.5 * e, b, c])
    y = b + c - 0.3 * e + rng.normal(0, 0.1, 500)
    fit = relgam.rgam(x, y, shapes={0: "increasing"}, gamma=0, relax=True)
    [steps] = np.nonzero((fit.beta > 0).all(axis=0))
    expected = lsq_linear(x - x.mean(axis=0), y - y.mean(), (0, np.inf), "bvls").x
    assert expected[0] == 0
    assert_allclose(fit.coef(fit.lambda_[steps[0]], blend=0)[1:], expected, atol=1e-6)


def test_the_posterior_refits_the_other_features_under_a_false_shape():
    """Clipping free draws would leave b at 2."""
    x, y, expected = collinear()
    fit = relgam.bayes_rgam(x, y, shapes={"a": "increasing", "b": "linear"}, random_state=0)
    assert fit.effects().probability["a"] < 0.2
    assert fit.contrasts({"b": (0, 1)}).set_index("feature").effect["b"] == pytest.approx(
        expected[1], abs=0.03
    )


def test_unshrunk_ordered_levels_are_the_isotonic_regression():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 5, 400)
    x = pd.DataFrame({"grade": pd.Categorical.from_codes(codes, GRADES, ordered=True)})
    y = np.array([0, 1, 0.5, 2, 1.8])[codes] + rng.normal(0, 0.3, 400)
    counts = np.bincount(codes)
    expected = isotonic_regression(np.bincount(codes, y) / counts, weights=counts).x
    options = {"shapes": {"grade": "increasing"}, "always": "grade", "random_state": 0}
    fit = relgam.rgam(x, y, **options)
    assert_allclose(fit.predict(x)[:, 0], expected[codes], atol=1e-4)
    assert fit.coef(0)["grade[>=grave]"] == pytest.approx(expected[3] - expected[2], abs=1e-4)
    assert fit.effects().kind["grade"] == "linear"
    posterior = relgam.bayes_rgam(x, y, **options)
    assert_allclose(posterior.predict(x), expected[codes], atol=0.05)
    assert "For grade, always and shapes together assume" in str(posterior.contrasts())


def test_a_cyclic_feature_that_is_always_in_is_a_cosinor_until_it_bends():
    rng = np.random.default_rng(0)
    month = rng.integers(1, 13, 600)
    angle = month * np.pi / 6
    y = np.sin(angle + 1) + 1.5 * (month == 12) + rng.normal(0, 0.3, 600)
    options = {"shapes": {"x0": relgam.Cyclic(12)}, "always": ["x0"], "random_state": 0}
    design = np.column_stack([np.ones(600), np.sin(angle), np.cos(angle)])
    first = relgam.rgam(month, y, **options).coef().iloc[:, 0]
    expected = np.linalg.lstsq(design, y, rcond=None)[0]
    assert_allclose(first[["sin(x0)", "cos(x0)"]], expected[1:], atol=1e-4)
    adaptive = relgam.rgam(month, y, nl_maker="adaptive", **options).predict(month)[:, -1]
    for predicted in (adaptive, relgam.bayes_rgam(month, y, **options).predict(month)):
        assert np.std(y - predicted) < 0.32


def test_a_holiday_recurs_each_year_and_one_year_is_drawn():
    rng = np.random.default_rng(0)
    day = rng.integers(0, 4 * 365, 6000)
    y = np.sin(day * 2 * np.pi / 365) + 3 * (day % 365 == 358) + rng.normal(0, 0.5, 6000)
    options = {"shapes": {0: relgam.Cyclic(365)}, "random_state": 0}
    path = relgam.rgam(day, y, nl_maker="adaptive", **options)
    posterior = relgam.bayes_rgam(day, y, **options)
    days = np.array([357, 358, 359]) + 20 * 365
    for found, axes in (
        (path.predict(days, s=0), path.plot()),
        (posterior.predict(days), posterior.plot_effects()),
    ):
        assert_allclose(found - np.sin(days * 2 * np.pi / 365), [0, 3, 0], atol=0.35)
        curve, points = (line.get_data() for line in axes[0].lines[:2])
        assert_allclose(curve[0][[0, -1]], [0, 365])
        assert points[0][points[1].argmax()] == pytest.approx(358)


def test_a_cycle_has_no_end_to_warn_of():
    hour = np.arange(240) % 24
    y = np.sin(hour * np.pi / 12) + np.random.default_rng(0).normal(size=240)
    fit = relgam.rgam(hour, y, shapes={0: relgam.Cyclic(24)}, random_state=0)
    assert_allclose(*(fit.contrasts(values={0: pair}).effect for pair in [(22, 6), (-2, 54)]))
    daytime = relgam.rgam(hour[hour < 12], y[hour < 12], shapes={0: relgam.Cyclic(24)})
    with pytest.warns(relgam.RGAMWarning, match="beyond the data"):
        daytime.contrasts(values={0: (6, 18)})


def test_estimators_clone_save_and_keep_their_shapes(tmp_path):
    from sklearn.base import clone

    case, shapes = make_table(), {"dose": "decreasing", "age": relgam.Cyclic(2)}
    model = clone(estimator("gaussian", shapes=shapes, always=["noise"])).fit(case.x, case.y)
    again = reloaded(model, tmp_path)
    assert (again.shapes, again.always) == (shapes, ["noise"])
    assert again.effects().kind[["dose", "age", "noise"]].tolist()[:2] == ["zero", "nonlinear"]
    assert "Shapes: dose decreasing, age cyclic over 2" in str(again.fit_)


@pytest.mark.parametrize("call", [relgam.rgam, relgam.cv_rgam, relgam.bayes_rgam])
@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (["dose"], "shapes must be a dict"),
        ({"dosage": "linear"}, "shapes names 'dosage'.*try 'dose'"),
        ({"dose": "rising"}, "'dose' the shape 'rising'.*'increasing'.*Cyclic"),
        ({"dose": 1}, "'dose' the shape 1"),
        ({"dose": relgam.Cyclic}, "'dose'.*Cyclic.period"),
        ({"dose": "linear", 0: "increasing"}, "'dose' both"),
        ({"site": "linear"}, "'site'.*category.*'increasing' or 'decreasing'"),
        ({"site": "increasing"}, "'site'.*no order.*ordered=True"),
        ({"smoker": relgam.Cyclic(1)}, "'smoker'.*one place in the cycle"),
        ({"dose": relgam.Cyclic(1e-12)}, "'dose'.*too short"),
    ],
)
def test_a_wrong_shape_is_refused(call, shapes, message):
    case = make_table()
    with pytest.raises((TypeError, ValueError), match=message):
        call(case.x, case.y, shapes=shapes)


@pytest.mark.parametrize("period", [0, -1, np.nan, np.inf, "24", True])
def test_a_wrong_period_is_refused(period):
    with pytest.raises((TypeError, ValueError), match="period must be"):
        relgam.Cyclic(period)


def test_a_line_takes_no_smoother():
    with pytest.raises(ValueError, match=r"nl_maker.*'dose'.*shapes"):
        make_table().rgam(shapes={"dose": "linear"}, nl_maker={"dose": "step"})
