"""Sliding totals and storms, against pandas."""

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from gpdgrid.core.options import Options
from gpdgrid.kernels.storms import Scratch, find_storms
from gpdgrid.sampling.calendar import read_timeline
from gpdgrid.sampling.durations import plan_durations


def slow_storms(series, step, n_steps):
    """A value for each day that has steps, and the number of whole windows."""
    totals = series.asfreq(step).rolling(n_steps).sum()
    highs = totals.resample("1D").max()
    days = int(np.ceil(n_steps * step / pd.Timedelta("1D")))
    days = 0 if n_steps == 1 and step == pd.Timedelta("1D") else days
    storms = highs.copy()
    for i, high in enumerate(highs):
        before, after = highs.iloc[max(i - days, 0) : i], highs.iloc[i + 1 : i + 1 + days]
        if (before >= high).any() or (after > high).any():
            storms.iloc[i] = 0
    return storms[series.index.floor("1D").unique()], totals.count()


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    hours=st.sampled_from([0.5, 1, 6, 24]),
    first=st.integers(0, 47),
    lengths=st.sets(st.integers(1, 30), min_size=1, max_size=3),
    missing=st.sampled_from([0, 0.003, 0.05]),
    absent=st.integers(0, 100),
)
def test_storms_are_those_of_pandas(seed, hours, first, lengths, missing, absent):
    random, step, lengths = np.random.default_rng(seed), pd.Timedelta(hours=hours), sorted(lengths)
    time = pd.date_range(pd.Timestamp("2001-02-20") + first * step, periods=500, freq=step)
    # Quarters add up exactly, and make many ties.
    values = random.integers(1, 9, 500) / 4 * (random.random(500) < 0.2)
    series = pd.Series(np.where(random.random(500) < missing, np.nan, values), time)
    series = series.drop(time[200 : 200 + absent])
    data = xr.DataArray(series.to_numpy(), {"time": series.index})
    options = Options.of(durations=[n * step for n in lengths], window_correction=False)
    windows = plan_durations(data, read_timeline(data, options), options).windows
    storms = np.empty((len(lengths), 1, windows.places.size), np.float32)
    counts = np.empty((4, len(lengths), 1), np.int64)
    find_storms(np.array([data.values]), 0, windows, Scratch.of(windows), storms, counts)
    for k, n_steps in enumerate(lengths):
        expected, whole = slow_storms(series, step, n_steps)
        np.testing.assert_array_equal(storms[k, 0], expected)
        assert counts[[0, 2, 3], k, 0].tolist() == [whole, expected.count(), (expected > 0).sum()]
