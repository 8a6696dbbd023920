"""Stretches of a record that are in the wrong units."""

from collections.abc import Iterator

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.findings import Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.neighbourhood import Catch
from gpdgrid.quality.gauges.series_tools import (
    MAD_TO_STANDARD_DEVIATION,
    TAKEN,
    divided,
    median,
    median_of_rows,
    runs,
    strongest_stretch,
)

_FACTORS = np.array([*limits.UNIT_FACTORS, *(1 / np.array(limits.UNIT_FACTORS))])
_DEGREES_OF_FREEDOM = 5  # of a month's error, since one local storm can double its total
_LEAST_RELATIVE_ERROR = 0.08  # of the root of a typical month's total
_FEWEST_MONTHS = 12
_MOST_EDGE_MONTHS = 3


def wrong_units(gauge: Gauge) -> Iterator[Finding]:
    """Stretches of months whose rain is a factor such as 2.54 or 10 from what it should be."""
    catch = gauge.catch
    has_neighbours = ~np.isnan(catch.expected)
    by_itself = _expected_from_wet_days(gauge, catch.own)
    expected = np.where(has_neighbours, catch.expected, by_itself)
    # The gauge's own wet days know of local showers, which halves the noise in dry climates.
    by_both = np.sqrt(catch.expected * by_itself)
    evidence = np.where(
        has_neighbours,
        _evidence_of_factors(catch.own, by_both),
        _evidence_of_factors(catch.own, by_itself),
    )
    stretches = list(_stretches(catch.own, expected, evidence))
    is_inside = np.zeros(catch.own.size, bool)
    for _, months in stretches:
        is_inside[months] = True

    if _is_the_rest_wrong(catch, [factor for factor, _ in stretches]):
        yield from _outside(gauge, is_inside, catch.usual_ratio)
        return
    for factor, months in stretches:
        ratio = catch.own[months].sum() / np.nansum(expected[months])
        is_confirmed = has_neighbours[months][catch.own[months] > 0].mean() > 0.5
        yardstick = (
            "its neighbours' rain would give" if is_confirmed else "its wet days usually hold"
        )
        text = (
            f"For {months.stop - months.start} months the gauge has {ratio:.3g} times what "
            f"{yardstick}. Between inches, mm and their parts lie factors such as 2.54 and 10."
        )
        is_sure = is_confirmed or not 0.2 < factor < 5
        days = gauge.clock.days_of_months(months.start, months.stop - 1)
        yield gauge.finding(
            days, "wrong_units", "drop" if is_sure else "none", text, is_serious=True
        )


def _expected_from_wet_days(gauge: Gauge, own: Floats) -> Floats:
    """(month,). A drought has fewer wet days, but wrong units change what each holds."""
    clock = gauge.clock
    n_wet = clock.by_month(gauge.rain > 0)
    per_wet_day = np.full((clock.year_starts.size, 12), np.nan)
    per_wet_day[clock.year_of_month, clock.calendar_month] = divided(own, n_wet)
    return n_wet * median_of_rows(per_wet_day)[clock.calendar_month]


def _evidence_of_factors(own: Floats, expected: Floats) -> Floats:
    """(factor, month): the log-likelihood ratio. Roots of totals have errors of about one size."""
    is_telling = (own > 0) & (expected > 0)
    evidence = np.zeros((_FACTORS.size, own.size))
    if is_telling.sum() < _FEWEST_MONTHS:
        return evidence
    root = np.sqrt(own[is_telling])
    expected_root = np.sqrt(expected[is_telling])
    error = MAD_TO_STANDARD_DEVIATION * median(np.abs(root - expected_root))
    error = max(error, _LEAST_RELATIVE_ERROR * median(expected_root))

    def log_density(values: Floats) -> Floats:
        squared = ((values - expected_root) / error) ** 2
        return -(_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squared / _DEGREES_OF_FREEDOM)

    stretch = np.sqrt(_FACTORS)[:, None]
    gain = log_density(root / stretch) - np.log(stretch) - log_density(root)
    most = limits.MOST_EVIDENCE_IN_A_MONTH
    evidence[:, is_telling] = np.clip(gain, -2 * most, most)
    return evidence


def _stretches(own: Floats, expected: Floats, evidence: Floats) -> Iterator[tuple[float, slice]]:
    """Each stretch's factor and months, the clearest first."""
    evidence = evidence.copy()
    while True:
        row, first, last, total = strongest_stretch(evidence)
        if total < limits.UNITS_EVIDENCE:
            return
        months = slice(first, last + 1)
        factor = own[months].sum() / np.nansum(expected[months])
        if abs(np.log(factor)) >= np.log(limits.LEAST_UNITS_RATIO):
            # Rain that is too high must not be left behind, so doubtful edges go with it.
            if factor > 1:
                first -= _doubtful_months(evidence[row, :first][::-1])
                last += _doubtful_months(evidence[row, last + 1 :])
            yield float(factor), slice(first, last + 1)
        evidence[:, first : last + 1] = TAKEN


def _doubtful_months(outwards: Floats) -> int:
    is_clear = np.cumsum(outwards[:_MOST_EDGE_MONTHS]) < -limits.EDGE_EVIDENCE
    return int(is_clear.argmax()) if is_clear.any() else is_clear.size


def _is_the_rest_wrong(catch: Catch, factors: list[float]) -> bool:
    """Where most of a record is in the wrong units, it is the right part that stands out."""
    misfit = abs(np.log(catch.usual_ratio))
    if not factors:
        return bool(misfit > np.log(limits.WHOLE_GAUGE_UNITS_RATIO))
    misfits_of_stretches = np.abs(np.log(catch.usual_ratio * np.array(factors)))
    return bool(misfit > np.log(2) and (misfits_of_stretches < misfit / 2).all())


def _outside(gauge: Gauge, is_inside: Flags, ratio: float) -> Iterator[Finding]:
    text = f"The gauge has {ratio:.3g} times its neighbours' rain, as other units would give."
    for first, last in zip(*runs(~is_inside), strict=True):
        days = gauge.clock.days_of_months(first, last)
        if gauge.rain[days[0] : days[1] + 1].any():
            yield gauge.finding(days, "wrong_units", "drop", text, is_serious=True)
