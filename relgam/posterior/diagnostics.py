"""Split R-hat and effective sample size, as in Gelman et al., Bayesian Data Analysis (2013)."""

import numpy as np

from relgam.runtime.arrays import Floats


def convergence(draws: Floats) -> tuple[float, float]:
    """Of one quantity's (chains, draws) array."""
    length = draws.shape[1] // 2
    halves = np.vstack([draws[:, :length], draws[:, -length:]])
    if (size := np.ptp(halves)) == 0:
        return 1.0, float(halves.size)
    halves = (halves - halves.mean()) / size
    centred = halves - halves.mean(axis=1, keepdims=True)
    within = max(halves.var(axis=1, ddof=1).mean(), 1e-12)
    total = within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)

    power = np.abs(np.fft.rfft(centred, 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[:length] / (length - 1)
    correlations = 1 - (within - covariances) / total
    # Geyer's rule: sum pairs of lags for as long as they are positive and falling.
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(np.sqrt(total / within)), float(
        halves.size / max(2 * pairs[pairs > 0].sum() - 1, 1)
    )
