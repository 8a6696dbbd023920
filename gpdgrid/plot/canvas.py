"""One map: cells or dots, with coasts, contours and marks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpdgrid.core.errors import InputError
from gpdgrid.geo import basemap
from gpdgrid.geo.georeference import require_positions, unwrap, wrap
from gpdgrid.geo.placement import place
from gpdgrid.results.climates import FALSE_DISCOVERY_RATE

_MOST_DOTS = 40  # along a side of a grid


class Canvas:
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

    def contour(self, ax: Axes, values: Any, levels: bool | Sequence[float]) -> None:
        """Through the cells' centres, with labels that stand out from any colour."""
        if not self.raster:
            raise InputError("Contours need a grid. Interpolate the stations first (--spacing).")
        if np.unique(values[np.isfinite(values)]).size < 2:
            return
        lon = wrap(self.lon, (self.west + self.east) / 2 - 180)
        order = [np.argsort(np.median(c, axis=1 - k)) for k, c in enumerate((self.lat, lon))]
        is_plain = (self.lat == self.lat[:, :1]).all()  # its columns may start anywhere
        x, y, z = (a[np.ix_(*order)] if is_plain else a for a in (lon, self.lat, values))
        chosen = 6 if levels is True else np.unique(levels)
        lines = ax.contour(x, y, np.ma.masked_invalid(z), chosen, colors="0.1", linewidths=0.7)
        for label in ax.clabel(lines, fmt="%g", fontsize="small"):
            label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])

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
