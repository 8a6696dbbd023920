"""Years and rates, and clusters: one site's series and its exceedances."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass
class Record:
    values: np.ndarray  # One for each day, and NaN where it is missing.
    years: np.ndarray  # Each day's year, counted from 0.
    n_years: float
    decluster: int | None = None
    storm_factor: float = 1.0  # The f of a duration's ladder.
    storm_cap: float | None = None  # The greatest share of the days that a ladder of storms takes.
    drawn: np.ndarray | None = None  # In a replicate, how many times each year was drawn.

    @property
    def valid(self):
        return self.values[self.repeated(np.flatnonzero(~np.isnan(self.values)))]

    def repeated(self, days):
        """Each of these days, as many times as its year was drawn."""
        if self.drawn is None:
            return days
        return np.repeat(days, self.drawn[self.years[days]])

    def threshold_for(self, count):
        """The percentile that has this many exceedances."""
        return np.quantile(self.valid, 1 - count / self.valid.size)

    def exceedances(self, threshold):
        """The excesses, or those of the clusters' peaks, and their years."""
        days = np.flatnonzero(self.values > threshold)
        if self.decluster:
            clusters = self.clusters(threshold, self.decluster)
            days = [max(cluster, key=lambda day: self.values[day]) for cluster in clusters]
        days = self.repeated(np.array(days, int))
        return self.values[days] - threshold, self.years[days]

    def clusters(self, threshold, run):
        """The days of each cluster, which ends after `run` low values or at a break."""
        clusters = []
        previous = -np.inf
        for day in np.flatnonzero(self.values > threshold):
            if day - previous > run or self.breaks_between(previous, day):
                clusters.append([])
            clusters[-1].append(day)
            previous = day
        return clusters

    def breaks_between(self, earlier, later):
        """Whether a value is missing between two days or, in a replicate, a year ends."""
        if self.drawn is not None and self.years[earlier] != self.years[later]:
            return True
        return np.isnan(self.values[earlier:later]).any()

    def redrawn(self, years):
        """The replicate that is made of these years."""
        replicate = replace(self, drawn=np.bincount(years, minlength=self.years.max() + 1))
        replicate.n_years *= replicate.valid.size / self.valid.size
        return replicate


def of_days(values, years):
    return Record(values, years, np.isfinite(values).sum() / 365.25)
