"""Series from one or more files as one, in order of time and with one value for each stamp."""

from collections.abc import Sequence

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Place, Series
from gpdgrid.readers.time_axis import STANDARD, show_time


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
    report.drop("repeats of an equal value", (~differs).sum() * n_sites)
    if options.duplicates != "missing":
        return kept
    conflicting = np.isin(kept.seconds, seconds[earlier[differs]])
    return kept.replacing(conflicting, np.nan)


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
