"""A made-up network of gauges without any fault."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr


@cache
def _made_up(n_side, years, steps_per_day, seed):
    rng = np.random.default_rng(seed)
    row, column = np.indices((n_side, n_side)).reshape(2, -1)
    km = 20 * np.hypot(row[:, None] - row, column[:, None] - column)
    times = pd.date_range(
        "1981", f"{1981 + years}", freq=f"{24 // steps_per_day}h", inclusive="left"
    )
    n_days = times.size // steps_per_day
    weather = np.linalg.cholesky(np.exp(-km / 150)) @ rng.standard_normal((row.size, n_days))
    chance = np.minimum(ndtr(-weather) / 0.35, 1)  # of more rain, on a wet day
    days = 8 * (chance**-0.1 - 1) / 0.1
    shares = rng.dirichlet(np.full(steps_per_day, 0.3), days.shape)
    values = np.round((days[..., None] * shares).reshape(row.size, -1), 1).astype(np.float32)
    coords = {
        "station": [f"{number:03}" for number in range(row.size)],
        "time": times,
        "lat": ("station", 45 + 0.18 * row),
        "lon": ("station", 10 + 0.25 * column),
    }
    return xr.DataArray(values, coords, ("station", "time"), "pr", {"units": "mm"})


def gauges(n_side=4, years=30, steps_per_day=1, seed=0):
    """20 km apart, with a usual annual maximum of about 55 mm. It may be changed."""
    return _made_up(n_side, years, steps_per_day, seed).copy()
