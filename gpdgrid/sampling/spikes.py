"""How far a site's highest value stands from the rest, and what to make of it.

docs/method.md derives this, under "Spikes". `excesses` are sorted rows, (site, column), of which
each site has `counts`.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.excesses import fit_excesses
from gpdgrid.results.curve import unit_excess

_LEAST_SHAPE = 1e-3  # a bounded tail could leave no room for the gap


class Gaps(NamedTuple):
    """From the second-highest value to the highest, at some of the sites."""

    sites: Integers
    hazard: Floats  # a standard exponential, if the highest belongs to the same tail
    scale: Floats  # of the tail above the second-highest value
    shape: Floats


def gap_hazard(gap: Floats, scale: Floats, shape: float | Floats) -> Floats:
    """The cumulative hazard of an excess `gap`, in a GPD with a positive shape."""
    return np.log1p(shape * gap / scale) / shape


def wide_gaps(excesses: Floats, counts: Integers, usual_shape: float, least_hazard: float) -> Gaps:
    """The gaps that may pass `least_hazard`, by the heavier of the usual tail and their own."""
    usual_shape = max(usual_shape, _LEAST_SHAPE)
    sites = np.flatnonzero(counts > 2)
    median = excesses[sites, counts[sites] // 2]
    second = excesses[sites, counts[sites] - 2]
    gap = excesses[sites, counts[sites] - 1] - second

    # The usual tail takes its scale from the median, which no spike can move. Above any excess y,
    # a GPD goes on with the scale σ + ξy.
    scale_at_threshold = median * usual_shape / np.expm1(usual_shape * np.log(2))
    usual_scale = scale_at_threshold + usual_shape * second
    is_suspect = gap_hazard(gap, usual_scale, usual_shape) > least_hazard
    sites = sites[is_suspect]

    # The site's own tail is fitted without its highest value.
    own = fit_excesses(excesses[sites], counts[sites] - 1, np.zeros(sites.size))
    own_scale = own.scale + own.shape * second[is_suspect]
    shape = np.fmax(own.shape, usual_shape)
    scale = np.fmax(own_scale, usual_scale[is_suspect])
    return Gaps(sites, gap_hazard(gap[is_suspect], scale, shape), scale, shape)


def tame_spikes(
    excesses: Floats, counts: Integers, usual_shape: float, free_hazard: Floats
) -> None:
    """Bound each site's highest value in place.

    A gap counts in full up to `free_hazard`, (site,), and then levels off. So a higher value is
    never tamed to less than a lower one.
    """
    gaps = wide_gaps(excesses, counts, usual_shape, constants.FREE_HAZARD)
    is_too_wide = gaps.hazard > free_hazard[gaps.sites]
    free = np.minimum(free_hazard[gaps.sites], gaps.hazard)
    room = constants.TAMED_HAZARD_ROOM
    hazard = free - room * np.expm1(-(gaps.hazard - free) / room)
    rise = gaps.scale * unit_excess(gaps.shape, hazard)

    sites = gaps.sites[is_too_wide]
    last = counts[sites] - 1
    excesses[sites, last] = excesses[sites, last - 1] + rise[is_too_wide]
