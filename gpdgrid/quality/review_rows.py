"""The rows of a review, and the sites and time steps that they mean."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.core.words import listing
from gpdgrid.kernels.arrays import Integers
from gpdgrid.quality.gauges.clock import WEEKDAYS, dates_of, local_seconds, usual_step
from gpdgrid.quality.gauges.sites import SiteNames

# A year, then perhaps its month, day, hour, minute and second. It means all the time within it.
Moment = tuple[int, ...]
_EARLIEST = (0, 1, 1, 0, 0, 0)
_LATEST = (0, 12, 31, 23, 59, 59)


class ReviewRow(NamedTuple):
    """As the user wrote it."""

    station: str
    start: Moment | None  # None means the whole record
    end: Moment | None
    kind: str
    action: str
    evidence: str
    weekdays: tuple[int, ...]  # only these days of the span; Monday is 0
    where: str  # its file and line, for messages

    def as_texts(self) -> dict[str, str]:
        """The cells of a table that would read as this row."""
        return {
            "station": self.station,
            "start": _spell(self.start),
            "end": _spell(self.end),
            "kind": self.kind,
            "action": self.action,
            "evidence": self.evidence,
            "weekdays": " ".join(WEEKDAYS[day] for day in self.weekdays),
        }


class Span(NamedTuple):
    """A row as it applies to some data."""

    site: int
    first: int  # positions on the time axis
    last: int
    row: ReviewRow

    def covers(self, other: "Span") -> bool:
        return self.first <= other.first and other.last <= self.last

    def overlaps(self, other: "Span") -> bool:
        return self.first <= other.last and other.first <= self.last


class NoMatch(InputError):
    """A row names a station or a time that the data lack."""

    def __init__(self, message: str, lacks_station: bool) -> None:
        super().__init__(message)
        self.lacks_station = lacks_station


class Matcher:
    """Finds the span that a row means."""

    def __init__(self, data: xr.DataArray, dim: str) -> None:
        self.sites = SiteNames(data, dim)
        self.dates = dates_of(data, dim)
        seconds = local_seconds(self.dates)
        self.days = seconds // DAY  # since 1970
        self.is_daily = usual_step(seconds) >= DAY
        dates = self.dates
        clock = (0, 0, 0) if self.is_daily else (dates.hour, dates.minute, dates.second)
        parts = (dates.year, dates.month, dates.day, *clock)
        # The hour that repeats when summer time ends must not put the axis out of order.
        self._order = np.maximum.accumulate(_in_order([np.asarray(p, np.int64) for p in parts]))
        self.weekday = None if isinstance(dates, xr.CFTimeIndex) else np.asarray(dates.day_of_week)

        self._by_id = _numbered(self.sites.names)
        self._by_loose_name = _numbered([_loosely(name) for name in self.sites.names])
        if "name" in data.coords and data["name"].dims == tuple(self.sites.sizes):
            own_names = [_loosely(str(name)) for name in np.ravel(data["name"].values)]
            self._by_loose_name = _numbered(own_names) | self._by_loose_name

    def span(self, row: ReviewRow) -> Span:
        site = self._site(row)
        if row.weekdays and self.weekday is None:
            raise InputError(f"{row.where}: the data's calendar has no weekdays. Leave them out.")
        if row.start is None or row.end is None:
            return Span(site, 0, self._order.size - 1, row)
        n_parts = 3 if self.is_daily else 6
        start = _in_order(_filled(row.start[:n_parts], _EARLIEST))
        end = _in_order(_filled(row.end[:n_parts], _LATEST))
        if end < start:
            raise InputError(f"{row.where} ends before it starts. Check its dates.")
        first = int(np.searchsorted(self._order, start))
        last = int(np.searchsorted(self._order, end, side="right")) - 1
        if first > last:
            raise NoMatch(
                f"{row.where} matches nothing: the data have no time step from "
                f"{_spell(row.start)} to {_spell(row.end)}. They span {self.dates[0]} to "
                f"{self.dates[-1]}. Correct the row, or delete it.",
                lacks_station=False,
            )
        return Span(site, first, last, row)

    def steps(self, span: Span) -> Integers:
        """Its positions on the time axis."""
        steps = np.arange(span.first, span.last + 1)
        if span.row.weekdays and self.weekday is not None:
            return steps[np.isin(self.weekday[steps], span.row.weekdays)]
        return steps

    def _site(self, row: ReviewRow) -> int:
        if not row.station and self.sites.count == 1:
            return 0
        sites = self._by_id.get(row.station) or self._by_loose_name.get(_loosely(row.station))
        if not sites:
            raise NoMatch(
                f"{row.where} matches nothing: the data have no station {row.station!r}. They have "
                f"{listing(self.sites.names, 5)}. Correct the row, or delete it.",
                lacks_station=True,
            )
        if len(sites) > 1:
            ids = listing([self.sites.names[site] for site in sites], 5)
            raise InputError(
                f"{row.where}: {row.station!r} could be any of {ids}. Write the id exactly, and "
                "give each gauge an id of its own."
            )
        return sites[0]


def _numbered(names: list[str]) -> dict[str, list[int]]:
    sites = defaultdict(list)
    for site, name in enumerate(names):
        sites[name].append(site)
    return dict(sites)


def _loosely(name: str) -> str:
    """A spreadsheet drops leading zeros, and may keep the apostrophe that guards a formula."""
    name = name.strip().removeprefix("'").casefold()
    return str(int(name)) if name.isdecimal() else name


def _filled(moment: Moment, rest: Moment) -> Moment:
    return (*moment, *rest[len(moment) :])


def _in_order(parts: Any) -> Any:
    """A number that orders moments, in any calendar."""
    year, month, day, hour, minute, second = parts
    return ((((year * 100 + month) * 100 + day) * 100 + hour) * 100 + minute) * 100 + second


def _spell(moment: Moment | None) -> str:
    if moment is None:
        return ""
    date = "-".join(f"{part:02}" for part in moment[1:3])
    time = ":".join(f"{part:02}" for part in moment[3:])
    return f"{moment[0]:04}-{date} {time}".rstrip("- ")
