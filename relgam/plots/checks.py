"""The pictures behind a fit's checks."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relgam.checks import hazards
from relgam.checks.bins import Bins, ranks
from relgam.checks.findings import Finding, worst
from relgam.checks.influence import LEAST_PULL, Influence
from relgam.checks.inspection import Inspection
from relgam.checks.residuals import quantile_residuals
from relgam.checks.subject import Subject
from relgam.inputs.pairs import pair_name
from relgam.model.training import Label
from relgam.plots import canvas
from relgam.runtime.arrays import Array, Floats, Ints

GROUPS, PAIR_GROUPS, PERIODS = 10, 5, 6
MOST_POINTS, MOST_NAMED = 3000, 5
REFERENCE: dict[str, Any] = {"color": canvas.GREY, "linewidth": 0.8, "linestyle": "--", "zorder": 1}
DOTS: dict[str, Any] = {"marker": ".", "markersize": 3, "linestyle": "none", "color": canvas.BLUE}
Panel = tuple[
    str, bool, Callable[[Axes], None]
]  # its title, whether it is flagged, and its drawing


def plot_checks(inspections: list[Inspection], causes: tuple[Label, ...], ax: Any) -> Array:
    leads = [f"Cause {name}: " for name in canvas.shortened(list(map(str, causes)), 12)] or [""]
    panels = [
        (lead, own) for lead, each in zip(leads, inspections, strict=True) for own in _panels(each)
    ]
    axes = canvas.panels(ax, len(panels), (3.7, 3.1), across=3 * (len(panels) > 4))
    for (lead, (title, is_flagged, draw)), panel in zip(panels, axes, strict=True):
        draw(panel)
        style = {"color": canvas.VERMILION} if is_flagged else {}
        panel.set_title(
            f"{lead}{title}{' (flagged)' * is_flagged}",
            fontsize="medium",
            **style,
            **canvas.LITERAL,
        )
    return axes


def _panels(inspection: Inspection) -> Iterator[Panel]:
    subject, family = inspection.subject, inspection.subject.family
    by_check: dict[str, list[Finding]] = {}
    for finding in inspection.findings:
        is_level = finding.check == "shape" and not subject.bins.is_number[finding.features[0]]
        if not is_level:
            by_check.setdefault(finding.check, []).append(finding)
    found = {check: worst(own) for check, own in by_check.items()}
    flagged = {check for check, own in found.items() if own.is_flagged}

    yield "Calibration", "calibration" in flagged, partial(_calibration, subject)
    if not family.has_classes or subject.response.tally is not None:
        rng, eta = np.random.default_rng(0), subject.fitted[0].eta[None]
        residuals = quantile_residuals(subject.reading, subject.response, eta, rng)
        yield "Quantile residuals", "dispersion" in flagged, partial(_quantiles, residuals)
        if not family.has_survival:
            yield "Noise", "variance" in flagged, partial(_noise, subject, residuals)
    for check, draw in (
        ("shape", _shape),
        ("pair", _pair),
        ("proportional hazards", _hazard_ratio),
    ):
        if check in found:
            title = "Hazards" if " " in check else check.capitalize()
            yield title, check in flagged, partial(draw, subject, found[check])
    yield "Influence", "influence" in flagged, partial(_influence, subject)


def _grouped(sums: Floats, count: int) -> Floats:
    """From (vectors, bins) sums to fewer groups, which share the first vector about equally."""
    groups = (count * ranks(sums[0])).astype(np.intp).clip(max=count - 1)
    found = np.array([np.bincount(groups, own) for own in sums], dtype=np.float64)
    return found[:, found[0] > 0]


def _points(panel: Axes, x: Floats, y: Floats, errors: Floats, place: int = 0) -> Any:
    colour = canvas.series_style(place)["color"]
    return panel.errorbar(x, y, 2 * errors, fmt="o", markersize=3.5, linewidth=1, color=colour)


def _label(subject: Subject, features: tuple[int, ...]) -> str:
    return canvas.shortened([pair_name(features, subject.training.schema)], 30)[0]


def _calibration(subject: Subject, panel: Axes) -> None:
    family, handles = subject.family, []
    for link, scores in enumerate(subject.fitted):
        counts, bins = scores.counts, Bins.along(scores.eta, scores.counts)
        if family.has_survival:
            seen, expected = hazards.events_by_row(subject)
            seen = counts * scores.response.y * (seen.sum() / (counts @ scores.response.y))
            vectors = [counts, expected, seen, expected]
        else:
            mean = scores.family.mean(scores.eta)
            slope = (scores.family.mean(scores.eta + 1e-4) - mean) / 1e-4
            variances = counts**2 * slope**2 / scores.information
            vectors = [counts, counts * mean, counts * scores.response.y, variances]
        rows, expected, seen, variances = _grouped(bins.sums(*vectors)[:, 0], GROUPS)
        rows = 1.0 if family.has_survival else rows
        handles.append(_points(panel, expected / rows, seen / rows, variances**0.5 / rows, link))
    ends = panel.get_xlim()
    panel.plot(ends, ends, **REFERENCE)
    panel.locator_params(nbins=5)
    what = "events" if family.has_survival else "share" if family.has_classes else "mean"
    panel.set(xlabel=f"Predicted {what}, in ten groups", ylabel=f"Observed {what}")
    if classes := subject.training.link_labels:
        canvas.legend(panel, handles, canvas.shortened(list(map(str, classes)), 16))


def _some(count: int) -> Ints:
    """Evenly spaced places, with all those near either end."""
    places = np.arange(count)
    is_kept = (places % -(-count // MOST_POINTS) == 0) | (np.minimum(places, places[::-1]) < 100)
    return places[is_kept]


def _quantiles(residuals: Floats, panel: Axes) -> None:
    from scipy.special import ndtri

    shown = _some(len(residuals))
    normal = ndtri((shown + 0.5) / len(residuals))
    panel.plot(normal, np.sort(residuals)[shown], **DOTS)
    panel.plot(normal[[0, -1]], normal[[0, -1]], **REFERENCE)
    panel.set(xlabel="Normal quantile", ylabel="Quantile residual")


def _noise(subject: Subject, residuals: Floats, panel: Axes) -> None:
    scores = subject.fitted[0]
    eta, ones = scores.eta[scores.spread.is_last], np.ones(len(residuals))
    shown = np.argsort(residuals)[_some(len(residuals))]
    panel.plot(eta[shown], residuals[shown], **DOTS, alpha=0.35)
    sums = Bins.along(eta, ones).sums(ones, eta, residuals, residuals**2)[:, 0]
    rows, *totals = _grouped(sums, GROUPS)
    places, means, squares = totals / rows
    for side in (-2, 2):
        ends = means + side * np.sqrt(np.maximum(squares - means**2, 0))
        panel.plot(places, ends, color="black", linewidth=1.2)
    panel.axhline(0, **REFERENCE)
    panel.locator_params(nbins=5)
    panel.set(xlabel=f"Predicted {subject.family.link_label}", ylabel="Quantile residual, ± 2 sd")


def _shape(subject: Subject, finding: Finding, panel: Axes) -> None:
    [j], scores = finding.features, subject.freed[finding.link]
    values = np.nan_to_num(subject.bins.values[j])
    vectors = (scores.counts, scores.counts * values, scores.gradient, scores.information)
    sums = subject.bins.take(np.array([j])).sums(*vectors)[:, 0, :-1]
    rows, places, gradient, information = _grouped(sums, 2 * GROUPS)
    _points(panel, places / rows, gradient / information, information**-0.5)
    panel.axhline(0, **REFERENCE)
    panel.locator_params(nbins=5)
    panel.set_xlabel(_label(subject, (j,)), **canvas.LITERAL)
    what = f"Missed {subject.family.link_label}{subject.for_class(finding.link)}"
    panel.set_ylabel(canvas.shortened([what])[0], **canvas.LITERAL)


def _pair(subject: Subject, finding: Finding, panel: Axes) -> None:
    scores = subject.freed[finding.link]
    (across, columns), (down, rows) = (_sides(subject, j) for j in finding.features)
    cells, count = down * len(columns) + across, len(rows) * len(columns)
    gradient, information, sandwich = (
        np.bincount(cells, own, count)
        for own in (scores.gradient, scores.information, scores.sandwich)
    )
    variances = np.where(information > 0, np.maximum(information, sandwich), np.nan)
    z = (gradient / np.sqrt(variances)).reshape(len(rows), len(columns))
    top = max(np.nanmax(np.abs(z)), 4.0)
    picture = panel.imshow(z, cmap="RdBu_r", vmin=-top, vmax=top, origin="lower", aspect="auto")
    panel.figure.colorbar(picture, ax=panel, label="Residual, in standard errors")
    text = {"fontsize": "small", **canvas.LITERAL}
    panel.set_xticks(range(len(columns)), columns, rotation=30, ha="right", **text)
    panel.set_yticks(range(len(rows)), rows, **text)
    panel.set_xlabel(_label(subject, finding.features[:1]), **canvas.LITERAL)
    panel.set_ylabel(_label(subject, finding.features[1:]), **canvas.LITERAL)


def _sides(subject: Subject, feature: int) -> tuple[Ints, list[str]]:
    """Each row's group of the feature's values, and the groups' names."""
    bins, schema = subject.bins, subject.training.schema
    values, codes = bins.values[feature], bins.codes[feature]
    groups: Array = np.arange(bins.count)
    if bins.is_number[feature]:
        groups = PAIR_GROUPS * ranks(bins.take(np.array([feature])).sums(subject.counts)[0, 0, :-1])
    groups = np.append(groups.astype(np.intp).clip(max=PAIR_GROUPS - 1), PAIR_GROUPS)[codes]
    found, places = np.unique(groups, return_inverse=True)

    def name(own: Floats, group: int) -> str:
        if group == PAIR_GROUPS:
            return schema.gap_label(feature)
        if bins.is_number[feature]:
            return f"{np.median(own):.4g}" if np.abs(own).max() > 100 else f"{np.median(own):.2g}"
        return "others" if np.ptp(own) else schema.levels[feature][int(own[0])]

    return places, canvas.shortened([name(values[groups == k], k) for k in found.tolist()], 12)


def _hazard_ratio(subject: Subject, finding: Finding, panel: Axes) -> None:
    """Schoenfeld's residuals in a few periods, for the term's column that changes the most."""
    likelihood, sets = (
        hazards.likelihood_of(subject, subject.freed[0].eta),
        subject.response.risk_sets,
    )
    terms = subject.design.terms[: subject.design.free].tolist()
    is_own = np.array([subject.reading.features(term) == finding.features for term in terms])
    columns = subject.refit.columns[1 : 1 + len(terms)][is_own]
    means, squares = (
        sets.at_risk(likelihood.risk * columns**k) / likelihood.at_risk for k in (1, 2)
    )
    events = likelihood.events[0]
    excess = sets.by_time((subject.counts * columns)[:, sets.event_rows]) - events * means
    variances = events * np.maximum(squares - means**2, 1e-12)
    order = np.argsort(sets.times, kind="stable")
    sums = _grouped(np.vstack([events, events * sets.times, excess, variances])[:, order], PERIODS)
    excess, variances = np.split(sums[2:], 2)
    k = np.sum(excess**2 / variances, axis=1).argmax()
    _points(panel, sums[1] / sums[0], excess[k] / variances[k], variances[k] ** -0.5)
    panel.axhline(0, **REFERENCE)
    panel.set_xlabel("Time")
    name = _label(subject, finding.features)
    panel.set_ylabel(f"{name}: log hazard ratio\nper sd, less its average", **canvas.LITERAL)


def _influence(subject: Subject, panel: Axes) -> None:
    found = Influence.of(subject)
    places, order = subject.rows.places[found.rows], np.argsort(-found.pulls, kind="stable")
    shown = order[_some(len(order))]
    panel.plot(places[shown], found.pulls[shown], **DOTS)
    undue = order[found.is_undue[order]]
    panel.plot(places[undue], found.pulls[undue], "o", markersize=4, color=canvas.VERMILION)
    for k in undue[:MOST_NAMED]:
        at = (places[k], found.pulls[k])
        panel.annotate(str(places[k]), at, (4, -3), textcoords="offset points", fontsize="small")
    panel.axhline(LEAST_PULL, **REFERENCE)
    if found.pulls.max() > 20 * LEAST_PULL:
        panel.set_yscale("symlog", linthresh=LEAST_PULL)
    panel.set_ylim(bottom=0)
    panel.set(xlabel="Row", ylabel="Pull, in standard errors")
