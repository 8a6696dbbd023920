"""Signs that a record is not what it is taken for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.record import Place, Record
from gpdgrid.readers.stage.conversion import NINES, find_units
from gpdgrid.readers.time_axis import Seconds, show_time
from gpdgrid.units import DAY

MAX_YEARS = 500
_STRAY_GAP_YEARS = 60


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


def check_raw_values(record: Record, options: ReadOptions) -> None:
    """Look for an unnamed code, and for tenths labelled as mm, in values that are in memory."""
    units, values = find_units(record, options), record.values
    where = f"{record.name}: {record.title}"
    plausible = values[values * units.millimetres < 998]
    highest, wet = plausible.max(initial=0), plausible[plausible > 0]
    steps = np.flatnonzero(values == highest)
    if highest in NINES and steps.size > 2 and not options.missing_values:
        raise InputError(
            f"{record.place(steps[0])}: the highest value, {highest:g}, occurs {steps.size} times "
            f"and looks like a code. Give --missing-values {highest:g} if it is one, or else "
            "--missing-values NA."
        )
    # Almost nowhere does the average wet day bring 25 mm.
    labelled_mm = options.units is None and units.factor() == 1
    if labelled_mm and wet.size > 30 and wet.mean() > 25 and (wet % 1 == 0).all():
        raise InputError(
            f"{where} is labelled mm, but holds whole numbers that average {wet.mean():.0f} on "
            "wet days, as tenths of mm do. Give --units '0.1 mm' or --units mm."
        )


def refuse_if_wet_only(where: str, seconds: Seconds, values: NDArray[Any], step: int) -> None:
    """Left as gaps, omitted dry days would make each year look a fraction of its length."""
    valid = ~np.isnan(values)
    if np.count_nonzero(values == 0) > 0.02 * valid.sum():
        return
    gaps = np.diff(np.unique(seconds[valid] // step))
    short_gaps = np.count_nonzero((gaps > 1) & (gaps < 60 * DAY / step))
    if short_gaps > max(2, 0.1 * gaps.size):
        raise InputError(
            f"{where} has hardly any zeros and many gaps, as if dry days were left out. Give "
            "--absent-days dry if they were, or --absent-days missing if the gaps are gaps."
        )
