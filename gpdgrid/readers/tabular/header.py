"""Where a table's header is, among the titles and notes above its data."""

import re
from collections.abc import Sequence

from gpdgrid.readers import names
from gpdgrid.units import parse_units

HEADER_SEARCH_ROWS = 200
DATE_LIKE = re.compile(
    r"(?i)(?:[a-z]+,? )?(?:\d{1,4}[-/. ]\d{1,2}[-/. ]\d{1,4}|(?:1[6-9]|2[0-2])\d\d[01]\d[0-3]\d"
    r"|\d{1,2}(?:st|nd|rd|th|\.)?[-/ ]?[^\W\d]{3,}\.?[-/, ]*\d{2,4}"
    r"|[^\W\d]{3,}\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4})(?:[ T]\d.*)?"
)
SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average|max|min|count):?")
_NUMBER_LIKE = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")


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
