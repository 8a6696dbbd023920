"""Kinds of simulated hourly rain, and their true levels from a very long record."""

import numpy as np
import xarray as xr
from scipy import signal

from benchmarks.fields import gpd

HOURS_A_YEAR = 8760


def _blocks(size, starts, lengths, rates):
    """The sum of spells of steady rain."""
    edges = np.append(starts, starts + lengths).astype(int)
    change = np.bincount(edges, np.append(rates, -rates), size)[:size]
    return np.maximum(change.cumsum(), 0)


def clusters_of_cells(random, size, shape=0.1):
    """Neyman and Scott's model: storms at random, each a few short cells within a day or so."""
    storms = random.uniform(0, size, random.poisson(size / 100))
    starts = np.repeat(storms, random.geometric(1 / 4, storms.size))
    starts += random.exponential(12, starts.size)
    rates = 2 * gpd(random.random(starts.size), shape)
    return _blocks(size, starts, random.geometric(1 / 1.6, starts.size), rates)


def spells(random, size):
    """Spells of a few hours, each with an intensity of its own, about which its hours vary."""
    starts = random.uniform(0, size, random.poisson(size / 90))
    lengths = np.ceil(random.gamma(2, 3, starts.size))
    rain = _blocks(size, starts, lengths, gpd(random.random(starts.size), 0.08) * 1.5)
    return rain * random.gamma(3, 1 / 3, size)


def persistent_weather(random, size):
    """A power of the highs of an autoregression, as in models with a latent Gaussian field."""
    weather = signal.lfilter([(1 - 0.9**2) ** 0.5], [1, -0.9], random.standard_normal(size))
    return 4 * np.maximum(weather - 1.3, 0) ** 1.8


def independent_hours(random, size):
    """No storms at all, so that totals tend to the normal as they grow longer."""
    return 2 * gpd(np.minimum(random.random(size) / 0.05, 1), 0.1)


FAMILIES = {
    "Clusters of cells": clusters_of_cells,
    "Clusters of exponential cells": lambda random, size: clusters_of_cells(random, size, 0),
    "Spells": spells,
    "Persistent weather": persistent_weather,
    "Independent hours": independent_hours,
}


def gauges(family, seed, sites=64, years=50):
    """Independent gauges on a lattice, rounded to 0.1 mm."""
    random, side = np.random.default_rng(seed), int(np.ceil(sites**0.5))
    time = np.datetime64("1901-01-01", "s") + np.arange(years * HOURS_A_YEAR) * 3600
    rain = [FAMILIES[family](random, time.size).round(1).astype("f4") for _ in range(sites)]
    row, column = np.divmod(np.arange(sites), side)
    place = {"lat": ("site", 40 + row / 4), "lon": ("site", column / 4)}
    return xr.DataArray(rain, {"time": time, **place}, ("site", "time"), attrs={"units": "mm"})


def true_levels(family, hours, periods, years=20_000):
    """By duration and period: what a year's highest total passes with chance 1 − exp(−1/T)."""
    random, maxima = np.random.default_rng(0), []
    for _ in range(years // 100):
        sums = FAMILIES[family](random, 100 * HOURS_A_YEAR + max(hours)).cumsum()
        totals = (sums[max(hours) :] - sums[max(hours) - n : -n] for n in hours)
        maxima.append([total.reshape(100, -1).max(axis=1) for total in totals])
    levels = np.quantile(np.hstack(maxima), np.exp(-1 / np.array(periods)), axis=1)
    return xr.DataArray(levels.T, {"duration": list(hours), "return_period": list(periods)})
