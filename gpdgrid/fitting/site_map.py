"""Where the sites of a pooled fit lie, and which of them are pooled together."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.geo.georeference import positions as projected_positions
from gpdgrid.kernels.arrays import Floats


class SiteMap(NamedTuple):
    """A site is one *place* in one *member*. Members, such as an ensemble's, are pooled apart."""

    positions: Floats  # (place, 3), in km from the Earth's centre
    place_sizes: dict[Any, int]  # the dimensions that latitude and longitude span
    member_sizes: dict[Any, int]  # the others

    @classmethod
    def of(cls, data: xr.DataArray, time_dim: str) -> "SiteMap":
        lat, lon = _lat_lon(data, time_dim)
        if (abs(lat) > 90).any():
            raise InputError(f"pool needs degrees, but latitudes reach {float(abs(lat).max()):g}.")
        site_sizes = {dim: size for dim, size in data.sizes.items() if dim != time_dim}
        place_sizes = {dim: size for dim, size in site_sizes.items() if dim in lat.dims}
        member_sizes = {dim: size for dim, size in site_sizes.items() if dim not in lat.dims}
        positions = to_cartesian(lat.transpose(*place_sizes), lon.transpose(*place_sizes))
        return cls(positions.reshape(-1, 3), place_sizes, member_sizes)

    @property
    def n_members(self) -> int:
        return math.prod(self.member_sizes.values())

    def labels(self) -> xr.DataArray:
        """For each site, five numbers: its place, its member and its position."""
        member, place = np.indices((self.n_members, len(self.positions)))
        rows = np.dstack([place, member, self.positions[place]])
        sizes = self.member_sizes | self.place_sizes
        return xr.DataArray(rows.reshape(*sizes.values(), -1), dims=(*sizes, "label_column"))


def _lat_lon(data: xr.DataArray, time_dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    names = find_lat_lon(data)
    found: Any = None
    if names is None:
        # A projected grid may have only x, y and a CRS.
        found = projected_positions(data)
    elif not any(time_dim in data[name].dims for name in names):
        found = xr.broadcast(*[data[name].reset_coords(drop=True).compute() for name in names])
    if found is None:
        raise InputError(
            "pool needs each site's latitude and longitude; give the data coordinates named lat "
            "and lon, in degrees (for tables, by --stations), or x, y and a CRS."
        )
    return found
