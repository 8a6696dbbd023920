"""Trends and levels under a covariate: on known truth, and on the later years of networks.

python -m benchmarks.trends [fields] [patchy] [swings] [networks] --data ../shared/data
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gpdgrid
from benchmarks.accuracy import GAUGES, METHODS, load_network
from benchmarks.fields import FAMILIES, field
from benchmarks.reporting import print_table
from gpdgrid.readers.covariates import open_covariate
from gpdgrid.results.significance import stands_out

DESIGN = METHODS["Design, pooled"]
SWING_CASES = [
    *("30,0,0", "30,0.07,0", "100,0,0", "100,0.07,0"),
    *("60,0,0", "60,0.035,0", "60,0.07,0", "60,0.14,0"),
    *("60,0,0.07", "60,0.07,0.07", "60,0.07,0.2"),
]


def warming_field(family, seed, trend, years=60, **size):
    """Rain, a warming of 1.1 K with weather in it, and the last year's true 100-year level."""
    noise = np.random.default_rng(seed).normal(0, 0.05, years + 1)
    warming = xr.DataArray(
        1.1 * np.linspace(0, 1, years + 1) ** 1.6 + noise, {"year": 1970 + np.arange(years + 1)}
    )
    growth = np.exp(trend * (warming - warming[-1].item()))
    rain, truth = field(family, seed, years=years, growth=growth, **size)
    return rain, warming.rename("warming"), truth


def slow_swings(random, size, shape, correlation=0.8):
    """First-order autoregressions along the first axis, with the standard deviation `size`."""
    swings = random.standard_normal(shape)
    for year in range(1, len(swings)):
        swings[year] = correlation * swings[year - 1] + np.sqrt(1 - correlation**2) * swings[year]
    return size * swings


def swinging_maps(seed, swing, years, trend=0.0, across=5, side=6):
    """Small maps along `member`, each with a slow swing of its own, and the warming.

    They are the across × across tiles of one field, since one fit of many maps is far quicker.
    """
    family = list(FAMILIES)[seed % 6]
    rain, warming, _ = warming_field(family, seed, trend, years, size=across * side, storm_cells=1)
    tiles = rain.values.reshape(-1, across, side, across, side).swapaxes(2, 3)
    tiles = tiles.reshape(-1, across**2, side, side)
    log_factors = slow_swings(np.random.default_rng([seed, 1]), swing, (years + 1, across**2))
    factors = np.exp(log_factors).astype(np.float32)[rain.time.dt.year.values - 1970]
    maps = xr.DataArray(
        tiles * factors[:, :, None, None],
        dims=("time", "member", "lat", "lon"),
        coords={
            "time": rain.time.values.astype("M8[s]"),
            "lat": rain.lat[:side],
            "lon": rain.lon[:side],
        },
        attrs=rain.attrs,
    )
    return maps, warming


def score(family, seed, trend, options, **size):
    rain, warming, truth = warming_field(family, seed, trend, **size)
    fit = gpdgrid.fit(rain, covariate=warming, return_periods=[100], **options).squeeze()
    figures = {
        "median": fit.trend.median(),
        "error": ((fit.trend - trend) ** 2).mean(),
        "covers": ((fit.trend_lower < trend) & (trend < fit.trend_upper)).mean(),
        "squares": ((fit.return_level / truth - 1) ** 2).mean(),
        "level": ((fit.return_level_lower < truth) & (truth < fit.return_level_upper)).mean(),
        "marks": stands_out(fit).any(),
    }
    return {name: float(value) for name, value in figures.items()}


def describe(scores):
    mean = pd.DataFrame(scores).mean()
    shares = (mean.covers, mean.squares**0.5, mean.level, mean.marks)
    return [f"{mean['median']:.3f}", f"{mean.error**0.5:.3f}", *(f"{x:.1%}" for x in shares)]


HEADER = ["Median trend", "Its RMSE", "Coverage", "RMSE of the level", "Coverage", "Maps marked"]


def study_fields(args):
    families, rows = list(FAMILIES)[:6], []
    for name in args.methods:
        for number, trend in enumerate((0, 0.07, 0.15)):
            seeds = args.seed + number * args.fields + np.arange(args.fields)
            scores = [score(families[seed % 6], seed, trend, METHODS[name]) for seed in seeds]
            rows.append([name, trend, *describe(scores)])
    print_table(["Method", "Trend", *HEADER], rows)


def study_patchy(args):
    """A trend that grows from 0 in the west to 0.15 or 0.3 in the east."""
    rows = []
    for most in (0.15, 0.3):
        trend = xr.DataArray(np.linspace(0, most, 20), dims="lon")
        seeds = args.seed + np.arange(args.fields // 3)
        rows.append([f"0 to {most}", *describe([score("GPD", s, trend, DESIGN) for s in seeds])])
    print_table(["Trend", *HEADER], rows)


def score_swings(seed, swing, years, trend):
    """By pooling and covariate: the shares of sites with p < 0.05, maps marked, sites covered."""
    rain, warming = swinging_maps(seed, swing, years, trend)
    scores = {}
    for method in ("Design, pooled", "Design"):
        # A real trend follows the warming, so it has no true value for each year.
        for name, covariate in ({"warming": warming} | ({} if trend else {"year": "year"})).items():
            fit = gpdgrid.fit(rain, covariate=covariate, return_periods=[100], **METHODS[method])
            covers = (fit.trend_lower < trend) & (trend < fit.trend_upper)
            marked = np.mean([stands_out(fit.isel(member=i)).any() for i in fit.member.values])
            figures = [(fit.trend_p_value < 0.05).mean(), marked, covers.mean()]
            scores[method, name] = [float(figure) for figure in figures]
    return scores


def study_swings(args):
    """False trends, and the power to find real ones, where years swing slowly."""
    rows = []
    for number, case in enumerate(args.cases):
        years, swing, trend = map(float, case.split(","))
        seeds = args.seed + number * args.swing_fields + np.arange(args.swing_fields)
        scores = [score_swings(int(seed), swing, int(years), trend) for seed in seeds]
        for key in scores[0]:
            shares = np.mean([score[key] for score in scores], axis=0)
            rows.append([int(years), f"{swing:.1%}", trend, *key, *(f"{x:.1%}" for x in shares)])
    header = ["Years", "Swing", "Trend", "Method", "Covariate", "p < 0.05", "Marked", "Coverage"]
    print_table(header, rows)


def study_networks(args):
    """Fitted to 2000. Annual maxima of later years, against each year's own levels."""
    path, periods, rows = args.data / "climate/global_temperature.csv", [10, 100], []
    warming, chance = open_covariate(path, "hadcrut5", 11), np.exp(-1 / np.array(periods))
    for name in (*GAUGES, "mid_atlantic"):
        data = load_network(args.data, name).sel(time=slice("1850", "2023"))
        early, late = data.sel(time=slice(None, "2000")), data.sel(time=slice("2001", None))
        valid, days = (
            late.notnull().groupby("time.year").sum(),
            late.time.groupby("time.year").count(),
        )
        maxima = late.groupby("time.year").max().where(valid >= 0.9 * days.max())
        still = gpdgrid.fit(early, return_periods=periods, **DESIGN).return_level
        fit = gpdgrid.fit(early, return_periods=periods, covariate=warming, **DESIGN)
        moving = gpdgrid.return_levels(fit, periods, covariate=warming.sel(year=maxima.year))
        p, cells, losses = xr.DataArray(chance, {"return_period": periods}), [], []
        for levels in (still, moving):
            miss = (maxima - levels) / maxima.mean("year")
            ratio = (miss > 0).sum(["site", "year"]) / (miss.count(["site", "year"]) * (1 - p))
            cells.append(ratio.values)
            losses.append((miss * (p - (miss < 0))).sum("site").transpose(..., "year").values)
        draws = np.random.default_rng(0).integers(maxima.year.size, size=(1000, maxima.year.size))
        noise = (losses[1][:, draws].sum(-1) / losses[0][:, draws].sum(-1)).std(axis=1)
        loss = losses[1].sum(axis=1) / losses[0].sum(axis=1)
        half = ((fit.trend_upper - fit.trend_lower) / 2).median()
        rows.append(
            [name, f"{fit.trend.median():+.1%} ± {half:.1%}"]
            + [f"{a:.2f} → {b:.2f}" for a, b in zip(*cells, strict=True)]
            + [f"{x:.3f} ± {s:.3f}" for x, s in zip(loss, noise, strict=True)]
        )
    titles = [f"{what}, {period} years" for what in ("Exceeded", "Loss") for period in periods]
    print_table(["Network", "Trend a kelvin", *titles], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["fields", "patchy", "swings", "networks"])
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--fields", type=int, default=90, help="for each trend")
    parser.add_argument("--swing-fields", type=int, default=6, help="of 25 maps, for each case")
    parser.add_argument("--cases", nargs="+", default=SWING_CASES, metavar="YEARS,SWING,TREND")
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--methods", nargs="+", default=["Design, pooled", "Design"])
    args = parser.parse_args()
    for study in args.studies:
        globals()[f"study_{study}"](args)
