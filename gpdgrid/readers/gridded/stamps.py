"""A Dataset's time axis: a variable of stamps, or one date in its attributes or its name."""

import datetime as dt
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import cf_xarray  # noqa: F401  (registers the `.cf` accessor)
import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.time_axis import STANDARD, Seconds, decode_time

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
    dims, time = dataset[variable].dims, find_time(dataset, variable)
    if time is None:
        lone = "time" not in dims or dataset.sizes["time"] == 1
        date = _single_date({**dataset.attrs, **dataset[variable].attrs}, where) if lone else None
        if date is None and "time" not in dims:
            raise InputError(
                f"{where}: {variable!r} has no time axis among its dimensions "
                f"({names.listing(dims)}), nor is there one date, such as 20010131, in the file's "
                "name or attributes."
            )
        return Stamps("time" if "time" in dims else None, None, date)
    stamps = dataset.variables[time]
    seconds, calendar = decode_time(np.atleast_1d(stamps.values), stamps.attrs, where)
    edges, bounds = dataset.variables.get(stamps.attrs.get("bounds")), None
    if edges is not None and edges.size == 2 * seconds.size:
        pairs = edges.transpose(*stamps.dims, ...).values.reshape(-1, 2)
        bounds, _ = decode_time(pairs, stamps.attrs | edges.attrs, where)
        # The bounds of running totals share their start, and so cannot stand for steps.
        apart = np.unique(bounds[:, 0]).size == np.unique(seconds).size
        bounds = bounds if apart and (bounds[:, 1] > bounds[:, 0]).all() else None
    return Stamps(stamps.dims[0] if stamps.ndim else None, time, seconds, bounds, calendar)


def find_time(dataset: xr.Dataset, variable: Hashable) -> Hashable | None:
    """The variable that holds the stamps."""
    dims = dataset[variable].dims
    marked = {*dataset.cf.axes.get("T", ()), *dataset.cf.coordinates.get("time", ())}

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
        and (values.ndim < 2 or name in ("valid_time", "time"))
    }
    best = max(ranks, key=ranks.__getitem__, default=None)
    usable = best is not None and ranks[best] and (dataset[best].ndim or "time" not in dims)
    return best if usable else None


def _single_date(attributes: Mapping[Any, Any], where: str) -> Seconds | None:
    texts = [str(attributes[key]) for key in _DATE_ATTRIBUTES if key in attributes]
    texts += re.findall(r"StartGranuleDateTime=([^;]+)", str(attributes.get("FileHeader", "")))
    if "BeginDate" in attributes and "BeginTime" in attributes:
        texts.insert(0, f"{attributes['BeginDate']}T{attributes['BeginTime']}")
    stated, named = next(filter(None, map(date_in, texts)), None), date_in(where.split("/")[-1])
    # Files cut from a longer one keep its attributes, and then only their names tell.
    agree = stated is not None and named is not None and abs(stated - named) <= dt.timedelta(1)
    date = stated if agree or named is None else named
    return None if date is None else np.array([date], "M8[s]").astype(np.int64)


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
