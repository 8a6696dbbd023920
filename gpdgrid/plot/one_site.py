"""The checks that a plot's arguments are of one site, and belong together."""

from typing import TypeVar

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.fitting.diagnostics import is_chosen
from gpdgrid.results.captions import flag_meanings, has_durations, has_trend
from gpdgrid.results.variables import recorded_options

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_LADDER_OPTIONS = (
    "method",
    "months",
    "percentiles",
    "thresholds",
    "test",
    "resolution",
    "decluster",
)


def only_site(data: Data, what: str, *along: object) -> Data:
    """Computed, and with no dimensions but those `along`."""
    along = (*along, "covariate_year")
    if many := [dim for dim, size in data.sizes.items() if dim not in along and size != 1]:
        kind = {"duration": "durations", "covariate": "climates"}.get(str(many[0]), "sites")
        raise InputError(f"The {what} has several {kind}. Choose one: .isel({many[0]}=0).")
    return data.squeeze([dim for dim in data.dims if dim not in along]).compute()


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
    if has_trend(result) and "covariate" in result.coords:
        raise InputError("These levels were moved to another climate. Pass the fit itself.")
    return only_site(result, "result", "return_period")


def chosen_from(ladder: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    result = one_result(result)
    ours, theirs = ({"method": "paper"} | recorded_options(one) for one in (ladder, result))
    for options, one in ((ours, ladder), (theirs, result)):
        options["duration"] = one["duration"].item() if has_durations(one) else None
    for name in (*_LADDER_OPTIONS, "duration", "window_correction", "covariate"):
        if ours.get(name) != theirs.get(name):
            raise InputError(
                f"The ladder has {name}={ours.get(name)} and the result {theirs.get(name)}. "
                "Make both with the same options."
            )
    possible = is_chosen(ladder.threshold.values, ladder.n_exceedances.values, result)
    if result.threshold.notnull() and not possible.any():
        raise InputError("The result was not chosen from this ladder. Pass the same site of both.")
    return result


def one_series(series: xr.DataArray) -> xr.DataArray:
    if not isinstance(series, xr.DataArray) or series.ndim == 0:
        raise InputError("The first argument must be the DataArray that was fitted.")
    return only_site(series, "series", series.dims[int(np.argmax(series.shape))])


def fitted_site(result: xr.Dataset) -> xr.Dataset:
    result = one_result(result)
    if result.scale.isnull() or result.return_level.isnull().all():
        status = flag_meanings(result.status).get(int(result.status))
        hint = "See plot.p_values for why." if status == "all_rejected" else "Choose another."
        raise InputError(f"This site has no levels (status: {status}). {hint}")
    return result
