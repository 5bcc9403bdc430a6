"""Held-out error on real tables, beside the figures for other methods in the folder's index.csv."""

import argparse
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from common import geometric_mean, print_table
from joblib import Parallel, delayed
from real_tables import read_index, read_table

import relgam
from relgam.families import FAMILIES
from relgam.families.response import Response

SPLITS = 4
# Our methods, and the index's columns for the rivals.
ADDITIVE = (
    {"default": {"nl_maker": "spline"}, "auto": {"nl_maker": "auto"}, "bayes": {}},
    {"relgam_0_1": "0.1", "ebm": "EBM", "mgcv": "mgcv"},
)
PAIRS = (
    {"auto": {"nl_maker": "auto", "pairs": "auto"}, "bayes": {"pairs": "auto"}},
    {"relgam_0_2": "0.2", "ebm_pairs": "EBM", "lightgbm": "LightGBM"},
)


def error_over_null(family, training, test, link):
    """The ratio of deviances; for Cox, 1 less the Cox-Snell R²."""
    links = np.column_stack([link, np.full(len(link), family.null_intercept(training))])
    ours, null = family.deviance(test, links) / len(link)
    return np.exp(ours - null) if family.has_survival else ours / null


def run_split(folder, name, split, methods):
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    data = read_table(folder, name)
    x, y, offset, family = data["x"], data["y"], data["offset"], FAMILIES[data["family"]]
    test = np.random.default_rng(0).permutation(len(y)) % SPLITS == split
    status, times = (y[:, 1], y[:, 0]) if y.ndim == 2 else (y, None)
    response = Response(
        status, np.ones(len(y)), np.zeros(len(y)) if offset is None else offset, times
    )
    options = {"family": family, "offset": None if offset is None else offset[~test]}
    options |= {"random_state": 0, "parallel": False, "verbose": False}

    found = {"table": name}
    for method, own in methods.items():
        fit, s = relgam.bayes_rgam, []
        if "nl_maker" in own:
            fit, s = partial(relgam.cv_rgam, nfolds=5), ["lambda_min"]
        fit = fit(x[~test], y[~test], **options, **own)
        link = fit.predict(x[test], *s, newoffset=None if offset is None else 0)
        found[method] = error_over_null(family, response.take(~test), response.take(test), link)
    return found | {"disagree": fit.r_hat > 1.05 or fit.ess < 100}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="laid out as real_tables.py says")
    parser.add_argument("--pairs", action="store_true", help="beside rivals that have interactions")
    given = parser.parse_args()
    methods, names = PAIRS if given.pairs else ADDITIVE
    index = read_index(given.folder)
    rivals = index[list(names)].dropna(how="all").rename(columns=names)
    splits = product(rivals.index, range(SPLITS))
    calls = (delayed(run_split)(given.folder, name, k, methods) for name, k in splits)
    found = pd.DataFrame(Parallel(-1)(calls)).groupby("table", sort=False).mean()
    errors = found[list(methods)].join(rivals)
    shown = errors.map(lambda e: "" if np.isnan(e) else f"{e:.3f}")
    shown.insert(0, "family", index.family)
    print_table(shown.reset_index().to_dict("records"))

    summary = []
    for method in methods:
        for over, theirs in {"the best": rivals.min(axis=1), **rivals}.items():
            ratios = (errors[method] / theirs).dropna()
            row = {"method": method, "over": over, "tables": len(ratios)}
            row["error"] = f"{geometric_mean(ratios):.3f}"
            summary.append(row | {"at worst": f"{ratios.max():.2f} ({ratios.idxmax()})"})
    print_table(summary)
    print("Chains disagreed in most splits of:", *found.index[found.disagree > 0.5])


if __name__ == "__main__":
    main()
