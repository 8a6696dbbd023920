"""Trends and levels under a covariate: on known truth, and on the later years of networks.

python -m benchmarks.trends [fields] [patchy] [series] [swings] [networks] --data ../shared/data
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import gpdgrid
from benchmarks.accuracy import GAUGES, METHODS, load_network
from benchmarks.fields import FAMILIES, field
from benchmarks.reporting import print_table
from gpdgrid.estimators.trends import Evidence, Trend
from gpdgrid.readers.covariates import open_covariate
from gpdgrid.results.significance import stands_out

DESIGN = METHODS["Design, pooled"]
CELLS_ACROSS = 30  # a field that is cut into small maps


class SwingCase(NamedTuple):
    years: int = 60
    swing: float = 0.07  # the standard deviation of the log of a whole map's rain
    trend: float = 0.0  # for each kelvin
    covariate: str = "warming"
    side: int = 6  # of a map, in cells


SWING_CASES = [
    SwingCase(),
    SwingCase(covariate="year"),
    SwingCase(years=30),
    SwingCase(side=15),
    SwingCase(swing=0.035),
    SwingCase(swing=0),
    SwingCase(swing=0, trend=0.07),
    SwingCase(trend=0.07),
    SwingCase(trend=0.2),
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


def swinging_maps(seed, case, cells_across=CELLS_ACROSS):
    """Small maps along `member`, each with a slow swing of its own, and the warming.

    They are the tiles of one field, since one fit of many maps is far quicker than many fits.
    """
    family = list(FAMILIES)[seed % 6]
    rain, warming, _ = warming_field(
        family, seed, case.trend, case.years, size=cells_across, storm_cells=1
    )
    side = case.side
    across = cells_across // side
    tiles = rain.values.reshape(-1, across, side, across, side).swapaxes(2, 3)
    tiles = tiles.reshape(-1, across**2, side, side)

    random = np.random.default_rng([seed, 1])
    log_factors = slow_swings(random, case.swing, (case.years + 1, across**2))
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


def share_with_a_trend(log_levels):
    """Of yearly series, (series, year), those whose slope in time has p < 0.05."""
    n_years = log_levels.shape[1]
    covariate = np.broadcast_to(np.linspace(-1, 1, n_years), log_levels.shape)
    anomaly = log_levels - log_levels.mean(axis=1, keepdims=True)
    evidence = Evidence(
        information=covariate**2,
        weighted_slope=covariate * anomaly,
        weight=np.ones(log_levels.shape),
        weighted_covariate=covariate,
        weighted_log_level=anomaly,
    )
    trend = Trend.of(np.hstack(evidence))
    critical = stats.t.ppf(0.975, trend.degrees_of_freedom)
    return (np.abs(trend.slope) > critical * np.sqrt(trend.variance)).mean()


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


def study_series(args):
    """False trends in Gaussian yearly series, at the size of swing that is hardest to notice."""
    random = np.random.default_rng(args.seed)
    correlations = (0.5, 0.8, 0.9, 0.95)
    rows = []
    for years in (20, 30, 60, 100):
        shape = (years, 2000)
        shares = [share_with_a_trend(random.standard_normal(shape).T)]
        for correlation in correlations:
            by_size = []
            for size in (0.35, 0.5, 0.7, 1, 1.5, 3):  # over the noise
                swings = slow_swings(random, size, shape, correlation)
                by_size.append(share_with_a_trend((swings + random.standard_normal(shape)).T))
            shares.append(max(by_size))
        rows.append([years, *(f"{share:.0%}" for share in shares)])
    print_table(["Years", "No swing", *(f"Correlation {value}" for value in correlations)], rows)


def score_swings(seed, case):
    """Pooled and then lone: the share of sites with p < 0.05, and of maps with any site marked."""
    rain, warming = swinging_maps(seed, case)
    covariate = warming if case.covariate == "warming" else "year"
    shares = []
    for method in ("Design, pooled", "Design"):
        fit = gpdgrid.fit(rain, covariate=covariate, interval=None, **METHODS[method])
        is_marked = [stands_out(fit.isel(member=member)).any() for member in fit.member.values]
        shares += [float((fit.trend_p_value < 0.05).mean()), np.mean(is_marked)]
    return shares


def study_swings(args):
    """False trends, and the power to find real ones, where years swing slowly."""
    rows = []
    for number in args.cases:
        case = SWING_CASES[number]
        maps_in_a_field = (CELLS_ACROSS // case.side) ** 2
        n_fields = min(args.maps // maps_in_a_field, args.most_fields)
        seeds = args.seed + 100 * number + np.arange(n_fields)
        shares = np.mean([score_swings(int(seed), case) for seed in seeds], axis=0)
        rows.append([*case, n_fields * maps_in_a_field, *(f"{share:.0%}" for share in shares)])
    header = [name.capitalize() for name in SwingCase._fields]
    print_table([*header, "Maps", "Pooled: p < 0.05", "Marked", "Lone: p < 0.05", "Marked"], rows)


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
    studies = ["fields", "patchy", "series", "swings", "networks"]
    parser.add_argument("studies", nargs="*", default=studies)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--fields", type=int, default=90, help="for each trend")
    parser.add_argument("--maps", type=int, default=200, help="for each case of swings")
    parser.add_argument("--most-fields", type=int, default=20, help="to cut those maps from")
    parser.add_argument("--cases", nargs="+", type=int, default=range(len(SWING_CASES)))
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--methods", nargs="+", default=["Design, pooled", "Design"])
    args = parser.parse_args()
    for study in args.studies:
        globals()[f"study_{study}"](args)
