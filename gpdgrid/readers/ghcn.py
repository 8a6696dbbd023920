"""What NOAA's GHCN-Daily files share, as the archive's readme.txt lays them out."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY, require_units
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Place, Record, Spans, Station
from gpdgrid.readers.tabular.cells import split_rows

STATION_ID = r"[A-Z]{2}[0-9A-Z][-0-9A-Za-z_]{8}"
DLY_START = re.compile(rf"\s*{STATION_ID}\d{{6}}[A-Z0-9*]{{4}}[ \d-]{{4}}\d".encode())
GHCN_LIST = "ghcnd-stations.txt"
GHCN_LIST_START = re.compile(
    rf"\s*{STATION_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} ".encode()
)
MISSING = -9999
ELEMENTS = ("PRCP", "MDPR", "DAPR")  # daily total, multi-day total, days in that total

FAILED_QUALITY = "failed NOAA's quality control"
PRESUMED_ZERO = "missing, presumed zero"


class Observations(NamedTuple):
    """Parallel arrays, with an entry for each station, day and element."""

    station: NDArray[Any]  # indexes the file's ids
    days: NDArray[np.int64]
    kinds: NDArray[Any]  # indexes `ELEMENTS`
    values: NDArray[np.float64]
    failed: NDArray[np.bool_]
    presumed: NDArray[np.bool_]


def apply_flags(
    values: NDArray[Any],
    failed: NDArray[np.bool_],
    presumed: NDArray[np.bool_],
    options: ReadOptions,
    report: Report,
) -> NDArray[Any]:
    """`values` without those that NOAA's flags rule out. Traces are stored as zero already."""
    report.applied.add("presumed_zero")
    failed = failed & ~np.isnan(values)
    report.drop(FAILED_QUALITY, failed.sum())
    presumed = presumed & (values == 0) & ~failed
    if options.presumed_zero == "missing":
        report.drop(PRESUMED_ZERO, presumed.sum())
        failed = failed | presumed
    elif presumed.any():
        report.note(f"days flagged '{PRESUMED_ZERO}' count as dry (see --presumed-zero)")
    return np.where(failed, np.nan, values)


def to_records(
    name: str,
    ids: list[str],
    observations: Observations,
    place: Place,
    options: ReadOptions,
    report: Report,
) -> list[Record]:
    """A record for each station that has daily totals."""
    if [variable.upper() for variable in options.variables] not in ([], ["PRCP"]):
        raise InputError(f"{name} is GHCN-Daily, of which only PRCP is read; drop --variable.")
    if options.units and require_units(options.units, None, name).factor() != 0.1:
        warnings.warn(
            "GHCN-Daily files are in tenths of mm; --units is not applied to them.", stacklevel=2
        )
    station, days, kinds, values, failed, presumed = observations
    found = []
    for label, rows in zip(ids, split_rows(station, len(ids)), strict=True):
        daily, totals = rows[kinds[rows] == 0], rows[kinds[rows] > 0]
        if daily.size == 0:
            continue

        def line_of(row: int, daily: NDArray[Any] = daily) -> str:
            return place(daily[row])

        if not re.fullmatch(STATION_ID, label):
            raise InputError(f"{line_of(0)}: {label!r} is not a station id. Is the file damaged?")
        record = Record(
            name,
            "GHCN-Daily PRCP",
            Station(label),
            apply_flags(values[daily], failed[daily], presumed[daily], options, report),
            days[daily] * DAY,
            units="tenths of mm",
            spans=Spans(days[totals] * DAY, np.where(kinds[totals] == 2, values[totals], 1)),
            line_of=line_of,
            is_daily=True,
        )
        found.append(record)
    return found


def parse_ghcn_list(content: bytes, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The stations of ghcnd-stations.txt, whose columns are in section IV of NOAA's readme."""
    for number, line in enumerate(content.decode(errors="replace").split("\n"), 1):
        if not line.strip():
            continue
        try:
            lat, lon, elevation = float(line[12:20]), float(line[21:30]), float(line[31:37])
            if len(line) < 37 or not (abs(lat) <= 90 and abs(lon) <= 180):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{name}, line {number}: not a line of {GHCN_LIST}. Is the file cut off or damaged?"
            ) from None
        entry = {"lat": lat, "lon": lon, "name": line[41:71].strip(), "state": line[38:40].strip()}
        yield line[:11], entry | {"elevation": elevation if elevation > -999 else None}
