"""How much each finding moves its gauge's 100-year level."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.lengths import HOUR
from gpdgrid.core.options import Options
from gpdgrid.fitting.api import fit_with
from gpdgrid.fitting.plan import with_missing_as_nan
from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.dropping import by_site
from gpdgrid.quality.gauges.clock import local_seconds, usual_step
from gpdgrid.quality.review_rows import Matcher
from gpdgrid.readers.review_table import read_review

_VALUES_AT_ONCE = 2**24
_FEWEST_YEARS = 2


def ranked(findings: pd.DataFrame, data: xr.DataArray, dim: str = "time") -> pd.DataFrame:
    """The findings with a column `level_change`, in per cent. The serious ones come first.

    It is the change if that span alone is dropped, under the design method at a lone site with
    every value in full. Sub-daily data give the larger of the changes at one hour and at a day. It
    is NaN where too little would be left to fit. The largest changes lead, and NaN before them.
    """
    matcher = Matcher(data, dim)
    spans = [matcher.span(row) for row in read_review(findings)]
    number_of = {id(span): number for number, span in enumerate(spans)}
    grouped = by_site(spans)
    trials = _Trials(data, matcher, dim, len(spans))
    for sites, series in matcher.sites.read(with_missing_as_nan(data), sorted(grouped)):
        for site, values in zip(sites, series, strict=True):
            values = np.where(np.isinf(values), np.nan, values)
            trials.add(values, None)
            for span in grouped[site]:
                without = values.copy()
                without[matcher.steps(span)] = np.nan
                trials.add(without, number_of[id(span)])
    change = np.round(100 * trials.changes(), 1) + 0

    is_serious = findings["serious"].to_numpy()
    size = np.where(np.isnan(change), np.inf, np.abs(change))
    order = np.lexsort([-size, ~is_serious])
    return findings.assign(level_change=change).iloc[order].reset_index(drop=True)


class _Trials:
    """Series that wait to be fitted together. Each gauge's whole one comes before its variants."""

    def __init__(self, data: xr.DataArray, matcher: Matcher, dim: str, n_findings: int) -> None:
        self._time = {dim: matcher.dates}
        self._attrs = {"units": data.attrs["units"]} if "units" in data.attrs else {}
        step = usual_step(local_seconds(matcher.dates))
        shortest = step if step > HOUR or HOUR % step else HOUR
        self._options = Options.of(
            method="design",
            tame_spikes=False,
            interval=None,
            min_years=_FEWEST_YEARS,
            return_periods=[constants.TARGET_PERIOD],
            durations=None if matcher.is_daily else [f"{shortest // 60}min", "24h"],
            dim=dim,
        )
        self._waiting: list[tuple[Floats, int | None]] = []
        self._whole_levels = np.array([np.nan])
        self._changes = np.full(n_findings, np.nan)

    def add(self, series: Floats, finding: int | None) -> None:
        self._waiting.append((series, finding))
        if len(self._waiting) * series.size >= _VALUES_AT_ONCE:
            self._fit()

    def changes(self) -> Floats:
        if self._waiting:
            self._fit()
        return self._changes

    def _fit(self) -> None:
        table = np.array([series for series, _ in self._waiting])
        data = xr.DataArray(table, self._time, ["trial", *self._time], attrs=self._attrs)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The faults of these series are known already.
            result = fit_with(data, self._options)
        levels = result["return_level"].transpose("trial", ...).values.reshape(len(table), -1)
        for own_levels, (_, finding) in zip(levels, self._waiting, strict=True):
            if finding is None:
                self._whole_levels = own_levels
                continue
            changes = own_levels / self._whole_levels - 1
            self._changes[finding] = changes[np.nan_to_num(np.abs(changes), nan=-1).argmax()]
        self._waiting = []
