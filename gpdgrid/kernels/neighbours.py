"""Sums over the sites within a radius, weighted by nearness and by likeness of shape."""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, vector_loop
from gpdgrid.kernels.thresholds import count_up_to

_CELL_BITS = 21
_SMALLEST_CELL_KM = 0.02  # so that a cell's number along one axis fits its bits
_UNLIKE = 4.0  # standard errors between two pilot shapes at which a neighbour counts for nothing


class Sites(NamedTuple):
    """Sites with one or more versions of their data, such as one for each left-out fold."""

    ids: Integers
    positions: Floats  # (site, 3), km
    pilots: Floats  # (site, version): a precise first look at the shape, or NaN
    pilot_variances: Floats
    values: Floats  # (site, version, column): what is summed

    def take(self, rows: Integers) -> "Sites":
        """These rows, in this order."""
        return Sites(*(column[rows] for column in self))  # type: ignore[arg-type]


def cell_keys(positions: Floats, size: float) -> Integers:
    """One number for each cube of this size; cubes that touch along the last axis count on."""
    cells = np.floor(positions / max(size, _SMALLEST_CELL_KM)).astype(np.int64)
    x, y, z = cells.T + 2 ** (_CELL_BITS - 1)
    return (x << 2 * _CELL_BITS) + (y << _CELL_BITS) + z


def sorted_by_cell(donors: Sites, radius: float) -> Sites:
    """Donors in the order that `pooled_sums` needs."""
    return donors.take(np.argsort(cell_keys(donors.positions, radius), kind="stable"))


def pooled_sums(sites: Sites, donors: Sites, donor_keys: Integers, radius: float) -> Floats:
    """Each site's own values, plus the weighted values of the other donors within the radius."""
    sums = sites.values.copy()
    _add_donors(sites, cell_keys(sites.positions, radius), donors, donor_keys, radius, sums)
    return sums


@vector_loop
def _add(total: Floats, weight: np.float32, values: Floats) -> None:
    for i in range(total.size):
        total[i] += weight * values[i]


@kernel
def _add_donors(
    sites: Sites, keys: Integers, donors: Sites, donor_keys: Integers, radius: float, sums: Floats
) -> None:
    for i in range(keys.size):
        for column in range(9):  # the 27 cubes around the site, as 9 runs of 3
            key = keys[i] + ((column // 3 - 1) << 2 * _CELL_BITS) + ((column % 3 - 1) << _CELL_BITS)
            for j in range(count_up_to(donor_keys, key - 2), count_up_to(donor_keys, key + 1)):
                nearness = 1.0
                for axis in range(3):
                    nearness -= (
                        (sites.positions[i, axis] - donors.positions[j, axis]) / radius
                    ) ** 2
                if nearness <= 0.0 or sites.ids[i] == donors.ids[j]:
                    continue
                limit = _UNLIKE**2 * (sites.pilot_variances[i] + donors.pilot_variances[j])
                for version in range(sums.shape[1]):
                    contrast = (sites.pilots[i, version] - donors.pilots[j, version]) ** 2 / limit
                    if not contrast >= 1.0:  # without a pilot, every neighbour counts in full
                        weight = nearness * (1 - contrast**2) ** 2 if contrast > 0.0 else nearness
                        _add(sums[i, version], np.float32(weight), donors.values[j, version])
