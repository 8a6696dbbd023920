"""What log levels follow linearly, such as elevation or the log of mean precipitation."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import require_positions
from gpdgrid.interpolation.places import Places, open_like
from gpdgrid.kernels.arrays import Flags, Floats

Drift = str | xr.DataArray | Sequence[str | xr.DataArray] | None

CLIMATOLOGY = "mean_precipitation"


class Terms(NamedTuple):
    """Each term is a column."""

    names: list[str]
    at_sites: Floats
    at_places: Floats
    errors: Floats  # of the values at the places, against what a gauge there would give

    def standardised(self, used: Flags) -> "Terms":
        if not self.names:
            return self
        mean = self.at_sites[used].mean(axis=0)
        centred = self.at_sites[used] - mean
        scale = np.maximum(centred.std(axis=0), 1e-300)
        varies = np.ptp(self.at_sites[used], axis=0).all()
        if not varies or np.linalg.matrix_rank(centred / scale, 1e-6) < len(scale):
            raise InputError(
                "The drift is the same at every station, or one term repeats another. Leave it out."
            )
        at_sites, at_places = ((values - mean) / scale for values in self[1:3])  # type: ignore[operator]
        return Terms(self.names, at_sites, at_places, self.errors / scale)


def open_climatology(given: Any) -> xr.DataArray:
    """One map of mean precipitation, from xarray or from a file."""
    data = open_like(given)
    dims = set(require_positions(data)[0].dims)
    maps = [array.squeeze() for array in data.data_vars.values() if dims <= set(array.dims)]
    maps = [array for array in maps if array.name == CLIMATOLOGY] or maps
    if len(maps) != 1 or maps[0].ndim != 2 or len(dims) != 2 or data.attrs.get("bands", 1) > 1:
        raise InputError(
            "The climatology must be one grid of mean precipitation. Select its variable, and "
            "average its months or bands, first."
        )
    return maps[0].rename(CLIMATOLOGY)


def as_list(drift: Drift) -> list[str | xr.DataArray]:
    return [drift] if isinstance(drift, str | xr.DataArray) else list(drift or ())


def drift_terms(drift: Drift, sites: Places, places: Places, whole: Places, used: Flags) -> Terms:
    """`places` may be a part of `whole`. `used` marks the sites with levels."""
    names, at_sites, at_places, errors = [], [], [], []
    for term in as_list(drift):
        name = str(term.name or "drift") if isinstance(term, xr.DataArray) else term
        grid = term if isinstance(term, xr.DataArray) else _named_term(name, whole)
        theirs = places.sample(grid) if grid is term else places.flat(places.data[name].squeeze())
        own = sampled = np.full(sites.lat.size, np.nan)
        if name in sites.data.variables:
            own = sites.flat(_named_term(name, sites).squeeze()).astype(float)
        if grid.squeeze().ndim == 2 and (name == CLIMATOLOGY or np.isnan(own[used]).any()):
            sampled = sites.sample(grid)
        error, overlap = 0.0, used & (own > 0) & (sampled > 0) & (name == CLIMATOLOGY)
        if name == CLIMATOLOGY:
            own, sampled, theirs = (
                np.log(np.where(x > 0, x, np.nan)) for x in (own, sampled, theirs)
            )
        if overlap.any():  # the grid's units, and its bias, cancel in logarithms
            gaps = (sampled - own)[overlap]
            own, error = own + np.median(gaps), float(gaps.std())
        elif name in sites.data.variables:
            _check_same_units(name, sites.data[name], grid)
        own = np.where(np.isnan(own), sampled, own)
        lacking = int(np.isnan(own[used]).sum())
        if lacking == used.sum():
            raise InputError(f"No station has a value of `{name}`. Add it with assign_coords.")
        if lacking:
            warnings.warn(f"{lacking} stations have no `{name}` and are left out.", stacklevel=4)
        names.append(name)
        at_sites.append(own)
        at_places.append(theirs)
        errors.append(error)
    columns = (
        np.array(terms, float).reshape(len(names), where.lat.size).T
        for terms, where in ((at_sites, sites), (at_places, places))
    )
    return Terms(names, next(columns), next(columns), np.array(errors))


def _named_term(name: str, places: Places) -> xr.DataArray:
    if name not in places.data.variables:
        raise InputError(
            f"The drift `{name}` must be known at every place to interpolate onto. Pass a grid "
            "that holds it as `like` (--like), or pass the grid itself as `drift`."
        )
    term = places.data[name]
    if term.dtype.kind not in "fiub" or not set(term.squeeze().dims) <= set(places.sizes):
        raise InputError(f"The drift `{name}` must be one number for each place.")
    return term


def _check_same_units(name: str, *arrays: xr.DataArray) -> None:
    stated = {str(array.attrs.get("units", "")).lower().strip() for array in arrays} - {""}
    if len(stated) > 1 and not stated <= {"m", "meter", "meters", "metre", "metres"}:
        raise InputError(f"`{name}` is in {' and in '.join(sorted(stated))}. Convert one of them.")
