"""Time rgam and 5-fold cv_rgam beside the peers that are installed: warm, medians of three."""

import argparse
from functools import partial

from common import geometric_mean, make_problem, median_seconds, print_environment, print_table
from peers import time_peer
from tqdm import tqdm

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
PEERS = ("relgam", "gamsel", "SAM", "pyGAM")
R_RELGAM_LIMIT = 600


def step_seconds(problem):
    job = rgam_job(problem.x, problem.y, **problem._arguments({}))
    with job.running("steps", 3):
        step1 = partial(steps.fit_linear_lasso, job.data, job.settings, job.workers)
        linear = step1()

        def step2():
            return list(steps.build_columns(linear, job.settings, job.workers))

        step3 = partial(steps.fit_final_lasso, step2()[0], job.settings, 0.6, None)
        return {
            f"Step {i}": median_seconds(step) for i, step in enumerate((step1, step2, step3), 1)
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--limit", type=float, default=20, help="seconds for another method's run")
    options = parser.parse_args()
    print_environment()

    timings, others, per_step = [], [], []
    for n, p, family in tqdm(SHAPES, disable=None):
        problem, shape = make_problem(n, p, family), {"n × p": f"{n:,} × {p:,}", "family": family}
        per_step.append(shape | step_seconds(problem))
        too_slow = {}
        for task, fit in (("fit", problem.rgam), ("cv", problem.cv_rgam)):
            ours, theirs = median_seconds(fit), {}
            one_thread = median_seconds(partial(fit, parallel=False))
            for peer in options.peers:
                limit = R_RELGAM_LIMIT if peer == "relgam" else options.limit
                theirs[peer] = too_slow.get(peer) or time_peer(peer, task, problem, limit)
                if str(theirs[peer]).startswith("over"):
                    too_slow[peer] = theirs[peer]
            row, r = shape | {"call": fit.__name__, "ours": ours}, theirs.pop("relgam", "not run")
            ratio = r / ours if isinstance(r, float) else ""
            timings.append(row | {"one thread": one_thread, "R relgam": r, "R / ours": ratio})
            others.append(row | theirs)

    print("Seconds\n")
    for table in (timings, per_step, others):
        print_table(table)
    if ratios := [row["R / ours"] for row in timings if row["R / ours"]]:
        print(f"R / ours: geometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
