"""Moves of the groups' effects and their sd. They are compiled apart from the sweep too.

Features that are constant within groups are moved by their own visits, which the effects follow.
A group's *anchor* is its score at an effect of 0 under a quadratic model; the warm-up settles it.
"""

from typing import NamedTuple

import numpy as np

from relgam.additive.layout import dot, total_of
from relgam.families.elementary import log
from relgam.families.losses import Loss, score
from relgam.posterior.state import Chain, Phase, Posterior, Rows, accept, copy, prior_precision
from relgam.posterior.sweep import ANCHORING, GLIDE_LENGTH, adapted_stride
from relgam.runtime.arrays import Array, Floats
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

SD_DEGREES = 3.0  # of the sd's half-t prior, whose scale is that of a strong term
LEAST_VARIANCE = 1e-14
MOST_STRIDES, STRETCHES, STRETCHES_ACCEPTED = 12, 3, 0.45


class Grouping(NamedTuple):
    number: int  # of the part
    codes: Array
    # For each group.
    information: Floats
    sds: Floats  # of its effect, given all else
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
        groups.sds[g] = 1 / np.sqrt(groups.information[g] + 1 / variance)

    # The effects, given their sd: exactly for least squares, and otherwise by leapfrog steps.
    _score_groups(chain, rows.gradient, groups)
    share = 1.0 if posterior.is_quadratic or phase.is_approaching else ANCHORING * phase.is_adapting
    for g in range(part.width):
        anchors[g] += share * (groups.scores[g] + groups.information[g] * effects[g] - anchors[g])
        groups.momentum[g], groups.trial[g] = rng.standard_normal(), effects[g]
    if posterior.is_quadratic:
        _leap(0.0, np.pi / 2, anchors, groups)
        deviance, log_odds = _try(loss, effects, rows, groups), np.inf
    else:
        deviance, size = now.deviance, now.group_stride * (0.7 + 0.6 * rng.random())
        strides = int(min(np.ceil(GLIDE_LENGTH / now.group_stride), MOST_STRIDES))
        log_odds = _energy(chain, deviance, variance, groups)
        for stride in range(strides + 1):
            if stride:
                deviance = _try(loss, effects, rows, groups)
                _score_groups(chain, rows.trial_gradient, groups)
            kick = size * (1.0 if 0 < stride < strides else 0.5)
            _leap(kick, size * (stride < strides), anchors, groups)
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
        deviance = _try(loss, effects, rows, groups)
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
def _score_groups(chain: Chain, gradient: Floats, groups: Grouping) -> None:
    codes, scores, precision = groups.codes, groups.scores, 1 / chain.progress[0].dispersion
    for g in range(len(scores)):
        scores[g] = 0.0
    for i in range(len(codes)):
        scores[codes[i]] += precision * gradient[i]


@inner
def _try(loss: Loss, effects: Floats, rows: Rows, groups: Grouping) -> float:
    """The deviance with the trial's effects."""
    codes, change, trial = groups.codes, groups.change, groups.trial
    eta, trial_eta = rows.eta, rows.trial_eta
    for g in range(len(effects)):
        change[g] = trial[g] - effects[g]
    for i in range(len(codes)):
        trial_eta[i] = eta[i] + change[codes[i]]
    return score(loss, trial_eta, rows.trial_gradient)


@inner
def _leap(kick: float, angle: float, anchors: Floats, groups: Grouping) -> None:
    """A kick from what the anchors' normal model misses, then that model's own motion, exactly."""
    sds, information, scores = groups.sds, groups.information, groups.scores
    momentum, trial, cosine, sine = groups.momentum, groups.trial, np.cos(angle), np.sin(angle)
    for g in range(len(trial)):
        speed = momentum[g] + kick * sds[g] * (scores[g] + information[g] * trial[g] - anchors[g])
        centre = anchors[g] * sds[g] * sds[g]
        place = (trial[g] - centre) / sds[g]
        trial[g] = centre + sds[g] * (place * cosine + speed * sine)
        momentum[g] = speed * cosine - place * sine


@inner
def _energy(chain: Chain, deviance: float, variance: float, groups: Grouping) -> float:
    squares = dot(groups.momentum, groups.momentum) + dot(groups.trial, groups.trial) / variance
    return (deviance / chain.progress[0].dispersion + squares) / 2


@inner
def _stretch(
    effects: Floats, anchors: Floats, variance: float, proposed: float, groups: Grouping
) -> float:
    """Each effect keeps its place in the normal that its anchor would give it.

    Returns the change in the effects' log prior, plus the log Jacobian of that and of log(sd).
    """
    information, trial, total = groups.information, groups.trial, 0.0
    old, new = 1 / variance, 1 / proposed
    for g in range(len(effects)):
        before, after = 1 / (information[g] + old), 1 / (information[g] + new)
        ratio = after * (information[g] + old)
        trial[g] = anchors[g] * after + np.sqrt(ratio) * (effects[g] - anchors[g] * before)
        total += log(ratio) + old * effects[g] * effects[g] - new * trial[g] * trial[g]
    return (total - (len(effects) - 1) * np.log(proposed / variance)) / 2
