"""A table of cells, whatever file it came from, and where its header is."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers import names
from gpdgrid.io.readers.units import parse_units

HEADER_SEARCH_ROWS = 200
DATE_LIKE = re.compile(
    r"(?i)(?:[a-z]+,? )?(?:\d{1,4}[-/. ]\d{1,2}[-/. ]\d{1,4}|(?:1[6-9]|2[0-2])\d\d[01]\d[0-3]\d"
    r"|\d{1,2}(?:st|nd|rd|th|\.)?[-/ ]?[^\W\d]{3,}\.?[-/, ]*\d{2,4}"
    r"|[^\W\d]{3,}\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4})(?:[ T]\d.*)?"
)
SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average|max|min|count):?")
_NUMBER_LIKE = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")


@dataclass
class Cells:
    """A column as its distinct texts and an index into them, so that each is parsed once."""

    distinct: pa.Array
    codes: NDArray[np.integer[Any]]

    @cached_property
    def texts(self) -> list[str]:
        return self.distinct.to_pylist()  # type: ignore[no-any-return]

    def map(self, convert: Callable[[str], Any], dtype: Any = None) -> NDArray[Any]:
        return np.array([convert(text) for text in self.texts], dtype=dtype)[self.codes]

    def text(self, row: int) -> str:
        return str(self.distinct[int(self.codes[row])])

    def first_row(self, index: int) -> int:
        return int(np.argmax(self.codes == index))


@dataclass
class Table:
    name: str
    stem: str
    header: list[str]
    columns: Sequence[Any]  # Arrow arrays
    line_of: Callable[[int], str]  # for messages: "line 12"
    _cells: dict[int, Cells] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.columns[0])

    @cached_property
    def plain_header(self) -> list[str]:
        return [names.plain(title) for title in self.header]

    def place(self, row: int) -> str:
        return f"{self.name}, {self.line_of(int(row))}"

    def cells(self, column: int) -> Cells:
        if column not in self._cells:
            self._cells[column] = self._encode(column)
        return self._cells[column]

    def _encode(self, column: int) -> Cells:
        values = self.columns[column]
        try:
            if pa.types.is_dictionary(values.type):
                values = values.cast(values.type.value_type)
            encoded = pc.dictionary_encode(values, null_encoding="encode")
            encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
            texts = pc.fill_null(encoded.dictionary.cast(pa.string()), "")
        except pa.ArrowException:
            raise InputError(
                f"{self.name}: column {self.header[column]!r} holds {values.type}, not numbers."
            ) from None
        # Spreadsheets protect leading zeros as ="007".
        texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(texts), r'^="(.*)"$', r"\1")
        return Cells(texts, encoded.indices.to_numpy())

    def take(self, rows: NDArray[np.intp]) -> "Table":
        columns = _Rows(self.columns, rows)
        return Table(self.name, self.stem, self.header, columns, lambda i: self.line_of(rows[i]))

    def find(self, pattern: re.Pattern[str] | str) -> list[int]:
        return [i for i, title in enumerate(self.plain_header) if re.fullmatch(pattern, title)]

    def named(self, title: str, option: str) -> int:
        """The column that the user named with `option`."""
        bare = [names.plain(re.sub(r"[(\[].*", "", heading)) for heading in self.header]
        for wanted, titles in [
            (title, self.header),
            (names.plain(title), self.plain_header),
            (names.plain(title), bare),
        ]:
            if titles.count(wanted) > 1:
                raise InputError(f"{self.name} has several columns {title!r}; rename all but one.")
            if wanted in titles:
                return titles.index(wanted)
        raise InputError(
            f"{self.name} has no column {title!r}; give {option} one of: "
            f"{names.listing(self.header, 40)}."
        )


class _Rows(Sequence[Any]):
    """Some rows of each column, copied only for the columns that are used."""

    def __init__(self, columns: Sequence[Any], rows: NDArray[np.intp]) -> None:
        self._columns, self._rows = columns, rows

    def __len__(self) -> int:
        return len(self._columns)

    def __getitem__(self, index: Any) -> Any:
        return self._columns[index].take(self._rows)


def find_header(rows: Sequence[Sequence[str]], hint: str | None = None) -> tuple[list[str], int]:
    """The column names among the first `rows`, and the index of the first row of data."""
    rows = [[cell.strip() for cell in row] for row in rows[:HEADER_SEARCH_ROWS]]
    filled = [sum(map(bool, row)) for row in rows]
    dated = [any(DATE_LIKE.fullmatch(cell) for cell in row[:12]) for row in rows]

    def heads_data(index: int) -> bool:
        keys = [i for i, cell in enumerate(rows[index][:40]) if _names_a_key(cell, hint)]
        below = [row for row in rows[index + 1 :] if any(row)][:3]
        return any(re.search(r"\d", row[i]) for row in below for i in keys if i < len(row))

    headers = [i for i in range(len(rows)) if filled[i] > 1 and not dated[i] and heads_data(i)]
    # Without dates, the heading of the rain is the best mark.
    if not headers and not any(dated):
        headers = [i for i, row in enumerate(rows[:20]) if any(map(_names_rain, row))][-1:]
    # A preamble may have dates and headings of its own, but not a run of dated rows.
    run = next((i for i in range(len(rows)) if dated[i : i + 3] == [True] * 3), 0)
    if headers:
        index = max((i for i in headers if i < run), default=max(headers, key=filled.__getitem__))
    else:
        numeric = [any(_NUMBER_LIKE.fullmatch(cell) for cell in row) for row in rows]
        is_data = dated if sum(dated) > len(rows) / 2 else numeric
        usual = max(filled[len(rows) // 2 :])
        start = next((i for i, data in enumerate(is_data) if data and 2 * filled[i] >= usual), 1)
        above = [i for i in range(start) if filled[i] and len(rows[i]) >= min(usual, 2)]
        if not above:
            start = min(start, len(rows) - 1)
            return [f"column {i + 1}" for i in range(len(rows[start]))], start
        index = above[-1]
    header = [title.lstrip("#% ") if i == 0 else title for i, title in enumerate(rows[index])]
    below = rows[index + 1] if index + 1 < len(rows) else []
    if any(map(parse_units, below)) and not any(_NUMBER_LIKE.fullmatch(cell) for cell in below):
        units = [cell.strip("()[]") for cell in below] + [""] * len(header)
        if not dated[index + 1]:
            pairs = zip(header, units, strict=False)
            return [f"{title} ({u})" if parse_units(u) else title for title, u in pairs], index + 2
    return header, index + 1


def _names_rain(cell: str) -> bool:
    return names.PRECIPITATION.fullmatch(names.plain(cell)) is not None


def _names_a_key(cell: str, hint: str | None) -> bool:
    title = names.plain(cell)
    patterns = (names.TIME, names.YEAR, names.LATITUDE)
    return any(p.fullmatch(title) for p in patterns) or (bool(hint) and title == names.plain(hint))
