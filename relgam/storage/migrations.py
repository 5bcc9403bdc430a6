"""Brings the manifest of an older file up to the current format, before it is decoded."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from relgam.features.knowledge import Knowledge
from relgam.features.linear import LinearColumns
from relgam.features.ties import tie_reaches
from relgam.model.spreads import LEVELS
from relgam.runtime.arrays import Array, Floats

Node = dict[str, Any]


class Arrays(Protocol):
    def peek(self, name: str) -> Array: ...

    def add(self, array: Array) -> str:
        """Returns the name by which the manifest can refer to it."""


def _from_1(state: Node, kind: str, arrays: Arrays) -> None:
    if kind == "rgam":
        _fit_from_1(state, arrays)
        return
    _fit_from_1(state["fit"], arrays)
    state["splits"] = len(np.unique(arrays.peek(state["fit"]["folds"]["codes"])))
    is_deviance = state["name"].endswith("Deviance") or (
        state["fit"]["training"]["family"] == {"name": "gaussian"}
        and state["name"] == "Mean-Squared Error"
    )
    for curve in state["curves"]:
        cvm, sizes = arrays.peek(curve["cvm"]), arrays.peek(curve["nzero_feat"])
        # The first lambda's score stands in for the null model's, if it kept nothing.
        known = is_deviance and sizes[0] == 0 and cvm[0] > 0
        curve["dev_ratio"] = arrays.add(1 - cvm / cvm[0]) if known else None
        curve["nl_maker"] = state["fit"]["nl_maker"]


def _fit_from_1(state: Node, arrays: Arrays) -> None:
    schema, basis = state.pop("schema"), state["model"]["basis"]
    family = state.pop("family")
    features = len(schema["names"])
    schema["gaps"] = arrays.add(np.zeros(features, dtype=np.int64))
    schema["empty"] = arrays.add(np.zeros(0, dtype=np.int64))
    schema["refuses_gaps"] = False
    histograms = arrays.peek(state.pop("histograms"))
    state["training"] = {
        "family": {"name": family, **({"ties": "breslow"} if family == "cox" else {})},
        "schema": schema,
        "spreads": _spreads_from_1(basis["linear"], histograms, features, arrays),
        "classes": state.pop("classes"),
        "strata": [],
        "rows": len(arrays.peek(state["folds"]["codes"])),
        "has_offset": state.pop("has_offset"),
        "mean_offset": 0.0,
    }
    smoothers = set(state["catalog"]["labels"]) - {"product", "tree"}
    state["nl_maker"] = (
        "custom" if len(smoothers) > 1 else "step" if "step" in smoothers else "spline"
    )
    state["overdispersion"] = None
    basis["bounded"] = arrays.add(np.zeros(len(histograms), dtype=bool))
    # A spline has the fit's df, unless it had fewer points; format 1 tells nothing of the rest.
    df = [
        np.full(len(arrays.peek(b["scale"])), float(state["df"]) * (b["shapes"]["label"] == "s"))
        for b in basis["built"]
    ]
    state["built_df"] = arrays.add(np.concatenate([np.zeros(0), *df]))
    if baseline := state["baseline"]:
        baseline["stratum"] = arrays.add(np.zeros(len(arrays.peek(baseline["times"])), np.int64))


def _spreads_from_1(linear: Node, histograms: Array, features: int, arrays: Arrays) -> Node:
    """Format 1 has no quantiles, so they are read off its histograms."""
    first = np.searchsorted(arrays.peek(linear["feature"]), np.arange(features))
    mean, sd, low, high = (
        arrays.peek(linear[n])[first] for n in ("centre", "scale", "low", "high")
    )
    histograms = histograms[first]
    with np.errstate(all="ignore"):  # a damaged file is refused after this
        # Only two values can give the greatest variance that a mean and a range allow.
        two_valued = (sd > 0) & np.isclose(sd**2, (mean - low) * (high - mean), rtol=1e-6, atol=0)
        shares = np.array([_quantile_shares(bars) for bars in histograms])
        shares[two_valued] = np.rint(shares[two_valued])
        quantiles = low[:, None] * (1 - shares) + high[:, None] * shares
    spreads = {
        "quantiles": np.maximum.accumulate(quantiles, axis=1),
        "two_valued": two_valued,
        "spans": np.column_stack([low, high]),
        "histograms": histograms,
    }
    return {name: arrays.add(array) for name, array in spreads.items()}


def _quantile_shares(bars: Array) -> Floats:
    """Where each quantile lies, from 0 at the least value to 1 at the greatest."""
    running = np.append(0, np.cumsum(bars + 1e-9))
    return np.interp(LEVELS, running / running[-1], np.linspace(0, 1, len(running)))


def _from_2(state: Node, kind: str, arrays: Arrays) -> None:
    if kind == "estimator":
        state["causes"] = None
        state = state["fit"] or state["cv_fit"]
    training = state.get("fit", state)["training"]
    training["weight_type"], training["size"] = None, float(training["rows"])
    _schema_from_2(training["schema"], arrays)
    if kind == "bayes_rgam":
        state["stand_ins"] = arrays.add(np.zeros((0, 2), np.int64))
        state["convergence"].pop("worst")
        state["convergence"]["unsettled"] = []
        state["confounders"], state["groups"], state["pairs"] = arrays.add(np.arange(0)), None, []
        pieces, state["hazard_draws"] = state["pieces"], None
        pieces["is_idle"] = arrays.add(np.zeros(len(arrays.peek(pieces["draws"])), dtype=bool))
        return
    state.get("fit", state)["catalog"]["owners"] = []
    for block in state.get("fit", state)["model"]["basis"]["built"]:
        if (shapes := block["shapes"])["label"] == "a":  # its detail is part of its curve
            count = len(arrays.peek(shapes["counts"]))
            shapes["ties"], shapes["tie_effects"] = map(arrays.add, np.zeros((2, count, 0)))
            shapes["tie_counts"] = arrays.add(np.zeros(count, np.int64))


def _schema_from_2(schema: Node, arrays: Arrays) -> None:
    """Text was sorted, so levels in any other order were listed by the user."""
    is_listed = [levels != sorted(levels) for levels in schema["levels"]]
    schema["has_own_order"] = arrays.add(np.array(is_listed, dtype=bool))
    nothing = vars(Knowledge.none(len(is_listed)))
    schema["knowledge"] = {name: arrays.add(array) for name, array in nothing.items()}
    schema["ladders"] = [[] for _ in is_listed]


def _from_3(state: Node, kind: str, arrays: Arrays) -> None:
    for fit in _fits_within(state):
        training = fit["training"]
        training |= {"has_counts": False, "marginals": [], "aliased": []}
        count = len(training["schema"]["names"])
        training["schema"]["knowledge"]["is_smooth"] = arrays.add(np.zeros(count, dtype=bool))
        if baseline := fit["baseline"]:
            # The follow-up is known to have lasted until the last event.
            follow_up = np.zeros(max(len(training["strata"]), 1))
            np.maximum.at(follow_up, *(arrays.peek(baseline[n]) for n in ("stratum", "times")))
            baseline |= {"follow_up": arrays.add(follow_up), "bias_from_ties": 0.0}
        for block in fit["model"]["basis"]["built"] if "model" in fit else ():
            if "ties" in block["shapes"]:
                reaches = _reaches_from_3(block, fit["model"]["basis"]["linear"], arrays)
                block["shapes"]["tie_reaches"] = arrays.add(reaches)


def _fits_within(state: Node) -> list[Node]:
    """The paths and posteriors in any kind of state."""
    if "training" in state:
        return [state]
    holders = [state.get(name) for name in ("fit", "cv_fit")]
    if "estimator" in state:
        holders.append(state["causes"])
    holders += [own for name in ("paths", "searches", "posteriors") for own in state.get(name, ())]
    return [fit for holder in holders if holder for fit in _fits_within(holder)]


def _reaches_from_3(block: Node, linear: Node, arrays: Arrays) -> Floats:
    columns = LinearColumns(**{name: arrays.peek(own) for name, own in linear.items()})
    shapes, inputs = block["shapes"], arrays.peek(block["inputs"])
    ties, counts = arrays.peek(shapes["ties"]), arrays.peek(shapes["tie_counts"])
    frequencies = arrays.peek(shapes["frequencies"]) if "frequencies" in shapes else 0 * counts
    reaches = np.zeros(ties.shape)
    with np.errstate(all="ignore"):  # a damaged file is refused after this
        for k in np.flatnonzero(counts):
            own = slice(counts[k])
            reaches[k, own] = tie_reaches(ties[k, own], columns, inputs[k, 0], frequencies[k])
    return reaches


# From each format version to the next.
MIGRATIONS: dict[int, Callable[[Node, str, Arrays], None]] = {1: _from_1, 2: _from_2, 3: _from_3}
