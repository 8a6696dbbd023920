"""The checks that need only a result's own variables. docs/method.md states their limits.

Every output makes them, so a store from before a check gets it too. Each gives where its caution
holds, or None if it does not apply to that result.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.geo.coordinates import find_lat_lon, in_degrees
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.cautions import checks_made, name_of, with_caution, without_caution
from gpdgrid.results.info import CovariateInfo, ResultInfo
from gpdgrid.results.status import Caution, Status
from gpdgrid.results.variables import TRENDS

Check = Callable[[xr.Dataset, ResultInfo], xr.DataArray | bool | None]

_SHORTEST_DAY_HOURS = 23
_KELVIN = re.compile(r"k|kelvins?|(?:°|deg(?:rees?)?[ _]?)?(?:c|celsius)")
_TEMPERATURE = re.compile(r"temp|warming|gmst|gsat|hadcrut|(?:^|_)(?:tas|t2m|sst)(?:_|$)")


def with_checks_of_fit(result: xr.Dataset) -> xr.Dataset:
    """`result` after any of these checks that it has not had. It stays lazy."""
    info = ResultInfo.of(result)
    made = checks_made(result)
    for caution, check in _OF_A_FIT.items():
        where = None if name_of(caution) in made else check(result, info)
        if where is not None:
            result = with_caution(result, caution, _at_fitted_sites(result, where))
    return result


def with_all_checks(result: xr.Dataset) -> xr.Dataset:
    """Also the checks of the periods and climates that `result` holds, which are made afresh."""
    if not {"caution", "status", "return_level", "ratio"} & set(result.data_vars):
        return result
    result = with_checks_of_fit(result)
    info = ResultInfo.of(result)
    for caution, check in _OF_AN_ANSWER.items():
        where = check(result, info)
        if where is not None:
            result = without_caution(result, caution)
            result = with_caution(result, caution, _at_fitted_sites(result, where))
    return result


def _at_fitted_sites(result: xr.Dataset, where: xr.DataArray | bool) -> xr.DataArray | bool:
    if "filled" in result:
        return ((result["status"] == Status.OK) | (result["filled"] == 1)) & where
    if "status" in result:
        return (result["status"] == Status.OK) & where
    if "nearest_years" in result:
        return result["nearest_years"].notnull() & where
    return where


def _is_rejected(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    if "p_value" not in result:
        return None
    return result["p_value"] < constants.REJECTED_P_VALUE


def _has_narrow_interval(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    """The design method and the bootstrap allow for clusters. The other intervals do not."""
    assumes_independence = (
        info.method == "paper"
        and info.options.get("interval") in ("profile", "delta")
        and not info.options.get("decluster")
    )
    if not assumes_independence or "extremal_index" not in result:
        return None
    return result["extremal_index"] < constants.DEPENDENT_EXTREMAL_INDEX


def counts_steps_as_storms(result: xr.Dataset, info: ResultInfo) -> bool | None:
    """Raw hours are mostly zeros, and the rest come in runs, so few fits of them succeed."""
    is_of_raw_steps = info.has_curve and not info.has_durations and not info.is_of_maxima
    if not is_of_raw_steps or info.step_hours >= _SHORTEST_DAY_HOURS:
        return None
    return not info.options.get("decluster")


def _is_outdated(result: xr.Dataset, info: ResultInfo) -> bool | None:
    has_several_durations = len(info.options.get("durations", ())) > 1
    has_changed_since = info.method == "design" or info.has_trend or has_several_durations
    return True if info.is_of_first_releases and has_changed_since else None


def _is_lone_in_tropics(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    has_usual_prior = info.options.get("shape_prior") == list(constants.RAIN_SHAPE_PRIOR)
    names = find_lat_lon(result)
    if not has_usual_prior or info.options.get("pool") or names is None:
        return None
    lat = result[names[0]].variable
    if lat.dtype.kind not in "fiu":
        return None
    return xr.DataArray(abs(in_degrees(lat)) < constants.TROPIC_DEGREES)


def _has_noisy_trend(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    if not set(TRENDS) <= set(result.data_vars):
        return None
    return (result["trend_lower"] < 0) & (result["trend_upper"] > 0)


def _has_implausible_trend(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    most = None if info.covariate is None else _most_plausible_trend(info.covariate)
    if most is None or "trend" not in result:
        return None
    return abs(result["trend"]) > np.log1p(most)


def _most_plausible_trend(covariate: CovariateInfo) -> float | None:
    """For each unit of a temperature or of time. Physics says nothing of other covariates."""
    if covariate.name == "year":
        return constants.MOST_TREND_PER_YEAR
    if covariate.units:
        is_in_kelvins = _KELVIN.fullmatch(covariate.units.lower())
    else:
        # Published series of global temperature state no units, and all are in kelvins.
        is_in_kelvins = _TEMPERATURE.search(covariate.name.lower())
    return constants.MOST_TREND_PER_KELVIN if is_in_kelvins else None


def _is_carried_far(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    if "years_carried" not in result or "n_years" not in result:
        return None
    carried = result["years_carried"]
    is_long_for_the_record = carried > constants.MOST_SHARE_CARRIED * result["n_years"]
    return is_long_for_the_record | (carried > constants.MOST_YEARS_CARRIED)


def _has_far_covariate(result: xr.Dataset, info: ResultInfo) -> bool | None:
    if info.covariate is None or not info.is_moved:
        return None
    return bool(far_values(result["covariate"].values, info.covariate).size)


def far_values(
    values: Floats, covariate: CovariateInfo, widths: float = constants.FAR_COVARIATE_WIDTHS
) -> Floats:
    """Those that lie outside the fitted range by more than so many of its widths."""
    low, high = covariate.fitted_range
    margin = widths * (high - low)
    values = np.ravel(values)
    return values[(values < low - margin) | (values > high + margin)]


def _has_far_period(result: xr.Dataset, info: ResultInfo) -> xr.DataArray | None:
    years = result.get("n_years", result.get("nearest_years"))
    if years is None or "return_period" not in result.coords:
        return None
    longest = longest_trusted_period(years)
    if "storm_period" in result:
        is_far = result["storm_period"] > longest
        return is_far.any([dim for dim in is_far.dims if dim not in years.dims])
    return float(result["return_period"].max()) > longest


def longest_trusted_period(n_years: Any) -> Any:
    """In years. A record that lacks a few days still counts as its whole years."""
    return constants.MOST_PERIOD_OVER_RECORD * (n_years + 0.5)


_OF_A_FIT: dict[Caution, Check] = {
    Caution.REJECTED_FIT: _is_rejected,
    Caution.NARROW_INTERVAL: _has_narrow_interval,
    Caution.NOISY_TREND: _has_noisy_trend,
    Caution.IMPLAUSIBLE_TREND: _has_implausible_trend,
    Caution.RECORD_ENDED: _is_carried_far,
    Caution.STEPS_AS_STORMS: counts_steps_as_storms,
    Caution.EARLIER_RELEASE: _is_outdated,
    Caution.LONE_IN_TROPICS: _is_lone_in_tropics,
}
_OF_AN_ANSWER: dict[Caution, Check] = {
    Caution.FAR_COVARIATE: _has_far_covariate,
    Caution.FAR_PERIOD: _has_far_period,
}
