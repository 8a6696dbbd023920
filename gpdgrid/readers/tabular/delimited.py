"""Text files with delimiters: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.header import HEADER_SEARCH_ROWS, SUMMARY, find_header

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Commas come late: they also serve as decimal marks in files with another delimiter.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NO_DELIMITER = "\x1f"
_SAMPLE_BYTES = 2**16


def ascii_head(head: bytes) -> bytes:
    """The ASCII at the start of a file, in whichever Unicode encoding it was saved."""
    return head.translate(None, b"\0\xef\xbb\xbf\xfe\xff")


def to_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """`content` as UTF-8 with plain line ends. Unmarked text is UTF-8 or else Windows-1252."""
    codec = next((codec for mark, codec in _MARKS if content.startswith(mark)), encoding)
    if codec is None and content[:64].count(0) > len(content[:64]) // 3:
        codec = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if codec is not None or not content.isascii():
        try:
            text = content.decode(codec or "utf-8")
        except LookupError:
            raise InputError(f"--encoding {codec!r} is unknown; try utf-8 or cp1252.") from None
        except UnicodeError as error:
            if codec is not None:
                line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"{name}, line {line}: not valid {codec}. Is it cut off? Or give --encoding."
                ) from None
            text = _decode_legacy(content, name)
        content = text.replace("\ufeff", "").encode(errors="replace")
    if b"\r" in content:
        content = re.sub(rb"\r+\n?", b"\n", content)
    content = _without_nulls_after_names(content)
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise InputError(f"{name}, line {line}: binary data. It is damaged, or not a table.")
    return content.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _without_nulls_after_names(content: bytes) -> bytes:
    """HOBO's software can end a name with a null byte. Its headings start with "#"."""
    head = content[:_SAMPLE_BYTES]
    if b"\0" not in head or not re.search(rb'(?m)^"#"', head):
        return content
    return re.sub(rb"(?<=[A-Za-z])\x00(?!\x00)", b"", head) + content[_SAMPLE_BYTES:]


def _decode_legacy(content: bytes, name: str) -> str:
    """Bytes that are not UTF-8 as Windows-1252, which also serves files that mix the two."""
    text = content.decode(errors="surrogateescape")
    if re.search("[\udc80-\udcff]{3}", text):  # Western names have few accents in a row
        warnings.warn(
            f"{name} is neither UTF-8 nor, it seems, Windows-1252; if names come out garbled, "
            "give --encoding.",
            stacklevel=2,
        )
    bytewise = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
    return text.translate(bytewise)


def read_delimited(content: bytes, name: str, stem: str, options: ReadOptions) -> Table:
    """Split UTF-8 `content` into cells."""
    content = _from_ruled_columns(content)
    lines = [line.decode() for line in islice(io.BytesIO(content), 2 * HEADER_SEARCH_ROWS)]
    delimiter = _find_delimiter(lines)
    sample = list(islice(_records(content, delimiter, name), HEADER_SEARCH_ROWS))
    if not sample:
        raise InputError(f"{name} is empty.")
    header, first, labelled, above, below = find_header(sample, options, name)
    if first >= len(sample):
        raise InputError(f"{name}, line {sample[-1][0]}: no rows of data follow the header.")
    start = sample[first][0] - 1
    widths = {len(row) for _, row in sample[first:]}
    if widths == {len(header) + 1} and _has_row_names([row for _, row in sample[first:]]):
        header = ["", *header]

    columns = _split_quickly(content, delimiter, start, len(header))
    if columns is not None:

        def line_of(row: int) -> str:
            numbers = (n for n, _ in _records(content, delimiter, name, blanks=True) if n > start)
            return f"line {next(islice(numbers, row, None))}"

        return Table(name, stem, header, columns, line_of, labelled, above, below)
    numbers, rows = _split_carefully(content, delimiter, start, header, name)
    columns = [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
    return Table(
        name, stem, header, columns, lambda row: f"line {numbers[row]}", labelled, above, below
    )


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's write.table numbers the rows in a column that has no heading."""
    return [row[0] for row in rows] == [str(i + 1) for i in range(len(rows))]


def _from_ruled_columns(content: bytes) -> bytes:
    """Text exports of Climate Data Online mark their fixed columns with a row of dashes."""
    rule = re.match(rb"[^\n]*\n(-{3,}(?: +-+)+) *\n", content)
    if rule is None:
        return content
    starts = [dashes.start() for dashes in re.finditer(rb"-+", rule[1])]
    spans = list(zip(starts, [*starts[1:], None], strict=True))
    lines = content.decode().split("\n")
    lines[1] = ""
    cut = ["\t".join(line[a:b].strip() for a, b in spans) if line else "" for line in lines]
    return "\n".join(cut).encode()


def _find_delimiter(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()]
    table = [line for line in lines if not line.startswith("#")] or lines
    body = table[len(table) // 2 :]
    # Tabs among spaces, between numbers, are just more white space.
    if body and all(re.fullmatch(r"[-\d.\s]+", x) and re.search(r"\d +\d+\t", x) for x in body):
        return " "
    for delimiter in _DELIMITERS:
        widths = Counter(len(_fields(line, delimiter)) for line in body)
        if not widths or widths[1] > len(body) // 3:
            continue
        # A lone column of 0,5 and 1,2 has a heading with no comma in it.
        pairs = all(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for line in body)
        if delimiter != "," or not pairs or any(re.search(r"[^\W\d].*,", x) for x in lines):
            return delimiter
    for delimiter in _DELIMITERS[:-1]:  # damaged rows must not pass for a series without dates
        titles = [t for line in lines[:20] if delimiter in line for t in line.split(delimiter)]
        if "date" in map(names.plain, titles):
            return delimiter
    return _NO_DELIMITER


def _fields(line: str, delimiter: str) -> list[str]:
    unquoted = re.sub(r'"[^"]*"', "_", line)
    return unquoted.split() if delimiter == " " else unquoted.split(delimiter)


def _records(
    content: bytes, delimiter: str, name: str, *, blanks: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line; `blanks` keeps rows of empty cells."""
    lines: Iterator[str] = (line.decode() for line in io.BytesIO(content))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if any("\n" in cell and cell.count(delimiter) > len(row) for cell in row):
                raise csv.Error("a quotation mark is never closed")
            if (blanks and row) or any(cell.strip() for cell in row):
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {number}: {error}. Is the file damaged?") from None


def _split_quickly(content: bytes, delimiter: str, start: int, width: int) -> list[object] | None:
    """Arrow's parser, which releases the GIL; None where the rows need a closer look."""
    stream = io.BytesIO(content)
    body = content[sum(map(len, islice(stream, start))) :]
    spaced_quotes = f'{delimiter} "'.encode() in body[:_SAMPLE_BYTES]
    if delimiter == " " or spaced_quotes or body.count(b'"') % 2 or b"\n#" in b"\n" + body:
        return None
    titles = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=titles, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(titles, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    # Fewer rows than lines may mean that stray quotation marks swallowed some.
    lines = body.count(b"\n") + (not body.endswith(b"\n"))
    sound = table.num_rows == lines or b'"' not in body
    return list(table.columns) if sound and table.num_rows else None


def _split_carefully(
    content: bytes, delimiter: str, start: int, header: list[str], name: str
) -> tuple[list[int], list[list[str]]]:
    """The line numbers and the rows after line `start`, each row as wide as the header."""
    width = len(header)
    records = []
    for number, row in _records(content, delimiter, name):
        if number > start and not _is_remark(row, width):
            records.append((number, row))
    while records and len(records[-1][1]) != width and _is_footnote(records, header):
        records.pop()
    if not records:
        raise InputError(f"{name}, line {start + 1}: no rows of data follow the header.")
    numbers = [number for number, _ in records]
    rows = [row for _, row in records]

    titled = [column for column, title in enumerate(header) if title]
    needed = max(titled, default=0) + 1
    short_rows = sum(len(row) < needed for row in rows)
    is_cut_off = len(rows[-1]) < needed and not content.endswith(b"\n")
    # Some programs leave out empty cells at the end of a row, but then they do it often.
    may_be_short = short_rows > 2 and not is_cut_off and delimiter != " "
    whole_rows = [row for row in rows if len(row) == width]
    for number, row in records:
        too_long = any(cell.strip() for cell in row[width:])
        if too_long and _has_note_beside(row, whole_rows):
            continue
        if too_long or (len(row) < needed and not may_be_short):
            cure = _cure_for_width(rows, row, width, delimiter)
            raise InputError(
                f"{name}, line {number}: {len(row)} fields where {width} are expected. {cure}"
            )
    blanks = [""] * width
    return numbers, [(row + blanks)[:width] for row in rows]


def _has_note_beside(row: list[str], whole_rows: list[list[str]]) -> bool:
    """Whether a long row is a usual one with words after it, and not one with shifted cells."""
    if not whole_rows:
        return False
    usual = whole_rows[len(whole_rows) // 2]
    first_extra = next(cell for cell in row[len(usual) :] if cell.strip())
    ends_in_a_number = _is_number(usual[-1]) and _is_number(row[len(usual) - 1])
    same_kinds = all(
        _is_number(cell) == _is_number(other) for cell, other in zip(row, usual, strict=False)
    )
    return ends_in_a_number and same_kinds and re.search(r"[^\W\d]{3}", first_extra) is not None


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?\d*[.,]?\d+", cell.strip()) is not None


def _cure_for_width(rows: list[list[str]], row: list[str], width: int, delimiter: str) -> str:
    """Only a short last row, or a rare odd one, is a sign of damage."""
    n_alike = sum(len(other) == len(row) for other in rows)
    is_long = len(row) > width
    if is_long and delimiter == ",":
        return "Put quotation marks around any cell that holds a comma, or mend the line."
    if n_alike > len(rows) / 2:
        return (
            "Most rows are like it, so give --header-row the line of the headings, or 0 for none."
        )
    if not re.search(r"\d", "".join(row)):
        return "Remove that line if it holds no data."
    if row is rows[-1] and not is_long:
        return "Is the file cut off?"
    if delimiter == " ":
        return "Spaces cannot show a blank cell, or keep words together; save the file as CSV."
    return "Is the file damaged?"


def _is_remark(row: list[str], width: int) -> bool:
    """A row of full width may begin with a mere "#", as in a station's number."""
    if row[0].lstrip().startswith(("# ", "##")):
        return True
    return row[0].startswith("#") and len(row) < width


def _is_footnote(records: list[tuple[int, list[str]]], header: list[str]) -> bool:
    """Words below the data, as opposed to a row of data that was cut short."""
    text = " ".join(records[-1][1]).strip()
    if SUMMARY.fullmatch(records[-1][1][0].strip()):
        return True
    starts_a_row = any(
        row[0].startswith(records[-1][1][0]) for _, row in records[-50:] if len(row) == len(header)
    )
    return (
        not starts_a_row
        and re.match(r"(?:\W*|\d+ )[^\W\d]+[\s:]|[-=*_]{3,}", text + " ") is not None
    )
