"""The nl_maker argument: which smoother each feature gets, in each candidate of a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.features.custom import CustomSmoother
from relgam.features.shapes import JointSmoother, Smoother
from relgam.inputs import scalars
from relgam.inputs.schema import Schema
from relgam.runtime.arrays import Ints
from relgam.runtime.errors import quoted
from relgam.smoothers import AUTO, SMOOTHERS


@dataclass(frozen=True, eq=False)
class Smoothing:
    name: str
    smoothers: tuple[Smoother | JointSmoother, ...]
    smoother_of: Ints  # each feature's place in smoothers, or -1 for none

    @property
    def uses_df(self) -> bool:
        in_use = (self.smoothers[place] for place in np.unique(self.smoother_of) if place >= 0)
        return not self.smoothers or not all(isinstance(own, JointSmoother) for own in in_use)

    def among(self, dfs: tuple[float, ...]) -> tuple[float, ...]:
        """Those that it must try."""
        return dfs if self.uses_df else dfs[:1]


def check_smoothings(value: Any, schema: Schema, tuning: bool) -> tuple[Smoothing, ...]:
    given = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    makers = [
        m for own in given for m in (AUTO if isinstance(own, str) and own == "auto" else [own])
    ]
    makers = [m for k, m in enumerate(makers) if not (isinstance(m, str) and m in makers[:k])]
    if not makers:
        raise ValueError("nl_maker is empty; pass at least one smoother")
    if len(makers) > 1 and not tuning:
        raise ValueError(
            f"nl_maker={value!r} chooses among smoothers by cross-validation; use cv_rgam (or a "
            "named s in an estimator), or name one smoother, such as 'adaptive'"
        )
    names = [
        str(m) if isinstance(m, str) else "custom" + f" {k}" * (len(makers) > 1)
        for k, m in enumerate(makers)
    ]
    return tuple(
        Smoothing(name, *_smoothers(maker, schema))
        for name, maker in zip(names, makers, strict=True)
    )


def _smoothers(value: Any, schema: Schema) -> tuple[tuple[Smoother | JointSmoother, ...], Ints]:
    by_feature = value if isinstance(value, Mapping) else {}
    makers = ["spline" if isinstance(value, Mapping) else value]
    maker_of = np.zeros(len(schema), dtype=np.int64)
    for key, maker in by_feature.items():
        feature = schema.feature(key, "nl_maker")
        if schema.levels[feature] and _smoother(maker) is not None:
            raise ValueError(
                f"nl_maker gives a smoother to {schema.names[feature]!r}, which is a category "
                "and so linear only; leave it out, or make the column numeric"
            )
        if schema.knowledge.is_straight[feature] and _smoother(maker) is not None:
            raise ValueError(
                f"nl_maker gives a smoother to {schema.names[feature]!r}, but shapes says that it "
                "is 'linear'; drop one of the two"
            )
        if maker not in makers:
            makers.append(maker)
        maker_of[feature] = makers.index(maker)
    smoothers = [_smoother(maker) for maker in makers]
    is_none = np.array([smoother is None for smoother in smoothers])
    place = np.where(is_none, -1, np.cumsum(~is_none) - 1)
    return tuple(smoother for smoother in smoothers if smoother is not None), place[maker_of]


def _smoother(maker: Any) -> Smoother | JointSmoother | None:
    if isinstance(maker, str):
        return SMOOTHERS.get(
            scalars.choice(
                maker, "nl_maker, unless it is 'auto' for all columns,", [*SMOOTHERS, "none"]
            )
        )
    is_regressor = hasattr(maker, "fit") and hasattr(maker, "predict")
    if isinstance(maker, type) and is_regressor:
        raise TypeError(f"nl_maker is a class; pass an instance, such as {maker.__name__}()")
    if not (is_regressor or (callable(maker) and not hasattr(maker, "fit"))):
        raise TypeError(
            f"nl_maker must be {quoted(SMOOTHERS)}, 'none', a scikit-learn regressor, a function "
            f"(x, residual) -> predictor, or a dict from column to these, not {maker!r}"
        )
    return CustomSmoother(maker)
