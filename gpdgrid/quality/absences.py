"""Whether the steps that a gauge's record lacks were dry, or were not measured.

Either mistake moves the levels. Dry steps that are taken for gaps shorten the record, and outages
that are taken for dry spells lengthen it. The limits below are rules of thumb.
"""

from enum import Enum

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.quality import symptoms

_LONGEST_DRY_SPELL = 60 * DAY
_FEWEST_VALUES = 30
_FEWEST_GAPS = 10
_FEWEST_GAPS_IN_A_YEAR = 20
_LEAST_ABSENT_SHARE = 0.25
# Readings on working days leave gaps of one length, and dry spells have many lengths.
_MOST_SHARE_OF_ONE_LENGTH = 0.7
# Each pair is for daily steps and for shorter ones, of which far fewer are wet.
_SUSPICIOUS_WET_SHARE = (0.7, 0.4)
_SUSPICIOUS_WET_SHARE_OF_A_YEAR = (0.9, 0.8)
_DOUBTFUL_WET_SHARE = (0.55, 0.4)
_LEAST_GAPS_PER_VALUE = (0.1, 0.03)
_ORDINARY_DRY_SHARE = (0.25, 0.5)
_LEAST_COVERED_SHARE = 1 / 3


class Zeros(Enum):
    """What a record does with its dry steps."""

    LEFT_OUT = "left out"
    WRITTEN = "written"
    UNCLEAR = "unclear"


def judge_record(seconds: NDArray[np.int64], rain: Floats, step: int) -> Zeros:
    """Both arrays are (row,), in order of time. `rain` is NaN where a row has no value."""
    slots = seconds // step
    if symptoms.lacks_dry_steps(rain, slots, DAY / step):
        return Zeros.LEFT_OUT
    if _has_rows_only_in_storms(slots, rain):
        return Zeros.LEFT_OUT
    if step < DAY and _has_only_wet_days(seconds, rain):
        return Zeros.LEFT_OUT
    return _judge(slots, rain, step, _SUSPICIOUS_WET_SHARE, _FEWEST_GAPS)


def judge_years(seconds: NDArray[np.int64], rain: Floats, step: int) -> dict[int, Zeros]:
    """The same for each calendar year, since observers and loggers change their habits."""
    years, starts = np.unique(year_of(seconds), return_index=True)
    slots_by_year = np.split(seconds // step, starts[1:])
    rain_by_year = np.split(rain, starts[1:])
    return {
        int(year): _judge(
            slots, values, step, _SUSPICIOUS_WET_SHARE_OF_A_YEAR, _FEWEST_GAPS_IN_A_YEAR
        )
        for year, slots, values in zip(years, slots_by_year, rain_by_year, strict=True)
    }


def year_of(seconds: NDArray[np.int64]) -> NDArray[np.int64]:
    return seconds.astype("M8[s]").astype("M8[Y]").astype(np.int64) + 1970


def _judge(
    slots: NDArray[np.int64],
    rain: Floats,
    step: int,
    suspicious_wet_share: tuple[float, float],
    fewest_gaps: int,
) -> Zeros:
    is_valid = ~np.isnan(rain)
    n_values = np.count_nonzero(is_valid)
    if n_values < _FEWEST_VALUES:
        return Zeros.UNCLEAR
    kind = 0 if step >= DAY else 1
    wet_share = np.count_nonzero(rain > 0) / n_values
    gaps = np.diff(slots[is_valid]) - 1  # in steps
    short_gaps = gaps[(gaps > 0) & (gaps * step < _LONGEST_DRY_SPELL)]
    absent_share = short_gaps.sum() / (short_gaps.sum() + n_values)
    has_many_gaps = short_gaps.size >= max(fewest_gaps, _LEAST_GAPS_PER_VALUE[kind] * n_values)

    if has_many_gaps and absent_share >= _LEAST_ABSENT_SHARE:
        _, by_length = np.unique(short_gaps, return_counts=True)
        are_like_dry_spells = by_length.max() < _MOST_SHARE_OF_ONE_LENGTH * short_gaps.size
        if are_like_dry_spells and wet_share >= suspicious_wet_share[kind]:
            return Zeros.LEFT_OUT
        if are_like_dry_spells and wet_share >= _DOUBTFUL_WET_SHARE[kind]:
            return Zeros.UNCLEAR  # Its zeros may be traces.
    is_patchy = short_gaps.size >= _FEWEST_GAPS and 1 - absent_share < _LEAST_COVERED_SHARE
    if 1 - wet_share >= _ORDINARY_DRY_SHARE[kind] and not is_patchy:
        return Zeros.WRITTEN
    return Zeros.UNCLEAR


def _has_only_wet_days(seconds: NDArray[np.int64], rain: Floats) -> bool:
    """Some archives give every step of a wet day, zeros too, and leave out the dry days."""
    # Midnight's row may close a day or open one, so it counts for neither.
    is_used = ~np.isnan(rain) & (seconds % DAY > 0)
    days, starts = np.unique(seconds[is_used] // DAY, return_index=True)
    if not days.size:
        return False
    totals = np.add.reduceat(rain[is_used], starts)
    return _judge(days, totals, DAY, _SUSPICIOUS_WET_SHARE, _FEWEST_GAPS) is Zeros.LEFT_OUT


def _has_rows_only_in_storms(slots: NDArray[np.int64], rain: Floats) -> bool:
    """Some loggers wake when it rains, and write zeros too until they sleep again."""
    span = np.ptp(slots)
    if slots.size > span / 2:
        return False
    starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 2) > 1)
    spell_is_wet: Flags = np.add.reduceat(rain > 0, starts) > 0
    # Seasons and years are all wet too, but they are long, and so are mostly dry within.
    is_brief = slots.size / starts.size < 10 or np.mean(rain > 0) > 0.6 or slots.size < span / 15
    return bool(starts.size >= 4 and spell_is_wet.mean() >= 0.95 and is_brief)
