"""Seeded awkward inputs, with the properties that must hold for each."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from databases import SQLite
from support import outcome, total_of_terms
from write_saved import fits_of

import relgam
from relgam.families import FAMILIES

PAIRED = 0.25  # the share of calls that have pairs
COLUMNS = (
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.random(n),
    lambda rng, n: rng.lognormal(0, 3, n),
    lambda rng, n: rng.standard_cauchy(n),
    lambda rng, n: rng.integers(0, rng.integers(1, 7), n),
    lambda rng, n: rng.random(n) < 0.05,
    lambda rng, n: np.round(rng.normal(size=n), 1),
    lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-9, 10),
    lambda rng, n: rng.normal(size=n) + 1e9,
    lambda rng, n: np.append(rng.normal(size=n - 1), 10.0 ** rng.integers(2, 13)),
    lambda rng, n: rng.integers(0, 5, n) + 1e-13 * rng.normal(size=n),
)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def _table(rng):
    n, p = pick(rng, 4, 7, 12, 30, 30, 80, 80, 250, 1500), pick(rng, 1, 2, 3, 6, 15, 50, 1100)
    p = min(p, 6 if n > 250 else 50 if n > 30 else p)
    x = np.column_stack([pick(rng, *COLUMNS)(rng, n) for _ in range(p)]).astype(float)
    if rng.random() < 0.2:
        x[:, -1] = x[:, 0]
    ranks = x[:, :2].argsort(axis=0).argsort(axis=0) / n * 2 - 1
    signal = pick(rng, 0, 1, 1, 4) * (ranks[:, 0] + ranks[:, -1] ** 2)
    if gapped := rng.random() < 0.35:
        x[rng.random(x.shape) < rng.choice([0, 0, 0.02, 0.3, 0.9, 1], p)] = np.nan
    form = pick(rng, "c", "fortran", "float32", "frame", "frame", "list")
    if form == "frame":
        x = pd.DataFrame(x).add_prefix("f")
        x["group"] = rng.choice(list("abcd"), n, p=[0.6, 0.3, 0.08, 0.02])
        x["group"] = x["group"].mask(rng.random(n) < 0.2 * gapped)
        x["group"] = pd.Categorical(x["group"], ordered=True) if n % 4 else x["group"]
    conversions = {"fortran": np.asfortranarray, "float32": np.float32, "list": np.ndarray.tolist}
    return conversions.get(form, lambda same: same)(x), signal


def _outcome(family, signal, rng):
    y, twist = outcome(family, signal, rng), rng.random()
    rare = rng.random(len(y)) < 0.1
    if twist > 0.4:
        return y
    if family == "multinomial":
        return pick(rng, np.where(rare, "fig", y), np.digitize(signal, [-0.2, 0.5]), y == "elm")
    if family == "competing_risks":
        return np.column_stack([y[:, 0] // pick(rng, 1, 20), np.where(rare, 3, y[:, 1])])
    if family == "cox":
        return np.column_stack([pick(rng, y[:, 0] // 20, -signal + 99), pick(rng, rare, ~rare)])
    if family == "binomial":
        return pick(rng, rare, signal > np.median(signal))
    spike = y + 1e6 * (np.arange(len(y)) == len(y) - 1)
    return pick(rng, y * 10.0 ** rng.integers(-9, 10), y * rare, spike, y + 1e9)


def _other_forms(family, y, rng):
    n, options = len(y), {}
    if family in ("cox", "competing_risks"):
        options["family"] = type(FAMILIES[family])(pick(rng, "breslow", "efron"))
        options |= pick(rng, {}, {}, {"strata": rng.integers(0, pick(rng, 2, n // 2), n)})
        y = pick(rng, y, y, np.column_stack([y[:, 0] * rng.random(n) - 0.01, y]))
    if family == "binomial" and rng.random() < 0.25:
        trials = rng.integers(0, pick(rng, 3, 1000), n)
        y = pd.DataFrame({"successes": rng.binomial(trials, 0.1 + 0.8 * y), "trials": trials})
    if family == "tweedie":
        options["family"] = relgam.Tweedie(pick(rng, 1.01, 1.5, 1.99))
    if family == "negative_binomial":
        options["family"] = relgam.NegativeBinomial(pick(rng, None, None, 0.01, 1e9))
    return y, options


def _knowledge(x, rng):
    count = np.shape(x)[1]
    choices = ("linear", "increasing", "decreasing", relgam.Cyclic(pick(rng, 0.7, 4, 1e6)))
    shapes = {j: pick(rng, *choices) for j in range(min(count, 8)) if rng.random() < 0.6}
    if isinstance(x, pd.DataFrame):
        shapes.pop(count - 1, None)
        shapes |= {count - 1: "decreasing"} if x["group"].dtype == "category" else {}
    return {"shapes": shapes, "always": rng.integers(0, count, pick(rng, 0, 0, 1, 3))}


def _pairs(count, chosen, rng):
    some = [tuple(rng.choice(count, 2, replace=False)) for _ in range(3 * (count > 1))]
    held = {"always": [*chosen.get("always", ()), *some[:1]]}
    return pick(rng, {"pairs": "auto"}, {"pairs": 2}, {"pairs": some}, {"pairs": some} | held, held)


def _check_shapes(term, arguments):
    values = np.sinh(np.linspace(-30, 30, 301))
    for j, shape in arguments.get("shapes", {}).items():
        if shape in ("increasing", "decreasing"):
            is_group = isinstance(arguments["x"], pd.DataFrame) and j == arguments["x"].shape[1] - 1
            found = np.array(
                term(arguments["x"]["group"].dropna().sort_values() if is_group else values, j)
            )
            steps = np.diff(found) * (1 if shape == "increasing" else -1)
            assert (steps >= -1e-9 * (np.abs(found[1:]) + np.abs(found).min(initial=1))).all()


def make_call(seed):
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    x, signal = _table(rng)
    n, p = np.shape(x)
    options = {
        "weights": pick(rng, rng.integers(0, 4, n), rng.lognormal(0, 4, n)),
        "offset": rng.normal(pick(rng, 0, 100), pick(rng, 0.3, 5), n),
        "penalty_factor": rng.choice([0, 0.01, 1, 1, 1, 50, np.inf], p),
        "lambda_": pick(rng, [0], [1e-4, 0.1, 10], [0.05]),
        "nlambda": pick(rng, 1, 3, 20),
        "standardize": False,
        "remove_lin": False,
        "init_nz": [],
        "gamma": pick(rng, 0, 0.01, 1),
        "df": pick(rng, 2, 2.5, 10, 500),
        "tol": pick(rng, 1e-9, 1e-4, 1),
        "nl_maker": "step",
        "interactions": pick(rng, 1, 30),
        "trees": 3,
        "relax": True,
        "step1_early_stop": False,
        "groups": rng.integers(0, n // 2 + 1, n),
    }
    chosen = {name: value for name, value in options.items() if rng.random() < 0.17}
    y, function = _outcome(family, signal, rng), pick(rng, relgam.rgam, relgam.cv_rgam)
    if rng.random() < 0.35:
        chosen["nl_maker"] = "auto" if function is relgam.cv_rgam else "adaptive"
    if family == "multinomial":
        chosen.pop("offset", None)
    y, own = _other_forms(family, y, rng)
    chosen |= own | {"solver": pick(rng, "auto", "newton")}
    chosen |= _knowledge(x, rng) if rng.random() < 0.3 else {}
    chosen |= _pairs(p, chosen, rng) if rng.random() < PAIRED else {}
    return function, {"x": x, "y": y, "family": family, "nfolds": 4, "random_state": seed, **chosen}


def _as_bayes(arguments):
    shared = ("x", "y", "family", "weights", "offset", "strata", "random_state")
    shared += ("always", "shapes", "groups", "pairs")
    return {name: arguments[name] for name in shared if name in arguments} | {
        "draws": 12,
        "chains": 2,
    }


def _check_posterior(fit, arguments, path):
    x, offset = arguments["x"], arguments.get("offset")
    link, interval = fit.predict(x, newoffset=offset), fit.predict_interval(x, 0.9, "link", offset)
    numbers = [
        link,
        interval,
        fit.effects().importance,
        fit.band(x, 0),
        fit.band(x, len(fit.effects()) - 1),
        fit.contrasts().effect,
        fit.r_hat,
    ]
    if fit.group_sd is not None:
        numbers += [fit.group_effects(), fit.predict(x, "link", offset, groups=arguments["groups"])]
    if fit.family == "cox":
        options = {"newoffset": offset, "strata": a_stratum(fit)}
        numbers += [fit.predict_survival(x, [1, 30], **options)]
        numbers += [fit.survival_interval(x, [1, 30], **options)]
    elif fit.classes is None:
        numbers += [
            fit.predict_interval(x[:3], 0.9, "observation", None if offset is None else offset[:3])
        ]
    assert all(np.isfinite(np.asarray(values, dtype=float)).all() for values in numbers)
    assert np.abs(interval.estimate.to_numpy() - link).max() <= 1e-9 * np.abs(interval).max(
        axis=None
    )
    _check_shapes(lambda values, j: fit.band(values, j).estimate, arguments)
    fit.save(path)
    assert np.array_equal(relgam.load(path).predict(x, newoffset=offset), link)
    path.unlink()


def check_case(seed, folder):
    """Returns "fitted" or "refused"; anything else that happens is an exception."""
    function, arguments = make_call(seed)
    check = _check_result
    if seed % 11 == 0:
        function, arguments, check = relgam.bayes_rgam, _as_bayes(arguments), _check_posterior
    before = pickle.dumps(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", relgam.RGAMWarning)
        try:
            result = function(**arguments, parallel=False)
        except ValueError as error:
            assert "; " in str(error), "a refusal gives a cause and then a remedy"
            assert "the lasso" not in str(error), "the core was handed something unsound"
            return "refused"
        _check_checks(result, arguments)
        if isinstance(result, relgam.CompetingRisksFit):
            _check_causes(result, arguments)
            result = result.cause(result.causes[-1])
        check(result, arguments, Path(folder, f"{seed}.rgam"))
        _check_sql(result, arguments)
    assert pickle.dumps(arguments) == before
    return "fitted"


def _check_checks(result, arguments):
    given = {
        name: arguments[name]
        for name in ("x", "y", "weights", "offset", "strata")
        if name in arguments
    }
    if isinstance(fits_of(result)[1], relgam.BayesRGAMFit):
        given["groups"] = arguments.get("groups")
    for kind in ("response", "deviance", "quantile"):
        residuals = result.residuals(**given, type=kind)
        assert np.isfinite(residuals).sum() >= fits_of(result)[1]._state.training.rows / 9
        assert not np.isinf(residuals).any()
    try:
        table = result.check(**given)
    except ValueError as error:
        assert "too few to check" in str(error)
    else:
        assert np.isfinite(table.value).all()
        assert "nan" not in str(table)


def _check_sql(result, arguments):
    x, fit = pd.DataFrame(arguments["x"]), getattr(result, "glmfit", result)
    if fit.p > 16:
        return
    offset = 0 if "offset" in arguments else None
    at = {"s": fit.lambda_[-1]} if isinstance(fit, relgam.RGAMFit) else {}
    label = fit.classes[-1] if fit.family == "multinomial" else None

    def terms_at(rows):
        terms = fit.predict(rows, type="terms", newoffset=offset, **at)
        return (terms if label is None else terms[label]).to_numpy()

    # A wild value sets its column's centre, and so how finely predict itself can see the others.
    terms, wild = terms_at(x), x.select_dtypes(np.float64).abs().max().loc[lambda top: top > 1e9]
    nudged = x.copy()
    nudged[wild.index] += 2 * np.spacing(wild)
    allowed = 1e-6 * np.abs(terms).max() + np.abs(terms_at(nudged) - terms).max() + 1e-12
    try:
        sql = fit.to_sql("sqlite", outcome=label, offset=offset)
    except ValueError as error:  # only where a wild value has left the others few digits
        assert "no table follows it" in str(error)
        assert x.select_dtypes("number").abs().max().max() > 1e9
        return
    found = SQLite().evaluate(x.set_axis(fit.feature_names, axis=1), sql)
    assert np.abs(found - terms.sum(axis=1)).max() <= allowed


def _check_causes(fit, arguments):
    x, times = arguments["x"], [0, 1, 30, 1e9]
    options = {"newoffset": arguments.get("offset"), "strata": a_stratum(fit)}
    incidences = np.array([fit.predict_incidence(x, k, times, **options) for k in fit.causes])
    assert np.abs(incidences.sum(0) + fit.predict_survival(x, times, **options) - 1).max() < 1e-9
    assert (np.diff(incidences) >= 0).all()
    assert (fit.predict_time(x, horizon=30, **options) <= 30 + 1e-9).all()


def _check_result(result, arguments, path):
    x, offset = arguments["x"], arguments.get("offset")
    fit = getattr(result, "glmfit", result)
    link = fit.predict(x, newoffset=offset)
    numbers = [link, fit.beta, fit.a0, fit.dev_ratio, fit.effects().importance]
    if fit.family != "cox":  # whose exp(link) is not clipped
        numbers += [fit.predict(x, type="response", newoffset=offset)]
    numbers += [result.cvm, result.cvse] if result is not fit else []
    if fit.family == "cox":
        numbers += [fit.predict_survival(x, newoffset=offset, strata=a_stratum(fit))]
    assert all(np.isfinite(values).all() for values in numbers)
    if fit.p <= 16:
        total = total_of_terms(fit, x, -1) + (0 if offset is None else offset)
        size = max(np.abs(fit.getf(x, j)).max() for j in range(fit.p)) + np.abs(link).max()
        assert np.abs(total - link[..., -1]).max() <= 1e-9 * size
    terms = fit.predict(x, type="terms", newoffset=offset).to_numpy()
    terms = terms.reshape(*link.shape[:-1], -1)
    assert np.abs(terms.sum(axis=-1) - link[..., -1]).max() <= 1e-9 * np.abs(terms).max() + 1e-300
    assert np.isfinite(fit.contrasts().effect).all()
    _check_shapes(fit.getf, arguments)
    result.save(path)
    assert np.array_equal(relgam.load(path).predict(x, None, newoffset=offset), link)
    path.unlink()


def a_stratum(fit):
    return next(iter(fit._state.training.strata), None)
