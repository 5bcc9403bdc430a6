"""The density exp(slope × t - precision × t² / 2) from 0 to an end: its integral, and draws."""

import math

import numpy as np

from relgam.runtime.jit import inner

ENDLESS = 1e100
MOST_TRIES = 200
FAR_TAIL = 25.0  # in sds; beyond this, erfc would underflow


@inner
def log_integral(slope: float, precision: float, end: float) -> float:
    root = np.sqrt(precision)
    low, length, at_start = -slope / root, end * root, 0.0
    if length * (abs(low) + 1) < 1e-6:
        return np.log(end)
    if 2 * low + length < 0:  # it peaks nearer to the far end, so integrate from there
        low, at_start = -low - length, end * (slope - precision * end / 2)
    whole = _log_mills(low)
    if length < 1e3 + abs(low):
        beyond = _log_mills(low + length) - length * (low + length / 2)
        whole += np.log1p(-np.exp(beyond - whole))
    return at_start + whole - np.log(root)


@inner
def _log_mills(z: float) -> float:
    """The log of a standard normal's tail beyond z, over its density there."""
    if z > FAR_TAIL:
        return -np.log(z + 1 / (z + 2 / z))
    return z * z / 2 + np.log(math.erfc(z / np.sqrt(2.0)) * np.sqrt(np.pi / 2))


@inner
def draw(slope: float, precision: float, end: float, rng: np.random.Generator) -> float:
    """By rejection from a uniform, a normal or an exponential, whichever wastes least.

    Each accepts over a third of its proposals, so only a density that has overflowed uses up the
    tries. Such a density is a spike at the end where it peaks, and that end is returned.
    """
    root = np.sqrt(precision)
    low, length = -slope / root, end * root
    is_mirrored = 2 * low + length < 0
    low = -low - length if is_mirrored else low
    # The best rate for the exponential is (low + √(low² + 4)) / 2, which is low + excess.
    excess = 2 / (math.hypot(low, 2.0) + abs(low)) + max(-low, 0.0)
    rate, drawn = low + excess, 0.0
    for _ in range(MOST_TRIES):
        if length * max(rate, 0.5) < 1:
            t = length * rng.random()
            loss = t * (low + t / 2) if low > 0 else (low + t) ** 2 / 2
        elif low < 0:
            t, loss = rng.standard_normal() - low, 0.0
        else:
            t = rng.standard_exponential() / rate
            loss = (t - excess) ** 2 / 2
        if 0 <= t <= length and loss <= rng.standard_exponential():
            drawn = t / root
            break
    return max(end - drawn, 0.0) if is_mirrored else drawn
