"""A table of cells, whatever file it came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names


@lru_cache(maxsize=2**17)  # It must hold all the headings of the widest table.
def spellings(title: str) -> tuple[str, ...]:
    """A heading made plain: whole, without its brackets, and in each language of "Jahr/Year"."""
    bare = re.sub(r"[(\[（].*?[)\]）]", " ", title)
    is_units = re.search(r"(?i)(?:^|[\W_])(?:[ckm]?m|in|inch|inches|kg|m?j|l|w|m2)/", bare)
    parts = bare.split("/") if "/" in bare and not is_units else []
    parts = [part for part in parts if len(part.strip()) > 1 or not part.isascii()]
    return tuple(dict.fromkeys(map(names.plain, (title, bare if bare.strip() else title, *parts))))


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
    # Rows above the data that start with a label, such as "Latitude": their other cells, by column.
    labelled: dict[str, list[str]] = field(default_factory=dict)
    titles_above: list[list[str]] = field(default_factory=list)  # the rows above the headings
    titles_below: list[list[str]] = field(default_factory=list)  # between them and the data
    _cells: dict[int, Cells] = field(default_factory=dict, repr=False)
    _found: dict[re.Pattern[str] | str, list[int]] = field(default_factory=dict, repr=False)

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
        return Table(
            self.name,
            self.stem,
            self.header,
            columns,
            lambda i: self.line_of(rows[i]),
            self.labelled,
            self.titles_above,
            self.titles_below,
            _found=self._found,
        )

    def find(self, pattern: re.Pattern[str] | str) -> list[int]:
        """The columns that have this heading, in any of its `spellings`."""
        if pattern not in self._found:  # A wide table asks the same for each of its columns.
            matches = re.compile(pattern).fullmatch
            self._found[pattern] = [
                column
                for column, title in enumerate(self.header)
                if any(map(matches, spellings(title)))
            ]
        return list(self._found[pattern])

    def sample(self, column: int) -> list[str]:
        """Some of the distinct cells of a column, in lower case, less the empty one."""
        return [text.lower() for text in self.cells(column).distinct[:50].to_pylist() if text]

    def mostly(self, column: int, pattern: re.Pattern[str] | str) -> bool:
        texts = self.sample(column)
        return 2 * sum(re.fullmatch(pattern, text) is not None for text in texts) > len(texts)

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


def split_rows(codes: NDArray[Any], count: int) -> list[NDArray[np.intp]]:
    """The rows at which `codes` is 0, 1, ... `count` - 1."""
    if count <= 1:
        return [np.arange(codes.size)][:count]
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])
