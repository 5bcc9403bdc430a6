"""Reluctant generalized additive models (Tay and Tibshirani, arXiv:1912.01808)."""

from typing import TYPE_CHECKING, Any

from relgam import datasets
from relgam.bayes import bayes_rgam
from relgam.cv import cv_rgam
from relgam.degrees_of_freedom import effective_df
from relgam.families import CompetingRisks, Cox, NegativeBinomial, Tweedie
from relgam.features.knowledge import Cyclic
from relgam.fit import rgam
from relgam.loading import load
from relgam.results.bayes_fit import BayesRGAMFit
from relgam.results.competing_fit import CompetingRisksFit
from relgam.results.cv_fit import CVRGAMFit
from relgam.results.rgam_fit import RGAMFit, getf
from relgam.runtime.errors import RGAMWarning
from relgam.versions import __version__, show_versions

if TYPE_CHECKING:
    from relgam.estimators import RGAMClassifier, RGAMRegressor, RGAMSurvival

__all__ = [
    "BayesRGAMFit",
    "CVRGAMFit",
    "CompetingRisks",
    "CompetingRisksFit",
    "Cox",
    "Cyclic",
    "NegativeBinomial",
    "RGAMClassifier",
    "RGAMFit",
    "RGAMRegressor",
    "RGAMSurvival",
    "RGAMWarning",
    "Tweedie",
    "__version__",
    "bayes_rgam",
    "cv_rgam",
    "datasets",
    "effective_df",
    "getf",
    "load",
    "rgam",
    "show_versions",
]


def __getattr__(name: str) -> Any:
    if name in __all__:  # an estimator: scikit-learn takes a second to import
        from relgam import estimators

        return getattr(estimators, name)
    raise AttributeError(f"module 'relgam' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
