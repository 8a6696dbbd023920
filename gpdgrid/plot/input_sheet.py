"""The picture of `gpdgrid inspect`: the values through time, and each year's total."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpdgrid.plot.figures import BLUE, GREY, VERMILION, literal, new_figure
from gpdgrid.readers.overview import N_HIGHEST, Overview

_COLUMNS = 1500  # more lines than this would only overprint each other
_TITLE_LETTERS = 130


def input_sheet(overview: Overview, title: str) -> Figure:
    figure = new_figure(11, 6, managed=False)
    axes = figure.subplot_mosaic([["series", "series"], ["years", "peaks"]], width_ratios=[2, 1])
    lines = [textwrap.fill(line, _TITLE_LETTERS) for line in title.splitlines()]
    figure.suptitle(literal("\n".join(lines)), fontsize="medium")
    units = "as written" if overview.is_raw else "mm"
    _draw_series(axes["series"], overview, units)
    _draw_years(axes["years"], overview, units)
    _list_peaks(axes["peaks"], overview, units)
    return figure


def _draw_series(ax: Axes, overview: Overview, units: str) -> None:
    times = overview.times
    values = overview.highest_of_step
    edges = np.linspace(times.min(), times.max(), min(_COLUMNS, times.size))
    column = np.searchsorted(edges, times, side="right") - 1
    highest = np.full(edges.size, np.nan)
    np.fmax.at(highest, column, values)
    ax.vlines(edges, 0, np.nan_to_num(highest), color=BLUE, linewidth=0.8)

    is_missing = np.bincount(column, np.isnan(values), edges.size) > 0
    if is_missing.any():
        gaps = edges[is_missing]
        ax.plot(gaps, np.zeros(gaps.size), "|", color=GREY, label="Some steps are missing")
    peaks = np.argsort(-values, kind="stable")[:N_HIGHEST]
    ax.plot(times[peaks], values[peaks], ".", color=VERMILION, clip_on=False, label="The highest")
    ax.set_ylabel(f"Rain of a step ({units})")
    if not overview.years.empty:
        ax.margins(x=0)
        ax.xaxis_date()
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.legend(fontsize="small", edgecolor="none", ncols=2, loc=(0, 1))
    ax.spines[["top", "right"]].set_visible(False)


def _draw_years(ax: Axes, overview: Overview, units: str) -> None:
    years = overview.years
    if years.empty:
        ax.set_axis_off()
        return
    is_patchy = years["valid"] < 0.9 * years["valid"].max()
    for chosen, colour, label in [
        (years[~is_patchy], BLUE, None),
        (years[is_patchy], GREY, "Under 90% of the fullest year's values"),
    ]:
        if len(chosen):
            ax.bar(chosen.index, chosen["total"], color=colour, label=label)
    if is_patchy.any():
        ax.legend(fontsize="small", edgecolor="none", loc=(0, 1))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set(xlabel="Year", ylabel=f"Total ({units})")
    ax.spines[["top", "right"]].set_visible(False)


def _list_peaks(ax: Axes, overview: Overview, units: str) -> None:
    lines = [f"{peak.value:8.5g}  {peak.when}  {peak.site[:24]}" for peak in overview.peaks]
    text = "\n".join([f"The highest ({units})", *lines])
    ax.text(0, 1, literal(text), family="monospace", fontsize="small", verticalalignment="top")
    ax.set_axis_off()
