"""Tables with a column for each day, month, year, hour or date, as a row for each value."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Flags
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.columns import ELEMENT, split_units
from gpdgrid.readers.tabular.dates import (
    Stamps,
    from_day_of_year,
    month_number,
    parse_dates,
    parse_months,
    to_days,
)
from gpdgrid.readers.tabular.header import DATE_LIKE
from gpdgrid.readers.tabular.numbers import parse_numbers, rough_numbers
from gpdgrid.readers.tabular.timing import Timing, find_timing, find_years, holds, named_parts

_NUMBERED = re.compile(r"(\D*?)[ _.]?(\d{1,4})(?::(\d\d))?(?:\.0)?[ _]?((?:\D.*)?)")
_HOURLY = re.compile(r"(?:^|_)(?:h|hh|hr|hrs|hour|hora|heure|stunde|uhr|utc)(?:_|$)")
_COUNTS = {"days": 31, "months": 12, "hours": 24}


class _Group(NamedTuple):
    """Columns whose headings differ only in a number."""

    stem: str
    columns: list[int]
    numbers: list[float]


def melt(table: Table, options: ReadOptions) -> tuple[Table, Timing] | None:
    """The table with one column of values, and its rows' times; None if it is no such matrix."""
    groups = [] if options.layout == "wide" else _numbered_groups(table)
    if options.layout in _COUNTS and not groups:
        count = _COUNTS[options.layout]
        if len(table.header) <= count:
            raise InputError(f"{table.name} has too few columns for --layout {options.layout}.")
        groups = [_Group("", list(range(len(table.header)))[-count:], list(range(1, count + 1)))]
    values = [group for group in groups if not _is_about_values(group.stem)]
    rain = [g for g in values if names.MENTIONS_RAIN.search(names.plain(g.stem))]
    named = [g for g in values if names.plain(g.stem) in map(names.plain, options.variables)]
    values = named or rain or values
    layout = values and (options.layout or _guess_layout(table, values[0]))
    if not layout:
        if options.layout not in (None, "wide"):
            raise InputError(
                f"{table.name} has no column for each of the {options.layout}; check --layout."
            )
        return None
    if len(values) > 1:
        stems = names.listing(group.stem for group in values)
        raise InputError(
            f"{table.name} has several sets of {layout}; give --variable one of: {stems}."
        )
    (group,) = values
    others = sorted(set(range(len(table.header))) - {c for g in groups for c in g.columns})
    keys = _with_columns(table, others)
    stamps, side = _stamps(keys, table, group, layout, options)
    flags = [g for g in groups if _is_about_values(g.stem) and g.numbers == group.numbers]
    melted = _melted(table, keys, group, flags, options)
    _check_fillers(melted, stamps := stamps.ravel(), len(melted.header) - len(flags) - 1)
    return melted.take(rows := np.flatnonzero(~np.isnan(stamps))), Timing(stamps[rows], [], side)


def _is_about_values(stem: str) -> bool:
    """Flags, such as Day01Status."""
    return bool(re.search(r"(?:flag|status|(?:^|_)q[cf]?)$", names.plain(stem)))


def _numbered_groups(table: Table) -> list[_Group]:
    found: dict[str, _Group] = {}
    for column, title in enumerate(table.header):
        name, units = split_units(title)
        suffix, number = f" ({units.text})" if units else "", None
        if DATE_LIKE.fullmatch(name):
            stem, number = "date", column
        elif name.isalpha() and len(name) < 11 and month_number(name):
            stem, number = "", month_number(name)
        elif (match := _NUMBERED.fullmatch(name)) and not name.startswith("column "):
            stem = "hour" if match[3] else match[1] + match[4]
            number = int(match[2]) + int(match[3] or 0) / 60  # type: ignore[assignment]
        if number is not None:
            group = found.setdefault(stem + suffix, _Group(stem + suffix, [], []))
            group.columns.append(column)
            group.numbers.append(number)
    return [group for group in found.values() if _could_be(group)]


def _could_be(group: _Group) -> list[str]:
    """The layouts that the numbers in these headings allow."""
    numbers = sorted(group.numbers)
    count = len(numbers)
    steps = np.diff(numbers)
    if group.stem.startswith("date"):
        return ["dates"] if count >= 5 else []
    if numbers[0] >= 1700 and numbers[-1] <= 2300 and steps.all():
        return ["years"]
    if count < 4 or np.ptp(steps) > 1e-9:
        return []

    layouts = []
    counts_from_one = numbers[0] == 1 and steps[0] == 1
    if counts_from_one and count in (30, 31):
        layouts.append("days")
    if counts_from_one and count == 12:
        layouts.append("months")
    covered = count * steps[0]
    if any(abs(covered - day) < 1e-6 for day in (24, 2400)):  # as HH or as HHMM
        layouts.append("hours")
    return layouts


def _guess_layout(table: Table, group: _Group) -> str | None:
    """Stations may be numbered too; but then the other columns give a whole date."""
    (layout, *_), parts = _could_be(group), named_parts(table)
    others = [c for c in range(len(table.header)) if c not in group.columns]
    dates = [c for c in others[:12] if table.mostly(c, DATE_LIKE)]
    has_days = {"year", "month", "day"} <= parts.keys() or {"year", "day of year"} <= parts.keys()
    if layout == "days":
        return (
            layout
            if not has_days and (not dates or _month_starts(table, dates[0]) is not None)
            else None
        )
    if layout != "hours":
        return layout if layout == "dates" or not (has_days or dates) else None
    stem = names.plain(split_units(group.stem)[0])
    if _HOURLY.search(stem) or (not stem and (min(group.numbers) == 0 or max(group.numbers) > 24)):
        return layout
    if not stem or names.PRECIPITATION.fullmatch(stem):
        raise InputError(
            f"{table.name} has columns numbered to {max(group.numbers):g}, which may be hours or "
            "stations; give --layout hours or --layout wide."
        )
    return None


def _month_starts(table: Table, column: int) -> Stamps | None:
    """Days since 1970, if every cell names a month, alone or by its first day."""
    for form in ("%Y-%m", "%Y/%m", "%Y%m", "%m/%Y", "%b-%Y", "%b %Y", None, "dmy", "mdy"):
        how = {"date_order": form} if form in (None, "dmy", "mdy") else {"date_format": form}
        try:
            days = parse_dates(table, {"date": column}, ReadOptions(**how)) // DAY  # type: ignore[arg-type]
        except InputError:
            continue
        known = days[~np.isnan(days)].astype("M8[D]")
        if known.size > 0.9 * days.size and (known == known.astype("M8[M]")).all():
            return days
    return None


def _stamps(
    keys: Table, table: Table, group: _Group, layout: str, options: ReadOptions
) -> tuple[Stamps, str | None]:
    """By column of values and row, with NaN for days that do not exist; and the side they mark."""
    numbers = np.array(group.numbers, float)[:, None]
    if layout == "dates":
        titles = Table(
            table.name,
            "",
            ["date"],
            [pa.array([split_units(table.header[c])[0] for c in group.columns])],
            lambda _: "its header",
        )
        return parse_dates(titles, {"date": 0}, options)[:, None] + np.zeros(len(keys)), None
    if layout == "hours":
        timing = find_timing(keys, options)
        undated = np.isnan(timing.stamps) if timing else np.ones(len(keys), bool)
        if timing is None or (
            undated.any() and (undated := undated & _has_values(table, group)).any()
        ):
            place = keys.place(int(undated.argmax()))
            raise InputError(f"{place} has hours but no date; check it, or --date-column.")
        hours = numbers / 100 if numbers.max() > 24 else numbers
        return timing.stamps // DAY * DAY + np.rint(
            hours * 3600
        ), "end" if hours.max() == 24 else "start"
    parts = _parts(keys, layout)
    if "date" in parts:
        starts = _month_starts(keys, parts["date"])
        assert starts is not None
        months = np.nan_to_num(starts).astype("M8[D]").astype("M8[M]").astype(float) + starts * 0
        known = {"year": 1970 + months // 12, "month": months % 12 + 1}
    else:
        known = {
            r: (parse_months if r == "month" else parse_numbers)(keys, c) for r, c in parts.items()
        }
    for role, values in known.items():
        most = {"year": 9999, "month": 12, "day": 31, "day of year": 366}[role]
        wrong = ~((values >= 1) & (values <= most))
        if wrong.any() and (wrong := wrong & _has_values(table, group)).any():
            raise InputError(f"{keys.place(int(wrong.argmax()))} has no proper {role}; correct it.")
    known[layout.removesuffix("s")] = numbers
    if "day of year" in known:
        return from_day_of_year(
            *np.broadcast_arrays(known["year"], known["day of year"])
        ) * DAY, None
    return to_days(*np.broadcast_arrays(known["year"], known["month"], known["day"])) * DAY, None


def _has_values(table: Table, group: _Group) -> Flags:
    return np.any([~np.isnan(rough_numbers(table, column)) for column in group.columns], axis=0)


def _parts(keys: Table, layout: str) -> dict[str, int]:
    """The columns that complete the date: by their headings, or else by their values."""
    named, width = named_parts(keys), len(keys.header)
    needed = [role for role in ("year", "month", "day") if role != layout.removesuffix("s")]
    if all(role in named for role in needed):
        return {role: named[role] for role in needed}
    if layout == "years":
        day = named.get("day of year", named.get("day"))
        if day is not None and holds(keys, day, 1, 366) and len(keys.cells(day).texts) > 31:
            return {"day of year": day}
        for month, day in ((width - 2, width - 1), (width - 1, width - 2)):
            if (
                width > 1
                and holds(keys, month, 1, 12)
                and holds(keys, day, 1, 31)
                and len(keys.cells(day).texts) > 27
            ):
                return {"month": month, "day": day}
    elif layout == "days" and (
        dates := [c for c in range(min(width, 12)) if _is_month_column(keys, c)]
    ):
        return {"date": dates[0]}
    elif (year := named.get("year", find_years(keys))) is not None:
        most, other = 12 if layout == "days" else 31, needed[1]
        for column in (named.get(other, width), year + 1, year - 1):
            if (
                column >= 0
                and holds(keys, column, 1, most)
                and (most == 12 or len(keys.cells(column).texts) > 27)
            ):
                return {"year": year, other: column}
    raise InputError(
        f"{keys.name} has a column for each of the {layout}, but none of the {' and '.join(needed)}"
        ". Monthly data cannot be used; if it is daily, add those columns."
    )


def _is_month_column(keys: Table, column: int) -> bool:
    is_dated = keys.mostly(column, r".*(?:1[789]|2[012])\d\d.*") and not keys.mostly(
        column, r"\d{4}"
    )
    return (
        is_dated
        and column not in keys.find(names.STATION)
        and _month_starts(keys, column) is not None
    )


def _with_columns(table: Table, columns: list[int]) -> Table:
    header, cells = [table.header[c] for c in columns], [table.columns[c] for c in columns]
    if not columns:
        raise InputError(f"{table.name} has no column of dates or stations beside its values.")
    return Table(table.name, table.stem, header, cells, table.line_of)


def _melted(
    table: Table, keys: Table, group: _Group, flags: list[_Group], options: ReadOptions
) -> Table:
    """The columns that say whose values they are, then the values, then their flags."""

    def stacked(columns: list[int]) -> Any:
        parts = [table.cells(column) for column in columns]
        return pa.concat_arrays([part.distinct.take(part.codes) for part in parts])

    patterns: list[Any] = [names.STATION, *names.STATION_DETAILS.values(), ELEMENT, "units?"]
    found: set[int] = set()
    for pattern in patterns:
        found.update(keys.find(pattern))
    if options.station_column:
        found.add(keys.named(options.station_column, "--station-column"))
    kept = sorted(found)
    header = [keys.header[column] for column in kept]
    if group.stem.startswith("date") and not kept:  # Each row is a station.
        kept = [0]
        header = ["station"]
    rows = np.tile(np.arange(len(table)), len(group.columns))
    columns = [keys.columns[column].take(rows) for column in kept]

    stem, units = split_units(group.stem)
    names_rain = names.MENTIONS_RAIN.search(names.plain(stem))
    title = stem if names_rain else "value"
    header.append(f"{title} ({units.text})" if units else title)
    columns.append(stacked(group.columns))
    for flag in flags:
        kind = flag.stem.removeprefix(stem)
        header.append(f"{title} {kind}")
        columns.append(stacked(flag.columns))

    def line_of(row: int) -> str:
        return table.line_of(rows[row])

    return Table(table.name, table.stem, header, columns, line_of, table.labelled)


def _check_fillers(table: Table, stamps: Stamps, column: int) -> None:
    """The cell of 30 February may hold a zero or one code, but rain there means a misreading."""
    values = rough_numbers(table, column)
    wet = np.flatnonzero(np.isnan(stamps) & (values > 0))
    if wet.size and (np.ptp(values[wet]) > 0 or values[wet[0]] < 88):
        raise InputError(
            f"{table.place(wet[0])} has {values[wet[0]]:g} on a day that does not exist. Are its "
            "columns shifted? Or check --layout."
        )
