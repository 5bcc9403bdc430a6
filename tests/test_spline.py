"""Step 2's spline, against R's recorded curves and a dense version in SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from relgam.families.response import Response
from relgam.features.basis import Basis
from relgam.features.building import smooth
from relgam.features.knowledge import Knowledge
from relgam.features.linear import prepare
from relgam.features.shapes import Sample
from relgam.features.spline import Splines
from relgam.runtime.workers import Workers

RECORDED = sorted((Path(__file__).parent / "reference").glob("spline_*.npz"))


def our_spline(x, y, df, tol=0.01, weights=None, remove_lin=False):
    """The fitted curve as a function, and Step 2's column."""
    response = Response(y, np.ones(len(x)) if weights is None else weights, 0 * y)
    rows, numeric = np.arange(len(x)), np.zeros(1, dtype=np.int64)
    linear, z = prepare(x[:, None], rows, numeric, numeric > 0, response.shares, Workers())
    sample = Sample(linear, z, y, response, tol, Knowledge.none(len(linear)))
    block = smooth(Splines, sample, np.arange(1), float(df), remove_lin, Workers())
    basis, built = Basis(linear, np.arange(0), (block.built,), np.zeros(1, bool)), block.built
    return lambda at: basis.times(at[:, None], built.scale[:, None])[:, 0] + built.centre, block


def dense_spline(x, y, df, weights):
    """The design's four rules, by QR of the stacked square roots. Returns points and values."""
    mean = np.average(x, weights=weights)
    sd = np.average((x - mean) ** 2, weights=weights) ** 0.5
    group = np.unique(np.round((x - mean) / sd / 0.01), return_inverse=True)[1]
    points = np.array([x[group == g].min() for g in range(group.max() + 1)])
    weight, m = np.bincount(group, weights), len(points)
    target = np.bincount(group, weights * y) / weight
    log_count = np.interp(m, [50, 200, 800, 3200], np.log2([50, 100, 140, 200]))
    k = m if m < 50 else int(2**log_count + 1e-9)
    unit = (points - points[0]) / np.ptp(points)
    knots = unit[np.arange(k) * (m - 1) // (k - 1)]
    splines = BSpline(np.pad(knots, 3, mode="edge"), np.eye(k + 2), 3)
    widths = np.diff(knots)[:, None]
    gauss = knots[:-1, None] + widths * (0.5 + np.array([-0.5, 0.5]) / 3**0.5)
    rough = splines(gauss.ravel(), 2) * np.repeat(np.sqrt(widths / 2), 2, axis=0)
    data = splines(unit) * np.sqrt(weight)[:, None]

    def data_rows(log_penalty):
        return np.linalg.qr(np.vstack([np.exp(log_penalty / 2) * rough, data]))[0][-m:]

    q = data_rows(brentq(lambda u: (data_rows(u) ** 2).sum() - df, -50, 15, xtol=1e-7))
    return points, q @ q.T @ (target * np.sqrt(weight)) / np.sqrt(weight)


def gap_from_smooth_spline(file):
    r = np.load(file)
    arguments = json.loads(str(r["args"]))
    curve, _ = our_spline(r["x"], r["y"], arguments["df"], arguments["tol"] / r["x"].std())
    return np.abs(curve(r["xnew"]) - r["fitted"]).max() / r["fitted"].std()


@pytest.mark.parametrize("file", RECORDED, ids=lambda file: file.stem)
def test_matches_smooth_spline(file):
    assert gap_from_smooth_spline(file) <= 0.005


SHAPES = {
    "uniform": lambda rng, n: rng.random(n),
    "few": lambda rng, n: 1.0 * rng.integers(0, 12, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 2.5, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "clusters": lambda rng, n: rng.normal(size=n) + 60 * (rng.random(n) < 0.5),
    "outlier": lambda rng, n: np.append(rng.normal(size=n - 1), 300),
}


@pytest.mark.parametrize("df", [2.5, 4, 7])
@pytest.mark.parametrize("n", [40, 1500])
@pytest.mark.parametrize("shape", SHAPES)
def test_matches_a_dense_version(shape, n, df):
    rng = np.random.default_rng(1)
    x, weights = SHAPES[shape](rng, n), rng.uniform(0.2, 3, n)
    y = np.sin(3 * x / x.std()) + rng.normal(size=n)
    points, expected = dense_spline(x, y, df, weights)
    curve, _ = our_spline(x, y, df, weights=weights)
    assert_allclose(curve(points), expected, rtol=0, atol=1e-3 * expected.std())


def test_survives_two_end_points_a_hair_apart():
    rng = np.random.default_rng(0)
    x, y = np.append(np.linspace(0, 1, 30), 1 + 1e-10), rng.normal(size=31)
    apart, merged = our_spline(x, y, 4, tol=1e-12)[0](x), our_spline(x, y, 4, tol=1e-3)[0](x)
    assert_allclose(apart, merged, rtol=0, atol=1e-3 * merged.std())


def test_goes_on_as_a_straight_line():
    rng = np.random.default_rng(0)
    curve, _ = our_spline(rng.random(80), rng.normal(size=80), 6)
    for outside in (np.linspace(1, 50, 9), np.linspace(-50, 0, 9)):
        assert_allclose(np.diff(curve(outside), 2), 0, atol=1e-9)


def test_column_is_centred_scaled_and_free_of_its_line():
    rng = np.random.default_rng(0)
    x = rng.exponential(size=200)
    curve, block = our_spline(x, x + rng.normal(size=200), 4, remove_lin=True)
    column = block.values[:, 0]
    assert_allclose([column.mean(), column.std(), column @ x], [0, 1, 0], atol=1e-10)
    assert_allclose((curve(x) - block.built.centre) / block.built.scale, column, atol=1e-10)


def test_df_is_capped_at_the_points_available():
    x = np.repeat(np.arange(5.0), 6)
    means = np.array([0, 2, -1, 3, 1.0])
    assert_allclose(our_spline(x, np.repeat(means, 6), 20)[0](np.arange(5.0)), means, atol=0.03)
