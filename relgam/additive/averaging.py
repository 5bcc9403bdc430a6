"""One sweep of backfitting, under a quadratic model of the log-likelihood."""

from typing import NamedTuple

import numpy as np

from relgam.additive.algebra import backward, eliminate, forward, normalise
from relgam.additive.layout import NONE, Layout, Part, add, dot, project, room_for_sums, total_of
from relgam.families.elementary import exp, log
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.jit import inner, outer
from relgam.runtime.references import by_reference

LOST_IN_NOISE = 1e-4  # of a sampling variance: a smaller step is not worth a pass over the rows


class Beliefs(NamedTuple):
    variances: Floats  # of each state
    log_chances: Floats  # (pools, states)
    dispersion: float
    tail_scales: Floats
    tail_chances: Floats


class Rows(NamedTuple):
    weights: Floats  # the working ones
    gradient: Floats  # of the quadratic model
    eta: Floats


class Averages(NamedTuple):
    """What the sweep finds."""

    coefs: Floats  # the posterior means
    given_in: Floats  # and those given that the part is in
    chances: Floats  # (parts, 2, states): with the part's line out, and with it in
    df: Floats  # of each part, given that it is in

    @classmethod
    def starting_at(cls, layout: Layout, coefs: Floats, states: int) -> "Averages":
        count = len(layout.parts)
        return cls(coefs, coefs.copy(), np.zeros((count, 2, states)), np.zeros(count))


class Bench(NamedTuple):
    """Room for one visit. A curve's line is the coefficient after its own."""

    scores: Floats  # the gradient that there would be without the part
    precisions: Floats
    factors: Floats  # for each state
    means: Floats  # likewise; whitened until the odds are known
    df: Floats  # likewise
    odds: Floats  # by the line's state, then the part's
    line_means: Floats  # likewise
    change: Floats
    sums: Floats
    step: Floats  # in eta

    @classmethod
    def of(cls, layout: Layout, states: int) -> "Bench":
        widths = layout.parts["width"] + 1
        widest, dense = widths.max(), widths[~layout.parts["is_diagonal"]].max()
        return cls(
            scores=np.zeros(widest),
            precisions=np.zeros(dense),
            factors=np.zeros((states, dense, dense)),
            means=np.zeros((states, widest)),
            df=np.zeros(states),
            odds=np.zeros(states**2),
            line_means=np.zeros(states**2),
            change=np.zeros(widest),
            sums=room_for_sums(layout),
            step=np.zeros(layout.z.shape[1]),
        )


@outer
def average_all(
    layout: Layout, order: Ints, beliefs: Beliefs, rows: Rows, found: Averages, bench: Bench
) -> None:
    """Replace each part in turn by its posterior mean, given the others. A curve takes its line."""
    layout, beliefs, rows = by_reference(layout), by_reference(beliefs), by_reference(rows)
    found, bench = by_reference(found), by_reference(bench)
    for number in order:
        part = layout.parts[number]
        _score_without(layout, part, rows, found.coefs, bench)
        if part.is_diagonal:
            _weigh_diagonal(layout, part, beliefs, bench)
        else:
            _weigh_dense(layout, part, beliefs, bench)
        normalise(bench.odds)
        line_mean = _average(layout, number, len(beliefs.variances), bench, found)
        _move(layout, part, line_mean, beliefs.dispersion, bench, rows, found.coefs)


@inner
def _score_without(layout: Layout, part: Part, rows: Rows, coefs: Floats, bench: Bench) -> None:
    width, scores, total = part.width, bench.scores, total_of(rows.gradient)
    own, information = (
        coefs[part.first : part.first + width],
        layout.information[part.information :],
    )
    project(layout, part, width, rows.gradient, total, bench.sums, scores)
    for m in range(width):
        scores[m] += (
            own[m] * information[m] if part.is_diagonal else dot(own, information[m * width :])
        )
    if part.line != NONE:
        line, shared = layout.parts[part.line], layout.with_line[part.first :]
        slope = coefs[line.first]
        scores[width] = dot(layout.z[line.column], rows.gradient) - layout.means[line.first] * total
        scores[width] += slope * layout.information[line.information] + dot(own, shared)
        for m in range(width):
            scores[m] += slope * shared[m]


@inner
def _weigh_dense(layout: Layout, part: Part, beliefs: Beliefs, bench: Bench) -> None:
    width, has_line, precision = part.width, part.line != NONE, 1 / beliefs.dispersion
    precision /= part.inflation
    size, states, line = width + has_line, len(beliefs.variances), layout.parts[part.line]
    for state in range(states):
        factor, whitened = bench.factors[state], bench.means[state]
        for m in range(size):
            whitened[m] = bench.scores[m] * precision * (state > 0 or m == width)
        if has_line:
            factor[width, width] = layout.information[line.information] * precision
        evidence = bench.df[state] = 0.0
        if state:
            for m in range(width):
                row = layout.information[part.information + m * width :]
                for j in range(m, width):
                    factor[m, j] = row[j] * precision
                factor[m, width] = layout.with_line[part.first + m] * precision
                bench.precisions[m] = 1 / (beliefs.variances[state] * layout.scales[part.first + m])
            evidence = -eliminate(factor, size, width, bench.precisions) - part.handicap
            forward(factor, size, width, whitened)
            for m in range(width):
                evidence += whitened[m] ** 2 / 2
                bench.df[state] += 1 - bench.precisions[m] / factor[m, m] ** 2
        for line_state in range(states):
            pool, place = (
                part.pool_with_line if line_state else part.pool,
                line_state * states + state,
            )
            bench.odds[place] = evidence + beliefs.log_chances[pool, state]
            if has_line:
                variance = beliefs.variances[line_state] * layout.scales[line.first]
                shrinkage = 1 + variance * max(factor[width, width], 0.0)
                bench.line_means[place] = variance / shrinkage * whitened[width]
                bench.odds[place] += beliefs.log_chances[line.pool, line_state]
                bench.odds[place] += (
                    bench.line_means[place] * whitened[width] - log(shrinkage)
                ) / 2
            elif line_state:
                bench.odds[place] = -np.inf


@inner
def _weigh_diagonal(layout: Layout, part: Part, beliefs: Beliefs, bench: Bench) -> None:
    """Each effect is independent of the others, so heavy tails can be summed over exactly."""
    tails = len(beliefs.tail_scales) if part.has_heavy_tails else 1
    precision = 1 / beliefs.dispersion / part.inflation
    for place in range(len(bench.odds)):
        bench.odds[place] = -np.inf
    for state in range(len(beliefs.variances)):
        evidence = df = 0.0
        for m in range(part.width):
            information = layout.information[part.information + m] * precision
            score, top, total, mean_share = bench.scores[m] * precision, 0.0, 0.0, 0.0
            for tail in range(tails - 1, -1, -1):  # the widest first, since it gains the most
                variance = beliefs.variances[state] * layout.scales[part.first + m]
                variance *= beliefs.tail_scales[tail]
                shrinkage = 1 + variance * information
                gain = variance / shrinkage * score * score / 2
                top = gain if tail == tails - 1 else top
                odds = exp(gain - top) / np.sqrt(shrinkage)
                odds *= beliefs.tail_chances[tail] if part.has_heavy_tails else 1.0
                total += odds
                mean_share += odds * variance / shrinkage
            evidence += top + log(total)
            bench.means[state, m] = mean_share / total * score
            df += mean_share / total * information
        bench.odds[state], bench.df[state] = evidence + beliefs.log_chances[part.pool, state], df


@inner
def _average(layout: Layout, number: int, states: int, bench: Bench, found: Averages) -> float:
    """Note the chances, put the part's mean in ``bench.change``, and return its line's."""
    part, line_mean, inside = layout.parts[number], 0.0, 1e-300
    width, has_line, mean = part.width, part.line != NONE, bench.change
    for m in range(width):
        mean[m] = 0.0
    found.df[number] = 0.0
    for state in range(states):
        chance, slope, own = 0.0, 0.0, bench.means[state]
        for line_state in range(states):
            chance += bench.odds[line_state * states + state]
            if has_line:
                place = line_state * states + state
                slope += bench.odds[place] * bench.line_means[place]
        found.chances[number, 0, state] = bench.odds[state]
        found.chances[number, 1, state] = chance - bench.odds[state]
        if has_line:
            found.chances[part.line, 0, state] = total_of(bench.odds[state * states :][:states])
        line_mean += slope
        if state and chance > 0:
            if not part.is_diagonal:
                own[width] = slope / chance
                backward(bench.factors[state], width + has_line, width, own)
            for m in range(width):
                mean[m] += chance * own[m]
            inside += chance
            found.df[number] += chance * bench.df[state]
    found.df[number] /= inside
    for m in range(width):
        found.given_in[part.first + m] = mean[m] / inside
    return line_mean


@inner
def _move(
    layout: Layout,
    part: Part,
    line_mean: float,
    dispersion: float,
    bench: Bench,
    rows: Rows,
    coefs: Floats,
) -> None:
    change, step, size, line = bench.change, bench.step, 0.0, layout.parts[part.line]
    stride = 1 if part.is_diagonal else part.width + 1
    for m in range(part.width):
        change[m] -= coefs[part.first + m]
        size += change[m] ** 2 * layout.information[part.information + m * stride]
    slope = line_mean - coefs[line.first] if part.line != NONE else 0.0
    if size + slope**2 * layout.information[line.information] < LOST_IN_NOISE * dispersion:
        return
    for m in range(part.width):
        coefs[part.first + m] += change[m]
    coefs[line.first] += slope
    z, mean = layout.z[max(line.column, 0)], layout.means[line.first]
    for i in range(len(step)):
        step[i] = slope * (z[i] - mean)
    add(layout, part, part.width, change, bench.sums, step)
    weights, gradient, eta = rows.weights, rows.gradient, rows.eta
    for i in range(len(step)):
        eta[i] += step[i]
        gradient[i] -= weights[i] * step[i]
