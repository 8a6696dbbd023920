"""Setting cautions on a result, and the record of which checks were made."""

import numpy as np
import xarray as xr

from gpdgrid.results.cf import flag_masks
from gpdgrid.results.status import Caution
from gpdgrid.results.variables import VARIABLES

_DECLARED = VARIABLES["caution"]


def with_caution(result: xr.Dataset, caution: Caution, where: xr.DataArray | bool) -> xr.Dataset:
    """`result` with one more check made, and its caution set at these sites. It stays lazy.

    `where` broadcasts against the sites. A store from before this check gains its name.
    """
    before = result["caution"]
    is_set = where.variable if isinstance(where, xr.DataArray) else where
    bit = np.array(caution, _DECLARED.dtype)
    flags = before.variable.astype(_DECLARED.dtype) | (is_set * bit)
    meanings = dict(sorted((flag_masks(before) | {int(caution): name_of(caution)}).items()))
    flags.attrs = before.attrs | {
        "flag_masks": np.array(list(meanings), _DECLARED.dtype),
        "flag_meanings": " ".join(meanings.values()),
    }
    return result.assign(caution=flags)


def name_of(caution: Caution) -> str:
    """As files and tables spell it."""
    return str(caution.name).lower()
