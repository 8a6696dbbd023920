"""Maps of any variable, for grids and stations."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpdgrid.analysis.climates import FALSE_DISCOVERY_RATE, stands_out
from gpdgrid.analysis.labels import flag_meanings, layer_label, layers, pick_variable
from gpdgrid.analysis.periods import select_durations, select_periods
from gpdgrid.errors import InputError
from gpdgrid.geo import basemap
from gpdgrid.geo.georeference import require_positions, unwrap, wrap
from gpdgrid.geo.placement import place
from gpdgrid.plot.figures import literal, new_figure
from gpdgrid.plot.map_styles import (
    add_colorbar,
    add_legend,
    as_categories,
    flag_style,
    in_per_cent,
    value_style,
)

_MOST_PANELS = 36
_MOST_DOTS = 40  # along a side of a grid


def level_map(
    result: xr.Dataset | xr.DataArray,
    periods: float | Sequence[float] | None = None,
    *,
    durations: str | float | Sequence[str | float] | None = None,
    variable: str | None = None,
    stations: xr.Dataset | None = None,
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
    array = pick_variable(select_durations(select_periods(result, periods), durations), variable)
    drawn = draw_maps(array, ax=ax, stations=stations, **style)
    return drawn[0] if len(drawn) == 1 else np.array(drawn)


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


def map_figure(array: xr.DataArray, stations: xr.Dataset | None = None) -> Figure:
    """The maps of one variable as a figure to save, made without pyplot."""
    figure = draw_maps(array, stations=stations, managed=False)[0].figure
    assert isinstance(figure, Figure)
    return figure


def draw_maps(
    array: xr.DataArray,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    stations: xr.Dataset | None = None,
    managed: bool = True,
    **style: Any,
) -> list[Axes]:
    canvas = _Canvas(array)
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
    for panel, layer in zip(axes, layers(array, canvas.dims), strict=True):
        artist = canvas.draw(panel, layer.values.astype(float), style)
        title = layer_label(layer, array.dims)
        title = "\n".join(textwrap.wrap(title, 28 if count > 1 else 60))
        panel.set_title(literal(title), fontsize="medium")
        if "stands_out" in layer.coords:
            canvas.mark(panel, layer["stands_out"].transpose(*canvas.dims).values)
        if stations is not None:
            lat, lon = (c.values.ravel() for c in require_positions(stations))
            lon = wrap(lon, (canvas.west + canvas.east) / 2 - 180)
            size = np.clip(300 / lat.size, 0.5, 7)
            panel.scatter(lon, lat, size, "white", edgecolors="black", linewidths=0.4, zorder=4)
    if ax is None:
        columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
        for index, panel in enumerate(axes):
            panel.tick_params(labelleft=index % columns == 0, labelbottom=index + columns >= count)
    if flags:
        add_legend(axes[-1], array, flags, style["cmap"])
    else:
        add_colorbar(axes, artist, array)
    return axes


class _Canvas:
    """Where the sites of one array are drawn, in degrees."""

    def __init__(self, array: xr.DataArray) -> None:
        lat, lon = require_positions(array)
        known = np.isfinite(lat.values) & np.isfinite(lon.values)
        if not known.any():
            raise InputError("No site has a latitude and longitude. Add them, or export .csv.")
        is_grid = lat.ndim == 2 and min(lat.shape) > 1 and known.all()
        self.raster = place(array, for_display=True) if is_grid else None
        if self.raster:
            self.dims, transform = list(self.raster.dims), self.raster.transform
            self.lat, self.lon = (c.transpose(*self.dims).values for c in (lat, lon))
            rows, columns = self.raster.cells.shape
            self.west, self.east = transform.c, transform.c + columns * transform.a
            self.north, self.south = transform.f, transform.f + rows * transform.e
        else:
            self.dims = list(lat.dims)
            self.lat, self.lon = lat.values.ravel(), unwrap(lon.values.ravel())
            y, x = self.lat[known.ravel()], self.lon[known.ravel()]
            margin = max(0.07 * np.ptp(y), 0.07 * np.ptp(x), 0.2 if y.size > 1 else 2)
            self.west, self.east = x.min() - margin, x.max() + margin
            self.south, self.north = max(y.min() - margin, -90), min(y.max() + margin, 90)
        self.aspect = 1 / max(math.cos(math.radians((self.south + self.north) / 2)), 0.25)

    def draw(self, ax: Axes, values: Any, style: dict[str, Any]) -> Any:
        box = (self.west, self.east, self.south, self.north)
        artist: Any
        if self.raster:
            pixels = self.raster.paint(values, np.nan)
            artist = ax.imshow(
                pixels, **{"extent": box, "origin": "upper", "interpolation": "nearest", **style}
            )
        else:
            values = values.ravel()
            size = float(np.clip(4000 / values.size, 3, 36))
            dots: Any = {"s": size, "edgecolors": "0.15", "linewidths": size / 90, "zorder": 3}
            order = np.argsort(values)  # the highest levels and rarest flags stay on top
            artist = ax.scatter(self.lon[order], self.lat[order], c=values[order], **dots | style)
            if (empty := np.isnan(values)).any():
                ax.scatter(
                    self.lon[empty], self.lat[empty], size / 2, "0.3", marker="x", linewidths=0.7
                )
        for kind, width, shade in [
            ("states", 0.3, 0.4),
            ("countries", 0.5, 0.2),
            ("gshhs", 0.5, 0.1),
        ]:
            lines = basemap.outlines(kind, *box)
            ax.add_collection(
                LineCollection(lines, linewidths=width, colors=str(shade), zorder=2), autolim=False
            )
        ax.set(xlim=box[:2], ylim=(max(self.south, -90), min(self.north, 90)), aspect=self.aspect)
        for axis, letters, most in [(ax.xaxis, "WE", 3), (ax.yaxis, "SN", 5)]:
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 3, 4, 5, 6, 10]))
            axis.set_major_formatter(FuncFormatter(lambda x, _, s=letters: _degrees(x, s)))
        ax.tick_params(labelsize="small")
        return artist

    def mark(self, ax: Axes, marked: Any) -> None:
        """Dots on the sites whose trend stands out; on a large grid, a regular pattern of them."""
        lat, lon = self.lat.reshape(marked.shape), self.lon.reshape(marked.shape)
        shown = tuple(
            slice(None, None, -(-n // _MOST_DOTS) if self.raster else 1) for n in lat.shape
        )
        lat, lon, dotted = lat[shown], lon[shown], marked[shown]
        lon = wrap(lon, (self.west + self.east) / 2 - 180)
        ax.scatter(lon[dotted], lat[dotted], 7, "black", edgecolors="white", lw=0.5, zorder=5)
        ax.set_xlabel(
            f"Dots: not zero at {marked.sum():,} sites\n"
            f"(false discovery rate {FALSE_DISCOVERY_RATE:.0%})",
            fontsize="small",
        )


def _degrees(value: float, letters: str) -> str:
    value = round(float(wrap(value)), 6)
    return f"{abs(value):g}°{'' if value in (0, -180) else letters[value > 0]}"


def _new_panels(count: int, canvas: _Canvas, managed: bool) -> list[Axes]:
    tall = canvas.aspect * (canvas.north - canvas.south) / (canvas.east - canvas.west)
    tall = float(np.clip(tall, 0.3, 2.5))
    rows = math.ceil(count / (4 if tall > 0.9 else 3 if tall > 0.55 else 2))
    columns = math.ceil(count / rows)
    width = min(4.8, 4.8 / tall, 9 / columns)
    figure = new_figure(columns * width + 1.7, rows * (width * tall + 0.35) + 0.35, managed)
    figure.set_layout_engine("compressed")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
