"""Time rgam and cv_rgam beside the peers that are installed, warm."""

import argparse
import json
import os
import subprocess
import sys
import warnings
from functools import partial

from common import (
    HERE,
    geometric_mean,
    make_problem,
    median_seconds,
    print_environment,
    print_table,
)
from lasso_peer import beside_adelie
from peers import time_peer
from real_tables import read_index, time_default_cv
from tqdm import tqdm

import relgam
from relgam import steps
from relgam.fit import rgam_job

SHAPES = (
    (100, 200, "gaussian"),
    (1000, 500, "gaussian"),
    (102, 6033, "binomial"),
    (20000, 100, "gaussian"),
    (5000, 100, "binomial"),
    (5000, 100, "poisson"),
    (2000, 100, "cox"),
    (200, 1000, "cox"),
)
OTHER_PEERS = ("SAM", "gamsel", "pyGAM")
R_RELGAM_LIMIT = 600


def step_seconds(problem, **options):
    job = rgam_job(problem.x, problem.y, **problem.arguments(options))
    settings, workers = job.settings, job.run.workers
    with job.run.started("steps", 3):
        step1 = partial(steps.fit_linear_lasso, job.data, job.row_folds, settings, workers)
        linear = step1()

        def step2():
            return list(steps.build_columns(linear, settings, workers))

        step3 = partial(steps.fit_final_lasso, step2()[0], settings, 0.6, None)
        return {
            f"Step {i}": median_seconds(step) for i, step in enumerate((step1, step2, step3), 1)
        }


def time_shapes(options):
    timings, others = [], []
    for n, p, family in tqdm(SHAPES, disable=None):
        problem, shape = make_problem(n, p, family), {"n × p": f"{n:,} × {p:,}", "family": family}
        for task, fit in (("fit", problem.rgam), ("cv", problem.cv_rgam)):
            ours = {
                solver: median_seconds(partial(fit, solver=solver)) for solver in ("auto", "newton")
            }
            r = time_peer("relgam", task, problem, R_RELGAM_LIMIT, options.repeats)
            ratios = {
                f"R / {name}": r / own if isinstance(r, float) else "" for name, own in ours.items()
            }
            timings.append(shape | {"call": fit.__name__} | ours | {"R relgam": r} | ratios)
        row = shape | step_seconds(problem, solver="newton")
        row |= {peer: time_peer(peer, "fit", problem, options.limit) for peer in options.peers}
        others.append(row)
    for row, shape in zip(others, SHAPES, strict=True):  # last, since it brings threads of its own
        row |= beside_adelie(make_problem(*shape))
    print_table(timings)
    print_table(others)
    print_ratios("R / auto", timings)
    print_ratios("R / newton", timings)
    print_ratios("adelie / ours", others)


def time_tables(options):
    """The best of a few runs, in turn with those of any other version."""
    command, rows = [sys.executable, HERE / "real_tables.py", options.tables], []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": options.baseline}, **pipes
    ) as old:
        for name in tqdm(options.names or read_index(options.tables).index, disable=None):
            ours, theirs = [], []
            for _ in range(options.repeats):
                ours.append(time_default_cv(options.tables, name))
                if options.baseline:
                    print(name, file=old.stdin, flush=True)
                    theirs.append(json.loads(old.stdout.readline()))
            seconds, loss = min(ours)
            rows.append({"table": name, "ours": seconds})
            if theirs:
                version, their_seconds, their_loss = min(theirs)
                rows[-1] |= {version: their_seconds, "ratio": their_seconds / seconds}
                rows[-1]["best loss"] = f"{100 * (loss / their_loss - 1):+.2f}%"
    print_table(rows)
    if options.baseline:
        print_ratios("ratio", rows)


def print_ratios(name, rows):
    if ratios := [row[name] for row in rows if row.get(name)]:
        print(f"{name}: geometric mean {geometric_mean(ratios):.2f}, least {min(ratios):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", help="a folder of real tables, laid out as real_tables.py says")
    parser.add_argument("--names", nargs="+", help="the tables to time; by default all")
    parser.add_argument(
        "--baseline", default="", help="a checkout of another version, for the tables"
    )
    parser.add_argument("--no-shapes", action="store_true", help="skip the simulated shapes")
    parser.add_argument("--peers", nargs="*", choices=OTHER_PEERS, default=["SAM"])
    parser.add_argument("--limit", type=float, default=20, help="seconds for such a peer's run")
    parser.add_argument("--repeats", type=int, default=3, help="of R's runs, and of each table's")
    options = parser.parse_args()
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    print_environment()
    if options.tables:
        time_tables(options)
    if not options.no_shapes:
        time_shapes(options)


if __name__ == "__main__":
    main()
