"""exp and log for kernels' loops over rows, which libm's would keep from using SIMD.

They work on a number's bits, so each must be told to pass a NaN on. A loss that lost one would give
a finite deviance, and a Metropolis step could accept it.
"""

import numpy as np

from relgam.runtime.jit import inlined

LARGEST_EXPONENT = 300.0
LN2 = 0.6931471805599453
WHOLE_IN_LOW_BITS = 1.5 * 2.0**52
ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@inlined
def exp(x: float) -> float:
    """Of x clipped to the largest exponent, to 14 digits."""
    x = LARGEST_EXPONENT if x > LARGEST_EXPONENT else -700.0 if x < -700.0 else x
    twos = np.floor(x * (1 / LN2) + 0.5)
    r = x - twos * LN2
    # In pairs of terms, which the processor can work on side by side.
    square = r * r
    low = 1 / 2 + r * (1 / 6) + square * (1 / 24 + r * (1 / 120))
    middle = 1 / 720 + r * (1 / 5040) + square * (1 / 40320 + r * (1 / 362880))
    high, fourth = 1 / 3628800 + r * (1 / 39916800), square * square
    value = 1 + (r + square * (low + fourth * (middle + fourth * high)))
    shift = np.float64(twos + WHOLE_IN_LOW_BITS).view(np.int64) << 52
    value = np.int64(np.float64(value).view(np.int64) + shift).view(np.float64)
    return float(value if x == x else x)


@inlined
def log(x: float) -> float:
    """Of a positive, normal x, by the series of artanh."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - ROOT_HALF_BITS) >> 52
    near_1 = np.int64(bits - (twos << 52)).view(np.float64)
    s = (near_1 - 1) / (near_1 + 1)
    q = s * s
    square = q * q
    low = 1 / 3 + q * (1 / 5) + square * (1 / 7 + q * (1 / 9))
    high = 1 / 11 + q * (1 / 13) + square * (1 / 15 + q * (1 / 17))
    value = twos * LN2 + 2 * s * (1 + q * (low + square * square * high))
    return float(value if x == x else x)
