"""Return levels between stations, and in a grid's rejected cells."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from gpdgrid.core.errors import InputError
from gpdgrid.estimators.across_durations import in_order
from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.geo.regions import Outline
from gpdgrid.interpolation.drift import Drift, as_list, drift_terms, open_climatology
from gpdgrid.interpolation.layers import Job, enough
from gpdgrid.interpolation.places import (
    Places,
    at_sea,
    default_reach,
    open_like,
    regular_grid,
)
from gpdgrid.interpolation.surface_dataset import (
    SMOOTHED,
    STATISTICS,
    filled_result,
    surface_dataset,
    with_trends,
)
from gpdgrid.interpolation.uncertainty import errs_alike, lacks_error, log_variance, shared_variance
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.captions import flag_meanings, has_durations, has_trend, pick_variable
from gpdgrid.results.comparison import as_levels, as_ratios, is_comparison
from gpdgrid.results.selection import cut_result, with_period_axis
from gpdgrid.results.variables import TRENDS


def interpolate(
    result: xr.Dataset | xr.DataArray,
    *,
    like: Any = None,
    spacing: float | None = None,
    drift: Drift = None,
    climatology: Any = None,
    region: Any = None,
    max_distance: float | None = None,
    land_only: bool | None = None,
) -> xr.Dataset:
    """Krige return levels onto a grid or points, or fill a grid's `all_rejected` cells.

    Log levels are kriged on the sphere, one map at a time, with a fitted exponential
    variogram. Each site counts according to its own uncertainty, so the surface need not pass
    through it, and a grid's levels come out smoothed; `levels_at` gives a cell's own.
    With neither `like` nor `spacing`, the result's own `all_rejected` sites are
    filled and marked in `filled`, and all other sites are left as they are.

    Parameters
    ----------
    result
        From `fit`, with latitudes and longitudes. A lazy result is computed.
    like
        The grid or points to fill: an xarray object, a DataFrame or a dict with `lat` and `lon`
        (or a projected grid with its CRS), or the path of a NetCDF, Zarr, GeoTIFF or CSV file.
    spacing
        Instead of `like`: the cell size, in degrees, of a new grid around the sites.
    drift
        What log levels follow linearly, such as elevation: the name of a variable of `like`, a
        gridded DataArray, or a list of these. Sites use their own variable of that name, or else
        the grid's value. Places where it is missing get no level.
    climatology
        A grid of mean precipitation in any units, or its path, whose logarithm joins the drift. It
        is much the best guide in mountains. Without `like` or `spacing`, its cells are the places.
    region
        Keep only the places in this box or outline, as for `open_precipitation`. All sites count.
    max_distance
        Places farther than this from every site, in km, get no level. By default, twice the
        distance within which nine sites in ten have two neighbours, kept between 50 and 500.
    land_only
        Whether cells at sea get no level. By default they get none if the stations are on land.

    Returns
    -------
    xarray.Dataset
        `return_level`, its standard error `return_level_std`, and `return_level_lower` and `_upper`
        at the fit's confidence. Along `return_period`, the variogram, and the leave-one-out error
        of kriging and of inverse-distance weighting. After a fit with a covariate, `trend` and its
        bounds too.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> gauges = pr.stack(station=["lat", "lon"]).reset_index("station")
    >>> result = gpdgrid.fit(gauges, return_periods=[100])
    >>> at = gpdgrid.interpolate(result, like={"lat": [44.0], "lon": [-121.0]}).squeeze()
    >>> bool(at.return_level_lower < at.return_level < at.return_level_upper)
    True
    """
    options = {name: value for name, value in locals().items() if name != "result"}
    if isinstance(result, xr.Dataset) and is_comparison(result):
        return as_ratios(krige(as_levels(result), **options))
    return krige(result, **options)


def krige(
    result: xr.Dataset | xr.DataArray,
    *,
    like: Any = None,
    spacing: float | None = None,
    drift: Drift = None,
    climatology: Any = None,
    region: Any = None,
    max_distance: float | None = None,
    land_only: bool | None = None,
    validate: bool = True,
) -> xr.Dataset:
    """`interpolate`, which can do without leaving sites out; in a small network that is slow."""
    if like is not None and spacing is not None:
        raise InputError("Give `like` or `spacing`, not both.")
    if max_distance is not None and not max_distance > 0:
        raise InputError(f"`max_distance` is {max_distance}. Give a positive distance in km.")
    if climatology is not None:
        drift = [*as_list(drift), climatology := open_climatology(climatology)]
        like = climatology if like is None and spacing is None else like
    result = _prepare(result)
    sites = Places.of(result)
    others = [dim for dim in result.return_level.dims if dim not in ("return_period", *sites.sizes)]

    def table(array: xr.DataArray) -> NDArray[Any]:
        """As (member, return period, site)."""
        ordered = array.broadcast_like(result.return_level)
        values = ordered.transpose(*others, "return_period", *sites.sizes).values
        return values.reshape(-1, result.sizes["return_period"], sites.lat.size)

    levels, variances = table(result.return_level), table(log_variance(result))
    shared = np.minimum(table(shared_variance(result)), variances)
    points = to_cartesian(sites.lat, sites.lon)
    used = _usable_sites(levels, points)
    reach = default_reach(points[used]) if max_distance is None else max_distance
    filling = like is None and spacing is None
    if filling:
        places = whole = sites
        wanted = table(_rejected(result, sites))[:, 0]
    else:
        whole = _places(sites, used, like, spacing, reach)
        places = whole if region is None else Places.of(Outline.of(region).cut(whole.data))
        wanted = np.tile(_open_places(sites, used, places, land_only), (len(levels), 1))
    if sites.is_grid and not places.is_grid:
        warnings.warn(SMOOTHED, stacklevel=3)
    terms = drift_terms(drift, sites, places, whole, used)
    used &= np.isfinite(terms.at_sites).all(axis=1)
    place_points = to_cartesian(places.lat, places.lon)
    wanted = wanted & np.isfinite(np.hstack([terms.at_places, place_points])).all(axis=1)
    job = Job(points, place_points, terms.standardised(used), reach, validate, errs_alike(result))
    drift_names = terms.names

    shape = (*levels.shape[:2], places.lat.size)
    level, spread = np.full(shape, np.nan, np.float32), np.full(shape, np.nan, np.float32)
    statistics = np.full((*shape[:2], len(STATISTICS)), np.nan)
    with threadpool_limits(1, "blas"):  # on small matrices, threads mostly wait for each other
        for layer in np.ndindex(shape[:2]):
            known = used & np.isfinite(levels[layer])
            if enough(points[known], len(drift_names)):
                at, level_at, spread_at, statistics[layer] = job.krige(
                    levels[layer],
                    variances[layer],
                    known,
                    wanted[layer[0]],
                    sites.is_grid,
                    shared[layer],
                )
                level[layer][at], spread[layer][at] = level_at, spread_at
    spread[:, lacks_error(result).values] = np.nan
    _check_outcome(statistics, level, len(drift_names), filling)
    for member in level:
        _rearrange(member, result.return_period.values)
    if has_durations(result) and "duration" in others:
        by_layer = level.reshape(*(result.sizes[dim] for dim in others), *level.shape[1:])
        by_duration = np.moveaxis(by_layer, others.index("duration"), -1)
        by_duration[:] = in_order(by_duration, result["duration"].values)
    settings = {"max_distance": reach, "drift": drift_names, "n_sites": int(used.sum())}
    settings |= {"smooths_a_grid": True} if sites.is_grid and not filling else {}
    surface = surface_dataset(result, places, others, level, spread, statistics, settings)
    if has_trend(result) and set(TRENDS) <= set(result.data_vars):
        trend, lower, upper = (table(result[name])[:, 0] for name in TRENDS)
        trends = job.krige_trends(trend, lower, upper, used, wanted)
        surface = with_trends(surface, result, places, others, trends)
    surface = filled_result(result, surface) if filling else surface
    return surface if region is None else cut_result(surface, region)


def _prepare(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="return_level")
    if "return_period" not in pick_variable(result).coords:
        raise InputError("The levels have no `return_period` coordinate. Pass a result of `fit`.")
    if "filled" in result:
        raise InputError("This result is filled already. Interpolate the fit that it came from.")
    return with_period_axis(with_coordinates(result)).compute()


def _usable_sites(levels: Floats, points: Floats) -> Flags:
    if (levels <= 0).any():
        raise InputError(
            f"A return level is {np.nanmin(levels):g}, but interpolation works on logarithms. "
            "Fit the data on a scale whose zero is absolute, or drop that site."
        )
    fitted, placed = np.isfinite(levels).any(axis=(0, 1)), np.isfinite(points).all(axis=1)
    if lost := int((fitted & ~placed).sum()):
        warnings.warn(f"{lost} sites have no latitude or longitude and are left out.", stacklevel=3)
    usable = np.asarray(fitted & placed)
    if not enough(points[usable], 0):
        raise InputError(
            f"Interpolation needs levels at 3 or more different places, and {usable.sum()} "
            "sites have levels and a position. Add stations, or export a table (.csv)."
        )
    return usable


def _rejected(result: xr.Dataset, sites: Places) -> xr.DataArray:
    if "status" not in result or not sites.is_grid:
        raise InputError(
            "Say where to interpolate: `spacing` (--spacing) in degrees, or `like` (--like). "
            "Only a fitted grid can be filled in place."
        )
    codes = [code for code, word in flag_meanings(result.status).items() if word == "all_rejected"]
    return result.status.isin(codes or [4])


def _places(sites: Places, used: Flags, like: Any, spacing: float | None, reach: float) -> Places:
    if spacing is None:
        return Places.of(open_like(like))
    margin = 0 if sites.is_grid else min(reach, 100)
    return Places.of(regular_grid(sites.lat[used], sites.lon[used], spacing, margin))


def _open_places(sites: Places, used: Flags, places: Places, land_only: bool | None) -> Flags:
    """The places that are not at sea, by either grid's account or by the coastline."""
    closed = places.without_data()
    if sites.is_grid:  # a fitted grid knows its own coast, and may rightly cover the sea
        empty = xr.DataArray(
            sites.without_data().reshape(*sites.sizes.values()),
            sites.coordinates(),
            list(sites.sizes),
        )
        closed, land_only = closed | (places.sample(empty, outside=1) > 0), bool(land_only)
    return ~(closed | at_sea(places, sites.lat[used], sites.lon[used], land_only))


def _check_outcome(statistics: Floats, level: Floats, n_drift: int, filling: bool) -> None:
    skipped = np.isnan(statistics[..., -1])
    needed = f"levels at {3 + n_drift} or more different places"
    if skipped.all():
        raise InputError(f"Interpolation needs {needed}. Add stations, or leave the drift out.")
    if skipped.any():
        warnings.warn(f"{skipped.sum()} maps are empty: each needs {needed}.", stacklevel=3)
    if not filling and np.isnan(level).all():
        warnings.warn(
            "No place got a level: all are at sea, lack the drift, or are far from every station. "
            "Check their coordinates, or see `max_distance` and `land_only`.",
            stacklevel=3,
        )


def _rearrange(level: Floats, periods: Floats) -> None:
    """Sort each place's levels by period, which can only bring them nearer to a rising truth."""
    order = np.argsort(periods)
    for later in range(1, len(order)):
        for earlier in range(later):  # pairwise, so that missing periods stay where they are
            first, second = level[order[earlier]], level[order[later]]
            crossed = first > second
            first[crossed], second[crossed] = second[crossed], first[crossed]
