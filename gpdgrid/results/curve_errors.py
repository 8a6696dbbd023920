"""The error of a whole curve, which gives a level's bounds at any period.

A curve can be wrong in two ways. All its levels may be off by one factor, and its shape may be
off, which matters more the longer the period. The log distance from a level to a bound is

    √(offset² + bend²),

where the *offset* is the same at every period, and the *bend* is the log distance to a curve that
leaves this one near its threshold with another shape. Since that is a true curve, both bounds rise
with the period, and so does their ratio.

In this module, the last axis of every array runs along periods. It has length 1 for a curve.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.curve import Curve, unit_excess

Side = Literal[-1, 1]
LOWER: Side = -1
UPPER: Side = 1

# Stored bounds tell the shape's error if they reach this period, in years. They tell the offset as
# well if their periods span this factor. Judgement.
_TELLING_PERIOD = 25
_TELLING_SPAN = 5
# The share of the first known distance that the offset takes up at least, and at most if it is
# only presumed. Judgement.
_LEAST_OFFSET_SHARE = 0.3
_MOST_PRESUMED_SHARE = 0.8

_SHIFT_RANGE = (0.005, 1.5)  # of the shape, from a curve to its bound
_BISECTIONS = 16
_FARTHEST = 10.0  # a log distance; it stands for a bound that is infinite, or not positive


@dataclass(frozen=True)
class Margin:
    """How far one bound lies from a curve."""

    side: Side
    offset: Floats
    shape_shift: Floats  # positive on either side

    @classmethod
    def through(cls, curve: Curve, side: Side, periods: Floats, distances: Floats) -> "Margin":
        """The margin with these log `distances` at two `periods`, as nearly as it can be."""
        return _solved(side, _Bends(curve, periods), distances**2, np.array(np.nan))

    def distance(self, curve: Curve, periods: ArrayLike) -> Floats:
        """The log distance from the level to the bound."""
        bend = _Bends(curve, periods).of_shift(self.side * self.shape_shift)
        return np.hypot(self.offset, bend)


class StoredBound(NamedTuple):
    """One side of a result's intervals."""

    periods: Floats  # rising
    level: Floats
    bound: Floats


def bound_at(
    curve: Curve, periods: Floats, level: Floats, stored: StoredBound, presumed: Margin
) -> Floats:
    """The bound of `level`, at periods that need not be stored. It is NaN if none is stored.

    The margin is inferred from the stored bounds, and `presumed` where they cannot tell. What it
    leaves unexplained is interpolated, so that the bound passes through all that are stored.
    """
    side = presumed.side
    zero = _zero_of(curve)
    ratio = (stored.bound - zero) / (stored.level - zero)
    distances = side * np.log(np.clip(ratio, np.exp(-_FARTHEST), np.exp(_FARTHEST)))

    is_stored = np.isfinite(distances)
    first = is_stored.argmax(axis=-1)
    last = stored.periods.size - 1 - is_stored[..., ::-1].argmax(axis=-1)
    ends = np.stack([first, last], axis=-1)
    end_periods = stored.periods[ends]
    end_distances = np.take_along_axis(distances, ends, axis=-1)
    margin = _inferred_margin(curve, end_periods, end_distances, presumed)

    unexplained = distances - margin.distance(curve, stored.periods)
    distance = margin.distance(curve, periods) + _interpolated(unexplained, stored.periods, periods)
    # If nothing tells the offset, all of the first stored distance may be one.
    is_blind = np.isnan(presumed.offset) & ~_tell_offset(end_periods)
    distance = np.where(is_blind, np.maximum(distance, end_distances[..., :1]), distance)
    return zero + (level - zero) * np.exp(side * np.maximum(distance, 0))


def widened_to_rise(bound: Floats, side: Side, labels: Floats, axis: int) -> Floats:
    """A bound that rises with the `labels` of `axis`, and is nowhere narrower. NaN stays NaN."""
    # An upper bound takes the most of those before it, and a lower the least of those after it.
    order = np.argsort(side * labels)
    farthest = np.fmax.accumulate(side * bound.take(order, axis), axis)
    widened = side * farthest.take(np.argsort(order), axis)
    return np.where(np.isnan(bound), np.nan, widened)


class _Bends:
    """The log distances, at some periods, from a curve to those with other shapes."""

    def __init__(self, curve: Curve, periods: ArrayLike) -> None:
        # A fitted curve is surest about one unit of hazard above its threshold, so the curves part
        # there. Those that start late part at one year, or else at their threshold.
        parting_hazard = np.clip(np.log(curve.rate), 0, 1)
        parted = curve.with_rate(curve.rate * np.exp(-parting_hazard))
        self._shape = curve.shape
        self._height = (parted.threshold - _zero_of(curve)) / parted.scale
        self._hazard = np.maximum(np.log(parted.rate * np.asarray(periods)), 0)
        self._own = self._height + unit_excess(self._shape, self._hazard)

    def of_shift(self, shape_shift: Floats) -> Floats:
        shifted = self._height + unit_excess(self._shape + shape_shift, self._hazard)
        return np.abs(np.log(shifted / self._own))


def _zero_of(curve: Curve) -> Floats:
    """What logarithms count from: zero for rain, and less for data that are not all positive."""
    return np.where(curve.threshold > 0, 0, curve.threshold - curve.scale)


def _tell_offset(end_periods: Floats) -> Flags:
    return end_periods[..., 1:] >= _TELLING_SPAN * end_periods[..., :1]


def _inferred_margin(curve: Curve, periods: Floats, distances: Floats, presumed: Margin) -> Margin:
    """That which meets the first and last stored bounds. What they cannot tell is presumed."""
    first_distance = distances[..., :1]
    presumed_offset = np.minimum(presumed.offset, _MOST_PRESUMED_SHARE * first_distance)
    presumed_offset = np.fmax(presumed_offset, _LEAST_OFFSET_SHARE * first_distance)
    fixed_offset = np.where(_tell_offset(periods), np.nan, presumed_offset)
    solved = _solved(presumed.side, _Bends(curve, periods), distances**2, fixed_offset)
    tells_shift = periods[..., 1:] >= _TELLING_PERIOD
    shift = np.where(tells_shift, solved.shape_shift, presumed.shape_shift)
    return Margin(presumed.side, solved.offset, shift)


def _solved(side: Side, bends: _Bends, squares: Floats, fixed_offset: Floats) -> Margin:
    """By bisection, from the `squares` of two distances. The offset is free where it is NaN."""
    short_square = squares[..., :1]
    long_square = squares[..., 1:]
    is_free = np.isnan(fixed_offset)
    low = np.full(long_square.shape, _SHIFT_RANGE[0])
    high = np.full(long_square.shape, _SHIFT_RANGE[1])
    for _ in range(_BISECTIONS):
        shift = (low + high) / 2
        bend_squares = bends.of_shift(side * shift) ** 2
        left_over = short_square - bend_squares[..., :1]
        free_square = np.maximum(left_over, _LEAST_OFFSET_SHARE**2 * short_square)
        offset_square = np.where(is_free, free_square, fixed_offset**2)
        is_too_small = offset_square + bend_squares[..., 1:] < long_square
        low = np.where(is_too_small, shift, low)
        high = np.where(is_too_small, high, shift)
    return Margin(side, np.sqrt(offset_square), shift)


def _interpolated(values: Floats, known_periods: Floats, periods: Floats) -> Floats:
    """Linearly in log period, and level beyond the ends. A NaN takes its neighbour's value."""
    filled = values.copy()
    for index in range(1, known_periods.size):
        is_gap = np.isnan(filled[..., index])
        filled[..., index] = np.where(is_gap, filled[..., index - 1], filled[..., index])
    for index in reversed(range(known_periods.size - 1)):
        is_gap = np.isnan(filled[..., index])
        filled[..., index] = np.where(is_gap, filled[..., index + 1], filled[..., index])
    log_periods = np.log(periods)
    log_known = np.log(known_periods)
    weights = [np.interp(log_periods, log_known, unit) for unit in np.eye(known_periods.size)]
    return filled @ np.array(weights)
