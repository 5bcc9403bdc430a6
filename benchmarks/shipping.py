"""What check costs and how often it flags, and how fast databases score a fit's SQL."""

import argparse
import sqlite3
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
from common import geometric_mean, make_problem, median_seconds, outcome, print_table
from joblib import Parallel, delayed
from real_tables import read_index, read_table

import relgam

QUIET = {"random_state": 0, "verbose": False}
FAMILIES = ("gaussian", "binomial", "poisson", "cox")
DESIGNS = ((200, 5), (2000, 10), (20_000, 5), (150, 200))


def cost(folder):
    """Each fit beside the check of its own model."""
    tables = {name: read_table(folder, name) for name in read_index(folder).index} if folder else {}
    for n, p, family in ((200, 5000, "binomial"), (200_000, 20, "gaussian"), (50_000, 20, "cox")):
        problem = make_problem(n, p, family)
        tables[f"{n:,} × {p:,}"] = {"x": problem.x, "y": problem.y, "family": family}
    found = []
    for name, data in tables.items():
        rows = {"x": data["x"], "y": data["y"], "offset": data.get("offset")}
        options = {**rows, "family": data["family"], **QUIET}
        fit = relgam.cv_rgam(**options)
        check = median_seconds(partial(fit.check, **rows, s="lambda_min"))
        found.append({"table": name, "check (s)": check})
        for call in (relgam.cv_rgam, relgam.rgam):
            found[-1][call.__name__] = check / median_seconds(partial(call, **options), 1)
    print_table(found)
    for name in ("cv_rgam", "rgam"):
        ratios = [row[name] for row in found]
        print(f"over {name}: {geometric_mean(ratios):.2f}, at most {max(ratios):.2f}")


def scoring_table(rows, rng):
    """Fifteen numbers, one with gaps, and two categories; with three pairs, that is 20 terms."""
    x = pd.DataFrame(rng.normal(size=(rows, 15))).add_prefix("v")
    signal = np.sin(x * np.linspace(1, 2, 15)).sum(axis=1) + x.v0 * x.v1 + np.tanh(x.v2) * x.v3
    for name, count in (("region", 12), ("plan", 3)):
        codes = rng.integers(count, size=rows)
        x[name] = np.array([f"{name} {k}" for k in range(count)])[codes]
        signal += np.cos(codes)
    signal += (x.plan == "plan 0") * x.v4
    return x.assign(v5=x.v5.mask(rng.random(rows) < 0.1)), signal + rng.normal(size=rows)


def sql(rows):
    import duckdb

    rng = np.random.default_rng(0)
    (x, y), (new, _) = scoring_table(5000, rng), scoring_table(rows, rng)
    duck, lite, found = duckdb.connect(), sqlite3.connect(":memory:"), []
    duck.from_df(new).create("t")
    new.to_sql("t", lite)
    options = {"pairs": [("v0", "v1"), ("v2", "v3"), ("v4", "plan")], **QUIET}
    for name, fit in {
        "cv_rgam": relgam.cv_rgam(x, y, **options),
        "cv_rgam, adaptive": relgam.cv_rgam(x, y, nl_maker="adaptive", **options),
        "bayes_rgam": relgam.bayes_rgam(x, y, **options),
    }.items():
        text, expected = fit.to_sql("duckdb"), fit.predict(new)
        query = f"SELECT {text} AS score FROM t"
        ours = median_seconds(partial(fit.predict, new))
        theirs = median_seconds(lambda query=query: duck.sql(query).fetchnumpy())
        error = np.abs(duck.sql(query).fetchnumpy()["score"] - expected).max()
        start = time.perf_counter()
        lite.execute(f"SELECT SUM({fit.to_sql('sqlite')}) FROM t").fetchall()
        found.append(
            {
                "model": name,
                "terms": int((fit.effects().importance > 0).sum()),
                "SQL (kB)": len(text) // 1000,
                "predict (s)": ours,
                "DuckDB (s)": theirs,
                "ratio": theirs / ours,
                "SQLite (s)": time.perf_counter() - start,
                "differs by": f"{error:.0e}",
            }
        )
    print_table(found)


def flags_of_a_sound_model(n, p, family, run):
    """On the training rows, and on as many new ones."""
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    rng = np.random.default_rng([n, run])
    x = rng.uniform(-1, 1, (2 * n, p))
    y = outcome(family, x[:, 0] + x[:, 1] ** 2 - np.sin(2 * x[:, 2]) / 2, rng)
    fit = relgam.cv_rgam(x[:n], y[:n], family=family, nfolds=5, parallel=False, **QUIET)
    tables = (fit.check(x[rows], y[rows], "lambda_min") for rows in (slice(n), slice(n, None)))
    return [set(table.check[table.flagged]) for table in tables]


def flags_with_small_groups(n, p, family, run):
    """Groups of three, whose effects have an sd of 1. The new rows are in new groups."""
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    rng, groups = np.random.default_rng([n, run]), np.arange(2 * n) // 3
    x = rng.uniform(-1, 1, (2 * n, p))
    y = outcome(family, x[:, 0] + x[:, 1] ** 2 + rng.normal(size=n)[groups], rng)
    fit = relgam.bayes_rgam(x[:n], y[:n], family=family, groups=groups[:n], parallel=False, **QUIET)
    tables = (fit.check(x[own], y[own], groups=groups[own]) for own in (slice(n), slice(n, None)))
    return [set(table.check[table.flagged]) for table in tables]


def alarms(runs):
    found, kinds = [], Counter()
    designs = [(flags_of_a_sound_model, n, p, "") for n, p in DESIGNS]
    for find, n, p, note in [*designs, (flags_with_small_groups, 900, 5, ", in groups of 3")]:
        calls = (delayed(find)(n, p, f, r) for f in FAMILIES for r in range(runs))
        flags = np.array(Parallel(-1)(calls))
        kinds.update(check for own in flags.ravel() for check in own)
        shares = (f"{share:.1%}" for share in flags.astype(bool).mean(axis=0))
        row = dict(zip(("training rows", "new rows"), shares, strict=True))
        found.append({"design": f"{n:,} × {p}{note}", "fits": len(flags), **row})
    print_table(found)
    print(dict(kinds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "sql", "alarms"])
    parser.add_argument("folder", nargs="?", help="for cost: laid out as real_tables.py says")
    parser.add_argument("--rows", type=int, default=1_000_000, help="for sql")
    parser.add_argument("--runs", type=int, default=25, help="for alarms")
    given = parser.parse_args()
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    if given.part == "cost":
        cost(given.folder)
    elif given.part == "sql":
        sql(given.rows)
    else:
        alarms(given.runs)


if __name__ == "__main__":
    main()
