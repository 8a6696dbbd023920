"""Return levels between stations, and in a grid's rejected cells."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.interpolation.drift import Drift, DriftTerms, drift_terms
from gpdgrid.interpolation.inherited_cautions import with_cautions_of_sites
from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import KrigedLevels, MapKriger, Trends
from gpdgrid.interpolation.masks import default_reach
from gpdgrid.interpolation.observations import FEWEST_SITES, are_enough_sites
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.site_errors import SiteErrors, periods_without_error
from gpdgrid.interpolation.surface_dataset import (
    SMOOTHED,
    filled_result,
    surface_dataset,
    with_trends,
)
from gpdgrid.interpolation.targets import Request, Targets, choose_targets
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.comparison import as_levels, as_ratios
from gpdgrid.results.consistency import noting_inconsistency
from gpdgrid.results.duration_order import hold_in_order
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import pick_variable
from gpdgrid.results.selection import cut_result, with_period_axis
from gpdgrid.results.variables import TRENDS

NO_PLACE_REACHED = "No place got a level"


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
    request = Request.of(
        like=like,
        spacing=spacing,
        drift=drift,
        climatology=climatology,
        region=region,
        max_distance=max_distance,
        land_only=land_only,
    )
    levels = noting_inconsistency(load_levels(result))
    return as_ratios(krige(levels, request, validate=True))


def load_levels(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The result in memory, with its positions, a `return_period` axis, and ratios as levels."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="return_level")
    if "return_period" not in pick_variable(result).coords:
        raise InputError("The levels have no `return_period` coordinate. Pass a result of `fit`.")
    if ResultInfo.of(result).is_filled:
        raise InputError("This result is filled already. Interpolate the fit that it came from.")
    return with_period_axis(with_coordinates(as_levels(result))).compute()


def krige(result: xr.Dataset, request: Request, validate: bool) -> xr.Dataset:
    """The surface of a result from `load_levels`.

    `validate` leaves each site out in turn, which is slow in a small network.
    """
    info = ResultInfo.of(result)
    sites = Places.of(result)
    layout = Layout(result["return_level"], sites)
    levels = layout.by_map(result["return_level"])
    errors = SiteErrors.of_levels(result, info, layout)

    # Choose the sites and the places.
    site_points = sites.points()
    is_usable = _usable_sites(levels, site_points)
    reach = request.max_distance or default_reach(site_points[is_usable])
    targets = choose_targets(request, layout, is_usable, reach)
    if sites.is_grid and not targets.places.is_grid:
        warnings.warn(SMOOTHED, stacklevel=3)
    drift = drift_terms(request.drift, sites, is_usable, targets.places, targets.uncut_places)
    kriger = _kriger_where_drift_is_known(site_points, is_usable, targets, drift, reach)

    # Krige each map. On such small matrices, threads mostly wait for each other.
    with threadpool_limits(1, "blas"):
        kriged = kriger.krige_levels(levels, errors, validate)
    kriged.log_error[:, periods_without_error(result, info).values] = np.nan
    _check_outcome(kriged, len(drift.names), request)
    _sort_by_period(kriged.level, result["return_period"].values)
    if info.has_durations and "duration" in layout.member_sizes:
        _hold_durations_in_order(kriged.level, layout)

    # Label the maps.
    settings = {"max_distance": reach, "drift": drift.names, "n_sites": int(kriger.is_used.sum())}
    if sites.is_grid and not request.fills_gaps:
        settings["smooths_a_grid"] = True
    surface = surface_dataset(kriged, info, layout, targets.places, settings)
    if info.has_trend and set(TRENDS) <= set(result.data_vars):
        site_trends = Trends(*[layout.by_member(result[name]) for name in TRENDS])
        surface = with_trends(surface, kriger.krige_trends(site_trends), layout, targets.places)
    if request.fills_gaps:
        surface = filled_result(result, info, surface)
    return cut_result(with_cautions_of_sites(surface, result), request.region)


def _usable_sites(levels: Floats, points: Floats) -> Flags:
    """The sites with a position and any level. `levels` are (member, return period, site)."""
    if (levels <= 0).any():
        raise InputError(
            f"A return level is {np.nanmin(levels):g}, but interpolation works on logarithms. "
            "Fit the data on a scale whose zero is absolute, or drop that site."
        )
    is_fitted = np.isfinite(levels).any(axis=(0, 1))
    is_placed = _is_complete(points)
    n_unplaced = np.count_nonzero(is_fitted & ~is_placed)
    if n_unplaced:
        message = f"{n_unplaced} sites have no latitude or longitude and are left out."
        warnings.warn(message, stacklevel=4)
    is_usable = is_fitted & is_placed
    if not are_enough_sites(points[is_usable], n_drift_terms=0):
        raise InputError(
            f"Interpolation needs levels at {FEWEST_SITES} or more different places, and "
            f"{is_usable.sum()} sites have levels and a position. Add stations, or export a table "
            "(.csv)."
        )
    return is_usable


def _kriger_where_drift_is_known(
    site_points: Floats, is_usable: Flags, targets: Targets, drift: DriftTerms, reach: float
) -> MapKriger:
    place_points = targets.places.points()
    is_used = is_usable & _is_complete(drift.at_sites)
    is_wanted = targets.is_wanted & _is_complete(drift.at_places) & _is_complete(place_points)
    return MapKriger(
        site_points=site_points,
        place_points=place_points,
        is_used=is_used,
        is_wanted=is_wanted,
        drift=drift.standardised(is_used),
        reach=reach,
    )


def _is_complete(rows: Floats) -> Flags:
    return np.asarray(np.isfinite(rows).all(axis=1))


def _check_outcome(kriged: KrigedLevels, n_drift_terms: int, request: Request) -> None:
    needed = f"levels at {FEWEST_SITES + n_drift_terms} or more different places"
    if not kriged.variograms:
        raise InputError(f"Interpolation needs {needed}. Add stations, or leave the drift out.")
    n_members, n_periods, _ = kriged.level.shape
    n_empty = n_members * n_periods - len(kriged.variograms)
    if n_empty:
        warnings.warn(f"{n_empty} maps are empty: each needs {needed}.", stacklevel=4)
    if not request.fills_gaps and np.isnan(kriged.level).all():
        warnings.warn(
            f"{NO_PLACE_REACHED}: all are at sea, lack the drift, or are far from every station. "
            "Check their coordinates, or see `max_distance` and `land_only`.",
            stacklevel=4,
        )


def _sort_by_period(level: Floats, periods: Floats) -> None:
    """Make `level`, (member, return period, place), rise with the period, in place.

    Each period is kriged alone, so their maps can cross. Sorting can only bring them nearer to a
    truth that rises. It goes by pairs, so that missing levels stay where they are.
    """
    rising = np.argsort(periods)
    for position, longer_period in enumerate(rising):
        for shorter_period in rising[:position]:
            shorter = level[:, shorter_period]
            longer = level[:, longer_period]
            is_crossed = shorter > longer
            shorter[is_crossed], longer[is_crossed] = longer[is_crossed], shorter[is_crossed]


def _hold_durations_in_order(level: Floats, layout: Layout) -> None:
    """Do so in place, for `level` of (member, return period, place)."""
    by_dimension = level.reshape(*layout.map_sizes.values(), level.shape[-1])
    duration_axis = list(layout.map_sizes).index("duration")
    durations_last = np.moveaxis(by_dimension, duration_axis, -1)
    durations_last[:] = hold_in_order(durations_last, layout.levels["duration"].values)
