"""Maps of any variable, for grids and stations."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import require_positions
from gpdgrid.plot.canvas import Canvas
from gpdgrid.plot.figures import in_lines, literal, new_figure, note_under_axes, note_under_figure
from gpdgrid.plot.map_styles import (
    add_colorbar,
    add_legend,
    as_categories,
    flag_style,
    in_per_cent,
    value_style,
)
from gpdgrid.results.captions import layer_label
from gpdgrid.results.cf import flag_meanings
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import layers, pick_variable
from gpdgrid.results.notes import Cautions, caution_variables
from gpdgrid.results.selection import select_durations, select_periods
from gpdgrid.results.significance import stands_out

_MOST_PANELS = 36
_LONGEST_SIDE = 4.8  # of one panel, in inches
_WIDEST_ROW = 9  # of panels, in inches


def level_map(
    result: xr.Dataset | xr.DataArray,
    periods: float | Sequence[float] | None = None,
    *,
    durations: str | float | Sequence[str | float] | None = None,
    variable: str | None = None,
    stations: xr.Dataset | None = None,
    contours: bool | Sequence[float] = False,
    ax: Axes | Sequence[Axes] | None = None,
    **style: Any,
) -> Any:
    """Map return levels, or another variable, with a panel for each period and duration.

    Parameters
    ----------
    result
        From `fit` or `interpolate`, or one variable of it. Grids are drawn as cells and stations
        as dots; a station with no value is a cross.
    periods
        Return periods in years; all of the result's by default.
    durations
        Some of the result's durations, such as `["1h", "24h"]`; all by default.
    variable
        What to map instead of `return_level`, such as `"shape"` or `"return_level_std"`.
    stations
        Sites to mark on top, such as those that a grid was interpolated from.
    contours
        On a grid: True, or the levels of labelled lines.
    ax
        One Axes for each panel; a new figure by default.
    **style
        `cmap`, `norm`, `vmin`, `vmax` and the like. Panels share one colour scale.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of them if there are several panels.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> gpdgrid.plot.level_map(gpdgrid.fit(pr), 100).get_title()
    '100-year'
    """
    result = select_durations(select_periods(result, periods), durations)
    array, cautions = _with_cautions(result, variable)
    drawn = draw_maps(array, cautions, ax=ax, stations=stations, contours=contours, **style)
    return drawn[0] if len(drawn) == 1 else np.array(drawn)


def _with_cautions(
    result: xr.Dataset | xr.DataArray, variable: str | None
) -> tuple[xr.DataArray, Cautions]:
    """One variable and the result's cautions, from one computation."""
    array = pick_variable(result, variable)
    if isinstance(result, xr.DataArray):
        array = array.compute()
        return array, Cautions.of_array(array)
    about = caution_variables(result, like=array)
    shown = about if array.name == "caution" else about.assign({array.name: array.variable})
    computed = shown.compute()
    return array.copy(data=computed[array.name].values), Cautions(computed)


def status_map(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Map which sites have levels, and why the others have none. Returns the Axes.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> legend = gpdgrid.plot.status_map(gpdgrid.fit(pr)).get_legend()
    >>> [text.get_text() for text in legend.texts]
    ['ok (12)', 'no data (4)']
    """
    return level_map(result, variable="status", ax=ax)


def percentile_map(result: xr.Dataset, *, ax: Axes | None = None, **style: Any) -> Any:
    """Map the percentile of each site's chosen threshold. Returns the Axes.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> figure = gpdgrid.plot.percentile_map(gpdgrid.fit(pr)).figure
    >>> figure.axes[-1].get_ylabel()
    'Chosen percentile (%)'
    """
    return level_map(result, variable="percentile", ax=ax, **style)


def map_figure(
    array: xr.DataArray,
    cautions: Cautions,
    stations: xr.Dataset | None,
    contours: bool | Sequence[float],
) -> Figure:
    """The maps of one variable as a figure to save, made without pyplot."""
    panels = draw_maps(array, cautions, stations=stations, contours=contours, managed=False)
    figure = panels[0].figure
    assert isinstance(figure, Figure)
    return figure


def draw_maps(
    array: xr.DataArray,
    cautions: Cautions,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    stations: xr.Dataset | None = None,
    contours: bool | Sequence[float] = False,
    managed: bool = True,
    **style: Any,
) -> list[Axes]:
    canvas = Canvas(array)
    count = array.size // math.prod(array.sizes[dim] for dim in canvas.dims)
    if not 0 < count <= _MOST_PANELS:
        raise InputError(
            f"That makes {count} maps. Choose up to {_MOST_PANELS}, by periods and durations, "
            "or with `.sel`."
        )
    axes = _new_panels(count, canvas, managed) if ax is None else list(np.ravel(np.array(ax)))
    if len(axes) != count:
        raise InputError(f"{count} panels need {count} Axes, not {len(axes)}. Pass `periods=`.")
    array = in_per_cent(as_categories(array.compute()))
    if "trend_p_value" in array.coords:
        array = array.assign_coords(stands_out=stands_out(array).variable)
    flags = flag_meanings(array)
    style = flag_style(flags) if flags else value_style(array, style)
    doubted = None if flags else _doubted_sites(array, cautions)
    if doubted is not None:
        array = array.assign_coords(is_doubted=doubted)
    for panel, layer in zip(axes, layers(array, canvas.dims), strict=True):
        artist = canvas.draw(panel, layer.values.astype(float), style)
        title = in_lines(layer_label(layer, array.dims), 28 if count > 1 else 60)
        panel.set_title(literal(title), fontsize="medium")
        if contours is not False:
            canvas.contour(panel, layer.values.astype(float), contours)
        if "stands_out" in layer.coords:
            canvas.mark(panel, layer["stands_out"].transpose(*canvas.dims).values)
        if doubted is not None:
            canvas.flag(panel, layer["is_doubted"].transpose(*canvas.dims).values)
        if stations is not None:
            _mark_stations(panel, canvas, stations)

    subject = literal(ResultInfo.of(array).description)
    if ax is None:
        _label_figure(axes, subject)
        key = "" if doubted is None else canvas.flag_key
        note_under_figure(cast(Figure, axes[0].figure), cautions, key)
    else:
        # The figure is the user's, so its title is left alone.
        lines = [axes[0].get_xlabel(), in_lines(subject, 50)]
        axes[0].set_xlabel("\n".join(filter(None, lines)), fontsize="small")
        note_under_axes(axes[0], cautions)
    if flags:
        add_legend(axes[-1], array, flags, style["cmap"])
    else:
        add_colorbar(axes, artist, array)
    return axes


def _doubted_sites(array: xr.DataArray, cautions: Cautions) -> xr.Variable | None:
    """The fits to mark, if any. A caution that most sites have would hide the map and the rest."""
    bits = [
        bit for name, bit in cautions.bits.items() if cautions.count(name) <= cautions.n_sites / 2
    ]
    if not bits:
        return None
    is_doubted = cautions.fits.unflat((cautions.flags & sum(bits)) != 0)
    is_doubted = is_doubted.any([dim for dim in is_doubted.dims if dim not in array.dims])
    return is_doubted.set_dims(dict(array.sizes))


def _mark_stations(panel: Axes, canvas: Canvas, stations: xr.Dataset) -> None:
    lat, lon = require_positions(stations)
    x = canvas.wrapped(lon.values.ravel())
    y = lat.values.ravel()
    size = np.clip(300 / y.size, 0.5, 7)
    panel.scatter(x, y, size, "white", edgecolors="black", linewidths=0.4, zorder=4)


def _label_figure(panels: list[Axes], subject: str) -> None:
    """Degrees along the outer panels only, and the subject above them all."""
    n_columns = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    for index, panel in enumerate(panels):
        is_leftmost = index % n_columns == 0
        is_lowest = index + n_columns >= len(panels)
        panel.tick_params(labelleft=is_leftmost, labelbottom=is_lowest)
    if subject:
        panels[0].figure.suptitle(in_lines(subject, 45 + 25 * n_columns), fontsize="medium")


def _new_panels(count: int, canvas: Canvas, managed: bool) -> list[Axes]:
    """In even rows, of more panels the taller they are."""
    box = canvas.box
    tallness = canvas.aspect * (box.north - box.south) / (box.east - box.west)
    tallness = float(np.clip(tallness, 0.3, 2.5))  # a panel's height over its width
    if tallness > 0.9:
        most_columns = 4
    elif tallness > 0.55:
        most_columns = 3
    else:
        most_columns = 2
    n_rows = math.ceil(count / most_columns)
    n_columns = math.ceil(count / n_rows)

    panel_width = min(_LONGEST_SIDE, _LONGEST_SIDE / tallness, _WIDEST_ROW / n_columns)
    # The added inches are for each panel's title, the colour bar, and the figure's title.
    row_height = panel_width * tallness + 0.6
    width = n_columns * panel_width + 1.7
    height = n_rows * row_height + 0.7
    figure = new_figure(width, height, managed)
    figure.set_layout_engine("compressed")
    return [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(count)]
