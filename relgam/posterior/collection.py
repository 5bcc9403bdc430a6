"""Turns the chains' draws into a fit's state, while the training rows are still at hand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relgam.additive import kernels as at
from relgam.additive.parts import Parts
from relgam.inputs.observations import Data
from relgam.model import pieces as kind
from relgam.model.pieces import Piece, Pieces
from relgam.model.posterior import Convergence, PosteriorReading, PosteriorState
from relgam.model.summaries import Baseline
from relgam.model.training import Training
from relgam.posterior.chain import Draws
from relgam.posterior.diagnostics import convergence
from relgam.posterior.target import Target
from relgam.runtime.arrays import Floats, Ints

MOST_WATCHED, WATCHED_FROM, WATCHING_ROWS = 50, 0.2, 200
NO_KNOTS, NO_TABLE = np.zeros(0), np.zeros((0, 0))


def collect(
    training: Training,
    data: Data,
    parts: Parts,
    target: Target,
    chains: list[Draws],
    shift: float,
    unit: float,
) -> PosteriorState:
    """``shift`` and ``unit`` take the sampled link to the user's scale."""
    constants, deviances, dispersions = (
        np.concatenate([getattr(chain, name) for chain in chains])
        for name in ("constants", "deviances", "dispersions")
    )
    _refuse_divergence(target, deviances, dispersions)
    baseline, baseline_draws = None, np.arange(0)
    if training.family.has_survival:
        sets, log_hazards = (
            data.response.risk_sets,
            [h for chain in chains for h in chain.log_hazards],
        )
        baseline = Baseline(sets.times, sets.stratum, np.hstack(log_hazards)[None])
        baseline_draws = (
            np.arange(len(constants)).reshape(len(chains), -1)[:, :: target.survival_stride].ravel()
        )
    state = PosteriorState(
        training=training,
        linear=parts.sample.linear,
        pieces=Pieces.of(list(_pieces(parts, chains))),
        unit=unit,
        constants=(shift + unit * constants) * training.family.has_intercept,
        dispersions=dispersions * unit**2,
        importances=np.zeros(len(training.schema)),
        chains=len(chains),
        convergence=Convergence(1.0, 0.0, ""),
        baseline=baseline,
        baseline_draws=baseline_draws,
    )
    reading, everyone = PosteriorReading(state), np.arange(len(data.rows))
    for j in np.flatnonzero(reading.probabilities).tolist():
        term = reading.mean(j, data.values(everyone, np.array([j]))) / unit
        state.importances[j] = unit * np.sqrt(
            data.response.shares @ (term - data.response.shares @ term) ** 2
        )
    return replace(state, convergence=_convergence(reading, data, deviances))


def _refuse_divergence(target: Target, deviances: Floats, dispersions: Floats) -> None:
    family, response = target.family, target.response
    null = (
        family.deviance(response, family.null_link(response))[0]
        * response.size
        / response.weights.sum()
    )
    # Even with nothing to find, each part that is in costs a draw about one unit of deviance.
    if not np.median(deviances) <= 2 * null + 50 * np.median(dispersions):
        raise ValueError(
            "the chains fit the data worse than a model without features, so they cannot be "
            "trusted; look for wild values in y, weights and offset, or use cv_rgam"
        )


def _pieces(parts: Parts, chains: list[Draws]) -> Iterator[Piece]:
    each = [slots for chain in chains for slots in chain.slots]
    slots, draws = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
    values = np.concatenate([coefs for chain in chains for coefs in chain.coefs])
    owners = np.searchsorted(parts.first, slots, side="right") - 1
    order = np.argsort(owners, kind="stable")
    batch_of = {
        int(p): (b, k)
        for b in parts.batches
        for own in (b.parts, parts.detail_of(b))
        for k, p in enumerate(own)
    }

    for own in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1) if len(order) else ():
        part = int(owners[own[0]])
        its_kind, column, width = parts.layout[part, [at.KIND, at.COLUMN, at.WIDTH]].tolist()
        its_draws, places = np.unique(draws[own], return_inverse=True)
        coefs = np.zeros((len(its_draws), width + 1))
        coefs[places, slots[own] - parts.first[part]] = values[own]
        if its_kind < at.LEVELS and (has_line := coefs[:, 0] != 0).any():
            yield Piece(
                kind.LINE, column, NO_KNOTS, NO_TABLE, its_draws[has_line], coefs[has_line, :1]
            )
        if its_kind == at.LEVELS:
            shares = parts.sample.linear.centre[column : column + width]
            yield _centred(kind.LEVELS, column, NO_KNOTS, shares, its_draws, coefs)
        elif (bends := coefs[:, 1:].any(axis=1)).any():
            batch, k = batch_of[part]
            curves, count = batch.curves, parts.bins.counts[batch.curves.which[k]]
            knots = curves.places[k, :count]
            if its_kind == at.DETAIL:
                yield _centred(
                    kind.DETAIL, column, knots, curves.shares[k, :width], its_draws, coefs
                )
                continue
            theta = coefs[bends, 1:] @ batch.rotation[k]
            own_coefs = np.column_stack([-theta @ curves.tilts[k], theta])
            yield Piece(
                kind.CURVE, column, knots, curves.values[k, :, :count], its_draws[bends], own_coefs
            )


def _centred(
    its_kind: int, column: int, knots: Floats, shares: Floats, draws: Ints, coefs: Floats
) -> Piece:
    coefs[:, 1:] -= (coefs[:, 1:] @ shares)[:, None]
    return Piece(its_kind, column, knots, NO_TABLE, draws, coefs)


def _convergence(reading: PosteriorReading, data: Data, deviances: Floats) -> Convergence:
    """A term is watched through its size along its own posterior mean."""
    state, rows = reading.state, np.linspace(0, len(data.rows) - 1, WATCHING_ROWS).astype(np.int64)
    watched = {"the deviance": deviances}
    ranked = np.argsort(-state.importances, kind="stable")
    for j in ranked[reading.probabilities[ranked] >= WATCHED_FROM][:MOST_WATCHED]:
        draws = reading.centred(j, data.values(rows, j[None])) / state.unit
        watched[f"the term of {reading.names[j]!r}"] = draws.mean(axis=1) @ draws
    r_hats, sizes = zip(
        *(convergence(v.reshape(state.chains, -1)) for v in watched.values()), strict=True
    )
    return Convergence(max(r_hats), min(sizes), list(watched)[int(np.argmax(r_hats))])
