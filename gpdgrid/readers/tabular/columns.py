"""Which columns of a table hold the rain, and in what units."""

import re
from dataclasses import dataclass

import numpy as np

from gpdgrid.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.ghcn import STATION_ID
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.dates import find_date_columns
from gpdgrid.readers.tabular.numbers import is_numeric
from gpdgrid.units import Units, parse_units

_CALENDAR = (names.YEAR, names.DAY, names.DAY_OF_YEAR, names.HOUR, names.TIME)
_BOOKKEEPING = re.compile(
    r"|unnamed_\d+|index|x|row|obs|no|month|season|weekday|\w+_year|units?|notes?|comments?"
)
_MENTIONS_RAIN = re.compile(r"precip|prcp|(?:^|_)(?:rain|rainfall|ppt|niederschlag\w*)(?:_|$)")


@dataclass
class Layout:
    dates: dict[str, int]
    station: int | None
    values: list[int]
    wide: bool  # each column of values is a station


def select_element(table: Table, options: ReadOptions) -> Table | None:
    """The precipitation rows of a table that has a row for each quantity; None for other tables."""
    columns = table.find("element|variable|parameter|datatype")
    if not columns or not table.find("(?:data_)?value"):
        return None
    cells = table.cells(columns[0])
    wanted = [names.plain(name) for name in options.variables]
    found = [
        index
        for index, text in enumerate(map(names.plain, cells.texts))
        if (text in wanted if wanted else names.PRECIPITATION.fullmatch(text))
    ]
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which {table.header[columns[0]]} of {table.name} is precipitation; give "
            f"--variable one of: {names.listing(cells.texts, 40)}."
        )
    return table.take(np.flatnonzero(cells.codes == found[0]))


def find_layout(table: Table, options: ReadOptions) -> Layout:
    dates = find_date_columns(table, options)
    every = options.variables == ["all"] and "all" not in table.plain_header
    chosen = [table.named(title, "--variable") for title in options.variables if not every]
    station = _find_station(table, options)
    if chosen:
        if station is not None and len(chosen) > 1:
            raise InputError(f"{table.name} has a column of stations, so give just one --variable.")
        return Layout(dates, station, chosen, wide=station is None and (len(chosen) > 1))

    taken = {*dates.values(), station}
    for pattern in names.STATION_DETAILS.values():
        taken.update(table.find(pattern))
    for pattern in (*_CALENDAR, names.STATION, _BOOKKEEPING) if len(table.header) > 1 else ():
        # ID, AR and X may be stations, which their fractions give away.
        taken.update(c for c in table.find(pattern) if not _has_fractions(table, c))
    rest = [c for c in range(len(table.header)) if c not in taken]
    if every and station is None:
        return Layout(dates, None, rest, wide=True)
    titles = {c: names.plain(split_units(table.header[c])[0]) for c in rest}
    others = [c for c in rest if names.OTHER_QUANTITY.fullmatch(titles[c])]
    usual = [c for c in rest if names.PRECIPITATION.fullmatch(titles[c])]
    # Beside other columns, P or RF may just as well be the name of a station.
    if len(rest) > 1 and not others and station is None and all(len(titles[c]) < 2 for c in usual):
        usual = []
    if not usual and (others or station is not None):
        usual = [c for c in rest if c not in others and _MENTIONS_RAIN.search(titles[c])]
    if len(usual) == 1:
        return Layout(dates, station, usual, wide=False)
    numeric = [c for c in rest if is_numeric(table, c) or len(rest) == 1]
    if not usual and not others:
        if len(numeric) == 1:
            generic = titles[numeric[0]] in ("value", "values", "data_value", "amount", "mm", "")
            generic = generic or titles[numeric[0]].startswith("column_")
            generic = generic or bool(_MENTIONS_RAIN.search(titles[numeric[0]]))
            return Layout(dates, station, numeric, wide=station is None and not generic)
        remarks = [c for c in rest if c not in numeric and not _has_fractions(table, c)]
        if numeric and station is None and dates and len(numeric + remarks) == len(rest):
            return Layout(dates, None, numeric, wide=True)
    candidates = names.listing((table.header[c] for c in usual or numeric or rest), 40)
    raise InputError(
        f"Cannot tell which column of {table.name} is precipitation; give --variable one of: "
        f"{candidates or names.listing(table.header)}. If columns are stations, repeat it or "
        "give --variable all; if a column names them, give --station-column."
    )


def _find_station(table: Table, options: ReadOptions) -> int | None:
    if options.station_column:
        return table.named(options.station_column, "--station-column")
    for column in (*table.find(names.STATION), *table.find(names.STATION_NAME)):
        # A column "id" that never repeats numbers the rows.
        repeats = len(table.cells(column).distinct) < len(table)
        if table.plain_header[column] != "id" or (repeats and not _has_fractions(table, column)):
            return column
    return None


def _has_fractions(table: Table, column: int) -> bool:
    texts = table.cells(column).distinct[:50].to_pylist()
    return any(re.fullmatch(r"\d{1,3}[.,]\d*[1-9]\d*", text) for text in texts)


def split_units(title: str) -> tuple[str, Units | None]:
    """A heading such as "Rain (mm)" or "prcp_in", as its name and its units."""
    bracketed = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", title)
    if bracketed and (units := parse_units(bracketed[2])):
        return bracketed[1], units
    for gap in re.finditer(r"[\s_,.]+|^", title):
        name, suffix = title[: gap.start()], title[gap.end() :].lower()
        suffix = re.sub(r"^in[ _](?=\w)", "", suffix)
        units = parse_units(re.sub(r"[_.](?=day$|d$|hr?$)", "/", suffix))
        # "Gary IN" and "Gauge M" are stations.
        if units and (suffix == "mm" or names.PRECIPITATION.fullmatch(names.plain(name))):
            return name, units
    return title, None


def stated_units(table: Table, column: int, options: ReadOptions) -> tuple[str | None, str]:
    """The units that the table gives for a column, or else a hint of the likely ones."""
    if units := split_units(table.header[column])[1]:
        return units.text, ""
    if options.units is None and (columns := table.find("units?")):
        texts = [text for text in table.cells(columns[0]).texts if text]
        if len(set(texts)) > 1:
            raise InputError(f"{table.name} mixes units ({names.listing(texts)}); convert to one.")
        if texts:
            return texts[0], ""
    if table.plain_header[column] != "prcp" or not _has_ghcn_ids(table):
        return None, ""
    texts = table.cells(column).texts
    if table.find("prcp_attributes") and not any("." in t or "," in t for t in texts):
        return "tenths of mm", ""  # NCEI's per-station CSV; exports have decimals
    whole = not any(re.search(r"[.,]\d*[1-9]", text) for text in texts)
    two_places = any(re.search(r"[.,]\d\d$", text) for text in texts)
    likely = "'0.1 mm'" if whole else "inches" if two_places else "mm"
    return None, f" NOAA's exports with such values are usually in {likely}."


def _has_ghcn_ids(table: Table) -> bool:
    texts = [text for column in table.find("station") for text in table.cells(column).texts]
    return any(re.fullmatch(f"(?:GHCND:)?{STATION_ID}", text) for text in texts)
