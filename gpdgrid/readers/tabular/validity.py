"""Columns that say whether a value counts: quality flags, and totals over several days."""

import re
from collections import defaultdict
from functools import lru_cache
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.readers import ghcn, names
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.tabular.cells import Table, spellings
from gpdgrid.readers.tabular.numbers import parse_numbers


def is_flag_column(table: Table, column: int) -> bool:
    """Whether a heading is a word for a flag, alone or joined to the heading of another column."""
    if column in _flags_by_stem(table).get("", ()):
        return True
    stems = {title for heading in table.header for title in spellings(heading)}
    return any(
        column in columns for stem, columns in _flags_by_stem(table).items() if stem in stems
    )


def _flags_by_stem(table: Table) -> dict[str, list[int]]:
    return _split_headings(tuple(table.header))


@lru_cache(maxsize=16)
def _split_headings(header: tuple[str, ...]) -> dict[str, list[int]]:
    """The columns that may be flags, by the heading that each would belong to; "" for none."""
    word, found = names.FLAG.pattern, defaultdict(list)
    for column, heading in enumerate(header):
        for title in spellings(heading):
            if re.fullmatch(word, title) and len(title) > 1:
                found[""].append(column)
            for form in (f"(.+?)_?(?:{word})", f"(?:{word})_(.+)", "q(rr.*)"):
                match = re.fullmatch(form, title)
                if match and ("_" in title or len(title) - len(match[1]) > 3 or form == "q(rr.*)"):
                    found[match[1]].append(column)
    return dict(found)


def flag_columns(table: Table, column: int) -> list[int]:
    """The flags of one column: those that repeat its heading, or else those that stand by it."""
    by_stem = _flags_by_stem(table)
    without_units = re.sub(r"_(?:mm|in|inches)$", "", table.plain_header[column])
    stems = {*spellings(table.header[column]), without_units}
    own: set[int] = set()
    for stem in stems - {""}:
        own.update(by_stem.get(stem, ()))
    own.discard(column)
    if own:
        return sorted(own)

    bare = set(by_stem.get("", ()))  # These flags do not say what they are of.
    bare.discard(column)
    if len(bare) == 1:
        return list(bare)
    following = list(takewhile(lambda other: other in bare, count(column + 1)))
    if following:
        return following
    before = column - 1
    return [before] if before in bare else []


def without_flagged(
    table: Table, column: int, values: NDArray[np.float64], options: ReadOptions, report: Report
) -> NDArray[np.float64]:
    """`values` with NaN where a flag rules them out."""
    if options.flag_column:
        flags = [table.named(options.flag_column, "--flag-column")]
    elif (noaa := _by_noaa_flags(table, column, values, options, report)) is not None:
        return noaa
    else:
        flags = flag_columns(table, column)
    for flag in flags:
        report.applied |= {"flag_column", "bad_flags"}
        bad = _bad_rows(table, column, flag, ~np.isnan(values), options)
        report.note(f"flags from column {table.header[flag]!r}")
        report.drop(f"flagged in {table.header[flag]!r}", bad.sum())
        values = np.where(bad, np.nan, values)
    if hours := table.find(names.HOUR_COUNT):  # such as 12-hour totals among the hours
        counts = parse_numbers(table, hours[0])
        longer = (
            (counts > np.nanmedian(counts)) & ~np.isnan(values)
            if np.isfinite(counts).any()
            else False
        )
        report.drop("totals over several time steps", np.sum(longer))
        values = np.where(longer, np.nan, values)
    return values


def _bad_rows(
    table: Table, column: int, flag: int, valued: NDArray[np.bool_], options: ReadOptions
) -> NDArray[np.bool_]:
    cells = table.cells(flag)
    counts = np.bincount(cells.codes[valued], minlength=len(cells.texts))
    words = [re.sub(r"(?<=\d)\.0$", "", text.lower()) for text in cells.texts]
    if options.bad_flags:
        given = {
            re.sub(r"(?<=\d)\.0$", "", str(code).strip().lower()) for code in options.bad_flags
        }
        return np.array([word in given for word in words])[cells.codes] & valued
    scheme = next(
        scheme
        for scheme in names.FLAG_SCHEMES
        if flag in table.find(scheme["heading"])
        and column in table.find(scheme.get("values", ".*"))
    )
    bad = np.array([bool(re.fullmatch(scheme.get("bad", "(?!)"), word)) for word in words])
    good = np.array([bool(re.fullmatch(scheme["good"], word)) for word in words])
    unknown = (counts > 0) & ~bad & ~good
    # One unknown flag on nearly every value can only mean that all is well.
    is_usual = unknown.sum() == 1 and counts[unknown].sum() == counts[~bad].sum()
    if unknown.any() and not is_usual:
        seen = names.listing(
            f"{cells.texts[i]!r} ({counts[i]:,})" for i in np.argsort(-counts) if counts[i]
        )
        raise InputError(
            f"{table.place(int(np.argmax(unknown[cells.codes] & valued)))}: column "
            f"{table.header[flag]!r} has flags whose meaning is unknown: {seen}. Give --bad-flags "
            "those that mean a wrong value or a total over several days, or --bad-flags none."
        )
    return bad[cells.codes] & valued


def _by_noaa_flags(
    table: Table, column: int, values: NDArray[np.float64], options: ReadOptions, report: Report
) -> NDArray[np.float64] | None:
    """GHCN's flags, in each of the ways that NOAA's exports carry them; None without any."""
    measurement: NDArray[Any] | None
    quality: NDArray[Any] | None
    if table.plain_header[column] == "prcp" and (attributes := table.find("prcp_attributes")):
        cells = table.cells(attributes[0])  # "measurement,quality,source,time"
        measurement = cells.map(lambda text: text.split(",")[0].strip() if "," in text else "")
        quality = cells.map(lambda text: f"{text},".split(",")[1].strip())
    else:
        measurement = _flag(table, column, "measurement_flag", "m")
        quality = _flag(table, column, "quality_flag", "q")
        if measurement is None and quality is None:
            return None
    none = np.zeros(len(table), bool)
    failed = none if quality is None else ~np.isin(quality, ("", "NA", "9999"))
    presumed = none if measurement is None else measurement == "P"
    return ghcn.apply_flags(values, failed, presumed, options, report)


def _flag(table: Table, column: int, long_title: str, letter: str) -> NDArray[Any] | None:
    if table.plain_header[column] != "prcp":
        return None
    # Old exports repeat the same headings after each element.
    found = [c for c in table.find(long_title) if column < c <= column + 2]
    found = found or table.find(f"prcp_{letter}_?flag|{letter}_?flag_prcp")
    return table.cells(found[0]).map(str) if found else None


def days_covered(table: Table, column: int) -> NDArray[np.float64]:
    """For each row that holds a total over several days, their number; 0 for the other rows.

    NOAA gives such totals columns of their own; others give a count of days.
    """
    days = np.zeros(len(table))
    noaa = table.find("dapr|mdpr") if table.plain_header[column] == "prcp" else []
    for other in (*noaa, *table.find(names.DAY_COUNT)):
        numbers = parse_numbers(table, other)
        rows = (numbers >= 0) & (numbers != 9999) if other in noaa else numbers > 1
        lengths = 1 if table.plain_header[other] == "mdpr" else np.fmax(numbers, 1)
        days = np.where(rows, np.maximum(days, lengths), days)
    return days
