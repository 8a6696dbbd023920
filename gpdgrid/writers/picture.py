"""Maps as pictures."""

from pathlib import Path

from gpdgrid.geo.georeference import require_positions
from gpdgrid.plot.site_maps import map_figure
from gpdgrid.writers import Content


def write_picture(content: Content, file: Path) -> None:
    """The maps of one variable, with any stations behind them as dots."""
    (array,), source = content.data.data_vars.values(), content.source
    stations = None if source is None or require_positions(source)[0].ndim == 2 else source
    stations = None if array.name == "trend" else stations  # there a dot means "not zero"
    figure = map_figure(array, stations, content.contours)
    figure.savefig(file, format=file.suffix[1:], dpi=200, bbox_inches="tight")
