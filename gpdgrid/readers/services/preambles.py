"""Services that name and place their stations in the lines above the table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpdgrid.core.errors import InputError
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Station
from gpdgrid.readers.services import met_eireann, midas, national, usgs
from gpdgrid.readers.services.texts import Service, Text, add_details, details_from
from gpdgrid.readers.tabular.cells import Table

_NUMBER = r"(-?\d+(?:\.\d+)?)"


@dataclass(frozen=True)
class WithPreamble:
    """A service of tables, for those of its text files that have their preamble."""

    service: Service[Table]
    mark: str  # how some line of the preamble starts
    heading: str  # how the line of headings starts
    details: Callable[[str, str], dict[str, Any]]  # from the preamble and a station's label

    @property
    def NAME(self) -> str:
        return self.service.NAME

    def recognises(self, text: Text, options: ReadOptions) -> bool:
        line = text.find_line(self.heading)
        if line is None or options.header_row not in (None, line) or not text.find_line(self.mark):
            return False
        try:
            sample = text._replace(content=text.head.encode()).table(line, options)
        except InputError:  # The general reader will say what is wrong.
            return False
        return self.service.recognises(sample, options)

    def read(self, text: Text, options: ReadOptions, report: Report) -> list[Record]:
        line = text.find_line(self.heading)
        assert line is not None
        preamble = "\n".join(text.head.split("\n")[: line - 1])
        records = self.service.read(text.table(line, options), options, report)
        for record in records:
            assert isinstance(record.sites, Station)
            add_details(record, self.details(preamble, record.sites.label))
        return records


def _stated(pattern: str, preamble: str) -> str | None:
    match = re.search(pattern, preamble, re.IGNORECASE | re.MULTILINE)
    return match[1] if match else None


def _of_knmi(preamble: str, label: str) -> dict[str, Any]:
    pattern = rf"^#? *{re.escape(label)}:?\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER} +(.*)"
    match = re.search(pattern, preamble, re.MULTILINE)
    if match is None:
        return {}
    return details_from(lon=match[1], lat=match[2], elevation=match[3], name=match[4])


def _of_midas(preamble: str, label: str) -> dict[str, Any]:
    return details_from(
        name=_stated(r"^observation_station,G,([^,\n]*)", preamble),
        lat=_stated(rf"^location,G,{_NUMBER}", preamble),
        lon=_stated(rf"^location,G,[^,]*,{_NUMBER}", preamble),
        elevation=_stated(rf"^height,G,{_NUMBER}", preamble),
    )


def _of_met_eireann(preamble: str, label: str) -> dict[str, Any]:
    return details_from(
        name=_stated(r"^Station Name:([^,\n]*)", preamble),
        lat=_stated(rf"Latitude: *{_NUMBER}", preamble),
        lon=_stated(rf"Longitude: *{_NUMBER}", preamble),
        elevation=_stated(rf"^Station Height: *{_NUMBER}", preamble),
    )


def _of_usgs(preamble: str, label: str) -> dict[str, Any]:
    return details_from(name=_stated(rf"^# +USGS {re.escape(label)} (.*)", preamble))


SERVICES = (
    WithPreamble(national.KNMI, r".*\bKNMI\b", r"#? *STN, *YYYYMMDD", _of_knmi),
    WithPreamble(midas, "Conventions,G,BADC-CSV", "ob_(?:date|end_time),", _of_midas),
    WithPreamble(met_eireann, "Station Name:", "date,i", _of_met_eireann),
    WithPreamble(usgs, "#", "agency_cd\t", _of_usgs),
)
