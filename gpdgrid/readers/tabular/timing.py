"""Which columns of a table give the time, and what they say of each row."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.dates import CLOCK, HOUR, Stamps, parse_dates
from gpdgrid.readers.tabular.header import DATE_LIKE
from gpdgrid.readers.tabular.numbers import rough_numbers
from gpdgrid.readers.time_axis import Seconds

_MINUTES_A_DAY = 1440
_KEY_COLUMNS = 12  # dates stand among the first so many
_HOUR = 3600
_OF_MAXIMA = re.compile(r"max|(?:^|_)(?:ams|rx\d+day|\d+_?(?:min|h|hr|hours?|d|days?))(?:_|$)")
_PATTERNS = {
    "year": names.YEAR,
    "month": names.MONTH,
    "day": names.DAY,
    "day of year": names.DAY_OF_YEAR,
}


class Timing(NamedTuple):
    stamps: Stamps  # NaN where a row has no date
    columns: list[int]  # that they came from
    side: str | None = None  # of its step that a stamp marks, where the table shows it
    days: NDArray[np.float64] | None = None  # that each row covers, where it states its end

    def take(self, rows: NDArray[np.intp]) -> "Timing":
        return self._replace(
            stamps=self.stamps[rows], days=None if self.days is None else self.days[rows]
        )


def find_timing(table: Table, options: ReadOptions) -> Timing | None:
    """None for a series without dates."""
    columns = _find_columns(table, options)
    if not columns:
        return None
    stamps = parse_dates(table, columns, options)
    if "end" in columns:
        waits = (parse_dates(table, {"date": columns["end"]}, options) - stamps) / DAY
        days = np.rint(np.nan_to_num(waits + (np.nanmedian(waits) == 0)))  # an end may be inclusive
        stamps = stamps + np.maximum(days - 1, 0) * DAY  # a total is dated on its last day
        return Timing(stamps, list(columns.values()), "start", days * (days > 1))
    side = None
    if hours := columns.get("hour", columns.get("clock")):
        # Hours that run from 1 to 24 are named after their ends.
        texts = table.cells(hours).texts
        closes = any(re.fullmatch(r"24(?::?00){0,2}", text) for text in texts)
        side = "end" if closes and not any(re.fullmatch(r"[0:]+", text) for text in texts) else None
    return Timing(stamps, list(columns.values()), side)


def named_parts(table: Table) -> dict[str, int]:
    """The columns whose headings say year, month, day or day of the year."""
    parts = {role: found[0] for role, p in _PATTERNS.items() if (found := table.find(p))}
    if {"y", "m", "d"} <= set(table.plain_header):
        parts |= {role: table.plain_header.index(role[0]) for role in ("year", "month", "day")}
    return parts


def holds(table: Table, column: int, low: int, high: int) -> bool:
    """Whether a column has whole numbers in this range, but for the odd slip."""
    if column >= len(table.header) or not table.mostly(column, r"\d{1,4}(?:\.0)?"):
        return False
    values = rough_numbers(table, column)
    return bool(np.mean((values >= low) & (values <= high) & (values % 1 == 0)) > 0.9)


def find_years(table: Table) -> int | None:
    """The first column that holds nothing but years, and not a station's number."""
    first = range(min(len(table.header), _KEY_COLUMNS))
    found = [c for c in first if holds(table, c, 1700, 2300) and c not in table.find(names.STATION)]
    return next((c for c in found if not holds(table, c + 1, 1700, 2300)), None)


def _find_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """The columns that give the time, by role; empty for a series without dates."""
    columns = _named_by_user(table, options) or _date_columns(table)
    if not columns:
        return {}
    taken = list(columns.values())
    titled = [c for c in (*table.find(names.TIME), *table.find(names.HOUR)) if c not in taken]
    beside = [max(taken) + 1] if max(taken) + 1 < len(table.header) else []
    if clocks := [c for c in (*titled, *beside) if table.mostly(c, CLOCK)]:
        return columns | {"clock": clocks[0]}
    hours = table.find(names.HOUR)
    hours = [c for c in hours if c not in taken] or [
        c for c in (*titled, *beside) if _cycles(table, c, taken)
    ]
    of_the_day = [c for c in table.find(names.MINUTE) if _counts_minutes_of_a_day(table, c)]
    if not hours and of_the_day:
        return columns | {"minute": of_the_day[0]}
    if not hours and _has_hour_and_minute(table, taken):
        return columns | {"hour": max(taken) + 1, "minute": max(taken) + 2}
    if hours:
        columns["hour"] = hours[0]
        minutes = [
            c
            for c in table.find(names.MINUTE)
            if holds(table, c, 0, 59) and names.MINUTE.fullmatch(table.plain_header[c])
        ]
        if not minutes and _has_hour_and_minute(table, taken) and hours[0] == max(taken) + 1:
            minutes = [hours[0] + 1]
        columns |= {"minute": minutes[0]} if minutes else {}
    return columns


def _counts_minutes_of_a_day(table: Table, column: int) -> bool:
    """A column headed "min" may be a minimum, but none is in the hundreds."""
    is_in_range = holds(table, column, 0, _MINUTES_A_DAY)
    return is_in_range and bool(np.nanmax(rough_numbers(table, column)) > _MINUTES_A_DAY / 2)


def _has_hour_and_minute(table: Table, dates: list[int]) -> bool:
    """Whether the two columns after the dates, which have no headings, give the time of day."""
    hour = max(dates) + 1
    minute = hour + 1
    if table.header[0] != "column 1" or minute >= len(table.header) - 1:
        return False
    if not (holds(table, hour, 0, 24) and holds(table, minute, 0, 59)):
        return False
    unchanged = [np.diff(table.cells(date).codes) == 0 for date in dates]
    same_date = np.all(unchanged, axis=0)
    minutes = 60 * rough_numbers(table, hour) + rough_numbers(table, minute)
    if same_date.sum() <= 0.3 * same_date.size:
        return False
    return bool(np.mean(np.diff(minutes)[same_date] > 0) > 0.95)


def _cycles(table: Table, column: int, dates: list[int]) -> bool:
    """Whether a column counts through the hours of each date."""
    if not table.mostly(column, HOUR) or column in table.find(names.STATION):
        return False
    cells = table.cells(column)
    if len(cells.texts) > _MINUTES_A_DAY:
        return False
    if not all(HOUR.fullmatch(text.lower()) for text in cells.texts):
        return False
    clocks = cells.map(lambda text: int(re.split(r"\D", text)[0]))
    if not _fill_a_day(np.unique(clocks)):
        return False
    # Each of these compares a row with the one before it.
    unchanged = [np.diff(table.cells(date).codes) == 0 for date in dates]
    same_date = np.all(unchanged, axis=0)
    clock_moved = np.diff(cells.codes) != 0
    return bool(same_date.mean() > 0.5 and clock_moved[same_date].all())


def _fill_a_day(clocks: np.ndarray) -> bool:
    """Whether sorted times of day, written as HH or as HHMM, run evenly through a whole day."""
    if clocks[-1] > 24:
        hours, minutes = np.divmod(clocks, 100)
        since_midnight = hours * 60 + minutes
    else:
        since_midnight = clocks * 60
    steps = np.diff(since_midnight)
    if steps.size <= 2 or np.ptp(steps) != 0:
        return False
    covered = clocks.size * steps[0]
    # A table may have both hour 0 and hour 24.
    return bool(_MINUTES_A_DAY <= covered <= _MINUTES_A_DAY + 60)


def _named_by_user(table: Table, options: ReadOptions) -> dict[str, int]:
    if not options.date_column:
        return {}
    titles = options.date_column.split(",")
    if options.date_column in table.header or len(titles) == 1:
        return {"date": table.named(options.date_column, "--date-column")}
    roles = {2: ("year", "day of year"), 3: ("year", "month", "day")}.get(len(titles))
    if roles is None:
        raise InputError("--date-column takes one column, or YEAR,MONTH,DAY, or YEAR,DAY-OF-YEAR.")
    return {r: table.named(t.strip(), "--date-column") for r, t in zip(roles, titles, strict=True)}


def _date_columns(table: Table) -> dict[str, int]:
    parts, titled = named_parts(table), table.find(names.TIME)
    dates = [c for c in titled if table.mostly(c, DATE_LIKE)]
    if not dates and "year" in parts:
        if "day" in parts and "month" not in parts and _counts_days(table, parts["day"], 366):
            parts["day of year"] = parts["day"]
        for roles in (("year", "month", "day"), ("year", "day of year")):
            if all(role in parts for role in roles):
                return {role: parts[role] for role in roles}
    first = range(min(len(table.header), _KEY_COLUMNS))
    dates = dates or [
        c for c in first if table.mostly(c, DATE_LIKE) and c not in table.find(names.STATION)
    ]
    if not dates and (unnamed := _parts_by_value(table)):
        return unnamed
    unclear = [c for c in titled if not table.mostly(c, CLOCK) and table.plain_header[c] != "data"]
    dates = dates or [c for c in unclear if not _counts_rows(table, c)][:1]
    if dates:
        return _one_of(table, dates)
    has_months = "month" in parts and table.plain_header[parts["month"]] != "mm"
    if not has_months:
        _refuse_annual_maxima(table, parts.get("year", find_years(table)))
    if "year" in parts or has_months or (len(table.header) > 1 and find_years(table) is not None):
        raise InputError(
            f"{table.name} has years or months but no column of days: it holds monthly data, which "
            "cannot be used; or give --date-column YEAR,MONTH,DAY, or --layout if it has a column "
            "for each day or month."
        )
    return {}


def _refuse_annual_maxima(table: Table, years: int | None) -> None:
    """A table with a row for each year, and headings that name durations or maxima."""
    if years is None or len(table.header) < 2:
        return
    titles = [title for title in table.plain_header if not names.OTHER_QUANTITY.fullmatch(title)]
    if any(map(_OF_MAXIMA.search, titles)):
        raise InputError(
            f"{table.name} holds annual maxima, and not the rain of each day or hour. Such tables "
            "need `open_maxima`, which this release lacks. In Python, `fit` takes one duration's "
            "maxima as a DataArray, with method='lmoments', dim='year' and observations_per_year=1."
        )


def _one_of(table: Table, dates: list[int]) -> dict[str, int]:
    """Among several columns of dates: the nominal day, or else the start and end of each row."""
    first = range(min(len(table.header), _KEY_COLUMNS))

    def headed(pattern: re.Pattern[str], among: list[int]) -> list[int]:
        return [c for c in among if pattern.search(table.plain_header[c])]

    starts, ends = (
        [c for c in headed(pattern, list(first)) if table.mostly(c, DATE_LIKE)]
        for pattern in (names.START, names.END)
    )
    if nominal := headed(names.NOMINAL_DAY, dates):
        return {"date": nominal[0]}
    if len(starts) == len(ends) == 1 and starts != ends and set(dates) <= {*starts, *ends}:
        return {"date": starts[0], "end": ends[0]}
    # One may be the other with its time of day.
    finest = max(dates, key=lambda c: len(table.cells(c).text(0)))
    stamps = table.cells(finest).map(str)
    if not all(np.char.startswith(stamps, table.cells(c).map(str)).all() for c in dates):
        titles = names.listing(table.header[c] for c in dates)
        raise InputError(
            f"{table.name} has several columns of dates; give --date-column: {titles}."
        )
    return {"date": finest}


def _parts_by_value(table: Table) -> dict[str, int]:
    """Year, month and day side by side, under unknown headings or none."""
    year = find_years(table)
    if year is None:
        return {}
    for month, day in (
        (year + 1, year + 2),
        (year - 1, year - 2),
        (year - 2, year - 1),
        (year + 2, year + 1),
    ):
        if min(month, day) >= 0 and holds(table, month, 1, 12) and _counts_days(table, day, 31):
            changes = [np.count_nonzero(np.diff(table.cells(c).codes)) for c in (month, day)]
            if changes[0] < changes[1]:
                return {"year": year, "month": month, "day": day}
    if _counts_days(table, year + 1, 366) and np.nanmax(rough_numbers(table, year + 1)) > 31:
        return {"year": year, "day of year": year + 1}
    return {}


def _counts_days(table: Table, column: int, most: int) -> bool:
    """Whether a column counts days, up or down, and starts again no sooner than at `most`."""
    if not holds(table, column, 1, most):
        return False
    values = rough_numbers(table, column)
    steps = np.diff(values)
    steps = steps[steps != 0]
    restarts_monthly = (
        most > 31 and np.nanmax(values) <= 31 and np.ptp(np.sign(steps)) > 0 if steps.size else True
    )
    return bool(not restarts_monthly and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.7)


def _counts_rows(table: Table, column: int) -> bool:
    texts = table.cells(column).texts
    return any(texts == [str(n + row) for row in range(len(table))] for n in (0, 1))


def find_clock_changes(seconds: Seconds) -> tuple[NDArray[np.intp], NDArray[np.intp], Seconds]:
    """Find where local time follows summer time.

    Gives the rows that repeat an hour, the rows that they repeat, and the stamps that the clock
    skipped. All are empty if no hour is repeated so.
    """
    none = np.empty(0, np.intp)
    order = np.argsort(seconds, kind="stable")
    stamps = seconds[order]
    waits = np.diff(stamps)
    step = int(np.median(waits)) if waits.size else 0
    divides_an_hour = 0 < step <= _HOUR and _HOUR % step == 0
    twice = np.flatnonzero(waits == 0)
    if not divides_an_hour or not twice.size:
        return none, none, none

    repeated = stamps[twice]
    nights = (repeated + 2 * _HOUR) // DAY  # The shift keeps an hour around midnight in one day.
    _, repeats_by_night = np.unique(nights, return_counts=True)
    are_whole_hours = (repeats_by_night == _HOUR // step).all()
    if not (_is_when_clocks_change(repeated).all() and are_whole_hours):
        return none, none, none

    lacks_an_hour = waits == _HOUR + step
    gap_starts = stamps[:-1][lacks_an_hour] + step
    gap_starts = gap_starts[_is_when_clocks_change(gap_starts)]
    skipped = gap_starts[:, None] + np.arange(0, _HOUR, step)
    return order[twice + 1], order[twice], skipped.ravel()


def _is_when_clocks_change(seconds: Seconds) -> NDArray[np.bool_]:
    """In the night before a Sunday, in spring or autumn."""
    night = seconds + 2 * _HOUR
    month = night.astype("M8[s]").astype("M8[M]").astype(int) % 12 + 1
    is_sunday = night // DAY % 7 == 3
    return is_sunday & (night % DAY <= 6 * _HOUR) & np.isin(month, (2, 3, 4, 9, 10, 11))
