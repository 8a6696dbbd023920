"""One map: cells or dots, with coasts, contours and marks."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpdgrid.core.constants import FALSE_DISCOVERY_RATE
from gpdgrid.core.errors import InputError
from gpdgrid.geo import basemap
from gpdgrid.geo.georeference import require_positions, unwrap, wrap
from gpdgrid.geo.placement import Raster, place
from gpdgrid.kernels.arrays import Flags, Floats

_MOST_DOTS = 40  # along a side of a grid
_MARGIN = 0.07  # around stations, as a share of their span
_MOST_STRETCH = 4  # of latitude against longitude, near the poles
_CONTOURS = 6  # about this many, unless their levels are given
_CAUTION_COLOUR = "#ff3b30"
# The width and the shade of grey of each kind of outline.
_OUTLINES = {"states": (0.3, "0.4"), "countries": (0.5, "0.2"), "gshhs": (0.5, "0.1")}


class Box(NamedTuple):
    """The edges of a map, in degrees."""

    west: float
    east: float
    south: float
    north: float


class Canvas:
    """Where the sites of one array are drawn, in degrees."""

    def __init__(self, array: xr.DataArray) -> None:
        lat, lon = require_positions(array)
        is_known = np.isfinite(lat.values) & np.isfinite(lon.values)
        if not is_known.any():
            raise InputError("No site has a latitude and longitude. Add them, or export .csv.")
        is_grid = lat.ndim == 2 and min(lat.shape) > 1 and is_known.all()
        self.raster = place(array, for_display=True) if is_grid else None
        if self.raster:
            self.dims = list(self.raster.dims)
            self.lat = lat.transpose(*self.dims).values
            self.lon = lon.transpose(*self.dims).values
            self.box = _box_of_raster(self.raster)
        else:
            self.dims = list(lat.dims)
            self.lat = lat.values.ravel()
            self.lon = unwrap(lon.values.ravel())
            is_known = is_known.ravel()
            self.box = _box_around(self.lat[is_known], self.lon[is_known])
        middle_lat = (self.box.south + self.box.north) / 2
        degree_of_lon = math.cos(math.radians(middle_lat))  # in degrees of latitude
        self.aspect = 1 / max(degree_of_lon, 1 / _MOST_STRETCH)

    def wrapped(self, lon: Floats) -> Floats:
        """The same longitudes, within half a turn of the map's centre."""
        centre = (self.box.west + self.box.east) / 2
        return wrap(lon, centre - 180)

    def draw(self, ax: Axes, values: Floats, style: dict[str, Any]) -> Any:
        """The sites, the outlines and the axes. Returns the artist that has the sites' colours."""
        artist: Any
        if self.raster:
            pixels = self.raster.paint(values, np.nan)
            style = {"extent": self.box, "origin": "upper", "interpolation": "nearest"} | style
            artist = ax.imshow(pixels, **style)
        else:
            artist = self._draw_dots(ax, values.ravel(), style)
        for kind, (width, shade) in _OUTLINES.items():
            lines = basemap.outlines(kind, *self.box)
            outlines = LineCollection(lines, linewidths=width, colors=shade, zorder=2)
            ax.add_collection(outlines, autolim=False)
        ax.set_xlim(self.box.west, self.box.east)
        ax.set_ylim(max(self.box.south, -90), min(self.box.north, 90))
        ax.set_aspect(self.aspect)
        _tick_in_degrees(ax.xaxis, "WE", most=3)
        _tick_in_degrees(ax.yaxis, "SN", most=5)
        ax.tick_params(labelsize="small")
        return artist

    def _draw_dots(self, ax: Axes, values: Floats, style: dict[str, Any]) -> Any:
        """A dot for each station, or a cross if it has no value. Many make each smaller."""
        size = _dot_size(values.size)
        dots: Any = {"s": size, "edgecolors": "0.15", "linewidths": size / 90, "zorder": 3}
        order = np.argsort(values)  # the highest levels and rarest flags stay on top
        artist = ax.scatter(self.lon[order], self.lat[order], c=values[order], **(dots | style))
        is_empty = np.isnan(values)
        if is_empty.any():
            lon = self.lon[is_empty]
            lat = self.lat[is_empty]
            ax.scatter(lon, lat, size / 2, "0.3", marker="x", linewidths=0.7)
        return artist

    def contour(self, ax: Axes, values: Floats, levels: bool | Sequence[float]) -> None:
        """Through the cells' centres, with labels that stand out from any colour."""
        if not self.raster:
            raise InputError("Contours need a grid. Interpolate the stations first (--spacing).")
        distinct = np.unique(values[np.isfinite(values)])
        if distinct.size < 2:
            return
        lat = self.lat
        lon = self.wrapped(self.lon)
        rows_are_parallels = (lat == lat[:, :1]).all()
        if rows_are_parallels:
            # The columns of such a grid may start at any longitude.
            row_order = np.argsort(np.median(lat, axis=1))
            column_order = np.argsort(np.median(lon, axis=0))
            in_order = np.ix_(row_order, column_order)
            lat = lat[in_order]
            lon = lon[in_order]
            values = values[in_order]
        chosen = _CONTOURS if levels is True else np.unique(levels)
        masked = np.ma.masked_invalid(values)
        lines = ax.contour(lon, lat, masked, chosen, colors="0.1", linewidths=0.7)
        for label in ax.clabel(lines, fmt="%g", fontsize="small"):
            label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])

    @property
    def flag_key(self) -> str:
        """What `flag` draws, in words."""
        marks = "Hatched" if self.raster else "Ringed in red"
        return f"{marks}: the sites with a caution, unless it is one that most sites have."

    def flag(self, ax: Axes, has_caution: Flags) -> None:
        """Rings around these stations, or hatching over these cells."""
        if not has_caution.any():
            return
        if self.raster:
            is_hatched = self.raster.paint(has_caution.astype(float), 0.0) > 0
            patch = PathPatch(_runs_as_path(is_hatched, self.box), fill=False, lw=0, hatch="//////")
            patch.set(edgecolor=_CAUTION_COLOUR, zorder=1.5, gid="cautioned")
            ax.add_artist(patch)
        else:
            is_ringed = has_caution.ravel()
            size = 3 * _dot_size(is_ringed.size)
            rings: Any = {"facecolors": "none", "edgecolors": _CAUTION_COLOUR, "linewidths": 0.9}
            ax.scatter(self.lon[is_ringed], self.lat[is_ringed], size, zorder=3, **rings)

    def mark(self, ax: Axes, marked: Flags) -> None:
        """Dots on the sites whose trend stands out; on a large grid, a regular pattern of them."""
        is_dotted = marked
        if self.raster:
            row_step = math.ceil(marked.shape[0] / _MOST_DOTS)
            column_step = math.ceil(marked.shape[1] / _MOST_DOTS)
            is_in_pattern = np.zeros(marked.shape, bool)
            is_in_pattern[::row_step, ::column_step] = True
            is_dotted = marked & is_in_pattern
        lat = self.lat.reshape(marked.shape)[is_dotted]
        lon = self.lon.reshape(marked.shape)[is_dotted]
        ax.scatter(self.wrapped(lon), lat, 7, "black", edgecolors="white", lw=0.5, zorder=5)
        ax.set_xlabel(
            f"Dots: not zero at {marked.sum():,} sites\n"
            f"(false discovery rate {FALSE_DISCOVERY_RATE:.0%})",
            fontsize="small",
        )


def _dot_size(n_stations: int) -> float:
    return float(np.clip(4000 / n_stations, 3, 36))


def _runs_as_path(is_inside: Flags, box: Box) -> Path:
    """A rectangle for each unbroken run of pixels along a row. The first row is the northmost."""
    n_rows, n_columns = is_inside.shape
    changes = np.diff(np.pad(is_inside, [(0, 0), (1, 1)]).astype(np.int8), axis=1)
    rows, starts = np.nonzero(changes == 1)
    _, stops = np.nonzero(changes == -1)
    x = np.linspace(box.west, box.east, n_columns + 1)
    y = np.linspace(box.north, box.south, n_rows + 1)
    corners_x = x[np.stack([starts, stops, stops, starts], axis=1)]
    corners_y = y[np.stack([rows, rows, rows + 1, rows + 1], axis=1)]
    return Path.make_compound_path_from_polys(np.stack([corners_x, corners_y], axis=-1))


def _box_of_raster(raster: Raster) -> Box:
    n_rows, n_columns = raster.cells.shape
    transform = raster.transform
    west = transform.c
    north = transform.f
    east = west + n_columns * transform.a
    south = north + n_rows * transform.e
    return Box(west, east, south, north)


def _box_around(lat: Floats, lon: Floats) -> Box:
    span = max(np.ptp(lat), np.ptp(lon))
    # A lone station needs enough of its surroundings to be recognized.
    least_margin = 0.2 if lat.size > 1 else 2
    margin = max(_MARGIN * span, least_margin)
    return Box(
        west=lon.min() - margin,
        east=lon.max() + margin,
        south=max(lat.min() - margin, -90),
        north=min(lat.max() + margin, 90),
    )


def _tick_in_degrees(axis: Axis, letters: str, most: int) -> None:
    """`letters` are those of the negative and the positive side."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 3, 4, 5, 6, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _degrees(value, letters)))


def _degrees(value: float, letters: str) -> str:
    value = round(float(wrap(value)), 6)
    side = "" if value in (0, -180) else letters[value > 0]
    return f"{abs(value):g}°{side}"
