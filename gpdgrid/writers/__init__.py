"""Results as files. This is the registry; it imports no writer, so the command line can read it."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    import xarray as xr

    from gpdgrid.results.notes import Cautions


class Content(NamedTuple):
    """What goes into a file. It is computed, unless it is of a large stored result."""

    data: "xr.Dataset"
    cautions: "Cautions"  # of the whole result, even if `data` is one variable of it
    source: "xr.Dataset | None"  # the sites that `data` was interpolated from
    contours: "bool | Sequence[float]" = False


class Writer(NamedTuple):
    """A function from `Content` and a local path to a file, and the variables that it takes."""

    module: str
    function: str
    takes: Literal["one", "any", "all"]

    def write(self, content: Content, file: Path) -> None:
        getattr(import_module(f"gpdgrid.writers.{self.module}"), self.function)(content, file)


WRITERS = {
    **dict.fromkeys((".tif", ".tiff"), Writer("geotiff", "write_geotiff", "one")),
    ".nc": Writer("netcdf", "write_netcdf", "any"),
    ".csv": Writer("site_table", "write_csv", "any"),
    ".geojson": Writer("site_table", "write_geojson", "any"),
    **dict.fromkeys((".png", ".pdf", ".svg"), Writer("picture", "write_picture", "one")),
    ".html": Writer("report.page", "write_report", "all"),
}
EXTENSIONS = ", ".join(WRITERS)
