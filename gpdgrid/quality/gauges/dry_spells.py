"""Days without rain that should have had some: false zeros, and totals over several days."""

from collections.abc import Iterator

import numpy as np

from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.findings import Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.series_tools import divided, runs, sums_over

_PRIOR_MISSES = 2  # among twice as many days, so that a short record cannot look perfect
_MOST_SEEN_SHARE = 0.35  # of a long total, at any neighbour within a day of it
_TOTAL_OVER_NEIGHBOURS = (0.4, 2.0)


def false_zeros(gauge: Gauge) -> Iterator[Finding]:
    """Dry spells through which it rained all around, or through a whole wet season."""
    neighbours = gauge.neighbours
    first, last = runs(gauge.rain == 0)  # Gaps do not end a spell.
    is_long = last - first + 1 >= limits.FEWEST_MISSED_DAYS
    first, last = first[is_long], last[is_long]
    is_missed = gauge.is_dry & neighbours.is_rainy
    n_missed = sums_over(is_missed, first, last)
    is_contradicted = n_missed * _surprise_of_a_miss(gauge) >= limits.ZEROS_SURPRISE
    is_contradicted &= n_missed >= limits.FEWEST_MISSED_DAYS
    is_unwatched = gauge.is_dry & ~neighbours.are_enough
    n_usual = sums_over(_chance_of_rain(gauge) * is_unwatched, first, last)

    for spell in np.flatnonzero(is_contradicted | (n_usual >= limits.LONE_ZEROS_WET_DAYS)):
        n_zeros = gauge.is_dry[first[spell] : last[spell] + 1].sum()
        evidence = f"{n_zeros:,} days running are zero, "
        if is_contradicted[spell]:
            evidence += f"though it rained all around on {n_missed[spell]:,.0f} of them."
        else:
            evidence += f"though about {n_usual[spell]:,.0f} of them would be wet in other years."
        yield gauge.finding((first[spell], last[spell]), "false_zeros", "drop", evidence)


def long_totals(gauge: Gauge) -> Iterator[Finding]:
    """A large value that ends a gap or a dry spell, and holds what the neighbours had during it."""
    neighbours = gauge.neighbours
    usual = gauge.tail.usual_maximum
    first, last = runs(gauge.rain[:-1] == 0)
    is_candidate = (gauge.rain[last + 1] >= limits.LEAST_LONG_TOTAL * usual) & (last > first)
    is_candidate &= neighbours.are_enough[last + 1] & (first > 0)
    surprise = _surprise_of_a_miss(gauge)
    for start, day in zip(first[is_candidate], last[is_candidate] + 1, strict=True):
        total = gauge.rain[day]
        seen = neighbours.rain[:, day - 1 : day + 2].max()
        if seen >= _MOST_SEEN_SHARE * total:
            continue
        if np.count_nonzero(~gauge.is_valid[start:day]) >= limits.LONGEST_TOTAL_DAYS:
            continue  # The gauge was closed, and not unread.
        start = max(start, day - limits.LONGEST_TOTAL_DAYS)
        spell = slice(start, day)
        is_rainy = neighbours.is_rainy[spell]
        # Rain on a day without a value is no surprise, so there it need only have fallen.
        hides_rain = (is_rainy & ~gauge.is_valid[spell]).sum() >= 2
        hides_rain |= (
            is_rainy & gauge.is_dry[spell]
        ).sum() * surprise >= limits.LONG_TOTAL_SURPRISE
        theirs = usual * neighbours.mean_rain[start : day + 1].sum()
        least, most = _TOTAL_OVER_NEIGHBOURS
        if hides_rain and least * theirs <= total <= most * theirs:
            evidence = (
                f"{gauge.spell(total)} ends {day - start} dry or missing days in which neighbours "
                f"had about {gauge.spell(theirs)}, but at most {gauge.spell(seen)} around that day."
            )
            yield gauge.finding((start, day), "accumulation", "drop", evidence)


def _surprise_of_a_miss(gauge: Gauge) -> float:
    """Minus the log of the chance that this gauge is dry while it rains all around."""
    is_rainy = gauge.neighbours.is_rainy
    n_missed = np.count_nonzero(is_rainy & gauge.is_dry) + _PRIOR_MISSES
    n_rainy = np.count_nonzero(is_rainy & gauge.is_valid) + 2 * _PRIOR_MISSES
    return float(-np.log(n_missed / n_rainy))


def _chance_of_rain(gauge: Gauge) -> Floats:
    """(day,): the share of wet days in that month of the year."""
    clock = gauge.clock
    n_wet = np.bincount(clock.calendar_month, clock.by_month(gauge.rain > 0), 12)
    n_valid = np.bincount(clock.calendar_month, clock.by_month(gauge.is_valid), 12)
    return np.nan_to_num(divided(n_wet, n_valid))[clock.calendar_month][clock.month_of_day]
