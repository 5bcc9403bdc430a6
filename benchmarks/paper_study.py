"""The paper's simulation study. Run it again after an interruption and it resumes."""

import argparse
import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, geometric_mean, print_table
from joblib import Parallel, delayed
from study_plots import save_box_plots
from tqdm import tqdm

import relgam
from relgam.datasets import SETTINGS, simulate

SNRS = (1, 2, 5)
METHODS = {
    "lasso": {"gamma": 0},
    "rgam": {},
    "rgam_sel": {"init_nz": []},
    # 0.01 is the default when n < p. In the large setting it skips the costly, overfitted tail.
    "tuned": {"gamma": [0.4, 0.6, 0.8, 1], "relax": True, "lambda_min_ratio": 0.01},
    "auto": {"nl_maker": "auto"},
    "bayes": None,
}
RUNS, LARGE_RUNS = 20, 4


def run_once(setting, snr, run):
    """Every method on one draw and the same five folds, at lambda_min."""
    data = simulate(setting, snr, np.random.default_rng([SETTINGS.index(setting), snr, run]))
    null_error = np.mean((data.y.mean() - data.signal_test) ** 2)
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    rows = []
    for method, options in METHODS.items():
        given = {"random_state": run, "parallel": False, "verbose": False}
        if options is None:
            fit, s = relgam.bayes_rgam(data.x, data.y, **given), []
        else:
            fit, s = relgam.cv_rgam(data.x, data.y, nfolds=5, **given, **options), ["lambda_min"]
        effects = fit.effects(*s).assign(
            is_true=np.isin(range(data.x.shape[1]), data.true_features)
        )
        kept, firm = (
            effects.kind != "zero",
            effects.get("probability", 0 * effects.importance) > 0.9,
        )
        scores = {
            "error": np.mean((fit.predict(data.x_test, *s) - data.signal_test) ** 2) / null_error,
            "features": int(kept.sum()),
            "true_found": int((kept & effects.is_true).sum()),
            "firm": int(firm.sum()),
            "firm_and_true": int((firm & effects.is_true).sum()),
        }
        rows.append({"setting": setting, "snr": snr, "run": run, "method": method, **scores})
    return rows


def finished_runs(log):
    done = {}
    for line in log.read_text().splitlines() if log.exists() else ():
        try:
            rows = json.loads(line)
        except ValueError:  # a line cut off by the interruption
            continue
        done[rows[0]["setting"], rows[0]["snr"], rows[0]["run"]] = rows
    return done


def run_study(wanted, log):
    done = finished_runs(log)
    waiting = [key for key in wanted if key not in done]
    work = Parallel(-1, return_as="generator_unordered")
    results = work(delayed(run_once)(*key) for key in waiting)
    with log.open("a") as file:
        for rows in tqdm(
            results, total=len(wanted), initial=len(wanted) - len(waiting), unit="run"
        ):
            print("\n" + json.dumps(rows), end="", file=file, flush=True)
    done = finished_runs(log)
    return pd.DataFrame([row for key in wanted for row in done[key]])


def print_summary(results):
    means = results.groupby(["method", "setting", "snr"], sort=False)[["error", "features"]].mean()
    rows = []
    for method in METHODS:
        ratios, row = (means.loc[method] / means.loc["rgam"]).reset_index(), {"method": method}
        small = ratios[ratios.setting != "large"]
        row |= {f"SNR {snr}": geometric_mean(own.error) for snr, own in small.groupby("snr")}
        row |= {"all three": geometric_mean(small.error)}
        row["large"] = geometric_mean(large.error) if len(large := ratios.drop(small.index)) else ""
        row["features"] = float(small.features.mean())
        rows.append(row)
    print("Error, then features, over default RGAM's: the small settings, then the large one\n")
    print_table(rows)
    firm = results[results.setting != "large"][["firm_and_true", "firm"]].sum()
    print("In the small settings, {} of the {} features above 0.9 are true\n".format(*firm))


def print_comparison_with_r(results):
    ours = results.groupby(["setting", "snr", "method"]).error.agg(["mean", "sem"])
    rows = []
    for r in pd.read_csv(HERE / "r_simulation.csv").itertuples():
        if (r.setting, r.snr, r.method) in ours.index:
            mean, se = ours.loc[r.setting, r.snr, r.method]
            apart = f"{(mean - r.error_mean) / np.hypot(se, r.error_se):+.1f}"
            errors = {
                "ours": f"{mean:.3f} ± {se:.3f}",
                "R": f"{r.error_mean:.3f} ± {r.error_se:.3f}",
            }
            rows.append(
                {"setting": r.setting, "SNR": r.snr, "method": r.method, **errors, "z": apart}
            )
    print("Our error beside R's, and their difference in standard errors\n")
    print_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 runs at SNR 2, small settings only")
    parser.add_argument("--out", type=Path, default=Path("output/study"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    plan = [
        *product(SETTINGS[:-1], SNRS, range(RUNS)),
        *product(SETTINGS[-1:], SNRS, range(LARGE_RUNS)),
    ]
    plan = list(product(SETTINGS[:-1], (2,), range(3))) if options.quick else plan
    results = run_study(plan, options.out / "runs.jsonl")
    print_summary(results)
    print_comparison_with_r(results)
    save_box_plots(results, options.out)
    print(f"Box plots are in {options.out}")


if __name__ == "__main__":
    main()
