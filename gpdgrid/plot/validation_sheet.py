"""The scores of `validate`, as one figure."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.interpolation.places import Places, station_names
from gpdgrid.plot.figures import (
    BAND,
    BLUE,
    GREY,
    ORANGE,
    finish,
    literal,
    new_figure,
    plain_log_ticks,
)
from gpdgrid.results.info import ResultInfo

VALIDATION_INCHES = (13, 5.2)
# Three gauges are named, each at its own height in points, since they are often neighbours.
_NAME_OFFSETS = [(0, 6), (0, -12), (0, 14)]
_NORMAL_95 = 1.96


def validation(scores: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """How often each method was exceeded, its loss, and each gauge's residual. Returns the Figure.

    `scores` is from `gpdgrid.validate`. Of several durations it shows the one that the verdict
    names; select another by ``scores.sel(duration=24)``.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> len(gpdgrid.plot.validation(gpdgrid.validate(pr, method="design")).axes)
    2
    """
    if not isinstance(scores, xr.Dataset) or "verdict" not in scores.attrs:
        raise InputError("The first argument must be a result of gpdgrid.validate.")
    if "duration" in scores["loss"].dims:
        scores = scores.sel(duration=scores.attrs["verdict_duration"])
    scores = scores.sortby("return_period")
    panels = [_exceedances, _losses]
    if "residual" in scores and scores["residual"].count():
        panels.append(_residuals)
    figure = figure or new_figure(*VALIDATION_INCHES)
    for number, draw in enumerate(panels, start=1):
        draw(figure.add_subplot(1, len(panels), number), scores)

    info = ResultInfo.of(scores)
    footnote = f"{info.description}."
    if info.has_durations:
        footnote += f" Shown: {spell_length(scores['duration'].item() * HOUR)}."
    figure.suptitle(literal(textwrap.fill(scores.attrs["verdict"], 160)), fontsize="medium")
    figure.supxlabel(literal(footnote), fontsize="small")
    return figure


def _each_method(scores: xr.Dataset) -> list[tuple[xr.Dataset, str, str]]:
    """Its scores, name and colour."""
    names = scores["method"].values.tolist()
    colours = [ORANGE if name == "lmoments" else BLUE for name in names]
    return [
        (scores.sel({"method": name}), name, colour)
        for name, colour in zip(names, colours, strict=True)
    ]


def _exceedances(ax: Axes, scores: xr.Dataset) -> None:
    periods = scores["return_period"].values
    storms = (scores["expected"] / scores["sites_per_storm"]).where(scores["expected"] > 0).values
    low, high = stats.poisson.interval(0.95, storms) / storms
    luck: dict[str, Any] = BAND | {"color": GREY}
    ax.fill_between(periods, low, high, label="What luck allows (95%)", **luck)
    ax.axhline(1, color="black", linewidth=0.8)
    for own, name, colour in _each_method(scores):
        ax.plot(periods, own["exceeded"], "o-", color=colour, ms=4, label=name)
        if "ungauged_exceeded" in own:
            label = f"{name}, at left-out gauges"
            ax.plot(periods, own["ungauged_exceeded"], ":", color=colour, label=label)
    ax.set_ylim(bottom=0)
    _finish(ax, "Exceedances over those expected", "Exceeded: 1 is right")


def _losses(ax: Axes, scores: xr.Dataset) -> None:
    periods = scores["return_period"].values
    own, name, colour = _each_method(scores)[0]
    has_yardstick = scores.sizes["method"] > 1
    variable = "loss_ratio" if has_yardstick else "loss"
    half_width = _NORMAL_95 * own[f"{variable}_error"]
    low = np.maximum(own[variable] - half_width, 0)
    band: dict[str, Any] = BAND | {"color": colour}
    ax.fill_between(periods, low, own[variable] + half_width, label="95% interval", **band)
    ax.plot(periods, own[variable], "o-", color=colour, ms=4, label=name)
    if f"ungauged_{variable}" in own:
        label = f"{name}, at left-out gauges"
        ax.plot(periods, own[f"ungauged_{variable}"], ":", color=colour, label=label)
    if has_yardstick:
        ax.axhline(1, color=ORANGE, label="lmoments")
    y_label = "Loss over that of L-moments" if has_yardstick else "Quantile loss"
    _finish(ax, y_label, "Loss: lower is better")


def _finish(ax: Axes, y_label: str, title: str) -> None:
    ax.set_xscale("log")
    plain_log_ticks(ax.xaxis)
    ax.set_title(title, fontsize="medium")
    finish(ax, "Return period (years)", y_label, None)


def _residuals(ax: Axes, scores: xr.Dataset) -> None:
    """A map of each gauge's level against that from the others, with the farthest named."""
    periods = scores["return_period"].values
    period = periods[np.abs(periods - scores.attrs["verdict_return_period"]).argmin()]
    residuals = scores["residual"].isel(method=0).sel(return_period=period).values
    gauges = Places.of(scores)
    known = np.flatnonzero(np.isfinite(residuals))
    known = known[np.argsort(np.abs(residuals[known]))]  # The largest are drawn last.
    # Longitudes count on from the first gauge's, so that the date line cuts no network.
    lon = (gauges.lon - gauges.lon[known[0]] + 180) % 360 - 180 + gauges.lon[known[0]]
    excess = np.expm1(residuals[known])
    limit = np.abs(excess).max()
    colours: dict[str, Any] = {"c": excess, "cmap": "BrBG", "vmin": -limit, "vmax": limit}
    dots = ax.scatter(lon[known], gauges.lat[known], edgecolors=GREY, linewidths=0.5, **colours)
    names = station_names(gauges)
    for gauge, points in zip(known[::-1], _NAME_OFFSETS, strict=False):
        place = (lon[gauge], gauges.lat[gauge])
        offset: dict[str, Any] = {"xytext": points, "textcoords": "offset points", "ha": "center"}
        ax.annotate(literal(names[gauge]), place, fontsize="x-small", **offset)
    ax.margins(0.1)
    ax.set_aspect(1 / np.cos(np.radians(gauges.lat[known].mean())), adjustable="datalim")
    ax.set(xlabel="Longitude", ylabel="Latitude")
    ax.set_title(f"Residuals of the {period:g}-year level", fontsize="medium")
    ax.figure.colorbar(dots, ax=ax, format=PercentFormatter(1), label="Own level over the kriged")
