"""Finding a service's columns. Patterns match whole headings, as `names.plain` spells them."""

import re
from collections.abc import Iterable

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table


def columns(table: Table, pattern: str) -> list[int]:
    matches = re.compile(pattern).fullmatch
    return [index for index, title in enumerate(table.plain_header) if matches(title)]


def column(table: Table, pattern: str) -> int | None:
    """The first column with this heading."""
    return next(iter(columns(table, pattern)), None)


def required(table: Table, pattern: str) -> int:
    """A column that the service's signature has found."""
    return columns(table, pattern)[0]


def has_all(table: Table, *patterns: str) -> bool:
    return all(columns(table, pattern) for pattern in patterns)


def rain_column(table: Table, patterns: Iterable[str], options: ReadOptions) -> int | None:
    """The service's column of rain: the one that the user chose, or else that of the first pattern.

    None if there is none, or if the user chose a column that the service's rules say nothing of.
    """
    found = [index for pattern in patterns for index in columns(table, pattern)]
    if not found or len(options.variables) > 1:
        return None
    if not options.variables:
        return found[0]
    try:
        chosen = table.named(options.variables[0], "--variable")
    except InputError:
        return None
    return chosen if chosen in found else None


def only_one(table: Table, candidates: list[int]) -> int:
    """Of the columns that may be rain, the only one."""
    if len(candidates) == 1:
        return candidates[0]
    titles = [table.header[index] for index in candidates] or table.header
    raise InputError(
        f"Cannot tell which column of {table.name} is precipitation; give --variable one of: "
        f"{names.listing(titles, 40)}."
    )


def is_left_to_us(options: ReadOptions, *titles: str) -> bool:
    """Whether the user chose no variable, or one of these."""
    return all(names.plain(title) in titles for title in options.variables)


def has_fractions(table: Table, index: int) -> bool:
    return any(re.search(r"[.,]\d*[1-9]", text) for text in table.cells(index).texts)
