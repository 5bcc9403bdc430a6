"""Rank-normalised split R-hat, and the bulk and tail effective sample sizes.

From Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Arrays are (chains, draws).
"""

import numpy as np
from scipy.special import ndtri

from relgam.runtime.arrays import Floats

TAIL = 0.05


def convergence(draws: Floats) -> tuple[float, float]:
    """The greater of the bulk's R-hat and the spread's, and the least of the effective sizes."""
    length = draws.shape[1] // 2
    halves = np.vstack([draws[:, :length], draws[:, -length:]])
    low, median, high = np.quantile(halves, [TAIL, 0.5, 1 - TAIL])
    r_hat, size = classical(_normal_scores(halves))
    spread = classical(_normal_scores(np.abs(halves - median)))[0]
    # Draws at a quantile count as under it. An excluded term is exactly 0, so many may lie there.
    tails = (classical(1.0 * (halves <= quantile))[1] for quantile in (low, high))
    return max(r_hat, spread), min(size, *tails)


def _normal_scores(values: Floats) -> Floats:
    """Tied values share their mean rank."""
    _, places, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[places].reshape(values.shape)


def classical(chains: Floats) -> tuple[float, float]:
    """R-hat and the effective size, of values near 1 in size."""
    if np.ptp(chains) == 0:
        return 1.0, float(chains.size)
    length, centred = chains.shape[1], chains - chains.mean(axis=1, keepdims=True)
    within = max(chains.var(axis=1, ddof=1).mean(), 1e-12)
    total = within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)

    power = np.abs(np.fft.rfft(centred, 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[:length] / (length - 1)
    correlations = 1 - (within - covariances) / total
    # Geyer's rule: sum pairs of lags for as long as they are positive and falling.
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    size = chains.size / max(2 * pairs[pairs > 0].sum() - 1, 1)
    return float(np.sqrt(total / within)), float(size)
