"""The lines that stand above a printed table, and say what its numbers do not."""

from collections.abc import Iterable

import numpy as np

from relgam.families.poisson import CLEAR_DISPERSION
from relgam.inputs.pairs import pair_name
from relgam.inputs.schema import Schema
from relgam.model.holding import Holding, shown_value
from relgam.model.intervals import mean_and_interval
from relgam.model.posterior import FIRM_FEATURE, PosteriorReading, PosteriorState
from relgam.model.reading import PathReading
from relgam.model.state import FitState
from relgam.model.training import Training
from relgam.runtime.errors import counted, listing

MOST_SETS_PRINTED, MOST_HELD_PRINTED = 5, 12


def data_heading(kind: str, training: Training, settings: str) -> list[str]:
    """The first lines of any fit's printout."""
    schema, outcome = training.schema, training.family.description
    outcome += f" (event {training.classes[1]!r})" if outcome == "binomial" else ""
    outcome += f" in {len(training.strata)} strata" if training.strata else ""
    lines = [f"{kind}: {outcome}, {counted(len(schema), 'feature')}, {settings}"]
    lines += [f"Classes: {listing(training.classes, 12)}"] * bool(training.link_labels)
    lines += _knowledge_lines(schema)
    if schema.gaps.any():
        gapped = np.argsort(-schema.gaps, kind="stable")[: np.count_nonzero(schema.gaps)]
        counts = listing((f"{schema.names[j]} {schema.gaps[j]:,}" for j in gapped), 4)
        lines.append(
            f"Missing values: {schema.gaps.sum():,} in {counted(len(gapped), 'feature')} ({counts})"
        )
    return lines


def _always_names(schema: Schema) -> list[str]:
    names = [schema.names[j] for j in np.flatnonzero(schema.knowledge.always)]
    return names + [pair_name(pair, schema) for pair in schema.knowledge.always_pairs]


def _knowledge_lines(schema: Schema) -> list[str]:
    known = schema.knowledge
    always = listing(_always_names(schema))
    shaped = np.flatnonzero(known.is_shaped | known.is_smooth).tolist()
    shapes = listing(f"{schema.names[j]} {known.describe(j)}" for j in shaped)
    return [f"{what}: {text}" for what, text in (("Always in", always), ("Shapes", shapes)) if text]


def path_heading(kind: str, state: FitState, candidates: int = 1) -> list[str]:
    settings = _settings_text(state, candidates > 1) + f" (the best of {candidates})" * (
        candidates > 1
    )
    lines = data_heading(kind, state.training, settings)
    if state.overdispersion:
        lines.append(overdispersion_text(state.overdispersion))
    return lines


def overdispersion_text(dispersion: float) -> str:
    return (
        f"The counts are over-dispersed: they vary {dispersion:.3g} times as much as Poisson's. "
        "Try the negative binomial, family='negative_binomial'"
    )


def dispersion_notes(family: str, dispersion: float) -> list[str]:
    """For a posterior's printout."""
    if family == "poisson" and dispersion > CLEAR_DISPERSION:
        return [overdispersion_text(dispersion) + "; the bands allow for it"]
    if family in ("binomial", "negative_binomial") and dispersion > CLEAR_DISPERSION:
        return [
            f"y is over-dispersed: it varies {dispersion:.3g} times as much as the family expects; "
            "the bands allow for it"
        ]
    return []


def group_notes(state: PosteriorState) -> list[str]:
    if state.groups is None:
        return []
    sds = state.groups.sds.reshape(-1, state.count).mean(axis=0)
    sd, lower, upper = mean_and_interval(state.unit * sds, 0.95)
    return [
        f"A random intercept for {len(state.groups.labels):,} groups, with an sd of {sd:.3g} "
        f"(95% interval {lower:.3g} to {upper:.3g})"
    ]


def posterior_notes(reading: PosteriorReading) -> list[str]:
    """What the features' own probabilities and bands do not tell."""
    notes = [
        f"At least one of {listing(reading.names[j] for j in own.features)} belongs "
        f"(probability {own.probability:.2f}); they stand in for each other"
        for own in reading.shared_sets[:MOST_SETS_PRINTED]
    ]
    if len(reading.shared_sets) > MOST_SETS_PRINTED:
        notes.append(f"feature_sets() has all {len(reading.shared_sets)} such sets")
    if len(confounders := reading.state.confounders):
        always = np.flatnonzero(reading.training.schema.knowledge.always)
        treated, adjusted = (
            listing(reading.names[j] for j in own) for own in (always, confounders)
        )
        notes.append(f"Every draw is adjusted for what predicts {treated}: {adjusted}")
    known = reading.training.schema.knowledge
    if len(forced := np.flatnonzero(known.always & (known.signs != 0))):
        names = listing(reading.names[j] for j in forced)
        notes.append(f"For {names}, always and shapes together assume an effect in that direction")
    if reading.has_doubtful_band.any():
        notes.append(
            "Among so many features, do not trust the band of one with a probability of "
            f"{FIRM_FEATURE} or less: it may be too narrow"
        )
    return notes


def holding_notes(holding: Holding) -> list[str]:
    """For any fit's contrasts."""
    reading, schema = holding.reading, holding.reading.training.schema

    def held(features: Iterable[int], limit: int) -> str:
        values = ((schema.names[j], shown_value(schema, j, holding.value(j))) for j in features)
        texts = (f"{n} = {v}" if isinstance(v, str) else f"{n} = {v:.6g}" for n, v in values)
        return listing(texts, limit)

    joint = [t for t in np.argsort(-reading.importances, kind="stable") if t >= len(schema)]
    joined = dict.fromkeys(j for t in joint if reading.importances[t] for j in reading.features(t))
    if holding.is_averaged:
        scale = reading.training.family.link_label
        note = f"Differences in the {scale} are averaged over the others' training values"
        return [note] if joined else []
    notes = [f"The others are held at {held(holding.named, len(schema))}"] * bool(holding.named)
    if usual := [j for j in joined if j not in holding.named]:
        start = "The rest" if holding.named else "The others"
        values = held(usual, MOST_HELD_PRINTED)
        notes.append(f"{start} are held at their medians or commonest levels: {values}")
    if idle := [schema.names[j] for j in holding.named if j not in joined]:
        notes.append(
            f"No effect here depends on {listing(idle)}, since no term in the model pairs "
            f"{'it' if len(idle) == 1 else 'them'} with another feature; see pairs="
        )
    return notes


def shrinkage_notes(reading: PathReading) -> list[str]:
    """For a path's contrasts."""
    schema = reading.training.schema
    free = _always_names(schema)
    if reading.lambda_ == 0:
        return ["At lambda 0 the effects are unshrunk; bayes_rgam gives intervals"]
    if reading.is_refitted:
        return [
            "The effects are unshrunk, but the same rows chose the features and their curves, "
            "which flatters them;",
            "bayes_rgam gives intervals",
        ]
    return [
        "The effects are shrunk towards 0 by the lasso"
        + f", except for the lines and levels of {listing(free)}" * bool(free),
        "For unshrunk ones, name features in always=, or use relax=True with blend=0; "
        "bayes_rgam gives intervals",
    ]


def _settings_text(state: FitState, is_chosen: bool) -> str:
    text = f"gamma {state.gamma:g}" + f", df {state.df:g}" * (state.nl_maker != "adaptive")
    text += f", nl_maker {state.nl_maker}" * (state.nl_maker != "spline" or is_chosen)
    text += f", relaxed with blend {state.blend:g}" if state.model.is_relaxed else ""
    kinds = state.terms.joint_kinds
    counts = (counted(kinds.count(kind), f"{kind} term") for kind in dict.fromkeys(kinds))
    return ", ".join([text, *counts])
