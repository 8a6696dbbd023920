"""A Dataset's time axis: a variable of stamps, or one date in its attributes or its name."""

import datetime as dt
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.time_axis import STANDARD, Seconds, decode_time

# An attribute, and the value by which it marks a time coordinate.
_TIME_MARKS = {
    "standard_name": "time",  # CF
    "axis": "T",  # CF
    "long_name": "time",
    "_CoordinateAxisType": "Time",  # THREDDS
    "cartesian_axis": "T",
    "grads_dim": "t",  # GrADS
}
_DATE_ATTRIBUTES = (
    *("time_coverage_start", "BeginDate", "RangeBeginningDate", "start_date", "start_time", "date"),
)
_YEAR = r"(?<!\d)(?P<year>1[789]\d\d|2[012]\d\d)"
_DATE = re.compile(
    rf"{_YEAR}(?P<mark>[-._/]?)(?P<month>[01]\d)(?P=mark)(?P<day>[0-3]\d)"
    r"(?:(?:[-._ T]|-S)?(?P<hour>[012]\d)(?::?(?P<minute>[0-5]\d)(?::?[0-5]\d)?)?)?(?!\d)"
)
_DAY_OF_YEAR = re.compile(rf"{_YEAR}[-._]?(?P<day>[0-3]\d\d)(?!\d)")


class Stamps(NamedTuple):
    """`dim` is None where the variable is one step without an axis, and `seconds` without dates."""

    dim: Hashable | None
    name: Hashable | None
    seconds: Seconds | None
    bounds: Seconds | None = None
    calendar: str = STANDARD


def find_stamps(dataset: xr.Dataset, variable: Hashable, where: str) -> Stamps:
    """When each step of `variable` is. `where` names the file, and may hold its date."""
    name = find_time(dataset, variable)
    if name is None:
        return _without_time_variable(dataset, variable, where)
    time = dataset.variables[name]
    seconds, calendar = decode_time(np.atleast_1d(time.values), time.attrs, where)
    bounds = _step_bounds(dataset, time, seconds, where)
    dim = time.dims[0] if time.ndim else None
    return Stamps(dim, name, seconds, bounds, calendar)


def _without_time_variable(dataset: xr.Dataset, variable: Hashable, where: str) -> Stamps:
    dims = dataset[variable].dims
    attributes = {**dataset.attrs, **dataset[variable].attrs}
    if "time" in dims:
        is_one_step = dataset.sizes["time"] == 1
        date = _single_date(attributes, where) if is_one_step else None
        return Stamps("time", None, date)
    date = _single_date(attributes, where)
    if date is None:
        raise InputError(
            f"{where}: {variable!r} has no time axis among its dimensions "
            f"({names.listing(dims)}), nor is there one date, such as 20010131, in the file's "
            "name or attributes."
        )
    return Stamps(None, None, date)


def _step_bounds(
    dataset: xr.Dataset, time: xr.Variable, seconds: Seconds, where: str
) -> Seconds | None:
    """The start and end of each step, (step, 2), if the file has sound ones."""
    edges = dataset.variables.get(time.attrs.get("bounds"))
    if edges is None or edges.size != 2 * seconds.size:
        return None
    pairs = edges.transpose(*time.dims, ...).values.reshape(-1, 2)
    bounds, _ = decode_time(pairs, time.attrs | edges.attrs, where)
    starts, ends = bounds.T
    # The bounds of running totals share their start, and so cannot stand for steps.
    if np.unique(starts).size != np.unique(seconds).size:
        return None
    return bounds if (ends > starts).all() else None


def find_time(dataset: xr.Dataset, variable: Hashable) -> Hashable | None:
    """The variable that holds the stamps."""
    dims = dataset[variable].dims
    marked = marked_as_time(dataset)

    def rank(name: Hashable) -> tuple[bool, ...]:
        values = dataset.variables[name]
        named = bool(names.TIME.fullmatch(names.plain(name)))
        dated = values.dtype.kind == "M" or (values.dtype.kind in "SUO" and named)
        dated |= bool(re.search(" since |julian", str(values.attrs.get("units")).lower()))
        if not (dated or named or name in marked):
            return ()
        along = values.ndim > 0
        return (dated and along, along, name == "valid_time", name in marked, named, name in dims)

    ranks = {
        name: rank(name)
        for name, values in dataset.variables.items()
        if name != variable
        and set(values.dims) <= set(dims)
        and (
            values.ndim < 2 or name in ("valid_time", "time") or _is_time_of_stations(values, dims)
        )
    }
    best = max(ranks, key=ranks.__getitem__, default=None)
    usable = best is not None and ranks[best] and (dataset[best].ndim or "time" not in dims)
    return best if usable else None


def _is_time_of_stations(values: xr.Variable, dims: tuple[Hashable, ...]) -> bool:
    """Whether these are stamps for each station and observation, under a name of the file's own."""
    return len(dims) == 2 and values.attrs.get("standard_name") == "time"


def marked_as_time(dataset: xr.Dataset) -> set[Hashable]:
    """The coordinates whose attributes say that they are times.

    Where a Dataset lists its `coordinates`, any other but an axis needs the standard name.
    """
    listed = dataset.attrs.get("coordinates", dataset.encoding.get("coordinates"))
    marked = set()
    for name, coordinate in dataset.coords.items():
        marks = {key for key, value in _TIME_MARKS.items() if _has(coordinate, key, value)}
        is_listed = not listed or name in str(listed).split() or name in dataset.xindexes
        if "standard_name" in marks or (marks and is_listed):
            marked.add(name)
    return marked


def _has(coordinate: xr.DataArray, attribute: str, value: str) -> bool:
    found = coordinate.attrs.get(attribute)
    return isinstance(found, str) and found == value


def _single_date(attributes: Mapping[Any, Any], where: str) -> Seconds | None:
    """The date of a file with one step, from its attributes or its name."""
    date = _stated_date(attributes)
    named = date_in(where.split("/")[-1])
    # Files cut from a longer one keep its attributes, and then only their names tell.
    if named is not None and (date is None or abs(date - named) > dt.timedelta(days=1)):
        date = named
    if date is None:
        return None
    return np.array([date], "M8[s]").astype(np.int64)


def _stated_date(attributes: Mapping[Any, Any]) -> dt.datetime | None:
    texts = []
    if "BeginDate" in attributes and "BeginTime" in attributes:
        texts.append(f"{attributes['BeginDate']}T{attributes['BeginTime']}")
    texts += [str(attributes[key]) for key in _DATE_ATTRIBUTES if key in attributes]
    file_header = str(attributes.get("FileHeader", ""))
    texts += re.findall(r"StartGranuleDateTime=([^;]+)", file_header)
    for text in texts:
        date = date_in(text)
        if date is not None:
            return date
    return None


def date_in(text: str) -> dt.datetime | None:
    """The one date, perhaps with its hour, that a name such as rain.2001.01.31.tif holds."""
    found = set()
    for match in _DATE.finditer(text):
        with suppress(ValueError):
            parts = [int(match[key] or 0) for key in ("year", "month", "day", "hour", "minute")]
            found.add(dt.datetime(*parts))  # type: ignore[arg-type]
    if not found:
        for match in _DAY_OF_YEAR.finditer(text):
            with suppress(ValueError):
                found.add(dt.datetime.strptime(match["year"] + match["day"], "%Y%j"))
    is_one_step = found and max(found) - min(found) <= dt.timedelta(1)
    return min(found) if is_one_step else None
