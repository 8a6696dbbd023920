"""`log`, `log1p` and `expm1` without branches or library calls, so that loops vectorise.

Each is within a few units in the last place over the range that its docstring states.
"""

import math

import numpy as np

from gpdgrid.kernels.compiler import formula
from gpdgrid.kernels.simd.lanes import from_bits, to_bits

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))


@formula
def _split(x: float) -> tuple[float, float]:
    """k and m with x = 2^k m and m between √½ and √2."""
    bits = to_bits(x)
    k = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = from_bits(bits - (k << _MANTISSA_BITS))
    return from_bits(k + _ROUNDER_BITS) - _ROUNDER, mantissa


@formula
def _log_of_parts(k: float, f: float) -> float:
    """k log 2 + log(1 + f), by the series of 2 atanh(f / (2 + f))."""
    s = f / (2.0 + f)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17)) + z4 * (2 / 19)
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
    return _log_of_parts(k, x if k == 0.0 else mantissa - 1.0)


@formula
def expm1(x: float) -> float:
    """exp(x) − 1, for x ≤ 709; above that it stays at its value there."""
    x = x if x > -40.0 else -40.0
    x = x if x < 709.0 else 709.0
    shifted = x * (1 / math.log(2.0)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    series = r + r2 * (low + r4 * (middle + r4 * high))
    exponent = to_bits(shifted) + _EXPONENT_BIAS
    power = from_bits(exponent << _MANTISSA_BITS)
    return power * series + (power - 1.0)
