"""Whether values are the rain of one step, or running totals since midnight."""

import re

import numpy as np

from gpdgrid.errors import InputError
from gpdgrid.readers.record import Record, Series
from gpdgrid.readers.time_axis import describe_step
from gpdgrid.units import DAY, Units

_SAMPLE_DAYS = 4
_SAMPLES = 6
_CLEAR_CHANGE_MM = 0.05  # well above the noise of packing
_CHOICE = (
    "Give --accumulation running if each value is the total since midnight, as in ERA5-Land, "
    "or --accumulation step if it is the rain of its own time step."
)


def is_from_ecmwf(record: Record) -> bool:
    """ECMWF stamps an accumulation with the time at which it ends."""
    marks = r"ecmwf|era-?5|grib_to_netcdf|valid_time"
    return record.title == "variable 'tp'" or re.search(marks, record.provenance) is not None


def _is_era5_land(record: Record) -> bool:
    text = f"{record.provenance} {record.name.rsplit('/', 1)[-1].lower()}"
    return bool(record.provenance) and re.search(r"era-?5[-_ ]?land", text) is not None


def find_accumulation(
    record: Record, units: Units, series: Series, step: int, given: str | None
) -> str:
    """Either "step" or "running": as `given`, or as metadata and the values show.

    The stamps of `series` are those at which its steps end.
    """
    if given == "running" and step < DAY and _watch(series, step) not in ("rises", "unclear"):
        raise InputError(
            f"{record} does not hold totals that rise from one midnight to the next. "
            "Check --accumulation and --time-stamps."
        )
    if given is not None:
        return given
    if units.seconds is not None:
        return "step"
    # Straight from ECMWF, a value covers one hour however few of the hours were downloaded.
    raw = units.millimetres == 1000 and "grib_" in record.provenance and record.bounds is None
    raw = raw and not re.search(r"(?:day|daily|time|hour)_?:? ?sum|how=.?sum", record.provenance)
    if step == DAY:
        at_midnight = record.seconds is not None and (record.seconds % DAY == 0).all()
        if raw and _is_era5_land(record) and at_midnight:
            return "running"
        if raw:
            raise InputError(
                f"{record} has one ECMWF value a day, and does not say what it covers. Give "
                "--accumulation step for daily sums, --units m/h for daily means of hourly "
                "values, or --accumulation running for ERA5-Land's totals at 00:00."
            )
        return "step"
    behaviour = _watch(series, step)
    if behaviour == "never resets":
        raise InputError(
            f"{record} seems to hold totals since the start of the run. Take differences "
            "first, or give --accumulation step if each value is the rain of its own time step."
        )
    if behaviour == "rises" and _is_era5_land(record):
        return "running"
    if behaviour != "falls" and (behaviour != "unclear" or raw or _is_era5_land(record)):
        cause = "it does not say" if behaviour == "unclear" else "they hardly fall within a day"
        raise InputError(f"{record} may hold running totals: {cause}. {_CHOICE}")
    if raw and step > 3600 and not _is_ensemble(record):
        raise InputError(
            f"{record} has {describe_step(step)} steps, but each ERA5 value covers one hour, "
            "so sums would be too low. Download every hour, or give --accumulation step if the "
            "values do cover whole steps."
        )
    return "step"


def _is_ensemble(record: Record) -> bool:
    return getattr(record.sites, "sizes", {}).get("number", 1) > 1


def take_midnights(series: Series, where: str) -> Series:
    """Daily totals from running ones, whose stamps are those at which they were read."""
    closes = np.flatnonzero(series.seconds % DAY == 0)
    if closes.size == 0:
        raise InputError(f"{where} has no value at 00:00, which holds the total of a day.")
    days = np.unique((series.seconds - 1) // DAY) * DAY
    closing = series.take(closes)
    return closing._replace(seconds=closing.seconds - DAY).at(days)


def _watch(series: Series, step: int) -> str:
    """How values move within days. Rain falls off as often as it rises.

    Of a lazy series, a few short samples are read, from its middle chunk of sites.
    """
    length, values = series.seconds.size, series.values
    middles = [slice(None)] * values.ndim
    if series.is_lazy:
        length = _SAMPLE_DAYS * DAY // step
        halves = [(sizes, len(sizes) // 2) for sizes in values.chunks]
        middles = [slice(sum(sizes[:half]), sum(sizes[: half + 1])) for sizes, half in halves]
    rises = falls = nights = resets = 0
    last_start = max(series.seconds.size - length, 0)
    for start in np.unique(np.linspace(0, last_start, _SAMPLES).astype(int)):
        window = middles[series.axis] = slice(start, start + length)
        sample = np.moveaxis(np.asarray(values[tuple(middles)]), series.axis, 0)
        change = np.diff(sample, axis=0)
        same_day = np.diff((series.seconds[window] - 1) // DAY) == 0
        falls += (change[same_day] < -_CLEAR_CHANGE_MM).sum()
        rises += (change[same_day] > _CLEAR_CHANGE_MM).sum()
        nights += (sample[:-1][~same_day] > _CLEAR_CHANGE_MM).sum()
        resets += (change[~same_day] < -_CLEAR_CHANGE_MM).sum()
        if falls > max(50, rises / 4):
            break
    if falls > rises / 4:
        return "falls"
    if rises < (3 if values.ndim > 1 else 11):
        return "unclear"
    if falls > rises / 100:
        return "resets within the day"
    return "never resets" if nights > 2 and not resets else "rises"
