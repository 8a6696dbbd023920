"""Single values that cannot be rain: impossible ones, spikes and slipped decimals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gpdgrid.core.lengths import spell_length
from gpdgrid.kernels.arrays import Flags, Floats, Integers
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


class _Candidates(NamedTuple):
    """A gauge's largest values, each (candidate,)."""

    days: Integers
    size: Floats  # in usual maxima
    n_witnesses: Integers  # the neighbours that have a value on that day
    seen: Floats  # the most that any had within a day either way
    share: Floats  # that over the value
    # How often a year a real storm is so large and, if there are witnesses, so little seen.
    chance: Floats
    may_be_core: Flags  # of a storm that the neighbours saw in part

    @property
    def has_witnesses(self) -> Flags:
        return self.n_witnesses >= limits.FEWEST_NEIGHBOURS

    @property
    def is_unseen(self) -> Flags:
        return self.share < limits.MOST_SEEN_SHARE

    @property
    def is_unlikely(self) -> Flags:
        by_witnesses = self.chance < limits.SPIKE_DROP_CHANCE
        by_size = self.size >= limits.LONE_SPIKE_DROP
        return self.is_unseen & np.where(self.has_witnesses, by_witnesses, by_size)


def _judge(
    gauge: Gauge, values: Floats, tail: RoughTail, length: str
) -> Iterator[tuple[int, Action, str, bool]]:
    """`values` are (day,). Gives each doubtful day, what to do, why, and if it is serious."""
    days = np.flatnonzero(values >= limits.LEAST_SPIKE * tail.usual_maximum)
    if not days.size:
        return
    found = _weigh(gauge, values, tail, days)
    is_dropped = _are_dropped(gauge, found)
    most_chance = np.where(
        found.has_witnesses, limits.SPIKE_REPORT_CHANCE, limits.LONE_SPIKE_REPORT_CHANCE
    )
    is_reported = found.is_unseen & (found.chance < most_chance)
    is_serious = is_dropped | found.is_unlikely | ~found.has_witnesses

    for i in np.flatnonzero(is_reported | is_dropped):
        depth = gauge.spell(values[days[i]])
        evidence = f"{depth}{length} is {found.size[i]:.1f} times the usual annual maximum, "
        if found.has_witnesses[i]:
            evidence += (
                f"while {found.n_witnesses[i]} neighbours had at most "
                f"{gauge.spell(found.seen[i])} within a day either way."
            )
        else:
            evidence += "and there are too few neighbours to confirm it."
        yield int(days[i]), "drop" if is_dropped[i] else "none", evidence, bool(is_serious[i])


def _weigh(gauge: Gauge, values: Floats, tail: RoughTail, days: Integers) -> _Candidates:
    n_witnesses, each_saw = _seen_by_neighbours(gauge, days)
    seen = each_saw.max(axis=0, initial=0)
    share = seen / values[days]
    chance = tail.chance_a_year(values[days])
    needs_witnesses = (n_witnesses >= limits.FEWEST_NEIGHBOURS) & (share < limits.MOST_SEEN_SHARE)
    if needs_witnesses.any():
        unseen_chance = _chance_of_so_little(gauge, values, tail, days, seen)
        chance = np.where(needs_witnesses, chance * unseen_chance, chance)
    is_widespread = (each_saw >= gauge.tail.usual_maximum).sum(axis=0) >= 2
    is_widespread |= seen >= limits.UNUSUAL_STORM * gauge.tail.usual_maximum
    may_be_core = share >= limits.CORE_SEEN_SHARE / np.where(is_widespread, 2, 1)
    size = values[days] / tail.usual_maximum
    return _Candidates(days, size, n_witnesses, seen, share, chance, may_be_core)


def _are_dropped(gauge: Gauge, found: _Candidates) -> Flags:
    """To drop a real storm makes a design unsafe, so what may be one is left to the reviewer."""
    is_near = gauge.neighbours.km[:, None] <= limits.NEAR_WITNESS_KM
    has_near_witness = (gauge.neighbours.is_valid[:, found.days] & is_near).any(axis=0)
    least_size = np.where(has_near_witness, limits.LEAST_DROPPED_SPIKE, limits.LEAST_DROPPED_IF_FAR)
    is_sure = found.is_unlikely & ~found.may_be_core & (found.size >= least_size)
    if not is_sure.any():
        return is_sure

    # A fault that gave one false day gave those beside it too.
    sure_days = found.days[is_sure]
    is_beside = np.isin(found.days - 1, sure_days) | np.isin(found.days + 1, sure_days)
    is_beside &= ~found.may_be_core

    # Slips recur, so at this gauge others need less evidence.
    most_chance = np.where(found.may_be_core, limits.SPIKE_DROP_CHANCE, limits.FURTHER_SPIKE_CHANCE)
    is_further = found.has_witnesses & found.is_unseen & (found.chance < most_chance)
    is_further &= found.size >= limits.LEAST_DROPPED_SPIKE
    is_rare_nearby = found.seen >= limits.LEAST_SPIKE * gauge.tail.usual_maximum
    return is_sure | is_beside | (is_further & ~is_rare_nearby)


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
