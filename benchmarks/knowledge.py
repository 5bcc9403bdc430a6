"""What groups cost, whether a treatment's interval covers, and what true shapes gain."""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import outcome, print_environment, print_table
from mixing import timed

import relgam

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
CURVES = {
    "line": lambda t: t,
    "plateaus": lambda t: np.tanh(12 * (t - 0.5)),
    "late rise": lambda t: np.exp(6 * t),
    "early rise": lambda t: np.log(t + 0.02),
    "hinge": lambda t: np.maximum(t - 0.6, 0),
    "two steps": lambda t: 1.0 * (t > 0.3) + (t > 0.8),
}


def clustered(family, rows, count, rng):
    """Ten features. The last two are the group's own: one that matters, and one that does not.

    They have a little noise, or the fit without groups would be slowed by their tied values.
    """
    group = rng.integers(0, count, rows)
    x = np.column_stack([rng.normal(size=(rows, 8)), rng.normal(size=(count, 2))[group]])
    x += 1e-3 * rng.normal(size=x.shape)
    signal = 0.4 * x[:, 0] + 0.4 * np.sin(2 * x[:, 1]) + 0.2 * x[:, 2] ** 2 + 0.3 * x[:, 8]
    y = outcome(family, signal + 0.5 * rng.normal(size=count)[group], rng)
    return {"x": x, "y": y, "family": family}, group


def groups(runs):
    rows = []
    for family, sd in zip(FAMILIES, (0.5, 1.0, 0.25, 0.5), strict=True):
        data, group = clustered(family, 50_000, 5000, np.random.default_rng(0))
        timed(data, groups=group, draws=10, chains=1)  # loads the kernels
        pairs = [[timed(data, groups=own) for own in (None, group)] for _ in range(runs or 2)]
        without, within = np.min([[seconds for seconds, _ in pair] for pair in pairs], axis=0)
        fit = pairs[0][1][1]
        costs = {"s without": without, "s with": within, "ratio": within / without}
        found = {"size": fit.ess, "R-hat": fit.r_hat, "group_sd": fit.group_sd, "true": sd}
        rows.append({"family": family, **costs, **found})
    print_table(rows)


def confounded(family, features, bent, rng):
    """Three confounders drive the treatment, x0, far more than the outcome."""
    x = rng.normal(size=(400, features))
    drive = (x[:, 1:4] ** 2 - 1) / 2**0.5 if bent else x[:, 1:4]
    x[:, 0] = drive.sum(axis=1) + rng.normal(size=400) > 0
    signal = 0.25 * x[:, 0] + 0.1 * drive.sum(axis=1) + 0.7 * np.cos(2 * x[:, 4])
    return {"x": x, "y": outcome(family, signal, rng), "family": family}


def treatment(runs):
    rows = []
    designs = [(family, 20, False) for family in FAMILIES]
    for family, features, bent in [*designs, ("gaussian", 20, True), ("gaussian", 200, False)]:
        truth, found = {"binomial": 0.5, "poisson": 0.125}.get(family, 0.25), []
        for run in range(runs or 100):
            data = confounded(family, features, bent, np.random.default_rng(run))
            fit = timed(data, always=["x0"], draws=150, chains=2)[1]
            found.append(fit.contrasts().loc[0, ["effect", "lower", "upper"]].to_numpy(float))
        effect, lower, upper = np.transpose(found)
        design = {"family": family, "features": features, "confounders": ("lines", "curves")[bent]}
        bias = (effect.mean() - truth) / effect.std()
        covered = np.mean((lower <= truth) & (truth <= upper))
        rows.append(design | {"covered": covered, "bias in sds": bias})
    print_table(rows)


def shapes(runs):
    """Errors are with the shape over those without, for one true curve among five features."""
    rows, grid = [], np.linspace(0.02, 0.98, 49)
    for name, curve in CURVES.items():
        errors, covered = np.zeros((3, 2)), []
        for run in range(runs or 20):
            rng = np.random.default_rng(run)
            x = pd.DataFrame(rng.random((400, 5))).add_prefix("x")
            term = curve(x.x0.to_numpy())
            truth = 0.7 * (curve(grid) - term.mean()) / term.std()
            y = 0.7 * term / term.std() + x.x1 + rng.normal(size=400)
            for k, told in enumerate(({}, {"x0": "increasing"})):
                band = timed({"x": x, "y": y}, shapes=told)[1].band(grid, "x0")
                errors[0, k] += np.var(band.estimate - truth)
                for place, smoother in enumerate(("auto", "spline"), 1):
                    fit = relgam.cv_rgam(x, y, nl_maker=smoother, shapes=told, random_state=0)
                    errors[place, k] += np.var(fit.getf(grid, "x0", s="lambda_min") - truth)
            covered.append(np.mean((band.lower <= truth) & (truth <= band.upper)))
        ratios = zip(("bayes_rgam", '"auto"', '"spline"'), errors[:, 1] / errors[:, 0], strict=True)
        rows.append({"curve": name, **dict(ratios), "band covers": np.mean(covered)})
    print_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["groups", "treatment", "shapes"])
    parser.add_argument("--runs", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", relgam.RGAMWarning)
    print_environment()
    globals()[given.part](given.runs)


if __name__ == "__main__":
    main()
