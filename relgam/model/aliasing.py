"""Finds the features whose effects cannot be told from the strata's baseline hazards."""

import numpy as np

from relgam.inputs.observations import Data
from relgam.runtime.arrays import Ints


def aliased_by_strata(data: Data) -> tuple[int, ...]:
    always = np.flatnonzero(data.schema.knowledge.always).tolist()
    return tuple(j for j in always if is_constant_within_strata(data, j))


def is_constant_within_strata(data: Data, feature: int) -> bool:
    if data.response.stratum is None:
        return False
    strata, _ = _meetings(data, feature)
    return len(strata) == len(np.unique(strata))


def is_partly_aliased(data: Data, feature: int) -> bool:
    """Some of a category's levels never share a stratum with the rest, even through a third."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if data.response.stratum is None or not data.schema.levels[feature]:
        return False
    strata, levels = _meetings(data, feature)
    first = levels.max() + 1  # the graph's nodes are the levels, and then the strata
    graph = coo_array(
        (np.ones(len(strata)), (levels, first + strata)), (first + strata.max() + 1,) * 2
    )
    return len(np.unique(connected_components(graph, directed=False)[1][levels])) > 1


def _meetings(data: Data, feature: int) -> tuple[Ints, Ints]:
    """Each stratum that has an event, once with each of the feature's values that it holds."""
    stratum = data.response.stratum
    assert stratum is not None
    values, places = np.unique(data.x[data.rows, feature], return_inverse=True)
    has_event = np.bincount(stratum, data.response.y)[stratum] > 0
    return np.divmod(np.unique((stratum * len(values) + places)[has_event]), len(values))
