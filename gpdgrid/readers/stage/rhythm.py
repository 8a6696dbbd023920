"""When a gauge writes its rows: by a clock, whose step may change, or whenever it rains.

Every function here takes stamps in order of time. A *wait* is the time from one row to the next.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.readers.time_axis import Seconds

MINUTE = 60
_USUAL_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)
USUAL_STEPS = MINUTE * np.array(_USUAL_MINUTES)

_EARLY_SECONDS = 10  # A stamp this close before a minute is meant for that minute.
_JITTER = 0.25  # of a step: a wait that is so near it is that step
_STRETCH_ROWS = 24  # A step must last for so many rows to count as the logger's.
_LEAST_STEADY_SHARE = 0.7
_LEAST_WET_SHARE_OF_A_LOG = 0.8
_LEAST_SHARE_ON_THE_CLOCK = 0.95
# So many wet rows in a run do not all fall on a coarser clock by chance.
_ROUND_RUN_ROWS = 30
_FEWEST_HEARTBEATS = 10


class Clock(NamedTuple):
    """Rows that are written at set times, though perhaps only when it is wet."""

    steps: Seconds  # (wait,): the step that the logger kept during each wait


class Log(NamedTuple):
    """Rows that are written when something happens."""

    resolution: int  # seconds; the rain of one row may have taken this long
    heartbeat: int | None = None  # the longest wait of a working gauge, if it writes zeros too


def to_minutes(seconds: Seconds) -> Seconds:
    """Loggers stamp some seconds late, and spreadsheets a moment early."""
    return (seconds + _EARLY_SECONDS) // MINUTE * MINUTE


def commonest(values: NDArray[Any], weights: NDArray[Any] | None = None) -> int:
    distinct, codes = np.unique(values, return_inverse=True)
    return int(distinct[np.bincount(codes, weights).argmax()])


def runs(values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=values.size)


def distinct_waits(seconds: Seconds) -> Seconds:
    """Between the distinct stamps, which may come in any order."""
    return np.diff(np.unique(seconds)).astype(np.int64)


def is_subdaily(waits: Seconds) -> bool:
    n_short = np.count_nonzero(waits <= DAY // 2)
    return bool(n_short > 0.1 * waits.size or n_short >= 2 * _STRETCH_ROWS)


def find_rhythm(minutes: Seconds, rain: Floats) -> Clock | Log:
    """`minutes` are distinct stamps on whole minutes, and `rain` is each one's, in any units."""
    waits = np.diff(minutes)
    usual = commonest(waits)
    if (waits == usual).all() and DAY % usual == 0:
        return Clock(waits)
    is_steady = np.mean(_is_near(waits, usual)) > 0.9
    if np.mean(rain > 0) > _LEAST_WET_SHARE_OF_A_LOG and not is_steady:
        return _rhythm_of_wet_rows(minutes)

    heartbeat = find_heartbeat(waits)
    if heartbeat and _quickens_in_rain(waits, rain, heartbeat):
        return Log(_finest_clock(minutes[rain > 0]), heartbeat)
    steps = _local_steps(waits, usual)
    if steps is not None:
        return Clock(steps)
    if DAY % usual == 0 and not (waits % usual).any():  # A clock with many gaps is still a clock.
        return Clock(np.full_like(waits, usual))
    if np.mean(rain == 0) < 0.5:
        return _rhythm_of_wet_rows(minutes)
    # These are readings at any time, each of the rain since the one before.
    longest = min(int(np.quantile(waits, 0.95)), DAY)
    return Log(int(USUAL_STEPS[np.searchsorted(USUAL_STEPS, longest)]), longest)


def find_heartbeat(waits: Seconds) -> int | None:
    """The step that fills most of the time, if there is one."""
    steps = _nearest_usual(waits)
    is_step = _is_near(waits, steps)
    if not is_step.any():
        return None
    heartbeat = commonest(steps[is_step], waits[is_step])
    n_beats = np.count_nonzero(is_step & (steps == heartbeat))
    fills_the_time = n_beats * heartbeat > 0.3 * waits[waits < 30 * DAY].sum()
    return heartbeat if n_beats >= _FEWEST_HEARTBEATS and fills_the_time else None


def _is_near(waits: Seconds, steps: Seconds | int) -> Flags:
    return np.abs(waits - steps) <= _JITTER * steps


def _nearest_usual(waits: Seconds) -> Seconds:
    between = np.sqrt(USUAL_STEPS[:-1] * USUAL_STEPS[1:].astype(float))
    return USUAL_STEPS[np.searchsorted(between, waits)]


def _quickens_in_rain(waits: Seconds, rain: Floats, heartbeat: int) -> bool:
    """Whether rows come more often in rain, as from a gauge that also reports hourly when dry."""
    is_short = waits < (1 - _JITTER) * heartbeat
    n_bursts = np.count_nonzero(is_short[1:] & ~is_short[:-1])
    is_crowded = np.append(is_short, False) | np.append(False, is_short)  # (row,)
    if n_bursts < 3 or is_crowded.all():
        return False
    holds_the_rain = np.nansum(rain[is_crowded]) > 0.8 * np.nansum(rain)
    crowded_wet_share = np.mean(rain[is_crowded] > 0)
    other_wet_share = np.mean(rain[~is_crowded] > 0)
    return bool(holds_the_rain and crowded_wet_share > max(0.25, 3 * other_wet_share))


def _local_steps(waits: Seconds, usual: int) -> Seconds | None:
    """The step during each wait; None if the rows keep to no clock."""
    typical = median_filter(waits, _STRETCH_ROWS + 1, mode="mirror")
    steps = _nearest_usual(typical)
    if DAY % usual == 0:
        steps[typical == usual] = usual
    is_kept = _is_near(waits, steps) | (np.abs(waits - steps) <= MINUTE)
    starts, lengths = runs(steps)
    kept_share = np.add.reduceat(is_kept, starts, dtype=int) / lengths
    is_stretch = (lengths >= min(_STRETCH_ROWS, waits.size)) & (kept_share >= _LEAST_STEADY_SHARE)
    if lengths[is_stretch].sum() < waits.size / 2:
        return None
    # A patchy or brief part takes the step of the stretch before it.
    latest = np.maximum.accumulate(np.where(is_stretch, np.arange(starts.size), -1))
    latest[latest < 0] = is_stretch.argmax()
    return np.repeat(steps[starts[latest]], lengths)


def _rhythm_of_wet_rows(minutes: Seconds) -> Clock | Log:
    """Without dry rows the waits say little, but the stamps still fall on the clock's ticks."""
    finest = _finest_clock(minutes)
    steps = np.full(minutes.size, finest)
    for step in USUAL_STEPS[(finest < USUAL_STEPS) & (USUAL_STEPS % finest == 0)]:
        _, lengths = runs(minutes % step)
        steps[np.repeat(lengths >= _ROUND_RUN_ROWS, lengths)] = step
    if (steps == MINUTE).all():
        return Log(MINUTE)
    return Clock(np.minimum(steps[:-1], steps[1:]))


def _finest_clock(minutes: Seconds) -> int:
    """The longest step under a day on whose ticks nearly all of these stamps fall."""
    waits = np.diff(minutes)
    for step in USUAL_STEPS[-2:0:-1]:
        _, by_phase = np.unique(minutes % step, return_counts=True)
        is_no_chance = minutes.size >= 20 or step in waits
        if by_phase.max() >= _LEAST_SHARE_ON_THE_CLOCK * minutes.size and is_no_chance:
            return int(step)
    return MINUTE
