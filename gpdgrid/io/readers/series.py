"""One station's rows, in any order and at any step, as a run of daily totals."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers.joining import DUPLICATES_HELP
from gpdgrid.io.readers.options import ReadOptions, Report
from gpdgrid.io.readers.screening import to_millimetres
from gpdgrid.io.readers.time_axis import Seconds, describe_step, interval_starts, show_time
from gpdgrid.io.readers.units import DAY

MAX_YEARS = 500
_STRAY_GAP_YEARS = 60

Place = Callable[[int], str]  # from a row to its file and line


@dataclass
class Series:
    station: str
    source: str
    start: int | None  # days since 1970; None without dates
    values: NDArray[np.float32]
    details: dict[str, Any] = field(default_factory=dict)
    named_after_file: bool = False


def check_span(seconds: Seconds, place: Place) -> None:
    """Refuse a mistyped year before any memory is spent on the days that it would span."""
    year = 365.25 * DAY
    if np.ptp(seconds) < _STRAY_GAP_YEARS * year:
        return
    row = int(np.abs(seconds - np.median(seconds)).argmax())
    neighbours = np.count_nonzero(np.abs(seconds - seconds[row]) < _STRAY_GAP_YEARS * year)
    if np.ptp(seconds) > MAX_YEARS * year:
        fault = f"makes the record longer than the limit of {MAX_YEARS} years"
    elif neighbours <= 3 and seconds.size > 10:
        fault = f"lies more than {_STRAY_GAP_YEARS} years from the rest of the record"
    else:
        return
    raise InputError(f"{place(row)}: {show_time(seconds[row])} {fault}. Is the year mistyped?")


def drop_duplicates(
    seconds: Seconds, values: NDArray[Any], place: Place, options: ReadOptions, report: Report
) -> tuple[Seconds, NDArray[Any]]:
    """Sorted stamps with one value each. A value outranks a blank; two values must agree."""
    if (np.diff(seconds) > 0).all():
        return seconds, values
    stamps = np.unique(seconds)
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(seconds[rows]) == 0)
    earlier, later = rows[repeats], rows[repeats + 1]
    differ = ~np.isclose(values[earlier], values[later], rtol=1e-6, atol=0)
    if differ.any() and options.duplicates is None:
        a, b = earlier[differ][0], later[differ][0]
        raise InputError(
            f"{show_time(seconds[a])} has two values: {values[a]:g} mm ({place(a)}) and "
            f"{values[b]:g} mm ({place(b)}). {DUPLICATES_HELP} If they belong to different "
            "stations, give --station-column."
        )
    kept = np.delete(rows, repeats if options.duplicates == "last" else repeats + 1)
    result = np.full(stamps.size, np.nan, values.dtype)
    result[np.searchsorted(stamps, seconds[kept])] = values[kept]
    if options.duplicates == "missing":
        result[np.searchsorted(stamps, seconds[earlier[differ]])] = np.nan
    report.drop("conflicting duplicates", differ.sum())
    report.drop("repeats of an equal value", (~differ).sum())
    return stamps, result


def sum_to_days(
    seconds: Seconds,
    values: NDArray[Any],
    step: int,
    where: str,
    options: ReadOptions,
    report: Report,
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Daily totals of sorted sub-daily values; NaN for a day that lacks a step."""
    ends = seconds + step * (options.time_stamps == "start")
    closing_days = (ends - 1) // DAY
    change = np.diff(values)[np.diff(closing_days) == 0]
    rises, falls = (change > 0.05).sum(), (change < -0.05).sum()
    if options.accumulation == "running" and falls > rises / 100:
        raise InputError(
            f"{where} does not hold totals that rise from one midnight to the next. "
            "Check --accumulation and --time-stamps."
        )
    if options.accumulation is None and rises > 10 and falls <= rises / 4:
        raise InputError(
            f"{where} may hold running totals: its values hardly fall within a day. Give "
            "--accumulation running if each is the total since midnight, or else step."
        )
    if options.accumulation == "running":
        report.note("running totals: each day is the value at the midnight that ends it")
        closes = ends % DAY == 0
        if not closes.any():
            raise InputError(f"{where} has no value at 00:00, which holds the total of a day.")
        return closing_days[closes], values[closes]
    starts, side = interval_starts(seconds, step, options.time_stamps)
    report.note(f"{describe_step(step)} steps, placed by their {side}, summed to days")
    days, first, counts = np.unique(starts // DAY, return_index=True, return_counts=True)
    totals = np.add.reduceat(values.astype(np.float64), first).round(4)
    if options.absent_days != "dry":
        incomplete = counts < DAY // step
        report.drop("days that lack time steps", incomplete.sum())
        totals[incomplete] = np.nan
    totals, lost = to_millimetres(totals, 1, where)
    report.dropped.update(lost)
    return days, totals


def spread(
    days: NDArray[np.int64], values: NDArray[Any], absent: float = np.nan
) -> NDArray[np.float32]:
    """A value for every day from the first of the sorted `days` to the last."""
    run = np.full(days[-1] - days[0] + 1, absent, np.float32)
    run[days - days[0]] = values
    return run


def spread_as_dry(days: NDArray[np.int64], values: NDArray[Any], where: str) -> NDArray[np.float32]:
    """As `spread`, with absent days dry; but a year without a row is a gap, not a drought."""
    run = spread(days, values, 0)
    gaps = np.flatnonzero(np.diff(days) > 366)
    for gap in gaps:
        run[days[gap] + 1 - days[0] : days[gap + 1] - days[0]] = np.nan
    if gaps.size:
        warnings.warn(
            f"{where} has no row for over a year after {show_time(days[gaps[0]] * DAY)}; such gaps "
            "are treated as missing, not as dry.",
            stacklevel=2,
        )
    return run
