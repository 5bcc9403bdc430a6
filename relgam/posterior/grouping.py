"""Moves of the groups' effects and their sd. They are compiled apart from the sweep too.

Features that are constant within groups are moved by their own visits, which the effects follow.
"""

from typing import NamedTuple

import numpy as np

from relgam.additive.layout import add, dot, project, total_of
from relgam.families.losses import Loss, score
from relgam.families.score_kernels import log
from relgam.posterior.state import Chain, Phase, Posterior, Rows, accept, copy, prior_precision
from relgam.posterior.sweep import ANCHORING, GLIDE_LENGTH, adapted_stride
from relgam.runtime.arrays import Floats
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

SD_DEGREES = 3.0  # of the sd's half-t prior, whose scale is that of a strong term
LEAST_VARIANCE = 1e-14
MOST_STRIDES, STRETCHES, STRETCHES_ACCEPTED = 14, 3, 0.45


class Grouping(NamedTuple):
    number: int  # of the part
    # For each group.
    information: Floats
    scores: Floats
    momentum: Floats
    trial: Floats
    change: Floats


@outer
def move_groups(
    loss: Loss,
    posterior: Posterior,
    chain: Chain,
    phase: Phase,
    rows: Rows,
    groups: Grouping,
    rng: np.random.Generator,
) -> None:
    posterior, chain, rows = by_reference(posterior), by_reference(chain), by_reference(rows)
    groups, now = by_reference(groups), chain.progress[0]
    part = posterior.layout.parts[groups.number]
    effects, anchors = chain.coefs[part.first :][: part.width], chain.anchors[part.first :]
    variance = 1 / prior_precision(posterior.prior, chain, chain.states[groups.number], part.first)
    for g in range(part.width):
        groups.information[g] = posterior.layout.information[part.information + g] / now.dispersion

    # The effects, given their sd: exactly for least squares, and otherwise by leapfrog steps.
    _score_groups(posterior, chain, rows.gradient, rows, groups)
    share = 1.0 if posterior.is_quadratic or phase.is_approaching else ANCHORING * phase.is_adapting
    for g in range(part.width):
        anchors[g] += share * (groups.scores[g] + groups.information[g] * effects[g] - anchors[g])
        groups.momentum[g], groups.trial[g] = rng.standard_normal(), effects[g]
    if posterior.is_quadratic:
        for g in range(part.width):
            precision = groups.information[g] + 1 / variance
            groups.trial[g] = anchors[g] / precision + groups.momentum[g] / np.sqrt(precision)
        deviance, log_odds = _try(loss, posterior, chain, rows, groups), np.inf
    else:
        deviance, size = now.deviance, now.group_stride * (0.7 + 0.6 * rng.random())
        strides = int(min(np.ceil(GLIDE_LENGTH / now.group_stride), MOST_STRIDES))
        log_odds = _energy(chain, deviance, variance, groups)
        for stride in range(strides + 1):
            if stride:
                deviance = _try(loss, posterior, chain, rows, groups)
                _score_groups(posterior, chain, rows.trial_gradient, rows, groups)
            kick = size * (1.0 if 0 < stride < strides else 0.5)
            _leap(kick, size * (stride < strides), variance, groups)
        log_odds -= _energy(chain, deviance, variance, groups)
        if phase.is_adapting:
            now.group_stride = adapted_stride(now.group_stride, log_odds)
    if -rng.standard_exponential() < log_odds:
        copy(groups.trial, effects)
        accept(chain, deviance, rows)

    # The sd, with the effects stretched to suit it. This is the quick move if the groups are small.
    for _ in range(STRETCHES):
        proposed = variance * np.exp(now.group_stretch * rng.standard_normal())
        log_odds = _stretch(effects, anchors, variance, proposed, groups)
        log_odds += _log_prior(posterior, proposed) - _log_prior(posterior, variance)
        deviance = _try(loss, posterior, chain, rows, groups)
        log_odds += (now.deviance - deviance) / (2 * now.dispersion)
        is_accepted = -rng.standard_exponential() < log_odds and proposed > LEAST_VARIANCE
        if is_accepted:
            variance = proposed
            copy(groups.trial, effects)
            accept(chain, deviance, rows)
        if phase.is_adapting:
            growth = np.exp(0.2 * (is_accepted - STRETCHES_ACCEPTED))
            now.group_stretch = min(now.group_stretch * growth, 5.0)

    # The effects' mean, which the constant takes up, and then the sd given the effects.
    of_constant = prior_precision(posterior.prior, chain, chain.states[0], 0)
    precision = part.width / variance + of_constant
    shift = (of_constant * chain.coefs[0] - total_of(effects) / variance) / precision
    shift += rng.standard_normal() / np.sqrt(precision)
    chain.coefs[0] -= shift
    for g in range(part.width):
        effects[g] += shift
    proposed = dot(effects, effects) / (2 * rng.standard_gamma((part.width - 1) / 2))
    log_odds = _log_prior(posterior, proposed) - _log_prior(posterior, variance)
    if -rng.standard_exponential() < log_odds and proposed > LEAST_VARIANCE:
        variance = proposed
    scale = variance / posterior.prior.variances[chain.states[groups.number]]
    for g in range(part.width):
        chain.scales[part.first + g] = scale


@inner
def _log_prior(posterior: Posterior, variance: float) -> float:
    """The density of the sd."""
    return -(SD_DEGREES + 1) / 2 * np.log1p(variance / posterior.prior.variances[-1] / SD_DEGREES)


@inner
def _score_groups(
    posterior: Posterior, chain: Chain, gradient: Floats, rows: Rows, groups: Grouping
) -> None:
    part, precision = posterior.layout.parts[groups.number], 1 / chain.progress[0].dispersion
    project(posterior.layout, part, part.width, gradient, 0.0, rows.sums, groups.scores)
    for g in range(part.width):
        groups.scores[g] *= precision


@inner
def _try(loss: Loss, posterior: Posterior, chain: Chain, rows: Rows, groups: Grouping) -> float:
    """The deviance with the trial's effects."""
    part = posterior.layout.parts[groups.number]
    for g in range(part.width):
        groups.change[g] = groups.trial[g] - chain.coefs[part.first + g]
    copy(rows.eta, rows.trial_eta)
    add(posterior.layout, part, part.width, groups.change, rows.sums, rows.trial_eta)
    return score(loss, rows.trial_eta, rows.trial_gradient)


@inner
def _leap(kick: float, drift: float, variance: float, groups: Grouping) -> None:
    information, scores, momentum, trial = (
        groups.information,
        groups.scores,
        groups.momentum,
        groups.trial,
    )
    for g in range(len(trial)):
        sd = 1 / np.sqrt(information[g] + 1 / variance)
        momentum[g] += kick * sd * (scores[g] - trial[g] / variance)
        trial[g] += drift * sd * momentum[g]


@inner
def _energy(chain: Chain, deviance: float, variance: float, groups: Grouping) -> float:
    squares = dot(groups.momentum, groups.momentum) + dot(groups.trial, groups.trial) / variance
    return (deviance / chain.progress[0].dispersion + squares) / 2


@inner
def _stretch(
    effects: Floats, anchors: Floats, variance: float, proposed: float, groups: Grouping
) -> float:
    """Each effect keeps its place in the normal that its anchor, a score at 0, would give it.

    Returns the change in the effects' log prior, plus the log Jacobian of that and of log(sd).
    """
    information, trial, total = groups.information, groups.trial, 0.0
    for g in range(len(effects)):
        before, after = 1 / (information[g] + 1 / variance), 1 / (information[g] + 1 / proposed)
        trial[g] = anchors[g] * after + np.sqrt(after / before) * (effects[g] - anchors[g] * before)
        total += log(after / before) + effects[g] ** 2 / variance - trial[g] ** 2 / proposed
    return (total - (len(effects) - 1) * np.log(proposed / variance)) / 2
