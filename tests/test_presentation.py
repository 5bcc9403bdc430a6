"""Tables and plots that are safe to paste: their captions, their order and their labels."""

import ast
import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import make_table

import relgam
from relgam.inputs.level_order import human_order


@pytest.mark.parametrize(
    "levels",
    [
        ["Mon", "Tues", "Wed", "Thurs", "Fri", "Sat", "Sun", "unknown"],
        ["JANUARY", "March", "may", "Sept.", "Dec"],
        ["<1", "1-2", ">2"],
        ["<1l", "1-1.5l", "1.5-2l", ">2l"],
        ["Under 18", "18 to 64", "65 or older", "Refused"],
        ["none", "1-9", "10-19", "20+"],
        ["$500-$999", "$1,000-$9,999", "$10k-$50k", "over $50k"],
        ["(-inf, -5]", "(-5, 0]", "(0, 10]", "(10, inf]"],
        ["0", "1", ">1"],
        ["w1", "w2", "w10", "x1"],
        ["site-2", "site-10"],
        ["apple", "Banana", "cherry", "Other"],
        ["low", "medium", "high"],
        ["Never", "Former", "Current"],
        ["strongly_disagree", "disagree", "neutral", "agree"],
        ["IV", "V", "IX"],
        ["F", "M"],
    ],
)
def test_a_human_order(levels):
    for given in (sorted(levels), levels[::-1]):
        assert [given[place] for place in human_order(given)] == levels


def weekly(days):
    case = make_table()
    return case.rgam(x=case.x.assign(site=days), always="site")


def test_text_is_shown_in_a_human_order_and_a_categorical_in_its_own(tmp_path):
    days = np.resize(["Mon", "Wed", "Fri", "Sun"], 150)
    for column, shown in (
        (days, ["Mon", "Wed", "Fri", "Sun"]),
        (pd.Categorical(days, ["Sun", "Mon", "Wed", "Fri"]), ["Sun", "Mon", "Wed", "Fri"]),
        (pd.Categorical(days), ["Fri", "Mon", "Sun", "Wed"]),
    ):
        weekly(column).save(tmp_path / "model")
        fit = relgam.load(tmp_path / "model")
        table = fit.contrasts(values={"site": shown[0]}).query("feature == 'site'")
        assert table["to"].tolist() == shown[1:]
        assert [t.get_text() for t in fit.plot(which="site")[0].get_xticklabels()] == shown
    assert weekly(days).coef().index[4:8].tolist() == [f"site[{d}]" for d in sorted(set(days))]


def test_a_polars_enum_is_ordered_and_its_categorical_is_not():
    days, y = ["Mon", "Wed", "Fri"] * 20, np.random.default_rng(0).normal(size=60)
    x = pl.DataFrame({"a": pl.Series(days, dtype=pl.Enum(["Wed", "Fri", "Mon"]))})
    fit = relgam.rgam(x, y, shapes={"a": "increasing"}, always="a")
    assert fit.contrasts(values={"a": "Wed"})["to"].tolist() == ["Fri", "Mon"]
    fit = relgam.rgam(x.cast(pl.String).cast(pl.Categorical), y, always="a")
    assert fit.contrasts(values={"a": "Mon"})["to"].tolist() == ["Wed", "Fri"]


def test_the_usual_level_is_the_commonest_whatever_its_place():
    fit = weekly(np.resize(["Mon", "Wed", "Wed", "Fri"], 150))
    assert set(fit.contrasts().query("feature == 'site'")["from"]) == {"Wed"}


def test_contrasts_say_whether_they_are_shrunk():
    case = make_table()
    cvfit = case.cv(relax=True, always="dose")
    caption = str(cvfit.contrasts(blend=1))
    assert "are shrunk towards 0 by the lasso, except for the lines and levels of dose" in caption
    assert "relax=True with blend=0" in caption
    assert "are unshrunk, but" in str(cvfit.contrasts(blend=0))
    assert "are unshrunk" in case.rgam(lambda_=0, gamma=0).contrasts()._repr_html_()


def test_names_that_we_make_never_repeat_a_features():
    case = make_table()
    x = case.x.set_axis(["(Intercept)", "age", "s(age)", "site", "site[east]"], axis=1)
    coef = case.rgam(x=x).coef(0)
    assert coef.index.is_unique
    assert coef["(Intercept)"] == pytest.approx(4.5, abs=1)


def assert_apart(labels):
    texts = [label for label in labels if label.get_text()]
    assert len({text.get_text() for text in texts}) == len(texts) > 1
    for first, second in itertools.pairwise(texts):
        if first.get_rotation() in (0, 90):
            assert not first.get_window_extent().overlaps(second.get_window_extent())


@pytest.mark.parametrize("size", [None, (2.5, 2.5), (9, 3)])
@pytest.mark.parametrize("count", [3, 9, 40, 160])
def test_level_labels_never_collide(count, size):
    rng, codes = np.random.default_rng(0), np.arange(800) % count
    x = pd.DataFrame({"ward": [f"Royal Infirmary of the North, ward {code}" for code in codes]})
    fit = relgam.rgam(x, rng.normal(size=count)[codes] + rng.normal(size=800), random_state=0)
    [ax] = fit.plot(ax=size and plt.subplots(figsize=size)[1])
    ax.figure.canvas.draw()
    assert_apart(ax.get_xticklabels())
    places, effects = ax.lines[0].get_data()
    assert len(set(places)) == count
    if count == 160:
        assert ax.get_xlabel() == "ward (160 levels, by effect)"
        assert (np.diff(effects) >= 0).all()
        assert set(ax.get_xticks()) > {0, 159}
    elif size is None:
        assert len(ax.get_xticks()) == count


def test_many_levels_keep_an_order_that_shows_a_trend():
    weeks = np.arange(800) % 100
    y = np.sin(weeks / 10) + np.random.default_rng(0).normal(0, 0.3, 800)
    [ax] = relgam.rgam(pd.DataFrame({"week": [f"w{k}" for k in weeks]}), y).plot()
    shown = [int(label.get_text()[1:]) for label in ax.get_xticklabels()]
    assert shown == ax.get_xticks().tolist()


def test_long_names_and_large_numbers_stay_apart():
    case, stem = make_table(), "Systolic blood pressure, sitting, in mmHg, at "
    x = pd.DataFrame({stem + "baseline": 1e7 + case.x.dose, stem + "follow-up": case.x.age})
    x.iloc[::9, 0] = np.nan
    axes = case.rgam(x=x).plot(which=[0, 1])
    axes[0].figure.canvas.draw()
    assert_apart([ax.xaxis.label for ax in axes])
    assert_apart(axes[0].get_xticklabels())


def test_no_message_hedges_its_plurals():
    for file in Path(relgam.__file__).parent.rglob("*.py"):
        nodes = ast.walk(ast.parse(file.read_text("utf-8")))
        assert not [n.value for n in nodes if isinstance(n, ast.Constant) and "(s)" in str(n.value)]
    case = make_table()
    fit = case.rgam(x=case.x.assign(dose=case.x.dose.where(case.x.index > 0)))
    assert "in 1 feature (dose 1)" in str(fit)
