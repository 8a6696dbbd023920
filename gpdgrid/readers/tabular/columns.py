"""Which columns of a table hold the rain, and in what units."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import Units, parse_units, require_units
from gpdgrid.readers import names
from gpdgrid.readers.ghcn import STATION_ID
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table, spellings, split_rows
from gpdgrid.readers.tabular.numbers import is_numeric, rough_numbers
from gpdgrid.readers.tabular.validity import flag_columns, is_flag_column

ELEMENT = "element|variable|parameter|parametre|parametro|datatype"
_CALENDAR = (names.YEAR, names.DAY, names.DAY_OF_YEAR, names.HOUR, names.TIME)
_BOOKKEEPING = re.compile(
    r"|unnamed_\d+|index|x|row|obs|no|record|month|season|weekday|\w+_year|units?|notes?|comments?"
)
_GENERIC = re.compile(rf"|{names.VALUE.pattern}|mm|column_\d+")


@dataclass
class Layout:
    station: int | None
    values: list[int]
    wide: bool  # each column of values is a station


def element_rows(table: Table, options: ReadOptions) -> NDArray[np.intp] | None:
    """In a table with rows of several quantities: those of precipitation."""
    columns = table.find(ELEMENT)
    if not columns:
        return None
    cells = table.cells(columns[0])
    quantities = [text for text in cells.texts if text]
    is_idle = not quantities or is_numeric(table, columns[0]) or table.find(names.PRECIPITATION)
    if is_idle and not value_column(table):
        return None
    wanted = [names.plain(name) for name in options.variables]
    if not value_column(table) and not set(wanted) & set(map(names.plain, quantities)):
        wanted = []  # The user has named a column, and not a quantity.
    found = [
        index
        for index, text in enumerate(map(names.plain, cells.texts))
        if (text in wanted if wanted else names.PRECIPITATION.fullmatch(text))
    ]
    if len(found) != 1 and len(quantities) == 1 and not value_column(table):
        return None
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which {table.header[columns[0]]} of {table.name} is precipitation; give "
            f"--variable one of: {names.listing(quantities, 40)}."
        )
    # Merged cells name a block in its first row only.
    is_named = cells.map(bool, bool)
    named_row = np.maximum.accumulate(np.where(is_named, np.arange(len(table)), 0))
    return np.flatnonzero(cells.codes[named_row] == found[0])


def value_column(table: Table) -> list[int]:
    return table.find("(?:data_)?value")[:1]


def find_layout(table: Table, dates: list[int] | None, options: ReadOptions) -> Layout:
    """`dates` are the columns that give the time; None for a table without."""
    every = options.variables == ["all"] and "all" not in table.plain_header
    chosen = [table.named(title, "--variable") for title in options.variables if not every]
    station = None if options.layout == "wide" else _find_station(table, options)
    if chosen:
        if station is not None and len(chosen) > 1:
            raise InputError(f"{table.name} has a column of stations, so give just one --variable.")
        return Layout(station, chosen, wide=len(chosen) > 1 or options.layout == "wide")
    rest = _possible_values(table, [*(dates or ()), station], options)
    if (every or options.layout == "wide") and station is None:
        return Layout(None, rest, wide=True)

    titles = {c: spellings(split_units(table.header[c])[0]) for c in rest}
    others = [c for c in rest if any(map(names.OTHER_QUANTITY.fullmatch, titles[c]))]
    numeric = [c for c in rest if is_numeric(table, c) or len(rest) == 1]
    numeric = [c for c in numeric if not _is_only_a_note(table, c)]
    unlike = [
        c for c in numeric if not any(map(_names_rain, titles[c])) and _is_unlike_rain(table, c)
    ]
    usual = _named_as_rain(
        table,
        {c: titles[c] for c in sorted(set(rest) - set(others))},
        set(unlike),
        bool(others or unlike) or station is not None,
    )
    if len(usual) == 1:
        return Layout(station, usual, wide=False)
    # A column headed "value" is no station, and so neither are those beside it.
    valued = [c for c in numeric if names.VALUE.fullmatch(titles[c][-1])]
    numeric = [c for c in numeric if not valued or c in valued or table.sample(c)]
    if not usual and not others and not unlike and (len(numeric) == 1 or not valued):
        if len(numeric) == 1:
            title = titles[numeric[0]]
            generic = any(_GENERIC.fullmatch(t) or names.MENTIONS_RAIN.search(t) for t in title)
            generic = generic or bool(flag_columns(table, numeric[0]))
            return Layout(station, numeric, wide=station is None and not generic)
        remarks = [c for c in set(rest) - set(numeric) if not _has_fractions(table, c)]
        if (
            numeric
            and station is None
            and dates is not None
            and len(numeric + remarks) == len(rest)
        ):
            _refuse_sources_of_one_gauge(table, numeric)
            return Layout(None, numeric, wide=True)
    likely = usual or sorted(set(numeric) - set(unlike)) or numeric or rest
    candidates = names.listing((table.header[c] for c in likely), 40)
    seen = f" ({names.listing(table.header[c] for c in unlike)} cannot be)" if unlike else ""
    raise InputError(
        f"Cannot tell which column of {table.name} is precipitation{seen}; give --variable one of: "
        f"{candidates or names.listing(table.header)}. If columns are stations, repeat it or "
        "give --variable all; if a column names them, give --station-column."
    )


def _is_only_a_note(table: Table, column: int) -> bool:
    """A remark such as "1 tip = 0.2 mm" may stand beside the headings, above nothing."""
    return not table.sample(column) and re.search(r"[:=]", table.header[column]) is not None


def _refuse_sources_of_one_gauge(table: Table, columns: list[int]) -> None:
    """Columns without headings may hold one gauge's values from each of several sources."""
    if table.header[0] != "column 1":
        return
    empty = [c for c in columns if np.isnan(rough_numbers(table, c)).all()]
    if empty or any(map(_names_one_place, table.titles_above)):
        titles = names.listing((table.header[column] for column in columns), 40)
        raise InputError(
            f"{table.name} has no headings, and its columns may be one gauge's values from several "
            f"sources. Give --variable one of: {titles}; or --variable all if they are stations."
        )


def _names_one_place(title: list[str]) -> bool:
    return sum(re.fullmatch(r"-?\d{1,3}\.\d{2,}", cell) is not None for cell in title) == 2


def _possible_values(table: Table, known: list[int | None], options: ReadOptions) -> list[int]:
    """The columns that are left once dates, places, flags and bookkeeping are taken out."""
    columns = range(len(table.header))
    taken = set(known)
    taken.update(column for column in columns if is_flag_column(table, column))
    if options.flag_column:
        taken.add(table.named(options.flag_column, "--flag-column"))
    for pattern in (*names.STATION_DETAILS.values(), names.DAY_COUNT, names.HOUR_COUNT):
        taken.update(table.find(pattern))
    if len(columns) > 1:
        for pattern in (*_CALENDAR, names.STATION, _BOOKKEEPING, re.compile(ELEMENT)):
            for column in table.find(pattern):
                # ID, AR and X may be stations, which their fractions give away.
                if not _has_fractions(table, column):
                    taken.add(column)
    return [column for column in columns if column not in taken]


def _names_rain(title: str) -> bool:
    """Beyond doubt: P may be pressure, and RF a station."""
    return len(title) > 2 and bool(names.PRECIPITATION.fullmatch(title))


def _named_as_rain(
    table: Table, titles: dict[int, tuple[str, ...]], unlike: set[int], has_quantities: bool
) -> list[int]:
    """The columns whose headings say precipitation, and whose cells could be amounts of it."""
    heading = {column: spelt[0] for column, spelt in titles.items()}
    usual = []  # The heading is a usual name for precipitation.
    mentioned = []  # The heading has a word for it somewhere.
    for column, spelt in titles.items():
        if column in unlike or names.NO_AMOUNT.search(heading[column]):
            continue
        if any(map(names.PRECIPITATION.fullmatch, spelt)):
            usual.append(column)
        if names.MENTIONS_RAIN.search(heading[column]):
            mentioned.append(column)

    # Beside other columns, P may just as well be the name of a station.
    are_letters = all(len(heading[column]) < 2 for column in usual)
    if are_letters and len(titles) > 1 and not has_quantities:
        usual = []

    either = sorted({*usual, *mentioned})
    yes_or_no = [column for column in either if _says_only_whether(table, column)]
    if len(either) > len(yes_or_no):
        usual = [column for column in usual if column not in yes_or_no]
        mentioned = [column for column in mentioned if column not in yes_or_no]

    def is_total(column: int) -> bool:
        return not names.LIQUID.search(heading[column])

    if len(either) > 1 and usual and all(is_rate(heading[column]) for column in usual):
        return either  # A station's rate is that of an instant, so a depth beside it is better.
    totals = [column for column in usual if is_total(column)]
    if len(totals) == 1 and table.find(r"(?:.*_)?snow.*"):  # Rain and snow are its parts.
        return totals
    if usual and not totals:  # All are rain alone, so the total may have an unusual name.
        return usual + [column for column in mentioned if is_total(column)]
    if usual:
        return usual
    return mentioned if has_quantities or yes_or_no else []


def is_rate(title: str) -> bool:
    return re.search(r"(?:^|_)(?:rate|intensit[a-z]*)(?:_|$)", names.plain(title)) is not None


def _says_only_whether(table: Table, column: int) -> bool:
    """A column called RAIN may say only whether it rained."""
    return not is_numeric(table, column) or set(table.sample(column)) == {"0", "1"}


def _is_unlike_rain(table: Table, column: int) -> bool:
    """Pressures, temperatures and the like: never near zero, often negative, or slow to change."""
    values = rough_numbers(table, column)
    values = values[~np.isnan(values)]
    if values.size < 20 or not values.any():
        return False
    low, middle = np.quantile(values, [0.05, 0.5])
    is_smooth = np.abs(np.diff(values)).mean() < 0.25 * np.abs(values - middle).mean()
    never_dry = np.mean(values == 0) < 0.02 and np.mean(np.diff(values) < 0) > 0.1
    often_negative = np.mean(values < 0) > 0.2 and np.unique(values[values < 0]).size > 5
    return bool(
        (low > 0.4 * middle and low > 0 and middle > 2)
        or (is_smooth and never_dry)
        or often_negative
    )


def _find_station(table: Table, options: ReadOptions) -> int | None:
    if options.station_column:
        return table.named(options.station_column, "--station-column")
    for column in table.find(names.STATION):
        if split_units(table.header[column])[1]:  # "Gauge (mm)" holds no ids.
            continue
        # A column "id" that never repeats numbers the rows.
        repeats = len(table.cells(column).distinct) < len(table)
        if table.plain_header[column] != "id" or (repeats and not _has_fractions(table, column)):
            return column
    for column in table.find(names.STATION_NAME):
        _refuse_shared_names(table, column)
        return column
    return None


def _refuse_shared_names(table: Table, named: int) -> None:
    """Two gauges may share a name. Their codes or their places then tell them apart."""
    gauges = table.cells(named)
    places = [*table.find(names.LATITUDE), *table.find(names.LONGITUDE)]
    for column in range(min(len(table.header), 12)):
        cells = table.cells(column)
        if (
            not len(gauges.distinct)
            < len(cells.distinct)
            <= min(2 * len(gauges.distinct) + 2, len(table) // 5)
        ):
            continue
        is_code = all(
            re.fullmatch(r"(?=.*\d)[\w-]{3,}", text)
            and not re.fullmatch(r"(?:1[89]|20)\d\d|\d{4}-\d\d.*", text)
            for text in cells.texts
        )
        if column in places:  # a gauge may move a little
            values = rough_numbers(table, column)
            is_code = any(
                np.ptp(values[rows]) > 0.2
                for rows in split_rows(gauges.codes, len(gauges.distinct))
            )
        if is_code and np.count_nonzero(np.diff(cells.codes)) in (
            len(cells.distinct) - 1,
            len(table) - 1,
        ):
            raise InputError(
                f"{table.name}: one {table.header[named]!r} has several {table.header[column]!r}, "
                "as if gauges shared a name. Give --station-column the one that tells them apart."
            )


def _has_fractions(table: Table, column: int) -> bool:
    texts = table.cells(column).distinct[:50].to_pylist()
    return any(re.fullmatch(r"\d{1,3}[.,]\d*[1-9]\d*", text) for text in texts)


def split_units(title: str) -> tuple[str, Units | None]:
    """A heading such as "Rain (mm)" or "prcp_in", as its name and its units."""
    bracketed = re.fullmatch(r"(.*?)\s*[(\[（](.*)[)\]）]", title)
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
    if table.find("value_q_?flag") and _has_ghcn_ids(table):
        if options.units and require_units(options.units, None, table.name).factor() == 1:
            raise InputError(
                f"{table.name} has no column of days, but GHCN-Daily's own VALUE1 to VALUE31, "
                "which are in tenths of mm; give --units '0.1 mm'."
            )
        return None, " GHCN-Daily's values are in '0.1 mm'."
    return None, ""


def _has_ghcn_ids(table: Table) -> bool:
    texts = [text for column in table.find("station|id") for text in table.cells(column).texts]
    return any(re.fullmatch(f"(?:GHCND:)?{STATION_ID}", text) for text in texts)
