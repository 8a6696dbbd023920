"""How well the maps do at sites that are left out, and whether the drift helps them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.cross_validation import BAND, by_inverse_distance
from gpdgrid.interpolation.maps import FittedMaps, MapKriger
from gpdgrid.interpolation.observations import fixed_random_sites
from gpdgrid.interpolation.quantities import Levels, Quantities
from gpdgrid.kernels.arrays import Floats

_MOST_TESTED = 1000  # sites; a larger network is judged by a sample
# A drift makes the map worse if it raises the error of any period by this factor. Judgement.
_WORSE = 1.1


class Scores(NamedTuple):
    """Errors are root mean squares of log level. Each array is (member, return period)."""

    rmse: Floats
    inverse_distance_rmse: Floats
    coverage: Floats  # of the 95% band, with the site's own error counted
    no_drift_rmse: Floats | None  # None if there is no drift
    n_tested: int

    def harm_of_drift(self) -> tuple[float, float] | None:
        """The errors with the drift and without it where it does most harm, if it does any."""
        if self.no_drift_rmse is None:
            return None
        with_drift = _mean_of_known(self.rmse, axis=0)
        without_drift = _mean_of_known(self.no_drift_rmse, axis=0)
        if not (with_drift > _WORSE * without_drift).any():
            return None
        worst = np.nanargmax(with_drift - _WORSE * without_drift)
        return float(with_drift[worst]), float(without_drift[worst])


def score(
    kriger: MapKriger, quantities: Quantities, fitted: FittedMaps, levels: Floats, refit: bool
) -> Scores:
    """Give each site a level as a place gets one, and compare it with the site's own `levels`.

    A place has only the grid's value of the drift, so a left-out site is given that too, and a site
    outside the grid is not tested. `levels` are (member, return period, site).
    """
    is_testable = kriger.is_used & np.isfinite(kriger.drift.mapped_at_sites).all(axis=1)
    testable = np.flatnonzero(is_testable)
    tested = testable[fixed_random_sites(kriger.site_points[testable], _MOST_TESTED)]
    own = levels[..., tested].astype(float)

    kriged = _left_out(kriger, quantities, fitted, tested, refit)
    errors = np.log(kriged.level / own)
    is_in_band = (kriged.lower <= own) & (own <= kriged.upper)
    is_scored = np.isfinite(errors)

    log_levels = np.log(np.where(kriger.is_used, levels, np.nan), dtype=float)
    maps = log_levels.reshape(-1, levels.shape[-1])
    weighted = by_inverse_distance(kriger.site_points, maps, tested).reshape(own.shape)

    no_drift_rmse = None
    if kriger.drift.names:
        plain = kriger.without_drift()
        plain_fit = plain.fit(quantities.at_sites, quantities.units)
        plain_levels = _left_out(plain, quantities, plain_fit, tested, refit).level
        no_drift_rmse = _root_mean_square(np.where(is_scored, np.log(plain_levels / own), np.nan))
    return Scores(
        rmse=_root_mean_square(errors),
        inverse_distance_rmse=_root_mean_square(
            np.where(is_scored, weighted - np.log(own), np.nan)
        ),
        coverage=_mean_of_known(np.where(is_scored, is_in_band, np.nan), axis=-1),
        no_drift_rmse=no_drift_rmse,
        n_tested=len(tested),
    )


def _left_out(
    kriger: MapKriger, quantities: Quantities, fitted: FittedMaps, tested: Indices, refit: bool
) -> Levels:
    maps = kriger.leave_out(quantities.at_sites, fitted, tested, refit)
    return quantities.levels(maps, float(ndtri((1 + BAND) / 2)))


def _root_mean_square(errors: Floats) -> Floats:
    return np.sqrt(_mean_of_known(errors**2, axis=-1))


def _mean_of_known(values: Floats, axis: int) -> Floats:
    """Like `np.nanmean`, but silent where all are NaN."""
    return np.ma.masked_invalid(values).mean(axis).filled(np.nan)
