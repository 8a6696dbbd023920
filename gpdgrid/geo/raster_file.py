"""A georeferenced raster file as an array, through rioxarray."""

import warnings
from typing import Any

import rioxarray
import xarray as xr

from gpdgrid.core.errors import InputError


def open_raster(file: Any, name: str) -> xr.DataArray:
    """Its bands, unread and unpacked, with x, y and a grid mapping."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Use `@` matmul")  # rioxarray's own use of affine
        warnings.filterwarnings("ignore", "string or file could not")  # it tries JSON as numbers
        warnings.filterwarnings("ignore", "Dataset has no geotransform")  # refused below
        raster: Any = rioxarray.open_rasterio(file, mask_and_scale=True, cache=False)
        if not raster.rio.crs or not raster.rio.transform().is_rectilinear:
            raster.close()
            raise InputError(f"{name} has no CRS, or is tilted. Make it north-up with gdalwarp.")
    return raster
