"""Columns that say whether a value counts: quality flags, and totals over several days."""

import re
from collections import defaultdict
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.account import FlagUse
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.tabular.cells import Table, spellings
from gpdgrid.readers.tabular.header import DATE_LIKE
from gpdgrid.readers.tabular.numbers import parse_numbers

_WORD = names.FLAG.pattern
_JOINED = (re.compile(f"(.+?)_?(?:{_WORD})"), re.compile(f"(?:{_WORD})_(.+)"))
_PREFIXED = re.compile("q(rr.*)")


class _Survey(NamedTuple):
    """What one pass over a table's header finds."""

    bare: set[int]  # flags that do not say what they are of
    by_stem: dict[str, list[int]]  # possible flags, by the heading that each would belong to
    flags: set[int]  # the bare ones, and those whose stem is a heading of the table
    hour_counts: list[int]
    day_counts: list[int]


def _survey(table: Table) -> _Survey:
    """It is kept with the table, as a wide one asks for it at each of its columns."""
    cache = vars(table)
    if "_survey" not in cache:
        cache["_survey"] = _survey_header(table)
    survey: _Survey = cache["_survey"]
    return survey


def _survey_header(table: Table) -> _Survey:
    bare = set()
    by_stem = defaultdict(list)
    titles: set[str] = set()
    for column, heading in enumerate(table.header):
        spelt = spellings(heading)
        titles.update(spelt)
        is_bare = any(len(title) > 1 and names.FLAG.fullmatch(title) for title in spelt)
        stems = {stem for title in spelt for stem in _stems(title)}
        # "valid" may head the dates.
        if not (is_bare or stems) or table.mostly(column, DATE_LIKE):
            continue
        if is_bare:
            bare.add(column)
        for stem in stems:
            by_stem[stem].append(column)

    joined = {column for stem in titles & by_stem.keys() for column in by_stem[stem]}
    return _Survey(
        bare,
        dict(by_stem),
        bare | joined,
        table.find(names.HOUR_COUNT),
        table.find(names.DAY_COUNT),
    )


def _stems(title: str) -> list[str]:
    """The headings whose flags this one may be."""
    stems = []
    for form in _JOINED:
        match = form.fullmatch(title)
        # Without a gap, a short word such as "f" is just the end of a name.
        if match and ("_" in title or len(title) - len(match[1]) > 3):
            stems.append(match[1])
    if match := _PREFIXED.fullmatch(title):
        stems.append(match[1])
    return stems


def is_flag_column(table: Table, column: int) -> bool:
    """Whether a heading is a word for a flag, alone or joined to the heading of another column."""
    return column in _survey(table).flags


def flag_columns(table: Table, column: int) -> list[int]:
    """The flags of one column: those that repeat its heading, or else those that stand by it."""
    survey = _survey(table)
    without_units = re.sub(r"_(?:mm|in|inches)$", "", table.plain_header[column])
    own: set[int] = set()
    for stem in (*spellings(table.header[column]), without_units):
        own.update(survey.by_stem.get(stem, ()))
    own.discard(column)
    if own:
        return sorted(own)

    bare = survey.bare
    if len(bare) - (column in bare) == 1:
        return list(bare - {column})
    following = list(takewhile(bare.__contains__, count(column + 1)))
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
    else:
        flags = flag_columns(table, column)
    for flag in flags:
        bad = bad_rows(table, flag, ~np.isnan(values), options, report)
        report.drop(f"flagged in {table.header[flag]!r}", bad.sum())
        values = np.where(bad, np.nan, values)
    if hours := _survey(table).hour_counts:  # such as 12-hour totals among the hours
        counts = parse_numbers(table, hours[0])
        if np.isfinite(counts).any():
            longer = (counts > np.nanmedian(counts)) & ~np.isnan(values)
            report.drop("totals over several time steps", longer.sum())
            values = np.where(longer, np.nan, values)
    return values


def given_flags(options: ReadOptions) -> set[str]:
    """The flags that the user calls bad, in lower case."""
    return {_tidy(str(code)) for code in options.bad_flags}


def _tidy(flag: str) -> str:
    return re.sub(r"(?<=\d)\.0$", "", flag.strip().lower())


def bad_rows(
    table: Table, flag: int, valued: NDArray[np.bool_], options: ReadOptions, report: Report
) -> NDArray[np.bool_]:
    """Of the `valued` rows, those that this column of flags rules out. The account lists them."""
    title = table.header[flag]
    report.applied |= {"flag_column", "bad_flags"}
    report.note(f"flags from column {title!r}")
    cells = table.cells(flag)
    counts = np.bincount(cells.codes[valued], minlength=len(cells.texts))
    if options.bad_flags:
        given = given_flags(options)
        bad = np.array([_tidy(text) in given for text in cells.texts])
    else:
        bad = _bad_by_scheme(table, flag, valued, counts)

    for text, is_bad, n_rows in zip(cells.texts, bad, counts, strict=True):
        if n_rows and (text or is_bad):
            meaning = "bad: missing" if is_bad else "good: kept"
            report.account.flags.append(FlagUse(title, text, meaning, int(n_rows)))
    return bad[cells.codes] & valued


def _bad_by_scheme(
    table: Table, flag: int, valued: NDArray[np.bool_], counts: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Which of a column's distinct flags are bad. `counts` are the values that each one has."""
    cells = table.cells(flag)
    words = [_tidy(text) for text in cells.texts]
    scheme = next(
        scheme
        for scheme in names.FLAG_SCHEMES
        if any(re.fullmatch(scheme["heading"], title) for title in spellings(table.header[flag]))
    )
    bad = np.array([bool(re.fullmatch(scheme["bad"], word)) for word in words])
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
    return bad


def days_covered(table: Table, column: int) -> NDArray[np.float64]:
    """For each row that holds a total over several days, their number; 0 for the other rows."""
    days = np.zeros(len(table))
    for other in _survey(table).day_counts:
        numbers = parse_numbers(table, other)
        days = np.where(numbers > 1, np.maximum(days, numbers), days)
    return days
