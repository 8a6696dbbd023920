"""Where the sites of a pooled fit lie, and which of them are pooled together."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.estimators.pooling.spacing import separate_maps
from gpdgrid.geo.coordinates import find_lat_lon, in_degrees, to_cartesian
from gpdgrid.geo.georeference import positions as projected_positions
from gpdgrid.kernels.arrays import Floats, Integers


class SiteMap(NamedTuple):
    """A site is one *place* in one *member*, such as an ensemble's.

    Each member is pooled apart. So is each *map*: a group of places that is far from all others.
    """

    positions: Floats  # (place, 3), in km from the Earth's centre
    place_sizes: dict[Any, int]  # the dimensions that latitude and longitude span
    member_sizes: dict[Any, int]  # the others
    maps: Integers  # (place,), numbered from 0

    @classmethod
    def of(cls, data: xr.DataArray, options: Options) -> "SiteMap":
        time_dim = options.dim
        lat, lon = _lat_lon(data, time_dim)
        if (abs(lat) > 90).any():
            raise InputError(f"pool needs degrees, but latitudes reach {float(abs(lat).max()):g}.")
        site_sizes = {dim: size for dim, size in data.sizes.items() if dim != time_dim}
        place_sizes = {dim: size for dim, size in site_sizes.items() if dim in lat.dims}
        member_sizes = {dim: size for dim, size in site_sizes.items() if dim not in lat.dims}
        positions = to_cartesian(lat.transpose(*place_sizes), lon.transpose(*place_sizes))
        positions = positions.reshape(-1, 3)
        given_radius = options.pool if isinstance(options.pool, float) else 0.0
        maps = separate_maps(positions, max(constants.LARGEST_RADIUS_KM, given_radius))
        return cls(positions, place_sizes, member_sizes, maps)

    @property
    def n_members(self) -> int:
        return math.prod(self.member_sizes.values())

    @property
    def n_maps(self) -> int:
        return int(self.maps.max(initial=0)) + 1

    def labels(self) -> xr.DataArray:
        """For each site, five numbers: its place, its region and its position.

        Regions are numbered by member, and within each member by map.
        """
        member, place = np.indices((self.n_members, len(self.positions)))
        region = member * self.n_maps + self.maps[place]
        rows = np.dstack([place, region, self.positions[place]])
        sizes = self.member_sizes | self.place_sizes
        return xr.DataArray(rows.reshape(*sizes.values(), -1), dims=(*sizes, "label_column"))


def _lat_lon(data: xr.DataArray, time_dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    names = find_lat_lon(data)
    found: Any = None
    if names is None:
        # A projected grid may have only x, y and a CRS.
        found = projected_positions(data)
    elif not any(time_dim in data[name].dims for name in names):
        found = xr.broadcast(*[xr.DataArray(in_degrees(data[n].variable)).compute() for n in names])
    if found is None:
        raise InputError(
            "pool needs each site's latitude and longitude; give the data coordinates named lat "
            "and lon, in degrees (for tables, by --stations), or x, y and a CRS."
        )
    return found
