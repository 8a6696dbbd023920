"""Signs, in the values alone, that series are not the rain of each step.

The readers and `fit` both call these, on a few series of each block that they hold anyway.
A series is (step,), with NaN where it is missing. The limits below are rules of thumb, and
docs/input.md says what each check can and cannot tell.
"""

import numpy as np

from gpdgrid.core.units import DAY, RECORD_MM, Units
from gpdgrid.kernels.arrays import Flags, Floats

# This many steps are enough to tell, and so cheap that every block can be looked at.
_MOST_STEPS = 4000
# Probes are chosen among this many series, by a glance at about this many steps of each.
_PROBE_CANDIDATES = 9
_GLANCED_STEPS = 16

# Running totals.
_RELATIVE_NOISE = 1e-5  # Changes under this share of the largest value are rounding error.
_FEWEST_RISES = 20
_MOST_FALLS_PER_RISE = 0.25
_DRY_MOST_FALLS_PER_RISE = 0.7  # These three are for climates where it seldom rains.
_DRY_FEWEST_PAUSES_PER_RISE = 2
_DRY_LEAST_SHARE_OF_RESETS = 0.7

# A total gains about a tenth of its range in its last tenth, and a sorted sample more than this.
_SORTED_LAST_GAIN = 0.2

# Sliding sums.
_WINDOWS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 15, 24, 30, 48, 72)  # steps
_STRETCH_WINDOWS = 60
_MOST_PHASES = 5
_FEWEST_CHANGES_IN_RUN = 10
_FEWEST_RUNS = 4
_FEWEST_RUNS_OF_SHORT_WINDOW = 6
_LONGEST_SHORT_WINDOW = 3  # steps
# The mean squared change, over the variance, is 2 for independent steps and 2 / k for sums of k.
_MOST_ROUGHNESS = 1.3
# For sliding sums of independent steps, the wander is ½ and the echo is −½.
_MOST_WANDER = 1
_LOWEST_ECHO = -0.65
_HIGHEST_ECHO = -0.33
# The same, told from a gauge's separate showers.
_LONGEST_WINDOW_OF_SHOWERS = 288  # steps
_MOST_SHOWERS = 200
_FEWEST_SHOWERS = 6
_FEWEST_TELLING_SHOWERS = 3
_LEAST_BALANCED_SHARE = 0.8  # A lost row upsets the balance of its shower.
_BALANCE_TOLERANCE = 0.005  # of a shower's rain

# Dry steps that were left out.
_MOST_SHARE_OF_ZEROS = 0.02
_LONGEST_DRY_SPELL_DAYS = 60
_LEAST_SHARE_OF_GAPS = 0.1
_MOST_CHANCE_GAPS = 2

# Codes for missing values.
CODES = (-99999, -9999, -9998, -999, -999.9, -99.9, -99, 999.9, 9999, 9999.9, 99999, 32767, -32767)
_CODE_TOLERANCE = 0.01  # Single precision does not hold a code such as 999.9 exactly.
_LEAST_FILL_VALUE = 1e19  # Files are often filled with 1e20, or with NetCDF's 9.97e36.

# Wrong units.
_LARGEST_COUNTED_MM = 1e18  # Larger values are fill values, and say nothing of the units.
_FEWEST_DAYS = 60
_WHOLE_YEAR_DAYS = 360
_WETTEST_YEAR_MM = 20_000
_WETTEST_SEASON_MM_A_YEAR = 60_000
_MOST_SHARE_OVER_RECORD = 0.01
_DESERT_YEAR_MM = 10
_DESERT_MOST_WET_SHARE = 0.05
_DRIZZLE_MM = 0.5
_NEARLY_DRY_MM = 5
_LEAST_NEARLY_DRY_SHARE = 0.01


def probes(block: Floats, axis: int) -> list[Floats]:
    """Up to two series that have values, from a few spread over a block with time on `axis`."""
    series = np.moveaxis(block, axis, -1)
    site_shape = series.shape[:-1]
    n_steps = series.shape[-1]
    n_sites = series.size // max(n_steps, 1)
    spread_sites = np.linspace(0, n_sites - 1, min(n_sites, _PROBE_CANDIDATES))
    stride = n_steps // _GLANCED_STEPS + 1

    with_values = []
    for site in np.unique(spread_sites.astype(int)):
        candidate = series[np.unravel_index(site, site_shape)]
        if not np.isnan(candidate[::stride]).all():
            with_values.append(candidate)
    if len(with_values) < 2:
        return with_values
    middle = len(with_values) // 2
    return [with_values[0], with_values[middle]]


def _first_valid(series: Floats) -> Floats:
    """The first valid values, up to `_MOST_STEPS`, in double precision."""
    values = series[:_MOST_STEPS]
    if not np.isfinite(values).all():
        values = series[np.isfinite(series)][:_MOST_STEPS]
    return values.astype(float)


def is_running_total(series: Floats) -> bool:
    """Rain falls off about as often as it rises. A total rises, stands still, and seldom falls."""
    values = _first_valid(series)
    change = np.diff(values)
    noise = _RELATIVE_NOISE * np.abs(values).max(initial=0)
    is_fall = change < -noise
    n_falls = np.count_nonzero(is_fall)
    n_rises = np.count_nonzero(change > noise)
    if n_rises < _FEWEST_RISES:
        return False
    if n_falls <= _MOST_FALLS_PER_RISE * n_rises:
        return True

    # Where it seldom rains, resets are nearly as common as rises. But the total then pauses above
    # zero for long, and most of its falls go back to zero.
    ends_above_zero = values[1:] > noise
    is_unchanged = np.abs(change) <= noise
    n_pauses = np.count_nonzero(is_unchanged & ends_above_zero)
    n_resets = np.count_nonzero(is_fall & ~ends_above_zero)
    return bool(
        n_pauses > _DRY_FEWEST_PAUSES_PER_RISE * n_rises
        and n_falls < _DRY_MOST_FALLS_PER_RISE * n_rises
        and n_resets > _DRY_LEAST_SHARE_OF_RESETS * n_falls
    )


def is_sorted_sample(series: Floats) -> bool:
    """A sorted sample never falls either; but it gains most at its end, and a total evenly."""
    values = series[np.isfinite(series)]
    if values.size < 2:
        return False
    if (np.diff(values) < 0).any():
        return False
    start_of_last_tenth = values.size * 9 // 10
    last_gain = values[-1] - values[start_of_last_tenth]
    whole_gain = values[-1] - values[0]
    return bool(last_gain > _SORTED_LAST_GAIN * whole_gain)


def sliding_window(series: Floats) -> int:
    """The number of steps that each value sums, if the sums overlap; otherwise 0.

    With sums x of k steps of rain r, x[t + 1] − x[t] = r[t + 1] − r[t + 1 − k]. So each change is
    undone k steps later, which `_wander` and `_echo` measure in two ways.
    """
    first_valid = np.argmax(np.isfinite(series))
    values = series[first_valid : first_valid + _MOST_STEPS].astype(float)
    values[~np.isfinite(values)] = np.nan
    known = values[~np.isnan(values)]
    if known.size < 2:
        return 0

    # Neighbouring sums share half their steps or more, and so are alike.
    change = np.diff(values)
    if np.nansum(change**2) > _MOST_ROUGHNESS * known.size * known.var():
        return 0

    for window in _WINDOWS:
        if change.size < _STRETCH_WINDOWS * window:
            break
        wander = _wander(change, window)
        if wander is None:
            continue
        # Smooth rain can pass one of these tests, but not both.
        if wander < _MOST_WANDER and _LOWEST_ECHO < _echo(change, window) < _HIGHEST_ECHO:
            return window
    return 0


def _wander(change: Floats, window: int) -> float | None:
    """How far the total of every `window`-th change strays; None if too few values change.

    It is the variance of that total over the mean squared change. For sliding sums the changes
    cancel, and the total stays small where that of rain would wander.
    """
    # The series is cut into stretches, so that a gap spoils only its own. A run is every
    # `window`-th change of one stretch, and its phase is the step at which it starts.
    stretch_steps = _STRETCH_WINDOWS * window
    n_stretches = change.size // stretch_steps
    whole_stretches = change[: n_stretches * stretch_steps]
    runs = whole_stretches.reshape(n_stretches, _STRETCH_WINDOWS, window)
    runs = runs[..., :_MOST_PHASES]

    mean_square = (runs**2).mean(axis=1)  # (stretch, phase)
    n_changes = (runs != 0).sum(axis=1)
    is_usable = (mean_square > 0) & (n_changes >= _FEWEST_CHANGES_IN_RUN)
    has_every_phase = is_usable.any(axis=0).all()
    is_short = window <= _LONGEST_SHORT_WINDOW
    fewest_runs = _FEWEST_RUNS_OF_SHORT_WINDOW if is_short else _FEWEST_RUNS
    if not has_every_phase or is_usable.sum() < fewest_runs:
        return None

    variance_of_total = runs.cumsum(axis=1).var(axis=1)
    ratios = variance_of_total[is_usable] / mean_square[is_usable]
    return float(ratios.mean())


def _echo(change: Floats, window: int) -> float:
    """The autocorrelation of the changes at a lag of `window` steps."""
    lagged_products = change[window:] * change[:-window]
    return np.nansum(lagged_products) / np.nansum(change**2)


def sliding_window_of_showers(series: Floats) -> int:
    """As `sliding_window`, for a gauge whose rain is too rare for that test.

    Every k-th sum of k steps covers each moment once. So between two dry values, every k-th sum
    adds up to the same rain, at whichever of the k steps one starts.
    """
    is_dry = series == 0
    edges = np.flatnonzero(is_dry[1:] != is_dry[:-1]) + 1
    # The first and the last spell may be cut off.
    spells = np.split(series, edges[: 2 * _MOST_SHOWERS])[1:-1]
    showers = [spell for spell in spells if (spell > 0).all()]
    if len(showers) < _FEWEST_SHOWERS:
        return 0
    lengths = np.array([shower.size for shower in showers])
    longest_window = int(np.quantile(lengths, 1 - _LEAST_BALANCED_SHARE))

    # The divisors of a window balance too, so the longest is tried first.
    for window in range(min(longest_window, _LONGEST_WINDOW_OF_SHOWERS), 1, -1):
        is_balanced = np.array([_is_balanced(shower, window) for shower in showers])
        # A longer total that was spread evenly over its steps balances, but fills whole windows.
        n_telling = np.count_nonzero(is_balanced & (lengths % window > 0))
        if _share(is_balanced) >= _LEAST_BALANCED_SHARE and n_telling >= _FEWEST_TELLING_SHOWERS:
            return window
    return 0


def _is_balanced(shower: Floats, window: int) -> bool:
    by_start = np.bincount(np.arange(shower.size) % window, shower, window)
    return bool(np.ptp(by_start) <= _BALANCE_TOLERANCE * by_start.max())


def lacks_dry_steps(series: Floats, steps: np.ndarray | None, steps_a_day: float) -> bool:
    """Whether there are hardly any zeros, and many gaps as short as dry spells.

    `steps` numbers the values, where some steps are absent from the series and not just NaN.
    """
    is_valid = ~np.isnan(series)
    n_zeros = np.count_nonzero(series == 0)
    if n_zeros > _MOST_SHARE_OF_ZEROS * is_valid.sum():
        return False
    valid_steps = np.flatnonzero(is_valid) if steps is None else np.unique(steps[is_valid])
    waits = np.diff(valid_steps)
    longest_dry_spell = _LONGEST_DRY_SPELL_DAYS * steps_a_day
    n_short_gaps = np.count_nonzero((waits > 1) & (waits < longest_dry_spell))
    most_allowed = max(_MOST_CHANCE_GAPS, _LEAST_SHARE_OF_GAPS * waits.size)
    return bool(n_short_gaps > most_allowed)


def find_code(values: Floats) -> float | None:
    """The lowest or highest value, if it is a fill value, or a code that occurs more than once."""
    lowest = np.fmin.reduce(values, initial=0)
    highest = np.fmax.reduce(values, initial=0)
    for extreme in (lowest, highest):
        if _LEAST_FILL_VALUE < abs(extreme) < np.inf:
            return float(extreme)
        is_code = any(abs(extreme - code) < _CODE_TOLERANCE for code in CODES)
        if is_code and np.count_nonzero(values == extreme) > 1:
            return float(extreme)
    return None


def wrong_magnitude(rows: list[Floats], units: Units, step: float) -> str | None:
    """What is implausible about these series as rain in these units; `step` is in seconds.

    It is None unless every series is implausible, and describes the last of them.
    """
    doubt = None
    for series in rows:
        depths = _first_valid(series) * units.factor(step)
        is_counted = (depths >= 0) & (depths < _LARGEST_COUNTED_MM)
        doubt = _doubt_of_depths(depths[is_counted], step)
        if doubt is None:
            return None
    return doubt


def _doubt_of_depths(depths: Floats, step: float) -> str | None:
    """What is implausible about one series of valid depths in mm, if anything."""
    record_seconds = depths.size * step
    if record_seconds < _FEWEST_DAYS * DAY:
        return None
    has_whole_year = record_seconds >= _WHOLE_YEAR_DAYS * DAY
    yearly_mm = depths.mean() * 365.25 * DAY / step
    amount = f"{yearly_mm:,.3g} mm a year"

    most_mm = _WETTEST_YEAR_MM if has_whole_year else _WETTEST_SEASON_MM_A_YEAR
    often_beats_record = _share(depths > RECORD_MM) > _MOST_SHARE_OVER_RECORD
    if yearly_mm > most_mm or often_beats_record:
        return f"{amount}, more than anywhere on Earth"
    if not has_whole_year:
        return None

    often_rains = _share(depths > 0) > _DESERT_MOST_WET_SHARE
    if often_rains and yearly_mm < _DESERT_YEAR_MM and depths.max() < _DRIZZLE_MM:
        return f"{amount}, less than a desert's, though it often rains"
    if step == DAY and _share(depths <= _NEARLY_DRY_MM) < _LEAST_NEARLY_DRY_SHARE:
        return f"{amount}, without one nearly dry day"
    return None


def _share(flags: Flags) -> float:
    return np.count_nonzero(flags) / flags.size
