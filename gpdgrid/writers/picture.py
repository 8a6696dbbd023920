"""Maps as pictures."""

from pathlib import Path

import xarray as xr

from gpdgrid.geo.georeference import require_positions
from gpdgrid.plot.site_maps import map_figure
from gpdgrid.writers import Content


def write_picture(content: Content, file: Path) -> None:
    """The maps of one variable, with any stations behind them as dots."""
    (array,) = content.data.data_vars.values()
    # On a map of the trend, a dot means that the trend is not zero.
    stations = None if array.name == "trend" else _stations(content.source)
    figure = map_figure(array, content.cautions, stations, content.contours)
    figure.savefig(file, format=file.suffix[1:], dpi=200, bbox_inches="tight")


def _stations(source: xr.Dataset | None) -> xr.Dataset | None:
    """The sites that a surface came from, unless they are the cells of a grid."""
    if source is None:
        return None
    lat, _ = require_positions(source)
    return None if lat.ndim == 2 else source
