"""Where a table's header is, among the titles and notes above its data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import parse_units
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import spellings

HEADER_SEARCH_ROWS = 400
DATE_LIKE = re.compile(
    r"(?i)(?:[a-z]+,? )?(?:\d{1,4}[-/. ]\d{1,2}[-/. ]\d{1,4}"
    r"|(?:1[6-9]|2[0-2])\d\d[01]\d[0-3]\d(?:[012]\d(?:[0-5]\d){0,2})?"
    r"|\d{4}年\d\d?月\d\d?日"
    r"|\d{1,2}(?:st|nd|rd|th|\.)?[-/ ]?[^\W\d]{3,}\.?[-/, ]*\d{2,4}"
    r"|[^\W\d]{3,}\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4})(?:[ T]\d.*)?"
)
SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average|max|min|count):?")
_NUMBER_LIKE = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")
_LABELS = {**names.STATION_DETAILS, "station": names.STATION, "missing": names.MISSING_CODE}

Rows = Sequence[tuple[int, list[str]]]  # each with the number of its line


class Header(NamedTuple):
    titles: list[str]
    first: int  # the index of the first row of data
    labelled: dict[str, list[str]]  # as in `Table`
    titles_above: list[list[str]]  # likewise
    titles_below: list[list[str]]  # likewise


def find_header(numbered: Rows, options: ReadOptions, where: str) -> Header:
    """The headings among the first rows of a table; "column 1" and so on if it has none."""
    numbers = [number for number, _ in numbered[:HEADER_SEARCH_ROWS]]
    rows = [[cell.strip() for cell in row] for _, row in numbered[:HEADER_SEARCH_ROWS]]
    dated = [_is_dated(row) for row in rows]
    if options.header_row is None:
        index = _keyed_heading(rows, dated, options.date_column)
        has_keys, index = (
            index is not None,
            _row_above_data(rows, dated) if index is None else index,
        )
    elif options.header_row == 0 or options.header_row in numbers:
        has_keys, index = True, numbers.index(options.header_row) if options.header_row else None
    else:
        raise InputError(
            f"{where}: line {options.header_row} is empty, or not among the first "
            f"{HEADER_SEARCH_ROWS} rows; check --header-row."
        )
    if index is None:
        first = min(_first_data_row(rows, dated), len(rows) - 1)
        titles = [f"column {i + 1}" for i in range(len(rows[first]))]
    else:
        titles = [title.lstrip("#% ") if i == 0 else title for i, title in enumerate(rows[index])]
        first = index + 1
        while first < len(rows) and _continues_header(
            rows[first], dated[first], has_keys or any(dated)
        ):
            first += 1
        titles = _joined(titles, rows[index + 1 : first], rows[first : first + 1])
    labelled = {key: row for row in rows[:first] if (key := _label(row))}
    if index is None:
        return Header(titles, first, labelled, rows[:first], [])
    return Header(titles, first, labelled, rows[:index], rows[index + 1 : first])


def _is_dated(row: list[str]) -> bool:
    """Whether a row has a date of its own, as opposed to none, or one for each column."""
    count = sum(bool(DATE_LIKE.fullmatch(cell)) for cell in row[:12])
    return 0 < count < 5


def _has_numbers(row: list[str]) -> bool:
    return any(_NUMBER_LIKE.fullmatch(cell) for cell in row)


def _label(row: list[str]) -> str | None:
    """The meaning of a row such as "Latitude, 46.5, 45.2", which gives a fact of each column."""
    key = next((k for k, p in _LABELS.items() if any(map(p.fullmatch, spellings(row[0])))), None)
    values = [cell for cell in row[1:] if cell]
    if key in ("name", "station"):
        return key if values and not any(_names_a_key(cell, None) for cell in values) else None
    return key if values and all(map(_NUMBER_LIKE.fullmatch, values)) else None


def _keyed_heading(rows: list[list[str]], dated: list[bool], hint: str | None) -> int | None:
    """The row that names a column of dates, or of places, above the data."""

    def is_heading(index: int) -> bool:
        row = rows[index]
        return _count_filled(row) > 1 and not dated[index] and not _label(row)

    indices = range(len(rows))
    headings = [i for i in indices if is_heading(i) and _heads_data(rows, i, hint)]
    if not headings and not any(dated):
        headings = _last_naming_rain(rows)
    if not headings:
        return None

    # A preamble may have dates and headings of its own, but not a run of dated rows.
    runs = (i for i in indices if dated[i : i + 3] == [True, True, True])
    data_start = next(runs, 0)
    above = [i for i in headings if i < data_start]
    if not above:
        return max(reversed(headings), key=lambda i: _count_filled(rows[i]))  # The last wins a tie.
    last = above[-1]

    # Headings in an unknown language follow the preamble's own small table.
    between = range(last + 1, data_start)
    numeric = [i for i in between if _has_numbers(rows[i]) and not _is_units_row(rows[i])]
    later = [i for i in between if is_heading(i) and i not in numeric]
    if later and numeric and numeric[0] < later[-1]:
        return later[-1]

    # Take the fullest of the headings that no numbers separate from the last.
    block = [i for i in above if not any(map(_has_numbers, rows[i + 1 : last + 1]))]
    return max(block, key=lambda i: _count_filled(rows[i]))


def _heads_data(rows: list[list[str]], index: int, hint: str | None) -> bool:
    """Whether this row names a column of dates or places that has digits just below."""
    cells = rows[index][:40]
    keys = [column for column, cell in enumerate(cells) if _names_a_key(cell, hint)]
    for row in rows[index + 1 : index + 7]:
        for column in keys:
            if column < len(row) and re.search(r"\d", row[column]):
                return True
    return False


def _last_naming_rain(rows: list[list[str]]) -> list[int]:
    """Without dates, the heading of the rain is the best mark. Gives that one row, or none."""
    found = []
    for index, row in enumerate(rows[:20]):
        middle_row = rows[len(rows) // 2]
        # Where spaces separate, a title too falls into cells, but seldom into as many.
        is_wide = 2 * len(row) > len(middle_row)
        if is_wide and any(map(_names_rain, row)):
            found = [index]
    return found


def _first_data_row(rows: list[list[str]], dated: list[bool]) -> int:
    """The first row that looks like those of the table's second half, which are surely data."""
    second_half = rows[len(rows) // 2 :]
    lengths = Counter(len(row) for row in second_half)
    usual_length, _ = lengths.most_common(1)[0]
    most_filled = max(map(_count_filled, second_half))
    most_words = _count_words(rows[-1]) + 1
    is_mostly_dated = sum(dated) > len(rows) / 2

    for index, row in enumerate(rows):
        is_numeric = _has_numbers(row) and not _label(row)
        is_data = dated[index] if is_mostly_dated else is_numeric
        if not is_data or 2 * _count_filled(row) < most_filled:
            continue
        # A title may hold dates too, but then it has words that the rows below lack.
        is_title = len(row) > usual_length and _count_words(row) > most_words
        if dated[index] and not is_title:
            return index
        if len(row) == usual_length and _count_words(row) <= most_words:
            return index
    return 1


def _count_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _count_words(row: list[str]) -> int:
    """The cells that have two letters in a row."""
    return sum(bool(re.search(r"[^\W\d]{2}", cell)) for cell in row)


def _row_above_data(rows: list[list[str]], dated: list[bool]) -> int | None:
    """The heading where none of its words is known: the top of the full rows above the data."""
    first = _first_data_row(rows, dated)
    width = len(rows[min(first, len(rows) - 1)])
    index = None
    for i in reversed(range(min(first, len(rows)))):
        row, filled = rows[i], sum(map(bool, rows[i]))
        if _label(row) not in (None, "name", "station"):
            continue
        is_full = len(row) >= width - 1 and filled >= min(width - 1, max(2, width / 2))
        is_full |= len(row) == width and _is_units_row(row)
        is_title = len(row) > width + 1 and _has_numbers(row) and _is_dated(row)
        if not is_full or is_title or (width == 2 and len(row) == 1):
            break
        index = i
        if row[0] and not _is_units_row(row):
            break
    return index


def _is_amount_word(cell: str) -> bool:
    return any(words.fullmatch(cell.lower()) for words in names.CELLS.values())


def _is_units_row(row: list[str]) -> bool:
    """A quantity without a dimension may have 1 for its units."""
    return any(map(parse_units, row)) and not _has_numbers([cell for cell in row if cell != "1"])


def _continues_header(row: list[str], dated: bool, has_keys: bool) -> bool:
    """Units, types, subheadings and facts of each column may stand under the headings."""
    if dated or (len(row) == 1 and _is_amount_word(row[0])):
        return False
    has_words = not _has_numbers(row) and not any(re.search(r"\d{3}", cell) for cell in row)
    return _is_units_row(row) or (
        has_keys and (has_words or _label(row) not in (None, "name", "station"))
    )


def _joined(titles: list[str], below: list[list[str]], data: list[list[str]]) -> list[str]:
    """Headings with their units, and with a subheading where they would be blank or repeated."""
    if data and len(titles) > len(data[0]):  # where spaces separate, "Rain (mm)" comes in two
        titles = [
            t.replace("\0", " ")
            for t in re.sub(r"\n(?=[(\[])", "\0", "\n".join(titles)).split("\n")
        ]
    for row in (row for row in below if not _label(row)):
        cells, counts, joined, last = row + [""] * len(titles), Counter(titles), [], ""
        for title, cell in zip(titles, cells, strict=False):
            units, last = cell.strip("()[]"), title or last
            if parse_units(units):
                stated = re.search(r"[(\[](.*)[)\]]$", title)
                stated_units, given = stated and parse_units(stated[1]), parse_units(units)
                is_said = stated_units and given and stated_units.factor() == given.factor()
                joined.append(title if is_said else f"{title} ({units})")
            elif cell and (counts[title] > 1 or not title) and not _is_units_row(row):
                joined.append(f"{last} {cell}".strip())
            else:
                joined.append(title)
        titles = joined
    return titles


def _names_rain(cell: str) -> bool:
    return any(map(names.PRECIPITATION.fullmatch, spellings(cell)))


def _names_a_key(cell: str, hint: str | None) -> bool:
    patterns = (names.TIME, names.YEAR, names.MONTH, names.DAY_OF_YEAR, names.LATITUDE)
    titles = [title for title in spellings(cell) if title != "mm"]
    is_hinted = bool(hint) and names.plain(hint) in titles
    return is_hinted or any(pattern.fullmatch(title) for pattern in patterns for title in titles)
