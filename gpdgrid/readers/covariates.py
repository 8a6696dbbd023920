"""A covariate from a table or a NetCDF file, and its smoothing."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.quality.covariate_gaps import without_codes, without_wild_years
from gpdgrid.readers import names
from gpdgrid.readers.formats.zarr_store import open_store
from gpdgrid.readers.provenance import describe_files
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import Source, find_sources
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.dates import parse_months, to_days
from gpdgrid.readers.tabular.header import SUMMARY
from gpdgrid.readers.tabular.numbers import is_numeric, parse_numbers
from gpdgrid.readers.tabular.timing import find_timing, find_years, holds, named_parts
from gpdgrid.results.record import READING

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
    series = series if smooth is None else smoothed(series, smooth)
    reading = {"input": describe_files(path, sources), "column": column, "smooth": smooth}
    series.encoding[READING] = json.dumps(reading)
    return series


def smoothed(series: xr.DataArray, years: int) -> xr.DataArray:
    """Yearly means on a running line: a running mean that does not lag at the ends."""
    if years < 3 or years % 2 == 0:
        raise InputError(f"--covariate-smooth takes an odd number of years from 3; got {years}.")
    # Codes must go first, since smoothing would spread them over their neighbours and hide them.
    if "year" in series.dims:
        yearly = without_codes(series, "year")
    elif "time" in series.dims and series["time"].dtype.kind in "MO":
        yearly = _means_of_whole_years(without_codes(series, "time"))
    else:
        raise InputError(f"`{series.name}` has neither years nor dates, so it cannot be smoothed.")
    yearly = without_wild_years(yearly.astype(float).compute(), "year")
    line = _running_line(yearly, years).where(yearly.notnull())
    return yearly.copy(data=line.transpose(*yearly.dims).values)


def _means_of_whole_years(series: xr.DataArray) -> xr.DataArray:
    counts = series.notnull().groupby("time.year").sum()
    is_whole = counts >= _WHOLE_YEAR * counts.max("year")
    return series.groupby("time.year").mean().where(is_whole).assign_attrs(series.attrs)


def _running_line(yearly: xr.DataArray, years: int) -> xr.DataArray:
    """At each year, the least-squares line through the known years in a window around it."""
    labels = yearly["year"].values.astype(float)
    offsets = xr.DataArray(labels - labels[:, None], dims=("centre", "year"))
    is_in_window = abs(offsets) <= years // 2

    def window_sum(values: xr.DataArray, power_of_offset: int) -> xr.DataArray:
        return xr.dot(values, is_in_window * offsets**power_of_offset, dim="year")

    # With t for the offset and y for the value, this is the line's intercept.
    known = yearly.notnull().astype(float)
    count = window_sum(known, 0)
    sum_t = window_sum(known, 1)
    sum_tt = window_sum(known, 2)
    sum_y = window_sum(yearly.fillna(0), 0)
    sum_ty = window_sum(yearly.fillna(0), 1)
    determinant = (count * sum_tt - sum_t**2).where(count > 1)
    return ((sum_y * sum_tt - sum_t * sum_ty) / determinant).rename(centre="year")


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
    return without_codes(series, dim)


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
