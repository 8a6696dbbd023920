"""`fit` and `ladder`."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Keywords, Options, shows_options
from gpdgrid.estimators.registry import estimator_for
from gpdgrid.fitting.input_cautions import warn_of_input, with_cautions_of_input
from gpdgrid.fitting.labelling import assemble, check_names
from gpdgrid.fitting.open_findings import with_doubts
from gpdgrid.fitting.outliers import with_outliers
from gpdgrid.fitting.pipeline import fit_batch, ladder_batch
from gpdgrid.fitting.plan import checked_values, prepare
from gpdgrid.fitting.pooled_passes import first_pass, second_pass
from gpdgrid.fitting.recording import record_of_fit, with_record
from gpdgrid.fitting.reviewing import reviewed
from gpdgrid.fitting.sitewise import Output, apply
from gpdgrid.results.cautions import with_checks_of_batches
from gpdgrid.results.checks import with_checks_of_fit
from gpdgrid.results.variables import LEVELS, TRENDS, VARIABLES, period_coordinate

# The variables of every fit besides its levels, and those of a ladder, in the results' order.
_OF_A_FIT = (
    "threshold",
    "percentile",
    "scale",
    "shape",
    "n_exceedances",
    "rate",
    "n_years",
    "p_value",
    "resolution",
    "extremal_index",
    "status",
    "caution",
    "mean_precipitation",
    "highest",
    "day_of_highest",
)
_OF_A_THRESHOLD = ("percentile", "p_value", "resolution", "extremal_index")
_OF_A_CANDIDATE = ("threshold", "n_exceedances", "scale", "shape", "statistic", "p_value")


@shows_options
def fit(data: xr.DataArray, **keywords: Unpack[Keywords]) -> xr.Dataset:
    """Choose a threshold and estimate return levels at every site (Bader, Yan and Zhang, 2018).

    Parameters
    ----------
    data
        Values in any units along `dim`; every other index is a site. NaN is missing.
    method
        ``"paper"`` lets goodness-of-fit tests choose the threshold. ``"design"`` sets it by
        exceedances a year and weighs the shape against a prior, which gives better design levels;
        it has no use for `percentiles`, `thresholds`, `rule` and `alpha`. ``"lmoments"`` is the
        agencies' method: a GEV fitted to annual maxima by L-moments, and with `pool` a regional
        index flood. Its `threshold` is the GEV's location, and its interval is the bootstrap's.
    shape_prior
        The design method's mean and standard deviation of the shape. The default suits rain, and
        adapts to each duration; your own holds for all.
    tame_spikes
        The design method bounds the weight of a highest value that stands far above the rest,
        unless `pool` shows that a neighbour saw the same storm. False counts every value in full.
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
    review
        What to do about faulty gauges: the DataFrame from `check`, edited if you like, or the path
        of its CSV. "drop" makes a span missing, and "keep" counts its highest value in full.
        ``"auto"`` checks and follows the suggestions; ``"caution"`` checks, and drops nothing.
        Gauges with a serious finding that is neither dropped nor kept get a caution. The checks
        read the data at once, even if they are lazy.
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
        ``"profile"``, ``"delta"``, ``"bootstrap"`` or None, and its coverage. The design
        method and pooled fits have one interval on a log scale, for both of the first two,
        and profile no likelihood.
    min_years
        The years of valid values that a site needs.
    decluster
        Fit only the peak of each cluster, which ends after this many steps below the threshold;
        ``"auto"`` takes that from the extremal index.
    pool
        Share the shape between sites within this many km. The paper's method also shares the
        evidence for the threshold; the design method draws the scale towards the closest sites'.
        A number takes the shape to be the same within that radius. ``"auto"`` chooses on left-out
        years both the radius and how far sites differ within it. Needs latitude and longitude, or
        a CRS.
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
    options = Options.of(**keywords)
    options.warn_of_unused()
    record = record_of_fit(checked_values(data), options)
    data, options = reviewed(data, options)
    return with_record(with_outliers(fit_with(data, options)), record, options)


def fit_with(
    data: xr.DataArray,
    options: Options,
    stored_summaries: xr.Dataset | None = None,
    *,
    warn: bool = True,
) -> xr.Dataset:
    """`fit` before `with_outliers`, for a job that may have stored pooling's first pass."""
    data, plan = prepare(data, options, estimator_for(options).ladder(options))
    check_names(data, options)
    outputs = _outputs_of_fit(options)
    if options.pool:
        variables = second_pass(fit_batch, outputs, data, plan, stored_summaries)
    else:
        variables = apply(fit_batch, outputs, data, plan)
    result = assemble(variables, data, plan)
    result = result.assign_coords(return_period=period_coordinate(options.return_periods))
    if warn:
        warn_of_input(result, data, plan)
    result = with_cautions_of_input(with_checks_of_batches(result), data, plan)
    if options.review is not None and options.review.doubts is not None:
        result = with_doubts(result, options.review.doubts)
    return with_checks_of_fit(result)


def pooling_summaries(data: xr.DataArray, options: Options) -> xr.Dataset:
    """Pooling's first pass, for a job to store and hand to `fit_with`."""
    data, plan = prepare(data, options, estimator_for(options).ladder(options))
    return first_pass(data, plan)


@shows_options
def ladder(data: xr.DataArray, **keywords: Unpack[Keywords]) -> xr.Dataset:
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
    options = Options.of(**keywords)
    if options.takes_maxima:
        raise InputError("method='lmoments' fits annual maxima, and has no ladder of thresholds.")
    data, options = reviewed(data, options, finds_doubts=False)
    # A region would thin the ladder, and here every candidate is wanted.
    candidates = estimator_for(replace(options, pool=None)).ladder(options)
    counts_years = candidates.rates or options.durations or options.covariate is not None
    if counts_years:
        data, plan = prepare(data, options, candidates)
    else:
        # Such a ladder needs no dates, so any length of the year will do.
        data, plan = prepare(data, replace(options, observations_per_year=1.0), candidates)
        plan = replace(plan, options=options)
    check_names(data, options)

    sizes = _series_sizes(options) | {"candidate": candidates.size}
    outputs = {name: Output(sizes, VARIABLES[name].dtype) for name in _OF_A_CANDIDATE}
    result = assemble(apply(ladder_batch, outputs, data, plan), data, plan)
    result.attrs["title"] = "Candidate thresholds"
    result.coords["candidate"] = np.arange(candidates.size)
    # The default percentiles adapt to each duration's storms, and so label no candidate.
    if candidates.percentiles and (candidates.is_given or not options.durations):
        declared = VARIABLES["percentile"]
        attrs = {"long_name": declared.long_name, "units": declared.units}
        result.coords["percentile"] = ("candidate", list(candidates.percentiles), attrs)
    return result


def _outputs_of_fit(options: Options) -> dict[str, Output]:
    names = [*LEVELS, *_OF_A_FIT]
    if options.pool:
        names += ["pool_radius", "pool_shrinkage"]
    if options.takes_maxima:
        names = [name for name in names if name not in _OF_A_THRESHOLD]
        if options.pool:
            names += ["pool_sites", "discordancy", "heterogeneity"]
    if options.covariate is not None:
        names += [*TRENDS, "trend_p_value"]
        if options.pool:
            names.append("trend_radius")
        names += ["covariate_centre", "years_carried"]

    outputs = {}
    for name in names:
        sizes = {} if name == "mean_precipitation" else _series_sizes(options)
        if name in LEVELS:
            sizes["return_period"] = len(options.return_periods)
        outputs[name] = Output(sizes, VARIABLES[name].dtype)
    return outputs


def _series_sizes(options: Options) -> dict[str, int]:
    return {"duration": options.n_series} if options.durations else {}
