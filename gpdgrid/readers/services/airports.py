"""Hourly rain from airports' reports.

Each report holds the rain since the last routine one, which comes at the same minute of every hour,
such as :53. Only the routine reports therefore hold whole hours.
"""

import numpy as np
from numpy.typing import NDArray

from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.stage.rhythm import MINUTE
from gpdgrid.readers.time_axis import Seconds

SO_FAR = "a report between the routine ones, with the hour's total so far"
_LEAST_SHARE = 0.8  # of the commonest minute's reports, for another to be just as regular


def keep_routine_reports(reading: Reading) -> None:
    """Set the other reports aside, and stamp each hour's total with the nearest whole hour."""
    minutes = reading.seconds % HOUR // MINUTE
    months = reading.seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)
    is_routine = np.zeros(minutes.size, bool)
    for entries in reading.in_order():
        # The minute changes when an airport gets new equipment, so each month has its own.
        new_months = np.flatnonzero(np.diff(months[entries])) + 1
        for month in np.split(entries, new_months):
            routine = _routine_minute(minutes[month], reading.values[month])
            is_routine[month] = minutes[month] == routine
    reading.set_aside(~is_routine, SO_FAR)

    if (reading.seconds % HOUR).any():
        reading.report.note("each routine report ends the nearest whole hour")
        reading.seconds = (reading.seconds + HOUR // 2) // HOUR * HOUR


def _routine_minute(minutes: Seconds, values: NDArray[np.float64]) -> int:
    """Some stations report every 5 or 20 minutes. The total then starts again after only one."""
    n_reports = np.bincount(minutes, minlength=60)
    regular = np.flatnonzero(n_reports >= _LEAST_SHARE * n_reports.max())

    has_value = ~np.isnan(values)
    valued_minutes = minutes[has_value]
    falls = np.diff(values[has_value]) < 0
    n_falls = np.bincount(valued_minutes[:-1][falls], minlength=60)
    n_values = np.bincount(valued_minutes, minlength=60)
    return int(max(regular, key=lambda minute: (n_falls[minute], n_values[minute], minute)))
