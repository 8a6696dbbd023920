"""Excel workbooks."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.limits import MOST_WORKBOOK_BYTES, MOST_WORKBOOK_CELLS, check_limit
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import Source
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.header import find_header

Rows = list[tuple[int, list[str]]]


def recognises(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_table(source: Source, options: ReadOptions) -> Table:
    sheets = _load_sheets(source, options.sheet)
    if len(sheets) > 1:  # notes and lists of stations often sit beside the one sheet of data
        sheets = {title: rows for title, rows in sheets.items() if _has_dates(rows)} or sheets
    if len(sheets) > 1:
        raise InputError(
            f"{source} has several sheets; give --sheet one of: {names.listing(sheets)}."
        )
    if not sheets:
        raise InputError(f"{source} is empty.")
    (rows,) = sheets.values()
    header, first, labelled, above, below = find_header(rows, options, source.name)
    body = rows[first:]
    if not body:
        raise InputError(f"{source}, row {rows[-1][0]}: no rows of data follow the header.")
    columns = [
        pa.array([row[i] if i < len(row) else "" for _, row in body]) for i in range(len(header))
    ]

    def line_of(row: int) -> str:
        return f"row {body[row][0]}"

    return Table(source.name, source.stem, header, columns, line_of, labelled, above, below)


def _has_dates(rows: Rows) -> bool:
    header, first, *_ = find_header(rows, ReadOptions(), "")
    titles = [names.plain(title) for title in header]
    dated = any(names.TIME.fullmatch(title) or names.YEAR.fullmatch(title) for title in titles)
    return len(rows) > first and (dated or any(re.match(r"\d{4}-\d\d-", c) for c in rows[-1][1]))


def _load_sheets(source: Source, wanted: str | None) -> dict[str, Rows]:
    content = source.read()
    load = _load_xlsx if content.startswith(b"PK") else _load_xls
    try:
        sheets = load(content, wanted, source.name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise InputError(
            f"Cannot read {source}; is it cut off, damaged or locked with a password? ({error})"
        ) from None
    return {title: rows for title, rows in sheets.items() if rows}


def _chosen(titles: list[str], wanted: str | None, name: str) -> list[str]:
    if wanted is not None and wanted not in titles:
        raise InputError(f"{name} has no sheet {wanted!r}; it has: {names.listing(titles)}.")
    return titles if wanted is None else [wanted]


def _load_xlsx(content: bytes, wanted: str | None, name: str) -> dict[str, Rows]:
    import openpyxl

    sizes = {m.filename: m.file_size for m in zipfile.ZipFile(io.BytesIO(content)).infolist()}
    if "xl/workbook.xml" not in sizes:
        raise InputError(f"{name} is no .xlsx workbook; save it as one, or as CSV.")
    unpacked = sum(size for member, size in sizes.items() if member.endswith(".xml"))
    check_limit(name, unpacked, MOST_WORKBOOK_BYTES, "bytes when unpacked")

    def texts(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would drop rows
        for row in sheet.iter_rows():
            yield ["" if c.value is None else _text(c.value, c.number_format) for c in row]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it skips
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        titles = _chosen([sheet.title for sheet in book.worksheets], wanted, name)
        return {title: _filled_rows(texts(book[title]), name) for title in titles}


def _load_xls(content: bytes, wanted: str | None, name: str) -> dict[str, Rows]:
    """The format of Excel 97 to 2003."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            value = "24:00" if value == 1 else moment.time() if value < 1 else moment
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value % 1 == 0:
            value = int(value)
        return _text(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    def texts(sheet: Any) -> Iterator[list[str]]:
        for row in sheet.get_rows():
            yield [text(cell) for cell in row]

    titles = _chosen(book.sheet_names(), wanted, name)
    return {title: _filled_rows(texts(book.sheet_by_name(title)), name) for title in titles}


def _filled_rows(all_rows: Iterator[list[str]], name: str) -> Rows:
    rows = []
    n_cells = 0
    for number, row in enumerate(all_rows, 1):
        n_cells += len(row) + 1  # a stray cell far out makes all before it count
        check_limit(name, n_cells, MOST_WORKBOOK_CELLS, "cells in a sheet")
        if "".join(row).strip():
            rows.append((number, row))
    return rows


def _text(value: Any, number_format: str | None) -> str:
    if isinstance(value, int) and set(number_format or "") == {"0"}:
        return str(value).zfill(len(number_format or ""))  # an id shown with leading zeros
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, dt.datetime):
        # Excel keeps times as fractions of a day, so 14:00 can come out as 13:59:59.999.
        value = (value + dt.timedelta(seconds=0.5)).replace(microsecond=0)
    return str(value).removesuffix(" 00:00:00")
