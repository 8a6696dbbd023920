"""NetCDF files and Zarr stores, joined and turned into daily totals without being read."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers.accumulation import find_accumulation, is_from_ecmwf
from gpdgrid.io.readers.grid_file import GridFile, open_grid_file
from gpdgrid.io.readers.joining import group_by_sites, join_sites, join_times, take_times
from gpdgrid.io.readers.options import ReadOptions, Report
from gpdgrid.io.readers.screening import to_millimetres_lazily
from gpdgrid.io.readers.sources import Source
from gpdgrid.io.readers.time_axis import (
    Seconds,
    describe_step,
    find_step,
    interval_starts,
    to_dates,
)
from gpdgrid.io.readers.units import DAY, require_units

# Marks an array whose values are known to be sound millimetres, so that it reopens at no cost.
SCREENED = "gpdgrid_screened"


def read_grids(sources: Sequence[Source], options: ReadOptions, report: Report) -> xr.DataArray:
    files = [open_grid_file(source, options) for source in sources]
    for file in files[1:]:
        if file.calendar != files[0].calendar:
            raise InputError(
                f"{files[0].name} has the {files[0].calendar} calendar and {file.name} the "
                f"{file.calendar} calendar; read them separately."
            )
        if file.seconds is None or files[0].seconds is None:
            raise InputError("Files without dates cannot be joined; give one at a time.")
    groups = group_by_sites(files)
    return join_sites([_to_daily(group, options, report) for group in groups], groups)


def _to_daily(files: list[GridFile], options: ReadOptions, report: Report) -> xr.DataArray:
    first = files[0]
    if first.seconds is None:
        return _in_millimetres(first, DAY, options, report)
    stamps = [file.seconds for file in files if file.seconds is not None]
    step = _common_step(files, stamps)
    bounded = options.time_stamps is None and all(file.bounds is not None for file in files)
    bounded = bounded and not (step == DAY and options.accumulation == "running")
    if bounded:
        # A day is named after its middle, a shorter step after its start.
        lead = DAY // 2 - 1 if step == DAY else 0
        stamps = [file.bounds[:, 0] + lead for file in files if file.bounds is not None]
    if step == DAY and options.accumulation != "running":
        shift = options.time_stamps == "end"
        keys = [(seconds - shift) // DAY * DAY for seconds in stamps]
    else:
        keys = stamps
    parts = [_in_millimetres(file, step, options, report) for file in files]
    data, seconds = join_times(parts, keys, files, options, report)

    units = require_units(options.units, first.data.attrs.get("units"), first.name)
    ends = seconds + step if bounded or options.time_stamps == "start" else seconds
    if step == DAY:
        ends = np.concatenate(stamps) if options.accumulation is None else seconds
    accumulation = find_accumulation(first, units, data, ends, step, options.accumulation)
    if accumulation == "running":
        if units.seconds is not None:
            raise InputError(f"{first.name} is in {units.text}, a rate: not a running total.")
        report.note("running totals: each day is the value at the midnight that ends it")
        data, days = _take_midnights(data, ends if step < DAY else seconds, first.name)
    elif step < DAY:
        starts, side = seconds, "bounds"
        if not bounded:
            usually_end = is_from_ecmwf(first)
            starts, side = interval_starts(
                seconds, step, options.time_stamps, usually_end=usually_end
            )
        report.note(f"{describe_step(step)} steps, placed by their {side}, summed to days")
        data, days = _sum_days(data, starts, step, first.name, report)
    else:
        days = seconds // DAY
    return data.assign_coords(time=to_dates(days, first.calendar))


def _common_step(files: list[GridFile], stamps: list[Seconds]) -> int:
    steps = {}
    for file, seconds in zip(files, stamps, strict=True):
        step = find_step(seconds, file.name)
        if file.bounds is not None:
            width = int(np.median(file.bounds[:, 1] - file.bounds[:, 0]))
            if width > 1.5 * DAY and step is None:
                raise InputError(f"{file.name} covers {width / DAY:g} days a step; monthly data?")
            if (
                step is not None
                and width < 0.6 * step
                and "sum" in str(file.data.attrs.get("cell_methods"))
            ):
                raise InputError(
                    f"{file.name}: each value is a sum over only {width / 3600:g} hours of a "
                    f"{step / 3600:g}-hour step, so daily totals cannot be formed."
                )
        if step is not None:
            steps[step] = file.name
    if len(steps) > 1:
        shown = " and ".join(f"{name} has {describe_step(s)} steps" for s, name in steps.items())
        raise InputError(f"{shown}; ingest them separately, then give both stores.")
    if len(files) == 1 and steps:
        return next(iter(steps))
    return find_step(np.concatenate(stamps), f"{files[0].name}, with its fellows,") or DAY


def _in_millimetres(
    file: GridFile, step: int, options: ReadOptions, report: Report
) -> xr.DataArray:
    """Each file is unpacked and converted on its own, as scales and units differ between files."""
    data = file.data
    units = require_units(options.units, data.attrs.get("units"), f"{file.name}: {data.name!r}")
    extreme = re.search(r"time: (?:max|min)imum", str(data.attrs.get("cell_methods")))
    if extreme and options.units is None:
        raise InputError(
            f"{file.name}: {data.name!r} is marked {extreme[0]!r}, so it is no total. Choose "
            "another --variable, or give --units to read it all the same."
        )
    report.note(f"variable {data.name!r} in {units.text}")
    factor = units.factor(step)
    if factor == 1 and data.attrs.get(SCREENED) and data.dtype.kind == "f":
        return data
    return data.copy(
        deep=False, data=to_millimetres_lazily(data.data, factor, file.name, report, file.packing)
    )


def _take_midnights(
    data: xr.DataArray, ends: Seconds, where: str
) -> tuple[xr.DataArray, NDArray[np.int64]]:
    closes = np.flatnonzero(ends % DAY == 0)
    if closes.size == 0:
        raise InputError(f"{where} has no value at 00:00, which holds the total of a day.")
    days = np.unique((ends - 1) // DAY)
    return _with_gaps(take_times(data, closes), ends[closes] // DAY - 1, days), days


def _sum_days(
    data: xr.DataArray, starts: Seconds, step: int, where: str, report: Report
) -> tuple[xr.DataArray, NDArray[np.int64]]:
    per_day = DAY // step
    days, counts = np.unique(starts // DAY, return_counts=True)
    complete = counts == per_day
    if not complete.any():
        raise InputError(f"{where} has no day with all of its {per_day} time steps.")
    if not complete.all():
        report.note(f"{np.count_nonzero(~complete):,} days lack time steps and are missing")
    data = take_times(data, np.flatnonzero(np.repeat(complete, counts)))
    # Move each chunk's edge to the nearest midnight, so that only neighbours trade steps.
    edges = np.unique(np.rint(np.cumsum((0, *data.chunksizes["time"])) / per_day).astype(int))
    steps = data.chunk(time=tuple(int(n) * per_day for n in np.diff(edges))).data
    axis = data.get_axis_num("time")
    chunks = [*steps.chunks[:axis], tuple(map(int, np.diff(edges))), *steps.chunks[axis + 1 :]]
    totals = steps.map_blocks(_sum_block, axis, per_day, chunks=chunks, meta=steps._meta)
    totals = to_millimetres_lazily(totals, 1, where, report)
    summed = xr.DataArray(totals, coords=data.coords, dims=data.dims, attrs=data.attrs)
    return _with_gaps(summed, days[complete], days), days


def _sum_block(block: NDArray[Any], axis: int, per_day: int) -> NDArray[Any]:
    by_day = block.reshape(*block.shape[:axis], -1, per_day, *block.shape[axis + 1 :])
    # Rounding keeps totals equal that differ only in how they were split between steps.
    return by_day.sum(axis + 1, dtype=np.float64).round(4).astype(block.dtype)


def _with_gaps(
    data: xr.DataArray, present: NDArray[np.int64], days: NDArray[np.int64]
) -> xr.DataArray:
    if present.size == days.size:
        return data
    return data.assign_coords(time=present).reindex(time=days).drop_vars("time")
