"""Measure what several classes cost, and how often survival and class intervals cover the truth."""

import argparse
import itertools
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import geometric_mean, print_environment, print_table
from real_tables import read_index
from scipy.special import softmax
from sklearn.datasets import load_digits
from tqdm import tqdm

import relgam

SHAPES = (
    (1500, 6, 4),
    (2000, 20, 3),
    (2000, 20, 6),
    (3000, 15, 12),
    (500, 100, 5),
    (300, 300, 3),
    (10_000, 30, 5),
)
CALLS = {
    "rgam": relgam.rgam,
    "cv_rgam": partial(relgam.cv_rgam, nfolds=5),
    "auto, pairs": partial(relgam.cv_rgam, nfolds=5, nl_maker="auto", pairs="auto"),
    "gamma=0": partial(relgam.rgam, gamma=0),
    "bayes_rgam": relgam.bayes_rgam,
}
SURVIVAL_KINDS = ("cox, form known", "cox", "strata", "competing risks")
TIMES = np.array([0.2, 0.5, 1.0])


def class_links(x, count):
    width = x.shape[1]
    links = [x[:, k % width] * (k % 2) + np.cos(2 * x[:, (k + 1) % width]) for k in range(count)]
    return np.column_stack(links)


def draw_classes(links, rng):
    return (links + rng.gumbel(size=links.shape)).argmax(axis=1)


def class_tables(folder):
    for name in read_index(folder).index if folder else ():
        x = pd.read_csv(Path(folder, f"{name}.csv.gz"))
        yield name, x.drop(columns="y"), x.y.to_numpy()
    yield "digits", *load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    for rows, width, count in SHAPES:
        x = rng.normal(size=(rows, width))
        yield f"{rows:,} × {width}", x, draw_classes(class_links(x, count), rng)


def seconds(fit, y, family):
    start = time.perf_counter()
    fit(y, family=family)
    return time.perf_counter() - start


def cost(options):
    """One multinomial fit, over the K binomial fits of each class against the rest."""
    rows, x = [], np.random.default_rng(0).normal(size=(1000, 5))
    for label, family in itertools.product(options.calls, ("binomial", "multinomial")):
        CALLS[label](x, x[:, 0] * x[:, 1] > x[:, 2], family=family)  # loads the kernels
    for name, x, y in tqdm(list(class_tables(options.tables)), disable=None):
        if options.names and name not in options.names:
            continue
        classes = np.unique(y)
        rows.append({"table": name, "K": len(classes)})
        for label in options.calls:
            fit = partial(CALLS[label], x, random_state=0, verbose=False)
            joint = seconds(fit, y, "multinomial")
            apart = sum(seconds(fit, y == own, "binomial") for own in classes)
            rows[-1] |= {f"{label} (s)": joint, f"{label} / K": joint / apart}
    print_table(rows)
    for label in options.calls:
        ratios = [row[f"{label} / K"] for row in rows]
        print(f"{label}: geometric mean {geometric_mean(ratios):.2f}, most {max(ratios):.2f}")


def cause_rates(x):
    first = 0.6 * x[:, 0] + 0.5 * (np.abs(x[:, 1]) - 0.8)
    return np.exp([first - 0.3, 0.4 * x[:, 2] - 0.4 * x[:, 0] - 0.7])


def survival_trial(kind, rows, rng):
    """Each truth, with its interval's ends. Hazards rise in proportion to the root of time."""
    x, new, options = rng.normal(size=(rows, 6)), rng.normal(size=(20, 6)), {}
    rates, new_rates = cause_rates(x), cause_rates(new)
    if kind != "competing risks":
        rates, new_rates = rates[:1], new_rates[:1]
    if kind == "strata":
        options = {"strata": np.arange(rows) % 3}
        rates, new_rates = rates * 2.0 ** (options["strata"] - 1), 2 * new_rates
    events, censoring = rng.exponential(1 / rates) ** (2 / 3), rng.exponential(2.5, rows)
    first = events.min(axis=0)
    y = np.column_stack(
        [np.minimum(first, censoring), (1 + events.argmin(0)) * (first < censoring)]
    )
    family = "competing_risks" if len(rates) > 1 else "cox"
    known = {}
    if kind == "cox, form known":  # so that little but the baseline and two slopes is in doubt
        x, new = (np.column_stack([own[:, 0], np.abs(own[:, 1])]) for own in (x, new))
        known = {"always": ["x0", "x1"], "shapes": {0: "linear", 1: "linear"}}
    fit = relgam.bayes_rgam(
        x, y, family=family, random_state=rng, verbose=False, **options, **known
    )
    survival = np.exp(-np.outer(new_rates.sum(axis=0), TIMES**1.5))
    found = {
        "survival": (survival, *fit.survival_interval(new, TIMES, **dict.fromkeys(options, 2)))
    }
    for cause, own in enumerate(new_rates if len(rates) > 1 else (), 1):
        incidence = (own / new_rates.sum(axis=0))[:, None] * (1 - survival)
        found[f"incidence of {cause}"] = (incidence, *fit.incidence_interval(new, cause, TIMES))
    return found


def class_trial(rows, rng):
    x, new = rng.normal(size=(rows, 8)), rng.normal(size=(20, 8))
    y = draw_classes(class_links(x, 3), rng)
    fit = relgam.bayes_rgam(x, y, family="multinomial", random_state=rng, verbose=False)
    table = fit.predict_interval(new)
    return {"probability": (softmax(class_links(new, 3), axis=1), table.lower, table.upper)}


def coverage(options):
    trials = {kind: partial(survival_trial, kind) for kind in SURVIVAL_KINDS}
    rows = []
    for kind, trial in (trials | {"three classes": class_trial}).items():
        for count in (200, 1000):
            runs = [trial(count, np.random.default_rng([count, k])) for k in range(options.runs)]
            for name in runs[0]:
                truth, lower, upper = np.array([run[name] for run in runs]).swapaxes(0, 1)
                covered = 100 * ((lower <= truth) & (truth <= upper)).mean(axis=(1, 2))
                found = {"covered (%)": covered.mean(), "se": covered.std() / len(runs) ** 0.5}
                rows.append({"model": kind, "rows": count, "interval for": name} | found)
    print_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "coverage"])
    parser.add_argument(
        "--tables", help="a folder of real tables with classes, as real_tables.py's"
    )
    parser.add_argument("--names", nargs="+", help="the tables to time; by default all")
    parser.add_argument("--calls", nargs="+", choices=CALLS, default=list(CALLS))
    parser.add_argument("--runs", type=int, default=80, help="data sets for each coverage")
    options = parser.parse_args()
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    print_environment()
    {"cost": cost, "coverage": coverage}[options.part](options)


if __name__ == "__main__":
    main()
