"""One variable of a result, and the maps that it holds."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.results.info import ResultInfo


def pick_variable(result: xr.Dataset | xr.DataArray, name: str | None = None) -> xr.DataArray:
    """One variable of a result, with its description; the levels or ratios unless named."""
    if isinstance(result, xr.DataArray):
        if name in (None, result.name):
            return result
        raise InputError(f"An array holds no {name!r}. Pass the whole result.")
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of gpdgrid.fit, not a {type(result).__name__}.")
    info = ResultInfo.of(result)
    if not name:
        name = "ratio" if info.is_comparison and "ratio" in result else "return_level"
    if name not in result.data_vars:
        choices = ", ".join(map(str, result.data_vars))
        raise InputError(f"The result has no variable {name!r}. It has: {choices}.")
    if name == "trend" and "trend_p_value" in result:
        # A trend means little without its p-value.
        result = result.set_coords("trend_p_value")
    if not info.description:
        return result[name]
    return result[name].assign_attrs(description=info.description)


def layers(array: xr.DataArray, site_dims: Sequence[Hashable]) -> Iterator[xr.DataArray]:
    """One map for every return period, member and so on, with return periods changing fastest."""
    layer_dims = [dim for dim in array.dims if dim not in site_dims]
    layer_dims.sort(key=lambda dim: dim == "return_period")
    unlabelled = [dim for dim in layer_dims if dim not in array.coords]
    numbered = array.assign_coords({dim: np.arange(array.sizes[dim]) for dim in unlabelled})
    for index in np.ndindex(*[array.sizes[dim] for dim in layer_dims]):
        layer = numbered.isel(dict(zip(layer_dims, index, strict=True)))
        yield layer.transpose(*site_dims)


def any_level(flags: xr.DataArray) -> xr.DataArray:
    """By site: whether any of its levels has the flag."""
    level_dims = ResultInfo.of(flags).level_dims
    return flags.any([dim for dim in level_dims if dim in flags.dims])
