"""What `covariate=` means for one record: a value for each of its years, checked."""

import hashlib
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.quality.covariate_gaps import taken_for_gaps, without_codes, without_wild_years
from gpdgrid.sampling.calendar import Timeline, read_timeline
from gpdgrid.sampling.yearly_weights import require_dates, uncovered_error, yearly_weights

YEAR = "covariate_year"

# A stamp is essential to a year if it has over this share of the year's largest weight.
_ESSENTIAL_WEIGHT = 1 / 8
# A standard deviation under this share of the mean, or under this size, may be rounding error.
_LEAST_RELATIVE_SPREAD = 1e-5
_LEAST_SPREAD = 1e-10
# No single year may hold this share of the covariate's variance.
_MOST_VARIANCE_IN_ONE_YEAR = 0.8


class Covariate(NamedTuple):
    """The covariate as batches use it: in standard deviations, so that its own units cancel."""

    years: Integers  # (step,): the year of each step in season, counted from 0
    mean: float  # over sites and years
    unit: float  # the standard deviation between years
    shared: Floats | None  # (year,); None where sites have series of their own

    @property
    def n_years(self) -> int:
        return int(self.years[-1]) + 1

    def standardised(self, own: Floats | None, n_sites: int) -> Floats:
        """(site, year), from the shared series or else from the sites' `own`, of that shape."""
        if self.shared is None:
            values = np.asarray(own, float)
        else:
            values = np.tile(self.shared, (n_sites, 1)).astype(float)
        return (values - self.mean) / self.unit


def by_year(data: xr.DataArray, options: Options) -> xr.DataArray:
    """The covariate along any of the data's sites and then `covariate_year`, as results keep it.

    Its attribute `years` says whether those are "calendar" years or the record's "season" years.
    """
    timeline = read_timeline(data, options)
    dates = _season_dates(data, options, timeline)
    if isinstance(options.covariate, xr.DataArray):
        given = options.covariate
    else:
        given = _calendar_years(dates)
    time_dim = _time_dim(given, options.dim)
    at_sites = _at_sites(given, data, time_dim, options.dim)

    if time_dim == YEAR:
        # This is the covariate of an earlier result, which is by year already.
        kind_of_years = given.attrs["years"]
        yearly = at_sites
    else:
        at_sites = without_codes(at_sites, time_dim)
        n_steps = data.sizes[options.dim]
        kind_of_years, labels, weights = yearly_weights(
            at_sites[time_dim], dates, timeline, n_steps
        )
        yearly = _weighted_sums(at_sites, time_dim, weights)
        yearly = yearly.assign_coords({YEAR: labels}).assign_attrs(at_sites.attrs)
        yearly = without_wild_years(yearly.compute(), YEAR)
    codes = taken_for_gaps(yearly)

    site_dims = set(yearly.dims) - {YEAR}
    yearly = yearly.reset_coords(drop=True)
    yearly = yearly.drop_vars(site_dims, errors="ignore")
    yearly = yearly.astype(float).transpose(..., YEAR).compute()
    yearly = yearly.rename(options.covariate_name)
    yearly.attrs = {"long_name": yearly.name, "years": kind_of_years}
    if given.attrs.get("units"):
        yearly.attrs["units"] = given.attrs["units"]
    _check_usable(yearly, codes)
    return yearly


def plan_covariate(
    yearly: xr.DataArray, data: xr.DataArray, timeline: Timeline, options: Options
) -> Covariate:
    """Match the result of `by_year` to the steps of `data`, and find its mean and spread."""
    year_of_step = timeline.years
    if yearly.attrs["years"] == "calendar":
        dates = _season_dates(data, options, timeline)
        dates = require_dates(dates, "A yearly covariate")
        _, year_of_step = np.unique(dates.year, return_inverse=True)
    n_years = year_of_step[-1] + 1
    if n_years != yearly.sizes[YEAR]:
        raise InputError("These data do not span the years of that result; pass those it fitted.")

    series = yearly.values.reshape(-1, n_years)  # (site, year)
    usable = series[_varies(series)]
    variance_between_years = np.nanvar(usable, axis=1).mean()
    return Covariate(
        years=year_of_step,
        mean=float(np.nanmean(usable)),
        unit=float(np.sqrt(variance_between_years)),
        shared=series[0] if yearly.ndim == 1 else None,
    )


def fingerprint(yearly: xr.DataArray) -> str:
    """A name and a hash, which tell a stored job whether it is given the same values again."""
    digest = hashlib.sha256(yearly.values.tobytes()).hexdigest()
    return f"{yearly.name} #{digest[:12]}"


def _season_dates(data: xr.DataArray, options: Options, timeline: Timeline) -> Any:
    """The dates of the steps in season, or None for data without dates."""
    index = data.indexes.get(options.dim)
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        return index[timeline.steps]
    return None


def _calendar_years(dates: Any) -> xr.DataArray:
    """The covariate that `covariate="year"` stands for."""
    dates = require_dates(dates, 'covariate="year"')
    years = np.unique(dates.year)
    return xr.DataArray(
        years.astype(float),
        coords={"year": years},
        name="year",
        attrs={"units": "year"},
    )


def _time_dim(given: xr.DataArray, data_time_dim: str) -> str:
    """The dimension along which the covariate changes with time."""
    candidates = (YEAR, "year", data_time_dim, "time")
    found = [dim for dim in candidates if dim in given.dims]
    is_numeric = given.dtype.kind in "fiub"
    if not (found and is_numeric):
        raise InputError(
            f"The covariate must be numbers along `year` or `{data_time_dim}`, but is "
            f"{given.dtype} along {given.dims}. Rename that dimension."
        )
    return found[0]


def _at_sites(
    given: xr.DataArray, data: xr.DataArray, time_dim: str, data_time_dim: str
) -> xr.DataArray:
    """The covariate at the data's sites, in their order. It may lack any of their dimensions."""
    other_dims = [dim for dim in given.dims if dim != time_dim]
    for dim in other_dims:
        if dim not in data.dims and given.sizes[dim] < 2:
            given = given.squeeze(dim)
        elif dim not in data.dims or dim == data_time_dim:
            raise InputError(f"The covariate has a dimension {dim!r} that no site has. Select one.")
        else:
            given = _match_sites(given, data, dim)
    return given


def _match_sites(given: xr.DataArray, data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Match one dimension by its labels where both have them, and otherwise by position."""
    if dim not in given.indexes or dim not in data.indexes:
        if given.sizes[dim] != data.sizes[dim]:
            raise InputError(f"The covariate and the data differ in the length of {dim!r}.")
        return given
    sites = data[dim]
    is_covered = sites.isin(given[dim].values)
    if not (given.indexes[dim].is_unique and is_covered.all()):
        raise InputError(
            f"The covariate's {dim!r} does not cover the data's, once each. Select or "
            "interpolate it to their sites."
        )
    return given.sel({dim: sites.values})


def _weighted_sums(given: xr.DataArray, time_dim: str, weights: Floats) -> xr.DataArray:
    """Apply weights of shape (year, stamp) along `time_dim`.

    A year is NaN if one of its essential stamps is missing. Other stamps enter it only through
    the annual cycle, and where they are missing the series' mean stands in.
    """
    used_stamps = np.flatnonzero(weights.any(axis=0))
    matrix = xr.DataArray(weights[:, used_stamps], dims=(YEAR, time_dim))
    values = given.isel({time_dim: used_stamps}).astype(float)
    values = values.drop_vars(time_dim, errors="ignore")

    is_known = np.isfinite(values)
    series_mean = values.where(is_known).mean(time_dim)
    filled = values.where(is_known, series_mean)
    sums = xr.dot(filled, matrix, dim=time_dim)

    is_essential = matrix > _ESSENTIAL_WEIGHT * matrix.max(time_dim)
    n_essential_missing = xr.dot(1.0 - is_known, is_essential.astype(float), dim=time_dim)
    return sums.where(n_essential_missing == 0)


def _varies(series: Floats) -> Flags:
    """Whether each row of (site, year) varies by more than rounding error, or one odd year."""
    is_known = np.isfinite(series)
    n_known = np.maximum(is_known.sum(axis=1), 1)
    mean = np.where(is_known, series, 0).sum(axis=1) / n_known
    deviations = np.where(is_known, series - mean[:, np.newaxis], 0)
    squares = deviations**2

    spread = np.sqrt(squares.mean(axis=1))
    rounding_error = np.maximum(_LEAST_RELATIVE_SPREAD * np.abs(mean), _LEAST_SPREAD)
    most_in_one_year = _MOST_VARIANCE_IN_ONE_YEAR * squares.sum(axis=1)
    is_spread_over_years = squares.max(axis=1) < most_in_one_year
    return (spread > rounding_error) & is_spread_over_years


def _check_usable(yearly: xr.DataArray, codes: list[str]) -> None:
    """Refuse a covariate that lacks a year at every site, or that varies at none.

    `codes` are numbers in it that were taken for gaps.
    """
    years = yearly[YEAR].values
    series = yearly.values.reshape(-1, years.size)  # (site, year)
    is_lacking = np.isnan(series).all(axis=0)
    if is_lacking.any():
        raise uncovered_error([str(year) for year in years[is_lacking]], codes)
    if _varies(series).any():
        return

    deviations = np.abs(series - np.nanmedian(series))
    site, year = np.unravel_index(np.nanargmax(deviations), series.shape)
    raise InputError(
        f"The covariate hardly varies from year to year (it is {np.nanmin(series):.6g} to "
        f"{np.nanmax(series):.6g}), or in one year only, so it can show no trend. Check its "
        f"{series[site, year]:.6g} in {years[year]}, or give another covariate or a longer record."
    )
