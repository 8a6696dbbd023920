"""Station files, read in parallel and joined into one array along `time` and `station`."""

import os
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from posixpath import basename, dirname
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.errors import InputError
from gpdgrid.io.readers import ghcn, names
from gpdgrid.io.readers.delimited import read_delimited, to_utf8
from gpdgrid.io.readers.options import ReadOptions, Report
from gpdgrid.io.readers.screening import BEYOND_RECORD, NEGATIVE, describe_loss
from gpdgrid.io.readers.series import MAX_YEARS, Series, drop_duplicates, spread
from gpdgrid.io.readers.sources import Source, find_sources
from gpdgrid.io.readers.stations import GHCN_LIST, GHCN_LIST_START, look_up, read_stations
from gpdgrid.io.readers.table_files import read_table
from gpdgrid.io.readers.tables import read_series
from gpdgrid.io.readers.time_axis import show_time, to_dates
from gpdgrid.io.readers.units import DAY, require_units

MAX_VALUES = 2_000_000_000

_ATTRIBUTES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "name": {"long_name": "station name"},
}


def read_network(sources: Sequence[Source], options: ReadOptions, report: Report) -> xr.DataArray:
    lists = find_sources(options.stations, options.storage_options) if options.stations else []
    # A glob over a folder also catches its list of stations.
    lists = lists or [source for source in sources if basename(source.path) == GHCN_LIST]
    paths = {source.path for source in lists}
    files = [
        s for s in sources if s.path not in paths and not basename(s.path).startswith("ghcnd-")
    ]
    if not files:
        raise InputError(f"{sources[0]} describes stations; give their data files as well.")

    found: list[Series] = []
    empty = []
    pool = ThreadPoolExecutor(min(8, os.cpu_count() or 1) if files[0].is_local else 8)
    try:
        results = pool.map(lambda source: _read_file(source, options), files)
        for source, (series, file_report) in zip(files, results, strict=True):
            found += series
            empty += [] if series else [source]
            report.merge(file_report)
            for reason in (NEGATIVE, BEYOND_RECORD):
                if file_report.dropped[reason]:
                    warnings.warn(describe_loss(source.name, reason), stacklevel=2)
    finally:
        pool.shutdown(cancel_futures=True)
    if not found:
        raise InputError(f"There is no daily precipitation (PRCP) in {names.listing(empty)}.")
    if empty:
        warnings.warn(f"Skipped, having no PRCP: {names.listing(empty)}.", stacklevel=2)

    _name_after_files(found)
    by_station: dict[str, list[Series]] = {}
    for one in found:
        by_station.setdefault(one.station, []).append(one)
    stations = [_merge(parts, options, report) for parts in by_station.values()]
    _add_details(stations, lists or _ghcn_list_beside(files[0], stations), options, report)
    return _to_array(stations)


def _read_file(source: Source, options: ReadOptions) -> tuple[list[Series], Report]:
    report = Report()
    if source.kind != "text":
        return read_series(read_table(source, options), options, report), report
    content = to_utf8(source.read(), source.name, options.encoding)
    if GHCN_LIST_START.match(content):
        raise InputError(f"{source} is a list of stations, not data; give it as --stations.")
    if ghcn.DLY_START.match(content):
        _check_ghcn_options(source, options)
        return ghcn.read_dly(content, source.name, options, report), report
    table = read_delimited(content, source.name, source.stem, options.date_column)
    if ghcn.has_rows(table):
        _check_ghcn_options(source, options)
        return ghcn.read_rows(table, options, report), report
    return read_series(table, options, report), report


def _check_ghcn_options(source: Source, options: ReadOptions) -> None:
    if [name.upper() for name in options.variables] not in ([], ["PRCP"]):
        raise InputError(f"{source} is GHCN-Daily, of which only PRCP is read; drop --variable.")
    if options.units and require_units(options.units, None, source.name).factor() != 0.1:
        warnings.warn(
            "GHCN-Daily files are in tenths of mm; --units is not applied to them.", stacklevel=2
        )


def _name_after_files(found: list[Series]) -> None:
    """rain_1990.csv and rain_1991.csv are one station; a/rain.csv and b/rain.csv are two."""
    unnamed = [series for series in found if series.named_after_file]
    if len(unnamed) < 2:
        return
    for series in unnamed:
        if series.start is not None:
            first, last = (
                show_time((series.start + n) * DAY)[:4] for n in (0, series.values.size - 1)
            )
            period = rf"(?<!\d)(?:{first}|{last})(?:-?[01]\d(?:-?[0-3]\d)?)?(?!\d)"
            series.station = re.sub(period, "", series.station).strip("_-. ") or "series"
    if len({dirname(s.source) for s in unnamed}) > len({s.station for s in unnamed}):
        for series in unnamed:
            folder = basename(dirname(os.path.abspath(series.source)))
            if not re.fullmatch(r"(?:1[89]|20)\d\d", folder):
                series.station = f"{folder}/{series.station}"


def _merge(parts: list[Series], options: ReadOptions, report: Report) -> Series:
    """One station from several files."""
    if len(parts) == 1:
        return parts[0]
    if any(part.start is None for part in parts):
        raise InputError(f"{parts[0].source} and {parts[1].source} cannot be joined without dates.")
    _check_size(parts, 1)
    days = np.concatenate([(part.start or 0) + np.arange(part.values.size) for part in parts])
    owner = np.repeat(np.arange(len(parts)), [part.values.size for part in parts])
    values = np.concatenate([part.values for part in parts])
    seconds, values = drop_duplicates(
        days * DAY, values, lambda i: parts[owner[i]].source, options, report
    )
    details = {key: v for part in parts for key, v in part.details.items() if v is not None}
    run = spread(seconds // DAY, values)
    return replace(parts[0], start=int(seconds[0] // DAY), values=run, details=details)


def _ghcn_list_beside(source: Source, stations: list[Series]) -> list[Source]:
    """NOAA keeps its list of stations one folder above the stations' files."""
    if any(re.fullmatch(ghcn.STATION_ID, series.station) for series in stations):
        for folder in (dirname(source.path), dirname(dirname(source.path))):
            if source.filesystem.exists(path := f"{folder}/{GHCN_LIST}"):
                return [Source(source.filesystem, path, path, "text")]
    return []


def _add_details(
    stations: list[Series], lists: list[Source], options: ReadOptions, report: Report
) -> None:
    if not lists:
        return
    details = {k: v for source in lists for k, v in read_stations(source, options).items()}
    report.note(f"station coordinates from {names.listing(lists)}")
    for series, entry in zip(
        stations, look_up([s.station for s in stations], details), strict=True
    ):
        series.details |= {key: value for key, value in (entry or {}).items() if value is not None}
    unplaced = [series.station for series in stations if series.details.get("lat") is None]
    if unplaced and options.stations and len(unplaced) == len(stations):
        raise InputError(
            f"{lists[0]} lists none of the stations ({names.listing(unplaced, 3)}); "
            f"its ids are like {names.listing(details, 3)}."
        )
    if unplaced:
        warnings.warn(f"{lists[0]} has no coordinates for {names.listing(unplaced)}.", stacklevel=2)


def _check_size(stations: list[Series], count: int) -> tuple[int, int]:
    """The first day and the number of days, if they are within the limits."""
    earliest = min(stations, key=lambda series: series.start or 0)
    latest = max(stations, key=lambda series: (series.start or 0) + series.values.size)
    first = earliest.start or 0
    length = (latest.start or 0) + latest.values.size - first
    if earliest.start is not None and length > MAX_YEARS * 365.25:
        raise InputError(
            f"{earliest.source} starts on {show_time(first * DAY)} and {latest.source} ends on "
            f"{show_time((first + length - 1) * DAY)}, past the limit of {MAX_YEARS} years. "
            "Is a year mistyped?"
        )
    if length * count > MAX_VALUES:
        raise InputError(
            f"{count:,} stations of {length:,} days are past the limit of {MAX_VALUES:,} values; "
            "ingest them in parts, then give all the stores to `fit`."
        )
    return first, length


def _to_array(stations: list[Series]) -> xr.DataArray:
    undated = [series for series in stations if series.start is None]
    if undated and len(undated) < len(stations):
        raise InputError(f"{undated[0].source} has no dates, so it cannot join files that have.")
    first, length = _check_size(stations, len(stations))
    values = np.empty((len(stations), length), np.float32)
    for row, series in zip(values, stations, strict=True):
        offset = (series.start or 0) - first
        row[:] = np.nan
        row[offset : offset + series.values.size] = series.values
        series.values = row  # frees the series' own copy, so that the data are held once

    labels = np.array([series.station for series in stations], dtype=object)
    coords: dict[str, Any] = {"station": ("station", labels, {"cf_role": "timeseries_id"})}
    for key, attrs in _ATTRIBUTES.items():
        known = [series.details.get(key) for series in stations]
        if any(value is not None for value in known):
            texts = np.array([value or "" for value in known], dtype=object)
            coords[key] = ("station", texts if key == "name" else np.array(known, float), attrs)
    if not undated:
        coords["time"] = to_dates(first + np.arange(length))
    data = xr.DataArray(values.T, coords=coords, dims=("time", "station"))
    return data.squeeze("station", drop=True) if len(undated) == 1 else data
