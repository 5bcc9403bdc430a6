"""to_sql gives predict's numbers, on real SQLite, DuckDB and PostgreSQL."""

import sqlite3
import unicodedata
from contextlib import closing
from functools import cache

import numpy as np
import pandas as pd
import pytest
from damaged import SAVED
from databases import DATABASES, SQLite
from numpy.testing import assert_allclose
from sklearn.tree import DecisionTreeRegressor
from support import make_case, make_table, outcome

import relgam
from relgam.sql.dialects import DIALECTS
from relgam.sql.expressions import Ranges, total

pytestmark = pytest.mark.filterwarnings("ignore::relgam.RGAMWarning")
NAMES = ['a "b"; --', "select", "größe %s ? `x` :p $1", "it's\nnew {}"]
LEVELS = ["it's", "x'); DROP TABLE t; --", "back\\slash\\", "ß", "é %s", '"]', "$$", "NULL"]
CHAINS = {"draws": 20, "chains": 2, "random_state": 0}


@pytest.fixture(params=DATABASES, ids=lambda database: database.dialect)
def database(request):
    return request.param


def table(rng, rows=500):
    """Gaps, ties with an effect of their own, a cycle, whole numbers, levels and a flag."""
    x = pd.DataFrame({"dose": rng.lognormal(size=rows), "age": rng.integers(20, 60, rows)})
    x["hour"] = rng.integers(0, 24, rows) * 1.0
    x["site"] = rng.choice(["east", "north", "west"], rows)
    x["grade"] = pd.Categorical(rng.choice(list("bce"), rows), list("abcde"), ordered=True)
    x["smoker"] = rng.random(rows) < 0.4
    signal = np.cos(np.log(x.dose)) * (1 + (x.site == "west")) + 2.0 * (x.age == 40) + x.smoker / 2
    signal += np.sin(x.hour * np.pi / 12) * x.age / 40 + 2.0 * (x.hour == 7) + x.grade.cat.codes / 4
    x["dose"], x["site"] = x.dose.mask(rng.random(rows) < 0.1), x.site.mask(rng.random(rows) < 0.1)
    return x, signal.to_numpy(dtype=float) - 2


def new_rows():
    rng = np.random.default_rng(1)
    new = table(rng, 120)[0].astype({"age": float, "grade": object})
    new.loc[:39, "age"] += rng.choice([0.5, -45, 70, np.nan], 40)
    new.loc[20:59, "hour"] += rng.choice([0.3, -48, 24_000, np.nan], 40)
    new.loc[:3, "dose"] = [-5, 1e9, 0, 40]
    new.loc[4:9, "site"] = ["never seen", " west\t", "", None, "WEST", "east\xa0"]
    new.loc[10:13, "grade"] = ["a", "d", "z", None]
    return new


SHAPES = {"hour": relgam.Cyclic(24), "grade": "increasing"}
MODELS = {
    "splines": {},
    "steps, products and trees": {"nl_maker": "step", "interactions": 8, "trees": 6},
    "adaptive with pairs": {"nl_maker": "adaptive", "pairs": "auto"},
    "cycles and stairs": {"nl_maker": "adaptive", "shapes": SHAPES, "pairs": ["age:hour"]},
    "monotone and relaxed": {"shapes": SHAPES | {"dose": "decreasing"}, "relax": True},
    "pairs that stay in": {"always": ["site:grade", "age:site"], "shapes": {"age": "linear"}},
    "posterior": {"pairs": ["dose:site", "age:hour"], **CHAINS},
    "shaped posterior": {"shapes": SHAPES | {"dose": "decreasing", "age": "linear"}, **CHAINS},
}


@cache
def fitted(model, family="gaussian"):
    rng = np.random.default_rng(0)
    x, signal = table(rng)
    options = {"family": family, "random_state": 0, "parallel": False} | MODELS[model]
    if "draws" in options:
        return relgam.bayes_rgam(x, outcome(family, signal, rng), **options), {}
    fit = relgam.rgam(x, outcome(family, signal, rng), nlambda=20, **options)
    return fit, {"s": 0.003}


@pytest.mark.parametrize("model", MODELS)
def test_every_kind_of_term(model, database):
    (fit, at), new = fitted(model), new_rows()
    assert_allclose(database.scores(new, fit, **at), fit.predict(new, **at), rtol=1e-8, atol=1e-7)


def test_those_models_have_the_terms_that_they_are_named_for():
    for model in ("adaptive with pairs", "cycles and stairs", "posterior"):
        fit, at = fitted(model)
        [reading] = fit._readings(at.get("s"), None)
        assert "interaction" in reading.kinds
        assert len(reading.ties(fit.feature_names.index("hour")))
    assert {"tree", "interaction"} <= set(fitted("steps, products and trees")[0].effects().kind)


def test_the_response_of_each_family(family, database):
    (fit, at), new = fitted("splines", family), new_rows()[40:]
    for kind in ("response", *["risk"] * (family == "cox")):
        expected = fit.predict(new, type=kind, **at)
        assert_allclose(database.scores(new, fit, type=kind, **at), expected, rtol=1e-7)


@pytest.mark.parametrize("smoother", ["spline", "adaptive"])
def test_a_wild_training_value_costs_the_others_no_digits(smoother):
    case = make_table(n=400)
    x = case.x.assign(age=case.x.age.mask(case.x.index == 3, 1e9))
    fit = case.rgam(x=x, nl_maker=smoother, pairs=["dose:age"])
    assert_allclose(SQLite().scores(x, fit, s=0.01), fit.predict(x, 0.01), atol=1e-5)


def test_a_curve_that_turns_at_every_row():
    case = make_case(n=45, p=2)
    case.x[1, 0] = case.x[0, 0] + 2e-5
    fit = case.rgam(df=45, tol=1e-6)
    x = pd.DataFrame(case.x, columns=fit.feature_names)
    assert_allclose(SQLite().scores(x, fit, s=0.01), fit.predict(case.x, 0.01), atol=1e-9)


def test_a_wild_row_overflows_nothing(database):
    fit, new = make_table("binomial").cv(gamma=0), make_table().x[:2].assign(dose=[1e30, -1e30])
    assert_allclose(database.scores(new, fit, type="response"), [1, 0], atol=1e-100)


def test_each_class_and_each_cause(database):
    new = new_rows().drop(index=1)
    for model, kind in (("adaptive with pairs", "response"), ("posterior", "link")):
        fit, at = fitted(model, "multinomial")
        found = database.scores(new, fit, type=kind, outcome="elm", **at)
        assert_allclose(found, fit.predict(new, type=kind, **at)[:, 1], rtol=1e-7, atol=1e-7)
    fit, at = fitted("splines", "competing_risks")
    found = database.scores(new, fit, outcome=2, s={1: 0.1, 2: 0.003})
    assert_allclose(found, fit.predict(new, **at)[:, 1], atol=1e-7)


def test_names_and_levels_stay_text(database):
    rng = np.random.default_rng(0)
    levels = [*LEVELS, *["nul\0"] * (database.dialect != "postgres")]
    x = pd.DataFrame(dict(zip(NAMES, rng.normal(size=(4, 400)), strict=True)))
    x[NAMES[2]], x[NAMES[3]] = (
        np.array(levels, object)[rng.integers(len(levels), size=400)],
        x[NAMES[3]] > 0,
    )
    y = x[NAMES[2]].map(levels.index) * (1 + x[NAMES[0]]) + x[NAMES[1]] ** 2 + x[NAMES[3]]
    fit = relgam.rgam(x, y, pairs=[(0, 2)], random_state=0)
    new = x[:60].copy()
    new.iloc[0, 2] = unicodedata.normalize("NFD", "é %s")
    assert_allclose(database.scores(new, fit), fit.predict(new)[:, -1], atol=1e-7)


def test_text_that_the_database_cannot_hold_is_left_out(database):
    x = pd.DataFrame(
        {"kind": np.resize(np.array(["a", "b\0", "c\udc80"], object), 60)}, dtype=object
    )
    fit = relgam.rgam(x, np.resize([1.0, 2, 4], 60), random_state=0)
    assert_allclose(database.scores(x[:1], fit), fit.predict(x[:1])[:, -1])


def test_a_category_may_be_stored_as_numbers_or_flags(database):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": rng.choice([1, 2, -30], 200), "b": rng.choice([0.5, 1e-5, 3.0], 200)})
    x["c"], x["d"] = rng.random((2, 200)) < 0.5
    y = x.a.abs() ** 0.5 + x.b + x.c + 2 * x.d + rng.normal(size=200)
    fit = relgam.rgam(x.astype(dict.fromkeys("abc", "category")), y, lambda_=[0.01])
    for new in (x[:30], x[:30].astype(float), x[:30].astype({"c": int, "d": int})):
        assert_allclose(database.scores(new, fit), fit.predict(x[:30])[:, 0], atol=1e-9)


def test_gaps_as_each_database_may_hold_them(database):
    (fit, at), new = fitted("adaptive with pairs"), new_rows()[60:64]
    expected = fit.predict(new.assign(dose=[np.nan, np.nan, 1.5, 2]), **at)
    gaps = ["", "NA"] if database.dialect == "sqlite" else ["NaN", "NaN"]
    types = {"dose": "TEXT" if database.dialect == "sqlite" else "REAL", "age": "NUMERIC(9, 1)"}
    sql = fit.to_sql(database.dialect, **at)
    assert_allclose(database.evaluate(new.assign(dose=[*gaps, "1.5", "2"]), sql, types), expected)


def test_a_value_on_a_step_falls_on_the_same_side(database):
    x = pd.DataFrame(np.random.default_rng(0).integers(0, 8, (300, 12)) * 2).add_prefix("c")
    fit = relgam.rgam(x, (x > 6).sum(axis=1) + x.c0 / 9, nl_maker="step", trees=4, random_state=0)
    new = x[:40] + 1
    assert_allclose(database.scores(new, fit), fit.predict(new)[:, -1], atol=1e-8)


def test_offsets_groups_and_rows_that_predict_would_refuse(database):
    case, offset = make_table("poisson"), np.linspace(0, 1, 150)
    fit, new = case.cv(offset=offset, missing="error"), case.x.assign(exposure=offset)
    expected = fit.predict(new, type="response", newoffset=offset)
    new.loc[0, "exposure"], new.loc[1, "dose"], expected[:2] = np.nan, np.nan, np.nan
    assert_allclose(database.scores(new, fit, type="response", offset="exposure"), expected)
    assert_allclose(database.scores(new[2:], fit, offset=0.5), fit.predict(new[2:], newoffset=0.5))

    case, ward = make_table(), np.arange(150) % 10
    fit = relgam.bayes_rgam(case.x, case.y + ward, groups=ward, **CHAINS)
    new = case.x.assign(ward=np.where(ward == 3, np.nan, ward + 5))
    assert_allclose(database.scores(new, fit, groups="ward"), fit.predict(new, groups=new.ward))
    assert_allclose(database.scores(new, fit, type="response"), fit.predict(new))


def test_the_deepest_expressions_are_within_the_limits(database):
    """Thousands of terms, one with as deep a CASE as 5,000 tied values need."""
    dialect, place = DIALECTS[database.dialect], "(x - 1e5 * FLOOR((x - 0e0) / 1e5))"
    ranges = Ranges(place, "x IS NULL", list(range(4100)))
    deepest = dialect.piecewise(ranges, np.arange(4102.0)[:, None], "x")
    sql = f"1 / (1e0 + ABS({dialect.held(total([*['x'] * 4095, deepest]), 1e9)}))"
    found = database.evaluate(pd.DataFrame({"x": [9999.5]}), sql)
    assert_allclose(found, 1 / (1 + 4095 * 9999.5 + 4100))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_from_every_release(path):
    result, new = relgam.load(path), pd.read_csv(path.with_name("x.csv"))
    fit = getattr(result, "cv_fit_", result)
    offset = 0 if fit._state.training.has_offset else None
    labels = fit._causes or fit._state.training.link_labels or [None]
    expected = fit.predict(new, newoffset=offset).reshape(len(new), len(labels), -1)[:, -1, -1]
    found = SQLite().scores(new, fit, offset=offset, outcome=labels[-1])
    assert_allclose(found, expected, atol=1e-7)


def test_estimators_and_other_names():
    case = make_table("multinomial")
    x = case.x[["dose", "age"]]
    model = relgam.RGAMClassifier(random_state=0).fit(x.to_numpy(), case.y)
    for columns in (["dose", "age"], {"x0": "dose", 1: "age"}):
        found = SQLite().scores(x, model, type="response", outcome="oak", columns=columns)
        assert_allclose(found, model.predict_proba(x.to_numpy())[:, 2])
    with pytest.raises(sqlite3.OperationalError, match="no such column: x0"):
        SQLite().scores(x, model, outcome="oak")


@pytest.mark.parametrize(
    ("model", "family", "options", "words"),
    [
        ("splines", "gaussian", {"dialect": "oracle"}, "dialect.*'postgres'"),
        ("splines", "gaussian", {"type": "terms"}, "type.*'response'"),
        ("splines", "gaussian", {"outcome": 1}, "outcome.*drop it"),
        ("splines", "gaussian", {"offset": "o"}, "offset.*drop it"),
        ("splines", "gaussian", {"groups": "g"}, "groups.*drop it"),
        ("splines", "gaussian", {"columns": ["a"]}, "columns has 1 name.*6 features"),
        ("splines", "gaussian", {"columns": {"dose": "AGE"}}, "'AGE', 'age' for one column"),
        ("splines", "gaussian", {"columns": {"dose": ""}}, "cannot be the name"),
        ("splines", "competing_risks", {}, "outcome.*1, 2"),
        ("posterior", "gaussian", {"s": 0.1}, "s chooses.*drop it"),
        ("posterior", "multinomial", {"outcome": "fig"}, "outcome.*'ash'"),
        ("posterior", "multinomial", {"outcome": "ash", "type": "response"}, "no closed form"),
    ],
)
def test_refusals(model, family, options, words):
    with pytest.raises(ValueError, match=words):
        fitted(model, family)[0].to_sql(**{"dialect": "duckdb"} | options)


def test_a_smoother_of_the_users_own_is_refused_by_name():
    fit = make_table().rgam(nl_maker={"age": DecisionTreeRegressor(max_depth=2)})
    with pytest.raises(ValueError, match=r"'age'.*nl_maker \(DecisionTreeRegressor\).*refit"):
        fit.to_sql("sqlite")


STORED_LABELS = {
    "decimals": ([0.5, 1.25, 10], "DECIMAL(8, 2)"),
    "whole decimals": ([1, 20, 300], "DECIMAL(8, 3)"),
    "single precision": ([0.1, 36.6, 1000.7], "REAL"),
    "long integers": ([2**60, 2**60 + 1, 2**60 + 2], "BIGINT"),
    "dates": (pd.date_range("2024-01-01", periods=3), "DATE"),
    "midnights": (pd.date_range("2024-01-01", periods=3), "TIMESTAMP"),
    "times": (pd.date_range("2024-01-01 08:30", periods=3, freq="h"), "TIMESTAMP"),
    "zoned": (pd.date_range("2024-01-01", periods=3, freq="h", tz="Asia/Tokyo"), "TIMESTAMPTZ"),
}


@pytest.mark.parametrize(("labels", "stored"), STORED_LABELS.values(), ids=STORED_LABELS)
def test_numbers_match_as_numbers_and_dates_as_dates(database, labels, stored):
    case, codes = make_case(), np.arange(150) % 3
    x, groups = pd.DataFrame({"a": case.x[:, 0]}), pd.Series(labels)[codes].reset_index(drop=True)
    fit = relgam.bayes_rgam(x, case.y + 9 * codes, groups=groups, **CHAINS)
    cells = groups.astype(str) if groups.dtype.kind == "M" else groups
    sql = fit.to_sql(database.dialect, groups="g")
    found = database.evaluate(x.assign(g=cells), sql, {"g": stored})
    assert_allclose(found, fit.predict(x, groups=groups), atol=1e-5)
    if groups.dtype.kind != "M":
        x = x.assign(g=groups.astype("category"))
        fit = relgam.rgam(x, case.y + 9 * codes, random_state=0)
        found = database.evaluate(x, fit.to_sql(database.dialect, s=0), {"g": stored})
        assert_allclose(found, fit.predict(x, 0), atol=1e-8)


def test_levels_that_a_collation_would_merge(database):
    collation = {"sqlite": "NOCASE", "duckdb": "NOCASE", "postgres": '"POSIX"'}[database.dialect]
    case, codes = make_case(), np.arange(150) % 3
    x = pd.DataFrame({"a": case.x[:, 0], "g": pd.Categorical.from_codes(codes, ["aa", "Aa", "AA"])})
    fit = relgam.rgam(x, case.y + 9 * codes, random_state=0)
    x["g"] = ["aA", *x.g[1:]]
    sql = fit.to_sql(database.dialect, s=0)
    found = database.evaluate(x, sql, {"g": f"TEXT COLLATE {collation}"})
    assert_allclose(found, fit.predict(x, 0), atol=1e-8)


def test_sqlite_lifts_few_constants_out_of_its_loop():
    """It compares each with all the others, which would take time quadratic in the model."""

    def lifted(width):
        case = make_case(p=width)
        x = pd.DataFrame(case.x).add_prefix("x")
        sql = case.rgam(x=x, y=np.cos(3 * case.x).sum(axis=1)).to_sql("sqlite", s=0)
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.execute(f"CREATE TABLE t ({', '.join(x)})")
            steps = [row[1] for row in connection.execute(f"EXPLAIN SELECT {sql} FROM t")]
        return len(steps) - steps.index("Halt")

    assert lifted(12) < lifted(3) + 20
