"""One made-up gauge, written in the ways that loggers, services and spreadsheets write rain."""

import numpy as np
import pandas as pd

TIP_MM = 0.2


def tips(days=60, seed=0):
    """The moments at which a bucket tips, in showers. The record opens and closes with one."""
    random = np.random.default_rng(seed)
    starts = random.uniform(3600, (days - 1) * 86400, days // 2)
    showers = [start + random.exponential(1500, random.integers(3, 70)) for start in starts]
    seconds = np.unique(np.concatenate([[20, days * 86400 - 40], *showers]).astype(int))
    seconds = seconds[seconds % 60 < 45]  # Later ones would pass for the next minute.
    return pd.Timestamp("2019-03-13") + pd.to_timedelta(seconds, "s")


def rain(step, **settings):
    """The truth in mm, stamped by the start of each step."""
    return pd.Series(TIP_MM, tips(**settings)).resample(step).sum().round(1)


def csv(series, heading="rain (mm)", stamp="%Y-%m-%d %H:%M:%S"):
    return series.rename(heading).rename_axis("time").to_csv(date_format=stamp)


def assert_reads_as(found, truth):
    found = found.squeeze("station").to_series()
    every_step = found.index.union(truth.index)
    np.testing.assert_allclose(found.reindex(every_step), truth.reindex(every_step), atol=1e-3)
