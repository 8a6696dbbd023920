"""Kriging one map after another, from the same sites to the same places."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpdgrid.interpolation.drift import Terms
from gpdgrid.interpolation.kriging import Surface, Tile, Validation, plan_tiles
from gpdgrid.interpolation.variogram import Sample, fit_variogram
from gpdgrid.kernels.arrays import Flags, Floats


@dataclass
class Job:
    """What stays the same from one return period or member to the next."""

    points: Floats
    places: Floats
    drift: Terms
    reach: float
    validates: bool
    errs_alike: bool  # the sites' errors have so much in common that averaging cannot remove them
    _planned: tuple[bytes, NDArray[np.intp], NDArray[np.intp], list[Tile] | None] | None = None

    def krige(
        self,
        levels: Floats,
        variances: Floats,
        known: Flags,
        wanted: Flags,
        shared_error: bool,
        common: Floats | None = None,
    ) -> tuple[NDArray[np.intp], Floats, Floats, list[float]]:
        """The places within reach, their levels and log standard errors, and the statistics.

        `common` is a part of the `variances` that moves whole regions up or down together.
        """
        common = np.zeros(variances.size) if common is None else common
        variances = variances - common
        values = np.log(levels[known].astype(float))
        sample = Sample(self.points[known], values, variances[known], self.drift.at_sites[known])
        key = known.tobytes() + wanted.tobytes()
        if self._planned is None or self._planned[0] != key:
            distance, nearest = sample.tree.query(self.places[wanted], workers=-1)
            at = np.flatnonzero(wanted)[distance <= self.reach]
            plan = plan_tiles(sample.points, self.places[at])
            self._planned = key, at, nearest[distance <= self.reach], plan
        _, at, nearest, plan = self._planned
        variogram = fit_variogram(sample)
        surface = Surface(sample, variogram)
        mean, variance = surface.predict(self.places[at], self.drift.at_places[at], plan)
        if shared_error:  # neighbouring cells saw the same storms, so averaging removes no error
            variance += sample.variances[nearest]
        elif self.errs_alike:
            variance = np.maximum(variance, sample.variances[nearest])
        variance += common[known][nearest] + ((variogram.slopes * self.drift.errors) ** 2).sum()
        check = surface.validate() if self.validates else Validation(np.nan, np.nan, np.nan)
        statistics = [check.rmse, check.idw_rmse, check.coverage]
        statistics += [variogram.sill, variogram.length, variogram.nugget]
        return at, np.exp(mean), np.sqrt(variance), statistics

    def krige_trends(
        self, trend: Floats, lower: Floats, upper: Floats, used: Flags, wanted: Flags
    ) -> Floats:
        """The trend and its bounds, by member and place. Pooled trends share their error."""
        found = np.full((3, *wanted.shape), np.nan)
        for member, known in enumerate(used & np.isfinite(trend + upper - lower)):
            if enough(self.points[known], len(self.drift.names)):
                # As the growth over a span of the covariate in which it is uncertain like a level.
                half_width = (upper - lower)[member] / 2
                span = 0.1 / np.median(half_width[known])
                growth, variances = np.exp(span * trend[member]), (span * half_width / 2) ** 2
                at, mean, error, _ = self.krige(growth, variances, known, wanted[member], True)
                found[:, member, at] = (np.log(mean) + np.outer([0, -2, 2], error)) / span
        return found


def enough(points: Floats, n_drift: int) -> bool:
    needed = 3 + n_drift
    return any(len(np.unique(part.round(3), axis=0)) >= needed for part in (points[:100], points))
