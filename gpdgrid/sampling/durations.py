"""What `durations=` means for one time axis and one kind of units.

docs/method.md derives this, under "Durations".
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, describe_length, spell_length
from gpdgrid.core.options import Options
from gpdgrid.core.units import DAY, HELP, parse_units
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.storms import Windows
from gpdgrid.sampling.calendar import Timeline

_SHORTEST_OFF_SEASON = 28 * DAY  # a shorter break in the time axis is a gap
_MOST_JITTER = 0.1  # of a step, by which time stamps may be off


class Durations(NamedTuple):
    """The windows to slide, and the series of days that their storms make."""

    seconds: Integers  # (duration,)
    windows: Windows
    days: Timeline
    steps_per_day: float
    window_factors: Floats  # (duration,)
    units: str | None  # of the depths

    def coordinates(self) -> dict[str, xr.Variable]:
        """`duration`, in hours, and `window_factor`, for the result."""
        hours = self.seconds / HOUR
        if not (hours % 1).any():
            hours = hours.astype(int)
        factor_name = "factor from totals of whole time steps to true sliding totals"
        return {
            "duration": xr.Variable("duration", hours, {"long_name": "duration", "units": "h"}),
            "window_factor": xr.Variable(
                "duration", self.window_factors, {"long_name": factor_name, "units": "1"}
            ),
        }


def window_factor(n_steps: Integers) -> Floats:
    """From the highest totals of so many whole steps to those of a window that slides freely."""
    measured_steps = list(constants.WINDOW_SHORTFALLS)
    shortfall = np.interp(n_steps, measured_steps, list(constants.WINDOW_SHORTFALLS.values()))
    # Beyond the longest that was measured, the shortfall falls as one over the steps.
    return 1 + shortfall * np.minimum(measured_steps[-1] / n_steps, 1)


def plan_durations(data: xr.DataArray, timeline: Timeline, options: Options) -> Durations:
    """Check the durations against the data, and lay out their windows."""
    if timeline.seconds is None or timeline.step_days is None:
        raise InputError(
            f"durations needs dates, to know the time step, and {options.dim!r} holds none. "
            "Give it dates, as pandas.date_range makes them."
        )
    stamps = timeline.seconds
    step = max(round(timeline.step_days * DAY / 60), 1) * 60  # in seconds, to whole minutes
    _check_even(np.diff(stamps)[~timeline.after_gap[1:]], step, options.dim)
    seconds = np.array(options.duration_seconds)
    _check_lengths(seconds, step, timeline)
    n_steps = seconds // step
    to_depth, units = _as_depth(data, step)
    factors = window_factor(n_steps) if options.window_correction else np.ones(n_steps.size)

    day = max(step, DAY)  # a step of several days stands for a day
    day_of_step = _day_numbers(stamps, step)
    first_steps = np.flatnonzero(np.diff(day_of_step, prepend=day_of_step[0] - 1))

    # Totals that end this many days apart are one storm. Single days do not overlap, so they are
    # fitted just as they are without durations.
    is_single_day = (n_steps == 1) & (step >= DAY)
    separations = np.where(is_single_day, 0, np.ceil(seconds / day).astype(np.int64))

    # The days are laid in a row with room at both ends. Absent days leave room too, but no more
    # than keeps the storms on either side apart.
    margin = separations.max()
    strides = np.minimum(np.diff(day_of_step[first_steps]), margin + 1)
    places = margin + np.append(0, strides.cumsum())

    windows = Windows(
        after_gap=timeline.after_gap,
        opens_season=np.append(False, np.diff(day_of_step) * day >= _SHORTEST_OFF_SEASON),
        day_edges=np.append(first_steps, stamps.size),
        places=places,
        lengths=n_steps,
        separations=separations,
        factors=to_depth * factors,
    )
    days = Timeline(
        steps=np.arange(first_steps.size),
        slots=timeline.slots[first_steps],
        after_gap=np.append(True, strides > 1),
        years=timeline.years[first_steps],
        slot_steps=timeline.slot_steps * step / day,
        step_days=day / DAY,
        seconds=stamps[first_steps],
    )
    return Durations(seconds, windows, days, day / step, factors, units)


def options_for_storms(options: Options, durations: Durations, index: int) -> Options:
    """The options, with those that count steps or depths restated for one duration's storms."""
    seconds = durations.seconds[index]
    decluster = options.decluster
    if isinstance(decluster, int):
        decluster = math.ceil(decluster / durations.steps_per_day)
    resolution = options.resolution
    if resolution != "auto":
        resolution = float(resolution * durations.windows.factors[index])
    return replace(
        options,
        shape_prior=options.prior if "shape_prior" in options.given else _rain_prior(seconds),
        decluster=decluster,
        resolution=resolution,
        # The first window ends only after its whole length.
        min_years=max(options.min_years - seconds / (365 * DAY), 0),
    )


def _rain_prior(seconds: int) -> tuple[float, float]:
    """Rain's prior is that of one day. Longer totals have lighter tails, and less is known."""
    daily_mean, daily_spread = constants.RAIN_SHAPE_PRIOR
    e_folds = math.log(seconds / DAY)
    mean = daily_mean - constants.PRIOR_SHAPE_FALL * max(e_folds, 0)
    variance = daily_spread**2 + constants.SHAPE_WANDER**2 * abs(e_folds)
    return mean, math.sqrt(variance)


def _day_numbers(stamps: Integers, step: int) -> Integers:
    """The day that holds the middle of each step. Steps of a day or more count from the first."""
    if step >= DAY:
        return np.floor((stamps - stamps[0]) / step + 0.5).astype(np.int64)
    return np.floor(stamps / DAY + step / DAY / 2).astype(np.int64)


def _check_even(waits: Integers, step: int, dim: str) -> None:
    if (np.abs(waits - step) > _MOST_JITTER * step).any():
        raise InputError(
            f"durations needs even time steps, but {dim!r} has steps from "
            f"{waits.min() / HOUR:g} to {waits.max() / HOUR:g} hours. Resample the data."
        )


def _check_lengths(seconds: Integers, step: int, timeline: Timeline) -> None:
    broken = seconds[seconds % step > 0]
    if broken.size:
        whole_steps = broken[0] // step
        cure = " or ".join(spell_length(n * step) for n in (whole_steps, whole_steps + 1) if n)
        if step == DAY:
            cure += ", or read finer data (open_precipitation needs step='native')"
        raise InputError(
            f"The duration {spell_length(broken[0])} is not a whole number of the data's "
            f"{describe_length(step)} steps. Use {cure}."
        )
    stretch_edges = np.flatnonzero(np.append(timeline.after_gap, True))
    longest_stretch = np.diff(stretch_edges).max() * step
    if seconds[-1] > longest_stretch:
        raise InputError(
            f"The duration {spell_length(seconds[-1])} is longer than any unbroken part of the "
            f"season, {spell_length(longest_stretch)}. Leave it out, or widen the season."
        )


def _as_depth(data: xr.DataArray, step: int) -> tuple[float, str | None]:
    """What turns a value into the depth of its step, and the units of that depth."""
    stated = str(data.attrs.get("units", "")).strip()
    if stated in ("", "1"):
        return 1.0, stated or None
    units = parse_units(stated)
    standard_name = str(data.attrs.get("standard_name", ""))
    is_named_rain = "precipitation" in standard_name or "rain" in standard_name
    if units is None or (units.may_be_wind and not is_named_rain):
        raise InputError(
            f"durations adds up rain, but the data are in {stated!r}. Give them the units of a "
            f"depth or a rate of water, {HELP}; or none, to add up the values as they are."
        )
    if units.seconds is None:
        return 1.0, stated
    return units.factor(step), "mm"
