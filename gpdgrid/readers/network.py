"""Station files, read in parallel and joined into one array along `time` and `station`."""

import os
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import repeat
from posixpath import basename, dirname
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers import ghcn, names
from gpdgrid.readers.account import Readings
from gpdgrid.readers.ghcn import GHCN_LIST
from gpdgrid.readers.place_lists import look_up, read_station_list
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Series, Station
from gpdgrid.readers.sources import Source, find_sources
from gpdgrid.readers.stage.checks import MAX_YEARS, check_span
from gpdgrid.readers.stage.conversion import LOSSES, describe_loss
from gpdgrid.readers.stage.duplicates import join_times
from gpdgrid.readers.stage.steps import only_step
from gpdgrid.readers.stage.totals import to_totals
from gpdgrid.readers.tables import read_records
from gpdgrid.readers.time_axis import Seconds, show_time, to_dates

MAX_VALUES = 2_000_000_000

_ATTRIBUTES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "name": {"long_name": "station name"},
}


@dataclass
class _Run:
    """A station's totals without a break in time, which is the least memory that they can take."""

    station: Station
    source: str
    values: NDArray[np.float32]
    start: int | None  # in steps since 1970; None without dates
    step: int

    @classmethod
    def of(
        cls, station: Station, source: str, values: Any, seconds: Seconds | None, step: int
    ) -> "_Run":
        if seconds is None:
            return cls(station, source, values, None, step)
        steps = seconds // step
        run = np.full(steps[-1] - steps[0] + 1, np.nan, np.float32)
        run[steps - steps[0]] = values
        return cls(station, source, run, int(steps[0]), step)

    @property
    def steps(self) -> range:
        return range(self.start or 0, (self.start or 0) + self.values.size)


def read_network(
    sources: Sequence[Source],
    opened: Sequence[Record],
    options: ReadOptions,
    report: Report,
) -> xr.DataArray:
    """Totals at every station of these files, and of those records."""
    report.applied.add("stations")
    lists = find_sources(options.stations, options.storage_options) if options.stations else []
    # A glob over a folder also catches its list of stations.
    lists = lists or [source for source in sources if basename(source.path) == GHCN_LIST]
    paths = {source.path for source in lists}
    files = [
        s for s in sources if s.path not in paths and not basename(s.path).startswith("ghcnd-")
    ]
    if not files and not opened:
        raise InputError(f"{sources[0]} describes stations; give their data files as well.")

    found, empty = [_to_run(record, options, report) for record in opened], []
    if opened:
        _warn_of_losses(opened[0].name, report)
    pool = ThreadPoolExecutor(min(8, os.cpu_count() or 1) if all(f.is_local for f in files) else 8)
    try:
        reports = [report.for_table(source.name) for source in files]
        results = pool.map(_read_file, files, repeat(options), reports)
        for source, series, file_report in zip(files, results, reports, strict=True):
            found += series
            empty += [] if series else [source]
            report.merge(file_report)
            _warn_of_losses(source.name, file_report)
    finally:
        pool.shutdown(cancel_futures=True)
    if not found:
        raise InputError(f"There is no daily precipitation (PRCP) in {names.listing(empty)}.")
    if empty:
        warnings.warn(f"Skipped, having no PRCP: {names.listing(empty)}.", stacklevel=2)

    _check_outages(report)
    step = report.step = only_step(run.step for run in found)
    _name_after_files(found, step)
    by_station: dict[str, list[_Run]] = {}
    for run in found:
        by_station.setdefault(run.station.label, []).append(run)
    runs = [_merge(parts, options, report, step) for parts in by_station.values()]
    if options.duplicates != "missing":
        _refuse_if_nothing_is_valid(runs, report)
    stations = [run.station for run in runs]
    if files and not lists:
        lists = _ghcn_list_beside(files[0], stations)
    _add_details(stations, lists, options, report)
    return _to_array(runs, step)


def _read_file(source: Source, options: ReadOptions, report: Report) -> list[_Run]:
    records = read_records(source, options, report)
    if records:
        report.account.units = options.units or records[0].units
    if report.keeps_readings:
        for record in records:
            assert isinstance(record.sites, Station)
            readings = Readings(record.sites.label, record.values, record.seconds)
            report.account.readings.append(readings)
    return [_to_run(record, options, report) for record in records]


def _to_run(record: Record, options: ReadOptions, report: Report) -> _Run:
    assert isinstance(record.sites, Station)
    if record.seconds is not None:
        check_span(record.seconds, record.place)
    return _Run.of(record.sites, record.name, *to_totals([record], options, report))


def _check_outages(report: Report) -> None:
    """`--absent-days dry` serves gauges that leave out dry steps, and is refused if none does."""
    if not report.outages:
        return
    if not report.found_dry_gaps:
        raise InputError(f"{report.outages[0]}. Leave --absent-days out.")
    others = len(report.outages) - 1
    also = f", here and at {others:,} more gauges" if others else ""
    warnings.warn(f"{report.outages[0]}. Such gaps stay missing{also}.", stacklevel=2)


def _refuse_if_nothing_is_valid(runs: list[_Run], report: Report) -> None:
    if any(not np.isnan(run.values).all() for run in runs):
        return
    cause = "every cell is blank or a code for missing. Is it the right --variable?"
    if report.losses:
        cause = f"it has {'; '.join(report.losses)}."
    elif any(note.startswith("summed") for note in report.notes):
        cause = "each total lacks some of its steps. Give --step native to see what there is."
    raise InputError(f"{runs[0].source} gives no valid total: {cause}")


def _warn_of_losses(name: str, report: Report) -> None:
    for reason in LOSSES:
        if report.dropped[reason]:
            warnings.warn(describe_loss(name, reason), stacklevel=2)


def _name_after_files(found: list[_Run], step: int) -> None:
    """rain_1990.csv and rain_1991.csv are one station; a/rain.csv and b/rain.csv are two."""
    unnamed = [run for run in found if run.station.named_after_file]
    if len(unnamed) < 2:
        return
    for run in unnamed:
        if run.start is not None:
            first, last = (show_time(run.steps[end] * step)[:4] for end in (0, -1))
            period = rf"(?<!\d)(?:{first}|{last})(?:-?[01]\d(?:-?[0-3]\d)?)?(?!\d)"
            run.station.label = re.sub(period, "", run.station.label).strip("_-. ") or "series"
    if len({dirname(r.source) for r in unnamed}) > len({r.station.label for r in unnamed}):
        for run in unnamed:
            folder = basename(dirname(os.path.abspath(run.source)))
            if not re.fullmatch(r"(?:1[89]|20)\d\d", folder):
                run.station.label = f"{folder}/{run.station.label}"


def _merge(parts: list[_Run], options: ReadOptions, report: Report, step: int) -> _Run:
    """One station from several files."""
    if len(parts) == 1:
        return parts[0]
    if any(part.start is None for part in parts):
        raise InputError(f"{parts[0].source} and {parts[1].source} cannot be joined without dates.")
    _check_size(parts, 1, step)
    series = []
    details = {}
    for part in parts:
        steps = np.arange(part.steps.start, part.steps.stop)
        series.append(Series(part.values, steps * step))
        for key, value in part.station.details.items():
            if value is not None:
                details[key] = value
    places: list[Any] = [lambda _, part=part: part.source for part in parts]
    if options.duplicates == "sum":  # It is meant for rows; files that overlap repeat each other.
        options = replace(options, duplicates=None)
    values, seconds, _ = join_times(series, places, options, report)
    station = replace(parts[0].station, details=details)
    return _Run.of(station, parts[0].source, values, seconds, step)


def _ghcn_list_beside(source: Source, stations: list[Station]) -> list[Source]:
    """NOAA keeps its list of stations one folder above the stations' files."""
    if any(re.fullmatch(ghcn.STATION_ID, station.label) for station in stations):
        for folder in (dirname(source.path), dirname(dirname(source.path))):
            if source.filesystem.exists(path := f"{folder}/{GHCN_LIST}"):
                return [Source(source.filesystem, path, path)]
    return []


def _add_details(
    stations: list[Station], lists: list[Source], options: ReadOptions, report: Report
) -> None:
    if not lists:
        return
    details = {k: v for source in lists for k, v in read_station_list(source, options).items()}
    report.note(f"station coordinates from {names.listing(lists)}")
    for station, entry in zip(stations, look_up([s.label for s in stations], details), strict=True):
        station.details |= {key: value for key, value in (entry or {}).items() if value is not None}
    unplaced = [station.label for station in stations if station.details.get("lat") is None]
    if unplaced and options.stations and len(unplaced) == len(stations):
        raise InputError(
            f"{lists[0]} lists none of the stations ({names.listing(unplaced, 3)}); "
            f"its ids are like {names.listing(details, 3)}."
        )
    if unplaced:
        warnings.warn(f"{lists[0]} has no coordinates for {names.listing(unplaced)}.", stacklevel=2)


def _check_size(runs: list[_Run], count: int, step: int) -> range:
    """The steps from the first to the last of any run, if they are within the limits."""
    earliest = min(runs, key=lambda run: run.steps.start)
    latest = max(runs, key=lambda run: run.steps.stop)
    steps = range(earliest.steps.start, latest.steps.stop)
    if earliest.start is not None and len(steps) * step > MAX_YEARS * 365.25 * DAY:
        raise InputError(
            f"{earliest.source} starts on {show_time(steps[0] * step)} and {latest.source} ends on "
            f"{show_time(steps[-1] * step)}, past the limit of {MAX_YEARS} years. "
            "Is a year mistyped?"
        )
    if len(steps) * count > MAX_VALUES:
        raise InputError(
            f"{count:,} stations of {len(steps):,} steps are past the limit of {MAX_VALUES:,} "
            "values; ingest them in parts, then give all the stores to `fit`."
        )
    return steps


def _to_array(runs: list[_Run], step: int) -> xr.DataArray:
    undated = [run for run in runs if run.start is None]
    if undated and len(undated) < len(runs):
        raise InputError(f"{undated[0].source} has no dates, so it cannot join files that have.")
    steps = _check_size(runs, len(runs), step)
    values = np.empty((len(runs), len(steps)), np.float32)
    for row, run in zip(values, runs, strict=True):
        row[:] = np.nan
        start = run.steps.start - steps.start
        stop = run.steps.stop - steps.start
        row[start:stop] = run.values
        run.values = row  # frees the run's own copy, so that the data are held once

    labels = np.array([run.station.label for run in runs], dtype=object)
    coords: dict[str, Any] = {"station": ("station", labels, {"cf_role": "timeseries_id"})}
    for key, attrs in _ATTRIBUTES.items():
        known = [run.station.details.get(key) for run in runs]
        if all(value is None for value in known):
            continue
        if key == "name":
            details = np.array([value or "" for value in known], dtype=object)
        else:
            details = np.array(known, float)
        coords[key] = ("station", details, attrs)
    if not undated:
        coords["time"] = to_dates(np.arange(steps.start, steps.stop) * step)
    data = xr.DataArray(values.T, coords=coords, dims=("time", "station"))
    return data.squeeze("station", drop=True) if len(undated) == 1 else data
