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
    holds_storms: bool = False

    @property
    def valid(self):
        return self.values[~np.isnan(self.values)]

    def threshold_for(self, count):
        """The percentile that has this many exceedances."""
        return np.quantile(self.valid, 1 - count / self.valid.size)

    def exceedances(self, threshold):
        """The excesses, or those of the clusters' peaks, and their years."""
        days = np.flatnonzero(self.values > threshold)
        if self.decluster:
            clusters = self.clusters(threshold, self.decluster)
            days = [max(cluster, key=lambda day: self.values[day]) for cluster in clusters]
        return self.values[days] - threshold, self.years[days]

    def clusters(self, threshold, run):
        """The days of each cluster, which ends after `run` low values or at a missing one."""
        clusters = []
        previous = -np.inf
        for day in np.flatnonzero(self.values > threshold):
            if day - previous > run or np.isnan(self.values[previous:day]).any():
                clusters.append([])
            clusters[-1].append(day)
            previous = day
        return clusters

    def redrawn(self, years):
        """The record made of these years, one after another."""
        days = np.concatenate([np.flatnonzero(self.years == year) for year in years])
        values = self.values[days]
        n_years = self.n_years * np.isfinite(values).sum() / self.valid.size
        return replace(self, values=values, years=self.years[days], n_years=n_years)


def of_days(values, years):
    return Record(values, years, np.isfinite(values).sum() / 365.25)
