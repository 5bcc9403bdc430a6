"""Survival: whether hazards are proportional, and whether events come as often as predicted."""

import numpy as np

from relgam.checks.findings import Finding, chance_of, matters, score_statistic
from relgam.checks.groups import mean_frailties
from relgam.checks.refit import inverse, products
from relgam.checks.subject import Subject
from relgam.families.cox import Cox
from relgam.families.partial_likelihood import Breslow, Risks
from relgam.families.risk_sets import RiskSets
from relgam.inputs.groups import NEW
from relgam.inputs.text import level_codes
from relgam.runtime.arrays import Floats

NO_INFORMATION = 1e-8  # of a term's greatest


def likelihood_of(subject: Subject, eta: Floats) -> Breslow:
    assert isinstance(subject.family, Cox)
    return subject.family.likelihood_at(subject.response, eta[None], subject.counts[None])


def check_hazards(subject: Subject) -> list[Finding]:
    """Grambsch and Therneau's score test of each term times a function of time, as in cox.zph."""
    if not subject.family.has_survival:
        return []
    columns, scores = subject.refit.columns[1:], subject.freed[0]
    likelihood, sets = likelihood_of(subject, scores.eta), subject.response.risk_sets
    clock = share_failed(subject)
    clock = clock - np.average(clock, weights=likelihood.events[0])
    coupled, steps = likelihood.coupling(columns), clock[likelihood.coupled_times]
    rising, falling = (likelihood.expected(np.maximum(own, 0))[0] for own in (clock, -clock))
    plain, cross, timed = (
        products(columns, scores.information) - coupled @ coupled.T,
        products(columns, rising) - products(columns, falling) - (coupled * steps) @ coupled.T,
        products(columns, likelihood.expected(clock**2)[0]) - (coupled * steps**2) @ coupled.T,
    )
    pulls = falling - rising
    pulls[sets.event_rows] += subject.counts[sets.event_rows] * clock[sets.time_of_event]
    slopes = cross @ inverse(plain, 1e-9 * scores.information.sum())
    sums, variance = columns @ pulls - slopes @ (columns @ scores.gradient), timed - slopes @ cross

    found, of_column = [], subject.design.terms[: subject.design.free]
    for term in (terms := np.unique(of_column).tolist()):
        own = np.flatnonzero(of_column == term)
        statistic, degrees = score_statistic(
            sums[own], variance[np.ix_(own, own)], NO_INFORMATION, NO_INFORMATION
        )
        chance = float(chance_of(statistic, degrees, len(terms)))
        is_flagged = matters(chance, scores.size(statistic - degrees))
        features = subject.reading.features(term)
        # A feature in strata has no hazard ratio, so that is no remedy for a treatment.
        can_stratify = len(features) == 1 and not subject.training.schema.knowledge.always[term]
        advice = (
            f"The effect of {subject.reading.names[term]!r} changes with time, so its hazard "
            "ratio is only an average; "
            + "move it from x to strata, in bands if it is a number, or "
            * can_stratify
            + "split y into start-stop rows, with each subject in groups, and give x a column "
            "for each period"
        )
        found.append(
            Finding("proportional hazards", statistic, advice * is_flagged, features, 0, chance)
        )
    return found


def share_failed(subject: Subject) -> Floats:
    """Just before each of the risk sets' times, by Kaplan and Meier over all strata.

    As in cox.zph it has no weights, but repeated rows count.
    """
    response = subject.response
    weights = subject.counts[None] if response.repeats_rows else np.ones((1, len(response.y)))
    assert response.time is not None
    pooled = RiskSets(response.time, response.y, response.start, None)
    lost = pooled.by_time(weights[:, pooled.event_rows])[0] / pooled.at_risk(weights)[0]
    survival = np.append(1.0, np.cumprod(1 - lost))
    return 1 - survival[np.searchsorted(pooled.times, response.risk_sets.times)]


def events_against_baseline(subject: Subject) -> tuple[float, float]:
    """Those seen, and those that the fit's own baseline expects, for as long as it has one.

    Both are sums of hazards over the rows at risk, so on training rows they agree, ties or none.
    """
    seen, expected = events_by_row(subject).sum(axis=1)
    return float(seen), float(expected)


def events_by_row(subject: Subject) -> Floats:
    """Each row's expected events under these rows' own baseline, and then under the fit's."""
    response, eta = subject.response, subject.fitted[0].eta
    sets, likelihood = response.risk_sets, likelihood_of(subject, eta)
    baseline, log_hazard = subject.reading.mean_baseline()
    known = level_codes(subject.training.strata)
    codes = np.array([known.get(name, -1) for name in subject.rows.strata] or [0])
    strata = codes[np.zeros(len(eta), np.intp) if response.stratum is None else response.stratum]
    ends = np.append(np.zeros(max(len(subject.training.strata), 1)), -np.inf)
    ends[baseline.stratum] = baseline.times * (1 + 1e-13)
    is_followed = sets.times <= ends[codes[sets.stratum]]
    assert isinstance(subject.family, Cox)
    steps = subject.family.hazard_steps(response, Risks(eta[None]), subject.counts[None])
    seen = likelihood.risk * sets.lived_through(steps * is_followed)

    def cumulative(times: Floats | None) -> Floats | float:
        if times is None:
            return 0.0
        places = baseline.places_of_each(strata, times)
        return np.where(places < 0, 0.0, np.exp((log_hazard[places] + eta).clip(max=100)))

    expected = subject.counts * (cumulative(response.time) - cumulative(response.start))
    if subject.group_variance and (is_new := subject.rows.groups == NEW).any():
        # Their effects were judged under these rows' baseline, whose level is not the fit's.
        codes = np.unique(subject.rows.new_groups[is_new], return_inverse=True)[1]
        events = subject.counts * response.y * (response.time <= ends[strata])
        plain = (expected / np.exp(subject.group_shifts[0]))[is_new]
        totals = np.array([np.bincount(codes, own) for own in (events[is_new], plain)], float)
        frailties = mean_frailties(totals[0], totals[1], subject.group_variance)
        expected[is_new] = plain * frailties[codes]
    return np.array([seen[0], expected])
