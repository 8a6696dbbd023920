"""What `covariate=` means for one record: a value for each of its years, checked."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.sampling.calendar import Timeline, read_timeline

YEAR = "covariate_year"
_LONGEST_MONTH = 31.5  # days
_MOST_IN_ONE_YEAR = 0.8  # of the covariate's variance


class Covariate(NamedTuple):
    """The covariate as batches use it."""

    years: Integers  # of each step in season, counted from 0
    mean: float
    unit: float  # its standard deviation; batches count in these, so that its own units cancel
    shared: Floats | None  # by year, unless sites have series of their own

    def standardised(self, own: Floats | None, n_sites: int) -> Floats:
        """By site and year."""
        values = own if self.shared is None else np.tile(self.shared, (n_sites, 1))
        return (np.asarray(values, float) - self.mean) / self.unit


def by_year(data: xr.DataArray, options: Options) -> xr.DataArray:
    """The covariate along `covariate_year` and any of the data's sites, as results keep it."""
    given, timeline = options.covariate, read_timeline(data, options)
    dates = _dates(data, options, timeline)
    if isinstance(given, str):
        years = np.unique(_require(dates, 'covariate="year"').year)
        given = xr.DataArray(years * 1.0, {"year": years}, name="year", attrs={"units": "year"})
    along = [dim for dim in (YEAR, "year", options.dim, "time") if dim in given.dims]
    if not along or given.dtype.kind not in "fiub":
        raise InputError(
            f"The covariate must be numbers along `year` or `{options.dim}`, but is {given.dtype} "
            f"along {given.dims}. Rename that dimension."
        )
    given = _at_sites(given.drop_attrs(deep=False), data, along[0], options.dim)
    if along[0] == YEAR:
        kind, yearly = options.covariate.attrs["years"], given
    else:
        kind, labels, weights = _weights(given[along[0]], dates, timeline, data.sizes[options.dim])
        used = np.flatnonzero(weights.any(axis=0))
        yearly = _combine(given.isel({along[0]: used}), along[0], weights[:, used])
        yearly = yearly.assign_coords({YEAR: labels})
    units = "year" if isinstance(options.covariate, str) else options.covariate.attrs.get("units")
    yearly = yearly.reset_coords(drop=True).drop_vars(set(yearly.dims) - {YEAR}, errors="ignore")
    yearly = yearly.astype(float).transpose(..., YEAR).compute().rename(options.covariate_name)
    yearly.attrs = {"long_name": yearly.name, "years": kind, **({"units": units} if units else {})}
    _check(yearly)
    return yearly


def plan_covariate(
    yearly: xr.DataArray, data: xr.DataArray, timeline: Timeline, options: Options
) -> Covariate:
    years = timeline.years
    if yearly.attrs["years"] == "calendar":
        dates = _require(_dates(data, options, timeline), "A yearly covariate")
        years = np.unique(dates.year, return_inverse=True)[1]
    if years[-1] + 1 != yearly.sizes[YEAR]:
        raise InputError("These data do not span the years of that result; pass those it fitted.")
    series = yearly.values.reshape(-1, years[-1] + 1)
    usable = series[_varies(series)]
    unit = float(np.sqrt(np.nanvar(usable, axis=1).mean()))
    return Covariate(
        years, float(np.nanmean(usable)), unit, series[0] if yearly.ndim == 1 else None
    )


def fingerprint(yearly: xr.DataArray) -> str:
    """Tells a stored job whether it is given the same values again."""
    return f"{yearly.name} #{hashlib.sha256(yearly.values.tobytes()).hexdigest()[:12]}"


def _dates(data: xr.DataArray, options: Options, timeline: Timeline) -> Any:
    index = data.indexes.get(options.dim)
    return index[timeline.steps] if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex) else None


def _require(dates: Any, what: str) -> Any:
    if dates is None:
        raise InputError(
            f"{what} needs data with dates. Give them dates, or give a covariate with a value for "
            "each of their steps."
        )
    return dates


def _at_sites(given: xr.DataArray, data: xr.DataArray, along: Any, dim: str) -> xr.DataArray:
    given = given.squeeze(
        [d for d in given.dims if d not in (along, *data.dims) and given[d].size < 2]
    )
    for name in (d for d in given.dims if d != along):
        if name not in data.dims or name == dim:
            raise InputError(
                f"The covariate has a dimension {name!r} that no site has. Select one."
            )
        if name in given.indexes and name in data.indexes:
            if not given.indexes[name].is_unique or not data[name].isin(given[name].values).all():
                raise InputError(
                    f"The covariate's {name!r} does not cover the data's, once each. Select or "
                    "interpolate it to their sites."
                )
            given = given.sel({name: data[name].values})
        elif given.sizes[name] != data.sizes[name]:
            raise InputError(f"The covariate and the data differ in the length of {name!r}.")
    return given


def _weights(
    stamps: xr.DataArray, dates: Any, timeline: Timeline, n_steps: int
) -> tuple[str, Integers, Floats]:
    """The kind of years, their labels, and the weight of each stamp in each of them."""
    index = stamps.to_index()
    if not index.is_unique:
        raise InputError(f"The covariate has {index[index.duplicated()][0]} twice. Keep one.")
    if not isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        if stamps.name == "year" and index.dtype.kind in "fiu" and "year" in stamps.coords:
            years = np.unique(_require(dates, "A covariate along `year`").year)
            return "calendar", years, _means(np.floor(index.to_numpy()), years, str)
        if stamps.size != n_steps:
            raise InputError(
                f"The covariate's {stamps.name!r} holds no dates or years, and is not as long as "
                "the data. Give it dates, or a coordinate `year`."
            )
        years = np.full(n_steps, -1)
        years[timeline.steps] = timeline.years
        count = np.arange(timeline.years[-1] + 1)
        labels = count + 1 if dates is None else _season_labels(dates, timeline)
        return "season", labels, _means(years, count, str)
    dates, waits = _require(dates, "A covariate with dates"), np.diff(index.sort_values())
    if not waits.size or pd.to_timedelta(waits).median() / pd.Timedelta("1D") > _LONGEST_MONTH:
        years = np.unique(dates.year)
        return "calendar", years, _means(np.asarray(index.year), years, str)
    own, theirs = (12 * np.asarray(d.year) + np.asarray(d.month) - 1 for d in (index, dates))
    months, firsts, steps = np.unique(theirs, return_index=True, return_counts=True)
    # A few days cannot stand for a month of which the record has much more.
    counts = (own == months[:, None]).sum(axis=1)
    thin = months[counts < 0.5 * np.median(counts) * steps / np.median(steps)]
    own = np.where(np.isin(own, thin), -1, own)
    monthly = _means(own, months, lambda m: f"{m // 12}-{m % 12 + 1:02}")
    # A level for each year and one for each month: a year that lacks its summer is not colder.
    years, of_year = timeline.years[firsts], np.unique(months % 12, return_inverse=True)[1]
    cycle = np.eye(of_year.max() + 1)[of_year]
    design = np.hstack([np.eye(years[-1] + 1)[years], cycle[:, 1:] - cycle[:, :1]])
    levels = np.linalg.pinv(design)[: years[-1] + 1]
    return "season", _season_labels(dates, timeline), levels @ monthly


def _season_labels(dates: Any, timeline: Timeline) -> Integers:
    """The calendar year in which each season starts, or would have."""
    firsts = np.asarray(dates.year)[np.flatnonzero(np.diff(timeline.years, prepend=-1))]
    count = np.arange(firsts.size)
    return np.minimum.accumulate((firsts - count)[::-1])[::-1] + count


def _means(keys: Any, wanted: Integers, spell: Any) -> Floats:
    weights = (keys == wanted[:, None]).astype(float)
    if (lacking := wanted[~weights.any(axis=1)]).size:
        raise _uncovered([spell(key) for key in lacking])
    return weights / weights.sum(axis=1, keepdims=True)


def _combine(given: xr.DataArray, along: Any, weights: Floats) -> xr.DataArray:
    """Weighted sums; NaN for a year with a missing value among those that weigh most in it."""
    matrix = xr.DataArray(weights, dims=(YEAR, along))
    given, own = (
        given.astype(float).drop_vars(along, errors="ignore"),
        matrix > matrix.max(along) / 8,
    )
    known = np.isfinite(given)
    sums = xr.dot(given.where(known, given.where(known).mean(along)), matrix, dim=along)
    return sums.where(xr.dot(1.0 - known, 1.0 * own, dim=along) == 0)


def _uncovered(lacking: list[str]) -> InputError:
    span = (
        lacking[0] if len(lacking) == 1 else f"{len(lacking)} times, {lacking[0]} to {lacking[-1]}"
    )
    return InputError(
        f"The covariate does not cover the record: it has no value for {span}. Extend it, or fit "
        "only the years that it covers."
    )


def _varies(series: Floats) -> Flags:
    """By row. A trend cannot be told from rounding error, or from one odd year."""
    known = np.isfinite(series)
    mean = np.where(known, series, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    squares = np.where(known, series - mean[:, None], 0) ** 2
    is_wide = np.sqrt(squares.mean(axis=1)) > np.maximum(1e-5 * np.abs(mean), 1e-10)
    return is_wide & (squares.max(axis=1) < _MOST_IN_ONE_YEAR * squares.sum(axis=1))


def _check(yearly: xr.DataArray) -> None:
    series = yearly.values.reshape(-1, yearly.sizes[YEAR])
    if (lacking := yearly[YEAR].values[np.isnan(series).all(axis=0)]).size:
        raise _uncovered(list(map(str, lacking)))
    if not _varies(series).any():
        raise InputError(
            f"The covariate hardly varies from year to year (it is {np.nanmin(series):.6g} to "
            f"{np.nanmax(series):.6g}, or differs in one year only), so it can show no trend. "
            "Give another, or a longer record."
        )
