"""Error, bias and coverage on known truth, and scores on left-out years of real networks.

python -m benchmarks.accuracy [fields] [real] [eqd] [cost] --data ../shared/data
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import gpdgrid
from benchmarks.fields import FAMILIES, field
from benchmarks.reporting import least_times, print_table

WINTER = [11, 12, 1, 2, 3]
PERIODS = [2, 5, 10, 25, 50, 100]
METHODS = {
    "Paper": {"resolution": 0},
    "Default": {},
    "EQD": {"rule": "eqd"},
    "95th": {"percentiles": [95], "rule": None},
    "98th": {"percentiles": [98], "rule": None},
    "Pooled": {"pool": "auto"},
}
INTERVALS = {
    **METHODS,
    "Default, delta": {"interval": "delta"},
    "Default, bootstrap": {"interval": "bootstrap"},
    "Pooled, bootstrap": {"pool": "auto", "interval": "bootstrap"},
}
REAL = {"networks/florida.nc": None, "networks/westcoast.nc": WINTER, "grids/eobs_iberia.nc": None}


def study_fields(args):
    errors, coverage = [], []
    for family in FAMILIES:
        found = {name: [] for name in INTERVALS}
        for seed in range(1000, 1000 + args.fields):
            data, truth = field(family, seed, storm_cells=args.storm_cells)
            for name, options in INTERVALS.items():
                is_slow = name == "EQD" or "bootstrap" in name
                if is_slow and seed >= 1000 + args.slow_fields:
                    continue
                fit = gpdgrid.fit(data, return_periods=[100], **options).squeeze()
                covered = (fit.return_level_lower < truth) & (truth < fit.return_level_upper)
                found[name].append([fit.return_level / truth - 1, covered.where(fit.status == 1)])
        found = {name: np.array(runs).swapaxes(0, 1) for name, runs in found.items() if runs}
        cells = (describe_error(found[name][0]) if name in found else "" for name in METHODS)
        errors.append([family, *cells])
        cells = (f"{np.nanmean(found[n][1]):.0%}" if n in found else "" for n in INTERVALS)
        coverage.append([family, *cells])
    print_table(["RMSE (bias)", *METHODS], errors)
    print_table(["Coverage", *INTERVALS], coverage)


def describe_error(error):
    lost = np.isnan(error).mean()
    text = f"{np.sqrt(np.nanmean(error**2)):.3f} ({np.nanmean(error):+.2f})"
    return text + f", {lost:.0%} lost" * bool(lost >= 0.005)


def left_out_scores(data, methods, folds):
    """Quantile loss, and observed and expected exceedances, by method and period.

    Every `folds`-th year is left out in turn. Only sites that all the methods fit are scored.
    """
    months = np.unique(data.time.dt.month)
    year = data.time.dt.year + (months.size < 12) * (data.time.dt.month > 6)
    per_year = 365.25 if months.size == 12 else 151.25
    scores = dict.fromkeys(methods, 0)
    for fold in range(folds):
        training, test = data[year % folds != fold], data[year % folds == fold]
        common = {"return_periods": PERIODS, "interval": None, "min_years": 5}
        levels = {n: gpdgrid.fit(training, **common, **o).return_level for n, o in methods.items()}
        for name, level in levels.items():
            miss = test - level.where(sum(levels.values()).notnull())
            chance = 1 / (per_year * level.return_period)
            terms = {"loss": miss * ((miss > 0) - chance), "observed": miss > 0}
            terms["expected"] = miss.notnull() * chance
            scores[name] = scores[name] + xr.Dataset(terms).sum(test.dims)
    return scores


def study_real(args):
    losses, counts = [], []
    for file, months in REAL.items():
        data = xr.load_dataset(args.data / file).pr
        data = data[data.time.dt.month.isin(months)] if months else data
        for folds in (2, 5):
            scores = left_out_scores(data, METHODS, folds)
            label = f"{Path(file).stem}, {folds} folds"
            ratios = [score.loss / scores["Default"].loss for score in scores.values()]
            losses.append([label, *(f"{r.mean():.4f} / {r[-1]:.3f}" for r in ratios)])
            for period in (10, 100) if folds == 5 else ():
                at = [score.sel(return_period=period) for score in scores.values()]
                observed = (f"{score.observed:.0f}" for score in at)
                counts.append([f"{label}, {period} years", f"{at[0].expected:.0f}", *observed])
    print_table(["Loss: mean over periods / 100 years", *METHODS], losses)
    print_table(["Exceedances", "Expected", *METHODS], counts)


def eqd_threshold_error(samples):
    """Murphy, Tawn and Varty's first case, whose true threshold is 1."""
    random = np.random.default_rng(0)
    body = random.uniform(0.5, 1, (samples, 200))
    tail = stats.genpareto.rvs(0.1, 1, 0.5, (samples, 1000), random_state=random)
    result = gpdgrid.fit(
        xr.DataArray(np.hstack([body, tail]), dims=("sample", "time")),
        rule="eqd",
        percentiles=np.arange(0, 100, 5),
        observations_per_year=100,
        interval=None,
    )
    return result.threshold.values - 1


def study_eqd(args):
    error = eqd_threshold_error(500)
    row = [f"{np.sqrt(np.mean(error**2)):.3f}", f"{error.mean():+.3f}"]
    print_table(["EQD's threshold RMSE", "Bias"], [row])


def study_cost(args):
    rows = []
    for size in (20, 50, 100, 160):
        data = field("Weibull", 0, size)[0]
        plain, pooled = least_times(*(partial(gpdgrid.fit, data, pool=p) for p in (None, "auto")))
        each = (f"{1e6 * seconds / size**2:.0f}" for seconds in (plain, pooled))
        rows.append([f"{size**2:,}", *each, f"{pooled / plain:.1f}"])
    print_table(["Sites", "Plain, µs a site", "Pooled, µs a site", "Ratio"], rows)


def main():
    studies = {"fields": study_fields, "real": study_real, "eqd": study_eqd, "cost": study_cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--fields", type=int, default=20, help="fields of each family")
    parser.add_argument("--slow-fields", type=int, default=3, help="of them, for EQD and bootstrap")
    parser.add_argument("--storm-cells", type=float, default=1.5)
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
