"""Finds a term's polynomials from its values, so that SQL follows the very code that predicts."""

import numpy as np

from relgam.runtime.arrays import Floats

ROUNDING = 1e-12  # of a term's size
ALLOWED_MISFIT = 1e-6
MOST_CANCELLED = 1e6  # times the heights


def through(places: Floats, heights: Floats, size: float) -> Floats:
    """The plainest polynomial through each cell's points, as coefficients from the constant up.

    ``places`` is (cells, points), and ``heights`` (cells, points, ...). Of several points, one is
    spare, and shows whether the term really is a polynomial there.
    """
    count = places.shape[1]
    if count == 1:
        return heights
    places = np.nan_to_num(places).reshape(*places.shape, *[1] * (heights.ndim - 2))
    coefs = np.zeros_like(heights[:, 1:])
    order = [0, count - 1, *range(1, count - 1)]  # the outermost first
    places, left = places[:, order], heights[:, order].copy()
    # Newton's form: each product is 0 at the points that are already met.
    product, powers = np.ones_like(places), np.zeros_like(places[:, 1:])
    powers[:, 0] = 1.0
    rounding = ROUNDING * with_floor(np.abs(heights).max(axis=1))
    for degree in range(count - 1):
        is_needed = (np.abs(left).max(axis=1) > rounding) & (product[:, degree] != 0)
        factor = np.zeros_like(left[:, 0])
        np.divide(left[:, degree], product[:, degree], out=factor, where=is_needed)
        coefs += factor[:, None] * powers
        left -= factor[:, None] * product
        product = product * (places - places[:, degree, None])
        powers = np.roll(powers, 1, axis=1) - places[:, degree, None] * powers
    require_followed(left, size)
    return coefs


def with_floor(sizes: Floats) -> Floats:
    """Each cell's, or the median cell's if that is more. Some may reach out to a wild value."""
    return np.maximum(sizes, np.median(sizes, axis=0))


def loses_digits(coefs: Floats, places: Floats, heights: Floats) -> bool:
    """Far from the origin, a sharp turn is a difference of large terms."""
    terms = coefs * np.abs(np.nan_to_num(places)).max(axis=1)[:, None] ** np.arange(coefs.shape[1])
    sizes = with_floor(np.abs(heights).max(axis=1))
    return bool((np.abs(terms).max(axis=1) > MOST_CANCELLED * sizes).any())


def require_followed(misfit: Floats, size: float) -> None:
    if not (np.abs(misfit) <= ALLOWED_MISFIT * size).all():
        raise ArithmeticError("no table of polynomials follows the term")


def waves_through(heights: Floats, size: float) -> tuple[Floats, Floats]:
    """Each harmonic's amplitude and phase, from heights at even steps through one cycle."""
    waves = np.fft.rfft(heights) / len(heights)
    waves[1:] *= 2
    waves[np.abs(waves) <= ROUNDING * size] = 0.0
    require_followed(np.abs(waves[-1:]), size)
    return np.abs(waves), np.angle(waves)
