"""Names and coordinates of stations and other places, from NOAA's list or from a table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.ghcn import GHCN_LIST_START, parse_ghcn_list
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import Source
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.delimited import ascii_head, to_utf8
from gpdgrid.readers.tabular.numbers import parse_numbers

Details = dict[str, dict[str, Any]]  # by station id: lat, lon, elevation, name

_LIMITS = {"lat": (-90, 90), "lon": (-180, 360)}
_NO_ELEVATION = -999


def read_places(source: Source) -> dict[str, NDArray[Any]]:
    """Every column of a table of places, by its heading: numbers, unless ids or text."""
    table = _open_table(source, None)
    columns = {}
    for column, title in enumerate(table.header):
        cells = table.cells(column)
        values = cells.map(str, object)
        if not any(re.match(r"0\d+$", text) for text in cells.texts):  # 007 is no number
            with suppress(InputError):
                values = parse_numbers(table, column)
                whole = all(re.fullmatch(r"-?\d{1,15}", text) for text in cells.texts)
                values = values.astype(np.int64) if whole else values
        columns[title or f"column {column + 1}"] = values
    details = parse_details(table, None)
    return columns | {
        table.header[table.find(names.STATION_DETAILS[key])[0]]: details[key]
        for key in ("lat", "lon")
        if key in details
    }


def _open_table(source: Source, encoding: str | None) -> Table:
    module = source.format.load()
    if not hasattr(module, "read_table"):
        raise InputError(f"{source} is {source.format.name}; give the places as a table.")
    return module.read_table(source, ReadOptions(encoding=encoding))


def read_station_list(source: Source, options: ReadOptions) -> Details:
    if GHCN_LIST_START.match(ascii_head(source.head)):
        content = to_utf8(source.read(), source.name, options.encoding)
        return dict(parse_ghcn_list(content, source.name))
    table = _open_table(source, options.encoding)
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
        details[key] = values * _metres(table.header[columns[0]])
    return details


def labelled_details(table: Table, column: int) -> dict[str, Any]:
    """What rows such as "Latitude, 46.5, 45.2", above the data, say of one column."""
    details = {}
    for key in ("lat", "lon", "elevation"):
        row = table.labelled.get(key, [])
        with suppress(IndexError, ValueError):
            low, high = _LIMITS.get(key, (_NO_ELEVATION, np.inf))
            if low < (value := float(row[column].replace(",", "."))) <= high:
                details[key] = value * _metres(row[0])
    return details


def _metres(title: str) -> float:
    return 0.3048 if re.search(r"(?:^|_)(?:ft|feet)$", names.plain(title)) else 1.0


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
