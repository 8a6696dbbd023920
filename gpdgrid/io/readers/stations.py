"""Names and coordinates of stations, from NOAA's list or from the user's own table."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers import names
from gpdgrid.io.readers.delimited import to_utf8
from gpdgrid.io.readers.ghcn import STATION_ID
from gpdgrid.io.readers.numbers import parse_numbers
from gpdgrid.io.readers.options import ReadOptions
from gpdgrid.io.readers.sources import Source
from gpdgrid.io.readers.table import Table
from gpdgrid.io.readers.table_files import read_table

GHCN_LIST = "ghcnd-stations.txt"
GHCN_LIST_START = re.compile(
    rf"\s*{STATION_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} ".encode()
)

Details = dict[str, dict[str, Any]]  # by station id: lat, lon, elevation, name

_LIMITS = {"lat": (-90, 90), "lon": (-180, 360)}
_NO_ELEVATION = -999


def read_stations(source: Source, options: ReadOptions) -> Details:
    if source.kind == "text":
        content = to_utf8(source.read(), source.name, options.encoding)
        if GHCN_LIST_START.match(content):
            return dict(parse_ghcn_list(content, source.name))
    table = read_table(source, ReadOptions(encoding=options.encoding))
    details = parse_details(table, None)
    if "lat" not in details or "lon" not in details:
        raise InputError(
            f"{source} needs columns named lat and lon, in degrees; it has: "
            f"{names.listing(table.header)}."
        )
    asked = (
        table.find(re.escape(names.plain(options.station_column))) if options.station_column else []
    )
    keys = asked or table.find(names.STATION) or table.find(names.STATION_NAME) or [0]
    found: Details = {}
    for row, label in enumerate(table.cells(keys[0]).map(str, object)):
        entry = {key: values[row] for key, values in details.items()}
        entry = {
            key: v for key, v in entry.items() if v == v and v != ""
        }  # NaN differs from itself
        if label and found.setdefault(label.removeprefix("GHCND:"), entry) != entry:
            raise InputError(f"{table.place(row)}: station {label} is listed twice, differently.")
    return found


def parse_details(
    table: Table, decimal: str | None, skip: Sequence[int] = ()
) -> dict[str, NDArray[Any]]:
    """Each row's `lat`, `lon`, `elevation` and `name`, as far as `table` has them."""
    details = {}
    for key, pattern in names.STATION_DETAILS.items():
        columns = [column for column in table.find(pattern) if column not in skip]
        if not columns:
            continue
        cells = table.cells(columns[0])
        if key == "name":
            details[key] = cells.map(str, object)
            continue
        mark = decimal or ("," if any("," in text for text in cells.texts) else ".")
        values = parse_numbers(table, columns[0], None if key == "elevation" else mark)
        values[values <= _NO_ELEVATION] = np.nan
        low, high = _LIMITS.get(key, (-np.inf, np.inf))
        if (outside := (values < low) | (values > high)).any():
            row = int(outside.argmax())
            raise InputError(
                f"{table.place(row)}: {key} {values[row]:g} is not between {low} and {high} "
                "degrees. Are latitude and longitude swapped, or projected?"
            )
        details[key] = values
    return details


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
        yield line[:11], entry | {"elevation": elevation if elevation > _NO_ELEVATION else None}


def look_up(labels: Sequence[str], details: Details) -> list[dict[str, Any] | None]:
    """The entry of each label; failing that, the only one that differs in case or leading zeros."""
    if all(label in details for label in labels):
        return [details[label] for label in labels]
    similar: dict[str, list[dict[str, Any]]] = {}
    claimed = set(labels)
    for label, entry in details.items():
        if label not in claimed:
            similar.setdefault(label.casefold().lstrip("0"), []).append(entry)
    only = {key: entries[0] for key, entries in similar.items() if len(entries) == 1}
    return [details.get(label) or only.get(label.casefold().lstrip("0")) for label in labels]
