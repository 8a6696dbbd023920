"""The most rain that has been measured anywhere, by duration."""

import numpy as np

from gpdgrid.core.units import RECORD_MM

# Millimetres by minutes, from NOAA's table of world record point precipitation: Barot, Füssen,
# Plumb Point, Shangdi, Muduocaidang, and twice Foc-Foc.
_RECORDS = {1: 38.0, 8: 126.0, 15: 198.0, 60: 401.0, 360: 840.0, 720: 1144.0, 1440: RECORD_MM}


def world_record(seconds: int) -> float:
    """Millimetres in a duration of up to a day. Between records it follows a power law."""
    log_minutes = np.log(list(_RECORDS))
    log_depths = np.log(list(_RECORDS.values()))
    return float(np.exp(np.interp(np.log(seconds / 60), log_minutes, log_depths)))
