"""The doubts about a drift, which go wherever the map goes."""

import warnings

import xarray as xr

from gpdgrid.interpolation.maps import MapKriger
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.scores import Scores
from gpdgrid.kernels.arrays import Flags
from gpdgrid.results.cautions import with_caution
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.status import DOUBTS, Caution


def with_drift_cautions(
    surface: xr.Dataset, kriger: MapKriger, scores: Scores, places: Places, is_reached: Flags
) -> xr.Dataset:
    """Warn, set `caution` at the places that got a level, and say so in the description."""
    harm = scores.harm_of_drift()
    is_misled = is_reached & (harm is not None)
    is_untested = is_reached & kriger.drift.is_untested(kriger.is_used)
    for caution, where in [
        (Caution.MISLEADING_DRIFT, is_misled),
        (Caution.UNTESTED_DRIFT, is_untested),
    ]:
        surface = with_caution(surface, caution, xr.DataArray(places.unflat(where)))

    if harm is not None:
        with_drift, without_drift = harm
        figures = f"{with_drift:.0%} with it and {without_drift:.0%} without"
        advice = DOUBTS[Caution.MISLEADING_DRIFT].advice
        warnings.warn(f"{advice} The error is {figures}.", stacklevel=4)
        surface = _noting(surface, f"made worse by its drift (error {figures})")
    if is_untested.any():
        advice = DOUBTS[Caution.UNTESTED_DRIFT].advice
        count = f"{is_untested.sum():,} of {is_reached.sum():,} places"
        warnings.warn(f"At {count}: {advice}", stacklevel=4)
        surface = _noting(surface, f"drift untested at {count}")
    return surface


def _noting(surface: xr.Dataset, note: str) -> xr.Dataset:
    """Each variable has the description too, so that it keeps the note when it is used alone."""
    description = f"{ResultInfo.of(surface).description}, {note}"
    noted = {
        name: array.assign_attrs(description=description)
        for name, array in surface.data_vars.items()
        if ResultInfo.of(array).description
    }
    return surface.assign(noted).assign_attrs(description=description)
