"""`fit` and `ladder`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.options import RETURN_PERIODS, Options
from gpdgrid.estimators import estimator_for
from gpdgrid.fitting.outliers import with_outliers
from gpdgrid.fitting.pipeline import fit_batch, ladder_batch
from gpdgrid.fitting.pooled_passes import first_pass, second_pass
from gpdgrid.fitting.sitewise import apply, prepare
from gpdgrid.results.variables import (
    DTYPES,
    LEVELS,
    PER_CANDIDATE,
    PER_SITE,
    TRENDS,
    VARIABLES,
    assemble,
    check_names,
    period_coordinate,
)


def fit(
    data: xr.DataArray,
    *,
    method: Literal["paper", "design"] = "paper",
    shape_prior: tuple[float, float] | None = None,
    durations: Sequence[str | timedelta] | str | None = None,
    window_correction: bool = True,
    covariate: xr.DataArray | Literal["year"] | None = None,
    return_periods: ArrayLike = RETURN_PERIODS,
    months: ArrayLike | None = None,
    percentiles: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    test: str = "ad",
    rule: str | None = "forward",
    alpha: float = 0.05,
    resolution: float | Literal["auto"] = "auto",
    interval: str | None = "profile",
    confidence: float = 0.95,
    min_years: float = 10,
    decluster: int | Literal["auto"] | None = None,
    pool: float | Literal["auto"] | None = None,
    replicates: int = 200,
    seed: int = 0,
    dim: str = "time",
    observations_per_year: float | None = None,
) -> xr.Dataset:
    """Choose a threshold and estimate return levels at every site (Bader, Yan and Zhang, 2018).

    Parameters
    ----------
    data
        Values in any units along `dim`; every other index is a site. NaN is missing.
    method
        ``"paper"`` lets goodness-of-fit tests choose the threshold. ``"design"`` sets it by
        exceedances a year and weighs the shape against a prior, which gives better design levels;
        it has no use for `percentiles`, `thresholds`, `rule` and `alpha`.
    shape_prior
        The design method's mean and spread of the shape. The default suits rain.
    durations
        Lengths of sliding totals, such as ``["1h", "6h", "24h", "4D"]``, each a whole number of
        time steps. The result gains the dimension `duration`, in hours. Levels are then depths: in
        the data's units, or in mm if those are a rate. Each storm counts once.
    window_correction
        With `durations`, scale totals of whole steps up to those of a window that slides freely,
        by the result's `window_factor`: 1.13 for one step, 1.04 for two.
    covariate
        A series along `year` or time, and perhaps along sites too, such as global temperature; or
        ``"year"``. The whole tail then scales by exp(`trend` × covariate), and the levels are for
        the last year of the data. Values within a year (or season) are averaged.
    return_periods
        Years between exceedances, on average.
    months
        The season, such as ``[11, 12, 1, 2, 3]``; by default all months on the time axis.
    percentiles, thresholds
        The ladder of candidates: percentiles of all valid values in the season, dry days too
        (by default 75 to 97 by 2, then to 99.5 by 0.1), or else values in the data's units.
    test
        ``"ad"`` (Anderson–Darling), ``"cvm"``, ``"moran"`` or ``"score"``.
    rule, alpha
        ``"forward"`` (ForwardStop), ``"strong"`` or ``"unadjusted"``, at level `alpha`; ``"eqd"``;
        or None for the lowest candidate whatever its p-value.
    resolution
        The step that values were rounded to: ``"auto"`` finds each site's, and 0 takes values as
        exact. A threshold inside a rounding interval moves to the interval's edge.
    interval, confidence
        ``"profile"``, ``"delta"``, ``"bootstrap"`` or None, and its coverage.
    min_years
        The years of valid values that a site needs.
    decluster
        Fit only the peak of each cluster, which ends after this many steps below the threshold;
        ``"auto"`` takes that from the extremal index.
    pool
        Share the shape, and the evidence for the threshold, between sites within this many km;
        ``"auto"`` chooses the radius on left-out years. Needs latitude and longitude, or a CRS.
    replicates, seed
        The number of bootstrap replicates, and the seed for them and for ``rule="eqd"``.
    dim, observations_per_year
        The time dimension, and its steps in a year (or season) where it has no dates.

    Returns
    -------
    xarray.Dataset
        `return_level` and its bounds along `return_period`, the fit, and a `status` for every
        site. A site whose status is not 1 (ok) has NaN levels, and one whose `caution` is not 0
        has levels that deserve a second look. The result is lazy if `data` is, and each use then
        fits again: call ``.compute()`` once, or `fit_to_zarr` for a large grid.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> result = gpdgrid.fit(series, return_periods=[10, 100]).compute()
    >>> int(result.status), result.return_level.values.round().tolist()
    (1, [31.0, 45.0])
    """
    options = Options(**{name: value for name, value in locals().items() if name != "data"})
    options.warn_of_unused()
    result = with_outliers(fit_with(data, options))
    hint_at_durations(result)
    return result


def fit_with(
    data: xr.DataArray, options: Options, summaries: xr.Dataset | None = None
) -> xr.Dataset:
    """`fit` before `with_outliers`, for a job that may have stored pooling's first pass."""
    estimator = estimator_for(options)
    data, task = prepare(data, options, estimator.ladder(options))
    check_names(data, options)
    series = _series_dims(options)
    layout: dict[str, dict[str, int]] = {
        **{name: series | {"return_period": len(options.return_periods)} for name in LEVELS},
        **dict.fromkeys((*PER_SITE, *estimator.variables), series),
        **dict.fromkeys(_trend_variables(options), series),
        "mean_precipitation": {},
    }
    task = task.doing(fit_batch, layout, DTYPES)
    outputs = second_pass(task, data, summaries) if options.pool else apply(task, data)
    result = assemble(outputs, data, task)
    return result.assign_coords(return_period=period_coordinate(options.return_periods))


def _trend_variables(options: Options) -> tuple[str, ...]:
    names = (*TRENDS, "trend_p_value", *["trend_radius"] * bool(options.pool), "covariate_centre")
    return names if options.covariate_name else ()


def _series_dims(options: Options) -> dict[str, int]:
    return {"duration": options.n_series} if options.durations else {}


def hint_at_durations(result: xr.Dataset) -> None:
    """Raw hours are mostly zeros, and the rest come in runs, so few fits of them succeed."""
    hours = result.attrs.get("time_step_hours", 24)
    if hours < 23 and "duration" not in result.dims:
        step = spell_length(hours * HOUR)
        warnings.warn(
            f"The data have steps of {step}, and each counts as an event of its own. For rain, "
            f"give durations (--durations), such as [{step!r}, '24h'], to count each storm once.",
            stacklevel=3,
        )


def pooling_summaries(data: xr.DataArray, options: Options) -> xr.Dataset:
    """Pooling's first pass, for a job to store and hand to `fit_with`."""
    return first_pass(*prepare(data, options, estimator_for(options).ladder(options)))


def ladder(
    data: xr.DataArray,
    *,
    months: ArrayLike | None = None,
    percentiles: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    test: str = "ad",
    resolution: float | Literal["auto"] = "auto",
    decluster: int | Literal["auto"] | None = None,
    dim: str = "time",
    observations_per_year: float | None = None,
    **other_options: Any,
) -> xr.Dataset:
    """Fit and test every candidate at every site.

    The options are those of `fit`. The ones that only shape its choice or its levels are checked
    and otherwise unused, so that one dictionary serves both functions. ``method="design"`` gives
    that method's own candidates, and `durations` those of each duration's storms. A `covariate`
    takes out each site's own trend, and gives thresholds for the last year.

    Returns
    -------
    xarray.Dataset
        `threshold`, `n_exceedances`, `scale`, `shape`, `statistic` and `p_value` along
        `candidate`. All are NaN (the count 0) where a candidate merged with the one before; the
        last four are NaN where it has too few exceedances or no valid fit.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> series = pr.isel(lat=0, lon=3)
    >>> candidates = gpdgrid.ladder(series, percentiles=[90, 95, 99])
    >>> candidates.n_exceedances.values.tolist()
    [1092, 543, 110]
    """
    given = {name: v for name, v in locals().items() if name not in ("data", "other_options")}
    options = Options(**given, **other_options)
    rungs = estimator_for(replace(options, pool=None)).ladder(options)
    # Unless it is set by rates, a ladder counts no years, and so needs no dates.
    undated = replace(options, observations_per_year=1)
    is_dated = rungs.rates or options.durations or options.covariate_name
    data, task = prepare(data, options if is_dated else undated, rungs)
    check_names(data, options)
    layout = dict.fromkeys(PER_CANDIDATE, _series_dims(options) | {"candidate": rungs.size})
    task = replace(
        task.doing(ladder_batch, layout, DTYPES), options=task.options if is_dated else options
    )
    result = assemble(apply(task, data), data, task)
    result.attrs["title"] = "Candidate thresholds"
    result.coords["candidate"] = np.arange(rungs.size)
    if rungs.percentiles and (rungs.is_given or not options.durations):
        long_name, units, _ = VARIABLES["percentile"]
        attrs = {"long_name": long_name, "units": units}
        result.coords["percentile"] = ("candidate", list(options.percentiles), attrs)
    return result
