"""The warning that exporting a lazy fit again repeats all its work."""

import math
import warnings

import xarray as xr

from gpdgrid.results.info import ResultInfo

_CHEAP_SITES = 2000  # up to this many, fitting again is not worth a warning
_exported_fits: set[str] = set()  # Dask's names for the lazy fits that have been exported


def warn_of_refit(data: xr.Dataset | xr.DataArray) -> None:
    """Called before an export computes `data`, which may hold a lazy fit that it has run before."""
    layers = getattr(data.__dask_graph__(), "layers", {})
    fits = {name for name in layers if name.startswith("fit-")}
    within_a_site = (*ResultInfo.of(data).level_dims, "covariate_year")
    n_sites = math.prod(size for dim, size in data.sizes.items() if dim not in within_a_site)
    if fits & _exported_fits and n_sites > _CHEAP_SITES:
        warnings.warn(
            "This result is lazy, so each export reads and fits all the data again. Call "
            "`result = result.compute()` once, or use `fit_to_zarr`, which also bounds the memory.",
            stacklevel=3,
        )
    _exported_fits.update(fits)
