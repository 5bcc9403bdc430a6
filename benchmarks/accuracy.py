"""Held-out error on real tables, beside the figures for other methods in the folder's index.csv."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from common import geometric_mean, print_table
from joblib import Parallel, delayed
from real_tables import read_index, read_table

import relgam
from relgam.families import FAMILIES
from relgam.families.response import Response

SPLITS = 4
RIVALS = {"relgam_0_1": "0.1", "ebm": "EBM", "mgcv": "mgcv"}


def error_over_null(family, training, test, link):
    """The ratio of deviances; for Cox, 1 less the Cox-Snell R²."""
    links = np.column_stack([link, np.full(len(link), family.null_intercept(training))])
    ours, null = family.deviance(test, links) / len(link)
    return np.exp(ours - null) if family.has_survival else ours / null


def run_split(folder, name, split):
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
    for method, maker in (("default", "spline"), ("auto", "auto"), ("bayes", None)):
        start = time.perf_counter()
        if maker:
            fit, s = (
                relgam.cv_rgam(x[~test], y[~test], nfolds=5, nl_maker=maker, **options),
                ["lambda_min"],
            )
        else:
            fit, s = relgam.bayes_rgam(x[~test], y[~test], **options), []
        found[f"{method} s"] = time.perf_counter() - start
        link = fit.predict(x[test], *s, newoffset=None if offset is None else 0)
        found[method] = error_over_null(family, response.take(~test), response.take(test), link)
        found[f"{method} kept"] = max((fit.effects(*s).kind != "zero").sum(), 1)
    return found | {"disagree": fit.r_hat > 1.05 or fit.ess < 100}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="laid out as real_tables.py says")
    folder = parser.parse_args().folder
    index = read_index(folder).rename(columns=RIVALS)
    calls = (delayed(run_split)(folder, name, k) for name in index.index for k in range(SPLITS))
    found = pd.DataFrame(Parallel(-1)(calls)).groupby("table", sort=False).mean()
    rivals = index[[name for name in RIVALS.values() if name in index]]
    errors = found[["default", "auto", "bayes"]].join(rivals)
    shown = index[["family"]].join(errors.map(lambda e: "" if np.isnan(e) else f"{e:.3f}"))
    print_table(shown.rename_axis("table").reset_index().to_dict("records"))

    best, summary = rivals.min(axis=1), []
    for method in ("default", "auto", "bayes"):
        ratios = errors[method] / best
        row = {"method": method, "error / best rival's": f"{geometric_mean(ratios):.3f}"}
        row["at worst"] = f"{ratios.max():.2f} ({ratios.idxmax()})"
        for label, suffix in (("features / default's", "kept"), ("time / default's", "s")):
            row[label] = geometric_mean(found[f"{method} {suffix}"] / found[f"default {suffix}"])
        summary.append(row)
    print_table(summary)
    print("Chains disagreed in most splits of:", *found.index[found.disagree > 0.5])


if __name__ == "__main__":
    main()
