"""Sets of features that stand in for each other, of which at least one belongs in the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relgam.runtime.arrays import Bools, Floats, Ints


class FeatureSet(NamedTuple):
    features: tuple[int, ...]  # the likeliest first
    probability: float


def find_sets(
    probabilities: Floats, inclusion: Callable[[Ints], Bools], stand_ins: Ints, level: float
) -> list[FeatureSet]:
    """They share no feature, and the firmest comes first.

    Every two features of a set are ``stand_ins``. Without that, enough unrelated doubtful features
    would reach any level.
    """
    found = [FeatureSet((j,), float(p)) for j, p in enumerate(probabilities) if p >= level]
    pairs = stand_ins[(probabilities[stand_ins] < level).all(axis=1)]
    features = np.unique(pairs)
    features = features[np.argsort(-probabilities[features], kind="stable")]
    place = np.zeros(len(probabilities), np.int64)
    place[features] = np.arange(len(features))
    is_alike = np.zeros((len(features),) * 2, dtype=bool)
    is_alike[place[pairs], place[pairs[:, ::-1]]] = True

    is_in, is_free = inclusion(features), np.ones(len(features), dtype=bool)
    could_reach = is_alike @ probabilities[features] + probabilities[features] >= level
    grown = {
        k: _grow(k, is_in, is_alike, is_free, level) for k in np.flatnonzero(could_reach).tolist()
    }
    while grown := {seed: members for seed, members in grown.items() if members}:
        best = min(grown.values(), key=lambda own: (len(own), -_held(is_in, own)))
        found.append(FeatureSet(tuple(features[sorted(best)].tolist()), _held(is_in, best)))
        is_free[best] = False
        grown = {
            seed: own if is_free[own].all() else _grow(seed, is_in, is_alike, is_free, level)
            for seed, own in grown.items()
            if is_free[seed]
        }
    return sorted(found, key=lambda own: (-own.probability, len(own.features)))


def _held(is_in: Bools, members: list[int]) -> float:
    return float(is_in[members].any(axis=0).mean())


def _grow(seed: int, is_in: Bools, is_alike: Bools, is_free: Bools, level: float) -> list[int]:
    """Add whichever feature covers the most draws, then drop any that is no longer needed."""
    members, allowed = [seed], is_alike[seed] & is_free
    while _held(is_in, members) < level:
        others = np.flatnonzero(allowed)
        gains = is_in[others][:, ~is_in[members].any(axis=0)].sum(axis=1)
        if not gains.any():
            return []
        members.append(int(others[gains.argmax()]))
        allowed &= is_alike[members[-1]]
    for member in sorted(members, reverse=True):
        if _held(is_in, rest := [other for other in members if other != member]) >= level:
            members = rest
    return members
