"""Where places come from: the user's grid, table or file, or a new grid around the sites."""

import os
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import unwrap, with_coordinates
from gpdgrid.geo.placement import KM_PER_DEGREE
from gpdgrid.geo.raster_file import open_raster
from gpdgrid.kernels.arrays import Floats

_MOST_CELLS = 30_000_000
_FEWEST_CELLS_ACROSS = 2  # a single row or column would not count as a grid
_LEAST_COSINE = 0.1  # of the latitude; it keeps the margin in longitude finite near a pole
_EDGE_TOLERANCE = 1e-9  # cells; rounding must not add a cell beyond an edge
_CENTRE_DECIMALS = 10


def open_like(like: Any) -> xr.Dataset:
    """A grid or points from xarray, a table, a mapping of `lat` and `lon`, or a file."""
    if isinstance(like, str | os.PathLike):
        like = _read(os.fspath(like))
    if isinstance(like, dict):
        like = pd.DataFrame({name: np.atleast_1d(values) for name, values in like.items()})
    if isinstance(like, pd.DataFrame):
        like = xr.Dataset(coords={str(name): ("point", like[name].to_numpy()) for name in like})
    if isinstance(like, xr.DataArray):
        has_usable_name = like.name is not None and like.name not in like.coords
        like = like.to_dataset(name=like.name if has_usable_name else "_")
    if not isinstance(like, xr.Dataset):
        raise InputError(f"`like` is a {type(like).__name__}. Pass a Dataset with lat and lon.")
    return with_coordinates(like)


def regular_grid(lat: Floats, lon: Floats, spacing: float, margin_km: float) -> xr.Dataset:
    """Cells around these sites, with edges on multiples of `spacing` degrees."""
    if not 0 < spacing <= 90:
        raise InputError(f"`spacing` is {spacing}. Give a cell size in degrees, such as 0.1.")
    lat_margin = margin_km / KM_PER_DEGREE
    south = max(lat.min() - lat_margin, -90)
    north = min(lat.max() + lat_margin, 90)

    lon = unwrap(lon)
    narrowing = max(np.cos(np.radians(np.abs(lat).max())), _LEAST_COSINE)
    lon_margin = lat_margin / narrowing
    west = lon.min() - lon_margin
    east = lon.max() + lon_margin
    if east - west > 360 - 2 * spacing:
        west = -180
        east = 180

    n_cells = (north - south) * (east - west) / spacing**2
    if n_cells > _MOST_CELLS:
        raise InputError(
            f"A spacing of {spacing}° makes {n_cells:,.0f} cells; {_MOST_CELLS:,} is the most. "
            "Choose a wider spacing, or a part of the region with `like`."
        )

    rows = _cell_centres(south, north, spacing)
    rows = rows[abs(rows) <= 90]
    columns = _cell_centres(west, east, spacing)
    columns = columns[columns < columns[0] + 360 - spacing / 2]  # once round the Earth at most
    if columns[0] < -180:
        columns = columns + 360
    lat_axis = _axis("lat", rows, "latitude", "degrees_north")
    lon_axis = _axis("lon", columns, "longitude", "degrees_east")
    return xr.Dataset(coords={"lat": lat_axis, "lon": lon_axis})


def _cell_centres(low: float, high: float, spacing: float) -> Floats:
    first_edge = np.floor(low / spacing + _EDGE_TOLERANCE)
    last_edge = np.ceil(high / spacing - _EDGE_TOLERANCE)
    last_edge = max(last_edge, first_edge + _FEWEST_CELLS_ACROSS)
    centres = (np.arange(first_edge, last_edge) + 0.5) * spacing
    return np.round(centres, _CENTRE_DECIMALS)


def _axis(dim: str, degrees: Floats, standard_name: str, units: str) -> xr.Variable:
    attrs = {"standard_name": standard_name, "long_name": standard_name, "units": units}
    return xr.Variable(dim, degrees, attrs)


def _read(path: str) -> xr.Dataset | dict[str, NDArray[Any]]:
    suffix = PurePath(path).suffix.lower()
    if "://" not in path and not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a grid or a table of places.")
    if suffix == ".csv":
        from gpdgrid.readers.place_lists import read_places  # The readers are slow to load.
        from gpdgrid.readers.sources import find_sources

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
        first_band = raster.isel(band=0, drop=True).load()
        dataset = first_band.to_dataset(name=PurePath(path).stem)
        return dataset.assign_attrs(bands=raster.sizes["band"])
