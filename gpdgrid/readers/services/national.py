"""Weather services whose tables differ only in their headings, units and flags.

All of them write their zeros, so an absent row is a gap. A stamp of a step under a day marks its
end. A daily value keeps the date that the service gives it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from gpdgrid.core.units import DAY
from gpdgrid.readers.account import FlagUse
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.flags import Scheme, doubted, kept, scheme, void
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table

_STEPS = (60, 300, 360, 600, HOUR, DAY)


@dataclass(frozen=True)
class Export:
    """One service's layout. Its strings are patterns of headings, as `headings` matches them."""

    NAME: str
    signature: tuple[str, ...]  # the columns that mark a table, beside its dates and its rain
    dates: dict[str, str]  # by role
    station: str
    rain: dict[str, str]  # from each column of rain to its flags; the usual choice comes first
    units: str
    flags: Scheme = field(default=scheme({}))
    hour: str | None = None  # a column that only the hourly files have
    day_count: str | None = None
    trace: float | None = None  # the code for it
    is_whole: bool = False  # Fractions would show that the values are no longer the service's.
    must_be_chosen: bool = False  # The headings alone do not prove which column is the rain.

    def recognises(self, table: Table, options: ReadOptions) -> bool:
        if not headings.has_all(table, *self.signature, *self.dates.values()):
            return False
        rain = headings.rain_column(table, self.rain, options)
        if rain is None or (self.must_be_chosen and not options.variables):
            return False
        return not (self.is_whole and headings.has_fractions(table, rain))

    def read(self, table: Table, options: ReadOptions, report: Report) -> list[Record]:
        rain = headings.rain_column(table, self.rain, options)
        assert rain is not None
        dates = {role: headings.required(table, title) for role, title in self.dates.items()}
        if self.hour and headings.has_all(table, self.hour):
            dates["hour"] = headings.required(table, self.hour)
        station = headings.column(table, self.station)
        reading = Reading(
            self.NAME, table, options, report, rain=[rain], dates=dates, station=station
        )
        reading.require_units(self.units)

        if self.trace is not None and (is_trace := reading.values == self.trace).any():
            use = FlagUse(table.header[rain], f"{self.trace:g}", "trace: zero", int(is_trace.sum()))
            report.account.flags.append(use)
            reading.values[is_trace] = 0
        flags = next(f for title, f in self.rain.items() if rain in headings.columns(table, title))
        if flags:
            reading.apply_flags(headings.columns(table, flags)[:1], self.flags)
        if self.day_count and headings.has_all(table, self.day_count):
            days = reading.numbers(headings.required(table, self.day_count), "days covered")
            reading.days = np.where(days > 1, days, 0)
        step = reading.kept_step(*_STEPS)
        return reading.records(units=self.units, step=step, side="end", accumulation="step")


DWD = Export(
    "Germany's DWD",
    signature=("stations_id",),
    dates={"date": "mess_datum"},
    station="stations_id",
    rain={
        "rsk": "qn_4",
        "rs": "qn_6",
        "r1": "qn_8",
        "rws_10": "qn",
        "rs_05": "qn(?:_5min)?",
        "rs_01": "qn",
    },
    units="mm",
    # These say how far the checks have got. A value that failed them is -999.
    flags=scheme({r"\d+": kept("level of quality control"), "-999": kept("not stated")}),
)

KNMI = Export(
    "the Netherlands' KNMI",
    signature=("stn",),
    dates={"date": "yyyymmdd"},
    hour="hh?",  # from 1 to 24
    station="stn",
    rain={"rh": "", "rd": ""},
    units="0.1 mm",
    trace=-1,
    is_whole=True,
)

ECAD = Export(
    "ECA&D",
    signature=("staid|souid", "q_rr"),
    dates={"date": "date"},
    station="staid",
    rain={"rr": "q_rr"},
    units="0.1 mm",
    flags=scheme({"0": kept("valid"), "1": doubted("suspect"), "9": void("missing")}),
    is_whole=True,
)

METEO_FRANCE = Export(
    "Météo-France",
    signature=("num_poste",),
    dates={"date": "aaaammjj(?:hh(?:mn)?)?"},
    station="num_poste",
    rain={"rr": "qrr", "rr1": "qrr1"},
    units="mm",
    flags=scheme(
        {
            "0": kept("protected"),
            "1": kept("validated"),
            "2": doubted("doubtful"),
            "9": kept("passed the first checks"),
        }
    ),
)

CANADA = Export(
    "Environment Canada",
    signature=(
        "(?:total_(?:precip|precipitation|rain)|precip_amount)_flag"
        "|(?:precip_tot|pluie_tot|hauteur_de_precip)_indicateur",
    ),
    dates={"date": "date_time(?:_lst|_utc)?|date_heure(?:_hnl|_utc)?|local_date"},
    station="climate_id|climate_identifier|id_climatologique",
    rain={
        "total_precip_mm|total_precipitation": "total_precip(?:itation)?_flag",
        "precip_amount(?:_mm)?": "precip_amount_flag",
        "total_rain(?:_mm)?": "total_rain_flag",
        "precip_tot_mm": "precip_tot_indicateur",
        "hauteur_de_precip_mm": "hauteur_de_precip_indicateur",
        "pluie_tot_mm": "pluie_tot_indicateur",
    },
    units="mm",
    flags=scheme(
        {
            "A": void("a total over several days"),
            "F": void("an estimated total over several days"),
            "C": void("it rained, but the amount is uncertain"),
            "L": void("it may have rained"),
            "M": void("missing"),
            r"\^": doubted("from incomplete data"),
            "[BE]": kept("estimated"),
            "S": kept("more than one occurrence"),
            "T": kept("trace"),
            "[D†]": kept("not yet fully checked"),
        }
    ),
)

BOM = Export(
    "Australia's Bureau of Meteorology",
    signature=(),
    dates={"year": "year", "month": "month", "day": "day"},
    station="bureau_of_meteorology_station_number",
    rain={"rainfall_amount_millimetres": "quality"},
    units="mm",
    flags=scheme({"Y": kept("checked"), "N": kept("not yet fully checked")}),
    day_count="period_over_which_rainfall_was_measured_days",
)

# RH is humidity nearly everywhere else. With KNMI's name above it, `preambles` needs no option.
EXPORTS = (DWD, replace(KNMI, must_be_chosen=True), ECAD, METEO_FRANCE, CANADA, BOM)
