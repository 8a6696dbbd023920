"""The `Curve` of a result, applied chunk by chunk with xarray's labels."""

from collections.abc import Callable

import xarray as xr

from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import CURVE_PARAMETERS


def curve_parameters(result: xr.Dataset) -> list[xr.DataArray]:
    """The arrays that make each site's `Curve`, in the order of its fields."""
    sites = result[list(CURVE_PARAMETERS)].drop_vars("return_period", errors="ignore")
    return [sites[name] for name in CURVE_PARAMETERS]


def apply_curve(
    method: Callable[[Curve, Floats], Floats], result: xr.Dataset, argument: xr.DataArray
) -> xr.DataArray:
    """Call a method, such as `Curve.level`, on each site's curve. It is lazy if `result` is.

    `argument` broadcasts against the sites by the names of its dimensions.
    """
    parameters = curve_parameters(result)
    sites = parameters[0]
    arrays = [argument, *parameters]
    hours = None
    core_dims = []
    if ResultInfo.of(sites).has_durations and "duration" in sites.dims:
        hours = sites["duration"].values
        core_dims = ["duration"]
        arrays = [_with_whole_durations(array, hours.size) for array in arrays]

    def on_block(values: Floats, u: Floats, scale: Floats, shape: Floats, rate: Floats) -> Floats:
        return method(Curve(u, scale, shape, rate, hours), values)

    return xr.apply_ufunc(
        on_block,
        *arrays,
        input_core_dims=[core_dims] * len(arrays),
        output_core_dims=[core_dims],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs="drop_conflicts",
    )


def _with_whole_durations(array: xr.DataArray, n_durations: int) -> xr.DataArray:
    if "duration" not in array.dims:
        array = array.expand_dims(duration=n_durations)
    return array.chunk(duration=-1) if array.chunks else array
