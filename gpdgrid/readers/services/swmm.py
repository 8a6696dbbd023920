"""The rain file of EPA's Storm Water Management Model.

Each line has a station, year, month, day, hour, minute and value. A stamp marks the start of its
step, and dry steps may be left out. The units, and whether the values are depths or intensities,
are kept in the model's own file.
"""

import re
from itertools import pairwise

import numpy as np

from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.reading import Reading
from gpdgrid.readers.services.texts import Text

NAME = "SWMM's rain file"
_LINE = re.compile(
    r"([^\s,;]+)\s+((?:1[89]|2\d)\d\d)\s+(0?[1-9]|1[0-2])\s+([0-2]?\d|3[01])"
    r"\s+([01]?\d|2[0-4])\s+([0-5]?\d)\s+-?[\d.]+(?:[eE][-+]?\d+)?"
)
_DATES = {"year": 1, "month": 2, "day": 3, "hour": 4, "minute": 5}
_HINT = (
    " SWMM keeps them in the model's [RAINGAGES]: mm or inches for VOLUME, and mm/h or in/h for "
    "INTENSITY."
)


def recognises(text: Text, options: ReadOptions) -> bool:
    if options.header_row or not headings.is_left_to_us(options, "column_7"):
        return False
    times: dict[str, list[tuple[int, ...]]] = {}
    for line in map(str.strip, text.head.split("\n")):
        if not line or line.startswith(";"):
            continue
        match = _LINE.fullmatch(line)
        if match is None:
            return False
        station, *time = match.groups()
        times.setdefault(station, []).append(tuple(map(int, time)))

    # A daily table may have two other whole numbers after its date, but then no date comes twice.
    pairs = [pair for stamps in times.values() for pair in pairwise(stamps)]
    n_same_day = sum(earlier[:3] == later[:3] and earlier < later for earlier, later in pairs)
    return n_same_day > len(pairs) / 4


def read(text: Text, options: ReadOptions, report: Report) -> list[Record]:
    content = re.sub(rb"(?m)^[ \t]*;.*", b"", text.content).replace(b"\t", b" ")
    table = text._replace(content=content).table(0, options)
    reading = Reading(NAME, table, options, report, rain=[6], dates=_DATES, station=0)
    # A file that writes its zeros comes from a clock, and its gaps may be outages.
    has_zeros = np.mean(reading.values == 0) > 0.5
    return reading.records(units_hint=_HINT, side="start", absent=None if has_zeros else "dry")
