"""Steps in a gauge's catch, from its yearly ratio to its neighbours (after Alexandersson, 1986).

A neighbour's step shows in that ratio too, turned over. So steps are sought in rounds, and each
round takes out those that the last one found at the neighbours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.clock import Clock
from gpdgrid.quality.gauges.findings import Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.series_tools import MAD_TO_STANDARD_DEVIATION, median

_ROUNDS = 3
_LEAST_DEVIATION = 0.02


class YearlyCatch(NamedTuple):
    """All that this check needs of one gauge. The first three are (year with a ratio,)."""

    years: Integers  # counted from the clock's first
    log_ratio: Floats
    weights: Floats
    neighbours: Integers  # their numbers in the network
    last_step: int  # the last that has a value

    @classmethod
    def of(cls, gauge: Gauge) -> "YearlyCatch":
        catch = gauge.catch
        is_compared = ~np.isnan(catch.expected)
        own = gauge.clock.months_by_year(catch.own * is_compared)
        expected = gauge.clock.months_by_year(np.nan_to_num(catch.expected))
        typical = median(np.where(expected > 0, expected, np.nan))
        years = np.flatnonzero((expected >= limits.LEAST_YEAR_SHARE * typical) & (own > 0))
        log_ratio = np.log(own[years] / expected[years]).astype(float)
        # A year with little rain, or few months, has a noisier ratio.
        weights = np.minimum(expected[years] / typical, 1)
        last_step = gauge.steps.size - 1 - int(np.isnan(gauge.steps[::-1]).argmin())
        neighbours = gauge.neighbours.sites[: limits.NEIGHBOURS_FOR_CATCH]
        return cls(years, log_ratio, weights, neighbours, last_step)


class _Step(NamedTuple):
    position: int  # of the first value after it
    change: float  # of the log ratio
    statistic: float  # Student's t


def shifts_in_catch(catches: dict[int, YearlyCatch], clock: Clock) -> Iterator[tuple[int, Finding]]:
    """Each gauge's number, and a finding that runs from its step to the end of its record."""
    steps: dict[int, list[_Step]] = {}
    # By gauge, (year,): its steps added up, less their mean; NaN in years without a ratio.
    biases: dict[int, Floats] = {}
    for _ in range(_ROUNDS):
        stepped = {site for site in steps if steps[site]}
        for site, catch in catches.items():
            if site not in steps or stepped.intersection(catch.neighbours.tolist()) or steps[site]:
                steps[site] = list(_steps(_without_neighbours_steps(catch, biases), catch.weights))
        biases = {site: _bias(catch, steps[site], clock) for site, catch in catches.items()}

    for site, catch in catches.items():
        for step in steps[site]:
            year = catch.years[step.position]
            evidence = (
                f"From about {clock.first_year + year} the gauge's catch beside its neighbours' "
                f"changes by {np.expm1(step.change):+.0%} (t = {step.statistic:.1f})."
            )
            is_large = abs(step.change) >= np.log(limits.SERIOUS_SHIFT)
            is_serious = bool(is_large and step.statistic >= limits.SERIOUS_SHIFT_STATISTIC)
            first = int(clock.year_starts[year]) * clock.steps_per_day
            yield site, Finding(first, catch.last_step, "shift", "none", evidence, (), is_serious)


def _without_neighbours_steps(catch: YearlyCatch, biases: dict[int, Floats]) -> Floats:
    known = [biases[other][catch.years] for other in catch.neighbours.tolist() if other in biases]
    if not known:
        return catch.log_ratio
    n_open = np.maximum(np.isfinite(known).sum(axis=0), 1)
    return catch.log_ratio + np.nansum(known, axis=0) / n_open


def _bias(catch: YearlyCatch, steps: list[_Step], clock: Clock) -> Floats:
    own = np.zeros(catch.years.size)
    for step in steps:
        own[step.position :] += step.change
    bias = np.full(clock.year_starts.size, np.nan, np.float32)
    bias[catch.years] = own - (own.mean() if steps else 0)
    return bias


def _steps(values: Floats, weights: Floats, start: int = 0) -> Iterator[_Step]:
    """The clearest step, and then any others on either side of it."""
    if values.size < 2 * limits.FEWEST_YEARS_BESIDE_SHIFT + 2:
        return
    step = _best_split(values, weights)
    step = _best_split(_with_tamed_years(values, step.position), weights)
    if step.statistic < limits.SHIFT_STATISTIC or abs(step.change) < np.log(limits.LEAST_SHIFT):
        return
    split = step.position
    yield from _steps(values[:split], weights[:split], start)
    yield step._replace(position=start + split)
    yield from _steps(values[split:], weights[split:], start + split)


def _with_tamed_years(values: Floats, split: int) -> Floats:
    """A few wild years would swell the noise and hide a step, so they are drawn in."""
    centre = np.where(
        np.arange(values.size) < split, median(values[:split]), median(values[split:])
    )
    deviation = MAD_TO_STANDARD_DEVIATION * median(np.abs(values - centre))
    room = limits.WILDEST_YEAR * max(deviation, _LEAST_DEVIATION)
    return np.clip(values, centre - room, centre + room)


def _best_split(values: Floats, weights: Floats) -> _Step:
    fewest = limits.FEWEST_YEARS_BESIDE_SHIFT
    splits = np.arange(fewest, values.size - fewest + 1)
    centred = values - np.average(values, weights=weights)
    weight_before = weights.cumsum()[splits - 1]
    weight_after = weights.sum() - weight_before
    sum_before = (weights * centred).cumsum()[splits - 1]
    change = -sum_before / weight_after - sum_before / weight_before
    explained = change**2 / (1 / weight_before + 1 / weight_after)
    best = explained.argmax()
    residual = max((weights * centred**2).sum() - explained[best], 1e-12) / (values.size - 2)
    return _Step(int(splits[best]), float(change[best]), float(np.sqrt(explained[best] / residual)))
