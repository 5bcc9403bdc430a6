"""Write this format version's model files to saved/. Files of released versions never change."""

from pathlib import Path

import numpy as np
from support import make_table

from relgam.storage.archive import FORMAT_VERSION

OPTIONS = {
    "gaussian": {"interactions": 3, "trees": 2, "nl_maker": {"dose": "step"}},
    "binomial": {"gamma": [0.5, 1], "keep": True},
    "poisson": {"offset": np.linspace(0, 1, 60)},
    "cox": {"relax": True},
}


def answers(result, x):
    """What a saved fit must go on giving."""
    fit = getattr(result, "glmfit", result)
    offset = np.zeros(len(x)) if fit.family == "poisson" else None
    found = {"link": fit.predict(x, newoffset=offset), "coef": fit.coef().to_numpy()}
    found["importance"] = fit.effects().importance.to_numpy()
    if result is not fit:
        found |= {"cvm": result.cvm, "lambda_1se": result.lambda_1se}
    if fit.family == "cox":
        found["survival"] = result.predict_survival(x)
    return found


if __name__ == "__main__":
    folder = Path(__file__).parent / "saved" / f"format{FORMAT_VERSION}"
    folder.mkdir(parents=True)
    new = make_table(n=8, seed=1).x.round(3)
    new.to_csv(folder / "x.csv", index=False)
    for family, options in OPTIONS.items():
        case = make_table(family, n=60)
        y = np.where(case.y, "yes", "no") if family == "binomial" else case.y
        fit = case.cv if family in ("binomial", "cox") else case.rgam
        result = fit(y=y, nlambda=8, lambda_min_ratio=0.01, **options)
        result.save(folder / f"{family}.rgam")
        np.savez(folder / f"{family}.npz", **answers(result, new))
