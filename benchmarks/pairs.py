"""What pairs cost, on real tables and at scale, and how far their bands can be trusted."""

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from common import geometric_mean, outcome, print_environment, print_table
from joblib import Parallel, delayed
from real_tables import read_index, read_table

import relgam

CORES = 2
MOST_FOR_EBM = 40  # features; its default count of pairs grows with them
QUIET = {"random_state": 0, "verbose": False}
CV = {"nl_maker": "auto", "nfolds": 5, "parallel": CORES, **QUIET}


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def ebm_seconds(data):
    """With its default interactions. It fits no Cox model, and takes no offset."""
    from interpret import glassbox

    if data["family"] not in ("gaussian", "binomial") or data["x"].shape[1] > MOST_FOR_EBM:
        return np.nan
    is_binary = data["family"] == "binomial"
    kind = "ExplainableBoostingClassifier" if is_binary else "ExplainableBoostingRegressor"
    model = getattr(glassbox, kind)(outer_bags=4, n_jobs=CORES, random_state=0)
    text = data["x"].select_dtypes(exclude="number")
    return seconds(model.fit, data["x"].astype(dict.fromkeys(text, object)), data["y"])


def cost(folder, names, with_ebm):
    index, rows = read_index(folder), []
    for name in index.groupby("family").rows.idxmin():  # loads each family's kernels
        data = read_table(folder, name)
        relgam.cv_rgam(**data, **CV, pairs=1, nlambda=3, lambda_min_ratio=0.3)
        relgam.bayes_rgam(**data, **QUIET, draws=10, pairs=1)
    for name in names or index.index:
        data, row = read_table(folder, name), {"table": name}
        for pairs, label in ((0, ""), ("auto", ", pairs")):
            row[f"cv_rgam{label}"] = seconds(relgam.cv_rgam, **data, **CV, pairs=pairs)
            row[f"bayes_rgam{label}"] = seconds(relgam.bayes_rgam, **data, **QUIET, pairs=pairs)
        rows.append(row | {"EBM": ebm_seconds(data) if with_ebm else np.nan})
    print_table(rows)
    found, summary = pd.DataFrame(rows).set_index("table"), []
    for over, under in (
        ("cv_rgam, pairs", "cv_rgam"),
        ("bayes_rgam, pairs", "bayes_rgam"),
        *[("EBM", "cv_rgam, pairs")] * with_ebm,
    ):
        ratios = (found[over] / found[under]).dropna()
        row = {"ratio": f"{over} / {under}", "tables": len(ratios)}
        summary.append(
            row | {"mean": geometric_mean(ratios), "least": ratios.min(), "most": ratios.max()}
        )
    print_table(summary)


def run_at_scale(function, n, p):
    """In a process of its own. The one true pair is of two features that do nothing alone."""
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (n, p))
    y = x[:, 0] + np.cos(3 * x[:, 1]) + 3 * x[:, -2] * x[:, -1] + 0.5 * rng.normal(size=n)
    options = CV if function == "cv_rgam" else QUIET
    getattr(relgam, function)(x[:300, :5], y[:300], pairs="auto", **options)
    start = time.perf_counter()
    fit = getattr(relgam, function)(x, y, pairs="auto", **options)
    return {
        "call": function,
        "table": f"{n:,} × {p:,}",
        "seconds": time.perf_counter() - start,
        "peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        "finds the pair": fit.effects().kind.get(f"x{p - 2}:x{p - 1}") == "interaction",
    }


def scale():
    rows = []
    for shape in ((200, 6000), (200_000, 50)):
        for function in ("rgam", "cv_rgam", "bayes_rgam"):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                rows.append(pool.submit(run_at_scale, function, *shape).result())
    print_table(rows)


def run_bands(family, correlation, seed, n=1500):
    """A surface, and a treatment whose effect depends on age and sex. All else is additive."""
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    rng = np.random.default_rng(seed)
    values = np.sqrt(correlation) * rng.normal(size=(n, 1))
    values = values + np.sqrt(1 - correlation) * rng.normal(size=(n, 9))
    x = pd.DataFrame(values, columns=["age", *"abcdefgh"])
    x["sex"], x["treated"] = rng.choice(["F", "M"], n), rng.integers(0, 2, n)

    def effect(age, sex):
        return 0.5 + 0.8 * (sex == "F") + 0.7 * np.sin(1.5 * age)

    signal = x.treated * effect(x.age, x.sex) + 0.4 * x.age + np.abs(x.c) + 0.5 * np.tanh(3 * x.d)
    signal = (signal + np.sin(1.5 * x.a) * np.tanh(x.b) - 1.2).to_numpy()
    y, link_scale = outcome(family, signal, rng), {"binomial": 2, "poisson": 0.5}.get(family, 1)
    options = {"family": family, "always": ["treated"], "parallel": False, **QUIET}
    fit = relgam.bayes_rgam(x, y, pairs="auto", **options)

    subgroups = [(age, sex) for age in (-1.5, -0.5, 0.5, 1.5) for sex in "FM"]
    found = [fit.contrasts(at={"age": age, "sex": sex}) for age, sex in subgroups]
    found = pd.DataFrame([table[table.feature == "treated"].iloc[0] for table in found])
    true = link_scale * np.array([effect(*own) for own in subgroups])
    link = link_scale * (signal - signal.mean() * (family == "cox"))
    interval = fit.predict_interval(x, type="link")
    pairs = fit.effects().probability.iloc[fit.p :]
    is_true = pairs.index.isin(["a:b", "age:treated", "sex:treated"])
    return {
        "family": family,
        "correlation": correlation,
        "links covered": np.mean((interval.lower <= link) & (link <= interval.upper)),
        "subgroup effects covered": np.mean((found.lower <= true) & (true <= found.upper)),
        "true pairs over 0.9, of 3": np.sum(pairs[is_true] > 0.9),
        "false ones": np.sum(pairs[~is_true] > 0.9),
    }


def bands(runs):
    families = ("gaussian", "binomial", "poisson", "cox")
    designs = [
        (f, correlation, k) for f in families for correlation in (0, 0.6) for k in range(runs)
    ]
    found = pd.DataFrame(Parallel(-1)(delayed(run_bands)(*design) for design in designs))
    means = found.groupby(["family", "correlation"], sort=False).mean()
    print_table(means.reset_index().to_dict("records"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    timing = parts.add_parser("cost", help="seconds with pairs and without, and EBM's")
    timing.add_argument("folder", help="laid out as real_tables.py says")
    timing.add_argument("names", nargs="*", help="of tables; by default, all")
    timing.add_argument("--ebm", action="store_true", help="needs interpret-core")
    parts.add_parser("scale", help="time and memory on a wide table and a tall one")
    parts.add_parser("bands", help="coverage and false finds").add_argument("--runs", default=15)
    given = parser.parse_args()
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    print_environment()
    if given.part == "cost":
        cost(given.folder, given.names, given.ebm)
    elif given.part == "scale":
        scale()
    else:
        bands(int(given.runs))


if __name__ == "__main__":
    main()
