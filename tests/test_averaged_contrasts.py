"""contrasts(at="average") against predictions for the training rows, and what warns of bias."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relgam

pytestmark = pytest.mark.filterwarnings("ignore:.*the chains disagree")
CHAINS = {"draws": 100, "chains": 2, "random_state": 0}


def trial(reversal=4):
    """The treatment harms at the usual severity, but helps on average."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"treated": rng.random(800) < 0.5, "severity": rng.exponential(size=800)})
    x["site"] = rng.choice(["east", "north", "west"], 800, p=[0.6, 0.3, 0.1])
    y = x.severity + x.treated * (reversal * (x.severity - 1).clip(lower=0) - 0.6)
    y += (x.site == "west") * (1 + x.severity) + rng.normal(0, 0.3, 800)
    return x.assign(severity=x.severity.mask(rng.random(800) < 0.05)), y


@pytest.mark.parametrize("kind", ["pairs", "products and trees", "posterior"])
def test_it_is_the_mean_difference_of_predictions(kind, tmp_path):
    x, y = trial()
    if kind == "posterior":
        fit, at = relgam.bayes_rgam(x, y, pairs="auto", **CHAINS), {}
    else:
        options = {"pairs": "auto"} if kind == "pairs" else {"interactions": 3, "trees": 4}
        fit, at = relgam.rgam(x, y, random_state=0, **options), {"s": 0.005}
    fit.save(tmp_path / "model")
    table = relgam.load(tmp_path / "model").contrasts(at="average", **at)
    assert len(table) == 5
    for _, row in table.iterrows():
        values = (np.nan if value == "missing" else value for value in row[["from", "to"]])
        start, end = (fit.predict(x.assign(**{row.feature: value}), **at) for value in values)
        assert row.effect == pytest.approx(np.mean(end - start), abs=0.01)


def test_the_caption_points_there_only_if_the_two_differ():
    for reversal in (4, 0):
        x, y = trial(reversal)
        fit = relgam.bayes_rgam(x.drop(columns="site"), y, pairs="auto", **CHAINS)
        held, averaged = (fit.contrasts(at=at).set_index("feature") for at in (None, "average"))
        assert ('at="average"' in str(fit.contrasts())) == bool(reversal)
        assert (held.effect["treated"] < 0 < averaged.effect["treated"]) == bool(reversal)


def test_without_pairs_it_changes_nothing():
    x, y = trial()
    fit = relgam.bayes_rgam(x, y, **CHAINS)
    assert_allclose(fit.contrasts(at="average").lower, fit.contrasts().lower)


@pytest.mark.parametrize("method", [relgam.rgam, relgam.cv_rgam, relgam.bayes_rgam])
def test_a_confounder_with_missing_values_gets_a_warning(method):
    rng = np.random.default_rng(0)
    severity, is_missing = rng.normal(size=600), rng.random(600) < 0.4
    x = pd.DataFrame({"severity": np.where(is_missing, np.nan, severity)})

    def fit(treated):
        y = treated / 2 + severity + rng.normal(size=600)
        method(x.assign(treated=treated), y, always=["treated"], random_state=0)

    with pytest.warns(relgam.RGAMWarning, match=r"'treated' has confounders.*'severity' \(\d\d%"):
        fit(severity + rng.normal(size=600) > 0)
    fit(rng.random(600) < 0.5)  # randomised, so nothing confounds it
