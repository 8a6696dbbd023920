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
from gpdgrid.fitting.diagnostics import annual_maxima, as_reviewed, options_of, site_sample
from gpdgrid.plot.figures import NOTE_ID, finish, literal, new_figure, note_under_figure, with_units
from gpdgrid.plot.one_site import one_result, one_series
from gpdgrid.plot.site_plots import mean_residual_life, p_values, qq, return_curve, shape_stability
from gpdgrid.plot.trend_plots import levels_through_time
from gpdgrid.results.captions import caption
from gpdgrid.results.cf import flag_meanings
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.notes import Cautions

SHEET_INCHES = (13, 7.6)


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
    series = one_series(series)
    site = one_result(result)
    series = as_reviewed(series, site)
    if series.isnull().all():
        raise InputError("This site has no data. Choose another.")
    if ResultInfo.of(site).is_of_maxima:
        panels = [partial(draw, series, site) for draw in (qq, return_curve, _maxima)]
    else:
        panels = _panels_of_a_threshold(series, site)
    figure = figure or new_figure(*SHEET_INCHES)
    for number, draw in enumerate(panels, start=1):
        panel = draw(ax=figure.add_subplot(len(panels) // 3, 3, number))
        # The sheet says once what each panel would say of the site.
        panel.set_title("", loc="left")
        for note in [text for text in panel.texts if text.get_gid() == NOTE_ID]:
            note.remove()
    status = flag_meanings(site["status"])[int(site["status"])]
    heading = f"{title} Status: {status}.".strip()
    figure.suptitle(literal(f"{heading}\n{textwrap.fill(caption(site), 140)}"), fontsize="medium")
    note_under_figure(figure, Cautions(site))
    return figure


def _panels_of_a_threshold(series: xr.DataArray, site: xr.Dataset) -> list[partial[Axes]]:
    candidates = ladder(series, **options_of(site))
    panels = [
        partial(p_values, candidates, site),
        partial(shape_stability, candidates, site),
        partial(mean_residual_life, series, site),
    ]
    if np.isfinite(site["scale"]):
        through_time = levels_through_time if ResultInfo.of(site).has_trend else _highest
        panels += [partial(draw, series, site) for draw in (qq, return_curve, through_time)]
    return panels


def _maxima(series: xr.DataArray, site: xr.Dataset, *, ax: Axes) -> Axes:
    maxima = annual_maxima(series, site)
    years = np.arange(1, maxima.size + 1)
    ax.plot(years, maxima, "o", color="black", ms=3, label="Maxima of complete years")
    return finish(ax, "Year of the record", with_units("Value", site["threshold"]), None)


def _highest(series: xr.DataArray, site: xr.Dataset, *, ax: Axes) -> Axes:
    """What was fitted, in the order of time: gaps, spikes and a change of gauge show here."""
    sample, _ = site_sample(series, site)
    values = sample.series[0]
    seconds = sample.timeline.seconds
    if seconds is None:
        years = sample.timeline.years + 1
    else:
        first_year = series[series.dims[0]].dt.year.values[0]
        years = first_year + (seconds - seconds[0]) / (365.25 * DAY)  # close enough in any calendar
    above = values > site["threshold"].item()
    ax.plot(years[above], values[above], "o", color="black", ms=2, label="Above the threshold")
    return finish(ax, "Year", with_units("Value", site["threshold"]), None)
