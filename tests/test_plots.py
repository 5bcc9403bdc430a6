"""The pictures draw the model's own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import make_case, make_table


def texts(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(plt.Text)]


def test_terms_by_importance_in_three_styles(family):
    case = make_table(family, n=400)
    fit = case.rgam(penalty_factor={"noise": np.inf}, nl_maker={"dose": "none"})
    ranked = fit.effects().query("kind != 'zero'").sort_values("importance", ascending=False)
    assert [ax.get_xlabel() for ax in fit.plot()] == ranked.index.tolist()
    axes = fit.plot(which=["noise", "dose", 1], grid_length=17)
    assert [ax.lines[0].get_linestyle() for ax in axes] == [":", "--", "-"]
    grid, values = axes[2].lines[0].get_data()
    assert_allclose(grid, np.linspace(case.x.age.min(), case.x.age.max(), 17))
    assert_allclose(values, fit.getf(grid, "age") - fit.getf(case.x, "age").mean(), atol=1e-12)


def test_a_category_gets_a_point_for_each_level():
    case = make_table()
    fit = case.rgam()
    [ax] = fit.plot(which="site")
    levels = [label.get_text() for label in ax.get_xticklabels()]
    assert levels == ["east", "north", "west"]
    assert_allclose(
        ax.lines[0].get_ydata(), fit.getf(levels, "site") - fit.getf(case.x, "site").mean()
    )


def test_newx_names_rug_and_own_axes():
    case = make_table()
    fit, (figure, axes) = case.rgam(), plt.subplots(1, 2)
    newx = case.x.assign(age=case.x.age * 5)
    assert fit.plot(newx, 20, [1, 3], names=["Age", "Site"], ax=axes).tolist() == axes.tolist()
    assert axes[0].lines[0].get_xdata()[-1] == newx.age.max()
    assert len(axes[0].collections[0].get_segments()) == 150
    assert {"Age", "Site"} <= set(texts(figure))
    assert not fit.plot(which=1, rugplot=False)[0].collections
    assert len(fit.plot(ax=plt.subplots()[1])) == 1
    with pytest.raises(ValueError, match="needs 3"):
        fit.plot(which=[0, 1, 2], ax=axes)


def test_names_stay_text():
    case, names = make_table(), ["<b>a</b>", r"cost in $ \frac $", "_x_1", "$site$", "y"]
    x = case.x.assign(site=case.x.site.cat.rename_categories([r"$\bad$", "<i>", "c"]))
    fit = case.rgam(x=x.set_axis(names, axis=1), interactions=3)
    assert {*names, r"$\bad$"} <= set(texts(fit.plot(which=fit.effects().index)[0].figure))
    assert names[1] in texts(fit.summary(label=True)[0].figure)
    for table in (fit, fit.effects(), fit.coef()):
        assert "<b>a" not in table._repr_html_()


def test_an_interaction_is_a_surface():
    case = make_case()
    fit = case.rgam(y=case.y + 9 * case.x[:, 2] * case.x[:, 3], interactions=1, trees=3)
    [ax] = fit.plot(which="x2:x3", grid_length=5)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x2", "x3")
    corner = np.where(np.arange(5) == 2, case.x.max(axis=0), case.x.min(axis=0))
    assert ax.collections[0].get_array().reshape(5, 5)[0, -1] == pytest.approx(
        fit.getf([corner], "x2:x3")[0]
    )
    assert any("tree" in text for text in texts(fit.plot(which=fit.effects().index)[0].figure))


def test_coefficient_paths():
    case = make_case()
    fit = case.rgam()
    linear, nonlinear = fit.summary(which=[0, 1], index=range(30))
    assert_allclose(linear.lines[0].get_xdata(), np.log(fit.lambda_[:30]))
    assert_allclose(linear.lines[0].get_ydata(), fit.beta[0, :30] * case.x[:, 0].std())
    assert len(nonlinear.lines) == fit.beta[5:7, :30].any(axis=1).sum()


@pytest.mark.parametrize("sign", [1, -1])
def test_cv_curve(sign):
    cvfit = make_case().cv()
    ax = cvfit.plot(sign)
    assert_allclose(ax.lines[0].get_data(), [sign * np.log(cvfit.lambda_), cvfit.cvm])
    marked = [line.get_xdata()[0] for line in ax.lines[-2:]]
    assert_allclose(marked, sign * np.log([cvfit.lambda_min, cvfit.lambda_1se]))
    assert "Features in the model" in texts(ax.figure)
    assert len(cvfit.plot_effects()) == (cvfit.effects().kind != "zero").sum()


def test_cv_curve_compares_the_candidates():
    legend = make_case().cv(gamma=[0, 0.6], df=[3, 5]).plot().get_legend()
    assert sum(text.get_text().startswith("gamma") for text in legend.get_texts()) == 4


@pytest.mark.parametrize("lambdas", [[0], [99], [0.1, 0]])
def test_short_and_empty_paths_draw(lambdas):
    case = make_case()
    case.x[:, 2] = 1e9
    cvfit = case.cv(lambda_=lambdas)
    for ax in (cvfit.plot(), cvfit.plot_effects(which=range(5))[2], cvfit.glmfit.summary(True)[0]):
        ax.figure.canvas.draw()
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def tick_labels(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_a_long_tail_and_a_one_row_level_are_cut_and_marked():
    case = make_table(n=400)
    x, y = case.x.astype({"site": str}), case.y.copy()
    x.loc[0, "dose"], x.loc[1, "site"] = 30, "south"
    y[0], y[1] = y[0] + 130, y[1] + 60
    dose, site = case.rgam(x=x, y=y).plot(which=["dose", "site"])
    assert dose.get_xlim()[1] < 1.5
    assert np.ptp(site.get_ylim()) < 15
    assert any("cut; to 30" in text.get_text() for text in dose.texts)
    assert 50 < float(site.texts[0].get_text()) < 70


def test_two_values_and_gaps_are_points():
    case = make_table()
    fit = case.rgam(x=case.x.mask(np.arange(750).reshape(150, 5) % 7 == 0))
    smoker, site, age = fit.plot(which=["smoker", "site", "age"])
    assert tick_labels(smoker) == ["0", "1", "missing"]
    assert smoker.lines[0].get_linestyle() == "None"
    assert tick_labels(site)[-1] == tick_labels(age)[-1] == "missing"
    row = case.x[:1].assign(age=np.nan)
    assert_allclose(age.lines[1].get_ydata(), fit.predict(row, type="terms").age)


def test_cv_summary_marks_both_lambdas():
    cvfit = make_case().cv()
    marked = [line.get_xdata()[0] for line in cvfit.summary(label=True)[1].lines[-2:]]
    assert_allclose(marked, np.log([cvfit.lambda_min, cvfit.lambda_1se]))
