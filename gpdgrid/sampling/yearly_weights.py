"""The weights that turn a covariate's own stamps into one value for each year of a record."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.sampling.calendar import Timeline, month_numbers

# A covariate whose stamps are usually farther apart than this is taken to be yearly.
_LONGEST_MONTH_DAYS = 31.5
# A month with under this share of the stamps that we expect in it is taken to have none.
_LEAST_SHARE_OF_MONTH = 0.5


class YearlyWeights(NamedTuple):
    """A year's value is the sum of the covariate's values, times that year's row of weights."""

    kind: str  # "calendar" for calendar years, or "season" for those of the `Timeline`
    labels: Integers  # (year,)
    weights: Floats  # (year, stamp)


def yearly_weights(
    stamps: xr.DataArray, dates: Any, timeline: Timeline, n_steps: int
) -> YearlyWeights:
    """The weights for a covariate along years, dates, or the record's own steps.

    `stamps` is the covariate's axis. `dates` are those of the record's steps in season, or None,
    and `n_steps` is the record's length with the steps that are out of season.
    """
    index = stamps.to_index()
    if not index.is_unique:
        duplicates = index[index.duplicated()]
        raise InputError(f"The covariate has {duplicates[0]} twice. Keep one.")

    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        dates = require_dates(dates, "A covariate with dates")
        if _is_coarser_than_monthly(index):
            return _by_calendar_year(np.asarray(index.year), dates)
        return _by_month(index, dates, timeline)

    is_along_year = stamps.name == "year" and "year" in stamps.coords
    if is_along_year and index.dtype.kind in "fiu":
        dates = require_dates(dates, "A covariate along `year`")
        return _by_calendar_year(np.floor(index.to_numpy()), dates)

    if stamps.size != n_steps:
        raise InputError(
            f"The covariate's {stamps.name!r} holds no dates or years, and is not as long as "
            "the data. Give it dates, or a coordinate `year`."
        )
    return _by_step(dates, timeline, n_steps)


def require_dates(dates: Any, needed_by: str) -> Any:
    """The record's dates, or an error that says what needs them."""
    if dates is None:
        raise InputError(
            f"{needed_by} needs data with dates. Give them dates, or give a covariate with a value "
            "for each of their steps."
        )
    return dates


def uncovered_error(lacking: list[str], codes: Sequence[str] = ()) -> InputError:
    """The error for a covariate that lacks these years or months, which are in order.

    `codes` are numbers in it that were taken for gaps.
    """
    span = lacking[0]
    if len(lacking) > 1:
        span = f"{len(lacking)} times, {lacking[0]} to {lacking[-1]}"
    problem = f"The covariate does not cover the record: it has no value for {span}."
    if not codes:
        return InputError(f"{problem} Extend it, or fit only the years that it covers.")
    return InputError(
        f"{problem} It holds {' and '.join(codes)}, far from its other values, which is taken for "
        "a code of missing data. Put in the true values (not zeros), or fit only the years that "
        "it covers."
    )


def _is_coarser_than_monthly(index: Any) -> bool:
    waits = np.diff(index.sort_values())
    if waits.size == 0:
        return True
    usual_wait = pd.to_timedelta(waits).median()
    return usual_wait / pd.Timedelta("1D") > _LONGEST_MONTH_DAYS


def _by_calendar_year(year_of_stamp: np.ndarray, dates: Any) -> YearlyWeights:
    """The mean of the stamps in each calendar year of the record."""
    years = np.unique(dates.year)
    return YearlyWeights("calendar", years, _group_means(year_of_stamp, years))


def _by_step(dates: Any, timeline: Timeline, n_steps: int) -> YearlyWeights:
    """The mean over each season, of a covariate that has a value for every step of the record."""
    year_of_stamp = np.full(n_steps, -1)  # Steps that are out of season belong to no year.
    year_of_stamp[timeline.steps] = timeline.years
    years = np.arange(timeline.n_years)
    labels = years + 1 if dates is None else _season_labels(dates, timeline)
    return YearlyWeights("season", labels, _group_means(year_of_stamp, years))


def _by_month(index: Any, dates: Any, timeline: Timeline) -> YearlyWeights:
    """Each season's level, from the covariate's means in the months that the record has."""
    month_of_stamp = month_numbers(index)
    month_of_step = month_numbers(dates)
    months, first_steps, n_steps = np.unique(month_of_step, return_index=True, return_counts=True)

    # A few days cannot stand for a month of which the record has much more.
    is_in_month = month_of_stamp == months[:, np.newaxis]  # (month, stamp)
    n_stamps = is_in_month.sum(axis=1)
    expected_stamps = np.median(n_stamps) * n_steps / np.median(n_steps)
    thin_months = months[n_stamps < _LEAST_SHARE_OF_MONTH * expected_stamps]
    month_of_stamp = np.where(np.isin(month_of_stamp, thin_months), -1, month_of_stamp)

    monthly_means = _group_means(month_of_stamp, months, _spell_month)  # (month, stamp)
    year_effects = _year_effects(timeline.years[first_steps], months % 12)  # (year, month)
    labels = _season_labels(dates, timeline)
    return YearlyWeights("season", labels, year_effects @ monthly_means)


def _year_effects(year: Integers, month_of_year: Integers) -> Floats:
    """The weights, (year, month), that give each year's level from monthly values.

    They solve by least squares the two-way model: value = level of the year + effect of the month
    of the year, where the months' effects sum to zero. Unlike a plain mean, this does not make a
    year that lacks its summer look colder. Both arguments are (month,), in the order of time.
    """
    n_years = year[-1] + 1
    year_indicators = np.eye(n_years)[year]
    distinct_months, month_column = np.unique(month_of_year, return_inverse=True)
    month_indicators = np.eye(distinct_months.size)[month_column]
    month_contrasts = month_indicators[:, 1:] - month_indicators[:, :1]
    design = np.hstack([year_indicators, month_contrasts])
    return np.linalg.pinv(design)[:n_years]


def _season_labels(dates: Any, timeline: Timeline) -> Integers:
    """The calendar year in which each season starts, or would have; (year,)."""
    first_steps = np.flatnonzero(np.diff(timeline.years, prepend=-1))
    labels = np.asarray(dates.year, np.int64)[first_steps]
    # A season whose start is absent may begin in the same calendar year as the next one does.
    for year in reversed(range(labels.size - 1)):
        labels[year] = min(labels[year], labels[year + 1] - 1)
    return labels


def _group_means(
    group_of_stamp: np.ndarray, groups: Integers, spell: Callable[[int], str] = str
) -> Floats:
    """The weights, (group, stamp), that average each group. An empty group is an error."""
    is_member = group_of_stamp == groups[:, np.newaxis]
    n_members = is_member.sum(axis=1)
    lacking = groups[n_members == 0]
    if lacking.size:
        raise uncovered_error([spell(group) for group in lacking])
    return is_member / n_members[:, np.newaxis]


def _spell_month(month_number: int) -> str:
    year, month = divmod(month_number, 12)
    return f"{year}-{month + 1:02}"
