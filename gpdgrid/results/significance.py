"""Which of many sites' trends stand out from noise."""

import numpy as np
import xarray as xr

from gpdgrid.core import constants


def stands_out(
    result: xr.Dataset | xr.DataArray, rate: float = constants.FALSE_DISCOVERY_RATE
) -> xr.DataArray:
    """Where the trend is not zero, by Benjamini and Hochberg's (1995) rule over all p-values."""
    from scipy.stats import false_discovery_control  # slow to load, and seldom needed

    p_value = result["trend_p_value"].compute()
    is_known = np.isfinite(p_value.values)
    is_discovery = np.zeros(p_value.shape, bool)
    if is_known.any():
        is_discovery[is_known] = false_discovery_control(p_value.values[is_known]) <= rate
    return p_value.copy(data=is_discovery).drop_attrs(deep=False)
