"""Series from one or more files as one, in order of time and with one value for each stamp."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Place, Record, Series
from gpdgrid.readers.time_axis import STANDARD, show_time

REPEATS = "repeats of an equal value"
_FEWEST_TELLING_REPEATS = 3
_FEWEST_STAMPS_OF_A_SERIES = 10
_MOST_VERSIONS = 3  # More values than this for most stamps are no versions of one measurement.


def join_times(
    parts: Sequence[Series],
    places: Sequence[Place],
    options: ReadOptions,
    report: Report,
    calendar: str = STANDARD,
    tolerance: float = 1e-4,
) -> Series:
    """A value outranks a blank, and two values must agree to `tolerance` mm.

    Of lazy series, only the stamps that occur twice are read.
    """
    order = sorted(range(len(parts)), key=lambda i: parts[i].seconds.min())
    joined = _concatenate([parts[i] for i in order])
    seconds = joined.seconds
    if (np.diff(seconds) > 0).all():
        return joined

    lengths = [parts[i].seconds.size for i in order]
    owner = np.repeat(order, lengths)  # the part that each step comes from
    ranked = np.lexsort((owner, seconds))  # "first" and "last" follow the order of the arguments
    if np.diff(seconds[ranked]).all():
        return joined.take(ranked)

    if options.duplicates == "sum":
        return _added_up(joined.take(ranked), places[0](0), report)
    site_axes = tuple(axis for axis in range(joined.values.ndim) if axis != joined.axis)
    ranked = _without_outranked(joined, ranked, site_axes)
    repeats = np.flatnonzero(np.diff(seconds[ranked]) == 0)
    dropped = repeats if options.duplicates == "last" else repeats + 1
    kept = joined.take(np.delete(ranked, dropped))
    if not repeats.size:
        return kept

    earlier = ranked[repeats]
    later = ranked[repeats + 1]
    earlier_values = joined.take(earlier).values
    later_values = joined.take(later).values
    are_close = abs(earlier_values - later_values) <= tolerance
    are_blank = np.isnan(earlier_values) & np.isnan(later_values)
    differs = ~np.asarray((are_close | are_blank).all(axis=site_axes))

    def describe(index: int) -> str:
        part = owner[index]
        part_start = int(np.argmax(owner == part))
        place = places[part](index - part_start)
        if site_axes:
            return place
        return f"{float(joined.values[index]):g} mm ({place})"

    if differs.any() and options.duplicates is None:
        pair = int(differs.argmax())
        one = describe(earlier[pair])
        other = describe(later[pair])
        raise InputError(
            f"{show_time(seconds[earlier[pair]], calendar)} occurs twice, with different values: "
            f"{one} and {other}. Give --duplicates first, last or missing to say which value "
            "counts. For different stations give --station-column; read members or scenarios one "
            "at a time."
        )
    n_sites = joined.values.size // seconds.size
    report.drop("conflicting duplicates", differs.sum() * n_sites)
    report.drop(REPEATS, (~differs).sum() * n_sites)
    if options.duplicates != "missing":
        return kept
    conflicting = np.isin(kept.seconds, seconds[earlier[differs]])
    return kept.replacing(conflicting, np.nan)


def _added_up(series: Series, where: str, report: Report) -> Series:
    if series.values.ndim > 1 or series.is_lazy:
        raise InputError(f"{where} is no gauge's table, so --duplicates sum cannot serve it.")
    seconds, starts = np.unique(series.seconds, return_index=True)
    report.note("rows with one stamp are added up")
    return Series(np.add.reduceat(series.values, starts), seconds)


def one_row_for_each_stamp(record: Record, options: ReadOptions, report: Report) -> Record:
    """A station's record, which is in order of time, with its duplicates settled."""
    check_repeats(record, record.stamps, options)
    series = join_times([Series(record.values, record.stamps)], [record.place], options, report)
    rows = np.searchsorted(record.stamps, series.seconds)
    return replace(record.take(rows), values=series.values)


def check_repeats(record: Record, stamps: np.ndarray, options: ReadOptions) -> None:
    """Refuse to choose among a station's rows of one stamp, where they are no mere duplicates."""
    if (np.diff(stamps) > 0).all():
        return
    rows = np.flatnonzero(~np.isnan(record.values))
    if not rows.size:
        return
    rows = rows[np.argsort(stamps[rows], kind="stable")]
    _, starts, counts = np.unique(stamps[rows], return_index=True, return_counts=True)
    highest = np.maximum.reduceat(record.values[rows], starts)
    lowest = np.minimum.reduceat(record.values[rows], starts)
    is_repeated = counts > 1
    is_wet = highest > 0
    differs = highest > lowest

    # Rows that were pasted twice are dry as often as any others, but a bucket tips only in rain.
    n_wet_repeats = np.count_nonzero(is_repeated & is_wet & ~differs)
    wet_repeated_share = n_wet_repeats / max(is_wet.sum(), 1)
    n_dry_repeats = np.count_nonzero(is_repeated & ~is_wet)
    varies_in_number = np.unique(counts[is_wet]).size > 1
    if (
        n_wet_repeats >= _FEWEST_TELLING_REPEATS
        and n_dry_repeats == 0
        and varies_in_number
        and wet_repeated_share > 0.05
        and differs.sum() < n_wet_repeats
    ):
        if options.duplicates is None:
            first = rows[starts[np.argmax(is_repeated & is_wet & ~differs)]]
            raise InputError(
                f"{record.place(first)}: {n_wet_repeats:,} times have several rows with the same "
                "rain, and no dry row is repeated, as in a log of tips. Give --duplicates sum to "
                "add them up, or --duplicates first if they are copies."
            )
        return

    holds_several_series = (
        counts.size >= _FEWEST_STAMPS_OF_A_SERIES
        and np.mean(is_repeated) > 0.5
        and differs.sum() > is_wet.sum() / 2
    )
    is_too_many = np.median(counts) > _MOST_VERSIONS and options.duplicates != "sum"
    if holds_several_series and (options.duplicates is None or is_too_many):
        start = starts[differs.argmax()]
        raise InputError(
            f"{record.place(rows[start])}: most times occur {np.median(counts):.0f} times, with "
            "different values, so the table holds several series or its times are incomplete. If "
            "a column tells stations apart, give --station-column; if one holds the time of day, "
            "head it 'hour' or 'time'; otherwise keep only the rows of rain."
        )


def _concatenate(parts: Sequence[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    axis = parts[0].axis
    values = np.concatenate([part.values for part in parts], axis=axis)
    seconds = np.concatenate([part.seconds for part in parts])
    return Series(values, seconds, axis)


def _without_outranked(series: Series, ranked: np.ndarray, sites: tuple[int, ...]) -> np.ndarray:
    """The ranked steps, less each blank one whose stamp another step can stand for."""
    stamps = series.seconds[ranked]
    repeats = np.diff(stamps, prepend=stamps[0] - 1) == 0
    shared = repeats | np.roll(repeats, -1)
    blank = np.zeros(ranked.size, bool)
    blank[shared] = np.asarray(np.isnan(series.take(ranked[shared]).values).all(axis=sites))
    return ranked[~(blank & (repeats | np.isin(stamps, stamps[shared & ~blank])))]
