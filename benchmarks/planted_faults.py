"""Faults to plant in one gauge's daily series. Each changes it in place, and gives the days."""

import numpy as np


def _open_years(series, dates):
    counts = np.bincount(dates.year - dates.year[0], ~np.isnan(series))
    return dates.year[0] + np.flatnonzero(counts >= counts.max() / 2)


def _some_years(series, dates, rng, count):
    """So many of the gauge's years running."""
    years = _open_years(series, dates)
    count = min(count, years.size // 2)
    first = rng.integers(years.size - count + 1)
    return np.flatnonzero((dates.year >= years[first]) & (dates.year <= years[first + count - 1]))


def _later_half(series, dates):
    years = _open_years(series, dates)
    return np.flatnonzero(dates.year >= years[years.size // 2])


def spike(series, dates, rng, factor=10):
    """Three days of 0.3 to 0.6 median annual maxima. Lesser ones would do no harm."""
    years = _open_years(series, dates)
    usual = np.median([np.nanmax(series[dates.year == year]) for year in years])
    days = rng.choice(np.flatnonzero((series > 0.3 * usual) & (series < 0.6 * usual)), 3, False)
    series[days] *= factor
    return days


def wrong_units(series, dates, rng, factor=2.54, years=4):
    days = _some_years(series, dates, rng, years)
    series[days] *= factor
    return days


def accumulation(series, dates, rng, years=None):
    """Weekends are read on Monday, by default for half the record."""
    days = _later_half(series, dates) if years is None else _some_years(series, dates, rng, years)
    mondays = days[(dates.day_of_week[days] == 0) & (days >= 2)]
    series[mondays] += series[mondays - 1] + series[mondays - 2]
    for day in (mondays - 1, mondays - 2):
        series[day] *= 0
    return days


def shift(series, dates, rng, factor=1.4):
    days = _later_half(series, dates)
    series[days] *= factor
    return days


def false_zeros(series, dates, rng, years=6):
    days = _some_years(series, dates, rng, years)
    series[days] *= 0
    return days


def long_total(series, dates, rng, days=10):
    """The wettest stretch that has no one large day is written on its last."""
    windows = np.lib.stride_tricks.sliding_window_view(series, days)
    totals = np.nan_to_num(windows.sum(axis=1))
    is_even = windows.max(axis=1) < 0.35 * totals
    first = np.argmax(totals * (is_even & (windows[:, -2:].sum(axis=1) < 0.1 * totals)))
    series[first : first + days] = [0] * (days - 1) + [totals[first]]
    return np.arange(first, first + days)


def stuck(series, dates, rng, days=7):
    first = rng.choice(np.flatnonzero(series[:-days] > 10))
    series[first : first + days] = series[first]
    return np.arange(first, first + days)


def copied(series, dates, rng):
    """One year is written again as a later one."""
    years = [year for year in _open_years(series, dates) if year % 4]
    source, target = (np.flatnonzero(dates.year == y) for y in sorted(rng.choice(years, 2, False)))
    length = min(source.size, target.size)
    series[target[:length]] = series[source[:length]]
    return target


def day_offset(series, dates, rng, years=5):
    days = _some_years(series, dates, rng, years)
    series[days] = np.roll(series[days], 1)
    return days


def resolution(series, dates, rng, step=5.0):
    days = _later_half(series, dates)
    series[days] = step * np.round(series[days] / step)
    return days
