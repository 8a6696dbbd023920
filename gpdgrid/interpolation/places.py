"""The places to interpolate onto: their coordinates, drift and masks."""

import os
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gpdgrid.core.errors import InputError
from gpdgrid.geo import basemap
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.geo.georeference import grid_mapping, require_positions, unwrap, with_coordinates
from gpdgrid.geo.placement import KM_PER_DEGREE, locate
from gpdgrid.geo.raster_file import open_raster
from gpdgrid.kernels.arrays import Floats
from gpdgrid.readers.place_lists import read_places
from gpdgrid.readers.sources import find_sources
from gpdgrid.results.captions import flag_meanings

_MOST_CELLS = 30_000_000


@dataclass
class Places:
    """The sites of a Dataset, flattened."""

    data: xr.Dataset
    sizes: dict[Any, int]
    lat: Floats
    lon: Floats

    @classmethod
    def of(cls, data: xr.Dataset) -> "Places":
        lat, lon = require_positions(data)
        return cls(data, dict(lat.sizes), lat.values.ravel(), lon.values.ravel())

    @property
    def is_grid(self) -> bool:
        return len(self.sizes) == 2 and min(self.sizes.values()) > 1

    def flat(self, array: xr.DataArray) -> NDArray[Any]:
        return array.variable.to_base_variable().set_dims(self.sizes).values.ravel()

    def coordinates(self) -> dict[Any, xr.Variable]:
        """What says where and what the places are, with no trace of how it was stored."""
        names = {grid_mapping(self.data), *(find_lat_lon(self.data) or ())}
        kept = {}
        for name, coordinate in self.data.coords.items():
            if name in names or (coordinate.ndim and set(coordinate.dims) <= set(self.sizes)):
                attributes = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
                kept[name] = xr.Variable(coordinate.dims, coordinate.values, attributes)
        return kept

    def without_data(self) -> NDArray[np.bool_]:
        """Cells of a fitted grid that never had a value: as a rule, the sea."""
        status = self.data.get("status")
        meanings = {} if status is None else flag_meanings(status)
        if status is None or not self.is_grid or "no_data" not in meanings.values():
            return np.zeros(self.lat.size, bool)
        empty = status.isin([code for code, word in meanings.items() if word == "no_data"])
        return self.flat(empty.all([dim for dim in empty.dims if dim not in self.sizes]))

    def sample(self, array: xr.DataArray, outside: float = np.nan) -> Floats:
        """The value of another grid's cell at each place."""
        dims, cells = locate(array, self.lat, self.lon)
        array = array.squeeze()
        if set(array.dims) != set(dims):
            raise InputError(f"`{array.name}` has dimensions {array.dims}. Select one map of it.")
        return np.append(array.transpose(*dims).values.astype(float), outside)[cells]


def open_like(like: Any) -> xr.Dataset:
    """A grid or points from xarray, a table, a mapping of `lat` and `lon`, or a file."""
    if isinstance(like, str | os.PathLike):
        like = _read(os.fspath(like))
    if isinstance(like, dict):
        like = pd.DataFrame({name: np.atleast_1d(values) for name, values in like.items()})
    if isinstance(like, pd.DataFrame):
        like = xr.Dataset(coords={str(name): ("point", like[name].to_numpy()) for name in like})
    if isinstance(like, xr.DataArray):
        like = like.to_dataset(name="_" if like.name in (None, *like.coords) else like.name)
    if not isinstance(like, xr.Dataset):
        raise InputError(f"`like` is a {type(like).__name__}. Pass a Dataset with lat and lon.")
    return with_coordinates(like)


def regular_grid(lat: Floats, lon: Floats, spacing: float, margin_km: float) -> xr.Dataset:
    """Cells around these sites, with edges on multiples of `spacing` degrees."""
    if not 0 < spacing <= 90:
        raise InputError(f"`spacing` is {spacing}. Give a cell size in degrees, such as 0.1.")
    lon, margin = unwrap(lon), margin_km / KM_PER_DEGREE
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    margin /= max(np.cos(np.radians(np.abs(lat).max())), 0.1)
    west, east = lon.min() - margin, lon.max() + margin
    if east - west > 360 - 2 * spacing:
        west, east = -180, 180
    count = (north - south) * (east - west) / spacing**2
    if count > _MOST_CELLS:
        raise InputError(
            f"A spacing of {spacing}° makes {count:,.0f} cells; {_MOST_CELLS:,} is the most. "
            "Choose a wider spacing, or a part of the region with `like`."
        )

    def centres(low: float, high: float) -> Floats:
        first, last = np.floor(low / spacing + 1e-9), np.ceil(high / spacing - 1e-9)
        return np.round((np.arange(first, max(last, first + 2)) + 0.5) * spacing, 10)

    rows, columns = centres(south, north), centres(west, east)
    columns = columns[columns < columns[0] + 360 - spacing / 2]
    return xr.Dataset(
        coords={
            "lat": ("lat", rows[abs(rows) <= 90], _axis("latitude", "degrees_north")),
            "lon": ("lon", columns + 360 * (columns[0] < -180), _axis("longitude", "degrees_east")),
        }
    )


def default_reach(points: Floats) -> float:
    """Twice the distance within which nine sites in ten have two neighbours, kept to 50–500 km."""
    distinct = np.unique(points.round(1), axis=0)
    second = KDTree(distinct).query(distinct[:: 1 + len(distinct) // 10_000], [3])[0]
    return float(np.clip(2 * np.quantile(np.minimum(second, 1e5), 0.9), 50, 500))


def is_on_land(lat: Floats, lon: Floats) -> bool:
    """A network is, if nine in ten of its sites are."""
    return bool(basemap.is_land(lat, lon, margin=0.05).mean() >= 0.9)


def at_sea(cells: Places, lat: Floats, lon: Floats, land_only: bool | None) -> NDArray[np.bool_]:
    """Cells that hold neither land nor one of the sites at `lat`, `lon`."""
    if land_only is None:
        land_only = cells.is_grid and is_on_land(lat, lon)
    if not land_only:
        return np.zeros(cells.lat.size, bool)
    known = np.isfinite(cells.lat) & np.isfinite(cells.lon)
    size = 0.0
    if cells.is_grid and known.all():
        pairs = to_cartesian(cells.lat, cells.lon).reshape(*cells.sizes.values(), 3)[:2]
        size = float(np.median(np.linalg.norm(pairs[1] - pairs[0], axis=-1))) / KM_PER_DEGREE
    land = np.zeros(cells.lat.size, bool)
    land[known] = basemap.is_land(cells.lat[known], cells.lon[known], margin=size / 3)
    if size:
        dims, held = locate(cells.data, lat, lon)
        marks = np.zeros([cells.sizes[dim] for dim in dims], bool)
        marks.flat[held[held >= 0]] = True
        land |= cells.flat(xr.DataArray(marks, dims=dims))
    return ~land


def _axis(standard_name: str, units: str) -> dict[str, str]:
    return {"standard_name": standard_name, "long_name": standard_name, "units": units}


def _read(path: str) -> xr.Dataset | dict[str, NDArray[Any]]:
    suffix = PurePath(path).suffix.lower()
    if "://" not in path and not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a grid or a table of places.")
    if suffix == ".csv":
        return read_places(find_sources(path)[0])
    if suffix in (".tif", ".tiff"):
        return _read_raster(path)
    try:
        if suffix == ".zarr" or os.path.isdir(path):
            return xr.open_zarr(path, consolidated=False, decode_times=False)
        with xr.open_dataset(path, decode_times=False, chunks={}) as dataset:
            return dataset
    except ValueError as error:
        raise InputError(f"Cannot read {path} as NetCDF, Zarr, GeoTIFF or CSV.") from error


def _read_raster(path: str) -> xr.Dataset:
    """The first band, named by the file: elevation.tif holds `elevation`."""
    with open_raster(path, path) as raster:
        first = raster.isel(band=0, drop=True).load().to_dataset(name=PurePath(path).stem)
        return first.assign_attrs(bands=raster.sizes["band"])
