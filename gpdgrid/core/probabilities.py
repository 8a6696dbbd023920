"""Annual exceedance probabilities (AEP), and how they go with return periods.

A return period T is the mean time between exceedances, so a given year has at least one with the
probability p = 1 − exp(−1/T). An AEP of 1% is 99.5 years, and one of 50% is 1.44 years.
"""

import math
from collections.abc import Sequence

from gpdgrid.core.option_checks import check_numbers, refuse

_ROUND_DIGITS = 6
_ROUNDING_ERROR = 1e-12


def periods_of_aep(aep: float | Sequence[float]) -> list[float]:
    """The return periods, in years, of probabilities between 0 and 1."""
    wanted = "probabilities between 0 and 1, such as 0.01 for 1%"
    probabilities = check_numbers("aep", aep, wanted)
    if not all(0 < probability < 1 for probability in probabilities):
        refuse("aep", aep, wanted)
    return [-1 / math.log1p(-probability) for probability in probabilities]


def aep_of_period(period: float) -> float:
    return -math.expm1(-1 / period)


def stated_percent(period: float) -> str | None:
    """The AEP in percent, if the period came from one: the AEP is then round, and it is not.

    So a period keeps its name through every file and calculation, with no label to lose.
    """
    percent = 100 * aep_of_period(period)
    if _is_round(percent) and not _is_round(period) and percent < 100 - 1e-6:
        return f"{percent:.{_ROUND_DIGITS}g}"
    return None


def spell_period(period: float) -> str:
    """As an adjective: '100-year', or '1% AEP'."""
    percent = stated_percent(float(period))
    return f"{period:g}-year" if percent is None else f"{percent}% AEP"


def _is_round(number: float) -> bool:
    return math.isclose(number, float(f"{number:.{_ROUND_DIGITS}g}"), rel_tol=_ROUNDING_ERROR)
