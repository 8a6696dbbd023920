"""How uncertain each site's log level is, and how much of that kriging cannot average away.

Kriging takes the sites' errors for independent. Three allowances make up for what they share:

- The error of a pooled trend moves a whole region. It is kept out of kriging, and added after.
- Gauges may have correlated errors. A place is then no surer than its nearest gauge.
- The cells of a grid saw the same storms. A place then carries its nearest cell's error as well.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.layout import Layout
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import BOUNDS

# Kriging needs a finite error at every site, and the delta method has none at a shape of −0.5.
_LOWEST_SHAPE = -0.45
_DELTA_METHOD_INPUTS = ("scale", "shape", "rate", "n_exceedances")


class Sharing(Enum):
    """What the errors of neighbouring sites have in common."""

    INDEPENDENT = auto()
    CORRELATED = auto()
    SAME_STORMS = auto()


@dataclass(frozen=True)
class SiteErrors:
    """The variance of the sites' log levels, in two parts. The arrays have sites last."""

    own_variance: Floats  # which kriging weighs each site by
    regional_variance: Floats  # which moves whole regions up or down together
    sharing: Sharing

    @classmethod
    def of_levels(cls, result: xr.Dataset, info: ResultInfo, layout: Layout) -> "SiteErrors":
        """By member, return period and site."""
        total = layout.by_map(log_variance(result, info))
        regional = np.minimum(layout.by_map(_pooled_trend_variance(result, info)), total)
        if layout.sites.is_grid:
            sharing = Sharing.SAME_STORMS
        elif info.has_correlated_errors:
            sharing = Sharing.CORRELATED
        else:
            sharing = Sharing.INDEPENDENT
        return cls(total - regional, regional, sharing)

    @classmethod
    def of_trends(cls, variance: Floats) -> "SiteErrors":
        """Pooled trends share their error, so averaging removes none, even among gauges."""
        return cls(variance.astype(float), np.zeros(variance.shape), Sharing.SAME_STORMS)

    def __getitem__(self, index: Any) -> "SiteErrors":
        return SiteErrors(self.own_variance[index], self.regional_variance[index], self.sharing)

    def variance_at_places(self, kriging_variance: Floats, nearest_site: Indices) -> Floats:
        """The kriging variance of one map, with the error that its sites share put back."""
        variance = kriging_variance
        if self.sharing is Sharing.SAME_STORMS:
            variance = kriging_variance + self.own_variance[nearest_site]
        elif self.sharing is Sharing.CORRELATED:
            variance = np.maximum(kriging_variance, self.own_variance[nearest_site])
        return variance + self.regional_variance[nearest_site]


def log_variance(result: xr.Dataset, info: ResultInfo) -> xr.DataArray:
    """Variance of log level, from each site's interval, or else from its curve.

    A site with neither counts as the least certain of the others; if no site has either, all are
    taken as exact, and the variogram's nugget stands for their error.
    """
    level = result["return_level"].astype(float)
    variance = xr.full_like(level, np.nan)
    with np.errstate(all="ignore"):
        if set(BOUNDS) <= set(result):
            variance = _variance_from_interval(result, info, level)
        if set(_DELTA_METHOD_INPUTS) <= set(result):
            from_curve = (_delta_method_error(result) / level) ** 2
            variance = variance.fillna(from_curve + _pooled_trend_variance(result, info))
    variance = variance.where(np.isfinite(variance) & level.notnull())
    site_dims = [dim for dim in level.dims if dim not in info.level_dims]
    largest = variance.fillna(0).max(site_dims)
    return variance.fillna(largest).transpose(*level.dims)


def periods_without_error(result: xr.Dataset, info: ResultInfo) -> xr.DataArray:
    """By period: a comparison or a design fit without intervals, whose doubt is not known."""
    if info.method != "design" and not info.is_comparison:
        return xr.zeros_like(result["return_period"], bool)
    if "return_level_upper" not in result:
        return xr.ones_like(result["return_period"], bool)
    upper = result["return_level_upper"]
    return upper.isnull().all([dim for dim in upper.dims if dim != "return_period"])


def errors_to_a_bound(info: ResultInfo) -> float:
    """The standard errors from an estimate to either of its bounds: 1.96 at 95% confidence."""
    return ndtri((1 + info.confidence) / 2)


def _variance_from_interval(
    result: xr.Dataset, info: ResultInfo, level: xr.DataArray
) -> xr.DataArray:
    lower = result["return_level_lower"]
    upper = result["return_level_upper"]
    # An interval that is symmetric in levels is lopsided in logs, and may reach zero.
    is_symmetric = (lower <= 0) | (info.options.get("interval") == "delta")
    log_width = xr.where(is_symmetric, (upper - lower) / level, np.log(upper / lower))
    standard_error = log_width / (2 * errors_to_a_bound(info))
    return (standard_error**2).where(np.isfinite(log_width))


def _delta_method_error(result: xr.Dataset) -> xr.DataArray:
    """The standard error of each level, in its own units."""

    def error(period: Floats, scale: Floats, shape: Floats, rate: Floats, count: Floats) -> Floats:
        # The threshold plays no part in the error.
        curve = Curve(np.zeros_like(scale), scale, shape, rate)
        log_rate_variance = 1 / count  # of a Poisson count
        return curve.standard_error(period, count, log_rate_variance, _LOWEST_SHAPE)

    inputs = [result[name].astype(float) for name in ("return_period", *_DELTA_METHOD_INPUTS)]
    return xr.apply_ufunc(error, *inputs)


def _pooled_trend_variance(result: xr.Dataset, info: ResultInfo) -> xr.DataArray:
    """The part of `log_variance` that comes from a pooled trend, and so is no noise of one site."""
    if not (info.has_trend and "trend_radius" in result):
        return xr.DataArray(0.0)
    climate = result["covariate"] if info.is_moved else result["covariate_reference"]
    distance_from_centre = climate - result["covariate_centre"]
    trend_error = (result["trend_upper"] - result["trend_lower"]) / (2 * errors_to_a_bound(info))
    return ((trend_error * distance_from_centre) ** 2).fillna(0)
