"""What the rows say of one pair, given all the other parts: how wide it is, and how sure."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.noise import gradient_variances
from relgam.additive.pairing.products import Crossing
from relgam.additive.parts.pair import Pairs
from relgam.runtime.arrays import Floats

# A pair starts narrow. A likely one may take more functions, and a power of their variances.
WIDTHS, POWERS = (24, 54, 120), (1.0, 1.5, 0.6)
COST_OF_A_POWER = 1.0  # in the log evidence
NEGLIGIBLE = 0.25  # a function's prior variance, over its sampling variance
USUAL_EXCESS = 1.5  # of the noise where a pair's functions lie, over the average
WILD = 3.0  # sds of a residual


@dataclass(frozen=True, eq=False)
class Evidence:
    """A quadratic model in a pair's coefficients, about 0."""

    information: Floats
    scores: Floats
    variances: Floats  # of the prior's states

    @classmethod
    def of(cls, fit: Backfit, pair: Pairs, gradient: Floats) -> "Evidence":
        """``gradient`` is the rows', without the pair."""
        weights = pair.by_bin(fit.weights) / fit.dispersion
        centred = pair.tables[0] - (pair.tables[0] @ weights / weights.sum())[:, None]
        scores = centred @ pair.by_bin(gradient) / fit.dispersion
        return cls(centred * weights @ centred.T, scores, fit.prior()[0][1:])

    def log_factors(self, scales: Floats, inflation: float) -> Floats:
        """The Bayes factor at each variance, were the noise this many times as great."""
        from scipy.linalg import solve_triangular

        found = []
        for variance in self.variances:
            sds = np.sqrt(variance * scales)
            whole = self.information * np.outer(sds, sds) / inflation
            whole[np.diag_indices_from(whole)] += 1 + 1e-12 * whole.trace()  # against rounding
            factor = np.linalg.cholesky(whole)
            whitened = solve_triangular(factor, self.scores * sds / inflation, lower=True)
            found.append(whitened @ whitened / 2 - np.log(factor.diagonal()).sum())
        return np.array(found)


def widened(fit: Backfit, narrow: Pairs, coefs: Floats, crossing: Crossing) -> Pairs | None:
    """With the power that has most evidence, and every function that the rows could then move.

    Leaving out more would predict as well, but make the bands too narrow.
    """
    assert narrow.inflations is not None
    widest, inflation = crossing.smooth(WIDTHS[-1]), narrow.inflations[0]
    gradient, own = fit.gradient + fit.weights * narrow.on_rows(coefs), widest.scales[0]
    evidence = Evidence.of(fit, widest, gradient)
    scales = [narrow.scales[0, 0] * (own / own[0]) ** power for power in POWERS]
    found = np.array([evidence.log_factors(each, inflation) for each in scales])
    found[1:] -= COST_OF_A_POWER
    power, state = np.unravel_index(found.argmax(), found.shape)
    known = evidence.variances[state] * scales[power] * evidence.information.diagonal() / inflation
    needed = np.count_nonzero(known > NEGLIGIBLE)
    width = min(WIDTHS[np.searchsorted(WIDTHS, needed)], len(own))
    if not power and width == len(coefs):
        return None
    return replace(
        widest if width == len(own) else crossing.smooth(width),
        scales=scales[power][None, :width],
        handicaps=narrow.handicaps,
        inflations=narrow.inflations,
    )


def inflation_of(fit: Backfit, pair: Pairs) -> float:
    """Of the noise, where the pair's functions lie. Unequal noise would pass for an interaction."""
    reach = (pair.scales[0] @ pair.tables[0] ** 2)[pair.codes[0]]
    return max(_excess(fit, reach, fit.gradient) / USUAL_EXCESS, 1.0)


def claimed_and_robust(fit: Backfit, pair: Pairs, taken_out: Floats) -> tuple[float, float]:
    """Its log Bayes factor once this is taken out of the fit: as the model has it, and then with
    wild residuals drawn in, and the noise as it is along the pair's surface.
    """
    gradient, scales = fit.gradient + fit.weights * taken_out, pair.scales[0]
    evidence = Evidence.of(fit, pair, gradient)
    claimed = evidence.log_factors(scales, 1.0)
    if not _has_free_noise(fit):
        return claimed.max(), claimed.max()
    precisions = np.diag(1 / (evidence.variances[claimed.argmax()] * scales))
    surface = pair.on_rows(np.linalg.solve(evidence.information + precisions, evidence.scores))
    excess = max(_excess(fit, surface**2, _tamed(fit, fit.gradient)), 1.0)
    robust = Evidence.of(fit, pair, _tamed(fit, gradient)).log_factors(scales, excess)
    return claimed.max(), robust.max()


def _tamed(fit: Backfit, gradient: Floats) -> Floats:
    if fit.response.tally is not None:  # half of a total has no residual of its own
        return gradient
    squares = gradient_variances(fit.response, fit.counts, gradient)
    return gradient / np.maximum(np.sqrt(squares / (fit.dispersion * fit.weights)) / WILD, 1.0)


def _has_free_noise(fit: Backfit) -> bool:
    return bool(fit.noise.degrees) or fit.response.weight_type is not None


def _excess(fit: Backfit, reach: Floats, gradient: Floats) -> float:
    """A sandwich variance over the model's own, with this much say for each row."""
    if not _has_free_noise(fit):
        return 1.0
    squares = gradient_variances(fit.response, fit.counts, gradient)
    return float(reach @ squares) / max(fit.dispersion * float(reach @ fit.weights), 1e-100)
