"""All the diagnostics of one site, as one figure."""

import textwrap
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.fitting.api import ladder
from gpdgrid.fitting.diagnostics import options_of, site_tails
from gpdgrid.plot.figures import finish, literal, new_figure, with_units
from gpdgrid.plot.one_site import one_result, one_series
from gpdgrid.plot.site_plots import mean_residual_life, p_values, qq, return_curve, shape_stability
from gpdgrid.plot.trend_plots import levels_through_time
from gpdgrid.results.captions import caption, count_flags, flag_meanings, has_trend


def diagnostics(
    series: xr.DataArray, result: xr.Dataset, *, title: str = "", figure: Figure | None = None
) -> Figure:
    """Why one site's threshold was chosen, and how well its tail fits. Returns the Figure.

    A site without levels gets the panels that show why.

    Examples
    --------
    >>> import gpdgrid
    >>> series = gpdgrid.simulate(n_lat=1, n_lon=1, years=30).pr
    >>> len(gpdgrid.plot.diagnostics(series, gpdgrid.fit(series)).axes)
    6
    """
    series, site = one_series(series), one_result(result)
    if series.isnull().all():
        raise InputError("This site has no data. Choose another.")
    candidates = ladder(series, **options_of(site))
    panels = [
        partial(p_values, candidates, site),
        partial(shape_stability, candidates, site),
        partial(mean_residual_life, series, site),
    ]
    if np.isfinite(site["scale"]):
        panels += [partial(draw, series, site) for draw in (qq, return_curve)]
        panels += [partial(levels_through_time if has_trend(site) else _highest, series, site)]
    figure = figure or new_figure(13, 7.6)
    for number, draw in enumerate(panels, start=1):
        draw(ax=figure.add_subplot(len(panels) // 3, 3, number)).set_title("", loc="left")
    status = flag_meanings(site["status"])[int(site["status"])]
    cautions = ", ".join(count_flags(site["caution"])) if "caution" in site else ""
    heading = f"{title} Status: {status}. Cautions: {cautions or 'none'}.".strip()
    figure.suptitle(literal(f"{heading}\n{textwrap.fill(caption(site), 140)}"), fontsize="medium")
    return figure


def _highest(series: xr.DataArray, site: xr.Dataset, *, ax: Axes) -> Axes:
    """What was fitted, in the order of time: gaps, spikes and a change of gauge show here."""
    tails = site_tails(series, site)[0]
    values, years, seconds = tails.series[0], tails.timeline.years + 1, tails.timeline.seconds
    if seconds is not None:  # close enough in any calendar
        years = series[series.dims[0]].dt.year.values[0] + (seconds - seconds[0]) / (365.25 * DAY)
    above = values > site["threshold"].item()
    ax.plot(years[above], values[above], "o", color="black", ms=2, label="Above the threshold")
    return finish(ax, "Year", with_units("Value", site["threshold"]), None)
