"""Signs, in the values alone, that series are not the rain of each step.

The readers and `fit` both call these, on a few series of each block that they hold anyway.
docs/input.md says what each can and cannot tell.
"""

import numpy as np

from gpdgrid.core.units import DAY, RECORD_MM, Units
from gpdgrid.kernels.arrays import Floats

CODES = (-99999, -9999, -9998, -999, -999.9, -99.9, -99, 999.9, 9999, 9999.9, 99999, 32767, -32767)
_WINDOWS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 15, 24, 30, 48, 72)
_MOST_STEPS = 4000  # enough to tell, and so cheap that every block can be looked at
_FEWEST_CHANGES = 20


def probes(block: Floats, axis: int) -> list[Floats]:
    """Up to two series that have values, from among a few that are spread over a block."""
    series = np.moveaxis(block, axis, -1)
    count = series.size // max(series.shape[-1], 1)
    picks = np.unique(np.linspace(0, count - 1, min(count, 9)).astype(int))
    spread = [series[np.unravel_index(pick, series.shape[:-1])] for pick in picks]
    filled = [row for row in spread if not np.isnan(row[:: row.size // 16 + 1]).all()]
    return filled[:1] + filled[len(filled) // 2 :][: len(filled) > 1]


def _valid(series: Floats) -> Floats:
    """A stretch of the valid values."""
    head = series[:_MOST_STEPS]
    is_whole = np.isfinite(head).all()
    return (head if is_whole else series[np.isfinite(series)][:_MOST_STEPS]).astype(float)


def is_running_total(series: Floats) -> bool:
    """Rain falls off about as often as it rises. A total rises, stands still, and seldom falls."""
    values = _valid(series)
    change, noise = np.diff(values), 1e-5 * np.abs(values).max(initial=0)
    rises, falls = np.count_nonzero(change > noise), np.count_nonzero(change < -noise)
    if rises < _FEWEST_CHANGES:
        return False
    # Where it seldom rains, resets are nearly as common as rises; but each goes back to about zero.
    standing = np.count_nonzero((np.abs(change) <= noise) & (values[1:] > noise))
    to_zero = np.count_nonzero((change < -noise) & (values[1:] <= noise))
    seldom_wet = standing > 2 * rises and falls < 0.7 * rises and to_zero > 0.7 * falls
    return bool(falls <= rises / 4 or seldom_wet)


def is_sorted_sample(series: Floats) -> bool:
    """A sorted sample never falls either; but it gains most at its end, and a total evenly."""
    values = series[np.isfinite(series)]
    if values.size < 2 or (np.diff(values) < 0).any():
        return False
    return bool(values[-1] - values[values.size * 9 // 10] > 0.2 * (values[-1] - values[0]))


def sliding_window(series: Floats) -> int:
    """The number of steps that each value sums, if the sums overlap; otherwise 0.

    With sums of k steps, x[t + 1] − x[t] = r[t + 1] − r[t + 1 − k]. Every k-th such difference
    therefore cancels the one before, and their total stays small where that of rain would wander.
    """
    values = series[np.argmax(np.isfinite(series)) :][:_MOST_STEPS].astype(float)
    values[~np.isfinite(values)] = np.nan
    change, known = np.diff(values), values[~np.isnan(values)]
    # Neighbouring sums share half their steps or more, and so are alike.
    if known.size < 2 or np.nansum(change**2) > 1.3 * known.size * known.var():
        return 0
    for window in _WINDOWS:
        if change.size < 60 * window:
            break
        # By stretch of 60 windows, so that a gap spoils only its own; and for a few phases.
        runs = change[: change.size - change.size % (60 * window)].reshape(-1, 60, window)[..., :5]
        energy = (runs**2).mean(axis=1)
        telling = (energy > 0) & ((runs != 0).sum(axis=1) >= 10)
        if telling.any(axis=0).all() and telling.sum() >= (4 if window > 3 else 6):
            wander = runs.cumsum(axis=1).var(axis=1)[telling] / energy[telling]
            # For independent r, these are ½ and −½. Smooth rain can pass one test, but not both.
            echo = np.nansum(change[window:] * change[:-window]) / np.nansum(change**2)
            if wander.mean() < 1 and -0.65 < echo < -0.33:
                return window
    return 0


def lacks_dry_steps(series: Floats, steps: np.ndarray | None, steps_a_day: float) -> bool:
    """Hardly any zeros, and many short gaps. `steps` numbers the values, where some are absent."""
    valid = ~np.isnan(series)
    if np.count_nonzero(series == 0) > 0.02 * valid.sum():
        return False
    gaps = np.diff(np.flatnonzero(valid) if steps is None else np.unique(steps[valid]))
    return bool(np.count_nonzero((gaps > 1) & (gaps < 60 * steps_a_day)) > max(2, 0.1 * gaps.size))


def find_code(values: Floats) -> float | None:
    """A code for missing that occurs more than once, or a fill value."""
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    for extreme in (low, high):
        is_code = any(abs(extreme - code) < 0.01 for code in CODES)
        if 1e19 < abs(extreme) < np.inf or (is_code and np.count_nonzero(values == extreme) > 1):
            return float(extreme)
    return None


def _share(flags: np.ndarray) -> float:
    return np.count_nonzero(flags) / flags.size


def wrong_magnitude(rows: list[Floats], units: Units, step: float) -> str | None:
    """What is implausible about these series if they are rain in these units, in every one."""
    found = None
    for series in rows:
        depths = _valid(series) * units.factor(step)
        depths = depths[(depths >= 0) & (depths < 1e18)]
        if depths.size * step < 60 * DAY:
            return None
        yearly, wet = depths.mean() * 365.25 * DAY / step, _share(depths > 0)
        is_long = depths.size * step >= 360 * DAY
        if yearly > (20_000 if is_long else 60_000) or _share(depths > RECORD_MM) > 0.01:
            found = "more than anywhere on Earth"
        elif is_long and wet > 0.05 and yearly < 10 and depths.max() < 0.5:
            found = "less than a desert's, though it often rains"
        elif step == DAY and is_long and _share(depths <= 5) < 0.01:
            found = "without one nearly dry day"
        else:
            return None
    return found and f"{yearly:,.3g} mm a year, {found}"
