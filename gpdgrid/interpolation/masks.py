"""The places that get no level: those at sea, and those far from every site."""

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gpdgrid.geo import basemap
from gpdgrid.geo.placement import KM_PER_DEGREE, locate
from gpdgrid.interpolation.places import Places
from gpdgrid.kernels.arrays import Flags, Floats

# The default reach is a multiple of the distance within which most sites have two neighbours.
# Judgement.
_REACH_OVER_SPACING = 2
_SPACING_QUANTILE = 0.9
_REACH_RANGE_KM = (50, 500)
_SAME_PLACE_DECIMALS = 1  # of a km; sites whose points agree to these count as one
_SITES_TO_MEASURE = 10_000
_NO_NEIGHBOUR_KM = 1e5  # stands for an infinite distance, which has no quantile

# A network is on land if this share of its sites lie within this margin of it. Judgement.
_SHARE_ON_LAND = 0.9
_SITE_MARGIN_DEGREES = 0.05
# Land is looked for at a cell's centre, and up to its size over this number away.
_CELL_SIZE_OVER_MARGIN = 3


def default_reach(points: Floats) -> float:
    """Twice the distance within which nine sites in ten have two neighbours, kept to 50–500 km."""
    distinct = np.unique(points.round(_SAME_PLACE_DECIMALS), axis=0)
    stride = 1 + len(distinct) // _SITES_TO_MEASURE
    # The nearest point is the site itself, so its second neighbour is the third.
    to_second_neighbour, _ = KDTree(distinct).query(distinct[::stride], k=[3])
    spacing = np.quantile(np.minimum(to_second_neighbour, _NO_NEIGHBOUR_KM), _SPACING_QUANTILE)
    return float(np.clip(_REACH_OVER_SPACING * spacing, *_REACH_RANGE_KM))


def is_network_on_land(lat: Floats, lon: Floats) -> bool:
    is_on_land = basemap.is_land(lat, lon, margin=_SITE_MARGIN_DEGREES)
    return bool(is_on_land.mean() >= _SHARE_ON_LAND)


def at_sea(places: Places, sites: Places, is_used: Flags, land_only: bool | None) -> Flags:
    """By place: whether it is at sea, by either grid's account or by the coastline."""
    site_lat = sites.lat[is_used]
    site_lon = sites.lon[is_used]
    is_at_sea = places.without_data()
    if sites.is_grid:
        # A fitted grid knows its own coast, and may rightly cover the sea.
        is_at_sea = is_at_sea | _beyond_fitted_cells(places, sites)
    elif land_only is None:
        land_only = places.is_grid and is_network_on_land(site_lat, site_lon)
    if land_only:
        is_at_sea = is_at_sea | ~_holds_land_or_site(places, site_lat, site_lon)
    return is_at_sea


def _beyond_fitted_cells(places: Places, cells: Places) -> Flags:
    """Places outside the fitted grid, or in a cell that had no data."""
    is_empty = xr.DataArray(cells.unflat(cells.without_data()), cells.coordinates())
    return places.values_from_grid(is_empty, outside=1) > 0


def _holds_land_or_site(places: Places, site_lat: Floats, site_lon: Floats) -> Flags:
    is_placed = np.isfinite(places.lat) & np.isfinite(places.lon)
    cell_size = _cell_size_degrees(places) if places.is_grid and is_placed.all() else 0.0
    holds_land = np.zeros(places.count, bool)
    holds_land[is_placed] = basemap.is_land(
        places.lat[is_placed], places.lon[is_placed], margin=cell_size / _CELL_SIZE_OVER_MARGIN
    )
    if not cell_size:
        return holds_land
    return holds_land | _holds_site(places, site_lat, site_lon)


def _cell_size_degrees(grid: Places) -> float:
    """The median distance between the first two rows."""
    points = grid.points().reshape(*grid.sizes.values(), 3)
    distances = np.linalg.norm(points[1] - points[0], axis=-1)
    return float(np.median(distances)) / KM_PER_DEGREE


def _holds_site(grid: Places, site_lat: Floats, site_lon: Floats) -> Flags:
    dims, cells = locate(grid.data, site_lat, site_lon)
    holds_site = np.zeros([grid.sizes[dim] for dim in dims], bool)
    holds_site.flat[cells[cells >= 0]] = True
    return grid.flat(xr.DataArray(holds_site, dims=dims))
