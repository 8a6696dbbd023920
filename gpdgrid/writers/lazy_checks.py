"""Checking a lazy result's levels against its curve, in the computation that the output needs.

A check of its own would run a lazy fit twice. So the lazy check travels with the result as one
more variable, and is cut down to the same sites and durations as the levels.
"""

from typing import Any

import xarray as xr

from gpdgrid.results.climates import at_covariate
from gpdgrid.results.consistency import levels_at_odds, noting_inconsistency
from gpdgrid.results.notes import Cautions, caution_variables
from gpdgrid.results.selection import select_durations, select_result
from gpdgrid.results.streaming import is_streamed

_CHECK = "levels_at_odds"


def select_with_check(
    result: xr.Dataset, periods: Any, durations: Any, covariate: Any
) -> xr.Dataset:
    """`select_result`, which checks a result in memory. A lazy one gains its check as a variable.

    Whoever calls this takes that variable off again with `split_check`.
    """
    # Levels that have been moved to other climates cannot be checked one duration at a time.
    fitted = select_result(result, periods, None, None)
    at_odds = levels_at_odds(fitted) if _is_lazy(fitted) else None
    if at_odds is not None:
        fitted = fitted.assign({_CHECK: at_odds.variable})
    return select_durations(at_covariate(fitted, covariate), durations)


def split_check(sites: xr.Dataset) -> tuple[xr.Dataset, xr.DataArray | None]:
    """The result without its check, and the check if it has one."""
    if _CHECK not in sites:
        return sites, None
    return sites.drop_vars(_CHECK), sites[_CHECK]


def compute_with_note(content: xr.Dataset, at_odds: xr.DataArray | None) -> xr.Dataset:
    """Compute both at once. If any site is at odds, warn, and say so in the description."""
    if at_odds is None:
        return content.compute()
    computed = content.assign({_CHECK: at_odds.variable.any()}).compute()
    return noting_inconsistency(computed.drop_vars(_CHECK), computed[_CHECK])


def compute_with_cautions(
    content: xr.Dataset, whole: xr.Dataset, at_odds: xr.DataArray | None
) -> tuple[xr.Dataset, Cautions]:
    """`compute_with_note`, and in the same computation the cautions of the `whole` result.

    Of a large stored result, `content` stays lazy for the writer to go through.
    """
    about = caution_variables(whole, like=content)
    if is_streamed(content):
        if at_odds is not None:
            content = noting_inconsistency(content, at_odds.any().compute())
        return content, Cautions(about)
    added = [name for name in about.data_vars if name not in content.variables]
    computed = compute_with_note(content.assign(about[added].data_vars), at_odds)
    about = about.assign({name: computed[name].variable for name in about.data_vars})
    return computed[list(content.data_vars)] if added else computed, Cautions(about)


def _is_lazy(result: xr.Dataset) -> bool:
    return any(array.chunks for array in result.data_vars.values())
