"""Setting cautions on a result, and the record of which checks were made."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from gpdgrid.results.cf import flag_masks, grid_mapping_attribute
from gpdgrid.results.status import DOUBTS, Caution
from gpdgrid.results.variables import VARIABLES

_DECLARED = VARIABLES["caution"]
_CHECKS = "checks_made"  # the attribute of `caution` that names them


def with_caution(result: xr.Dataset, caution: Caution, where: xr.DataArray | bool) -> xr.Dataset:
    """`result` with one more check made, and its caution set at these sites. It stays lazy.

    `where` broadcasts against the sites. A store from before this check gains its name.
    """
    before = flags_of(result)
    is_set = where.variable if isinstance(where, xr.DataArray) else where
    flags = before | (is_set * np.array(caution, _DECLARED.dtype))
    meanings = flag_masks(xr.DataArray(before)) | {int(caution): name_of(caution)}
    checks = [*checks_made(result), name_of(caution)]
    flags.attrs = before.attrs | caution_attributes(meanings, checks)
    return result.assign(caution=flags)


def without_caution(result: xr.Dataset, caution: Caution) -> xr.Dataset:
    """`result` as if this check had not been made."""
    before = flags_of(result)
    flags = before & ~np.array(caution, _DECLARED.dtype)
    checks = [name for name in checks_made(result) if name != name_of(caution)]
    flags.attrs = before.attrs | {_CHECKS: " ".join(checks)}
    return result.assign(caution=flags)


def with_checks_of_batches(fit: xr.Dataset) -> xr.Dataset:
    """A whole new fit with the record of its checks, which then stays true of any part of it."""
    flags = fit["caution"].assign_attrs({_CHECKS: " ".join(checks_made(fit))})
    return fit.assign(caution=flags.variable)


def checks_made(result: xr.Dataset) -> list[str]:
    """The names of the cautions that were looked for."""
    if "caution" not in result:
        return []
    flags = result["caution"]
    if _CHECKS in flags.attrs:
        return str(flags.attrs[_CHECKS]).split()
    # A result without the record made the checks that it has names for, as its options allowed.
    known = flag_masks(flags)
    return [
        name_of(caution)
        for caution, doubt in DOUBTS.items()
        if caution in known and doubt.made_by is not None and doubt.made_by(result)
    ]


def flags_of(result: xr.Dataset) -> xr.Variable:
    """`caution` in its declared type, with 0 at masked sites and in a result that has none."""
    if "caution" in result:
        flags = result["caution"].variable
        if flags.dtype.kind == "f":
            flags = flags.where(flags.notnull(), 0)
        flags = flags.astype(_DECLARED.dtype)
        flags.attrs = dict(result["caution"].attrs)
        return flags
    like = result["status"] if "status" in result else _one_level_a_fit(result)
    flags = xr.zeros_like(like.variable, _DECLARED.dtype)
    flags.attrs = {"long_name": _DECLARED.long_name, **grid_mapping_attribute(like)}
    return flags


def meanings_of(result: xr.Dataset) -> dict[int, str]:
    """The name of each bit. No bit ever moves, so they are known even without the attributes."""
    declared = {int(caution): name_of(caution) for caution in Caution}
    return declared | (flag_masks(result["caution"]) if "caution" in result else {})


def caution_attributes(meanings: dict[int, str], checks: Iterable[str]) -> dict[str, object]:
    """Those of `caution` that name its bits, and the checks that were made."""
    bits = sorted(meanings)
    return {
        "flag_masks": np.array(bits, _DECLARED.dtype),
        "flag_meanings": " ".join(meanings[bit] for bit in bits),
        _CHECKS: " ".join(dict.fromkeys(checks)),
    }


def name_of(caution: Caution) -> str:
    """As files and tables spell it."""
    return str(caution.name).lower()


def _one_level_a_fit(result: xr.Dataset) -> xr.DataArray:
    levels = result["return_level" if "return_level" in result else "ratio"]
    return levels.isel(return_period=0, missing_dims="ignore")
