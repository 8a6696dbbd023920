"""Hand-built results, whose every value tells which site it belongs to."""

import numpy as np
import pyproj
import rasterio
import rasterio.warp
import xarray as xr

PERIODS = np.array([10, 50, 100])
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [25.0, 60.0],
    "longitude_of_central_meridian": -100.0,
    "latitude_of_projection_origin": 42.5,
}
STATUS = {
    "flag_values": np.arange(6, dtype="int8"),
    "flag_meanings": "not_computed ok no_data too_few_data all_rejected fit_failed",
}


def as_result(level, error=0.05):
    """A result whose 10-year level is `level`."""
    growth = xr.DataArray((PERIODS / 10) ** 0.2, {"return_period": PERIODS})
    levels, factor = growth * level, np.exp(1.96 * error)
    result = xr.Dataset(
        {
            "return_level": levels,
            "return_level_lower": levels / factor,
            "return_level_upper": levels * factor,
        }
    )
    for array in result.data_vars.values():
        array.attrs = {"units": "mm"}
    return result.assign(status=(level.dims, 1 + level.isnull().values.astype("int8"), STATUS))


def numbered(**axes):
    """A grid whose cells hold 1, 2, 3 ..."""
    shape = [len(values) for values in axes.values()]
    return xr.DataArray(np.arange(1.0, np.prod(shape) + 1).reshape(shape), axes, list(axes))


def stations(lat, lon, level, error=0.05, **labels):
    labels = {"lat": lat, "lon": lon, **labels}
    coordinates = {name: ("station", np.asarray(values)) for name, values in labels.items()}
    error = xr.DataArray(np.broadcast_to(error, len(lat)), dims="station")
    return as_result(xr.DataArray(np.asarray(level, float), coordinates, "station"), error)


def projected(mapping=LAMBERT, step=50_000.0, start=(-900_000, 400_000), unit=("m", 1)):
    """A numbered 7 × 9 grid, with the true latitude and longitude of its cells."""
    x, y = start[0] + step * np.arange(9), start[1] + step * np.arange(7)
    grid = numbered(y=y / unit[1], x=x / unit[1]).assign_coords(crs=((), 0, mapping))
    grid.x.attrs["units"] = grid.y.attrs["units"] = unit[0]
    crs = pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0.0, **mapping})
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return grid, lat, lon


def read_at(path, lat, lon, band=1):
    """What a GIS finds at these places; NaN off the raster."""
    lon = (np.ravel(lon) + 180) % 360 - 180
    with rasterio.open(path) as raster:
        x, y = rasterio.warp.transform("EPSG:4326", raster.crs, lon, np.ravel(lat))
        return np.array([value[0] for value in raster.sample(zip(x, y, strict=True), band)])
