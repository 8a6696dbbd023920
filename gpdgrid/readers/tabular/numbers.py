"""Numbers in a table's cells: decimal commas, traces and codes for "missing"."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import parse_units
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table

_MISSING, _TRACE, _ACCUMULATING = (names.CELLS[k] for k in ("missing", "trace", "accumulating"))
_NEGATIVE_CODE = re.compile(r"-9+(?:[.,]9*0*)?")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_OTHER = {".": ",", ",": "."}


def parse_amounts(
    table: Table, columns: Sequence[int], options: ReadOptions
) -> list[NDArray[np.float64]]:
    """Depths of rain in each of `columns`: NaN where missing, zero for a trace."""
    codes = {_tidy(str(code)) for code in options.missing_values}
    codes |= {_tidy(code) for code in table.labelled.get("missing", [])[1:]}
    dry = {_tidy(str(code)) for code in options.dry_values}
    meanings: dict[str, float] = {}
    for text in {text for column in columns for text in table.cells(column).texts}:
        word = _tidy(text)
        if word in dry:
            meanings[text] = 0.0
        elif (
            word in codes
            or _MISSING.fullmatch(word)
            or _NEGATIVE_CODE.fullmatch(word)
            or _ACCUMULATING.fullmatch(word)
        ):
            meanings[text] = np.nan
        elif _TRACE.fullmatch(word):
            meanings[text] = 0.0
    cure = " If it means missing, give --missing-values; if no rain, --dry-values."
    return _parse(table, columns, meanings, options.decimal, cure)


def parse_numbers(table: Table, column: int, decimal: str | None = None) -> NDArray[np.float64]:
    """Plain numbers, such as coordinates or years: NaN where a cell is empty."""
    texts = table.cells(column).texts
    meanings = {text: np.nan for text in texts if _MISSING.fullmatch(_tidy(text))}
    # Three decimals are usual in coordinates, and thousands are not.
    if decimal is None and not any("," in text for text in texts):
        decimal = "."
    return _parse(table, [column], meanings, decimal, "")[0]


def is_numeric(table: Table, column: int) -> bool:
    words = [_tidy(text) for text in table.cells(column).texts[:200]]
    words = [word for word in words if not (_MISSING.fullmatch(word) or _TRACE.fullmatch(word))]
    return 2 * sum(bool(_NUMBER.fullmatch(word.replace(",", "."))) for word in words) >= len(words)


def rough_numbers(table: Table, column: int) -> NDArray[np.float64]:
    """A column as numbers, to tell what it holds; NaN for codes and for whatever is no number."""

    def number(text: str) -> float:
        word = _tidy(text).replace(",", ".")
        is_number = _NUMBER.fullmatch(word) and not _NEGATIVE_CODE.fullmatch(word)
        return float(word) if is_number else 0.0 if _TRACE.fullmatch(word) else np.nan

    return table.cells(column).map(number, float)


def usual_code(table: Table, column: int, amounts: NDArray[np.float64]) -> str:
    """The commonest word or number that was taken for missing; "" if there is none."""
    cells = table.cells(column)
    counts = np.bincount(cells.codes[np.isnan(amounts)], minlength=len(cells.texts))
    counts[[not text for text in cells.texts]] = 0
    return cells.texts[counts.argmax()] if counts.any() else ""


def accumulating_rows(table: Table, column: int) -> NDArray[np.bool_]:
    """Where a cell says that its rain is part of a later total."""
    return table.cells(column).map(lambda text: bool(_ACCUMULATING.fullmatch(text.lower())), bool)


def _tidy(text: str) -> str:
    word = text.strip().lower().replace("−", "-").removeprefix("'")
    return re.sub(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}\b)", "", word)  # 1 234 and 1'234


def _parse(
    table: Table, columns: Sequence[int], meanings: dict[str, float], decimal: str | None, cure: str
) -> list[NDArray[np.float64]]:
    words = {
        text: _tidy(text)
        for column in columns
        for text in table.cells(column).texts
        if text not in meanings
    }

    def fault(text: str, problem: str) -> InputError:
        column = next(c for c in columns if text in table.cells(c).texts)
        cells = table.cells(column)
        place = table.place(cells.first_row(cells.texts.index(text)))
        return InputError(f"{place}: {text[:40]!r} in column {table.header[column]!r} {problem}")

    if decimal is None:
        marked = {mark: [t for t, word in words.items() if mark in word] for mark in ".,"}
        sure = {m: [t for t in marked[m] if _is_decimal_mark(m, words[t])] for m in ".,"}
        unsure = marked[","] or marked["."]
        # 1.234 alone is a decimal, unless whole numbers in the hundreds suggest thousands.
        large = any(word.isdigit() and len(word) == 3 for word in words.values())
        if unsure and not sure["."] and not sure[","] and (marked[","] or large):
            raise fault(unsure[0], "may have a decimal or a thousands mark; give --decimal , or .")
        decimal = "," if len(sure[","]) > len(sure["."]) else "."
    for text, word in words.items():
        if _GROUPED[_OTHER[decimal]].fullmatch(word):
            word = word.replace(_OTHER[decimal], "")
        elif _OTHER[decimal] in word and _NUMBER.fullmatch(word.replace(",", ".")):
            raise fault(
                text, f"does not have the decimal mark {decimal!r}; check it, or --decimal."
            )
        word = word.replace(decimal, ".")
        with_units = re.fullmatch(r"[\d.]+ ?(\D+)", word)
        if with_units and parse_units(with_units[1]):
            raise fault(text, "has its units in it. Remove them from the cells, and give --units.")
        if not _NUMBER.fullmatch(word):
            others = [repr(t[:20]) for t, w in words.items() if t != text and not _is_number(w)]
            also = f" Nor are: {names.listing(others, 8)}." if others else ""
            raise fault(text, f"is not a number.{also}{cure}")
        meanings[text] = float(word)
    return [table.cells(column).map(meanings.__getitem__, float) for column in columns]


def _is_number(word: str) -> bool:
    return _NUMBER.fullmatch(re.sub("[.,]", "", word)) is not None


def _is_decimal_mark(mark: str, word: str) -> bool:
    return not _GROUPED[mark].fullmatch(word)
