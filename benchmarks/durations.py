"""Levels by duration against NOAA Atlas 14, against known truth, and with days lost.

    python -m benchmarks.durations FOLDER [atlas] [truth] [gaps]

FOLDER holds `data/` and `reference/`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gpdgrid
from benchmarks import hourly_rain
from benchmarks.reporting import print_table
from gpdgrid.core.lengths import HOUR, spell_length

DESIGN = {"method": "design", "pool": "auto"}
METHODS = {
    "Design, pooled": DESIGN,
    "Design": {"method": "design"},
    "Default, pooled": {"pool": "auto"},
    "Default": {},
}


def spelt(hours):
    return [spell_length(h * HOUR) for h in hours]


def against_atlas(hourly, table, **options):
    """The fit, and the log of its levels over those of Atlas 14."""
    atlas = pd.read_csv(table).set_index(["station", "hours", "return_period"]).value_mm
    atlas = atlas.to_xarray().rename(hours="duration").sel(return_period=[2, 10, 100])
    durations = spelt(atlas.duration.values)
    result = gpdgrid.fit(hourly, durations=durations, return_periods=[2, 10, 100], **options)
    return result, np.log(result.return_level / atlas)


def days_against_hours(path):
    """Levels from the gauges summed to days, over those from their hours: medians by duration."""
    options = {"durations": ["24h", "2D", "4D", "7D", "10D"], "return_periods": [10, 100], **DESIGN}
    days, hours = (
        gpdgrid.fit(gpdgrid.open_precipitation(path, step=step).compute(), **options).return_level
        for step in ("1D", "native")
    )
    return (days / hours).median("station")


def against_truth(family, hours, periods, seed=1, true_years=20_000, options=DESIGN, **size):
    """The mean relative error, and the share of intervals that hold the truth."""
    truth = hourly_rain.true_levels(family, hours, periods, true_years)
    rain = hourly_rain.gauges(family, seed, **size)
    # The truth is that of whole hours too.
    result = gpdgrid.fit(
        rain, durations=spelt(hours), return_periods=periods, window_correction=False, **options
    )
    covered = (result.return_level_lower < truth) & (truth < result.return_level_upper)
    return (result.return_level / truth - 1).mean("site"), covered.mean("site")


def atlas(folder):
    path, rows = folder / "data/hourly/mid_atlantic.nc", []
    hourly = gpdgrid.open_precipitation(path, step="native").compute()
    for name, options in METHODS.items():
        result, error = against_atlas(hourly, folder / "reference/atlas14.csv", **options)
        medians = np.expm1(error.median("station"))
        if options == DESIGN:
            by_period = medians.transpose("return_period", ...)
            print_table(
                ["Years", *spelt(error.duration.values)],
                [
                    [row.return_period.item(), *(f"{x:+.1%}" for x in row.values)]
                    for row in by_period
                ],
            )
        rms = np.sqrt((error**2).mean(["station", "duration"]))
        figures = (f"{rms.sel(return_period=period).item():.3f}" for period in (10, 100))
        rows.append([name, *figures, int(result.return_level.isnull().sum())])
    print_table(["Method", "RMS, 10 years", "RMS, 100 years", "Levels missing"], rows)
    ratios = days_against_hours(path)
    print(f"Days over hours: {ratios.min().item():.3f} to {ratios.max().item():.3f}\n")


def truth(_):
    hours, rows = [1, 3, 6, 24, 96, 240], []
    for family in hourly_rain.FAMILIES:
        bias, coverage = against_truth(family, hours, [10, 100], seed=2, sites=100, years=100)
        for period in (10, 100):
            pairs = zip(
                *(x.sel(return_period=period).values for x in (bias, coverage)), strict=True
            )
            rows.append([family, period, *(f"{b:+.1%} ({c:.0%})" for b, c in pairs)])
    print_table(["Rain", "Years", *spelt(hours)], rows)


def gaps(folder):
    options, rows = {"durations": ["2D", "4D", "10D"], "return_periods": [2, 100], **DESIGN}, []
    for network in ("florida", "westcoast", "trentino"):
        rain = gpdgrid.open_precipitation(next(folder.glob(f"data/networks/{network}.*"))).compute()
        kept = xr.DataArray(np.random.default_rng(0).random(rain.shape) > 0.1, dims=rain.dims)
        whole, holed = (gpdgrid.fit(r, **options).return_level for r in (rain, rain.where(kept)))
        ratios = (holed / whole).median("station")
        rows.append([network, f"{ratios.min().item():.3f}", f"{ratios.max().item():.3f}"])
    print_table(["With 10% of days lost", "Lowest ratio", "Highest"], rows)


if __name__ == "__main__":
    for study in sys.argv[2:] or ("atlas", "truth", "gaps"):
        globals()[study](Path(sys.argv[1]))
