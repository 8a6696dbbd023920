"""Sums over the sites within a radius, weighted by nearness and by likeness of shape.

docs/method.md gives the weights, under "Pooling". Space is divided into cubes as wide as the
radius, so that a site's donors all lie in the 27 cubes around it.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, vector_loop
from gpdgrid.kernels.thresholds import count_up_to

_CELL_BITS = 21  # for a cube's number along each of three axes, in one 64-bit key
SMALLEST_CELL_KM = 0.02  # so that those bits span the Earth


class Sites(NamedTuple):
    """Sites with one or more versions of their data, such as one for each left-out fold."""

    ids: Integers  # (site,)
    positions: Floats  # (site, 3), in km from the Earth's centre
    pilots: Floats  # (site, version): a precise first look at the shape, or NaN
    pilot_variances: Floats  # (site,)
    values: Floats  # (site, version, column): what is summed

    def take(self, rows: Integers) -> "Sites":
        """These rows, in this order."""
        return Sites(
            self.ids[rows],
            self.positions[rows],
            self.pilots[rows],
            self.pilot_variances[rows],
            self.values[rows],
        )


def cell_keys(positions: Floats, size_km: float) -> Integers:
    """One number for each cube of this size. Cubes that touch along the last axis count on."""
    cells = np.floor(positions / max(size_km, SMALLEST_CELL_KM)).astype(np.int64)
    x, y, z = cells.T + 2 ** (_CELL_BITS - 1)
    return (x << 2 * _CELL_BITS) + (y << _CELL_BITS) + z


def sorted_by_cell(donors: Sites, radius: float) -> Sites:
    """Donors in the order that `pooled_sums` needs."""
    return donors.take(np.argsort(cell_keys(donors.positions, radius), kind="stable"))


def pooled_sums(sites: Sites, donors: Sites, donor_keys: Integers, radius: float) -> Floats:
    """Each site's own values, plus the weighted values of the other donors within the radius.

    `radius` is a chord in km, and `donor_keys` are the donors' `cell_keys` for it. The sums are
    (site, version, column).
    """
    sums = sites.values.copy()
    keys = cell_keys(sites.positions, radius)
    _add_donors(sites, keys, donors, donor_keys, radius, constants.UNLIKE_STANDARD_ERRORS, sums)
    return sums


@vector_loop
def _add(total: Floats, weight: np.float32, values: Floats) -> None:
    for i in range(total.size):
        total[i] += weight * values[i]


@kernel
def _add_donors(
    sites: Sites,
    keys: Integers,
    donors: Sites,
    donor_keys: Integers,
    radius: float,
    unlike_errors: float,
    sums: Floats,
) -> None:
    for site in range(keys.size):
        # The 27 cubes are 9 columns of 3, and the keys within a column follow each other.
        for column in range(9):
            x_offset = (column // 3 - 1) << 2 * _CELL_BITS
            y_offset = (column % 3 - 1) << _CELL_BITS
            middle_key = keys[site] + x_offset + y_offset
            first = count_up_to(donor_keys, middle_key - 2)
            stop = count_up_to(donor_keys, middle_key + 1)
            for donor in range(first, stop):
                nearness = 1.0  # 1 − (distance / radius)²
                for axis in range(3):
                    offset = sites.positions[site, axis] - donors.positions[donor, axis]
                    nearness -= (offset / radius) ** 2
                if nearness <= 0.0 or sites.ids[site] == donors.ids[donor]:
                    continue
                gap_variance = sites.pilot_variances[site] + donors.pilot_variances[donor]
                unlike_square = unlike_errors**2 * gap_variance
                for version in range(sums.shape[1]):
                    gap = sites.pilots[site, version] - donors.pilots[donor, version]
                    contrast = gap**2 / unlike_square
                    if contrast >= 1.0:
                        continue
                    # The weight is (1 − (z/4)⁴)², for a gap of z standard errors.
                    # Without a pilot the contrast is NaN, and the neighbour counts in full.
                    weight = nearness * (1 - contrast**2) ** 2 if contrast > 0.0 else nearness
                    _add(sums[site, version], np.float32(weight), donors.values[donor, version])
