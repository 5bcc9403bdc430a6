"""How often bayes_rgam's 95% bands hold the true terms, and how often noise looks firm."""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import outcome, print_table
from joblib import Parallel, delayed

import relgam

TERMS = (
    lambda x: 0.8 * x,
    lambda x: 1.5 * x**2,
    lambda x: 0.7 * np.sin(3 * x),
    lambda x: 0.6 * np.exp(x),
)
LINK_PER_SIGNAL = {"gaussian": 1, "binomial": 2, "poisson": 0.5, "cox": 1}  # as in outcome()
# Rows, features, the correlation of neighbouring features, and the signal's size.
DESIGNS = {
    "600 × 15": (600, 15, 0.0, 1),
    "600 × 15, correlated": (600, 15, 0.7, 1),
    "150 × 200": (150, 200, 0.0, 1),
    "600 × 15, pure noise": (600, 15, 0.0, 0),
    "150 × 200, pure noise": (150, 200, 0.0, 0),
}


def features(n, p, correlation, rng):
    """Uniform on [-1, 1], through a Gaussian copula."""
    from scipy.special import erf

    z = rng.normal(size=(n, p))
    for j in range(1, p):
        z[:, j] = correlation * z[:, j - 1] + (1 - correlation**2) ** 0.5 * z[:, j]
    return erf(z / 2**0.5)


def run_once(design, family, run):
    (n, p, correlation, size), rng = DESIGNS[design], np.random.default_rng(run)
    x = features(n, p, correlation, rng)
    terms = size * np.column_stack([term(x[:, j]) for j, term in enumerate(TERMS)])
    terms -= terms.mean(axis=0)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        y = outcome(family, terms.sum(axis=1), rng)
        fit = relgam.bayes_rgam(
            x, y, family=family, random_state=run, parallel=False, verbose=False
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the band of")
        bands = [fit.band(x, j) for j in range(len(TERMS))]
    truths = LINK_PER_SIGNAL[family] * terms.T
    covered = [(b.lower <= t) & (t <= b.upper) for b, t in zip(bands, truths, strict=True)]
    is_firm = fit.effects().probability.to_numpy() > 0.9
    return {
        "design": design,
        "family": family,
        "coverage": np.mean(covered) if size else np.nan,
        "true above 0.9": is_firm[: len(TERMS)].mean() if size else np.nan,
        "noise above 0.9": is_firm[len(TERMS) * size :].mean(),
        "warned": float(bool(seen)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = range(parser.parse_args().runs)
    calls = (delayed(run_once)(d, f, r) for d in DESIGNS for f in LINK_PER_SIGNAL for r in runs)
    table = pd.DataFrame(Parallel(-1)(calls)).groupby(["design", "family"], sort=False).mean()
    table = table.map(lambda share: "" if np.isnan(share) else f"{100 * share:.1f}%")
    print_table(table.reset_index().to_dict("records"))


if __name__ == "__main__":
    main()
