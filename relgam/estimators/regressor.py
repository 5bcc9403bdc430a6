"""Continuous outcomes and counts."""

from typing import Any

from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score, r2_score
from sklearn.utils import check_array, column_or_1d

from relgam.estimators.base import RGAMEstimator
from relgam.inputs import scalars
from relgam.runtime.arrays import Array

POWERS = {"gaussian": 0, "poisson": 1}


class RGAMRegressor(RegressorMixin, RGAMEstimator):
    """A reluctant GAM for a continuous outcome or, with `family="poisson"`, for counts.

    Examples
    --------
    >>> from relgam import RGAMRegressor, datasets
    >>> data = datasets.simulate("nonlinear", n=400, p=20, snr=5, random_state=0)
    >>> model = RGAMRegressor(random_state=0).fit(data.x, data.y)
    >>> model.score(data.x_test, data.signal_test) > 0.8
    True
    """

    def __init__(
        self,
        *,
        family: str = "gaussian",
        s: str | float = "lambda_min",
        cv: Any = 5,
        type_measure: str = "deviance",
        gamma: Any = None,
        df: Any = 4,
        init_nz: Any = None,
        nl_maker: Any = "spline",
        interactions: int = 0,
        trees: int = 0,
        relax: bool = False,
        blend: Any = None,
        penalty_factor: Any = None,
        nlambda: int = 100,
        lambda_min_ratio: float | None = None,
        standardize: bool = True,
        tol: float = 0.01,
        remove_lin: bool = True,
        step1_early_stop: bool = True,
        missing: str = "indicator",
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool | None = False,
    ) -> None:
        super().__init__(
            s=s,
            cv=cv,
            type_measure=type_measure,
            gamma=gamma,
            df=df,
            init_nz=init_nz,
            nl_maker=nl_maker,
            interactions=interactions,
            trees=trees,
            relax=relax,
            blend=blend,
            penalty_factor=penalty_factor,
            nlambda=nlambda,
            lambda_min_ratio=lambda_min_ratio,
            standardize=standardize,
            tol=tol,
            remove_lin=remove_lin,
            step1_early_stop=step1_early_stop,
            solver=solver,
            missing=missing,
            n_jobs=n_jobs,
            random_state=random_state,
            verbose=verbose,
        )
        self.family = family

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = bool(POWERS.get(str(self.family)))
        return tags

    def _family_name(self) -> str:
        return scalars.choice(self.family, "family", POWERS)

    def _check_y(self, y: Any) -> tuple[Any, Array]:
        y = column_or_1d(check_array(y, ensure_2d=False, input_name="y"), warn=True)
        return y, y

    def predict(self, X: Any, *, offset: Any = None, type: str = "response") -> Any:
        """The mean of the outcome, or another `type` of `RGAMFit.predict`, such as "terms"."""
        return self._predict(X, type, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The share of deviance explained: R², or for counts D² as in `PoissonRegressor`."""
        predicted, power = self.predict(X, offset=offset), POWERS[self.fit_.family]
        if power == 0:
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        return float(d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=power))
