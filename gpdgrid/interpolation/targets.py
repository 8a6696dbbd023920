"""What the user asked of `interpolate`, and the places that are therefore to get a level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.geo.regions import Outline
from gpdgrid.interpolation.drift import Drift, as_list, open_climatology
from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.masks import at_sea
from gpdgrid.interpolation.place_sources import open_like, regular_grid
from gpdgrid.interpolation.places import Places, codes_meaning
from gpdgrid.kernels.arrays import Flags
from gpdgrid.results.status import Status

_WIDEST_MARGIN_KM = 100  # of a new grid, beyond the outermost gauges. Judgement.


@dataclass(frozen=True)
class Request:
    """The options of `interpolate`, with any climatology as the last term of the drift."""

    like: Any
    spacing: float | None
    drift: Drift
    region: Any
    max_distance: float | None
    land_only: bool | None
    periods: float | Sequence[float] | None

    @classmethod
    def of(
        cls,
        *,
        like: Any = None,
        spacing: float | None = None,
        drift: Drift = None,
        climatology: Any = None,
        region: Any = None,
        max_distance: float | None = None,
        land_only: bool | None = None,
        periods: float | Sequence[float] | None = None,
    ) -> "Request":
        if like is not None and spacing is not None:
            raise InputError("Give `like` or `spacing`, not both.")
        if max_distance is not None and not max_distance > 0:
            raise InputError(f"`max_distance` is {max_distance}. Give a positive distance in km.")
        if climatology is not None:
            mean_precipitation = open_climatology(climatology)
            drift = [*as_list(drift), mean_precipitation]
            if like is None and spacing is None:
                like = mean_precipitation
        return cls(like, spacing, drift, region, max_distance, land_only, periods)

    @property
    def fills_gaps(self) -> bool:
        """Whether the places are the result's own rejected cells."""
        return self.like is None and self.spacing is None


class Targets(NamedTuple):
    """The places of the surface."""

    places: Places
    uncut_places: Places  # before they were cut to a region
    is_wanted: Flags  # (member, place)


def choose_targets(request: Request, layout: Layout, is_used: Flags, reach: float) -> Targets:
    """`is_used` marks the sites with levels, which inform places up to `reach` km away."""
    sites = layout.sites
    if request.fills_gaps:
        return Targets(sites, sites, _rejected_cells(layout))

    if request.spacing is None:
        whole = open_like(request.like)
    else:
        margin = 0 if sites.is_grid else min(reach, _WIDEST_MARGIN_KM)
        whole = regular_grid(sites.lat[is_used], sites.lon[is_used], request.spacing, margin)
    uncut_places = Places.of(whole)
    places = uncut_places
    if request.region is not None:
        places = Places.of(Outline.of(request.region).cut(whole))
    is_wanted = ~at_sea(places, sites, is_used, request.land_only)
    return Targets(places, uncut_places, np.tile(is_wanted, (layout.n_members, 1)))


def _rejected_cells(layout: Layout) -> Flags:
    """By member and cell."""
    result = layout.sites.data
    if "status" not in result or not layout.sites.is_grid:
        raise InputError(
            "Say where to interpolate: `spacing` (--spacing) in degrees, or `like` (--like). "
            "Only a fitted grid can be filled in place."
        )
    status = result["status"]
    codes = codes_meaning(status, "all_rejected") or [int(Status.ALL_REJECTED)]
    return layout.by_member(status.isin(codes))
