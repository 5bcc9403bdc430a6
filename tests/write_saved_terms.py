"""Write files that hold every kind of term that the installed release can store.

With a release on PYTHONPATH, it writes that release's own files to saved/formatN-terms/.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import relgam
from relgam.storage.archive import FORMAT_VERSION

PATH = {"nlambda": 8, "lambda_min_ratio": 0.001, "random_state": 0}
CHAINS = {"draws": 10, "chains": 2, "random_state": 0}


def tied_table(rows=1500):
    """A dose of 0.3 and an age of 0.25 each have an effect of their own."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(
        {
            "dose": rng.integers(-50, 51, rows) / 50,
            "age": rng.integers(-8, 8, rows) / 8,
            "noise": rng.uniform(-1, 1, rows),
            "site": pd.Categorical(rng.choice(["east", "north", "west"], rows), ordered=True),
            "smoker": rng.random(rows) < 0.4,
        }
    )
    y = np.sin(2 * x.dose) + 5 * (x.dose == 0.3) + np.cos(np.pi * x.age + 1) + 3 * (x.age == 0.25)
    y += np.tanh(3 * x.noise) + x.site.cat.codes + x.smoker * (1 + x.dose)
    y += x.dose * np.sin(np.pi * x.age) + rng.normal(0, 0.3, rows)
    return x.mask(rng.random(x.shape) < [0.03, 0.03, 0.03, 0.03, 0]), y.to_numpy(dtype=float)


def fits_with_every_term(x, y):
    smoothers = {"dose": "adaptive", "age": "step"}
    fits = {
        "gaussian": relgam.rgam(x, y, nl_maker=smoothers, interactions=3, trees=6, **PATH),
        "gaussian-bayes": relgam.bayes_rgam(x, y, **CHAINS),
    }
    if FORMAT_VERSION < 3:
        return fits
    shapes = {"age": relgam.Cyclic(2), "noise": "increasing", "site": "increasing"}
    known = {"shapes": shapes, "always": ["dose:smoker"], "pairs": ["dose:age"]}
    fits["gaussian-shapes"] = relgam.rgam(x, y, nl_maker="adaptive", **known, **PATH)
    fits["gaussian-bayes-shapes"] = relgam.bayes_rgam(x, y, **known, **CHAINS)
    fits["gaussian-bayes-groups"] = relgam.bayes_rgam(
        x, y, shapes={"noise": "linear"}, groups=np.arange(len(y)) % 6, **CHAINS
    )
    return fits


def answers(fit, x):
    found = {
        "link": fit.predict(x),
        "importance": fit.effects().importance.to_numpy(),
        "contrasts": fit.contrasts().effect.to_numpy(),
    }
    if isinstance(fit, relgam.BayesRGAMFit):
        return found | {"band": fit.band(x, 1).to_numpy()}
    return found | {"coef": fit.coef().to_numpy()}


if __name__ == "__main__":
    folder = Path(__file__).parent / "saved" / f"format{FORMAT_VERSION}-terms"
    folder.mkdir(parents=True)
    x, y = tied_table()
    new = x.dropna().head(8).reset_index(drop=True)
    new["dose"] = [0.3, 0.3, 0.29, 0.2, -1, 1, np.nan, 0.55]
    new["age"] = [0.25, 0.5, 0.25, 0.24, 0.875, -1, 0.25, np.nan]
    new.loc[0, ["noise", "site"]] = None
    new.to_csv(folder / "x.csv", index=False)
    for name, fit in fits_with_every_term(x, y).items():
        fit.save(folder / f"{name}.rgam")
        np.savez(folder / f"{name}.npz", **answers(fit, pd.read_csv(folder / "x.csv")))
