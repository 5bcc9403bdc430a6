"""How often ending Step 1 early picks the same lambda as following the whole path."""

import argparse
import time

import numpy as np
import pandas as pd
from common import outcome, print_table
from joblib import Parallel, delayed
from tqdm import tqdm

from relgam.families import FAMILIES
from relgam.families.response import Response
from relgam.inputs.folds import deal
from relgam.lasso.choice import route_for
from relgam.lasso.path import AutoLambdas
from relgam.lasso.problem import Design, Problem
from relgam.lasso.route import Lasso
from relgam.lasso.selection import select_by_cv
from relgam.runtime.blas import single_threaded_blas
from relgam.runtime.workers import Workers

SHAPES = ((50, 10), (100, 20), (100, 90), (100, 200), (60, 500), (120, 1500), (200, 50), (1000, 30))


def compare(seed):
    rng = np.random.default_rng(seed)
    family, (n, p) = list(FAMILIES.values())[seed % 4], SHAPES[seed // 4 % len(SHAPES)]
    correlation = rng.choice([0, 0.3, 0.8])
    x = correlation**0.5 * rng.normal(size=(n, 1)) + (1 - correlation) ** 0.5 * rng.normal(
        size=(n, p)
    )
    true = x[:, : rng.choice([1, 5, 20])]
    bend = rng.choice([0, 0.5, 1])
    signal = ((1 - bend) * true + bend * np.sin(2 * true)) @ rng.normal(size=true.shape[1])
    y = outcome(
        family.name, rng.choice([0, 0.5, 1, 2]) * (signal - signal.mean()) / signal.std(), rng
    )
    y, times = (y[:, 1], y[:, 0]) if y.ndim == 2 else (y, None)
    response, _, _ = family.standardize(Response(y, np.ones(n), np.zeros(n), times))
    folds = deal(5, family.balanced(response), rng)
    problem = Problem(Design.of((x - x.mean(axis=0)) / x.std(axis=0)), response, family)
    lambdas = AutoLambdas.down_to(0.01 if n < p else 1e-4, 100)

    chosen, seconds = {}, {}
    with single_threaded_blas():
        for name, early_stop in (("early (s)", True), ("whole (s)", False)):
            start = time.perf_counter()
            lasso, splits = Lasso.with_folds(problem, np.ones(p), Workers(), folds)
            path = select_by_cv(lasso, route_for("auto", lasso, False), lambdas, splits, early_stop)
            chosen[early_stop], seconds[name] = path.lambdas[0], time.perf_counter() - start
    same = np.isclose(chosen[True], chosen[False], rtol=1e-6)
    return {"family": family.name, "problems": 1, "same lambda": int(same), **seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=500)
    count = parser.parse_args().problems
    results = Parallel(-1, prefer="threads", return_as="generator")(
        map(delayed(compare), range(count))
    )
    table = pd.DataFrame(tqdm(results, total=count, disable=None))
    table = pd.concat([table, table.assign(family="all")]).groupby("family", sort=False).sum()
    print_table(table.reset_index().to_dict("records"))


if __name__ == "__main__":
    main()
