"""The services whose files are recognised, and read as their own documentation says.

A service is a module, or an entry of `national`, with a `NAME` and two functions. Most know their
file by its headings, whether it came as text, a workbook or Parquet:

    recognises(table, options) -> bool
    read(table, options, report) -> list[Record]

Those that need the lines above the table have the same two functions for a `Text`. Each `read`
starts a `reading.Reading`, which applies the user's options and keeps the account.
"""

from typing import Any

from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.services import (
    campbell,
    ghcn_by_station,
    ghcn_exports,
    gsdr,
    hidroweb,
    hobo,
    iem,
    met_eireann,
    midas,
    national,
    noaa_3240,
    noaa_cdo,
    noaa_hpd,
    noaa_lcd,
    preambles,
    swmm,
    usgs,
)
from gpdgrid.readers.services.texts import Service, Text
from gpdgrid.readers.tabular.cells import Table

__all__ = ["Text", "service_of"]

OF_TABLES: tuple[Service[Table], ...] = (
    ghcn_by_station,
    ghcn_exports,
    noaa_cdo,
    noaa_3240,
    noaa_hpd,
    noaa_lcd,
    iem,
    usgs,
    midas,
    met_eireann,
    hidroweb,
    campbell,
    *national.EXPORTS,
)
OF_TEXTS: tuple[Service[Text], ...] = (gsdr, hobo, swmm, *preambles.SERVICES)


def service_of(source: Table | Text, options: ReadOptions) -> Service[Any] | None:
    """The service that a file is from; None leaves it to the general reader."""
    services: tuple[Service[Any], ...] = OF_TEXTS if isinstance(source, Text) else OF_TABLES
    return next((service for service in services if service.recognises(source, options)), None)
