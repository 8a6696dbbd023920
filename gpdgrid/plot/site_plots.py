"""Diagnostics for one site: why its threshold was chosen, and how well the tail fits."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from scipy import stats

from gpdgrid.core.errors import InputError
from gpdgrid.fitting import diagnostics
from gpdgrid.kernels.arrays import Floats
from gpdgrid.plot.figures import (
    BAND,
    BLUE,
    GREY,
    VERMILION,
    axes_or_new,
    finish,
    plain_log_ticks,
    with_units,
)
from gpdgrid.plot.one_site import chosen_from, fitted_site, one_ladder, one_result, one_series
from gpdgrid.results.curve import Curve
from gpdgrid.results.frequency import return_levels
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import CURVE_PARAMETERS

_RULES = {"forward": "ForwardStop", "strong": "StrongStop"}
_NORMAL_95 = 1.96  # standard errors to each side of a 95% interval
_FEWEST_EXCESSES = 10  # the mean excess stops at the value with this rank
_MOST_THRESHOLDS = 150  # along the curve of the mean excess


def p_values(ladder: xr.Dataset, result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each candidate's p-value, and the path of the stopping rule along the ladder.

    The rule rejects every candidate up to the last at which its path is within the bound.
    `ladder` and `result` are one site's, made with the same options. Returns the Axes.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> ax = gpdgrid.plot.p_values(gpdgrid.ladder(series), gpdgrid.fit(series))
    >>> ax.get_xlabel()
    'Threshold (mm)'
    """
    ladder = one_ladder(ladder)
    result = chosen_from(ladder, result)
    options = ResultInfo.of(result).options
    # A method that has no use for a rule records none.
    rule = options.get("rule") if options else "forward"
    alpha = options.get("alpha", 0.05)
    tested = ladder.p_value.notnull().values
    thresholds = ladder.threshold.values[tested]
    ax = axes_or_new(ax)
    ax.plot(thresholds, ladder.p_value.values[tested], "o", color=GREY, ms=4, label="p-value")
    if rule in _RULES:
        path, bound = diagnostics.rule_path(ladder, rule, alpha)
        ax.plot(thresholds, path[tested], color=BLUE, label=_RULES[rule])
        ax.plot(thresholds, bound[tested], ":", color="black", label=f"Bound at α = {alpha:g}")
    elif rule == "unadjusted":
        ax.axhline(alpha, linestyle=":", color="black", label=f"α = {alpha:g}")
    ax.set_yscale("symlog", linthresh=0.001, linscale=0.3)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
    ax.set_ylim(-0.0003, max(1.5, min(1.2 * ax.dataLim.y1, 10)))
    _mark_threshold(ax, result)
    return finish(
        ax, with_units("Threshold", ladder.threshold), "p-value and rule's statistic", ladder
    )


def shape_stability(
    ladder: xr.Dataset, result: xr.Dataset | None = None, *, ax: Axes | None = None
) -> Axes:
    """The shape at each candidate, which is constant above a good threshold.

    The band is ±1.96 (1 + shape)/√n, left out below a shape of −0.5, where it does not hold.
    `result` adds the chosen threshold. Returns the Axes.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> ax = gpdgrid.plot.shape_stability(gpdgrid.ladder(series), gpdgrid.fit(series))
    >>> ax.get_ylabel()
    'Shape'
    """
    ladder = one_ladder(ladder)
    result = None if result is None else chosen_from(ladder, result)
    ladder = ladder.isel(candidate=ladder["shape"].notnull().values)
    shape = ladder["shape"]
    half = (_NORMAL_95 * (1 + shape) / np.sqrt(ladder.n_exceedances)).where(shape > -0.5)
    ax = axes_or_new(ax)
    ax.plot(ladder.threshold, shape, "o-", color=BLUE, ms=3, linewidth=1, label="Estimate")
    ax.fill_between(ladder.threshold, shape - half, shape + half, label="95% interval", **BAND)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    if result is not None:
        _mark_threshold(ax, result)
    return finish(ax, with_units("Threshold", ladder.threshold), "Shape", ladder)


def mean_residual_life(
    series: xr.DataArray, result: xr.Dataset | None = None, *, ax: Axes | None = None
) -> Axes:
    """The mean excess over each threshold, which is a straight line where the GPD holds.

    `result` limits `series` to what was fitted (the season, its storms, or the peaks of clusters),
    and adds the fitted line. Returns the Axes.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> ax = gpdgrid.plot.mean_residual_life(series, gpdgrid.fit(series))
    >>> ax.get_ylabel()
    'Mean excess (mm)'
    """
    series = one_series(series)
    result = None if result is None else one_result(result)
    values, lowest = _values_to_average(series, result)
    thresholds = _thresholds_between(values, lowest)
    excesses = [values[values > threshold] - threshold for threshold in thresholds]
    mean = np.array([excess.mean() for excess in excesses])
    half = _NORMAL_95 * np.array([stats.sem(excess) for excess in excesses])
    ax = axes_or_new(ax)
    ax.plot(thresholds, mean, color=BLUE, linewidth=1.2, label="Observed")
    ax.fill_between(thresholds, mean - half, mean + half, label="95% interval", **BAND)
    if result is not None:
        _draw_fitted_mean_excess(ax, result, thresholds[-1])
        _mark_threshold(ax, result)
    like = series if result is None else result["threshold"]
    return finish(ax, with_units("Threshold", like), with_units("Mean excess", like), result)


def _values_to_average(series: xr.DataArray, result: xr.Dataset | None) -> tuple[Floats, float]:
    """The values in order, and the lowest from which their mean excess is drawn."""
    values = series.values
    are_peaks = False
    if result is not None:
        exceedances = diagnostics.exceedances(series, result)
        is_declustered = bool(ResultInfo.of(result).options.get("decluster"))
        are_peaks = is_declustered and exceedances.size > 0
        if are_peaks:
            values = exceedances
        else:
            sample, growth = diagnostics.site_sample(series, result)
            values = growth * sample.series[0]
    values = np.sort(values[np.isfinite(values)]).astype(float)
    if values.size >= 2 * _FEWEST_EXCESSES:
        lowest = values[0] if are_peaks else np.median(values)
        if lowest < values[-_FEWEST_EXCESSES]:
            return values, lowest
    raise InputError("The series has too few distinct values for this plot.")


def _thresholds_between(values: Floats, lowest: float) -> Floats:
    """Evenly spread, but midway between the sorted `values`, or rounding would draw a saw."""
    highest = values[-_FEWEST_EXCESSES]
    distinct = np.unique(values[(values >= lowest) & (values <= highest)])
    middles = (distinct[1:] + distinct[:-1]) / 2
    even = np.linspace(middles[0], middles[-1], _MOST_THRESHOLDS)
    return np.unique(middles[np.searchsorted(middles, even)])


def _draw_fitted_mean_excess(ax: Axes, result: xr.Dataset, highest: float) -> None:
    """Over v it is (σ + ξ (v − u)) / (1 − ξ). From a shape of 1 on, it is infinite."""
    threshold = float(result["threshold"])
    scale = float(result["scale"])
    shape = float(result["shape"])
    if shape < 1:
        ends = np.array([threshold, max(threshold, highest)])
        line = (scale + shape * (ends - threshold)) / (1 - shape)
        ax.plot(ends, line, color="black", linewidth=1, label="Fitted GPD")


def qq(series: xr.DataArray, result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The exceedances, or annual maxima, against the fit's quantiles. Returns the Axes.

    The band holds each point with 95% probability if the fitted distribution is the true one.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> ax = gpdgrid.plot.qq(series, gpdgrid.fit(series))
    >>> ax.get_ylabel()
    'Observed quantile (mm)'
    """
    result = fitted_site(result)
    observed = diagnostics.exceedances(one_series(series), result)
    count = len(observed)
    ranks = np.arange(1, count + 1)
    curve = Curve(*[result[name].values.astype(float) for name in CURVE_PARAMETERS])

    is_of_maxima = ResultInfo.of(result).is_of_maxima

    def quantile(probability: Floats) -> Floats:
        return curve.level_at_hazard(_hazard(probability, is_of_maxima))

    fitted = quantile(ranks / (count + 1))
    # The k-th lowest of n uniform values has the distribution Beta(k, n + 1 − k).
    of_each_rank = stats.beta(ranks, count + 1 - ranks)
    low = quantile(of_each_rank.ppf(0.025))
    high = quantile(of_each_rank.ppf(0.975))
    ends = fitted[[0, -1]]
    label = "Annual maxima" if is_of_maxima else "Exceedances"

    ax = axes_or_new(ax)
    ax.plot(fitted, observed, "o", color="black", ms=2.5, label=label, zorder=3)
    ax.plot(ends, ends, color=BLUE, linewidth=1, label="Perfect fit")
    ax.fill_between(fitted, low, high, label="95% band", **BAND)
    x_label = with_units("Fitted quantile", result["threshold"])
    y_label = with_units("Observed quantile", result["threshold"])
    return finish(ax, x_label, y_label, result)


def return_curve(series: xr.DataArray, result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Return level against return period, with its interval and the observations.

    The band joins the intervals at the fit's return periods; fit more periods for a longer one.
    The k-th largest of n exceedances is drawn at (n + 1)/(k × rate) years. Returns the Axes.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> ax = gpdgrid.plot.return_curve(series, gpdgrid.fit(series))
    >>> ax.get_xlabel()
    'Return period (years)'
    """
    result = fitted_site(result).sortby("return_period")
    observed = diagnostics.exceedances(one_series(series), result)
    rate = float(result.rate)
    is_of_maxima = ResultInfo.of(result).is_of_maxima
    probability = np.arange(1, len(observed) + 1) / (len(observed) + 1)
    empirical = np.exp(_hazard(probability, is_of_maxima)) / rate
    stored = result.return_period.values
    shortest = max(min(0.5, stored[0]), 1.001 / rate)
    periods = np.geomspace(shortest, max(stored[-1], empirical[-1], 2 * shortest), 100)
    ax = axes_or_new(ax)
    shown = empirical >= shortest
    ax.plot(
        empirical[shown], observed[shown], "o", color="black", ms=2.5, label="Observed", zorder=3
    )
    label = "Fitted GEV" if is_of_maxima else "Fitted GPD"
    ax.plot(periods, return_levels(result, periods.tolist()), color=BLUE, label=label)
    if "return_level_upper" in result and np.isfinite(result.return_level_upper).any():
        label = f"{100 * ResultInfo.of(result).confidence:g}% interval"
        bounds = result.return_level_lower, result.return_level_upper
        ax.fill_between(stored, *bounds, label=label, **BAND)
    ax.set_xscale("log")
    plain_log_ticks(ax.xaxis)
    return finish(
        ax, "Return period (years)", with_units("Return level", result.return_level), result
    )


def _hazard(probability: Floats, is_of_maxima: bool) -> Floats:
    """The log of period times rate, for the level that a value stays under with `probability`."""
    return -np.log(-np.log(probability) if is_of_maxima else 1 - probability)


def _mark_threshold(ax: Axes, result: xr.Dataset) -> None:
    if result.threshold.notnull():
        threshold = float(result.threshold)
        ax.axvline(threshold, color=VERMILION, linestyle="--", lw=1, label="Chosen threshold")
