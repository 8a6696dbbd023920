"""How far a sample's highest value stands from the rest, and what to make of it.

This is not in the paper; docs/method.md derives it, under "Spikes".
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, exprel

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.excesses import fit_excesses

ISOLATED = 5.0  # a gap of this cumulative hazard is as likely false as real
_WORTH_A_FIT = 2.5


class Gaps(NamedTuple):
    """From the second-highest value of some rows to the highest."""

    rows: Integers
    hazard: Floats  # a standard exponential, if the highest belongs to the same tail
    scale: Floats  # of the tail at the second-highest value
    shape: Floats


def gap_hazard(gap: Floats, scale: Floats, shape: float | Floats) -> Floats:
    """The cumulative hazard of `gap` above a point where the tail has this scale."""
    return np.log1p(shape * gap / scale) / shape


def wide_gaps(excesses: Floats, counts: Integers, usual_shape: float) -> Gaps:
    """The gaps that may be too wide, by the heavier of the usual tail and the rest of the row."""
    rows, usual = np.flatnonzero(counts > 2), max(usual_shape, 1e-3)  # a gap needs room
    median, second, top = (
        excesses[rows, rank] for rank in (counts[rows] // 2, counts[rows] - 2, counts[rows] - 1)
    )
    scale = median * usual / np.expm1(usual * np.log(2)) + usual * second
    wide = gap_hazard(top - second, scale, usual) > _WORTH_A_FIT
    rows, second, top, scale = rows[wide], second[wide], top[wide], scale[wide]
    rest = fit_excesses(excesses[rows], counts[rows] - 1, np.zeros(rows.size))
    shape, scale = np.fmax(rest.shape, usual), np.fmax(rest.scale + rest.shape * second, scale)
    return Gaps(rows, gap_hazard(top - second, scale, shape), scale, shape)


def tame_spikes(excesses: Floats, counts: Integers, usual_shape: float) -> None:
    """Lower each row's highest value towards an ordinary one, by the chance that it is false."""
    rows, hazard, scale, shape = wide_gaps(excesses, counts, usual_shape)
    n = counts[rows]
    ordinary = np.log(3 / n)  # the hazard of a middling excess, from the second-highest
    hazard = hazard + (ordinary - hazard) * expit(2 * (hazard - ISOLATED))
    rank = n - 1 - np.exp(np.maximum(-hazard, 0)).astype(int)
    above = np.maximum(hazard, 0)
    values = excesses[rows, rank] + scale * above * exprel(shape * above)
    for row, start, stop, value in zip(rows, rank, n, values, strict=True):
        excesses[row, stop - 1] = value
        excesses[row, start:stop].sort()
