"""Going through a large stored result part by part, so that it need not fit in memory."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

MOST_FITS_IN_MEMORY = 100_000
_MOST_IN_A_SAMPLE = 2_000_000
_SHORT_DIM = 40  # such as that of periods, which a sample keeps whole
# The Dask layers that give a lazy fit's variables have names that start so.
LAYER_OF_A_FIT = "unpack"


def is_streamed(result: xr.Dataset) -> bool:
    """Whether it is large, and cheap to compute again. A lazy fit must be computed only once."""
    lazy = [array.data for array in result.data_vars.values() if array.chunks]
    if not lazy or _count_fits(result) <= MOST_FITS_IN_MEMORY:
        return False
    layers = {str(layer) for array in lazy for layer in array.dask.layers}
    return not any(layer.startswith(f"{LAYER_OF_A_FIT}-") for layer in layers)


def parts_along(result: xr.Dataset, dim: Hashable) -> Iterator[dict[Hashable, slice]]:
    """Selections for `isel` that cover the result in order."""
    size = result.sizes[dim]
    length = max(size * MOST_FITS_IN_MEMORY // 4 // _count_fits(result), 1)
    for start in range(0, size, length):
        yield {dim: slice(start, start + length)}


def _count_fits(result: xr.Dataset) -> int:
    return max(
        math.prod(size for dim, size in array.sizes.items() if dim != "return_period")
        for array in result.data_vars.values()
    )


def median_of(array: xr.DataArray) -> float:
    known = sample_of(array)
    return float(np.median(known)) if known.size else math.nan


def sample_of(array: xr.DataArray) -> np.ndarray:
    """The finite values, flat. Of a very large array, they are those of an even sample of sites."""
    stride = math.ceil((array.size / _MOST_IN_A_SAMPLE) ** (1 / _count_long_dims(array)))
    long_dims = [dim for dim, size in array.sizes.items() if size > _SHORT_DIM]
    values = array.isel(dict.fromkeys(long_dims, slice(None, None, max(stride, 1)))).values
    return values[np.isfinite(values)]


def _count_long_dims(array: xr.DataArray) -> int:
    return max(sum(size > _SHORT_DIM for size in array.shape), 1)
