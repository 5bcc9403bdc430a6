"""Measure size, levels, growth, start-up, prediction, Step 2, grids and screening.

Set BASELINE to a checkout of another version, to see it beside ours in million and quickstart.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import HERE, make_problem, median_seconds, outcome, print_environment, print_table
from peers import time_peer
from speed import step_seconds

import relgam
from relgam.lasso.choice import SOLVERS

# Linux's own high-water mark: getrusage's would include the parent's, from before the fork.
PEAK = """
import pathlib, re, time
from common import make_problem
make_problem(20_000, 10, {family!r}).rgam({options})
problem = make_problem({n}, {p}, {family!r})
start = time.perf_counter()
problem.rgam({options})
status = pathlib.Path("/proc/self/status")
peak = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) if status.exists() else "nan"
print(time.perf_counter() - start, float(peak) * 1024 / 1e9)
"""
FIRST_FIT = "from common import make_problem; make_problem({}, {}, {!r}).{}"


def python(code, **environment):
    run = partial(subprocess.run, cwd=HERE, check=True, capture_output=True, text=True)
    return run([sys.executable, "-c", code], env=os.environ | environment).stdout


def versions():
    """The environments that run this version, and any other that BASELINE points to."""
    other = os.environ.get("BASELINE")
    return {"ours": {}} | ({"baseline": {"PYTHONPATH": other}} if other else {})


def million():
    rows = []
    for family, options in (
        ("gaussian", ""),
        ("gaussian", "nl_maker='adaptive'"),
        ("binomial", "solver='newton'"),
    ):
        rows.append({"family": family, "options": options})
        for name, environment in versions().items():
            for n in (20_000, 10**6):  # the first fills the cache of kernels
                found = python(
                    PEAK.format(n=n, p=50, family=family, options=options), **environment
                )
            seconds, peak = map(float, found.split())
            rows[-1] |= {f"{name} (s)": seconds, f"{name}, peak / x": peak / 0.4}
    return rows


def quickstart():
    """Each version's own script, from an empty cache, in turns."""
    rows = []
    for _ in range(2):
        rows.append({})
        for name, environment in versions().items():
            script = Path(environment.get("PYTHONPATH", HERE.parent), "vignettes", "quickstart.py")
            with tempfile.TemporaryDirectory() as cache:
                command = [sys.executable, script, "--plot", Path(cache, "terms.png")]
                start, own = time.perf_counter(), environment | {"NUMBA_CACHE_DIR": cache}
                subprocess.run(command, env=os.environ | own, check=True, capture_output=True)
                rows[-1][f"{name} (s)"] = time.perf_counter() - start
    return rows


def levels():
    import pandas as pd

    problem, rng, rows = make_problem(3000, 10, "binomial"), np.random.default_rng(0), []
    for count in (4, 284):
        level = rng.integers(count, size=3000)
        x = pd.DataFrame(problem.x).assign(place=pd.Categorical(level))
        y = outcome("binomial", problem.x[:, 0] + rng.normal(0, 0.4, count)[level], rng)
        fit = partial(
            relgam.cv_rgam, x, y, family="binomial", nfolds=5, random_state=0, verbose=False
        )
        rows.append(
            {"levels": count} | {s: median_seconds(partial(fit, solver=s), 1) for s in SOLVERS}
        )
    return rows


def growth():
    rows = []
    for shapes, ratio in (
        (((200, 2000), (200, 20_000)), None),
        (((200, 2000), (2000, 2000)), None),
        (((200, 2000), (2000, 2000)), 0.01),  # the default falls to 1e-4 once n reaches p
    ):
        fits = (partial(make_problem(*s, "gaussian").rgam, lambda_min_ratio=ratio) for s in shapes)
        small, large = map(median_seconds, fits)
        row = dict(zip(("from", "to"), (f"{n:,} × {p:,}" for n, p in shapes), strict=True))
        row["lambda_min_ratio"] = str(ratio or "default")
        rows.append(row | {"from (s)": small, "to (s)": large, "ratio": large / small})
    return rows


def startup():
    rows = []
    for call in (
        (100, 200, "gaussian", "rgam()"),
        (3000, 30, "cox", "rgam()"),
        (3000, 30, "cox", "cv_rgam(nl_maker='auto')"),
    ):
        with tempfile.TemporaryDirectory() as cache:
            run, start = (
                partial(python, FIRST_FIT.format(*call), NUMBA_CACHE_DIR=cache),
                time.perf_counter(),
            )
            run()
            times = {
                "first run ever (s)": time.perf_counter() - start,
                "later (s)": median_seconds(run, 1),
            }
        rows.append({"call": "{:,} × {}, {}, {}".format(*call), **times})
    return rows


def prediction():
    import pandas as pd

    problem = make_problem(1000, 500, "gaussian")
    frame = pd.DataFrame(problem.x).add_prefix("gene")
    fit = relgam.rgam(frame, problem.y, foldid=problem.foldid, verbose=False)
    many, rows = np.random.default_rng(0).uniform(-1, 1, (100_000, 500)), []
    terms = fit.nzero_lin + fit.nzero_nonlin
    for wanted in (10, 100, 1000):
        index = np.abs(terms - wanted).argmin()
        row = {"terms": terms[index]}
        for name, x, repeats in (
            ("100,000 rows (ms)", many, 3),
            ("one row (ms)", many[:1], 201),
            ("one row of a frame (ms)", frame[:1], 201),
        ):
            row[name] = 1000 * median_seconds(partial(fit.predict, x, fit.lambda_[index]), repeats)
        rows.append(row)
    return rows


def splines():
    problem = make_problem(102, 6033, "gaussian")
    problem.x = (problem.x - problem.x.mean(axis=0)) / problem.x.std(axis=0)
    ours, r = step_seconds(problem)["Step 2"], time_peer("stats", "fit", problem, 60)
    ratio = r / ours if isinstance(r, float) else ""
    return [{"Step 2 (s)": ours, "smooth.spline loop (s)": r, "R / ours": ratio}]


def grid():
    rows = []
    for n, p, family in ((100, 200, "gaussian"), (102, 6033, "binomial")):
        fit = make_problem(n, p, family).cv_rgam
        one = median_seconds(fit, 9)
        four = median_seconds(partial(fit, gamma=[0.4, 0.6, 0.8, 1]), 9)
        times = {"one gamma (s)": one, "four (s)": four, "ratio": four / one}
        rows.append({"n × p": f"{n} × {p:,}", **times})
    return rows


def screening():
    code = PEAK.format(n=500, p=5000, family="gaussian", options="interactions=50")
    return [dict(zip(("rgam (s)", "peak (GB)"), map(float, python(code).split()), strict=True))]


def main():
    parts = {
        f.__name__: f
        for f in (
            million,
            levels,
            growth,
            startup,
            quickstart,
            prediction,
            splines,
            grid,
            screening,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    print_environment()
    for name in chosen:
        print(name, end="\n\n")
        print_table(parts[name]())


if __name__ == "__main__":
    main()
