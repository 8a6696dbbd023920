"""Return levels between stations, and in a grid's rejected cells."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.interpolation.curves import WholeCurves, with_trusted_curves
from gpdgrid.interpolation.drift import Drift, drift_terms
from gpdgrid.interpolation.drift_cautions import with_drift_cautions
from gpdgrid.interpolation.inherited_cautions import with_cautions_of_sites
from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import MapKriger
from gpdgrid.interpolation.masks import default_reach
from gpdgrid.interpolation.observations import FEWEST_SITES, are_enough_sites
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.quantities import EachPeriod, Levels, Quantities
from gpdgrid.interpolation.scores import score
from gpdgrid.interpolation.site_errors import has_known_errors
from gpdgrid.interpolation.surface_dataset import SMOOTHED, filled_result, surface_dataset
from gpdgrid.interpolation.surface_statistics import score_variables, variogram_variables
from gpdgrid.interpolation.targets import Request, choose_targets
from gpdgrid.interpolation.trend_maps import with_kriged_trends
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.captions import why_too_short
from gpdgrid.results.comparison import as_levels, as_ratios
from gpdgrid.results.consistency import noting_inconsistency
from gpdgrid.results.curve_bounds import errors_to_a_bound
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import pick_variable
from gpdgrid.results.selection import cut_result, select_periods, with_period_axis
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
    periods: float | Sequence[float] | None = None,
) -> xr.Dataset:
    """Krige return levels onto a grid or points, or fill a grid's `all_rejected` cells.

    A fit's curves are kriged whole, on the sphere, so each place has a curve as a site does. Each
    site counts according to its own uncertainty, so the surface need not pass through it, and a
    grid's levels come out smoothed; `levels_at` gives a cell's own.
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
        It must hold three gauges or more.
    region
        Keep only the places in this box or outline, as for `open_precipitation`. All sites count.
    max_distance
        Places farther than this from every site, in km, get no level. By default, twice the
        distance within which nine sites in ten have two neighbours, kept between 50 and 500.
    land_only
        Whether cells at sea get no level. By default they get none if the stations are on land.
    periods
        Any return periods, in years; the result's own by default.

    Returns
    -------
    xarray.Dataset
        `return_level`, its standard error `return_level_std`, and `return_level_lower` and `_upper`
        at the fit's confidence; and the curve, as `threshold`, `scale`, `shape` and `rate`. Along
        `return_period`, the variogram, and the leave-one-out error of kriging and of
        inverse-distance weighting. After a fit with a covariate, `trend` and its bounds too. Each
        place has the `caution` of its nearest sites, and says so where a drift is doubtful.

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
        periods=periods,
    )
    levels = noting_inconsistency(load_levels(result))
    return as_ratios(krige(levels, request, is_scored=True))


def load_levels(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The result in memory, with its positions, a `return_period` axis, and ratios as levels."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="return_level")
    if "return_period" not in pick_variable(result).coords:
        raise InputError("The levels have no `return_period` coordinate. Pass a result of `fit`.")
    if ResultInfo.of(result).is_filled:
        raise InputError("This result is filled already. Interpolate the fit that it came from.")
    return with_period_axis(with_coordinates(as_levels(result))).compute()


def krige(stored: xr.Dataset, request: Request, is_scored: bool) -> xr.Dataset:
    """The surface of a result from `load_levels`.

    `is_scored` adds the leave-one-out errors, which are slow in a small network. A drift is put to
    that test in any case.
    """
    info = ResultInfo.of(stored)
    result = select_periods(stored, request.periods)
    if result["return_level"].isnull().all() and why_too_short(result):
        raise InputError(f"No site has levels. {why_too_short(result)} Ask for longer periods.")
    layout = Layout(result["return_level"], Places.of(result))
    site_levels = layout.by_map(result["return_level"])
    kriger, places = _kriger_and_places(layout, site_levels, request, info)
    with_curves = with_trusted_curves(stored, info)
    quantities: Quantities
    if with_curves is None:
        quantities = EachPeriod.of(result, info, layout)
    else:
        quantities = WholeCurves.of(with_curves, info, layout)

    # On such small matrices, threads mostly wait for each other.
    with threadpool_limits(1, "blas"):
        fitted = kriger.fit(quantities.at_sites, quantities.units)
        _check_some_map(bool(fitted), len(kriger.drift.names))
        levels = quantities.levels(
            kriger.predict(quantities.at_sites, fitted), errors_to_a_bound(info)
        )
        scores = None
        if is_scored or kriger.drift.names:
            scores = score(kriger, quantities, fitted, site_levels, refit=is_scored)
    _warn_of_gaps(levels, site_levels, kriger, request)
    if not has_known_errors(stored, info):
        levels.lower[:] = np.nan
        levels.upper[:] = np.nan

    settings = {
        "max_distance": kriger.reach,
        "drift": kriger.drift.names,
        "n_sites": int(kriger.is_used.sum()),
        "kriges_curves": with_curves is not None,
    }
    if layout.sites.is_grid and not request.fills_gaps:
        settings["smooths_a_grid"] = True
    statistics = variogram_variables(fitted, quantities.slopes(), layout)
    if is_scored and scores is not None:
        settings["n_tested"] = scores.n_tested
        statistics |= score_variables(scores, layout)
    surface = surface_dataset(levels, info, layout, places, settings).assign(statistics)
    if info.has_trend and set(TRENDS) <= set(result.data_vars):
        surface = with_kriged_trends(surface, kriger, layout, places)
    is_reached = np.asarray(np.isfinite(levels.level).any(axis=(0, 1)))
    if request.fills_gaps:
        surface = filled_result(result, info, surface)
    surface = with_cautions_of_sites(surface, result)
    if kriger.drift.names and scores is not None:
        surface = with_drift_cautions(surface, kriger, scores, places, is_reached)
    return cut_result(surface, request.region)


def _kriger_and_places(
    layout: Layout, site_levels: Floats, request: Request, info: ResultInfo
) -> tuple[MapKriger, Places]:
    """Choose the sites and the places. Both must have a position and the drift."""
    sites = layout.sites
    site_points = sites.points()
    is_usable = _usable_sites(site_levels, site_points)
    reach = request.max_distance or default_reach(site_points[is_usable])
    targets = choose_targets(request, layout, is_usable, reach)
    if sites.is_grid and not targets.places.is_grid:
        warnings.warn(SMOOTHED, stacklevel=4)

    drift = drift_terms(request.drift, sites, is_usable, targets.places, targets.uncut_places)
    place_points = targets.places.points()
    is_used = is_usable & _is_complete(drift.at_sites)
    kriger = MapKriger(
        site_points=site_points,
        place_points=place_points,
        is_used=is_used,
        is_wanted=targets.is_wanted & _is_complete(drift.at_places) & _is_complete(place_points),
        drift=drift.standardised(is_used),
        reach=reach,
        confidence=info.confidence,
    )
    return kriger, targets.places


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
        warnings.warn(message, stacklevel=5)
    is_usable = is_fitted & is_placed
    if not are_enough_sites(points[is_usable], n_drift_terms=0):
        raise InputError(
            f"Interpolation needs levels at {FEWEST_SITES} or more different places, and "
            f"{is_usable.sum()} sites have levels and a position. Add stations, or export a table "
            "(.csv)."
        )
    return is_usable


def _is_complete(rows: Floats) -> Flags:
    return np.asarray(np.isfinite(rows).all(axis=1))


def _spell_need(n_drift_terms: int) -> str:
    return f"levels at {FEWEST_SITES + n_drift_terms} or more different places"


def _check_some_map(has_map: bool, n_drift_terms: int) -> None:
    if not has_map:
        needed = _spell_need(n_drift_terms)
        raise InputError(f"Interpolation needs {needed}. Add stations, or leave the drift out.")


def _warn_of_gaps(levels: Levels, site_levels: Floats, kriger: MapKriger, request: Request) -> None:
    n_terms = len(kriger.drift.names)
    is_blank = np.isnan(levels.level).all(axis=-1)  # by member and return period
    n_empty = 0
    for one_map in site_levels[is_blank]:
        points = kriger.site_points[kriger.is_used & np.isfinite(one_map)]
        # Where no site has a level, as below the threshold, more sites would be no cure.
        n_empty += len(points) > 0 and not are_enough_sites(points, n_terms)
    if n_empty:
        warnings.warn(f"{n_empty} maps are empty: each needs {_spell_need(n_terms)}.", stacklevel=4)
    if not request.fills_gaps and is_blank.all():
        warnings.warn(
            f"{NO_PLACE_REACHED}: all are at sea, lack the drift, or are far from every station. "
            "Check their coordinates, or see `max_distance` and `land_only`.",
            stacklevel=4,
        )
