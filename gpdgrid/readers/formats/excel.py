"""Excel workbooks."""

import io
import re
import warnings
import zipfile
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
    header, first, labelled = find_header(rows, options, source.name)
    body = rows[first:]
    if not body:
        raise InputError(f"{source}, row {rows[-1][0]}: no rows of data follow the header.")
    columns = [
        pa.array([row[i] if i < len(row) else "" for _, row in body]) for i in range(len(header))
    ]
    return Table(
        source.name, source.stem, header, columns, lambda row: f"row {body[row][0]}", labelled
    )


def _has_dates(rows: Rows) -> bool:
    header, first, _ = find_header(rows, ReadOptions(), "")
    titles = [names.plain(title) for title in header]
    dated = any(names.TIME.fullmatch(title) or names.YEAR.fullmatch(title) for title in titles)
    return len(rows) > first and (dated or any(re.match(r"\d{4}-\d\d-", c) for c in rows[-1][1]))


def _load_sheets(source: Source, wanted: str | None) -> dict[str, Rows]:
    import openpyxl

    content = source.read()
    if not content.startswith(b"PK"):
        raise InputError(f"{source} is in Excel's old format, or locked; save it as .xlsx or CSV.")
    try:
        sizes = {m.filename: m.file_size for m in zipfile.ZipFile(io.BytesIO(content)).infolist()}
        if "xl/workbook.xml" not in sizes:
            raise InputError(f"{source} is no .xlsx workbook; save it as one, or as CSV.")
        unpacked = sum(size for name, size in sizes.items() if name.endswith(".xml"))
        check_limit(source.name, unpacked, MOST_WORKBOOK_BYTES, "bytes when unpacked")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = [s for s in book.worksheets if wanted in (None, s.title)]
            if not chosen:
                raise InputError(
                    f"{source} has no sheet {wanted!r}; it has: {names.listing(book.sheetnames)}."
                )
            sheets = {sheet.title: _rows(sheet, source.name) for sheet in chosen}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever the ZIP and XML parsers raise
        raise InputError(f"Cannot read {source}; is it cut off or damaged? ({error})") from None
    return {title: rows for title, rows in sheets.items() if rows}


def _rows(sheet: Any, name: str) -> Rows:
    sheet.reset_dimensions()  # some writers state a wrong size, which would drop rows
    rows, cells = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) + 1  # a stray cell far out makes all before it count
        check_limit(name, cells, MOST_WORKBOOK_CELLS, "cells in a sheet")
        texts = [_text(cell) for cell in row]
        if "".join(texts).strip():
            rows.append((number, texts))
    return rows


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))  # an id shown with leading zeros
    if isinstance(cell.value, float):
        return f"{cell.value:.12g}"
    return str(cell.value).removesuffix(" 00:00:00")
