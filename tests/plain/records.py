"""One site's series of days: its rungs, their exceedances, and spikes."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tests.plain.gpd import fit_gpd, unit_excess


@dataclass
class Record:
    values: np.ndarray  # by day; NaN where missing
    years: np.ndarray  # by day, counted from 0
    n_years: float
    separation: int = 0  # days between storms; 0 for plain days
    decluster: int | None = None

    @cached_property
    def valid(self):
        return np.sort(self.values[~np.isnan(self.values)])

    @property
    def rate_factor(self):
        """Storms are fewer than days, so their rungs have this share of the exceedances."""
        return np.sqrt(3 / (2 * self.separation + 1)) if self.separation else 1.0

    def ladder_rate(self, count):
        """The rate that this many exceedances stand for on the ladder of days."""
        return count / self.n_years / self.rate_factor

    def threshold(self, share):
        """The value that this share of the valid values exceeds."""
        ranks = np.arange(self.valid.size)
        return np.interp((1 - share) * ranks[-1], ranks, self.valid)

    def days_above(self, threshold):
        """The days of the exceedances, or of the peaks of their clusters."""
        days = np.flatnonzero(self.values > threshold)
        if not self.decluster:
            return days
        peaks = [days[0]]
        for previous, day in pairwise(days):
            has_gap = np.isnan(self.values[previous:day]).any()
            if has_gap or day - previous > self.decluster:
                peaks.append(day)
            elif self.values[day] > self.values[peaks[-1]]:
                peaks[-1] = day
        return np.array(peaks)

    def excesses(self, threshold):
        return np.sort(self.values[self.days_above(threshold)]) - threshold

    def mean_run_length(self, threshold):
        days = np.flatnonzero(self.values > threshold)
        n_runs = 1 + np.sum(np.diff(days) > 1)
        return days.size / n_runs

    def of_years(self, drawn):
        """A bootstrap replicate."""
        by_year = [self.values[self.years == year] for year in drawn]
        values = np.concatenate(by_year)
        years = np.repeat(np.arange(len(drawn)), [year.size for year in by_year])
        n_years = self.n_years * np.isfinite(values).sum() / self.valid.size
        return replace(self, values=values, years=years, n_years=n_years)


def share_of_storms(record, share):
    """A rung's share of the valid values, from the share that it would have of plain days."""
    if not record.separation:
        return share
    share = max(share * record.rate_factor, 0.75 * record.n_years / record.valid.size)
    return min(share, 0.3 * np.mean(record.valid > 0), 0.25)


def share_above_drizzle(record, drizzle):
    """The share of the valid values above `drizzle` times the level of once in two years."""
    n_valid = record.valid.size
    two_year_level = record.threshold(max(record.n_years / 2, 10) / n_valid)
    return max(np.sum(record.valid > drizzle * two_year_level), 25) / n_valid


def thresholds_by_rate(record, rates):
    """The thresholds with these numbers of exceedances a year. Some may be equal."""
    most = share_above_drizzle(record, 0.15)
    thresholds = []
    for rate in rates:
        share = min(rate * record.n_years / record.valid.size, 0.25)
        thresholds.append(record.threshold(min(share_of_storms(record, share), most)))
    return thresholds


def tamed(excesses, usual_shape):
    """The sorted excesses, with a spike lowered."""
    n = excesses.size
    second = excesses[-2]

    def hazard_of_gap(scale, shape):
        return np.log(1 + shape * (excesses[-1] - second) / scale) / shape

    shape = max(usual_shape, 0.001)
    scale = excesses[n // 2] / unit_excess(shape, 2) + shape * second
    if hazard_of_gap(scale, shape) <= 2.5:
        return excesses
    if rest := fit_gpd(excesses[:-1]):
        rest_scale, rest_shape = rest
        scale = max(scale, rest_scale + rest_shape * second)
        shape = max(shape, rest_shape)

    hazard = hazard_of_gap(scale, shape)
    chance_false = 1 / (1 + np.exp(-2 * (hazard - 5)))
    hazard = (1 - chance_false) * hazard + chance_false * np.log(3 / n)
    if hazard >= 0:
        value = second + scale * unit_excess(shape, np.exp(hazard))
    else:
        value = excesses[-1 - int(np.exp(-hazard))]
    return np.sort(np.append(excesses[:-1], value))
