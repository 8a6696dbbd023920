"""The Global Sub-Daily Rainfall dataset: lines of "key: value", and then a value for each step."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpdgrid.core.errors import InputError
from gpdgrid.readers.account import ColumnUse
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Station
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.texts import Text, details_from
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.numbers import parse_amounts

NAME = "the Global Sub-Daily Rainfall dataset"
_KEYS = ("Station ID", "Start datetime", "End datetime", "New Timestep", "New Units")


def recognises(text: Text, options: ReadOptions) -> bool:
    if not all(text.find_line(f"{key}:") for key in _KEYS):
        return False
    # The files of quality flags have the same header above a table.
    has_one_column = "," not in text.head.rstrip().rpartition("\n")[2]
    return has_one_column and headings.is_left_to_us(options, "column_1")


def read(text: Text, options: ReadOptions, report: Report) -> list[Record]:
    lines = text.content.decode().rstrip().split("\n")
    n_header = next((row for row, line in enumerate(lines) if ":" not in line), len(lines))
    stated = {}
    for line in lines[:n_header]:
        key, _, value = line.partition(":")
        stated[key.strip().lower()] = value.strip()

    def line_of(row: int) -> str:
        return f"line {n_header + row + 1}"

    cells = pa.array(lines[n_header:], pa.string())
    table = Table(text.name, text.stem, ["column 1"], [cells], line_of)
    report.applied.add("decimal")
    report.account.rows = len(table)
    report.account.columns = [ColumnUse("column 1", "rain")]
    report.note(f"read by the rules of {NAME}")

    step = _step(stated, text.name)
    first = _stamp(stated, "start datetime", text.name)
    n_steps = (_stamp(stated, "end datetime", text.name) - first) // step + 1
    # The dataset's own checks may add one missing value at the end.
    if len(table) not in (n_steps, n_steps + 1):
        raise InputError(
            f"{text.name} has {len(table):,} values, but its header's dates span {n_steps:,} "
            "steps, so they cannot be dated. Is the file cut off or damaged?"
        )
    codes = (*options.missing_values, stated.get("no data value", "-999"))
    (values,) = parse_amounts(table, [0], replace(options, missing_values=codes))
    details = details_from(
        name=stated.get("original station name"),
        lat=stated.get("latitude"),
        lon=stated.get("longitude"),
        elevation=stated.get("elevation"),
    )
    # The header does not say which side a stamp marks, so `--time-stamps` stays open.
    record = Record(
        text.name,
        "its values",
        Station(stated["station id"], details),
        values,
        first + step * np.arange(values.size),
        units=stated["new units"],
        line_of=table.place,
        service=NAME,
        step=step,
    )
    return [record]


def _step(stated: dict[str, str], name: str) -> int:
    text = stated.get("new timestep", "")
    match = re.fullmatch(r"([1-9]\d*) ?(h|min)[a-z]*", text.lower())
    if match is None:
        raise InputError(f"{name}: its New Timestep, {text!r}, is not a length such as 1hr.")
    return int(match[1]) * (3600 if match[2] == "h" else 60)


def _stamp(stated: dict[str, str], key: str, name: str) -> int:
    text = stated.get(key, "")
    try:
        time = dt.datetime.strptime(text, "%Y%m%d%H%M" if len(text) > 10 else "%Y%m%d%H")
    except ValueError:
        raise InputError(f"{name}: its {key}, {text!r}, is not YYYYMMDDHH.") from None
    return int(time.replace(tzinfo=dt.UTC).timestamp())
