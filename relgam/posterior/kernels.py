"""Compiled draws of one part at a time, from the quadratic model of the log-likelihood.

For least squares that is Gibbs sampling. For any other family the draw is only a proposal. The
kernel then returns, the family scores the trial, and the next call accepts or rejects it. The model
is centred on the exact gradient at each end of a move, so the chain keeps the true posterior.
"""

import numpy as np

from relgam.additive.kernels import (
    COEF,
    CROSS,
    FIRST,
    INFORMATION,
    KIND,
    LEVELS,
    PRECISION,
    SCORE,
    WIDTH,
    border_variance,
    move,
    score,
    weigh,
)
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.jit import vectorised

ETA, RESIDUAL, TRIAL, SPARE, WEIGHTS, ROWS = range(6)
# For each part. A proposal that assumes more curvature takes smaller steps.
PICK, ACCEPT, CAUTION, CHANCE, REJECTED, NOTES = range(6)
# IS_EXACT is 2 for a first sweep, when parts that are out may still have coefficients.
CURSOR, DEVIANCE, DISPERSION, FORWARD, PROPOSED, IS_EXACT, NORMALS_USED, SCALARS = range(8)
DONE, NEEDS_SCORE, NEEDS_NORMALS = range(3)


@vectorised
def draw_parts(
    layout: Ints,
    numbers: Floats,
    basis: Floats,
    codes: Array,
    z: Floats,
    variances: Floats,
    log_priors: Floats,
    visits: Ints,
    normals: Floats,
    notes: Floats,
    states: Ints,
    rows: Floats,
    work: Floats,
    scalars: Floats,
    deviance: float,
    gradient: Floats,
) -> int:
    """Go on through ``visits``. It may need the trial's deviance and gradient, or more normals.

    A state is its border's variance times the count of variances, plus its block's.
    """
    count = len(variances)
    scores, change, old, sums = work[0], work[1], work[2], work[3]
    scaled, found, odds = np.zeros(count + 1), np.zeros((3, count)), np.zeros((count, count))
    is_pending = len(gradient) > 0
    while scalars[CURSOR] < len(visits):
        t = visits[int(scalars[CURSOR])]
        part = layout[t]
        first, width = part[FIRST], part[WIDTH]
        used = int(scalars[NORMALS_USED])
        if not is_pending and used + width >= len(normals):
            return NEEDS_NORMALS
        precision = notes[CAUTION, t] / scalars[DISPERSION]
        for k in range(count + 1):
            scaled[k] = precision * (variances[k] if k < count else 1.0)
        residual = gradient if is_pending else rows[RESIDUAL]
        score(part, numbers, basis, codes, z, residual, 1 / notes[CAUTION, t], sums, scores)
        evidence = weigh(part, numbers, scores, scaled, log_priors[part[KIND]], found, odds)

        if is_pending:
            backward = precision * _gain(part, numbers, scores, old) - evidence
            rise = (scalars[DEVIANCE] - deviance) / (2 * scalars[DISPERSION])
            is_accepted = notes[ACCEPT, t] < rise + backward - scalars[FORWARD]
            notes[REJECTED, t] = 0.0 if is_accepted else 1.0
            if is_accepted:
                states[t], scalars[DEVIANCE] = int(scalars[PROPOSED]), deviance
                for i in range(len(gradient)):
                    rows[ETA, i], rows[RESIDUAL, i] = rows[TRIAL, i], gradient[i]
            for m in range((width + 1) * (not is_accepted)):
                numbers[COEF, first + m] = old[m]
            is_pending = False
        else:
            notes[CHANCE, t] = 1 - odds[0, 0]
            state, left = 0, notes[PICK, t] - odds[0, 0]
            while left > 0 and state < count * count - 1:
                state += 1
                left -= odds[state // count, state % count]
            state = state if left <= 0 else states[t]
            if state or states[t] or scalars[IS_EXACT] > 1:
                k, scalars[NORMALS_USED] = state % count, used + width + 1
                variance = border_variance(part, numbers, scaled, state // count)
                share = variance / (1 + variance * found[PRECISION, k])
                border = share * found[SCORE, k] + np.sqrt(share / precision) * normals[used]
                for m in range(width + 1):
                    new = border
                    if m:
                        share = scaled[k] / (1 + scaled[k] * numbers[INFORMATION, first + m])
                        new = share * (scores[m] - numbers[CROSS, first + m] * border)
                        new += np.sqrt(share / precision) * normals[used + m]
                    old[m], numbers[COEF, first + m] = numbers[COEF, first + m], new
                    change[m] = new - old[m]
                if scalars[IS_EXACT]:
                    states[t] = state
                else:
                    gain = _gain(part, numbers, scores, numbers[COEF, first:])
                    scalars[FORWARD], scalars[PROPOSED] = precision * gain - evidence, state
                    for i in range(rows.shape[1]):
                        rows[TRIAL, i] = rows[ETA, i]
                eta, residual = (ETA, RESIDUAL) if scalars[IS_EXACT] else (TRIAL, SPARE)
                move(
                    part,
                    numbers,
                    basis,
                    codes,
                    z,
                    change,
                    sums,
                    rows[WEIGHTS],
                    rows[residual],
                    rows[eta],
                )
                if not scalars[IS_EXACT]:
                    return NEEDS_SCORE
        if part[KIND] >= LEVELS:
            numbers[COEF, first] = 0.0  # the constant now belongs to the intercept
        scalars[CURSOR] += 1
    return DONE


@vectorised
def _gain(part: Ints, numbers: Floats, scores: Floats, coefs: Floats) -> float:
    """What the quadratic model gains from these coefficients, over leaving the part out."""
    first, total = part[FIRST], 0.0
    for m in range(part[WIDTH] + 1):
        shared = numbers[CROSS, first + m] * coefs[0] if m else 0.0
        total += coefs[m] * (scores[m] - numbers[INFORMATION, first + m] * coefs[m] / 2 - shared)
    return total
