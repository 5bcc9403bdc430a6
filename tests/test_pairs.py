"""Terms in two features: what is found, what a term holds, and how it is read."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import multivariate_normal
from support import Case, estimator, extrapolating, outcome, total_of_terms

import relgam
from relgam.additive.pairing import screening, search
from relgam.additive.pairing.evidence import Evidence
from relgam.features.grids import CURVE, LEVELS, Axis, Grid

pytestmark = pytest.mark.filterwarnings("ignore:the chains disagree")
QUICK = {"nl_maker": "adaptive", "nlambda": 15, "lambda_min_ratio": 0.01}
TRUE = ["b:c", "d:site"]


def crossed(family="gaussian", n=700, seed=0):
    """Of the features in the two pairs, none does anything alone."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.uniform(-1, 1, (n, 6)), columns=list("abcdef"))
    x["site"] = rng.choice(["east", "north", "west"], n)
    slopes = x.site.map({"east": -1.5, "north": 0.0, "west": 1.5})
    signal = (x.a + 3 * np.sin(2 * x.b) * x.c + slopes * x.d).to_numpy()
    return Case(family, x, outcome(family, signal, rng), np.arange(n) % 5)


def bayes(x, y, **options):
    return relgam.bayes_rgam(x, y, **{"draws": 60, "random_state": 0, "parallel": False} | options)


def joint(fit):
    effects = fit.effects()
    return effects[effects.index.str.contains(":")]


def effect_of(table, feature):
    return table[table.feature == feature].iloc[0]


@pytest.fixture(scope="module")
def fits():
    """A path and a posterior, on a table with gaps, a cell without rows, and a tied corner."""
    case = crossed()
    x = case.x.assign(sex=np.where((case.x.f > 0) & (case.x.site != "west"), "M", "F"))
    x["e"], x["c"] = x.a + 0.2 * x.e, x.c.mask(np.arange(len(x)) % 12 == 0)
    y = case.y + 4 * (x.sex == "M") * (x.site == "east") + 9 * (x.e - x.a) * x.a
    pairs = [*TRUE, ("sex", "site"), (0, 4)]
    return x, relgam.rgam(x, y, pairs=pairs, random_state=0, **QUICK), bayes(x, y, pairs=pairs)


def test_the_search_finds_pairs_whose_features_do_nothing_alone(family):
    case = crossed(family)
    found = joint(case.rgam(pairs="auto", **QUICK)).nlargest(2, "importance")
    assert sorted(found.index) == TRUE
    assert (found.kind == "interaction").all()


def test_the_posterior_is_sure_of_those_and_no_others():
    case = crossed()
    fit = bayes(case.x, case.y, pairs="auto")
    assert joint(fit).query("probability > 0.9").index.tolist() == TRUE
    assert {("b:c",), ("d:site",)} <= set(fit.feature_sets().features)


def test_wild_noise_and_related_features_do_not_pass_for_pairs():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(900, 1)) + 0.7 * rng.normal(size=(900, 8))
        y = np.abs(x[:, 0]) + x[:, 1] ** 2 + np.exp(0.6 * x[:, 2]) * rng.standard_t(3, 900)
        assert (joint(bayes(x, y, pairs="auto")).probability < 0.9).all()


def test_a_count_is_the_most_and_a_list_is_all():
    case = crossed()
    assert len(joint(case.rgam(pairs=1, **QUICK))) == 1
    listed = case.rgam(pairs=[("f", "a"), "a:f", (1, 2)], **QUICK)
    assert joint(listed).index.tolist() == ["a:f", "b:c"]
    for none in ({"pairs": []}, {"pairs": "auto", "gamma": 0}):
        assert joint(case.rgam(**none, **QUICK)).empty


def test_each_fold_searches_its_own_rows_on_any_count_of_threads(monkeypatch):
    case, sizes, add_pairs = crossed(n=300), [], search.add_pairs
    monkeypatch.setattr(
        search, "add_pairs", lambda fit, *rest: sizes.append(len(fit.eta)) or add_pairs(fit, *rest)
    )
    options = QUICK | {"nl_maker": "auto", "pairs": "auto"}
    alone = case.cv(**options)
    assert sorted(sizes) == [240] * 5 + [300]
    monkeypatch.setattr("relgam.runtime.workers.CELLS_WORTH_THREADS", 0)
    np.testing.assert_array_equal(case.cv(parallel=3, **options).cvm, alone.cvm)


def test_the_screen_in_blocks_is_the_plain_one(monkeypatch):
    rng, rows, count = np.random.default_rng(0), 1100, 23
    functions = rng.normal(size=(count, 5, screening.MOST_FUNCTIONS)).astype(np.float32)
    codes, weights = rng.integers(0, 5, (count, rows)), rng.normal(size=count).astype(np.float32)
    scores, noise = rng.normal(size=rows) / 9, rng.random(rows) / 50
    values, odds = [functions[j][codes[j]].astype(float) for j in range(count)], {}
    for a, b in zip(*np.triu_indices(count, 1), strict=True):
        products = (values[a][:, :, None] * values[b][:, None]).reshape(rows, -1)
        spread = 1 + noise @ products**2
        odds[a, b] = ((scores @ products) ** 2 / spread - np.log(spread)).sum() / 2
        odds[a, b] += weights[a] + weights[b]
    ranked = sorted(odds, key=lambda pair: -odds[pair])
    monkeypatch.setattr(screening, "LEADERS", 4)
    monkeypatch.setattr(screening, "BLOCK_FUNCTIONS", 24)
    monkeypatch.setattr("relgam.runtime.arrays.BLOCK_CELLS", 1)
    screen = screening.Screen(np.arange(count), weights, functions, list(codes))
    assert screen.best(scores, noise, 30, set(ranked[:3]), search.Workers()) == ranked[3:33]


def test_a_pairs_evidence_is_a_ratio_of_normal_densities():
    rng = np.random.default_rng(0)
    x, y, scales = rng.normal(size=(30, 4)), rng.normal(size=30), rng.random(4)
    [found] = Evidence(x.T @ x, x.T @ y, np.array([0.7])).log_factors(scales, 2.0)
    noise = 2 * np.eye(30)
    with_it, without = (
        multivariate_normal(cov=cov).logpdf(y) for cov in (noise + 0.7 * x * scales @ x.T, noise)
    )
    assert found == pytest.approx(with_it - without)


def test_a_grid_is_bilinear_inside_flat_outside_and_0_without_a_cell():
    rng = np.random.default_rng(0)
    first, second = np.sort(rng.normal(size=6)), np.sort(rng.normal(size=4))
    heights, values = rng.normal(size=(7, 4, 1)), 2 * rng.normal(size=(200, 2))
    grid = Grid(Axis(CURVE, first, True), Axis(CURVE, second, False), np.ones((7, 4), np.uint8))
    inside = values.clip([first[0], second[0]], [first[-1], second[-1]])
    plain = RegularGridInterpolator((first, second), heights[:6])(inside)
    np.testing.assert_allclose(grid.read(heights, values), plain, atol=1e-12)
    gaps = np.array([[np.nan, second[2]], [0, np.nan]])
    assert grid.read(heights, gaps)[:, 0].tolist() == [heights[6, 2, 0], 0]
    levels = Axis(LEVELS, np.array([0.0, 2.0]), False)
    assert levels.knows(np.array([-1, 0, 1, 2, 3, np.nan])).tolist() == [0, 1, 0, 1, 0, 0]


def test_a_pair_holds_nothing_that_one_of_two_related_features_could():
    rng = np.random.default_rng(0)
    a, b = rng.multivariate_normal([1, 1], [[1, 0.6], [0.6, 1]], 2000).T
    x = pd.DataFrame({"a": a, "b": b, "site": np.where(a + rng.normal(size=2000) > 1, "p", "q")})
    y = a * b + 2 * a * (x.site == "p") + 0.3 * rng.normal(size=2000)
    pairs = ["a:b", "a:site"]
    for fit in (relgam.rgam(x, y, pairs=pairs, **QUICK), bayes(x, y, pairs=pairs)):
        terms = fit.predict(x, type="terms")
        assert np.std(terms.sum(axis=1) - y) < 0.45
        for pair in pairs:
            assert terms[pair].std() > 0.4
            assert abs(terms[pair].mean()) < 0.01
            for name in pair.split(":"):
                groups = x.site if name == "site" else pd.qcut(x[name], 6)
                assert terms[pair].groupby(groups, observed=True).mean().abs().max() < 0.06


def test_terms_add_up_and_are_found_by_any_name(fits):
    x, path, posterior = fits
    np.testing.assert_allclose(total_of_terms(path, x, -1), path.predict(x)[:, -1])
    terms = posterior.predict(x, type="terms")
    np.testing.assert_allclose(terms.sum(axis=1), posterior.predict(x))
    np.testing.assert_allclose(posterior.predict_interval(x).estimate, posterior.predict(x))
    np.testing.assert_allclose(terms["b:c"].std(ddof=0), joint(posterior).importance["b:c"])
    for table, name in ((x, "b:c"), (x[["c", "b"]], "c:b"), (x[["b", "c"]].to_numpy(), (1, 2))):
        np.testing.assert_allclose(posterior.band(table, name).estimate, terms["b:c"])
        np.testing.assert_array_equal(path.getf(table, name), path.getf(x, "b:c"))
    with pytest.raises(ValueError, match=r"'a:b', which is not a term.*pairs="):
        posterior.band(x, "a:b")
    with pytest.raises(ValueError, match="x is the columns 'a', 'b', but j is 'b:c'"):
        path.getf(x[["a", "b"]], "b:c")


@pytest.mark.filterwarnings("ignore:.*(unseen levels|missing values in)")
@extrapolating
def test_a_new_level_or_gap_adds_nothing_but_widens_the_band(fits):
    x, path, posterior = fits
    for new in (x.assign(site="new"), x.assign(d=np.nan)):
        for fit in (path, posterior):
            assert not fit.predict(new, type="terms")["d:site"].any()
        band = posterior.band(new, "d:site")
        assert (band.upper - band.lower).min() > 3 * joint(posterior).importance["d:site"]
    far, edge = (path.getf(x.assign(b=value), "b:c") for value in (1e30, 1))
    np.testing.assert_array_equal(far, edge)


def test_a_gap_is_a_cell_of_its_own():
    case = crossed()
    is_gap = case.x.e > 0.4
    x = case.x.assign(e=case.x.e.mask(is_gap))
    fit = relgam.rgam(x, case.y + 6 * is_gap * x.f, pairs="auto", **QUICK)
    slopes = [effect_of(fit.contrasts(values={"f": (0, 0.5)}, at={"e": e}), "f") for e in (None, 0)]
    np.testing.assert_allclose([slope.effect for slope in slopes], [3, 0], atol=0.7)


def test_a_product_joins_its_pairs_term():
    case = crossed()
    fit = case.rgam(pairs=["b:c"], interactions=1, **QUICK)
    assert {"pair(b, c)", "b:c"} <= set(fit.coef().index)
    assert joint(fit).index.tolist() == ["b:c"]
    np.testing.assert_allclose(joint(fit).importance.iloc[0], fit.getf(case.x, "b:c").std())


def test_contrasts_at_named_values_are_differences_of_predictions(fits):
    x, path, posterior = fits
    held = {"c": 0.5, "site": "east", "sex": "F", "e": 0.1}
    values = {"b": (-0.5, 0.5), "d": (0, 0.7)}
    for fit in (path, posterior):
        table = fit.contrasts(values=values, at=held)
        for name, ends in (*values.items(), ("sex", ("F", "M"))):
            rows = x.iloc[[1, 1]].assign(**held | {name: list(ends)})
            links = fit.predict(rows, type="terms").sum(axis=1).to_numpy()
            assert effect_of(table, name).effect == pytest.approx(links[1] - links[0])
        assert "held at c = 0.5, site = east, sex = F, e = 0.1\nThe rest are held" in str(table)
        assert f"b = {x.b.median():.6g}" in fit.contrasts().caption
        assert "No effect here depends on f," in fit.contrasts(at={"f": 0}).caption
        assert "sex, some values never occur" in fit.contrasts(at={"site": "west"}).caption
        with pytest.warns(relgam.RGAMWarning, match="at holds 'b' at 5, but the data run from"):
            fit.contrasts(at={"b": 5})


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (["b"], "at must be a dict"),
        ({"bb": 1}, "at names 'bb', which is not a feature"),
        ({"b": (0, 1)}, "at gives 'b' 2 values"),
        ({"b": None}, "at asks for a missing 'b'"),
        ({"b": "high"}, r"at\['b'\]"),
        ({"site": "south"}, "at names 'south', which is not a level"),
    ],
)
def test_bad_values_to_hold(fits, at, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fits[1].contrasts(at=at)


def test_always_leaves_a_table_of_means_unshrunk():
    case = crossed()
    x = case.x.assign(arm=case.x.a > 0)[["site", "arm", "e"]]
    y = case.y + x.arm * (x.site == "west")
    means, always = y.groupby([x.site, x.arm]).transform("mean"), ["site", "arm", "site:arm"]
    for gamma in (0, 0.6):
        path = relgam.rgam(x, y, always=always, gamma=gamma, random_state=0)
        np.testing.assert_allclose(path.predict(x)[:, 0], means, atol=1e-3)
        assert path.effects(path.lambda_[0]).kind["site:arm"] == "interaction"
    assert "Always in: site, arm, site:arm" in str(path)
    posterior = bayes(x, y, always=[("arm", "site"), "site", "arm"], draws=200)
    np.testing.assert_allclose(posterior.predict(x), means, atol=0.1)
    assert joint(posterior).loc["site:arm"].tolist()[:2] == [1, 0]


def test_a_cell_without_events_is_named():
    case = crossed("binomial")
    x = case.x.assign(arm=case.x.e > 0)
    y = case.y * ~(x.arm & (x.site == "west"))
    with pytest.warns(relgam.RGAMWarning, match="'site:arm' can predict y perfectly"):
        relgam.rgam(x, y, family="binomial", always=["site:arm"], **QUICK)


@extrapolating
def test_shapes_hold_in_pairs():
    case = crossed()
    shapes = {"b": relgam.Cyclic(2), "d": "linear", "a": "increasing"}
    x, y = case.x, case.y + 4 * case.x.a * case.x.e
    options = {"pairs": "auto", "shapes": shapes}
    for fit in (relgam.rgam(x, y, **options, **QUICK), bayes(x, y, **options)):
        assert set(TRUE) <= set(joint(fit).query("kind != 'zero'").index)
        at = fit.predict(x)
        np.testing.assert_allclose(fit.predict(x.assign(b=x.b - 6)), at, atol=1e-6)
        around = fit.predict(x.assign(d=x.d + 9)) + fit.predict(x.assign(d=x.d - 9))
        np.testing.assert_allclose(around / 2, at, atol=1e-6)
        assert (fit.predict(x.assign(a=x.a + 0.2)) - at).min() > -1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": True}, "pairs must be 'auto', a count, or a list of pairs"),
        ({"pairs": -1}, "pairs must be at least 0"),
        ({"pairs": "all"}, "pairs holds 'all', which is not a pair"),
        ({"pairs": ("a", "b")}, r"pairs holds 'a'.*such as \[\('a', 'b'\)\]"),
        ({"pairs": [("a", "z")]}, "pairs names 'z', which is not a feature"),
        ({"pairs": ["a:b:c"]}, "joins exactly two features"),
        ({"always": ["a:a"]}, "always pairs 'a' with itself"),
        ({"pairs": ["a:b"], "shapes": {"b": "increasing"}}, "could break the shape of 'b'"),
        ({"pairs": ["a:b"], "penalty_factor": {"b": np.inf}}, "'a:b' needs 'b'"),
        ({"always": ["a:one"]}, "always names 'one', which is the same in every row"),
        ({"always": ["site:town"]}, "118 effects are too many"),
        ({"pairs": ["a:b:e"]}, r"could be \('a', 'b:e'\) or \('a:b', 'e'\)"),
    ],
)
def test_bad_pairs(options, message):
    case = crossed(n=120)
    x = case.x.assign(one=1, town=[f"t{k // 2}" for k in range(120)])
    x = x.assign(**{"a:b": x.e, "b:e": x.f}) if "could be" in message else x
    with pytest.raises((TypeError, ValueError), match=message):
        relgam.rgam(x, case.y, **options)


def test_a_named_pair_that_cannot_be_made_is_announced():
    case = crossed(n=120)
    for function in (relgam.rgam, bayes):
        with pytest.warns(relgam.RGAMWarning, match="no term could be made of 'a:one'"):
            function(case.x.assign(one=1), case.y, pairs=["a:one", "b:c"])


def test_an_estimator_keeps_its_pairs(tmp_path):
    case = crossed(n=300)
    estimator("gaussian", pairs=[("b", "c")], s=0.02).fit(case.x, case.y).save(tmp_path / "model")
    loaded = relgam.load(tmp_path / "model")
    assert loaded.pairs == [("b", "c")]
    assert loaded.feature_importances_[[1, 2]].min() > 1
    low, high = (effect_of(loaded.contrasts(at={"c": c}), "b").effect for c in (-0.8, 0.8))
    assert low < -5 < 5 < high


def test_pictures(fits):
    x, path, posterior = fits
    which = ["a:e", "b:c", "d:site", "site:sex"]
    for fit, axes in ((path, path.plot(which=which)), (posterior, posterior.plot_effects(which))):
        related, gapped, curves, cells = axes
        meshes = [own for own in related.collections if isinstance(own, QuadMesh)]
        veil = meshes[1].get_array().reshape(meshes[0].get_array().shape)
        assert veil[0, -1] == veil[-1, 0] == 0
        assert veil[len(veil) // 2, veil.shape[1] // 2] > 1
        assert gapped.get_yticklabels()[-1].get_text() == "missing"

        assert [text.get_text() for text in curves.get_legend().texts] == ["east", "north", "west"]
        along, drawn = curves.lines[0].get_data()
        rows = x.iloc[np.zeros(len(along))].assign(d=along, site="east")
        np.testing.assert_allclose(drawn, fit.predict(rows, type="terms")["d:site"])
        assert len(curves.collections) == 1 + 3 * (fit is posterior)  # the rug, and bands
        assert len(cells.texts) == 5
        assert (" to" in cells.texts[0].get_text()) == (fit is posterior)
