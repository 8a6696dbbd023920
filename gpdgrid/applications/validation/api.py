"""`validate`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from gpdgrid.applications.validation.labelling import gauge_variables, labelled, year_variables
from gpdgrid.applications.validation.scores import score
from gpdgrid.applications.validation.site_sample import Place, read_sample
from gpdgrid.applications.validation.trial import Trial
from gpdgrid.applications.validation.verdict import describe_gauges, judge
from gpdgrid.core import constants
from gpdgrid.core.errors import InputError
from gpdgrid.core.option_checks import check_switch, check_whole_number
from gpdgrid.core.options import Keywords, Options, shows_options
from gpdgrid.core.progress import counting
from gpdgrid.estimators.registry import estimator_for
from gpdgrid.fitting.labelling import check_names
from gpdgrid.fitting.plan import checked_values, prepare
from gpdgrid.fitting.reviewing import reviewed
from gpdgrid.geo.georeference import positions
from gpdgrid.kernels.arrays import Floats
from gpdgrid.sampling.calendar import read_timeline
from gpdgrid.sampling.covariate import by_year

# The options that say what is asked, and not how. The yardstick shares them.
_OF_THE_QUESTION = (
    "return_periods",
    "months",
    "durations",
    "window_correction",
    "min_years",
    "dim",
    "observations_per_year",
)
_MOST_FOLDS = 20


@shows_options
def validate(
    data: xr.DataArray,
    *,
    folds: int = 5,
    leave_out_gauges: bool = True,
    max_sites: int = 1000,
    progress: bool = False,
    **fit_options: Unpack[Keywords],
) -> xr.Dataset:
    """Test a method on your own data, beside the agencies' method of L-moments.

    Each is fitted without some years, and its levels are scored on those years' maxima. In a
    network, gauges are left out too, and get their levels by kriging.

    Parameters
    ----------
    data, fit_options
        As for `fit`. The options of the interval only weigh the gauges in kriging. The L-moments
        are regional, with ``pool="auto"``, wherever the sites have places.
    folds
        Each fit leaves out one year, or one gauge, in so many.
    leave_out_gauges
        False skips the kriging, which takes most of the time.
    max_sites
        A larger map is sampled, in patches. So is one of over 100 million values.
    progress
        Whether to report on standard error.

    Returns
    -------
    xarray.Dataset
        Along `method`, `return_period` and any `duration`: the quantile `loss`, its `loss_ratio`
        to that of ``"lmoments"``, and `exceeded`, which is how often the levels were exceeded
        over how often they should be. Each has a standard error, such as `loss_error`. A network
        also has those scores as `ungauged_loss` and so on, and each gauge's `residual`. The
        attribute `outcome` is "passes", "fails" or "inconclusive", and `verdict` says why.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=6, n_lon=6, years=30).pr
    >>> scores = gpdgrid.validate(pr, method="design", shape_prior=(0.5, 0.01))
    >>> scores.method.values.tolist(), scores.outcome
    (['design', 'lmoments'], 'fails')
    """
    options = Options.of(**fit_options)
    options.warn_of_unused()
    wanted = f"a whole number from 2 to {_MOST_FOLDS}"
    folds = check_whole_number("folds", folds, wanted, 2, _MOST_FOLDS)
    max_sites = check_whole_number("max_sites", max_sites, "a whole number, 1 or more", 1)
    leave_out_gauges = check_switch("leave_out_gauges", leave_out_gauges)

    trial = set_up_trial(data, options, folds, max_sites)
    place = _place(trial.data, options)
    methods = _methods(trial.plan.options, place)
    maxima = trial.annual_maxima()
    has_maxima = np.asarray(np.isfinite(maxima).any(axis=(0, 1)))
    is_network = _is_network(data, options)
    has_enough_gauges = has_maxima.sum() >= max(constants.FEWEST_VALIDATED_GAUGES, folds)
    tests_gauges = leave_out_gauges and is_network and has_enough_gauges

    n_rounds = len(methods) * (2 if tests_gauges else 1)
    with counting("Validating", n_rounds, "round", progress) as tick:
        levels = []
        for method in methods:
            levels.append(trial.levels_in_left_out_years(partial(trial.fitted_levels, method)))
            tick()
        _check_cases(maxima, levels, methods)
        variables = year_variables(score(maxima, np.array(levels), options.return_periods))

        if tests_gauges:
            assert place is not None
            lat, lon = [degrees.values.astype(float) for degrees in place]
            at_gauges = []
            for method in methods:
                at_gauges.append(trial.levels_at_left_out_gauges(method, lat, lon, has_maxima))
                tick()
            kriged, own = np.swapaxes(at_gauges, 0, 1)
            residuals = _log_ratio(own[..., -1, :], kriged[..., -1, :])
            variables |= gauge_variables(score(maxima, kriged, options.return_periods), residuals)

    scores = labelled(variables, trial, [method.method for method in methods])
    verdict = judge(scores, _capitalised(_name(methods[0])), _name(methods[-1]))
    sentences = [verdict.sentence, *_describe_lost_cases(maxima, levels)]
    if tests_gauges:
        sentences.append(describe_gauges(scores, verdict.where))
    elif leave_out_gauges and is_network:
        sentences.append("There are too few gauges to leave some out.")
    n_sites = data.size // data.sizes[options.dim]
    if has_maxima.size < n_sites:
        sentences.append(
            f"This rests on a sample of {has_maxima.sum():,} sites with data, out of {n_sites:,}."
        )
    about_verdict = {f"verdict_{name}": value for name, value in verdict.where.items()}
    return scores.assign_attrs(
        outcome=verdict.outcome, verdict=" ".join(sentences), folds=folds, **about_verdict
    )


def set_up_trial(data: xr.DataArray, options: Options, folds: int, max_sites: int) -> Trial:
    """Check the data, sample their sites if they are many, and read those."""
    data = checked_values(data)
    check_names(data, options)
    data, options = reviewed(data, options, finds_doubts=False)
    n_years = read_timeline(data, options).n_years
    if n_years < folds:
        raise InputError(f"{folds} folds need {folds} years or more, and the data span {n_years}.")
    sample, indexers = read_sample(data, _place(data, options), options, max_sites)
    if indexers and options.covariate is not None:
        yearly = by_year(data, options).isel(indexers, missing_dims="ignore")
        options = replace(options, covariate=yearly)
    if options.review is not None:
        kept = options.review.kept
        kept = None if kept is None else kept.isel(indexers, missing_dims="ignore")
        options = replace(options, review=replace(options.review, kept=kept, doubts=None))
    sample, plan = prepare(sample, options, estimator_for(options).ladder(options))
    return Trial(sample, plan, folds)


def _place(data: xr.DataArray, options: Options) -> Place | None:
    """The sites' latitudes and longitudes, if they have any."""
    place = positions(data)
    if place is None or options.dim in place[0].dims or place[0].isnull().all():
        return None
    return place


def _is_network(data: xr.DataArray, options: Options) -> bool:
    place = _place(data, options)
    return place is not None and place[0].ndim == 1 and data.ndim == 2


def _methods(asked: Options, place: Place | None) -> list[Options]:
    """The options of the method that was asked for, and then those of the yardstick."""
    if asked.takes_maxima:
        return [asked]
    question: Any = {name: getattr(asked, name) for name in _OF_THE_QUESTION}
    has_neighbours = place is not None and place[0].size > 1
    pool: Any = "auto" if has_neighbours else None
    return [asked, Options.of(method="lmoments", pool=pool, **question)]


def _name(options: Options) -> str:
    if options.takes_maxima:
        return "the regional L-moment fit" if options.pool else "the L-moment fit"
    pooled = "pooled " if options.pool else ""
    return f"the {pooled}{options.method} method"


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _check_cases(maxima: Floats, levels: list[Floats], methods: list[Options]) -> None:
    """Refuse data in which no left-out year can be scored."""
    is_case = np.isfinite(maxima)[:, None]
    if not is_case.any():
        raise InputError(
            f"No site has a year with {constants.WHOLE_YEAR_SHARE:.0%} of its values, so there is "
            "no annual maximum to test on. If the data cover one season, name it by months "
            "(--months)."
        )
    for method, its_levels in zip(methods, levels, strict=True):
        is_case = is_case & np.isfinite(its_levels)
        if not is_case.any():
            raise InputError(
                f"Once years are left out, {_name(method)} gives no level to test. A site needs "
                f"about {math.ceil(method.min_years)} whole years, and a return period must be a "
                "year or more. `fit` gives each site's status."
            )


def _describe_lost_cases(maxima: Floats, levels: list[Floats]) -> list[str]:
    """A method is not scored where it gave up, which flatters it."""
    has_level = np.isfinite(levels).any(axis=2) & np.isfinite(maxima)  # at any period
    share = (has_level[-1] & ~has_level[0]).sum() / has_level[-1].sum()
    if share < constants.NOTABLE_LOST_SHARE:
        return []
    return [f"It gave no level for {share:.0%} of the maxima, which are not scored."]


def _log_ratio(numerator: Floats, denominator: Floats) -> Floats:
    is_positive = (numerator > 0) & (denominator > 0)
    return np.log(np.where(is_positive, numerator, np.nan) / denominator)
