"""Cloud-Optimized GeoTIFFs."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.core.probabilities import aep_of_period
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.geo.placement import Raster, place
from gpdgrid.results.captions import layer_label
from gpdgrid.results.cf import flag_masks, flag_meanings, units_of
from gpdgrid.results.consistency import levels_at_odds
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import layers, pick_variable
from gpdgrid.results.notes import Cautions
from gpdgrid.results.streaming import is_streamed
from gpdgrid.storage.whole_file import PathLike, StorageOptions, refuse_own_input, whole_file
from gpdgrid.writers import Content
from gpdgrid.writers.lazy_checks import compute_with_cautions
from gpdgrid.writers.refits import warn_of_refit


def to_geotiff(
    levels: xr.DataArray | xr.Dataset,
    path: PathLike,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> None:
    """Write a gridded variable as one north-up Cloud-Optimized GeoTIFF.

    Regular grids are written cell for cell: projected ones in their own CRS, others with
    longitudes from −180 to 180. Rotated-pole, curvilinear and Gaussian grids are resampled to
    finer regular pixels, each a copy of the cell it lies in. A grid that cannot be placed with
    certainty raises `InputError`.

    Parameters
    ----------
    levels
        Any variable of a result, or a whole result to write its `return_level`. Every return
        period (and duration, member ...) becomes a described band. Only a whole result brings
        its cautions, which go into the file's tag `cautions`.
    path
        A file name or an fsspec URL.
    overwrite
        Whether to replace an existing file.
    storage_options
        Passed to fsspec for a URL.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> gpdgrid.to_geotiff(gpdgrid.fit(pr, return_periods=[10, 100]), "levels.tif")
    >>> import rasterio
    >>> with rasterio.open("levels.tif") as raster:
    ...     raster.descriptions
    ('10-year return level (mm)', '100-year return level (mm)')
    """
    result = with_coordinates(levels) if isinstance(levels, xr.Dataset) else levels
    array = pick_variable(result)
    refuse_own_input(path, levels)
    warn_of_refit(array)
    with whole_file(path, overwrite, storage_options) as file:
        raster = _raster_of(array)  # a grid that cannot be placed is refused before any computing
        if isinstance(result, xr.Dataset):
            content = array.to_dataset().assign_attrs(result.attrs)
            content, cautions = compute_with_cautions(content, result, levels_at_odds(result))
            array = pick_variable(content)
        else:
            array = array if is_streamed(array.to_dataset(name="values")) else array.compute()
            cautions = Cautions.of_array(array)
        _write_bands(array, raster, levels.attrs, cautions, file)


def write_geotiff(content: Content, file: Path) -> None:
    (array,) = content.data.data_vars.values()
    _write_bands(array, _raster_of(array), content.data.attrs, content.cautions, file)


def _raster_of(array: xr.DataArray) -> Raster:
    if array.dtype.kind not in "fiub" or array.size == 0:
        raise InputError(f"`{array.name}` holds no numbers to map. Choose another variable.")
    return place(array)


def _write_bands(
    array: xr.DataArray, raster: Raster, attributes: dict[Any, Any], cautions: Cautions, file: Path
) -> None:
    dtype, nodata = _storage_type(array)
    height, width = raster.cells.shape
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):
        bands = list(layers(array, raster.dims))
        # GDAL makes a COG only as a copy. A plain file in between takes one band at a time,
        # where rioxarray would hold them all in memory.
        plain = file.with_name(f"plain-{file.name}")
        with rasterio.open(
            plain,
            "w",
            driver="GTiff",
            width=width,
            height=height,
            count=len(bands),
            dtype=dtype,
            nodata=nodata,
            crs=raster.crs.to_wkt(),
            transform=raster.transform,
            tiled=True,
            interleave="band",
        ) as target:
            target.update_tags(**_file_tags(array, attributes, raster.resampled))
            target.update_tags(cautions=cautions.text())
            for number, band in enumerate(bands, start=1):
                target.write(raster.paint(band.values.astype(dtype), nodata), number)
                target.set_band_description(number, _description(band, array))
                target.set_band_unit(number, units_of(array))
                target.update_tags(number, **_band_tags(band))
        rasterio.shutil.copy(
            plain,
            file,
            driver="COG",
            compress="DEFLATE",
            predictor="YES",
            overview_resampling="AVERAGE" if np.isnan(nodata) else "NEAREST",
            bigtiff="IF_SAFER",
        )


def _storage_type(array: xr.DataArray) -> tuple[str, float]:
    is_small_flag = "flag_meanings" in array.attrs and array.dtype.itemsize == 1
    if array.dtype.kind == "b" or is_small_flag:
        return "uint8", 255
    if np.can_cast(array.dtype, np.int32):
        return "int32", np.iinfo(np.int32).min
    return ("float32" if array.dtype == np.float32 else "float64"), np.nan


def _description(band: xr.DataArray, array: xr.DataArray) -> str:
    name = str(array.name or "value").replace("_", " ")
    units = f"({units_of(array)})" if units_of(array) else ""
    return " ".join(filter(None, [layer_label(band, array.dims), name, units]))


def _band_tags(band: xr.DataArray) -> dict[str, Any]:
    info = ResultInfo.of(band)
    tags = {"units": units_of(band)} if units_of(band) else {}
    if "return_period" in band.coords:
        period = float(band.return_period)
        tags["return_period"] = f"{period:g}"
        tags["annual_exceedance_probability"] = f"{aep_of_period(period):g}"
    if info.has_durations:
        tags["duration"] = f"{float(band['duration']):g}"  # in hours, as in the result
        tags["window_factor"] = f"{float(band['window_factor']):.5g}"
    if info.is_moved and band["covariate"].size == 1:
        tags["covariate"] = f"{float(band['covariate']):g}"
    elif info.has_trend:
        tags["reference_year"] = str(int(band["reference_year"]))
    for kind, meanings in (("flag_values", flag_meanings(band)), ("flag_masks", flag_masks(band))):
        if meanings:
            tags[kind] = " ".join(map(str, meanings))
            tags["flag_meanings"] = " ".join(meanings.values())
    return tags


def _file_tags(array: xr.DataArray, attributes: dict[Any, Any], resampled: bool) -> dict[str, Any]:
    """`attributes` are those of the result that `array` came from."""
    tags = {
        str(key): value
        for key, value in (attributes | array.attrs).items()
        if key in ("long_name", "units") or str(key).startswith("gpdgrid_")
    }
    description = ResultInfo.of(array).description
    if description:
        # Most programs look in the second of these.
        tags.update(description=description, TIFFTAG_IMAGEDESCRIPTION=description)
    if resampled:
        tags["resampling"] = "each pixel copies the source cell that holds its centre"
    return {**tags, "TIFFTAG_SOFTWARE": f"gpdgrid {__version__}"}
