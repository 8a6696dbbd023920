"""GeoTIFF and BIL rasters: a file for each time step, or a band for each."""

import os
from dataclasses import replace

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.readers.gridded.cf_record import opening, to_records
from gpdgrid.readers.gridded.stamps import date_in
from gpdgrid.readers.gridded.variables import OwnResult
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def recognises(source: Source) -> bool:
    return source.head.startswith(_TIFF) or source.path.lower().endswith(".bil")


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    from gpdgrid.geo.raster_file import open_raster  # other formats need not wait for GDAL

    is_bil = not source.head.startswith(_TIFF)
    if is_bil and not (source.is_local and os.path.exists(f"{source.path[:-4]}.hdr")):
        raise InputError(f"{source} needs its .hdr and .prj files beside it, on a local disk.")
    with opening(source):
        raster = open_raster(source.on_disk(), source.name)
    if str(raster.attrs.get("TIFFTAG_SOFTWARE")).startswith("gpdgrid"):
        raise OwnResult(source.name)
    stored = np.dtype(raster.encoding.get("rasterio_dtype", raster.dtype)).itemsize * raster.size
    if is_bil and os.path.getsize(source.path) < stored:  # GDAL reads the lost part as zeros
        raise InputError(f"{source} is cut off: it is smaller than its data. Fetch it again.")
    if isinstance(units := raster.attrs.get("units"), tuple):
        raster.attrs["units"] = units[0] if len(set(units)) == 1 else None
    if raster.rio.crs.is_geographic:
        raster = raster.rename(y="lat", x="lon")
    dataset = _dated(raster, source).to_dataset(name="raster")
    return to_records(dataset, source, replace(options, variable="raster"))


def _dated(raster: xr.DataArray, source: Source) -> xr.DataArray:
    """A lone band is dated later, by the file's name; several need dates as their descriptions."""
    if raster.sizes["band"] == 1:
        return raster.isel(band=0, drop=True)
    titles = raster.attrs.pop("long_name", ())
    dates = [date_in(str(title)) for title in titles] if isinstance(titles, tuple) else [None]
    if None in dates or not dates:
        raise InputError(
            f"{source} has {raster.sizes['band']} bands without dates; describe each by its date, "
            "such as 2001-01-31, or save a file for each, with the date in its name."
        )
    return raster.assign_coords(band=np.array(dates, "M8[s]")).rename(band="time")
