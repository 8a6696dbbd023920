"""What a service is, and the whole text file that some of them read."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Station
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.delimited import read_delimited

_HEAD_BYTES = 2**15
_Source = TypeVar("_Source", contravariant=True)


class Service(Protocol[_Source]):
    """A reader of one service's files, as a `Table` or as a `Text`."""

    @property
    def NAME(self) -> str: ...

    def recognises(self, source: _Source, options: ReadOptions, /) -> bool: ...

    def read(self, source: _Source, options: ReadOptions, report: Report, /) -> list[Record]: ...


class Text(NamedTuple):
    """A whole text file."""

    name: str  # for messages
    stem: str  # its name without folder and extension
    content: bytes  # UTF-8, with plain line ends

    @property
    def head(self) -> str:
        """The first lines, which are enough to know a file by."""
        start = self.content[:_HEAD_BYTES]
        if len(self.content) > _HEAD_BYTES:
            start = start[: start.rfind(b"\n") + 1]
        return start.decode()

    def find_line(self, pattern: str) -> int | None:
        """The number, from 1, of the first line of the head that starts with `pattern`."""
        head = self.head
        match = re.search(f"^(?:{pattern})", head, re.IGNORECASE | re.MULTILINE)
        return head.count("\n", 0, match.start()) + 1 if match else None

    def table(self, header_line: int, options: ReadOptions) -> Table:
        """The table whose headings are on this line."""
        options = replace(options, header_row=header_line)
        return read_delimited(self.content, self.name, self.stem, options)


def details_from(**stated: str | None) -> dict[str, Any]:
    """A station's `name`, `lat`, `lon` and `elevation`, less those that are blank or no number."""
    details: dict[str, Any] = {}
    for key, text in stated.items():
        text = (text or "").strip()
        if key == "name":
            if text not in ("", "NA"):
                details[key] = text
            continue
        with suppress(ValueError):
            number = float(text.lower().removesuffix("m"))
            if number > -999:
                details[key] = number
    return details


def add_details(record: Record, details: dict[str, Any]) -> None:
    assert isinstance(record.sites, Station)
    record.sites.details.update(details)
