"""Codes for "no data" that a grid holds without declaring them, such as 32767."""

import re

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers

# The digits of the usual codes, wherever a scale factor has put the decimal point: runs of nines,
# and the limits of the integer types.
_CODE_DIGITS = re.compile(r"99+8?|255|3276[678]|6553[45]|214748|429497")
_HUGE = 1e15  # no measurement is this large
# A real value can look like a code. A code also stands apart from the other values by this share
# of their range, or is this many times as common as any of them. Judgement.
_LEAST_GAP = 0.1
_TIMES_AS_COMMON = 5


def undeclared_fill_values(values: Floats) -> list[float]:
    """The values of a grid that are almost surely no measurements."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    is_huge = np.abs(distinct) >= _HUGE
    found = distinct[is_huge].tolist()
    distinct = distinct[~is_huge]
    counts = counts[~is_huge]
    while (index := _next_code(distinct, counts)) is not None:
        found.append(float(distinct[index]))
        distinct = np.delete(distinct, index)
        counts = np.delete(counts, index)
    return found


def _next_code(distinct: Floats, counts: Integers) -> int | None:
    """The index of one code among the rising `distinct` values, if there is any."""
    if distinct.size < 3:
        return None
    # Both ends may be codes, so the range leaves them out.
    least_gap = _LEAST_GAP * (distinct[-2] - distinct[1])
    suspects = []
    if distinct[-1] - distinct[-2] > least_gap:
        suspects.append(distinct.size - 1)
    if distinct[1] - distinct[0] > least_gap and distinct[0] < 0:
        suspects.append(0)
    # Zero is common in real grids, as at sea.
    nonzero_counts = np.where(distinct == 0, 0, counts)
    runner_up, commonest = np.argsort(nonzero_counts)[-2:]
    if nonzero_counts[commonest] >= _TIMES_AS_COMMON * nonzero_counts[runner_up]:
        suspects.append(int(commonest))
    return next((index for index in suspects if _looks_like_a_code(distinct[index])), None)


def _looks_like_a_code(value: float) -> bool:
    mantissa, _ = f"{abs(value):.5e}".split("e")
    digits = mantissa.replace(".", "").rstrip("0")
    # 990 and 2550 are round numbers, and no codes.
    is_round = value % 10 == 0
    return bool(_CODE_DIGITS.fullmatch(digits)) and not is_round
