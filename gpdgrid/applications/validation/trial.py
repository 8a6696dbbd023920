"""Levels from fits that did not see the years, or the gauges, that they are scored on."""

import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.options import Options
from gpdgrid.fitting.api import fit_with
from gpdgrid.fitting.plan import Plan
from gpdgrid.fitting.series import each_series
from gpdgrid.fitting.sitewise import Columns, Output, apply
from gpdgrid.interpolation.points import levels_at
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.frequency import return_levels
from gpdgrid.results.info import ResultInfo
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.covariate import YEAR
from gpdgrid.sampling.maxima import AnnualMaxima

# The axes of an array of cases have names that no user's dimension has.
_SERIES = "gpdgrid_series"
_YEAR = "gpdgrid_year"


@dataclass(frozen=True)
class Trial:
    """Data in memory, and how they are split. Year k belongs to the fold k modulo `n_folds`."""

    data: xr.DataArray
    plan: Plan
    n_folds: int

    @property
    def site_sizes(self) -> dict[Hashable, int]:
        return {dim: size for dim, size in self.data.sizes.items() if dim != self.plan.options.dim}

    @property
    def case_shape(self) -> tuple[int, int, int, int]:
        options = self.plan.options
        n_sites = math.prod(self.site_sizes.values())
        return options.n_series, len(options.return_periods), self.plan.timeline.n_years, n_sites

    def annual_maxima(self) -> Floats:
        """(duration, year, site), in the units of the levels; NaN for a year with gaps."""
        n_series, _, n_years, _ = self.case_shape
        options = replace(self.plan.options, method="lmoments", covariate=None)
        plan = replace(self.plan, options=options, covariate=None)
        outputs = {"maxima": Output({_SERIES: n_series, _YEAR: n_years}, "float64")}
        maxima = apply(_maxima_batch, outputs, self.data, plan)["maxima"]
        return maxima.values.reshape(n_series, n_years, -1)

    def levels_in_left_out_years(self, levels_from: Callable[[xr.DataArray], Floats]) -> Floats:
        """For each case, what `levels_from` makes of the data without that year's fold."""
        timeline = self.plan.timeline
        dim = self.plan.options.dim
        fold_of_year = np.arange(timeline.n_years) % self.n_folds
        levels = np.full(self.case_shape, np.nan)
        for fold in range(self.n_folds):
            is_left_out = fold_of_year == fold
            is_hidden = np.zeros(self.data.sizes[dim], bool)
            is_hidden[timeline.steps] = is_left_out[timeline.years]
            found = np.broadcast_to(levels_from(self._hiding(dim, is_hidden)), levels.shape)
            levels[:, :, is_left_out] = found[:, :, is_left_out]
        return levels

    def fitted_levels(self, options: Options, data: xr.DataArray) -> Floats:
        """Those of a fit to `data`, which lack one fold, each in the climate of its year."""
        # A site that has enough years for the whole fit is to be tested too.
        min_years = math.floor(options.min_years * (1 - 1 / self.n_folds))
        result = _quiet_fit(data, replace(options, interval=None, min_years=min_years))
        return self._by_year(result)

    def levels_at_left_out_gauges(
        self, options: Options, lat: Floats, lon: Floats, has_maxima: Flags
    ) -> tuple[Floats, Floats]:
        """For each case of a network: the level kriged from other gauges, and the gauge's own.

        The fit is made again without each fold of gauges, since pooling would pass their data on.
        """
        (dim,) = self.site_sizes
        gauges = np.flatnonzero(has_maxima & np.isfinite(lat + lon))
        # Dealing them out from south to north spreads each fold, whatever the input's order.
        gauges = gauges[np.lexsort([lon[gauges], lat[gauges]])]
        kriged = np.full(self.case_shape, np.nan)
        for fold in range(self.n_folds):
            left_out = gauges[fold :: self.n_folds]
            is_hidden = np.isin(np.arange(lat.size), left_out)
            result = _quiet_fit(self._hiding(dim, is_hidden), options)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # A gauge beyond the others' reach has no case.
                found = levels_at(result, lat[left_out], lon[left_out])
                # Under a trend, the other gauges say how each year's climate differs from the last.
                growth = self._by_year(result) / self._as_cases(result["return_level"])
                growth = np.nanmedian(growth, axis=-1, keepdims=True)
            kriged[..., left_out] = growth * self._as_cases(found["return_level"], ["point"])
        own = self._by_year(_quiet_fit(self.data, replace(options, interval=None)))
        return kriged, np.broadcast_to(own, self.case_shape)

    def _hiding(self, dim: Hashable, is_hidden: Flags) -> xr.DataArray:
        hidden = self.data.variable.where(xr.Variable(dim, ~is_hidden))
        return self.data.copy(data=hidden.transpose(*self.data.dims).data)

    def _by_year(self, result: xr.Dataset) -> Floats:
        """A result's levels as cases. Without a trend, one year stands for all."""
        if not ResultInfo.of(result).has_trend:
            return self._as_cases(result["return_level"])
        assert self.plan.covariate is not None
        # A covariate may go by calendar years. A season then takes that of its middle.
        years = self.plan.timeline.years
        edges = np.searchsorted(years, np.arange(years[-1] + 2))
        middle_steps = (edges[:-1] + edges[1:]) // 2
        climates = result["covariate_series"].reset_coords(drop=True).drop_vars(YEAR)
        climates = climates.isel({YEAR: self.plan.covariate.years[middle_steps]})
        climates = climates.rename({YEAR: _YEAR}).transpose(_YEAR, ...)
        periods = self.plan.options.return_periods
        return self._as_cases(return_levels(result, periods, covariate=climates))

    def _as_cases(self, levels: xr.DataArray, site_dims: list[Any] | None = None) -> Floats:
        series_dim = "duration" if self.plan.durations else _SERIES
        dims = [series_dim, "return_period", _YEAR, *(site_dims or self.site_sizes)]
        values = levels.variable.set_dims(dims).values
        return values.reshape(*values.shape[:3], -1)


def _maxima_batch(batch: Batch) -> Columns:
    by_series = []
    for series in each_series(batch, screen=True):
        assert isinstance(series.sample, AnnualMaxima)
        by_series.append(series.sample.values)
    return {"maxima": np.stack(by_series, axis=1)}


def _quiet_fit(data: xr.DataArray, options: Options) -> xr.Dataset:
    """The data were screened when their maxima were taken, so each fold need not warn again."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return fit_with(data, options)
