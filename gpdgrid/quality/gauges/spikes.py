"""Single values that cannot be rain: impossible ones, spikes and slipped decimals."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from gpdgrid.core.lengths import spell_length
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.findings import Action, Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.series_tools import runs
from gpdgrid.quality.gauges.tail import RoughTail
from gpdgrid.quality.world_records import world_record

LEAST_POSSIBLE_MM = -0.1  # models and packed files blur zero by less
_STORMS_A_YEAR = 3  # that show how well the neighbours see this gauge's storms
_FEWEST_STORMS = 20
_LEAST_SEEN = 0.02  # in usual maxima, so that a dry neighbourhood has a logarithm
_SMOOTHING = 0.25  # of those logarithms


def impossible_values(gauge: Gauge) -> Iterator[Finding]:
    """Negative values, such as codes for gaps, and those above the world record."""
    most = world_record(gauge.clock.step) if gauge.is_in_mm else np.finfo(np.float32).max
    is_impossible = (gauge.steps < LEAST_POSSIBLE_MM) | (gauge.steps > most)
    for first, last in zip(*runs(is_impossible), strict=True):
        value = gauge.steps[first]
        fault = "is negative"
        if value > 0:
            fault = f"in {spell_length(gauge.clock.step)} is beyond the world record"
        evidence = f"{gauge.spell(value)} {fault}."
        yield Finding(first, last, "impossible", "drop", evidence, is_serious=True)


def spikes_in_steps(gauge: Gauge) -> Iterator[Finding]:
    """The same for the wettest step of each day, which a day's total can hide."""
    per_day = gauge.clock.steps_per_day
    if per_day == 1:
        return
    by_day = np.fmax(gauge.steps, 0).reshape(-1, per_day)
    wettest = by_day.max(axis=1)
    tail = RoughTail.of(wettest, gauge.n_years)
    length = spell_length(gauge.clock.step)
    for day, action, evidence, is_serious in _judge(gauge, wettest, tail, f" in {length}"):
        is_too_high = by_day[day] >= limits.LEAST_SPIKE * tail.usual_maximum
        steps = day * per_day + np.flatnonzero(is_too_high)
        yield Finding(steps[0], steps[-1], "spike", action, evidence, is_serious=is_serious)


def spikes(gauge: Gauge) -> Iterator[Finding]:
    """Days that are too large for the gauge, and too little seen by its neighbours."""
    for day, action, evidence, is_serious in _judge(gauge, gauge.rain, gauge.tail, " in a day"):
        yield gauge.finding((day, day), "spike", action, evidence, is_serious=is_serious)


def _judge(
    gauge: Gauge, values: Floats, tail: RoughTail, length: str
) -> Iterator[tuple[int, Action, str, bool]]:
    """`values` are (day,). Gives each doubtful day, what to do, why, and if it is serious."""
    days = np.flatnonzero(values >= limits.LEAST_SPIKE * tail.usual_maximum)
    if not days.size:
        return
    size = values[days] / tail.usual_maximum
    chance = tail.chance_a_year(values[days])
    n_witnesses, each_saw = _seen_by_neighbours(gauge, days)
    seen = each_saw.max(axis=0, initial=0)
    share = seen / values[days]
    has_witnesses = n_witnesses >= limits.FEWEST_NEIGHBOURS
    is_unseen = share < limits.MOST_SEEN_SHARE
    if (has_witnesses & is_unseen).any():
        unseen_chance = _chance_of_so_little(gauge, values, tail, days, seen)
        chance = np.where(has_witnesses, chance * unseen_chance, chance)

    most_chance = np.where(
        has_witnesses, limits.SPIKE_REPORT_CHANCE, limits.LONE_SPIKE_REPORT_CHANCE
    )
    is_reported = is_unseen & (chance < most_chance)
    is_unlikely = is_unseen & np.where(
        has_witnesses, chance < limits.SPIKE_DROP_CHANCE, size >= limits.LONE_SPIKE_DROP
    )
    # To drop a real storm makes a design unsafe, so the core of one is left to the reviewer.
    is_widespread = (each_saw >= gauge.tail.usual_maximum).sum(axis=0) >= 2
    may_be_core = share >= limits.CORE_SEEN_SHARE / np.where(is_widespread, 2, 1)
    is_dropped = is_unlikely & ~may_be_core
    if is_dropped.any():
        # A fault that gave one false day gave those beside it too, and a slip may recur.
        is_beside = np.isin(days - 1, days[is_dropped]) | np.isin(days + 1, days[is_dropped])
        is_rare_nearby = seen >= limits.LEAST_SPIKE * gauge.tail.usual_maximum
        most_chance = np.where(may_be_core, limits.SPIKE_DROP_CHANCE, limits.FURTHER_SPIKE_CHANCE)
        is_further = has_witnesses & is_unseen & (chance < most_chance) & ~is_rare_nearby
        is_dropped |= is_further | (is_beside & ~may_be_core)
    is_serious = is_dropped | is_unlikely | ~has_witnesses

    for i in np.flatnonzero(is_reported | is_dropped):
        evidence = (
            f"{gauge.spell(values[days[i]])}{length} is {size[i]:.1f} times the usual annual "
            "maximum, "
        )
        if has_witnesses[i]:
            evidence += (
                f"while {n_witnesses[i]} neighbours had at most {gauge.spell(seen[i])} within a "
                "day either way."
            )
        else:
            evidence += "and there are too few neighbours to confirm it."
        yield int(days[i]), "drop" if is_dropped[i] else "none", evidence, bool(is_serious[i])


def _seen_by_neighbours(gauge: Gauge, days: Integers) -> tuple[Integers, Floats]:
    """For each day: how many neighbours had a value; and each one's most within a day of it."""
    neighbours = gauge.neighbours
    around = np.clip(days[:, None] + [-1, 0, 1], 0, gauge.clock.n_days - 1).astype(int)
    seen = neighbours.rain[:, around].max(axis=2)  # (neighbour, day)
    return neighbours.is_valid[:, days].sum(axis=0), seen


def _chance_of_so_little(
    gauge: Gauge, values: Floats, tail: RoughTail, days: Integers, seen: Floats
) -> Floats:
    """That a real storm is seen so little, going by the gauge's ordinary large storms.

    Where downpours are local or neighbours far, many real storms go unseen, and this allows for it.
    """
    usual = tail.usual_maximum
    is_ordinary = (values > 0) & (values < limits.LEAST_SPIKE * usual)
    ordinary = np.flatnonzero(is_ordinary & gauge.neighbours.are_enough)
    n_storms = max(round(_STORMS_A_YEAR * gauge.n_years), _FEWEST_STORMS)
    storms = ordinary[np.argsort(values[ordinary], kind="stable")[-n_storms:]]

    def log_share(days: Integers, seen: Floats) -> Floats:
        return np.log(np.maximum(seen, _LEAST_SEEN * usual) / values[days])

    of_storms = log_share(storms, _seen_by_neighbours(gauge, storms)[1].max(axis=0))
    n_below = ndtr((log_share(days, seen)[:, None] - of_storms) / _SMOOTHING).sum(axis=1)
    # The value itself counts as one more storm, since a record can show no smaller chance.
    return (n_below + 1) / (storms.size + 1)
