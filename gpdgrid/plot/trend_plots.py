"""A changing climate: the map of the trend, and one site's levels through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from gpdgrid.core.errors import InputError
from gpdgrid.core.probabilities import spell_period
from gpdgrid.fitting.diagnostics import exceedances_by_year
from gpdgrid.plot.figures import GREY, axes_or_new, finish, with_units
from gpdgrid.plot.one_site import fitted_site, one_series
from gpdgrid.plot.site_maps import level_map
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.selection import select_periods, with_period_axis


def trend_map(result: xr.Dataset, *, ax: Axes | Sequence[Axes] | None = None, **style: Any) -> Any:
    """Map the change of the levels, in per cent for each unit of the covariate. Returns the Axes.

    Marks show where it is distinguishable from zero, with the false discovery rate held to 5% over
    all the sites and durations that are drawn (Benjamini and Hochberg, 1995).

    Examples
    --------
    >>> import gpdgrid
    >>> run = gpdgrid.simulate(n_lat=4, n_lon=4, trend=0.1)
    >>> result = gpdgrid.fit(run.pr, method="design", pool="auto", covariate=run.warming)
    >>> gpdgrid.plot.trend_map(result).figure.axes[-1].get_ylabel()
    'Trend (% per K)'
    """
    _require_trend(result)
    return level_map(result, variable="trend", ax=ax, **style)


def levels_through_time(
    series: xr.DataArray,
    result: xr.Dataset,
    periods: float | Sequence[float] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """One site's exceedances, with its threshold and levels in each year. Returns the Axes.

    `periods` are by default the result's shortest, and the nearest to 100 years.

    Examples
    --------
    >>> import gpdgrid
    >>> run = gpdgrid.simulate(n_lat=1, n_lon=1, trend=0.1)
    >>> result = gpdgrid.fit(run.pr, method="design", covariate=run.warming)
    >>> gpdgrid.plot.levels_through_time(run.pr, result).get_xlabel()
    'Year'
    """
    _require_trend(result)
    site = with_period_axis(fitted_site(result))
    if periods is None:
        stored = site["return_period"].values
        nearest_to_100 = stored[np.abs(np.log(stored / 100)).argmin()]
        periods = [stored.min(), nearest_to_100]
    covariate = site["covariate_series"]
    years = covariate["covariate_year"]
    moved = at_covariate(select_periods(site, periods), covariate)

    ax = axes_or_new(ax, 6.5, 4)
    colours = colormaps["viridis"](np.linspace(0.6, 0, moved.sizes["return_period"]))
    for index, colour in reversed(list(enumerate(colours))):
        curve = moved.isel(return_period=index)
        label = spell_period(curve["return_period"].item())
        ax.plot(years, curve["return_level"], color=colour, label=label)
        lower = curve["return_level_lower"]
        upper = curve["return_level_upper"]
        ax.fill_between(years, lower, upper, color=colour, alpha=0.18, linewidth=0)
    ax.plot(years, moved["threshold"], "--", color=GREY, linewidth=1, label="Threshold")
    points = exceedances_by_year(one_series(series), site)
    ax.plot(*points, "o", color="black", ms=2, label="Exceedances")
    timeless = site.drop_vars("reference_year")
    return finish(ax, "Year", with_units("Level", site["return_level"]), timeless)


def _require_trend(result: xr.Dataset) -> None:
    if not (
        isinstance(result, xr.Dataset) and ResultInfo.of(result).has_trend and "trend" in result
    ):
        raise InputError("This plot needs the result of gpdgrid.fit with covariate=.")
