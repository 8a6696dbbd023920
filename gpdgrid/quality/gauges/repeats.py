"""Values that repeat: a stuck gauge, and months that were copied."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpdgrid.core.lengths import spell_length
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.clock import Clock
from gpdgrid.quality.gauges.findings import Action, Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.series_tools import runs

_DAYS_COMPARED = 28  # of each month, so that February can be a copy of any other
# Any odd numbers will do, as long as they are the same in every run.
_MULTIPLIERS = np.random.default_rng(0).integers(2**62, size=_DAYS_COMPARED) * 2 + 1
_LEAST_STUCK_SHARE = 0.1  # of the usual maximum, in a whole run; less does no harm


def stuck_values(gauge: Gauge) -> Iterator[Finding]:
    """One amount many steps running, as from a stuck gauge or a total that was spread evenly."""
    steps = gauge.steps
    first, last = runs((steps[1:] == steps[:-1]) & (steps[1:] > 0))
    n_steps = last - first + 2
    is_long = n_steps >= limits.FEWEST_STUCK_STEPS
    is_long &= n_steps * steps[first] >= _LEAST_STUCK_SHARE * gauge.tail.usual_maximum
    if not is_long.any():
        return
    for start, count in zip(first[is_long], n_steps[is_long], strict=True):
        chance = _chance_of_a_repeat(steps, start, count)
        if (count - 1) * -np.log(chance) >= limits.STUCK_SURPRISE:
            length = spell_length(gauge.clock.step)
            evidence = f"{count} steps of {length} running all have {gauge.spell(steps[start])}."
            yield Finding(start, start + count - 1, "stuck", "drop", evidence)


def _chance_of_a_repeat(steps: Floats, start: int, count: int) -> float:
    """How often the next step is the same, for values of about this size in the other steps."""
    value = steps[start]
    alike = np.flatnonzero((steps[:-1] >= value / 1.5) & (steps[:-1] <= value * 1.5))
    alike = alike[(alike < start) | (alike >= start + count)]
    n_repeats = np.count_nonzero(steps[alike + 1] == steps[alike])
    # One repeat in 30 is presumed, for values that the record has seldom had.
    return (n_repeats + 1) / (alike.size + 30)


def month_signatures(days: Floats, clock: Clock) -> Integers:
    """(month,): a number that is the same for equal months; 0 if they could be equal by chance."""
    before = clock.first_day_of_month
    rain = np.pad(np.fmax(days, 0) + 0, (before, _DAYS_COMPARED))  # Adding 0 clears the sign of −0.
    starts = np.append(0, clock.month_starts[1:] + before)
    table = sliding_window_view(rain, _DAYS_COMPARED)[starts]
    n_distinct = np.count_nonzero(np.diff(np.sort(table, axis=1), axis=1), axis=1)
    is_telling = np.count_nonzero(table, axis=1) >= limits.COPIED_MONTH_WET_DAYS
    is_telling &= n_distinct >= limits.COPIED_MONTH_DISTINCT_VALUES
    return np.where(is_telling, table.view(np.int32) @ _MULTIPLIERS, 0)


def copied_months(gauge: Gauge) -> Iterator[Finding]:
    """Months, or runs of them, that repeat another part of the same record."""
    clock = gauge.clock
    signatures = month_signatures(gauge.days, clock)
    telling = np.flatnonzero(signatures)
    _, first_seen, group = np.unique(signatures[telling], return_index=True, return_inverse=True)
    months_back = telling - telling[first_seen[group]]
    for lag in np.unique(months_back[months_back > 0]):
        for first, last in zip(*runs(months_back == lag), strict=True):
            later = clock.days_of_months(telling[first], telling[last])
            earlier = clock.days_of_months(telling[first] - lag, telling[last] - lag)
            lead = agreement(gauge, later) - agreement(gauge, earlier)
            copy, original = (earlier, later) if lead > 0 else (later, earlier)
            source = f"those from {clock.spell_day(original[0])}"
            yield copy_finding(gauge, copy, source, abs(lead))


def agreement(gauge: Gauge, days: tuple[int, int]) -> float:
    """The correlation with the neighbours' rain on these days; NaN if there is none."""
    span = slice(days[0], days[1] + 1)
    is_compared = gauge.is_valid[span] & gauge.neighbours.are_enough[span]
    own = np.sqrt(gauge.rain[span][is_compared])
    theirs = np.sqrt(gauge.neighbours.mean_rain[span][is_compared])
    if own.size < _DAYS_COMPARED / 2 or not own.std() or not theirs.std():
        return np.nan
    return float(np.corrcoef(own, theirs)[0, 1])


def copy_finding(gauge: Gauge, days: tuple[int, int], source: str, lead: float) -> Finding:
    """`lead` is how much better the other copy agrees with its neighbours; NaN if unknown."""
    evidence = f"The values of these {days[1] - days[0] + 1:,} days repeat {source}, "
    action: Action = "none"
    if lead >= limits.CLEARLY_BETTER_AGREEMENT:
        evidence += "which fit the neighbours better."
        action = "drop"
    else:
        evidence += "and no neighbours tell which is the original."
    return gauge.finding(days, "copied", action, evidence)
