"""The figures by which a person can tell a misreading: yearly totals, and the highest values."""

from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Floats
from gpdgrid.readers.account import Readings
from gpdgrid.readers.time_axis import show_time

N_HIGHEST = 10
_MEAN_YEAR_DAYS = 365.2425


class Peak(NamedTuple):
    when: str
    site: str  # "" if there is only one
    value: float


class Overview(NamedTuple):
    """Of totals in mm, or else of a refused file's values as they stand in it."""

    is_raw: bool
    times: Floats  # (step,): in days since 1970, or counted if there are no dates
    highest_of_step: Floats  # (step,): over the sites
    years: pd.DataFrame  # by year: the mean site's `total`, and its `valid` steps; may be empty
    peaks: list[Peak]


def overview_of_totals(data: xr.DataArray) -> Overview:
    """Reads `data` once, and then the few steps that hold its highest values."""
    site_dims = [dim for dim in data.dims if dim != "time"]
    values = data.variable
    highest, total, count, by_site = dask.compute(
        values.fillna(-1).max(site_dims).data,
        values.sum(site_dims, dtype=np.float64).data,
        values.count(site_dims).data,
        values.count("time").data,
    )
    highest = np.where(count > 0, highest, np.nan)
    steps = _places_of_highest(highest)
    if "time" not in data.indexes:
        peaks = [Peak(f"value {step + 1}", "", float(highest[step])) for step in steps]
        return Overview(False, np.arange(highest.size) + 1.0, highest, pd.DataFrame(), peaks)

    index = data.indexes["time"]
    n_sites = max(np.count_nonzero(by_site), 1)
    years = pd.DataFrame({"total": total, "valid": count}).groupby(np.array(index.year)).sum()
    times = _days_since_1970(index)
    peaks = [_peak_of_step(step) for step in data.isel(time=steps).compute().transpose("time", ...)]
    if all(peak.when.endswith(" 00:00") for peak in peaks):
        peaks = [peak._replace(when=peak.when.removesuffix(" 00:00")) for peak in peaks]
    return Overview(False, times, highest, years / n_sites, peaks)


def overview_of_readings(readings: list[Readings]) -> Overview:
    values = np.concatenate([one.values for one in readings])
    labels = np.repeat([one.station for one in readings], [one.values.size for one in readings])
    rows = _places_of_highest(values)
    n_sites = len({one.station for one in readings})
    sites = [str(labels[row]) if n_sites > 1 else "" for row in rows]
    stamps = [one.seconds for one in readings if one.seconds is not None]
    if len(stamps) < len(readings):
        times = np.arange(values.size) + 1.0
        whens = [f"value {row + 1}" for row in rows]
        years = pd.DataFrame()
    else:
        seconds = np.concatenate(stamps)
        times = seconds / DAY
        whens = [show_time(int(seconds[row])) for row in rows]
        year = seconds.astype("M8[s]").astype("M8[Y]").astype(int) + 1970
        by_year = pd.Series(values).groupby(year)
        years = pd.DataFrame({"total": by_year.sum(), "valid": by_year.count()}) / n_sites
    peaks = [Peak(*peak) for peak in zip(whens, sites, values[rows].tolist(), strict=True)]
    return Overview(True, times, values, years, peaks)


def _places_of_highest(values: Floats) -> np.ndarray:
    """The highest first, and of equal ones the earliest."""
    ranked = np.argsort(-values, kind="stable")[:N_HIGHEST]  # NaN comes last
    return ranked[~np.isnan(values[ranked])]


def _days_since_1970(index: Any) -> Floats:
    """Other calendars are laid over the real one, which is near enough for a picture."""
    if isinstance(index, pd.DatetimeIndex):
        return index.to_numpy().astype("M8[s]").astype(float) / DAY
    return (index.year - 1970) * _MEAN_YEAR_DAYS + index.dayofyear + index.hour / 24


def _peak_of_step(step: xr.DataArray) -> Peak:
    """The wettest site of one time step."""
    position = np.unravel_index(np.nanargmax(step.values), step.shape)
    labels = []
    for dim, index in zip(step.dims, position, strict=True):
        label = step[dim].values[index]
        label = f"{label:g}" if isinstance(label, np.floating) else str(label)
        if step.sizes[dim] > 1:
            labels.append(label if dim == "station" else f"{dim} {label}")
    when = step["time"].dt.strftime("%Y-%m-%d %H:%M").item()
    return Peak(when, ", ".join(labels), float(step.values[position]))
