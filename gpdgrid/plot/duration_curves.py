"""One site's depth– or intensity–duration–frequency curves."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.probabilities import spell_period
from gpdgrid.plot.figures import axes_or_new, finish, plain_log_ticks, with_units
from gpdgrid.plot.one_site import only_site
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import pick_variable
from gpdgrid.results.selection import select_periods, with_period_axis

_USUAL_PERIODS = (2, 10, 100)  # the bands of more would hide each other


def idf(
    result: xr.Dataset,
    periods: float | Sequence[float] | None = None,
    *,
    kind: Literal["depth", "intensity"] = "depth",
    ax: Axes | None = None,
) -> Axes:
    """Depth, or mean intensity per hour, against duration, with intervals. Returns the Axes.

    `result` is one site's, fitted with `durations`, or one place of `interpolate`. There is a curve
    for each of `periods`: by default 2, 10 and 100 years, or all if the result lacks any of these.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=1, n_lon=1, years=20, step="1h").pr
    >>> result = gpdgrid.fit(pr, method="design", durations=["1h", "6h", "24h"])
    >>> gpdgrid.plot.idf(result, kind="intensity").get_ylabel()
    'Intensity (mm h⁻¹)'
    """
    if kind not in ("depth", "intensity"):
        raise InputError(f"kind must be 'depth' or 'intensity'; got {kind!r}.")
    if not isinstance(result, xr.Dataset) or not ResultInfo.of(pick_variable(result)).has_durations:
        raise InputError("These curves need a result of gpdgrid.fit with durations=[...].")
    site = with_period_axis(only_site(result, "result", "duration", "return_period"))
    if periods is None and np.isin(_USUAL_PERIODS, site["return_period"]).all():
        periods = _USUAL_PERIODS
    if "duration" not in site.dims:
        site = site.expand_dims("duration")
    site = select_periods(site, periods)
    info = ResultInfo.of(site)
    site = site.sortby([dim for dim in info.level_dims if dim in site.dims])
    if site["return_level"].isnull().all():
        raise InputError("This site has no levels. See its status, and choose another.")

    hours = site["duration"].values
    like = site["return_level"].copy()
    per = hours if kind == "intensity" else 1
    if kind == "intensity":
        like.attrs["units"] = f"{like.attrs.get('units', '')} h-1".strip()

    ax = axes_or_new(ax, 6, 4.2)
    has_bands = False
    colours = colormaps["viridis"](np.linspace(0.75, 0, site.sizes["return_period"]))
    for index, colour in reversed(list(enumerate(colours))):
        curve = site.isel(return_period=index)
        label = spell_period(curve["return_period"].item())
        ax.plot(hours, curve["return_level"] / per, "o-", color=colour, ms=3, label=label)
        if "return_level_upper" in curve and curve["return_level_upper"].notnull().any():
            lower = curve["return_level_lower"] / per
            upper = curve["return_level_upper"] / per
            ax.fill_between(hours, lower, upper, color=colour, alpha=0.18, linewidth=0)
            has_bands = True
    ax.set(xscale="log", yscale="log")
    ax.set_xticks(hours, [spell_length(h * HOUR) for h in hours], fontsize="small")
    ax.set_xticks([], minor=True)
    plain_log_ticks(ax.yaxis)
    finish(ax, f"Duration{_corrections(site)}", with_units(kind.capitalize(), like), site)
    legend = ax.get_legend()
    if has_bands and legend:
        legend.set_title(f"With {100 * info.confidence:g}% intervals")
        legend.get_title().set_fontsize("small")
    return ax


def _corrections(site: xr.Dataset) -> str:
    factors = site["window_factor"].values
    if (factors == 1).all():
        return ""
    return f" (window correction up to ×{factors.max():.3g})"
