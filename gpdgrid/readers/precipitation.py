"""Precipitation in millimetres, from files as people have them."""

import json
import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, spell_length
from gpdgrid.core.units import DAY
from gpdgrid.readers import names
from gpdgrid.readers.gridded.cf_record import SCREENED, records_of_object
from gpdgrid.readers.gridded.variables import NoPrecipitation, OwnResult
from gpdgrid.readers.grids import read_grids
from gpdgrid.readers.provenance import as_list, describe_reading
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Station
from gpdgrid.readers.sources import Paths, Source, find_sources
from gpdgrid.readers.stage.steps import MixedSteps
from gpdgrid.readers.subset import cut
from gpdgrid.results.record import READING, extent_of

_ALWAYS_APPLIED = {
    *("variable", "units", "storage_options", "missing_values", "dry_values", "duplicates"),
    *("step", "years", "region"),
}
_ATTRIBUTES = {
    "units": "mm",
    "standard_name": "lwe_thickness_of_precipitation_amount",
    "cell_methods": "time: sum",
}


def open_precipitation(
    paths: Paths | xr.DataArray | xr.Dataset,
    *,
    variable: str | Sequence[str] | None = None,
    units: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    stations: str | os.PathLike[str] | None = None,
    date_column: str | None = None,
    station_column: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing_values: Sequence[str | float] = (),
    absent_days: str | None = None,
    duplicates: str | None = None,
    presumed_zero: str = "zero",
    accumulation: str | None = None,
    time_stamps: str | None = None,
    header_row: int | None = None,
    layout: str | None = None,
    flag_column: str | None = None,
    bad_flags: Sequence[str | float] = (),
    dry_values: Sequence[str | float] = (),
    step: str | timedelta = "1D",
    years: str | tuple[int, int] | None = None,
    region: Any = None,
    day_starts: str | None = None,
    valid_range: str | None = None,
    snapshot: str | None = None,
) -> xr.DataArray:
    """Read grids, tables or GHCN-Daily files as totals in mm, by default daily.

    Options are needed only where a file is ambiguous; the `InputError` then names the one to give
    (`--date-order` on the command line is `date_order` here). docs/input.md has the details.

    Parameters
    ----------
    paths
        Files, folders, globs or fsspec URLs, in any format that docs/input.md lists. Or an
        xarray object, which is read as if it had been saved.
    variable
        The variable or column to read; for a table with a column per station, a list of them,
        or "all".
    units
        Such as "mm", "inches", "0.1 mm" or "kg m-2 s-1". Overrides what the file states.
    storage_options
        Passed to fsspec for URLs.
    stations
        A table of station ids, latitudes and longitudes, or NOAA's ghcnd-stations.txt.
    date_column, station_column
        The columns of a table that hold dates, or "YEAR,MONTH,DAY", and station ids.
    date_order, date_format
        "dmy" or "mdy" for dates such as 01/02/2020; or a `strptime` format.
    decimal, encoding, sheet
        A table's decimal mark ("." or ","), text encoding, and Excel sheet.
    missing_values, dry_values
        Further codes that mean "missing", and codes that mean "no rain", such as -1 or "-".
    absent_days
        Whether days that a file leaves out are "missing" or "dry".
    duplicates
        Which of the values for one time counts: "first", "last", none ("missing"), or their "sum".
    presumed_zero
        Whether GHCN's "missing, presumed zero" days are "zero" or "missing".
    accumulation
        Whether a file holds the rain of each "step", "running" totals since midnight, or a
        "counter" that only falls when it is reset. With "so-far", rows between the regular ones
        hold the step's total so far, and are set aside.
    time_stamps
        Whether a time stamp marks the "start" or the "end" of its step.
    header_row
        The line of a table's headings, from 1; 0 if it has none.
    layout
        Whether a table has a column for each station ("wide"), or for each of the "days",
        "months", "years" or "hours".
    flag_column, bad_flags
        The column that says whether a value counts, and the flags that say it does not, or "none".
    step
        The time that each total covers, such as "10min", "1h" or "2D"; or "native" for the input's
        own. Each total is stamped by its start, and is missing if any of its steps is.
    years
        The first and last calendar year to keep, as `(1981, 2010)` or "1981-2010".
    region
        `(west, south, east, north)` in degrees, which may cross the date line; or polygons, as a
        GeoJSON file or object. Cells whose centres lie outside are dropped, or else become NaN.
    day_starts
        The time of day, such as "09:00", from which shorter steps are summed to days. Each day has
        the date on which it starts.
    valid_range
        Whether to "apply" a variable's `valid_range`, `valid_min` and `valid_max`, or to "ignore"
        them. By default they apply, but reading stops if they seem to cut off heavy rain.
    snapshot
        The branch, tag or snapshot id of an Icechunk repository; by default the branch "main".

    Returns
    -------
    xarray.DataArray
        `pr`, with a `time` dimension, which has no coordinate if the input has no dates. Stations
        lie along `station`, with `lat`, `lon`, `name` and `elevation` where known. NetCDF and Zarr
        input stays lazy and keeps its coordinates and grid mapping.

    Examples
    --------
    >>> import gpdgrid
    >>> from pathlib import Path
    >>> _ = Path("gauge.csv").write_text("date,rain (in)\\n2020-01-01,0\\n2020-01-02,2.5\\n")
    >>> gpdgrid.open_precipitation("gauge.csv").sel(station="gauge").values.tolist()
    [0.0, 63.5]
    """
    options = dict(locals())
    return read_precipitation(options.pop("paths"), ReadOptions(**options))[0]


def read_precipitation(
    paths: Paths | xr.DataArray | xr.Dataset, options: ReadOptions
) -> tuple[xr.DataArray, Report]:
    """`open_precipitation`, and a report of what was understood and dropped."""
    is_object = isinstance(paths, xr.DataArray | xr.Dataset)
    files = None if is_object else as_list(paths)  # type: ignore[arg-type]
    reports = [Report()]
    data = _read_at_one_step(paths if files is None else files, options, reports)
    reading = describe_reading(files, options, reports[-1]) | {"extent": extent_of(data, "time")}
    data.encoding[READING] = json.dumps(reading)
    return data, reports[-1]


class Examination(NamedTuple):
    """What came of reading some input."""

    data: xr.DataArray | None  # None if the input was refused
    report: Report  # as far as reading got; its `accounts` describe each table
    refusal: InputError | None


def examine(paths: Paths, options: ReadOptions) -> Examination:
    """Read as `read_precipitation` does, but give back what was understood of a refused file."""
    reports = [Report(keeps_readings=True)]
    try:
        data = _read_at_one_step(paths, options, reports)
    except InputError as refusal:
        return Examination(None, reports[-1], refusal)
    return Examination(data, reports[-1], None)


def _read_at_one_step(
    paths: Paths | xr.DataArray | xr.Dataset, options: ReadOptions, reports: list[Report]
) -> xr.DataArray:
    """Sites that differ in their steps are read again, and a new report joins `reports`."""
    try:
        return _read(paths, options, reports[-1])
    except MixedSteps as mixed:
        step = spell_length(math.lcm(*mixed.steps))
        warnings.warn(
            f"The sites have steps of {' and '.join(map(spell_length, mixed.steps))}, so all are "
            f"summed to {step}. To keep the finer ones, read their files apart.",
            stacklevel=4,
        )
    reports.append(Report(keeps_readings=reports[-1].keeps_readings))
    return _read(paths, replace(options, step=step), reports[-1])


def _read(
    paths: Paths | xr.DataArray | xr.Dataset, options: ReadOptions, report: Report
) -> xr.DataArray:
    if isinstance(paths, xr.DataArray | xr.Dataset):
        opened, tables = records_of_object(paths, options), []
    else:
        sources = report.sources = _without_our_outputs(
            find_sources(paths, options.storage_options), report
        )
        grids = [source for source in sources if source.format.is_gridded]
        tables = [source for source in sources if not source.format.is_gridded]
        opened = _open_grids(grids, options, report, beside_tables=bool(tables))
        if opened and tables:
            kind = next(grid for grid in grids if grid.name == opened[0].name).format.name
            raise InputError(
                f"{opened[0].name} is {kind} and {tables[0]} is a table. "
                "Ingest the tables first, then give their store beside the other files."
            )
    report.stated_sources = sorted({record.stated_source for record in opened} - {""})
    report.origins = sorted({record.origin for record in opened} - {""})
    stations = [record for record in opened if isinstance(record.sites, Station)]
    if stations and len(stations) < len(opened):
        raise InputError(
            f"{stations[0].name} holds ragged arrays; ingest it apart from the others."
        )
    if tables or stations:
        from gpdgrid.readers.network import read_network  # spares grids the import of Arrow

        try:
            data = read_network(tables, stations, options, report)
        except MemoryError:
            raise InputError(
                f"Reading {names.listing(tables, 3)} takes more memory than there is, as tables "
                "are read whole. Ingest them in parts, then give all the stores to `fit`."
            ) from None
    else:
        data = read_grids(opened, options, report)
    if unused := sorted(options.given - report.applied - _ALWAYS_APPLIED):
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in unused)
        warnings.warn(f"Ignored, as this input has no use for it: {flags}.", stacklevel=5)
    mapping = {key: value for key, value in data.attrs.items() if key == "grid_mapping"}
    data = cut(data, options, report).rename("pr").drop_encoding()
    kind = "daily" if report.step == DAY else describe_length(report.step)
    data.attrs = {**_ATTRIBUTES, "long_name": f"{kind} precipitation", **mapping, SCREENED: 1}
    return data


def _open_grids(
    grids: list[Source], options: ReadOptions, report: Report, *, beside_tables: bool
) -> list[Record]:
    """An archive may hold other variables in files of their own, as the Copernicus store's do."""
    records, others = [], []
    for grid in grids:
        try:
            records += grid.format.load().read(grid, options, report)
        except (NoPrecipitation, OwnResult) as error:
            if not (grid.was_found if isinstance(error, OwnResult) else grid.in_archive):
                raise
            report.note(f"skipped {grid}, which has no precipitation")
            report.sources = [source for source in report.sources if source is not grid]
            others.append(error)
    if others and not (records or beside_tables):
        raise others[0]
    return records


def _without_our_outputs(sources: list[Source], report: Report) -> list[Source]:
    """A folder of input may hold what gpdgrid made of it. `_open_grids` skips gridded results."""

    def is_ours(source: Source) -> bool:
        if source.is_store:
            return bool(source.inventory and source.inventory.record.get("among_its_input"))
        return (
            re.match(
                rb'[^\n]*[,"](?:return_level|ratio)\w*yr|\{"type": "FeatureCollection"', source.head
            )
            is not None
        )

    ours = [source for source in sources if source.was_found and is_ours(source)]
    if len(ours) == len(sources):
        return sources
    for source in ours:
        report.note(f"skipped {source}, which gpdgrid wrote")
    return [source for source in sources if source not in ours]
