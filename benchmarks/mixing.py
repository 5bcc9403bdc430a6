"""Speed and mixing of bayes_rgam: beside an earlier release, on threads, by rows, and cold."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings

from common import geometric_mean, make_problem, print_environment, print_table
from real_tables import read_index, read_table

import relgam

THREADED = ("college", "credit", "rotterdam", "fatalities")
ONE_OF_EACH_FAMILY = ("wage", "credit", "doctorvisits", "rotterdam")
WORKERS = ("serve", "first_calls")
ROWS = (40_000, 400_000)


def timed(data, **options):
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relgam.RGAMWarning)
        fit = relgam.bayes_rgam(**data, random_state=0, verbose=False, **options)
    return time.perf_counter() - start, fit


def serve(folder):
    """Fit each table that is named on standard input, with whichever relgam this process has."""
    for name in sys.stdin:
        data = read_table(folder, name.strip())
        timed(data, draws=10, chains=1)  # loads the kernels
        seconds, fit = timed(data)
        print(json.dumps([seconds, fit.ess, fit.r_hat]), flush=True)


def beside(folder, earlier):
    """The two releases take turns, so that both meet the same noise."""
    command, pipes = [sys.executable, __file__, "serve", folder], subprocess.PIPE
    servers = [
        subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True, env=os.environ | extra)
        for extra in ({}, {"PYTHONPATH": earlier})
    ]
    rows = []
    for name in read_index(folder).index:
        rows.append(row := {"table": name})
        for server, label in zip(servers, ("", "earlier "), strict=True):
            print(name, file=server.stdin, flush=True)
            found = json.loads(server.stdout.readline())
            row |= dict(zip((f"{label}s", f"{label}size", f"{label}R-hat"), found, strict=True))
    for server in servers:
        server.communicate()
    print_table(rows)
    times = [row["s"] / row["earlier s"] for row in rows]
    rates = [row["size"] / row["earlier size"] / t for row, t in zip(rows, times, strict=True)]
    settled = sum(row["R-hat"] <= 1.05 and row["size"] >= 100 for row in rows)
    print(f"time: {geometric_mean(times):.2f} of the earlier release's, at most {max(times):.2f}")
    print(f"effective draws a second: {geometric_mean(rates):.1f} times; settled on {settled}")


def threads(folder):
    rows = []
    for name in THREADED:
        data = read_table(folder, name)
        timed(data, draws=10)
        runs = [[timed(data, parallel=count)[0] for count in (1, 2)] for _ in range(3)]
        one, two = map(min, zip(*runs, strict=True))
        rows.append({"table": name, "one thread": one, "two": two, "ratio": one / two})
    print_table(rows)


def scale():
    rows = []
    for family in ("gaussian", "binomial"):
        for count in (1000, *ROWS):  # the first loads the kernels
            problem = make_problem(count, 10, family)
            tracemalloc.start()
            seconds, fit = timed({"x": problem.x, "y": problem.y, "family": family})
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            if count in ROWS:
                found = {"s": seconds, "peak MB": peak / 1e6, "size": fit.ess}
                rows.append({"family": family, "rows": f"{count:,}", **found})
    print_table(rows)


def first_calls(folder, name):
    """What each first call takes beyond a second one is its compiling."""
    data = read_table(folder, name)
    additions = {
        "plain": {},
        "monotone": {
            "shapes": {data["x"].select_dtypes("number").nunique().idxmax(): "increasing"}
        },
        "groups": {"groups": [row % 20 for row in range(len(data["x"]))]},
    }
    waits = {key: timed(data, **a)[0] - timed(data, **a)[0] for key, a in additions.items()}
    print(json.dumps({"table": name, "family": data["family"], **waits}))


def compiling(folder):
    """Each table in a process of its own, from an empty cache."""
    rows = []
    for name in ONE_OF_EACH_FAMILY:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, __file__, "first_calls", folder, name]
            found = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        rows.append(json.loads(found))
    print_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["beside", "threads", "scale", "compiling", *WORKERS])
    parser.add_argument("folder", nargs="?", help="laid out as real_tables.py says")
    parser.add_argument("other", nargs="?", help="for beside: a checkout of the other release")
    part, *given = (value for value in vars(parser.parse_args()).values() if value)
    if part not in WORKERS:
        print_environment()
    globals()[part](*given)


if __name__ == "__main__":
    main()
