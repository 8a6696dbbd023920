"""One file of rows and columns, as raw records: by its service's rules, or else by its headings."""

from gpdgrid.readers.account import ColumnUse
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import Text, service_of
from gpdgrid.readers.sources import Source
from gpdgrid.readers.tabular.station_records import read_stations


def read_records(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    """A record for each station of a file that is not gridded. `report.account` is filled in."""
    account = report.account
    account.format = source.format.name
    report.applied.update(source.format.options)
    module = source.format.load()
    if not hasattr(module, "read_table"):
        return list(module.read(source, options, report))

    if hasattr(module, "read_text"):
        text = Text(source.name, source.stem, module.read_text(source, options))
        if service := service_of(text, options):
            account.service = service.NAME
            return list(service.read(text, options, report))
        table = module.split_text(text.content, source, options)
    else:
        table = module.read_table(source, options)

    account.rows = len(table)
    account.columns = [ColumnUse(title, "not reached") for title in table.header]
    if service := service_of(table, options):
        account.service = service.NAME
        return list(service.read(table, options, report))
    return read_stations(table, options, report)
