"""The user's arguments as they were given, in groups that say where each one goes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

Group = TypeVar("Group")


def picked(group: type[Group], given: Mapping[str, Any]) -> Group:
    """One of the groups below, from arguments by name."""
    return group(**{name: given[name] for name in group.__annotations__})


@dataclass(frozen=True, kw_only=True)
class DataArguments:
    x: Any
    y: Any
    family: Any
    weights: Any
    weight_type: Any
    offset: Any
    strata: Any
    missing: Any
    always: Any
    shapes: Any


@dataclass(frozen=True, kw_only=True)
class FoldArguments:
    nfolds: Any
    foldid: Any
    groups: Any = None
    splits: Any = None  # pairs of training and test rows that do not partition them
    fewest: int


@dataclass(frozen=True, kw_only=True)
class ModelArguments:
    lambda_: Any
    lambda_min_ratio: Any
    nlambda: Any
    standardize: Any
    init_nz: Any
    gamma: Any
    df: Any
    tol: Any
    remove_lin: Any
    penalty_factor: Any
    nl_maker: Any
    pairs: Any
    interactions: Any
    trees: Any
    relax: Any
    blend: Any
    step1_early_stop: Any
    solver: Any


@dataclass(frozen=True, kw_only=True)
class RunArguments:
    parallel: Any
    verbose: Any
    random_state: Any
