"""The sites of a result, or the places to interpolate onto, as one flat list."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.geo.georeference import grid_mapping, require_positions
from gpdgrid.geo.placement import locate
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.cf import flag_meanings


@dataclass
class Places:
    """The sites of a Dataset, flattened."""

    data: xr.Dataset
    sizes: dict[Any, int]  # of the dimensions that the places lie along
    lat: Floats  # (place,), in degrees
    lon: Floats

    @classmethod
    def of(cls, data: xr.Dataset) -> "Places":
        lat, lon = require_positions(data)
        return cls(data, dict(lat.sizes), lat.values.ravel(), lon.values.ravel())

    @property
    def count(self) -> int:
        return self.lat.size

    @property
    def is_grid(self) -> bool:
        return len(self.sizes) == 2 and min(self.sizes.values()) > 1

    def points(self) -> Floats:
        """(place, 3), in km from the Earth's centre."""
        return to_cartesian(self.lat, self.lon)

    def flat(self, array: xr.DataArray) -> NDArray[Any]:
        """(place,), from an array along some or all of the places' dimensions."""
        return array.variable.to_base_variable().set_dims(self.sizes).values.ravel()

    def unflat(self, values: NDArray[Any]) -> xr.Variable:
        """The inverse of `flat`."""
        return xr.Variable(list(self.sizes), values.reshape(*self.sizes.values()))

    def other_dims(self, array: xr.DataArray) -> list[Any]:
        """The dimensions along which one place has several values."""
        return [dim for dim in array.dims if dim not in self.sizes]

    def coordinates(self) -> dict[Any, xr.Variable]:
        """What says where and what the places are, with no trace of how it was stored."""
        placing_names = {grid_mapping(self.data), *(find_lat_lon(self.data) or ())}
        kept = {}
        for name, coordinate in self.data.coords.items():
            labels_places = coordinate.ndim > 0 and not self.other_dims(coordinate)
            if name in placing_names or labels_places:
                attrs = {key: value for key, value in coordinate.attrs.items() if key != "bounds"}
                kept[name] = xr.Variable(coordinate.dims, coordinate.values, attrs)
        return kept

    def without_data(self) -> Flags:
        """Cells of a fitted grid that never had a value: as a rule, the sea."""
        if "status" not in self.data or not self.is_grid:
            return np.zeros(self.count, bool)
        status = self.data["status"]
        codes = codes_meaning(status, "no_data")
        if not codes:
            return np.zeros(self.count, bool)
        return self.flat(status.isin(codes).all(self.other_dims(status)))

    def values_from_grid(self, grid: xr.DataArray, outside: float = np.nan) -> Floats:
        """The value of another grid's cell at each place."""
        dims, cells = locate(grid, self.lat, self.lon)
        grid = grid.squeeze()
        if set(grid.dims) != set(dims):
            raise InputError(f"`{grid.name}` has dimensions {grid.dims}. Select one map of it.")
        # A place outside has the cell −1, and so picks the appended value.
        values = np.append(grid.transpose(*dims).values.astype(float), outside)
        return values[cells]


def codes_meaning(status: xr.DataArray, meaning: str) -> list[int]:
    """The values that have this meaning, by the variable's own flags."""
    return [code for code, word in flag_meanings(status).items() if word == meaning]


def station_names(sites: Places) -> np.ndarray:
    """Each site's id, with its name if it has one."""
    labels_by_dim = [sites.flat(sites.data[dim]) for dim in sites.sizes]
    ids = [" ".join(map(str, labels)) for labels in zip(*labels_by_dim, strict=True)]
    if "name" not in sites.data.coords:
        return np.array(ids, object)
    names = sites.flat(sites.data["name"])
    return np.array([_with_name(*pair) for pair in zip(ids, names, strict=True)], object)


def _with_name(station_id: str, name: Any) -> str:
    is_nan = name != name
    if not name or is_nan or name == station_id:
        return station_id
    return f"{station_id} ({name})"
