"""What `durations=` means for one time axis and one kind of units."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, describe_length, spell_length
from gpdgrid.core.options import RAIN_SHAPE_PRIOR, Options
from gpdgrid.core.units import DAY, HELP, parse_units
from gpdgrid.estimators.across_durations import SHAPE_WANDER
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.storms import Windows
from gpdgrid.sampling.calendar import Timeline

# By how much true sliding totals exceed totals of so many whole steps; see docs/method.md.
_SHORTFALLS = {1: 0.13, 2: 0.04, 3: 0.03, 4: 0.025, 7: 0.02, 10: 0.02}
_SHAPE_FALL = 0.03  # as durations beyond a day grow e-fold
_SHORTEST_OFF_SEASON = 28  # days; a shorter break in the time axis is a gap


class Durations(NamedTuple):
    """The windows to slide, and the series of days that their storms make."""

    seconds: Integers
    windows: Windows
    days: Timeline
    steps_per_day: float
    corrections: Floats
    units: str | None  # of the depths

    def coordinates(self) -> dict[str, xr.Variable]:
        hours = self.seconds / HOUR
        factor = "factor from totals of whole time steps to true sliding totals"
        return {
            "duration": xr.Variable(
                "duration",
                hours if (hours % 1).any() else hours.astype(int),
                {"long_name": "duration", "units": "h"},
            ),
            "window_factor": xr.Variable(
                "duration", self.corrections, {"long_name": factor, "units": "1"}
            ),
        }


def window_factor(steps: Integers) -> Floats:
    """From the highest totals of so many whole steps to those of a window that slides freely."""
    known = list(_SHORTFALLS)
    shortfall = np.interp(steps, known, list(_SHORTFALLS.values()))
    return 1 + shortfall * np.minimum(known[-1] / steps, 1)


def plan_durations(data: xr.DataArray, timeline: Timeline, options: Options) -> Durations:
    """Check the durations against the data."""
    if timeline.seconds is None or timeline.step_days is None:
        raise InputError(
            f"durations needs dates, to know the time step, and {options.dim!r} holds none. "
            "Give it dates, as pandas.date_range makes them."
        )
    step = max(round(timeline.step_days * DAY / 60), 1) * 60
    waits = np.diff(timeline.seconds)[~timeline.after_gap[1:]]
    if (np.abs(waits - step) > 0.1 * step).any():
        raise InputError(
            f"durations needs even time steps, but {options.dim!r} has steps from "
            f"{waits.min() / HOUR:g} to {waits.max() / HOUR:g} hours. Resample the data."
        )
    seconds = np.array(options.duration_seconds)
    _check_lengths(seconds, step, timeline)
    lengths, (to_depth, units) = seconds // step, _as_depth(data, step)
    corrections = window_factor(lengths) if options.window_correction else np.ones(lengths.size)

    day = max(step, DAY)  # a step of several days stands for a day
    clock = timeline.seconds - timeline.seconds[0] if step >= DAY else timeline.seconds
    numbers = np.floor(clock / day + min(step / day, 1) / 2).astype(np.int64)
    firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
    # Single days do not overlap, and are fitted just as they are without durations.
    separations = np.where((lengths == 1) & (step >= DAY), 0, -(-seconds // day))
    margin = separations.max()
    places = margin + np.append(0, np.minimum(np.diff(numbers[firsts]), margin + 1).cumsum())
    windows = Windows(
        timeline.after_gap,
        np.append(False, np.diff(numbers) * day >= _SHORTEST_OFF_SEASON * DAY),
        np.append(firsts, numbers.size),
        places,
        lengths,
        separations,
        to_depth * corrections,
    )
    days = Timeline(
        np.arange(firsts.size),
        timeline.slots[firsts],
        np.append(True, np.diff(places) > 1),
        timeline.years[firsts],
        timeline.slot_steps * step / day,
        day / DAY,
        timeline.seconds[firsts],
    )
    return Durations(seconds, windows, days, day / step, corrections, units)


def options_for_storms(options: Options, durations: Durations, index: int) -> Options:
    """The options, with those that count steps or depths restated for one duration's storms."""
    run, step = options.decluster, options.resolution
    return replace(
        options,
        shape_prior=_shape_prior(options, durations.seconds[index]),
        decluster=math.ceil(run / durations.steps_per_day) if isinstance(run, int) else run,
        resolution=step if step == "auto" else step * durations.windows.factors[index],
        # The first window ends only after its whole length.
        min_years=max(options.min_years - durations.seconds[index] / (365 * DAY), 0),
    )


def _shape_prior(options: Options, seconds: int) -> tuple[float, float] | None:
    """Rain's prior is that of one day. Longer totals have lighter tails, and less is known."""
    if options.shape_prior != RAIN_SHAPE_PRIOR:
        return options.shape_prior
    (mean, spread), distance = RAIN_SHAPE_PRIOR, math.log(seconds / DAY)
    variance = spread**2 + SHAPE_WANDER**2 * abs(distance)
    return mean - _SHAPE_FALL * max(distance, 0), math.sqrt(variance)


def _check_lengths(seconds: Integers, step: int, timeline: Timeline) -> None:
    for length in seconds[seconds % step > 0]:
        nearest = [spell_length(n * step) for n in (length // step, length // step + 1) if n]
        finer = ", or read finer data (open_precipitation needs step='native')" * (step == DAY)
        raise InputError(
            f"The duration {spell_length(length)} is not a whole number of the data's "
            f"{describe_length(step)} steps. Use {' or '.join(nearest)}{finer}."
        )
    longest = np.diff(np.flatnonzero(np.append(timeline.after_gap, True))).max() * step
    if seconds[-1] > longest:
        raise InputError(
            f"The duration {spell_length(seconds[-1])} is longer than any unbroken part of the "
            f"season, {spell_length(longest)}. Leave it out, or widen the season."
        )


def _as_depth(data: xr.DataArray, step: int) -> tuple[float, str | None]:
    """What turns a value into the depth of its step, and the units of that depth."""
    stated = str(data.attrs.get("units", "")).strip()
    if stated in ("", "1"):
        return 1.0, stated or None
    units, name = parse_units(stated), str(data.attrs.get("standard_name", ""))
    if units is None or (units.may_be_wind and not ("precipitation" in name or "rain" in name)):
        raise InputError(
            f"durations adds up rain, but the data are in {stated!r}. Give them the units of a "
            f"depth or a rate of water, {HELP}; or none, to add up the values as they are."
        )
    return (1.0, stated) if units.seconds is None else (units.factor(step), "mm")
