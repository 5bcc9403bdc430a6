"""Write this format version's model files to saved/. Files of released versions never change."""

from pathlib import Path

import numpy as np
from support import make_table

import relgam
from relgam.storage.archive import FORMAT_VERSION

OFFSET = {"offset": np.linspace(0, 1, 60)}
STRATA = {"strata": np.resize(["a", "b"], 60)}
PATH = {"nlambda": 8, "lambda_min_ratio": 0.01}
CHAINS = {"draws": 10, "chains": 2, "random_state": 0}
SHAPES = {"dose": "increasing", "age": relgam.Cyclic(2), "noise": "linear", "site": "increasing"}
KNOWLEDGE = {"always": ["age", "noise", "site"], "shapes": SHAPES}
PAIRS = {
    "pairs": ["dose:age", "noise:site"],
    "always": ["site:smoker", "dose:smoker"],
    "shapes": {"age": relgam.Cyclic(2), "noise": "linear"},
}


def saved_fits():
    """By name, which starts with the family's."""

    def case(family):
        own = make_table(family, n=60)
        own.x = own.x.mask(np.arange(300).reshape(60, 5) % 11 == 0)
        own.x["site"] = own.x.site.cat.as_ordered()
        own.y = np.where(own.y, "yes", "no") if family == "binomial" else own.y
        return own

    def bayes(family, **options):
        own = case(family)
        return relgam.bayes_rgam(own.x, own.y, family=family, **CHAINS, **options)

    amounts = case("tweedie")
    estimator = relgam.RGAMRegressor(family=relgam.Tweedie(1.3), random_state=0, **PATH)
    causes = case("competing_risks")
    competing = relgam.RGAMSurvival(family="competing_risks", random_state=0, **PATH)
    return {
        "gaussian": case("gaussian").rgam(
            interactions=3, trees=2, nl_maker={"dose": "step"}, **PATH
        ),
        "binomial": case("binomial").cv(nl_maker="auto", keep=True, **PATH),
        "poisson": case("poisson").rgam(**OFFSET, **PATH),
        "cox": case("cox").cv(family=relgam.Cox("efron"), relax=True, **STRATA, **PATH),
        "gamma": case("gamma").rgam(nl_maker="adaptive", **PATH),
        "negative_binomial": case("negative_binomial").rgam(**PATH),
        "tweedie-estimator": estimator.fit(amounts.x, amounts.y),
        "gaussian-bayes": bayes("gaussian"),
        "cox-bayes": bayes("cox", **STRATA),
        "poisson-shapes": case("poisson").rgam(**KNOWLEDGE, **PATH),
        "binomial-bayes-shapes": bayes("binomial", groups=np.arange(60) % 6, **KNOWLEDGE),
        "gaussian-pairs": case("gaussian").rgam(interactions=3, **PAIRS, **PATH),
        "poisson-bayes-pairs": bayes("poisson", **PAIRS),
        "multinomial": case("multinomial").cv(pairs=["dose:age"], keep=True, **PATH),
        "multinomial-bayes": bayes("multinomial", groups=np.arange(60) % 6, pairs=["dose:age"]),
        "competing_risks-bayes": bayes("competing_risks", **STRATA),
        "competing_risks-estimator": competing.fit(causes.x, causes.y),
    }


def fits_of(result):
    """The fit that was asked for, and the path within it, or its last cause's."""
    result = getattr(result, "cv_fit_", result)
    if isinstance(result, relgam.CompetingRisksFit):
        return result, fits_of(result.cause(result.causes[-1]))[1]
    return result, getattr(result, "glmfit", result)


def answers(result, x):
    """What a saved fit must go on giving."""
    result, fit = fits_of(result)
    training = fit._state.training
    offset = np.zeros(len(x)) if training.has_offset else None
    found = {
        "link": fit.predict(x, newoffset=offset),
        "importance": fit.effects().importance.to_numpy(),
    }
    found["contrasts"] = fit.contrasts().effect.to_numpy()
    if isinstance(fit, relgam.BayesRGAMFit):
        found["band"] = fit.band(x, 1).to_numpy()
        if fit.group_sd:
            found["groups"] = fit.group_effects().to_numpy()
    else:
        found["coef"] = fit.coef().to_numpy()
    if isinstance(result, relgam.CVRGAMFit):
        found |= {"cvm": result.cvm, "lambda_1se": result.lambda_1se}
    if fit.family == "cox":
        strata = {"strata": next(iter(training.strata), None)}
        found["survival"] = result.predict_survival(x, **strata)
        if getattr(fit._state, "hazard_draws", None):
            found["intervals"] = np.array(result.survival_interval(x, **strata))
    return found


if __name__ == "__main__":
    folder = Path(__file__).parent / "saved" / f"format{FORMAT_VERSION}"
    folder.mkdir(parents=True)
    new = make_table(n=8, seed=1).x.round(3)
    new.loc[0, ["age", "site"]] = None
    new.to_csv(folder / "x.csv", index=False)
    for name, result in saved_fits().items():
        result.save(folder / f"{name}.rgam")
        np.savez(folder / f"{name}.npz", **answers(result, new))
