"""How often the 5% test rejects exact GPD data at the lowest candidate, once they are rounded.

python -m benchmarks.rounding
"""

from functools import lru_cache

import numpy as np
import xarray as xr
from scipy import stats

import gpdgrid
from benchmarks.reporting import print_table

N_SITES, N_DAYS = 1000, 9075  # 60 winters
FIRST_HALF = np.arange(N_DAYS) < N_DAYS / 2
CHANCE = np.random.default_rng(1).random((N_SITES, N_DAYS), np.float32)


def to(values, step):
    return np.round(values / step) * step


def inches_in_tenths(values):
    return to(to(values, 0.254), 0.1)


def two_digits(values):
    return np.where(values < 10, to(values, 0.1), to(values, 1))


ROUNDINGS = {
    "none": (lambda x: x, 0),
    "0.1": (lambda x: to(x, 0.1), 0.1),
    "0.254": (lambda x: to(x, 0.254), 0.254),
    "0.254 stored as 0.1": (inches_in_tenths, 0.254),
    "0.254 stored as 0.01": (lambda x: to(to(x, 0.254), 0.01), 0.254),
    "1": (lambda x: to(x, 1), 1),
}
MIXTURES = {
    "1, then 0.1": lambda x: np.where(FIRST_HALF, to(x, 1), to(x, 0.1)),
    "inches, then 0.1": lambda x: np.where(FIRST_HALF, inches_in_tenths(x), to(x, 0.1)),
    "inches, then 0.2": lambda x: np.where(FIRST_HALF, inches_in_tenths(x), to(x, 0.2)),
    "inches, then 1": lambda x: np.where(FIRST_HALF, inches_in_tenths(x), to(x, 1)),
    "0.254, then 0.1": lambda x: np.where(FIRST_HALF, to(x, 0.254), to(x, 0.1)),
    "0.254, then 0.2": lambda x: np.where(FIRST_HALF, to(x, 0.254), to(x, 0.2)),
    "0.254, then 1": lambda x: np.where(FIRST_HALF, to(x, 0.254), to(x, 1)),
    "0.5, then none": lambda x: np.where(FIRST_HALF, to(x, 0.5), x),
    "favoured tenths of an inch": lambda x: np.where(CHANCE < 0.15, to(x, 2.54), to(x, 0.254)),
    "favoured, stored as 0.1": lambda x: to(
        np.where(CHANCE < 0.15, to(x, 2.54), to(x, 0.254)), 0.1
    ),
}


@lru_cache(maxsize=2)
def exact(wet, seed=0):
    random = np.random.default_rng(seed)
    values = stats.genpareto.rvs(0.1, scale=8, size=(N_SITES, N_DAYS), random_state=random)
    return values * (random.random(values.shape) < wet)


def lowest(values, **options):
    data = xr.DataArray(values.astype(np.float32), dims=("site", "time"))
    options = {"percentiles": [75], "rule": None, "interval": None, **options}
    return gpdgrid.fit(data, observations_per_year=151.25, **options)


def main():
    kinds = {name: rounded for name, (rounded, _) in ROUNDINGS.items()}
    kinds |= {**MIXTURES, "two significant digits": two_digits}
    settings = [{"resolution": 0}, *({"test": test} for test in ("ad", "cvm", "score", "moran"))]
    rates = np.zeros((len(kinds), len(settings)))
    for seed in range(2, 6):
        for row, rounded in zip(rates, kinds.values(), strict=True):
            values = rounded(exact(0.4, seed))
            row += [25 * float((lowest(values, **s).p_value < 0.05).mean()) for s in settings]
    rows = [
        [name, *(f"{rate:.1f}" for rate in row)] for name, row in zip(kinds, rates, strict=True)
    ]
    print_table(["Rounding, mm", "AD, `resolution=0`", "AD", "CvM", "Score", "Moran"], rows)


if __name__ == "__main__":
    main()
