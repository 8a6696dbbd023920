"""Whether a grid's values are the rain of one step, or running totals since midnight."""

import re

import numpy as np
import xarray as xr

from gpdgrid.errors import InputError
from gpdgrid.io.readers.grid_file import GridFile
from gpdgrid.io.readers.time_axis import Seconds, describe_step
from gpdgrid.io.readers.units import DAY, Units

_SAMPLE_DAYS = 4
_SAMPLES = 6
_CLEAR_CHANGE_MM = 0.05  # well above the noise of packing
_CHOICE = (
    "Give --accumulation running if each value is the total since midnight, as in ERA5-Land, "
    "or --accumulation step if it is the rain of its own time step."
)


def is_from_ecmwf(file: GridFile) -> bool:
    """ECMWF stamps an accumulation with the time at which it ends."""
    marks = r"ecmwf|era-?5|grib_to_netcdf|valid_time"
    return file.data.name == "tp" or re.search(marks, file.provenance) is not None


def _is_era5_land(file: GridFile) -> bool:
    text = f"{file.provenance} {file.name.rsplit('/', 1)[-1].lower()}"
    return re.search(r"era-?5[-_ ]?land", text) is not None


def find_accumulation(
    file: GridFile, units: Units, data: xr.DataArray, seconds: Seconds, step: int, given: str | None
) -> str:
    """Either "step" or "running": as `given`, or as metadata and a few days of `data` show."""
    if (
        given == "running"
        and step < DAY
        and _watch(data, seconds, step) not in ("rises", "unclear")
    ):
        raise InputError(
            f"{file.name} does not hold totals that rise from one midnight to the next. "
            "Check --accumulation and --time-stamps."
        )
    if given is not None:
        return given
    if units.seconds is not None:
        return "step"
    # Straight from ECMWF, a value covers one hour however few of the hours were downloaded.
    raw = units.millimetres == 1000 and "grib_" in file.provenance and file.bounds is None
    raw = raw and not re.search(r"(?:day|daily|time|hour)_?:? ?sum|how=.?sum", file.provenance)
    if step == DAY:
        if raw and _is_era5_land(file) and (seconds % DAY == 0).all():
            return "running"
        if raw:
            raise InputError(
                f"{file.name} has one ECMWF value a day, and does not say what it covers. Give "
                "--accumulation step for daily sums, --units m/h for daily means of hourly "
                "values, or --accumulation running for ERA5-Land's totals at 00:00."
            )
        return "step"
    behaviour = _watch(data, seconds, step)
    if behaviour == "never resets":
        raise InputError(
            f"{file.name} seems to hold totals since the start of the run. Take differences "
            "first, or give --accumulation step if each value is the rain of its own time step."
        )
    if behaviour == "rises" and _is_era5_land(file):
        return "running"
    if behaviour != "falls" and (behaviour != "unclear" or raw or _is_era5_land(file)):
        cause = "it does not say" if behaviour == "unclear" else "they hardly fall within a day"
        raise InputError(f"{file.name} may hold running totals: {cause}. {_CHOICE}")
    if raw and step > 3600 and file.data.sizes.get("number", 1) == 1:
        raise InputError(
            f"{file.name} has {describe_step(step)} steps, but each ERA5 value covers one hour, "
            "so sums would be too low. Download every hour, or give --accumulation step if the "
            "values do cover whole steps."
        )
    return "step"


def _watch(data: xr.DataArray, seconds: Seconds, step: int) -> str:
    """How values move within days, in a few short samples. Rain falls off as often as it rises."""
    length = _SAMPLE_DAYS * DAY // step
    middles = {
        dim: slice(start, start + sizes[len(sizes) // 2])
        for dim, sizes in data.chunksizes.items()
        if dim != "time"
        for start in [sum(sizes[: len(sizes) // 2])]
    }
    rises = falls = nights = resets = 0
    for start in np.unique(np.linspace(0, max(seconds.size - length, 0), _SAMPLES).astype(int)):
        window = slice(start, start + length)
        sample = data.isel({"time": window, **middles}).transpose("time", ...).values
        change = np.diff(sample, axis=0)
        same_day = np.diff((seconds[window] - 1) // DAY) == 0
        falls += (change[same_day] < -_CLEAR_CHANGE_MM).sum()
        rises += (change[same_day] > _CLEAR_CHANGE_MM).sum()
        nights += (sample[:-1][~same_day] > _CLEAR_CHANGE_MM).sum()
        resets += (change[~same_day] < -_CLEAR_CHANGE_MM).sum()
        if falls > max(50, rises / 4):
            break
    if falls > rises / 4:
        return "falls"
    if rises < 3:
        return "unclear"
    if falls > rises / 100:
        return "resets within the day"
    return "never resets" if nights > 2 and not resets else "rises"
