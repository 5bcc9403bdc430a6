"""The arguments that say which model to fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relgam.families.base import Family
from relgam.features.knowledge import Knowledge, PairRequest
from relgam.inputs import scalars
from relgam.inputs.arguments import ModelArguments
from relgam.inputs.columns import is_pandas
from relgam.inputs.pairs import pair_name, read_pairs
from relgam.inputs.schema import Schema
from relgam.inputs.smoothing import Smoothing, check_smoothings
from relgam.lasso.choice import SOLVERS
from relgam.lasso.relaxation import BLENDS
from relgam.runtime.arrays import Bools, Floats, Ints
from relgam.runtime.errors import quoted

LARGEST = 1e100
WIDEST_PENALTY_RATIO = 1e12


@dataclass(frozen=True, eq=False)
class LinearSettings:
    """What Step 1 needs."""

    family: Family
    lambda_min_ratio: float | None
    standardize: bool
    step1_early_stop: bool
    solver: str
    linear_penalty: Floats  # for each feature
    unshrunk_pairs: Ints
    tol: float

    @staticmethod
    def plain(family: Family, schema: Schema) -> "LinearSettings":
        """For a start. Every line is penalised, since a free one can run off to infinity."""
        unknowing = replace(schema, knowledge=Knowledge.none(len(schema)))
        penalty = _penalties(None, unknowing)[0]
        return LinearSettings(
            family, None, True, True, "auto", penalty, unknowing.knowledge.always_pairs, 0.01
        )


@dataclass(frozen=True, eq=False)
class Settings(LinearSettings):
    lambdas: Floats | None
    nlambda: int
    init_nz: Bools
    built_penalty: Floats
    smoothings: tuple[Smoothing, ...]
    remove_lin: bool
    pairs: PairRequest
    interactions: int
    trees: int
    tree_seed: int
    relax: bool
    gammas: tuple[float, ...]
    dfs: tuple[float, ...]
    blends: tuple[float, ...]

    @property
    def is_adaptive(self) -> bool:
        """Some candidate runs the adaptive smoother, as any pairs do."""
        return bool(self.pairs) or not all(own.uses_df for own in self.smoothings)


def check_settings(
    given: ModelArguments, family: Family, schema: Schema, tree_seed: int, tuning: bool
) -> Settings:
    """With ``tuning``, gamma, df, blend and nl_maker may list several values."""
    init_nz = np.ones(len(schema), dtype=bool)
    if given.init_nz is not None:
        init_nz = schema.chosen(given.init_nz, "init_nz")
    gamma = (0.6 if init_nz.any() else 0.8) if given.gamma is None else given.gamma
    relax = scalars.flag(given.relax, "relax")
    blend = given.blend
    if blend is None:
        blend = BLENDS if relax and tuning else 1.0
    elif not relax:
        raise ValueError("blend applies only to a relaxed fit; pass relax=True as well")
    linear_penalty, built_penalty = _penalties(given.penalty_factor, schema)
    pairs = read_pairs(given.pairs, schema)
    for pair in pairs.named:
        if left_out := [j for j in pair if np.isinf(linear_penalty[j]) and j not in schema.empty]:
            raise ValueError(
                f"the pair {pair_name(pair, schema)!r} needs {schema.names[left_out[0]]!r}, but an "
                "infinite penalty_factor leaves that out; drop one of the two"
            )
    return Settings(
        family=family,
        lambdas=None if given.lambda_ is None else check_lambdas(given.lambda_),
        lambda_min_ratio=_ratio(given.lambda_min_ratio),
        nlambda=scalars.whole_number(given.nlambda, "nlambda", 1),
        standardize=scalars.flag(given.standardize, "standardize"),
        step1_early_stop=scalars.flag(given.step1_early_stop, "step1_early_stop"),
        solver=scalars.choice(given.solver, "solver", SOLVERS),
        init_nz=init_nz,
        linear_penalty=linear_penalty,
        built_penalty=built_penalty,
        smoothings=check_smoothings(given.nl_maker, schema, tuning),
        tol=scalars.number(given.tol, "tol", 1e-12, 10),
        remove_lin=scalars.flag(given.remove_lin, "remove_lin"),
        pairs=pairs,
        unshrunk_pairs=schema.knowledge.always_pairs,
        interactions=scalars.whole_number(given.interactions, "interactions", 0),
        trees=scalars.whole_number(given.trees, "trees", 0),
        tree_seed=tree_seed,
        relax=relax,
        gammas=_candidates(gamma, "gamma", 0, 1, tuning),
        dfs=_candidates(given.df, "df", 2, LARGEST, tuning),
        blends=_candidates(blend, "blend", 0, 1, tuning),
    )


def check_lambdas(value: Any) -> Floats:
    """The distinct values, largest first."""
    return np.unique(scalars.number_list(value, "lambda_", 0, LARGEST))[::-1].copy()


def _candidates(value: Any, name: str, low: float, high: float, tuning: bool) -> tuple[float, ...]:
    values = tuple(dict.fromkeys(scalars.number_list(value, name, low, high).tolist()))
    if len(values) > 1 and not tuning:
        raise ValueError(f"rgam takes one {name}; use cv_rgam to choose among several")
    return values


def _ratio(value: Any) -> float | None:
    if value is None:
        return None
    ratio = scalars.number(value, "lambda_min_ratio", 0, 1)
    if not 0 < ratio < 1 - 1e-9:
        raise ValueError(f"lambda_min_ratio must lie strictly between 0 and 1, not {value}")
    return ratio


def _penalties(value: Any, schema: Schema) -> tuple[Floats, Floats]:
    """The factors for linear and for built columns, rescaled to a mean of 1 as glmnet does."""
    factors = np.ones(len(schema))
    value = schema.in_feature_order(value)
    named_series = is_pandas(value, "Series") and value.index.inferred_type == "string"
    if isinstance(value, Mapping) or named_series:
        for key, factor in value.items():
            position = schema.feature(key, "penalty_factor")
            factors[position] = scalars.number(factor, "penalty_factor", 0, np.inf)
    elif value is not None:
        factors = scalars.number_list(value, "penalty_factor", 0, np.inf)
        if len(factors) != len(schema):
            raise ValueError(
                f"penalty_factor has {len(factors)} values, but x has {len(schema)} features; "
                "pass one for each, or a dict from name to factor"
            )
    if len(both := np.flatnonzero(schema.knowledge.always & np.isinf(factors))):
        raise ValueError(
            f"always keeps {quoted(schema.names[j] for j in both)} in the model, but an infinite "
            "penalty_factor leaves it out; drop one of the two"
        )
    factors[schema.empty] = np.inf
    if np.isinf(factors).all() and len(schema.empty) < len(schema):
        raise ValueError("penalty_factor is infinite for every feature; make one finite")
    built = np.where(factors == 0, 1.0, factors)
    finite = built[np.isfinite(built)]
    if not len(finite):
        raise ValueError("x holds no values; check how the table was read")
    if finite.max() / WIDEST_PENALTY_RATIO > finite.min():
        raise ValueError(
            f"penalty_factor's values differ by more than {WIDEST_PENALTY_RATIO:g} times; "
            "use 0 to keep a feature in the model and inf to leave it out"
        )
    factors[schema.knowledge.always] = 0.0
    mean = factors[np.isfinite(factors)].mean() or 1.0
    return factors / mean, built / mean
