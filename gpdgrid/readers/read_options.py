"""What the user says about the input, and what the readers say back."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import parse_length
from gpdgrid.core.units import DAY

if TYPE_CHECKING:  # The command line imports this module, and should not wait for NumPy.
    from gpdgrid.readers.account import Account

CHOICES = {
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
    "absent_days": ("missing", "dry"),
    "duplicates": ("first", "last", "missing", "sum"),
    "presumed_zero": ("zero", "missing"),
    "accumulation": ("step", "running", "counter", "so-far"),
    "layout": ("wide", "days", "months", "years", "hours"),
    "time_stamps": ("start", "end"),
    "valid_range": ("apply", "ignore"),
}


@dataclass(frozen=True)
class ReadOptions:
    """The options of `open_precipitation`, which documents them."""

    variable: str | Sequence[str] | None = None
    units: str | None = None
    storage_options: Mapping[str, Any] | None = None
    stations: str | os.PathLike[str] | None = None
    date_column: str | None = None
    station_column: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing_values: Sequence[str | float] = ()
    absent_days: str | None = None
    duplicates: str | None = None
    presumed_zero: str = "zero"
    accumulation: str | None = None
    time_stamps: str | None = None
    header_row: int | None = None
    layout: str | None = None
    flag_column: str | None = None
    bad_flags: Sequence[str | float] = ()
    dry_values: Sequence[str | float] = ()
    step: Any = "1D"
    years: Any = None
    region: Any = None
    day_starts: str | None = None
    valid_range: str | None = None
    snapshot: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}.")
        for name in ("missing_values", "bad_flags", "dry_values"):
            value = getattr(self, name)
            codes = [value] if isinstance(value, str | Real) else [] if value is None else value
            object.__setattr__(self, name, tuple(codes))
        if self.years is not None:
            object.__setattr__(self, "years", _first_and_last(self.years))
        if self.region is not None:
            from gpdgrid.geo.regions import Outline  # the command line imports this module

            object.__setattr__(self, "region", Outline.of(self.region))
        row = self.header_row
        if row is not None and not (isinstance(row, Integral) and row >= 0):
            raise InputError(f"header_row is {row!r}; give a line number from 1, or 0 for none.")
        if (length := self.length) and (DAY % length if length < DAY else length % DAY):
            raise InputError(
                f"step is {self.step!r}; give a length that divides a day, such as '10min' or "
                "'6h', whole days, or 'native'."
            )
        if self.day_offset and (length is None or length < DAY):
            raise InputError(
                f"day_starts says where days begin, but step is {self.step!r}. Give a step of "
                "whole days, or leave day_starts out."
            )

    @property
    def day_offset(self) -> int:
        """The seconds from midnight to the start of a day."""
        if self.day_starts is None:
            return 0
        clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", str(self.day_starts).strip())
        if clock is None:
            raise InputError(f"day_starts is {self.day_starts!r}; give a time such as '09:00'.")
        return int(clock[1]) * 3600 + int(clock[2]) * 60

    @property
    def length(self) -> int | None:
        """The seconds that each total is to cover; None for the input's own step."""
        is_native = isinstance(self.step, str) and self.step.lower() == "native"
        return None if is_native else parse_length(self.step, "step")

    @property
    def given(self) -> set[str]:
        """The names of the options that differ from their defaults."""
        return {f.name for f in fields(self) if getattr(self, f.name) != f.default}

    @property
    def variables(self) -> list[str]:
        return [self.variable] if isinstance(self.variable, str) else list(self.variable or ())


def _first_and_last(years: Any) -> tuple[int, int]:
    words = re.split(r"\s*[-–:]\s*", years.strip()) if isinstance(years, str) else years
    words = [words] if isinstance(words, Integral) else words
    ends = [str(word) for word in words] if isinstance(words, list | tuple) else []
    if len(ends) in (1, 2) and all(map(str.isdecimal, ends)) and int(ends[0]) <= int(ends[-1]):
        return int(ends[0]), int(ends[-1])
    raise InputError(f"years is {years!r}; give the first and the last, such as 1981-2010.")


@dataclass
class Report:
    """What the readers understood, for `gpdgrid ingest` to print."""

    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    # A lazy array drops values only when it is computed; `conversion.tally` counts them by key.
    pending: list[str] = field(default_factory=list)
    applied: set[str] = field(default_factory=set)  # the options that some file had a use for
    sources: list[Any] = field(default_factory=list)  # the files that were read
    stated_sources: list[str] = field(default_factory=list)  # the distinct ones of its `Record`s
    origins: list[str] = field(default_factory=list)  # likewise
    snapshots: dict[str, str] = field(default_factory=dict)  # of each Icechunk repository, by name
    n_sites_before_cut: int | None = None  # if a region was cut out as the input was opened
    step: int = DAY  # the seconds that each total covers
    # Under `--absent-days dry`: the records whose gaps are outages, and whether any gap was dry.
    outages: list[str] = field(default_factory=list)
    found_dry_gaps: bool = False
    accounts: list["Account"] = field(default_factory=list)  # one for each table
    keeps_readings: bool = False  # Accounts then hold the raw values too, which takes memory.

    @property
    def account(self) -> "Account":
        """The account of the table that is being read. Nobody sees that of a grid."""
        from gpdgrid.readers.account import Account

        return self.accounts[-1] if self.accounts else Account("")

    def for_table(self, name: str) -> "Report":
        """A report for one table, which a thread can fill. Its account is listed here at once."""
        from gpdgrid.readers.account import Account

        own = Report(keeps_readings=self.keeps_readings)
        own.accounts.append(Account(name, values_dropped=own.dropped, notes=own.notes))
        self.accounts.append(own.account)
        return own

    @property
    def losses(self) -> list[str]:
        return [f"{count:,} {reason}" for reason, count in self.dropped.most_common() if count]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def drop(self, reason: str, count: Any) -> None:
        if count:
            self.dropped[reason] += int(count)

    def merge(self, other: "Report") -> None:
        for text in other.notes:
            self.note(text)
        self.dropped.update(other.dropped)
        self.applied |= other.applied
        self.outages += other.outages
        self.found_dry_gaps |= other.found_dry_gaps
