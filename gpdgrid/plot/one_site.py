"""The checks that a plot's arguments are of one site, and belong together."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.fitting.diagnostics import is_chosen
from gpdgrid.results.cf import flag_meanings
from gpdgrid.results.info import ResultInfo

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_LADDER_OPTIONS = (
    "method",
    "months",
    "percentiles",
    "thresholds",
    "test",
    "resolution",
    "decluster",
    "duration",
    "window_correction",
    "covariate",
)
_PLURALS = {"duration": "durations", "covariate": "climates"}


def only_site(data: Data, what: str, *along: object) -> Data:
    """Computed, and with no dimensions but those `along`."""
    kept = (*along, "covariate_year")
    others = [dim for dim in data.dims if dim not in kept]
    for dim in others:
        if data.sizes[dim] != 1:
            kind = _PLURALS.get(str(dim), "sites")
            raise InputError(f"The {what} has several {kind}. Choose one: .isel({dim}=0).")
    return data.squeeze(others).compute()


def one_ladder(ladder: xr.Dataset) -> xr.Dataset:
    if not isinstance(ladder, xr.Dataset) or "candidate" not in ladder.dims:
        raise InputError("The first argument must be a result of gpdgrid.ladder.")
    ladder = only_site(ladder, "ladder", "candidate")
    if ladder["shape"].isnull().all():
        raise InputError("No candidate could be fitted at this site. Choose another.")
    return ladder


def one_result(result: xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or "status" not in result:
        raise InputError("The second argument must be a result of gpdgrid.fit.")
    if ResultInfo.of(result).is_moved:
        raise InputError("These levels were moved to another climate. Pass the fit itself.")
    return only_site(result, "result", "return_period")


def chosen_from(ladder: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The one site of `result`, whose threshold must be a candidate of this one site's ladder."""
    result = one_result(result)
    _check_same_options(ladder, result)
    could_be_chosen = is_chosen(ladder["threshold"].values, ladder["n_exceedances"].values, result)
    if result["threshold"].notnull() and not could_be_chosen.any():
        raise InputError("The result was not chosen from this ladder. Pass the same site of both.")
    return result


def _check_same_options(ladder: xr.Dataset, result: xr.Dataset) -> None:
    ladder_info = ResultInfo.of(ladder)
    result_info = ResultInfo.of(result)
    of_ladder = _ladder_options(ladder, ladder_info)
    of_result = _ladder_options(result, result_info)
    for name in _LADDER_OPTIONS:
        if of_ladder.get(name) != of_result.get(name):
            raise InputError(
                f"The ladder has {name}={of_ladder.get(name)} and the result "
                f"{of_result.get(name)}. Make both with the same options."
            )
    # A default is adapted to the data, but the same numbers are not if the user gave them.
    pinned_in_one = ladder_info.pinned ^ result_info.pinned
    if pinned_in_one:
        names = " and ".join(sorted(pinned_in_one))
        raise InputError(
            f"One of the ladder and the result used {names} as given, and the other the default, "
            "which adapts to the fit. Make both with the same options."
        )


def _ladder_options(site: xr.Dataset, info: ResultInfo) -> dict[str, Any]:
    duration = site["duration"].item() if info.has_durations else None
    return {**info.options, "method": info.method, "duration": duration}


def one_series(series: xr.DataArray) -> xr.DataArray:
    """One site's series, whose longest dimension is taken for time."""
    if not isinstance(series, xr.DataArray) or series.ndim == 0:
        raise InputError("The first argument must be the DataArray that was fitted.")
    time_dim = series.dims[int(np.argmax(series.shape))]
    return only_site(series, "series", time_dim)


def fitted_site(result: xr.Dataset) -> xr.Dataset:
    """`one_result`, which must have a curve and levels."""
    result = one_result(result)
    if result["scale"].notnull() and result["return_level"].notnull().any():
        return result
    status = flag_meanings(result["status"]).get(int(result["status"]))
    hint = "See plot.p_values for why." if status == "all_rejected" else "Choose another."
    raise InputError(f"This site has no levels (status: {status}). {hint}")
