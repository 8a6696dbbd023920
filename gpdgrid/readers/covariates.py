"""A covariate from a table or a NetCDF file, and its smoothing."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers import names
from gpdgrid.readers.formats.zarr_store import open_store
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import Source, find_sources
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.dates import parse_months, to_days
from gpdgrid.readers.tabular.header import SUMMARY
from gpdgrid.readers.tabular.numbers import is_numeric, parse_numbers
from gpdgrid.readers.tabular.timing import find_timing, find_years, holds, named_parts

_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, 99.9, 99.99, 999, 999.9, 9999)
_WHOLE_YEAR = 0.98  # of the fullest year's values; with fewer, the seasons bias a mean


def open_covariate(
    path: str | os.PathLike[str],
    column: str | None = None,
    smooth: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """A column or variable along `year` or `time`, smoothed over so many years."""
    sources = find_sources(path, storage_options)
    if len(sources) != 1:
        raise InputError(f"{path} names {len(sources)} files; the covariate must be in one.")
    module = sources[0].format.load()
    if hasattr(module, "read_table"):
        series = _from_table(module.read_table(sources[0], ReadOptions()), column)
    else:
        series = _from_dataset(sources[0], column)
    return series if smooth is None else smoothed(series, smooth)


def smoothed(series: xr.DataArray, years: int) -> xr.DataArray:
    """Yearly means on a running line: a running mean that does not lag at the ends."""
    if years < 3 or years % 2 == 0:
        raise InputError(f"--covariate-smooth takes an odd number of years from 3; got {years}.")
    name, attributes = series.name, series.attrs
    if "year" not in series.dims:
        if "time" not in series.dims or series["time"].dtype.kind not in "MO":
            raise InputError(f"`{name}` has neither years nor dates, so it cannot be smoothed.")
        counts = series.notnull().groupby("time.year").sum()
        series = (
            series.groupby("time.year").mean().where(counts >= _WHOLE_YEAR * counts.max("year"))
        )
    series = series.astype(float).compute()
    time = series["year"].values.astype(float)
    offsets = xr.DataArray(time - time[:, None], dims=("at", "year"))
    near, known = 1.0 * (abs(offsets) <= years // 2), 1.0 * series.notnull()
    n, t, tt, y, ty = (
        xr.dot(values, near * offsets**power, dim="year")
        for values, powers in ((known, 3), (series.fillna(0), 2))
        for power in range(powers)
    )
    line = ((y * tt - t * ty) / (n * tt - t**2).where(n > 1)).rename(at="year")
    return (
        series.copy(data=line.transpose(*series.dims).values)
        .where(known > 0)
        .assign_attrs(attributes)
    )


def _choose(candidates: list[str], column: str | None, where: object) -> str:
    matches = [c for c in candidates if column in (None, c)] or [
        c for c in candidates if names.plain(_split_units(c)[0]) == names.plain(column or "")
    ]
    if len(matches) != 1:
        raise InputError(
            f"Choose the covariate in {where} with --covariate-column; it has: "
            f"{names.listing(candidates, 40) or 'no numbers along years or dates'}."
        )
    return matches[0]


def _split_units(title: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", title)
    return (match[1], match[2]) if match else (title, None)


def _from_table(table: Table, column: str | None) -> xr.DataArray:
    """One numeric column, along the table's years or dates and sorted by them."""
    is_summary = table.cells(0).map(_is_summary, bool)
    table = table.take(np.flatnonzero(~is_summary))
    dim, stamps, stamp_columns = _stamps(table)
    titles = []
    for index, heading in enumerate(table.header):
        if index not in stamp_columns and is_numeric(table, index) and table.sample(index):
            titles.append(heading)
    title = _choose(titles, column, table.name)
    values = _numbers(table, table.named(title, "--covariate-column"))
    values[_is_gap_code(values)] = np.nan

    name, units = _split_units(title)
    attrs = {"units": units} if units else {}
    series = xr.DataArray(values, {dim: stamps}, name=name, attrs=attrs)
    has_stamp = series[dim].notnull().values
    series = series[has_stamp].sortby(dim)
    if dim == "year":
        series = series.assign_coords(year=series["year"].astype(int))
    is_repeated = series.get_index(dim).duplicated()
    if is_repeated.any():
        stamp = series[dim].values[is_repeated][0]
        raise InputError(f"{table.name} has {stamp} twice. Keep one row.")
    return series


def _is_gap_code(values: np.ndarray) -> np.ndarray:
    """Indices mark their gaps with nines, which are no value where all else is small."""
    is_code = np.isin(values, _CODES)
    others = values[~is_code & np.isfinite(values)]
    largest = np.abs(others).max(initial=0)
    return is_code & (np.abs(values) > 3 * largest)


def _is_summary(text: str) -> bool:
    return SUMMARY.fullmatch(text) is not None


def _numbers(table: Table, column: int) -> Any:
    texts = table.cells(column).texts
    if any(re.fullmatch(r"\*+", text) for text in texts):  # NASA's mark of a gap
        known = np.flatnonzero(table.cells(column).map(lambda text: "*" not in text, bool))
        values = np.full(len(table), np.nan)
        values[known] = parse_numbers(table.take(known), column)
        return values
    return parse_numbers(table, column)


def _stamps(table: Table) -> tuple[str, Any, list[int]]:
    """The dimension, each row's year or date, and the columns that these came from."""
    parts = named_parts(table)
    year = parts.get("year", find_years(table))
    if year is not None and not {"day", "day of year"} & set(parts) and holds(table, year, 1, 9999):
        years = parse_numbers(table, year)
        if "month" not in parts:
            return "year", years, [year]
        days = to_days(years, parse_months(table, parts["month"]), np.ones_like(years))
        return "time", _as_dates(days * DAY), [year, parts["month"]]
    for index in range(min(len(table.header), 3)):
        if table.mostly(index, r"\d{4}-(?:0[1-9]|1[0-2])"):
            try:
                return "time", table.cells(index).map(str, "M8[s]"), [index]
            except ValueError as error:
                raise InputError(f"{table.name} has a month that is none: {error}.") from None
    try:
        timing = find_timing(table, ReadOptions())
    except InputError as error:
        problem = re.split(r"[;.] (?:[Gg]ive|[Cc]heck)", str(error))[0]
        raise InputError(f"{problem}. Write the covariate's dates as 2020-01-31.") from None
    if timing is None:
        raise InputError(f"{table.name} needs a column of years, or of dates such as 2020-01-31.")
    return "time", _as_dates(timing.stamps), timing.columns


def _as_dates(seconds: Any) -> Any:
    dates = np.nan_to_num(seconds).astype(np.int64).astype("M8[s]")
    return np.where(np.isnan(seconds), np.datetime64("NaT", "s"), dates)


def _from_dataset(source: Source, column: str | None) -> xr.DataArray:
    if source.format.name not in ("NetCDF", "Zarr"):
        raise InputError(f"{source} is {source.format.name}; give a table, NetCDF or Zarr.")
    try:
        if source.is_store:
            dataset = xr.open_zarr(open_store(source.filesystem, source.path), consolidated=False)
        else:
            dataset = xr.open_dataset(source.on_disk(), chunks={})
    except (ValueError, OSError) as error:
        raise InputError(f"{source} cannot be read as a covariate: {error}") from error
    with dataset:
        dataset = dataset.rename({"valid_time": "time"} if "valid_time" in dataset.dims else {})
        candidates = [
            str(name)
            for name, array in dataset.data_vars.items()
            if {"year", "time"} & set(array.dims) and not str(name).endswith(("bnds", "bounds"))
        ]
        return dataset[_choose(candidates, column, source)]
