"""Telling the user why a place has no levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.geo.georeference import wrap
from gpdgrid.interpolation.places import Places
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.captions import spell_place

SWAPPED_HINT = " Are latitude and longitude swapped? Latitude comes first."
_SIGN_HINT = " West is negative; check the sign."


class Faults(NamedTuple):
    """The places without levels. Only the first is explained."""

    n_points: int
    first_point: int
    reason: str


def lacks_levels(found: xr.Dataset) -> Flags:
    """By `point`: whether it has no level at all, and no curve that gives any at other periods."""
    levels = found["return_level"]
    other_dims = [dim for dim in levels.dims if dim != "point"]
    is_empty = levels.isnull()
    if "rate" in found:
        is_empty = is_empty & found["rate"].isnull()
    return is_empty.all(other_dims).values


def typing_hint(covers: Callable[[Floats, Floats], bool], lat: float, lon: float) -> str:
    """Name a slip that would put a place within the data. `covers` tells if one place is."""
    if abs(lon) <= 90 and covers(np.array([lon]), np.array([lat])):
        return SWAPPED_HINT
    if covers(np.array([lat]), np.array([-lon])):
        return _SIGN_HINT
    return ""


def spell_span(sites: Places) -> str:
    """Such as '40°N, 4°W to 41°N, 3°W'."""
    # Sites across the date line lie closer together when counted from 0 to 360.
    lon = min(wrap(sites.lon), sites.lon % 360, key=_width)
    south_west = spell_place(float(np.nanmin(sites.lat)), float(np.nanmin(lon)))
    north_east = spell_place(float(np.nanmax(sites.lat)), float(np.nanmax(lon)))
    return f"{south_west} to {north_east}"


def _width(lon: Floats) -> float:
    return float(np.nanmax(lon) - np.nanmin(lon))
