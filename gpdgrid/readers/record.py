"""What every format yields: raw values at their own time step, with what the file says of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.readers.time_axis import STANDARD, Seconds

Values = Any  # a NumPy array, or a Dask array that stays lazy through the whole stage
Place = Callable[[int], str]  # from a step to its file and line


@dataclass
class Station:
    """The one site of a record from a table."""

    label: str
    details: dict[str, Any] = field(default_factory=dict)  # lat, lon, elevation, name
    named_after_file: bool = False


class Spans(NamedTuple):
    """Totals over several days, none of which has a total of its own."""

    ends: Seconds  # the stamp of each one's last day
    days: NDArray[Any]


class Encoding(NamedTuple):
    """How numbers were stored. All but the first two are in the file's units, unpacked."""

    packing: float = 0.0  # the step of packed integers
    offset: float = 0.0
    codes: tuple[float, ...] = ()  # for missing
    valid: tuple[float, float] = (-np.inf, np.inf)


@dataclass
class Record:
    """Some sites of one file. A field that the file says nothing of keeps its default."""

    name: str  # of the file
    title: str  # what the values are there, such as "column 'rain'"
    sites: Station | xr.DataArray  # the array is `values` with its labels, all but those of time
    values: Values
    seconds: Seconds | None  # the stamp of each step, in any order; None without dates
    axis: int = 0  # of time
    calendar: str = STANDARD
    bounds: Seconds | None = None  # the start and end of each step
    side: str | None = None  # of its step that a stamp marks: "start" or "end"
    units: str | None = None
    units_hint: str = ""  # for the message, if the units are not stated
    encoding: Encoding = field(default_factory=Encoding)
    dtype: type = np.float32  # of the totals
    cell_methods: str = ""
    description: str = ""  # the name and long name of the values, as `names.plain` gives them
    provenance: str = ""  # every attribute, in lower case, for telling who made the file
    stated_source: str = ""  # the file's own attribute `source`
    origin: str = ""  # of ingested rain: how its own files were read, as JSON
    spans: Spans | None = None
    blanks: NDArray[np.bool_] | None = None  # cells that were left empty
    usual_code: str = ""  # the commonest word or number that was taken for missing
    gaps: Seconds | None = None  # (gap, 2): the first and last stamp that was not measured
    line_of: Place | None = None
    service: str | None = None  # that the file is known to come from; it may fix the next three
    step: int | None = None  # seconds
    absent: str | None = None  # "dry" if dry steps are left out
    accumulation: str | None = None  # as the option of that name
    is_daily: bool = False  # the format fixes the units, the step and the meaning of a stamp
    is_screened: bool = False  # gpdgrid wrote these values
    run: str | None = None  # of WRF, by its start, if the values are totals since then

    def __str__(self) -> str:
        named = isinstance(self.sites, Station) and not self.sites.named_after_file
        return f"{self.name} (station {self.sites.label})" if named else self.name

    @property
    def stamps(self) -> Seconds:
        """`seconds`, of a record that is known to have dates."""
        assert self.seconds is not None
        return self.seconds

    def in_order(self) -> "Record":
        """A station's record in order of time. Rows with one stamp keep their order."""
        if (np.diff(self.stamps) >= 0).all():
            return self
        return self.take(np.argsort(self.stamps, kind="stable"))

    def with_rows(self, seconds: Seconds, values: Any) -> "Record":
        """A station's record in order of time, with further rows that its file does not have."""
        n_rows = self.values.size
        longer = self.take(np.append(np.arange(n_rows), np.zeros(seconds.size, np.intp)))
        longer.stamps[n_rows:] = seconds
        longer.values[n_rows:] = values
        if longer.blanks is not None:
            longer.blanks[n_rows:] = False
        return longer.in_order()

    def take(self, steps: NDArray[np.intp]) -> "Record":
        """These steps of a station's record."""
        seconds, blanks = (None if a is None else a[steps] for a in (self.seconds, self.blanks))
        return replace(
            self,
            values=self.values[steps],
            seconds=cast(Any, seconds),
            blanks=cast(Any, blanks),
            line_of=lambda step: self.place(steps[step]),
        )

    def place(self, step: int) -> str:
        return self.line_of(step) if self.line_of else self.name


class Series(NamedTuple):
    """Values in mm, with a stamp for each step in order of time."""

    values: Values
    seconds: Seconds
    axis: int = 0

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    def take(self, steps: NDArray[np.intp]) -> "Series":
        """These steps, by a plain slice where that will do."""
        is_run = steps.size > 0 and (np.diff(steps) == 1).all()
        if is_run and steps.size == self.seconds.size:
            return self
        index = slice(steps[0], steps[-1] + 1) if is_run else steps
        values = self.values[(slice(None),) * self.axis + (index,)]
        return Series(values, self.seconds[steps], self.axis)

    def replacing(self, steps: NDArray[np.bool_], value: float) -> "Series":
        """The same, with `value` at these steps."""
        if not steps.any():
            return self
        mask = steps.reshape(-1, *[1] * (self.values.ndim - self.axis - 1))
        return self._replace(values=np.where(mask, self.values.dtype.type(value), self.values))

    def at(self, seconds: Seconds, absent: float = np.nan) -> "Series":
        """The series at these sorted stamps, with `absent` at those that it lacks."""
        nearest = np.minimum(np.searchsorted(self.seconds, seconds), self.seconds.size - 1)
        lacking = self.seconds[nearest] != seconds
        return self.take(nearest).replacing(lacking, absent)._replace(seconds=seconds)
