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
    joined = parts[0]
    if len(parts) > 1:
        values = np.concatenate([parts[i].values for i in order], axis=joined.axis)
        joined = Series(values, np.concatenate([parts[i].seconds for i in order]), joined.axis)
    seconds = joined.seconds
    if (np.diff(seconds) > 0).all():
        return joined

    owner = np.repeat(order, [parts[i].seconds.size for i in order])
    ranked = np.lexsort((owner, seconds))  # "first" and "last" follow the order of the arguments
    if np.diff(seconds[ranked]).all():
        return joined.take(ranked)
    sites = tuple(axis for axis in range(joined.values.ndim) if axis != joined.axis)
    ranked = _without_outranked(joined, ranked, sites)
    repeats = np.flatnonzero(np.diff(seconds[ranked]) == 0)
    kept = joined.take(np.delete(ranked, repeats if options.duplicates == "last" else repeats + 1))
    if not repeats.size:
        return kept
    earlier, later = ranked[repeats], ranked[repeats + 1]
    one, other = joined.take(earlier).values, joined.take(later).values
    agree = (abs(one - other) <= tolerance) | (np.isnan(one) & np.isnan(other))
    differs = ~np.asarray(agree.all(axis=sites))
    if differs.any() and options.duplicates is None:
        pair, first = int(differs.argmax()), {i: int(np.argmax(owner == i)) for i in order}
        a, b = (places[owner[i]](i - first[owner[i]]) for i in (earlier[pair], later[pair]))
        if not sites:
            a, b = f"{float(one[pair]):g} mm ({a})", f"{float(other[pair]):g} mm ({b})"
        raise InputError(
            f"{show_time(seconds[earlier[pair]], calendar)} occurs twice, with different values: "
            f"{a} and {b}. Give --duplicates first, last or missing to say which value counts. "
            "For different stations give --station-column; read members or scenarios one at a time."
        )
    n_sites = joined.values.size // seconds.size
    report.drop("conflicting duplicates", differs.sum() * n_sites)
    report.drop("repeats of an equal value", (~differs).sum() * n_sites)
    conflicting = np.isin(kept.seconds, seconds[earlier[differs]])
    return kept.replacing(conflicting, np.nan) if options.duplicates == "missing" else kept


def _without_outranked(series: Series, ranked: np.ndarray, sites: tuple[int, ...]) -> np.ndarray:
    """The ranked steps, less each blank one whose stamp another step can stand for."""
    stamps = series.seconds[ranked]
    repeats = np.diff(stamps, prepend=stamps[0] - 1) == 0
    shared = repeats | np.roll(repeats, -1)
    blank = np.zeros(ranked.size, bool)
    blank[shared] = np.asarray(np.isnan(series.take(ranked[shared]).values).all(axis=sites))
    return ranked[~(blank & (repeats | np.isin(stamps, stamps[shared & ~blank])))]
