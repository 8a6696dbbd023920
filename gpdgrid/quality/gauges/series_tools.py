"""Small operations on series, which several checks need."""

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers

MAD_TO_STANDARD_DEVIATION = 1.4826  # for a normal distribution
TAKEN = -1e6  # as evidence, this keeps any further stretch out of a position


def runs(flags: Flags) -> tuple[Integers, Integers]:
    """The first and the last position of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1


def sums_over(values: np.ndarray, first: Integers, last: Integers) -> Floats:
    """From each first position to its last."""
    totals = np.concatenate([[0], np.cumsum(values, dtype=float)])
    return totals[last + 1] - totals[first]


def strongest_stretch(evidence: Floats) -> tuple[int, int, int, float]:
    """The row of (row, position), the first and last position, and the greatest sum of any."""
    totals = np.zeros((len(evidence), evidence.shape[1] + 1))
    np.cumsum(evidence, axis=1, out=totals[:, 1:])
    gains = totals - np.minimum.accumulate(totals, axis=1)
    row, stop = np.unravel_index(gains.argmax(), gains.shape)
    # Of equal starts the last is taken, so that the stretch opens with some evidence.
    start = stop - totals[row, stop::-1].argmin()
    return int(row), int(start), int(stop) - 1, float(gains[row, stop])


def median_of_rows(values: Floats) -> Floats:
    """Along the first axis, skipping NaN. Unlike NumPy's, it is quick, and quiet about gaps."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0)  # NaN comes last.
    count = (~np.isnan(values)).sum(axis=0, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=0)
    upper = np.take_along_axis(ordered, count // 2, axis=0)
    return (lower + upper)[0] / 2


def middle_mean_of_rows(values: Floats) -> Floats:
    """The mean along the first axis, without NaN and the lowest and highest quarters."""
    ordered = np.sort(values, axis=0)  # NaN comes last.
    count = (~np.isnan(values)).sum(axis=0)
    n_trimmed = (count + 1) // 4
    rank = np.arange(len(values))[:, None]
    is_middle = (rank >= n_trimmed) & (rank < count - n_trimmed)
    return divided(np.where(is_middle, ordered, 0).sum(axis=0), count - 2 * n_trimmed)


def median(values: Floats) -> float:
    """Skipping NaN; NaN if that leaves nothing."""
    known = np.sort(values[~np.isnan(values)])
    return (
        float(known[(known.size - 1) // 2] + known[known.size // 2]) / 2 if known.size else np.nan
    )


def divided(numerator: np.ndarray, denominator: np.ndarray) -> Floats:
    """NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)
