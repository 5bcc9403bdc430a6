"""Compiled visits to one part of the model, under a quadratic model of the log-likelihood.

A part has a border coefficient and a block of others, whose prior and information are both
diagonal. Each of the two is out, or in with one of a few variances; the pair is the part's state.

- A number's border is its line, and its block is its curve.
- For levels, the block has an effect for each, and the border is a constant with a flat prior.

``layout`` has a row for each part, and ``numbers`` a column for each coefficient, border first.
"""

import numpy as np

from relgam.families.score_kernels import exp, log
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import vectorised

KIND, COLUMN, CODES, BINS, WIDTH, BASIS, FIRST, FIELDS = range(8)
CURVE, LINE, LEVELS, DETAIL, KINDS = range(5)
# For the border, CROSS is its prior variance's multiplier, and TILT the working mean of its z.
COEF, INFORMATION, CROSS, TILT, NUMBERS = range(5)
# What a visit finds for each variance of the block.
SCORE, PRECISION, EVIDENCE = range(3)
FLAT = 1e12


@vectorised
def score(
    part: Ints,
    numbers: Floats,
    basis: Floats,
    codes: Array,
    z: Floats,
    residual: Floats,
    share: float,
    sums: Floats,
    out: Floats,
) -> None:
    """The gradient at which the quadratic model would arrive if the part were taken out.

    Only this ``share`` of the residual counts.
    """
    first, width, bins = part[FIRST], part[WIDTH], part[BINS]
    total = along = 0.0
    column = z[part[COLUMN]]
    for i in range(len(residual)):
        total += residual[i]
        along += residual[i] * column[i]
    line = total if part[KIND] >= LEVELS else along - numbers[TILT, first] * total
    if width:
        own = codes[part[CODES]]
        for b in range(2 * bins):
            sums[b] = 0.0
        for i in range(len(residual)):  # two sets of sums, so that a run of ties does not stall
            sums[np.uint64((i & 1) * bins + own[i])] += residual[i]
        for b in range(bins):
            sums[b] += sums[bins + b]
    out[0] = share * line + numbers[INFORMATION, first] * numbers[COEF, first]
    for m in range(1, width + 1):
        k, value = first + m, sums[m - 1]
        if part[KIND] == CURVE:
            function = basis[part[BASIS] + (m - 1) * bins :]
            value = -numbers[TILT, k] * line
            for b in range(bins):
                value += function[b] * sums[b]
        out[m] = (
            share * value
            + numbers[INFORMATION, k] * numbers[COEF, k]
            + numbers[CROSS, k] * numbers[COEF, first]
        )
        out[0] += numbers[CROSS, k] * numbers[COEF, k]


@vectorised
def border_variance(part: Ints, numbers: Floats, variances: Floats, state: int) -> float:
    return FLAT if part[KIND] >= LEVELS else variances[state] * numbers[CROSS, part[FIRST]]


@vectorised
def weigh(
    part: Ints,
    numbers: Floats,
    scores: Floats,
    variances: Floats,
    log_prior: Floats,
    found: Floats,
    odds: Floats,
) -> float:
    """Each state's probability, by border and then block; returns the log of the evidence.

    ``variances`` are in units of the dispersion, whose inverse is their last entry.
    """
    first, states, precision = part[FIRST], len(odds), variances[-1]
    for k in range(states):
        gain, pull, information = 0.0, scores[0], numbers[INFORMATION, first]
        volume = 0.0
        for start in range(1, (part[WIDTH] + 1) * (k > 0), 12):  # in runs whose product is finite
            product = 1.0
            for m in range(start, start + 12 if start + 12 <= part[WIDTH] else part[WIDTH] + 1):
                ratio = 1 + variances[k] * numbers[INFORMATION, first + m]
                share, cross = variances[k] / ratio, numbers[CROSS, first + m]
                product *= ratio
                gain += share * scores[m] * scores[m]
                pull -= share * cross * scores[m]
                information -= share * cross * cross
            volume += log(product)
        found[SCORE, k], found[PRECISION, k] = pull, information if information > 0 else 0.0
        found[EVIDENCE, k] = (gain * precision - volume) / 2
    top = -np.inf
    for i in range(states):
        variance = border_variance(part, numbers, variances, i)
        for k in range(states):
            ratio = 1 + variance * found[PRECISION, k]
            gain = variance / ratio * found[SCORE, k] * found[SCORE, k]
            odds[i, k] = log_prior[i, k] + found[EVIDENCE, k] + (gain * precision - log(ratio)) / 2
        for k in range(states):
            top = odds[i, k] if odds[i, k] > top else top
    total, flat = 0.0, odds.ravel()
    for s in range(len(flat)):
        flat[s] = exp(flat[s] - top)
        total += flat[s]
    for s in range(len(flat)):
        flat[s] /= total
    return top + log(total)


@vectorised
def move(
    part: Ints,
    numbers: Floats,
    basis: Floats,
    codes: Array,
    z: Floats,
    change: Floats,
    table: Floats,
    weights: Floats,
    residual: Floats,
    eta: Floats,
) -> None:
    """Add a change in the coefficients to eta, and take it from the quadratic model's residual."""
    first, bins, slope = part[FIRST], part[BINS], change[0]
    for b in range(bins):
        table[b] = change[b + 1] if part[KIND] >= LEVELS else 0.0
    for m in range(1, (part[WIDTH] + 1) * (part[KIND] == CURVE)):
        function = basis[part[BASIS] + (m - 1) * bins :]
        slope -= change[m] * numbers[TILT, first + m]
        for b in range(bins):
            table[b] += change[m] * function[b]
    shift = slope if part[KIND] >= LEVELS else -slope * numbers[TILT, first]
    slope *= part[KIND] < LEVELS
    column, own = z[part[COLUMN]], codes[part[CODES]]
    for i in range(len(eta)):
        step = shift + slope * column[i] + (table[own[i]] if bins else 0.0)
        eta[i] += step
        residual[i] -= weights[i] * step


@vectorised
def average_all(
    layout: Ints,
    numbers: Floats,
    basis: Floats,
    codes: Array,
    z: Floats,
    variances: Floats,
    log_priors: Floats,
    weights: Floats,
    residual: Floats,
    eta: Floats,
    odds: Floats,
    given_in: Floats,
    df: Floats,
    room: int,
) -> None:
    """Replace each part in turn by its posterior mean, given the others.

    Notes each block's mean given that it is in, and its degrees of freedom then.
    """
    states, work = odds.shape[1], np.zeros((3, 2 * room + 2))
    scores, change, sums, found = work[0], work[1], work[2], np.zeros((3, states))
    for t in range(len(layout)):
        part, own = layout[t], odds[t]
        first, width = part[FIRST], part[WIDTH]
        score(part, numbers, basis, codes, z, residual, 1.0, sums, scores)
        weigh(part, numbers, scores, variances, log_priors[part[KIND]], found, own)
        for m in range(width + 1):
            given_in[first + m] = 0.0
        inside, df[t] = 1e-300, 0.0
        for k in range(states):
            chance = border = 0.0
            for i in range(states):
                variance = border_variance(part, numbers, variances, i)
                chance += own[i, k]
                border += (
                    own[i, k] * variance * found[SCORE, k] / (1 + variance * found[PRECISION, k])
                )
            given_in[first] += border
            inside += chance * (k > 0)
            for m in range(1, width + 1):
                share = variances[k] / (1 + variances[k] * numbers[INFORMATION, first + m])
                given_in[first + m] += share * (
                    chance * scores[m] - border * numbers[CROSS, first + m]
                )
                df[t] += chance * share * numbers[INFORMATION, first + m]
        df[t] /= inside
        size = 0.0
        for m in range(width + 1):
            change[m] = given_in[first + m] - numbers[COEF, first + m]
            size += change[m] * change[m] * numbers[INFORMATION, first + m]
            given_in[first + m] /= inside if m else 1.0
        if size * variances[-1] > 1e-4:  # a smaller step is lost in the noise
            move(part, numbers, basis, codes, z, change, sums, weights, residual, eta)
            for m in range(part[KIND] >= LEVELS, width + 1):
                numbers[COEF, first + m] += change[m]
