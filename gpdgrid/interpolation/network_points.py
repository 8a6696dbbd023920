"""The levels at places within a network: kriged, and with the nearest gauges named."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gpdgrid.core.errors import InputError
from gpdgrid.geo import basemap
from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.masks import default_reach, is_network_on_land
from gpdgrid.interpolation.observations import FEWEST_SITES
from gpdgrid.interpolation.places import Places, station_names
from gpdgrid.interpolation.point_faults import Faults, lacks_levels, spell_span, typing_hint
from gpdgrid.interpolation.surfaces import NO_PLACE_REACHED, krige
from gpdgrid.interpolation.targets import Request
from gpdgrid.kernels.arrays import Flags, Floats

_GAUGES_TO_NAME = 3
# The coastline is no finer than these, so a place this near to land or to a gauge is ashore.
_COAST_MARGIN_DEGREES = 0.02
_ASHORE_KM = 3.0


def kriged_levels(
    network: xr.Dataset,
    lat: Floats,
    lon: Floats,
    climatology: Any,
    max_distance: float | None,
    periods: Any,
) -> tuple[xr.Dataset, Faults | None]:
    """Levels along `point`, and any places that have none. `network` is from `load_levels`."""
    sites = Places.of(network)
    gauges = _gauges_with_levels(sites)
    tree = KDTree(sites.points()[gauges])
    reach = default_reach(tree.data) if max_distance is None else max_distance
    distances, nearest = tree.query(to_cartesian(lat, lon), _GAUGES_TO_NAME)  # (point, nearest)
    to_nearest_gauge = distances[:, 0]

    is_at_sea = ~basemap.is_land(lat, lon, margin=_COAST_MARGIN_DEGREES)
    is_at_sea &= to_nearest_gauge > _ASHORE_KM
    is_at_sea &= is_network_on_land(sites.lat[gauges], sites.lon[gauges])

    # A place without a latitude gets no level.
    places = {"lat": np.where(is_at_sea, np.nan, lat), "lon": lon}
    request = Request.of(like=places, climatology=climatology, max_distance=reach, periods=periods)
    found = _krige_points(network, request)
    found = found.assign(_about_nearest(sites, gauges[nearest], distances))

    empty_points = np.flatnonzero(lacks_levels(found))
    if empty_points.size == 0:
        return found, None
    first = int(empty_points[0])
    if to_nearest_gauge[first] > reach:
        sea = "at sea, and " if is_at_sea[first] else ""
        reason = f"it is {sea}{_why_outside(sites, tree, reach, lat[first], lon[first])}"
    elif is_at_sea[first]:
        reason = "it is at sea."
    else:
        reason = "the climatology has no usable value there."
    return found, Faults(empty_points.size, first, reason)


def _gauges_with_levels(sites: Places) -> Indices:
    levels = sites.data["return_level"]
    is_fitted: Flags = sites.flat(levels.notnull().any(sites.other_dims(levels)))
    gauges = np.flatnonzero(is_fitted & np.isfinite(sites.lat) & np.isfinite(sites.lon))
    if gauges.size < FEWEST_SITES:
        raise InputError(
            f"Kriging needs levels at {FEWEST_SITES} or more gauges, and {gauges.size} have levels "
            "and a place. Choose one by its name (--station)."
        )
    return gauges


def _krige_points(network: xr.Dataset, request: Request) -> xr.Dataset:
    with warnings.catch_warnings():
        # The faults of the places say more than this warning does.
        warnings.filterwarnings("ignore", NO_PLACE_REACHED)
        surface = krige(network, request, is_scored=False)
    of_points = [name for name, array in surface.data_vars.items() if "point" in array.dims]
    return surface[of_points].drop_vars(["lat", "lon"])


def _about_nearest(sites: Places, nearest: Indices, distances: Floats) -> dict[str, xr.Variable]:
    dims = ("point", "nearest")
    variables = {
        "nearest_station": xr.Variable(dims, station_names(sites)[nearest]),
        "nearest_distance": xr.Variable(dims, distances, {"units": "km"}),
    }
    if "caution" in sites.data:
        caution = sites.data["caution"]
        of_any_fit = sites.flat(caution.reduce(np.bitwise_or.reduce, sites.other_dims(caution)))
        variables["nearest_caution"] = xr.Variable(dims, of_any_fit[nearest], caution.attrs)
    return variables


def _why_outside(sites: Places, gauges: KDTree, reach: float, lat: float, lon: float) -> str:
    def distance_to_gauge(lat: Floats, lon: Floats) -> float:
        distances, _ = gauges.query(to_cartesian(lat, lon))
        return float(distances[0])

    def covers(lat: Floats, lon: Floats) -> bool:
        return distance_to_gauge(lat, lon) <= reach

    distance = distance_to_gauge(np.array([lat]), np.array([lon]))
    return (
        f"outside the network, which spans {spell_span(sites)}. The nearest gauge is "
        f"{distance:,.0f} km away, and {reach:.0f} km is the most (--max-distance)."
        f"{typing_hint(covers, lat, lon)}"
    )
