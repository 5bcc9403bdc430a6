"""x in every form gives the fit of its clean form, or a refusal that names the cause."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sksurv import datasets
from support import assert_same_fit, make_case, make_table

import relgam


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


NUMERIC_FORMS = {
    "list": np.ndarray.tolist,
    "int": lambda x: x.astype(np.int16),
    "unsigned": lambda x: x.astype(np.uint8),
    "float32": lambda x: x.astype(np.float32),
    "big-endian": lambda x: x.astype(">f8"),
    "object": lambda x: x.astype(object),
    "read-only": read_only,
    "column-major": np.asfortranarray,
    "strided": lambda x: np.repeat(x[::-1], 2, axis=1)[::-1, ::2],
    "masked": np.ma.masked_invalid,
    "csr": sparse.csr_matrix,
    "coo": sparse.coo_array,
    "pandas": pd.DataFrame,
    "nullable": lambda x: pd.DataFrame(x).astype("Int64"),
    "arrow": lambda x: pd.DataFrame(x).astype("double[pyarrow]"),
    "pandas-sparse": lambda x: pd.DataFrame(x).astype(pd.SparseDtype(float, 0)),
    "decimal": lambda x: pd.DataFrame(x).map(Decimal),
    "polars": lambda x: pl.DataFrame(x, orient="row"),
    "polars-int": lambda x: pl.DataFrame(x.astype(int), orient="row"),
    "dict": lambda x: dict(zip("abcde", x.T, strict=True)),
    "records": lambda x: np.rec.fromarrays(x.T),
}


@pytest.mark.parametrize("form", NUMERIC_FORMS)
def test_numeric_forms(form):
    case = make_case()
    case.x = np.round(50 * case.x + 50)
    other = NUMERIC_FORMS[form](case.x)
    assert_same_fit(case.rgam(), case.rgam(x=other), case.x, other, tolerance=1e-12)


def test_bool_and_memory_mapped_arrays(tmp_path):
    case = make_case()
    np.save(tmp_path / "x.npy", case.x)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    assert_same_fit(case.cv(), case.cv(x=mapped), case.x, mapped)
    flags = case.x > 0
    assert_same_fit(case.rgam(x=1.0 * flags), case.rgam(x=flags), 1.0 * flags, flags)


def as_polars(x, dtype):
    return pl.DataFrame({name: x[name].tolist() for name in x}).with_columns(
        pl.col("site").cast(dtype)
    )


TABLE_FORMS = {
    "object": lambda x: x.astype({"site": object}),
    "string": lambda x: x.astype({"site": "string", "smoker": "boolean", "dose": "Float64"}),
    "arrow": lambda x: x.astype({"site": str}).convert_dtypes(dtype_backend="pyarrow"),
    "arrow-dictionary": lambda x: pa.table(x).to_pandas(types_mapper=pd.ArrowDtype),
    "pyarrow": pa.table,
    "padded": lambda x: x.assign(site=[f" {s}" if i % 2 else s for i, s in enumerate(x.site)]),
    "unused-level": lambda x: x.assign(site=x.site.cat.add_categories("south")),
    "number-levels": lambda x: x.assign(site=x.site.cat.rename_categories([1, 2, 3])),
    "polars-string": lambda x: as_polars(x, pl.String),
    "polars-categorical": lambda x: as_polars(x, pl.Categorical),
    "polars-enum": lambda x: as_polars(x, pl.Enum(["east", "north", "west"])),
    "rows": lambda x: x.to_numpy().tolist(),
}


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_tables_with_categories(form):
    case = make_table()
    other = TABLE_FORMS[form](case.x)
    assert_same_fit(case.rgam(), case.rgam(x=other), case.x, other, tolerance=1e-12)


def test_a_category_is_its_indicators_and_one_feature(family):
    case = make_table(family)
    dummies = pd.get_dummies(case.x)[
        ["dose", "age", "noise", "site_east", "site_north", "site_west", "smoker"]
    ]
    fit = case.rgam()
    assert_same_fit(fit, case.rgam(x=dummies), case.x, dummies)
    assert (fit.p, fit.nzero_feat.max(), len(fit.effects())) == (5, 5, 5)
    assert 3 in fit.step1_nz
    assert 3 not in fit.init_nz
    coef = fit.coef(0)
    assert_allclose(
        fit.getf(["west", "east"], "site"), coef[["site[west]", "site[east]"]], atol=1e-12
    )


def test_names_flow_everywhere():
    case = make_table()
    fit = case.rgam(init_nz=["age", "noise"], penalty_factor={"dose": 2})
    assert_same_fit(fit, case.rgam(init_nz=[1, 2], penalty_factor=[2, 1, 1, 1, 1]), case.x)
    shuffled = case.x[case.x.columns[::-1]].assign(unrelated="text")
    assert_array_equal(fit.predict(shuffled), fit.predict(case.x))
    assert_allclose(fit.predict(shuffled.iloc[4]), fit.predict(case.x)[4:5])
    with pytest.raises(ValueError, match=r"lacks the column.*'age'"):
        fit.predict(case.x.drop(columns="age"))
    with pytest.raises(TypeError, match=r"'dose'.*'high'"):
        fit.predict(case.x.assign(dose="high"))
    with pytest.raises(ValueError, match=r"duplicate column names.*'age'"):
        case.rgam(x=case.x.rename(columns={"dose": "age"}))
    with pytest.raises(ValueError, match=r"'agee'.*try 'age'"):
        case.rgam(init_nz="agee")


NUMBERS = np.round(np.linspace(1, 9, 150), 1)
DATES = pd.date_range("2020-01-01", periods=150)
REFUSED = {
    "decimal comma": ([f"{v}".replace(".", ",") for v in NUMBERS], "like numbers.*'1,0'"),
    "percent": ([f"{v:.0f}%" for v in NUMBERS], "like numbers.*'1%'"),
    "money": ([f"${1000 * v:,.0f}" for v in NUMBERS], r"like numbers.*'\$1,000'"),
    "units": ([f"{v} kg" for v in NUMBERS], "like numbers.*kg"),
    "stray": ([*map(str, NUMBERS[1:]), "n/a"], "like numbers.*'n/a'"),
    "stray among floats": ([*NUMBERS[1:], "unknown"], "like numbers.*'unknown'"),
    "mostly placeholders": (["n/a"] * 140 + list("0123456789"), "like numbers.*'n/a'"),
    "digits": (["1", "2"] * 75, "like numbers"),
    "id": ([f"P{i}" for i in range(150)], "'P0'.*an id"),
    "category id": (pd.Categorical(range(150)), "an id"),
    "case": (["yes", "Yes", "no"] * 50, "letter case"),
    "markup": (["yes", "**yes**", "no"] * 50, "markup"),
    "invisible": (["yes", "ye\u200bs", "no"] * 50, "spacing"),
    "dates": (DATES, "dates.*days"),
    "zoned dates": (DATES.tz_localize("UTC"), "dates"),
    "date objects": (DATES.date, "dates"),
    "periods": (DATES.to_period("M"), "dates"),
    "durations": (DATES - DATES[0], "durations"),
    "text dates": (["03/04/2021", "05/06/2021"] * 75, "dates.*'03/04/2021'"),
    "complex": (NUMBERS * 1j, "complex"),
    "lists": ([[1, 2]] * 150, "containers"),
    "detection limit": ([*map(str, NUMBERS[1:]), "<0.5"], "like numbers.*'<0.5'"),
    "id with gaps": ([f"P{i}" if i % 3 else None for i in range(150)], "an id"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_doubtful_columns_are_refused_by_name(kind):
    case, (values, cause) = make_table(), REFUSED[kind]
    with pytest.raises((ValueError, TypeError), match=cause) as caught:
        case.rgam(x=case.x.assign(extra=values))
    assert "'extra'" in str(caught.value)


@pytest.mark.parametrize(
    "levels",
    [
        ["10 mg", "20 mg"],
        ["1st", "2nd", "3rd"],
        ["18-25", "26-40", "41+"],
        ["I", "II", "None"],
        ["May", "June"],
        ["<=20", "20-50", ">50"],
        ["<1", "≥1"],
        [">2", "0", "1", "2"],
        ["0|0", "0|1", "1|1"],
        ["2nd", "1st", "3rd", *(f"{k}th" for k in range(4, 14))],
        [f"{k}{letter}" for k in range(1, 5) for letter in "abc"],
    ],
)
def test_real_categories_are_accepted(levels):
    case = make_table()
    fit = case.rgam(x=case.x.assign(extra=np.resize(levels, 150)))
    assert f"extra[{levels[0]}]" in fit.coef().index


def test_nan_and_infinity_are_counted_by_column():
    case = make_table()
    fit, x = case.rgam(missing="error"), case.x.copy()
    x.loc[:2, "dose"], x.loc[5, "site"], x.loc[:1, "noise"] = np.nan, np.nan, np.inf
    message = "3 in column 'dose', 1 in column 'site'; and infinite values: 2 in column 'noise'"
    for call in (lambda: case.rgam(x=x, missing="error"), lambda: fit.predict(x)):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(ValueError, match="missing"):
        case.rgam(x=pl.DataFrame({"a": [1.0, None] * 75}), missing="error")
    with pytest.raises(ValueError, match="x has infinite values: 2 in column 'noise'"):
        case.rgam(x=x)


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (None, "x must be a table"),
        ("data.csv", "x must be a table"),
        (np.zeros((150, 2, 2)), "3 dimensions"),
        (np.zeros((150, 0)), "0 columns"),
        ([[1, 2], [3]], "different lengths"),
        (np.ones((150, 3)), "constant"),
        (pl.LazyFrame({"a": range(150)}), "collect"),
    ],
)
def test_things_that_are_not_tables(x, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make_case().rgam(x=x)


def test_scales_and_large_means(family):
    case = make_case(family)
    x = case.x * [1e-9, 1e9, 1, 1, 1e3] + [0, 0, 1e9, 0, 1e9]
    fit, clean = case.rgam(x=x), case.rgam()
    ours, expected = fit.predict(x), clean.predict(case.x)
    assert_allclose(ours - ours.mean(axis=0), expected - expected.mean(axis=0), atol=1e-4)


def test_rounding_constants_and_duplicates_change_nothing(family):
    case = make_case(family)
    wobble = np.where(case.x[:, 0] > 0, 0.1 + 0.2, 0.3)
    x = np.column_stack([case.x, wobble, case.x[:, 0]])
    fit, clean = case.rgam(x=x), case.rgam(lambda_=None)
    assert 5 not in fit.feat[-1]
    expected = clean.predict(case.x, clean.lambda_[20])
    assert_allclose(fit.predict(x, clean.lambda_[20]), expected, atol=0.01 * expected.std())


@pytest.mark.filterwarnings("ignore:.*decide the choice of lambda")
def test_huge_outliers(family):
    case = make_case(family)
    case.x[0, 2], case.x[1, 3] = 1e12, -1e4
    cvfit = case.cv()
    assert np.isfinite([cvfit.cvm, cvfit.cvse]).all()
    assert np.isfinite(cvfit.predict(case.x, None)).all()


@pytest.mark.parametrize("name", ["gbsg2", "whas500", "veterans_lung_cancer"])
def test_clinical_tables_fit_as_loaded(name):
    x, y = getattr(datasets, f"load_{name}")()
    cvfit = relgam.cv_rgam(x, y, family="cox", type_measure="C", nfolds=5, random_state=0)
    assert cvfit.effects().index.tolist() == x.columns.tolist()
    assert cvfit.cvm.max() > 0.65


def saved(x, **options):
    return x.to_csv(**{"index": False, **options})


CSV_FORMS = {
    "byte-order mark": (lambda x: "\ufeff" + saved(x), None),
    "windows lines": (lambda x: saved(x, lineterminator="\r\n"), None),
    "all quoted": (lambda x: saved(x, quoting=1), None),
    "decimal comma": (lambda x: saved(x, decimal=","), "decimal="),
    "semicolons": (lambda x: saved(x, sep=";"), "separator"),
    "tabs": (lambda x: saved(x, sep="\t"), "separator"),
    "row numbers": (lambda x: saved(x, index=True), "index_col=0"),
}


@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_files_as_people_save_them(form):
    case, (save, cause) = make_table(), CSV_FORMS[form]
    case.x = case.x.round(3)
    x = pd.read_csv(io.StringIO(save(case.x)))
    if cause is None:
        assert_same_fit(case.rgam(), case.rgam(x=x), case.x, x)
    else:
        with pytest.raises(ValueError, match=cause):
            case.rgam(x=x)
