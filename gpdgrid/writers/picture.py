"""Maps as pictures."""

from pathlib import Path

import xarray as xr

from gpdgrid.geo.georeference import require_positions
from gpdgrid.plot.site_maps import map_figure
from gpdgrid.results.info import ResultInfo
from gpdgrid.writers import Content


def write_picture(content: Content, file: Path) -> None:
    """The maps of one variable, with any stations behind them as dots."""
    (array,) = content.data.data_vars.values()
    array = array.compute()
    # On a map of the trend, a dot means that the trend is not zero.
    stations = None if array.name == "trend" else _stations(content.source)
    figure = map_figure(array, content.cautions, stations, content.contours)
    kind = file.suffix[1:].lower()
    record = ResultInfo.of(content.data).record_text
    metadata = {"Subject" if kind == "pdf" else "Description": record} if record else None
    figure.savefig(file, format=kind, dpi=200, bbox_inches="tight", metadata=metadata)


def _stations(source: xr.Dataset | None) -> xr.Dataset | None:
    """The sites that a surface came from, unless they are the cells of a grid."""
    if source is None:
        return None
    lat, _ = require_positions(source)
    return None if lat.ndim == 2 else source
