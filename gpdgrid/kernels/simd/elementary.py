"""`log`, `log1p` and `expm1` without branches or library calls, so that loops vectorise.

Each is within a few units in the last place over the range that its docstring states. Each takes
out a power of 2, and sums a Taylor series for the rest. The series are summed in independent
groups of terms (Estrin's scheme), which the processor works on at the same time.
"""

import math

import numpy as np

from gpdgrid.kernels.compiler import formula
from gpdgrid.kernels.simd.lanes import from_bits, to_bits

# log 2 in two parts. The first ends in zero bits, so its product with an exponent is exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10

# The layout of a float64.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_ROUNDER = 1.5 * 2.0**52  # Adding this leaves the nearest integer in the low bits.
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))

_LOWEST_EXPONENT = -40.0  # Below this, exp(x) − 1 rounds to −1.
_HIGHEST_EXPONENT = 709.0  # A little above this, exp(x) overflows.


@formula
def _split(x: float) -> tuple[float, float]:
    """k and m with x = 2^k m and m between √½ and √2."""
    bits = to_bits(x)
    k = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = from_bits(bits - (k << _MANTISSA_BITS))
    # Not every processor can convert a vector of 64-bit integers to floats, but this does it.
    k_as_float = from_bits(k + _ROUNDER_BITS) - _ROUNDER
    return k_as_float, mantissa


@formula
def _log_of_parts(k: float, f: float) -> float:
    """k log 2 + log(1 + f), by the series log(1 + f) = 2 (s + s³/3 + …) in s = f / (2 + f)."""
    s = f / (2.0 + f)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    terms_3_5 = 2 / 3 + z * (2 / 5)
    terms_7_9 = 2 / 7 + z * (2 / 9)
    terms_11_13 = 2 / 11 + z * (2 / 13)
    terms_15_17 = 2 / 15 + z * (2 / 17)
    low = terms_3_5 + z2 * terms_7_9
    high = terms_11_13 + z2 * terms_15_17 + z4 * (2 / 19)
    return k * math.log(2.0) + s * (2.0 + z * (low + z4 * high))


@formula
def log(x: float) -> float:
    """log x, for finite x ≥ 2.3e-308."""
    k, mantissa = _split(x)
    return _log_of_parts(k, mantissa - 1.0)


@formula
def log1p(x: float) -> float:
    """log(1 + x), for finite x > −1."""
    k, mantissa = _split(1.0 + x)
    # Near 0, x itself keeps the digits that 1 + x has lost.
    fraction = x if k == 0.0 else mantissa - 1.0
    return _log_of_parts(k, fraction)


@formula
def expm1(x: float) -> float:
    """exp(x) − 1, for x ≤ 709; above that it stays at its value there."""
    x = x if x > _LOWEST_EXPONENT else _LOWEST_EXPONENT
    x = x if x < _HIGHEST_EXPONENT else _HIGHEST_EXPONENT

    # Write x as k log 2 + r, with a whole k and |r| ≤ (log 2)/2.
    shifted = x * (1 / math.log(2.0)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW

    # Sum exp(r) − 1 = r + r²/2! + … + r¹³/13!.
    r2 = r * r
    r4 = r2 * r2
    terms_2_3 = 1 / 2 + r * (1 / 6)
    terms_4_5 = 1 / 24 + r * (1 / 120)
    terms_6_7 = 1 / 720 + r * (1 / 5040)
    terms_8_9 = 1 / 40320 + r * (1 / 362880)
    terms_10_11 = 1 / 3628800 + r * (1 / 39916800)
    terms_12_13 = 1 / 479001600 + r * (1 / 6227020800)
    low = terms_2_3 + r2 * terms_4_5
    middle = terms_6_7 + r2 * terms_8_9
    high = terms_10_11 + r2 * terms_12_13
    series = r + r2 * (low + r4 * (middle + r4 * high))

    exponent = to_bits(shifted) + _EXPONENT_BIAS
    two_to_k = from_bits(exponent << _MANTISSA_BITS)
    return two_to_k * series + (two_to_k - 1.0)
