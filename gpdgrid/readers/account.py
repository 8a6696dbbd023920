"""How one table was understood. It is filled as reading goes on, so a refused file has one too."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class ColumnUse(NamedTuple):
    """What became of one column."""

    heading: str
    role: str  # "rain", "time", "station", "flags" and the like, or "set aside: " and a reason


class FlagUse(NamedTuple):
    """What one flag was taken to mean."""

    column: str
    flag: str
    meaning: str
    rows: int


class Stretch(NamedTuple):
    """A part of a record that has one time step. Times are seconds since 1970."""

    first: int
    last: int
    step: int  # seconds


class Readings(NamedTuple):
    """One station's values as the file has them, before units, steps and checks."""

    station: str
    values: NDArray[np.float64]  # (row,), with NaN where a code or a flag rules a value out
    seconds: NDArray[np.int64] | None  # (row,), since 1970; None without dates


@dataclass
class Account:
    """A field that reading did not reach keeps its default."""

    name: str  # of the file
    format: str = ""
    service: str | None = None  # None for a table that the general reader worked out
    rows: int | None = None  # of data, below the header
    columns: list[ColumnUse] = field(default_factory=list)
    units: str | None = None
    stretches: list[Stretch] = field(default_factory=list)  # of the first station
    absent_steps: str | None = None  # "missing" or "dry"
    flags: list[FlagUse] = field(default_factory=list)
    rows_set_aside: Counter[str] = field(default_factory=Counter)  # by reason
    values_dropped: Counter[str] = field(default_factory=Counter)  # by reason
    notes: list[str] = field(default_factory=list)
    readings: list[Readings] = field(default_factory=list)  # only `examine` keeps them

    def set_aside(self, reason: str, rows: int | np.integer) -> None:
        if rows:
            self.rows_set_aside[reason] += int(rows)
