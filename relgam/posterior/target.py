"""The posterior that every chain samples."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.additive import prior
from relgam.additive.backfit import Backfit
from relgam.additive.layout import Layout
from relgam.additive.model import diagonal_of
from relgam.additive.noise import gradient_variances
from relgam.additive.parts.rise import EXPECTED_RAMPS, Rises
from relgam.families.base import Family, Information
from relgam.families.response import Response
from relgam.posterior.overlaps import Scouted, coupling_of, find_overlaps, no_overlaps
from relgam.posterior.state import Posterior, Prior
from relgam.runtime.arrays import Array, Floats, Ints
from relgam.runtime.workers import Workers

NOISE_PRIOR_ROWS, NOISE_PRIOR_SHARE = 2.0, 0.1  # of the pilot's variance
OTHER_PRIOR_ROWS = 4.0  # likewise for another family's dispersion, at the pilot's own
USUAL_EXCESS = 1.2  # a sandwich may be this many times the model's variance by chance
STERNNESS = 1.5  # times the correction
FIRMNESS = 8.0  # with less, all the parts would drift to one variance together


@dataclass(frozen=True, eq=False)
class Target:
    family: Family
    response: Response
    counts: Floats  # the rows' weights in the likelihood
    posterior: Posterior
    rises: list[Rises]  # the monotone parts, in order

    @classmethod
    def of(
        cls, pilot: Backfit, least_states: Ints, scouted: Scouted | None, workers: Workers
    ) -> "Target":
        """Shaped by the pilot's working weights. What was ``scouted`` gives it joint moves."""
        family, response = pilot.family, pilot.response
        layout = pilot.model.layout(pilot.weights, workers, has_diagonal_detail=False)
        information = Information(pilot.weights)
        if family.has_survival:
            information = family.information(response, pilot.eta, pilot.counts)
            information = replace(information, diagonal=pilot.weights)
            if pilot.model.group_codes is not None:
                information = _within_groups(information, pilot.model.group_codes)
            _subtract_coupling(layout, information)
        overlaps = no_overlaps(layout)
        if scouted is not None:
            overlaps = find_overlaps(pilot, layout, information, scouted, workers)

        variances, counts = pilot.prior()
        handicaps = _handicaps(pilot, layout, variances)
        handicaps[:, 1:] += layout.parts["handicap"][:, None]
        # A feature is in if any class has it, and more classes should not make that likelier.
        assert pilot.model.sample.start is not None
        handicaps[:, 1:] += np.log(pilot.model.sample.start.classes)
        # Cox's constant has no information, so its handicap is noise, and could open the spike.
        handicaps[layout.parts["pool"] == prior.Pool.ALWAYS] = 0.0
        leeway = float(np.log(variances[2] / variances[1])) / 2
        beliefs = Prior(
            variances,
            counts,
            FIRMNESS,
            leeway,
            handicaps,
            least_states,
            prior.TAIL_SCALES,
            prior.TAIL_CHANCES,
        )
        rows, share = (
            (NOISE_PRIOR_ROWS, NOISE_PRIOR_SHARE)
            if family.is_quadratic
            else (OTHER_PRIOR_ROWS, 1.0)
        )
        noise = pilot.noise._replace(
            prior_degrees=rows, prior_squares=rows * share * pilot.dispersion
        )
        posterior = Posterior(layout, beliefs, overlaps, noise, family.is_quadratic)
        rises = [batch for batch in pilot.model.batches if isinstance(batch, Rises)]
        return cls(family, response, pilot.counts, posterior, rises)


def _within_groups(information: Information, codes: Array) -> Information:
    """Cox: with only the differences within groups coupled.

    The groups' own information is taken to be diagonal. What they share with a feature must then be
    too, or their effects could not follow it exactly.
    """
    weights, coupling, back = information.diagonal, information.coupling, information.back_to_rows
    assert coupling is not None
    assert back is not None
    totals = np.bincount(codes, weights)

    def means(rows: Floats) -> Floats:
        return np.array([(np.bincount(codes, row) / totals)[codes] for row in rows])

    def back_to_rows(coupled: Floats) -> Floats:
        rows = back(coupled)
        return rows - weights * means(rows)

    return Information(weights, lambda x: coupling(x - means(x * weights)), back_to_rows)


def _subtract_coupling(layout: Layout, information: Information) -> None:
    """Cox: the diagonal alone overstates what the data know, above all in small strata."""
    for part in layout.parts[~layout.parts["is_diagonal"]]:
        factor, start = coupling_of(layout, part, information), part["information"]
        layout.information[start : start + part["width"] ** 2] -= (factor @ factor.T).ravel()


def _handicaps(pilot: Backfit, layout: Layout, variances: Floats) -> Floats:
    """Where the noise is greater than on average, a part fits more of it, and must pay for that.

    This is Takeuchi's correction: the excess of the sandwich over the model's own variance.
    """
    handicaps = np.zeros((len(layout.parts), len(variances)))
    if not pilot.noise.degrees and pilot.response.weight_type is None:
        return handicaps
    expected = diagonal_of(layout)
    known = variances[:, None] * layout.scales * expected / pilot.dispersion
    # The model may already have bent to a wild row, which Step 1's residual still shows.
    for gradient in (pilot.gradient, pilot.counts * pilot.model.sample.residual):
        squares = gradient_variances(pilot.response, pilot.counts, gradient) + 1e-100
        squares *= pilot.weights.sum() / squares.sum()
        actual = diagonal_of(pilot.model.layout(squares, Workers(), has_diagonal_detail=False))
        excess = (actual / np.maximum(expected, 1e-100) - USUAL_EXCESS) * known / (1 + known)
        handicaps = np.maximum(handicaps, np.add.reduceat(excess, layout.parts["first"], axis=1).T)
    # Few of a monotone part's functions are in at a time.
    parts = layout.parts
    handicaps *= np.where(parts["is_positive"], (EXPECTED_RAMPS / parts["width"]).clip(max=1), 1)[
        :, None
    ]
    return np.ascontiguousarray(STERNNESS * handicaps)
