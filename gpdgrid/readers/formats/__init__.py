"""The registry of formats. It imports none of them, so the command line can read it.

A format is a module with two functions: `recognises(source)` tells from the content whether it can
open a file, and `read(source, options, report)` gives a list of `Record`. A format of rows and
columns has `read_table(source, options)` in place of `read`, and `tabular` does the rest.
"""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple


class Format(NamedTuple):
    name: str
    module: str
    extensions: tuple[str, ...]  # of the files that are taken from a folder
    is_gridded: bool = False  # its records are lazy, labelled arrays
    options: tuple[str, ...] = ()  # of `ReadOptions`, those that serve only some formats

    def load(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


# In the order in which they are asked. Grids come first, which spares them the import of Arrow.
FORMATS = (
    Format("Icechunk", "icechunk_repository", (".icechunk",), is_gridded=True),
    Format("Zarr", "zarr_store", (".zarr",), is_gridded=True),
    Format("NetCDF", "netcdf_file", (".nc", ".nc4", ".cdf", ".hdf5", ".h5"), is_gridded=True),
    Format("GeoTIFF and BIL", "raster", (".tif", ".tiff", ".bil"), is_gridded=True),
    Format("GRIB", "grib", (".grib", ".grib2", ".grb", ".grb2"), is_gridded=True),
    Format("kerchunk", "kerchunk_references", (), is_gridded=True),
    Format("Parquet", "parquet", (".parquet", ".pq")),
    Format("Excel", "excel", (".xlsx", ".xlsm", ".xls"), options=("sheet", "header_row")),
    Format("GHCN-Daily", "ghcn_dly", (".dly",), options=("encoding",)),
    Format(
        "CSV and other text",
        "text",
        (".csv", ".tsv", ".txt", ".dat", ".rdb", ".met"),
        options=("encoding", "header_row"),
    ),
)
FORMAT_NAMES = ", ".join(format.name for format in FORMATS)
DATA_EXTENSIONS = tuple(extension for format in FORMATS for extension in format.extensions)
