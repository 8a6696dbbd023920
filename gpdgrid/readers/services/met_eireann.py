"""Met Éireann's hourly and daily files, in mm. Each quantity follows its own indicator, `ind`."""

from gpdgrid.core.units import DAY
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.flags import kept, scheme
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "Met Éireann"
_INDICATORS = scheme(
    {
        "0": kept("satisfactory"),
        "1": kept("deposition, or at a rainfall station an estimate"),
        "[23]": kept("a trace, unless it is a sum"),
        "[456]": kept("estimated, or at a rainfall station a trace"),
        "-1|111": kept("not stated"),  # These are not in the key, but fill whole decades.
    }
)
_MOST_OF_TRACES = 0.2  # mm


def recognises(table: Table, options: ReadOptions) -> bool:
    rain = headings.rain_column(table, ["rain"], options)
    if rain is None or table.plain_header[0] != "date":
        return False
    follows_indicator = rain - 1 in headings.columns(table, r"ind(?:_?\d+)?|irain")
    return follows_indicator and table.mostly(rain - 1, r"-?\d+")


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    rain = headings.required(table, "rain")
    reading = Reading(NAME, table, options, report, rain=[rain], dates={"date": 0})
    reading.require_units("mm")
    indicators = reading.apply_flags([rain - 1], _INDICATORS)
    # One indicator serves for traces and for sums, so only the amount tells them apart.
    is_sum = ((indicators == "2") | (indicators == "3")) & (reading.values > _MOST_OF_TRACES)
    reading.drop(is_sum, "marked as a sum, which may cover several steps")
    step = reading.kept_step(HOUR, DAY)
    return reading.records(units="mm", step=step, side="end", accumulation="step")
