"""A label is the same label in whichever type it comes, as a level, a group or a stratum."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import make_case, make_table

import relgam

CODES = np.arange(150) % 4
DAYS = pd.Series(pd.date_range("2024-01-01", periods=4)[CODES])
TENTHS = pd.Series(np.array([0.1, 0.2, 36.6, 1000.7])[CODES])
LONG = pd.Series(2**60 + CODES)
FORMS = {
    "dates": [DAYS, DAYS.dt.date, DAYS.astype("datetime64[s]"), DAYS.dt.strftime("%Y-%m-%d")],
    "fractions": [TENTHS, TENTHS.astype("float32"), TENTHS.map(lambda v: Decimal(f"{v:.2f}"))],
    "long integers": [LONG, LONG.astype("Int64"), LONG.map(Decimal), LONG.astype("uint64")],
    "whole numbers": [
        pd.Series(CODES),
        pd.Series(CODES * 1.0),
        pd.Series(CODES).map(lambda v: Decimal(f"{v}.00")),
    ],
}
pytestmark = pytest.mark.filterwarnings("ignore:.*the chains disagree")


@pytest.fixture(params=FORMS.values(), ids=FORMS)
def forms(request):
    return request.param


def with_groups(groups):
    case = make_case()
    y = case.y + 5 * CODES
    return case.x, relgam.bayes_rgam(case.x, y, groups=groups, draws=20, chains=2, random_state=0)


def test_groups(forms):
    for trained in forms[:2]:
        x, fit = with_groups(trained)
        effects = fit.predict(x, groups=trained) - fit.predict(x)
        assert_allclose(np.diff(effects[:4]), 5, atol=1.5)
        for new in forms:
            assert_allclose(fit.predict(x, groups=new) - fit.predict(x), effects)
            assert_allclose(fit.predict(x[1:2], groups=new[1]) - fit.predict(x[1:2]), effects[1])


def test_strata(forms):
    case = make_case("cox")
    for trained in forms[:2]:
        fit = case.rgam(strata=trained)
        expected = fit.predict_survival(case.x, [10], 0.01, strata=trained)
        for new in forms:
            assert_array_equal(fit.predict_survival(case.x, [10], 0.01, strata=new), expected)


def test_levels(forms):
    case = make_table()
    for trained in forms[-1:] if forms[0] is DAYS else forms[:2]:  # dates are levels only as text
        x = case.x.assign(kind=pd.Categorical(trained))
        fit = case.rgam(x=x, y=case.y + 5 * CODES)
        for new in forms:
            assert_array_equal(fit.predict(x.assign(kind=new)), fit.predict(x))


def test_one_missing_value_leaves_long_integers_exact():
    x, fit = with_groups(LONG)
    masked = LONG.astype("Int64").mask(LONG.index == 0)
    assert_array_equal(fit.predict(x, groups=masked)[1:], fit.predict(x, groups=LONG)[1:])
    with pytest.raises(ValueError, match="groups"):
        fit.predict(x, groups=LONG.astype(float))


def test_groups_that_all_miss_get_a_warning():
    x, fit = with_groups(np.char.zfill(CODES.astype(str), 3))
    for call in (fit.predict, fit.predict_interval):
        with pytest.warns(relgam.RGAMWarning, match="knows none of the labels in groups.*'000'"):
            call(x, groups=CODES)


def test_a_multiindex_is_refused_as_two_groupings():
    with pytest.raises(ValueError, match=r"groups has 2 columns.*one label for each row"):
        with_groups(pd.MultiIndex.from_arrays([CODES // 2, CODES % 2]))


def test_one_refusal_names_every_bad_column():
    case = make_table()
    x = case.x.assign(ticket=[f"T{k}" for k in range(150)], ratio=np.inf, when=DAYS)
    with pytest.raises((TypeError, ValueError), match="several columns") as refusal:
        case.rgam(x=x)
    assert all(f"'{name}'" in str(refusal.value) for name in ("ticket", "ratio", "when"))
    with pytest.raises((TypeError, ValueError), match=r"(?s)'dose'.*'age'|'age'.*'dose'"):
        case.rgam().predict(case.x.assign(dose="high", age=np.inf))


def test_an_integer_that_is_one_columns_label_and_anothers_position():
    case = make_case(p=3)
    with pytest.warns(relgam.RGAMWarning, match="always"):
        case.rgam(x=pd.DataFrame(case.x, columns=[1, 2, 3]), always=[1])
    case.rgam(x=pd.DataFrame(case.x), always=[1])


def test_a_classifiers_inner_fit_keeps_the_labels():
    case = make_case("binomial")
    model = relgam.RGAMClassifier(random_state=0).fit(case.x, np.where(case.y, "yes", "no"))
    assert set(model.cv_fit_.predict(case.x, type="class")) == {"no", "yes"}
