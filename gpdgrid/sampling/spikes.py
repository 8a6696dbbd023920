"""How far a site's highest value stands from the rest, and what to make of it.

docs/method.md derives this, under "Spikes". `excesses` are sorted rows, (site, column), of which
each site has `counts`.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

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


def wide_gaps(excesses: Floats, counts: Integers, usual_shape: float) -> Gaps:
    """The gaps that may be too wide, by the heavier of the usual tail and the site's own."""
    usual_shape = max(usual_shape, _LEAST_SHAPE)
    sites = np.flatnonzero(counts > 2)
    median = excesses[sites, counts[sites] // 2]
    second = excesses[sites, counts[sites] - 2]
    gap = excesses[sites, counts[sites] - 1] - second

    # The usual tail takes its scale from the median, which no spike can move. Above any excess y,
    # a GPD goes on with the scale σ + ξy.
    scale_at_threshold = median * usual_shape / np.expm1(usual_shape * np.log(2))
    usual_scale = scale_at_threshold + usual_shape * second
    is_suspect = gap_hazard(gap, usual_scale, usual_shape) > constants.SUSPECT_HAZARD
    sites = sites[is_suspect]

    # The site's own tail is fitted without its highest value.
    own = fit_excesses(excesses[sites], counts[sites] - 1, np.zeros(sites.size))
    own_scale = own.scale + own.shape * second[is_suspect]
    shape = np.fmax(own.shape, usual_shape)
    scale = np.fmax(own_scale, usual_scale[is_suspect])
    return Gaps(sites, gap_hazard(gap[is_suspect], scale, shape), scale, shape)


def tame_spikes(excesses: Floats, counts: Integers, usual_shape: float) -> None:
    """Lower each highest value in place towards an ordinary one, by the chance that it is false."""
    gaps = wide_gaps(excesses, counts, usual_shape)
    n = counts[gaps.sites]
    chance_false = expit(constants.SPIKE_STEEPNESS * (gaps.hazard - constants.ISOLATED_HAZARD))
    # Hazards count from the second-highest value, so that of a middling excess is negative.
    middling_hazard = np.log(constants.MIDDLING_RARITY / n)
    hazard = gaps.hazard + (middling_hazard - gaps.hazard) * chance_false

    # A positive hazard places the value above the second-highest. A negative one gives it the
    # value of the excess that so many others pass.
    ranks_down = np.exp(np.maximum(-hazard, 0)).astype(int)
    columns = n - 1 - ranks_down
    rise = gaps.scale * unit_excess(gaps.shape, np.maximum(hazard, 0))
    tamed = excesses[gaps.sites, columns] + rise
    for site, start, stop, value in zip(gaps.sites, columns, n, tamed, strict=True):
        excesses[site, stop - 1] = value
        excesses[site, start:stop].sort()
