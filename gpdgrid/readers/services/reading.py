"""The steps that all services share, from a table's cells to a record for each station."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY, require_units
from gpdgrid.kernels.arrays import Flags
from gpdgrid.readers import names
from gpdgrid.readers.account import ColumnUse, FlagUse
from gpdgrid.readers.place_lists import labelled_details, parse_details
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Spans, Station
from gpdgrid.readers.services.flags import Scheme, Verdict
from gpdgrid.readers.tabular import validity
from gpdgrid.readers.tabular.cells import Table, split_rows
from gpdgrid.readers.tabular.dates import parse_dates
from gpdgrid.readers.tabular.header import SUMMARY
from gpdgrid.readers.tabular.numbers import parse_amounts, parse_numbers

HOUR = 3600
_APPLIED = {"date_column", "date_order", "date_format", "decimal", "station_column", "header_row"}
_NO_FLAG = ("", "NA", "NaN", "nan")  # R and pandas write an empty cell so.


class Reading:
    """One table on its way to records.

    An *entry* is one value with its time. Most tables have an entry in each row, but some have a
    column for each hour or day. All the arrays here have the shape (entry,).
    """

    def __init__(
        self,
        service: str,
        table: Table,
        options: ReadOptions,
        report: Report,
        *,
        rain: list[int],
        dates: dict[str, int],
        station: int | None = None,
        remarks: str = "",
        no_details: Sequence[int] = (),
    ) -> None:
        """Parse the values and their dates.

        `dates` are columns by role, as `parse_dates` takes them. `remarks` is a pattern of what the
        service writes into the cells of `rain`, beside a number or in its place. `no_details` are
        columns whose headings only seem to name or place the station.
        """
        self.service = service
        self.options = options
        self.report = report
        self._rain = rain
        self._no_details = [*rain, *no_details]
        self._flag_columns: set[int] = set()
        report.applied |= _APPLIED
        report.note(f"read by the rules of {service}")

        if options.station_column:
            station = table.named(options.station_column, "--station-column")
        self._station = station
        dates = _with_chosen_dates(table, dates, options)
        self._open_account(table, dates)
        self.table = self._without_notes(table, next(iter(dates.values())))

        amounts = _parse_rain(self.table, rain, remarks, options)
        stamps = parse_dates(self.table, dates, options)
        dated = self._dated_rows(stamps, amounts, dates)
        self.rows = np.tile(dated, len(rain))  # of the table
        self.slots = np.repeat(np.arange(len(rain)), dated.size)  # which of the columns of rain
        self.values = amounts[self.slots, self.rows]
        self.seconds = stamps[self.rows].astype(np.int64)
        self.days = np.zeros(self.rows.size)  # that a total over several days covers

    def _open_account(self, table: Table, dates: dict[str, int]) -> None:
        account = self.report.account
        account.rows = len(table)
        unused = "set aside: not needed for the rain"
        account.columns = [ColumnUse(title, unused) for title in table.header]
        for key, pattern in names.STATION_DETAILS.items():
            found = [column for column in table.find(pattern) if column not in self._no_details]
            self.use(found[:1], f"station's {key}")
        self.use(list(dates.values()), "time")
        self.use([] if self._station is None else [self._station], "station")
        self.use(self._rain, "rain")

    def _without_notes(self, table: Table, date: int) -> Table:
        """Pasted files repeat their headings, and some end with a total or a remark."""
        has_no_date = table.cells(date).map(lambda text: not re.search(r"\d", text), bool)
        has_no_rain = table.cells(self._rain[0]).map(lambda text: not re.match(r"\W*\d", text))
        is_heading = table.cells(date).map(table.header[date].__eq__, bool)
        is_total = table.cells(0).map(lambda text: bool(SUMMARY.fullmatch(text)), bool)
        is_note = is_heading | is_total | (has_no_date & has_no_rain)
        if is_note.all():
            raise InputError(f"{table.place(0)}: no rows of data follow the header.")
        self.report.account.set_aside("a heading, a total or a note", is_note.sum())
        return table.take(np.flatnonzero(~is_note)) if is_note.any() else table

    def _dated_rows(
        self, stamps: NDArray[np.float64], amounts: NDArray[np.float64], dates: dict[str, int]
    ) -> NDArray[np.intp]:
        """A row without a date must be without values too."""
        undated = np.isnan(stamps)
        faulty = undated & ~np.isnan(amounts).all(axis=0)
        if faulty.any() or undated.all():
            row = int(faulty.argmax())
            text = " ".join(self.table.cells(column).text(row) for column in dates.values())
            raise InputError(
                f"{self.table.place(row)}: {text[:40]!r} is not a date. Correct it, or give "
                "--date-format."
            )
        self.report.account.set_aside("no date and no value", undated.sum())
        return np.flatnonzero(~undated)

    def use(self, columns: list[int], role: str) -> None:
        """Say in the account what these columns are for."""
        uses = self.report.account.columns
        for column in columns:
            uses[column] = uses[column]._replace(role=role)

    def place(self, entry: int | np.integer) -> str:
        return self.table.place(self.rows[entry])

    def cells(self, columns: list[int], convert: Callable[[str], Any]) -> NDArray[Any]:
        """Each entry's cell, converted. Give one column, or one for each column of rain."""
        by_column = np.stack([self.table.cells(column).map(convert) for column in columns])
        return by_column[self.slots if len(columns) > 1 else 0, self.rows]

    def matches(self, column: int, pattern: str) -> Flags:
        """The entries whose cell in this column is `pattern`."""
        return self.cells([column], lambda text: bool(re.fullmatch(pattern, text)))

    def numbers(self, column: int, role: str) -> NDArray[np.float64]:
        """Each entry's number in a column that has this role."""
        self.use([column], role)
        return parse_numbers(self.table, column)[self.rows]

    def set_aside(self, entries: Flags, reason: str) -> None:
        """Leave these entries out, and count the rows that lose all of theirs."""
        if not entries.any():
            return
        if entries.all():
            raise InputError(f"{self.table.name} has no row to read: each is {reason}.")
        kept = ~entries
        n_lost_rows = np.unique(self.rows).size - np.unique(self.rows[kept]).size
        self.report.account.set_aside(reason, n_lost_rows)
        self.rows = self.rows[kept]
        self.slots = self.slots[kept]
        self.values = self.values[kept]
        self.seconds = self.seconds[kept]
        self.days = self.days[kept]

    def drop(self, entries: Flags, reason: str) -> None:
        """Make the values of these entries missing."""
        self.report.drop(reason, np.count_nonzero(entries & ~np.isnan(self.values)))
        self.values = np.where(entries, np.nan, self.values)

    def apply_flags(
        self, columns: list[int], scheme: Scheme, part: Callable[[str], str] = str, title: str = ""
    ) -> NDArray[np.str_]:
        """Drop the values that these flags rule out, and give each entry's flag.

        `part` takes the flag out of a cell that holds more, and `title` names it in the account.
        """
        if not columns:
            return np.full(self.rows.size, "")
        title = title or self.table.header[columns[0]]
        self.use([column for column in columns if column not in self._rain], "flags")
        self._flag_columns.update(columns)
        self.report.note(f"flags from column {title!r}")

        flags = self.cells(columns, lambda text: _tidy_flag(part(text)))
        distinct, codes = np.unique(flags, return_inverse=True)
        n_entries = np.bincount(codes)
        n_values = np.bincount(codes[~np.isnan(self.values)], minlength=distinct.size)
        given = self._bad_flags_of(columns)
        is_bad = np.zeros(distinct.size, bool)
        for index, flag in enumerate(distinct.tolist()):
            meaning = scheme(flag)
            if meaning is None and given is None and flag and n_values[index]:
                place = self.place(np.argmax(codes == index))
                raise InputError(
                    f"{place}: column {title!r} has the flag {flag!r}, whose meaning at "
                    f"{self.service} is unknown. Give --bad-flags all those that mean a wrong "
                    "value, or --bad-flags none."
                )
            verdict = meaning.verdict if meaning else Verdict.KEPT
            if given is None:
                is_bad[index] = verdict is not Verdict.KEPT
            else:
                is_bad[index] = verdict is Verdict.VOID or flag.lower() in given
            if flag:
                words = meaning.words if meaning else "unknown"
                fate = "missing" if is_bad[index] else "kept"
                use = FlagUse(title, flag, f"{words}: {fate}", int(n_entries[index]))
                self.report.account.flags.append(use)
        self.drop(is_bad[codes], f"flagged in {title!r}")
        return flags

    @cached_property
    def _chosen_flags(self) -> int | None:
        title = self.options.flag_column
        return self.table.named(title, "--flag-column") if title else None

    def _bad_flags_of(self, columns: list[int]) -> set[str] | None:
        """The user's list of bad flags, if there is one for these columns."""
        if not self.options.bad_flags or self._chosen_flags not in (None, *columns):
            return None
        self.report.applied.add("bad_flags")
        return validity.given_flags(self.options)

    def _apply_chosen_flags(self) -> None:
        """The user may have added a column of flags to the service's own."""
        flag = self._chosen_flags
        self.report.applied.add("flag_column")
        if flag is None or flag in self._flag_columns:
            return
        self.use([flag], "flags")
        valued = np.zeros(len(self.table), bool)
        valued[self.rows[~np.isnan(self.values)]] = True
        bad = validity.bad_rows(self.table, flag, valued, self.options, self.report)
        self.drop(bad[self.rows], f"flagged in {self.table.header[flag]!r}")

    def stations(self) -> dict[str, NDArray[np.intp]]:
        """The entries of each station, in the file's order. A file without labels has ""."""
        if self._station is None:
            return {"": np.arange(self.rows.size)}
        cells = self.table.cells(self._station)
        labels = [text.removeprefix("GHCND:") for text in cells.texts]
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        codes = np.array([numbers[label] for label in labels])[cells.codes[self.rows]]
        groups = zip(numbers, split_rows(codes, len(numbers)), strict=True)
        stations = {label: entries for label, entries in groups if entries.size}
        if "" in stations and len(stations) > 1:
            raise InputError(f"{self.place(stations[''][0])}: the station is blank.")
        return stations

    def in_order(self) -> list[NDArray[np.intp]]:
        """The entries of each station, in order of time."""
        groups = self.stations().values()
        return [entries[np.argsort(self.seconds[entries], kind="stable")] for entries in groups]

    def require_units(self, units: str) -> None:
        """Refuse `--units` that differ from those that the service always uses."""
        if self.options.units is None:
            return
        given = require_units(self.options.units, None, self.table.name)
        if not np.isclose(given.millimetres, require_units(units, None, "").millimetres):
            raise InputError(
                f"{self.table.name} is from {self.service}, which gives {self._title} in {units}. "
                "Leave --units out; or if the values were converted, rename that column."
            )

    @property
    def _title(self) -> str:
        first, *others = (repr(self.table.header[column]) for column in self._rain)
        return f"columns {first} to {others[-1]}" if others else f"column {first}"

    def records(self, *, side: str | None = None, **facts: Any) -> list[Record]:
        """A record for each station. `facts` are further fields of `Record`.

        `side` is for steps under a day, as a daily value keeps the date that its file gives it.
        """
        self._apply_chosen_flags()
        if facts.get("step") == DAY or not (self.seconds % DAY).any():
            side = None
        if side and self.options.time_stamps not in (None, side):
            raise InputError(
                f"{self.table.name} is from {self.service}, whose stamps mark the {side} of each "
                "step. Leave --time-stamps out."
            )
        whole = Record(
            self.table.name,
            self._title,
            Station(""),
            self.values,
            self.seconds,
            side=side,
            blanks=self.cells(self._rain, "".__eq__),
            line_of=self.place,
            service=self.service,
            **facts,
        )
        details = parse_details(self.table, self.options.decimal, skip=self._no_details)
        stations = self.stations()
        stated = labelled_details(self.table, 1) if len(stations) == 1 else {}
        records = []
        for label, entries in stations.items():
            known = stated | _latest(details, self.rows[entries])
            station = Station(label or self.table.stem, known, named_after_file=not label)
            long = entries[self.days[entries] > 0]
            spans = Spans(self.seconds[long], self.days[long])
            records.append(replace(whole.take(entries), sites=station, spans=spans))
        return records

    def kept_step(self, *documented: int) -> int | None:
        """The documented step that the stamps keep to. None leaves it to the common stage."""
        waits = np.diff(np.unique(self.seconds))
        step = int(np.gcd.reduce(waits))
        return step if step in documented else None


def _with_chosen_dates(table: Table, dates: dict[str, int], options: ReadOptions) -> dict[str, int]:
    """The service's columns of time, with the user's `--date-column` in place of its dates."""
    chosen = options.date_column
    if not chosen:
        return dates
    titles = [chosen] if chosen in table.header else chosen.split(",")
    by_count = {1: ("date",), 2: ("year", "day of year"), 3: ("year", "month", "day")}
    if len(titles) not in by_count:
        raise InputError("--date-column takes one column, or YEAR,MONTH,DAY, or YEAR,DAY-OF-YEAR.")
    columns = [table.named(title.strip(), "--date-column") for title in titles]
    time_of_day = {role: dates[role] for role in ("clock", "hour", "minute") if role in dates}
    return dict(zip(by_count[len(titles)], columns, strict=True)) | time_of_day


def _parse_rain(
    table: Table, rain: list[int], remarks: str, options: ReadOptions
) -> NDArray[np.float64]:
    """The amounts, with the shape (column, row)."""
    if remarks:
        (column,) = rain
        cells = table.cells(column)
        bare = pc.replace_substring_regex(cells.distinct, remarks, "").take(cells.codes)
        table = Table(table.name, table.stem, [table.header[column]], [bare], table.line_of)
        rain = [0]
    return np.stack(parse_amounts(table, rain, options))


def _tidy_flag(text: str) -> str:
    return "" if text in _NO_FLAG else re.sub(r"(?<=\d)\.0$", "", text.strip())


def _latest(details: dict[str, NDArray[Any]], rows: NDArray[np.intp]) -> dict[str, Any]:
    """The last name and place that these rows state, since a gauge may move."""
    latest = {}
    for key, column in details.items():
        values = column[rows]
        known = values[values != "" if key == "name" else ~np.isnan(values)]
        if known.size:
            latest[key] = known[-1]
    return latest
