"""Error, bias and coverage on known truth, and scores on left-out years of real networks.

python -m benchmarks.accuracy [fields] [networks] [full] [eqd] --data ../shared/data
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import gpdgrid
from benchmarks.fields import FAMILIES, OTHER_FAMILIES, field
from benchmarks.peers import PEERS, as_sites, left_out_losses, regional_l_moments
from benchmarks.reporting import print_table

METHODS = {
    "Paper": {"resolution": 0},
    "Default": {},
    "EQD": {"rule": "eqd"},
    "95th": {"percentiles": [95], "rule": None},
    "98th": {"percentiles": [98], "rule": None},
    "Pooled": {"pool": "auto"},
    "Design": {"method": "design"},
    "Design, pooled": {"method": "design", "pool": "auto"},
}
COMPARED = ("Default", "Pooled", "Design", "Design, pooled")
INTERVALS = {
    **METHODS,
    "Default, delta": {"interval": "delta"},
    "Default, bootstrap": {"interval": "bootstrap"},
    "Pooled, bootstrap": {"pool": "auto", "interval": "bootstrap"},
    "Design, bootstrap": {"method": "design", "interval": "bootstrap"},
}
GAUGES = ("florida", "westcoast", "westcoast_dense", "rockies", "trentino")
NETWORKS = {
    **{name: f"networks/{name}.nc" for name in (*GAUGES, "tropics")},
    "eobs_iberia": "grids/eobs_iberia.nc",
    "mid_atlantic": "hourly/mid_atlantic.nc",  # no constant was set on this one
}


def study_fields(args):
    errors, coverage, cautions = [], [], []
    for family in args.families:
        found = {name: [] for name in INTERVALS}
        for seed in range(1000, 1000 + args.fields):
            data, truth = field(family, seed, years=args.years, storm_cells=args.storm_cells)
            for name, options in INTERVALS.items():
                is_slow = name == "EQD" or "bootstrap" in name
                if name not in args.methods or (is_slow and seed >= 1000 + args.slow_fields):
                    continue
                fit = gpdgrid.fit(data, return_periods=[100], **options).squeeze()
                covered = (fit.return_level_lower < truth) & (truth < fit.return_level_upper)
                found[name].append(
                    [fit.return_level / truth - 1, covered.where(fit.status == 1), fit.caution > 0]
                )
        found = {name: np.array(runs).swapaxes(0, 1) for name, runs in found.items() if runs}
        cells = (describe_error(found[name][0]) if name in found else "" for name in METHODS)
        errors.append([family, *cells])
        cells = (f"{np.nanmean(found[n][1]):.1%}" if n in found else "" for n in INTERVALS)
        coverage.append([family, *cells])
        cells = (f"{np.mean(found[n][2]):.1%}" if n in found else "" for n in COMPARED)
        cautions.append([family, *cells])
    print_table(["RMSE (bias)", *METHODS], errors)
    print_table(["Coverage", *INTERVALS], coverage)
    print_table(["Sites with a caution", *COMPARED], cautions)


def describe_error(error):
    lost = np.isnan(error).mean()
    text = f"{np.sqrt(np.nanmean(error**2)):.3f} ({np.nanmean(error):+.2f})"
    return text + f", {lost:.0%} lost" * bool(lost >= 0.005)


def load_network(folder, name):
    path = folder / NETWORKS[name]
    is_hourly = path.parent.name == "hourly"
    return as_sites(
        gpdgrid.open_precipitation(path).load() if is_hourly else xr.load_dataset(path).pr
    )


def our_methods(data, min_years=10):
    """`COMPARED`, in the form of the peers. Pooling needs coordinates."""

    def levels(options, data, periods):
        common = {"return_periods": periods, "interval": None, "min_years": min_years}
        return gpdgrid.fit(data, **common, **options).return_level.values

    usable = [name for name in COMPARED if "lat" in data.coords or "pool" not in METHODS[name]]
    return {name: partial(levels, METHODS[name]) for name in usable}


def relative_losses(losses):
    """By method and period: the loss over the first method's, and that ratio's standard error.

    Whole years are redrawn, since one storm counts at many sites.
    """
    by_year = losses.sum("site").values
    draws = np.random.default_rng(0).integers(losses.year.size, size=(1000, losses.year.size))
    again = by_year[..., draws].sum(axis=-1)
    return by_year.sum(axis=-1) / by_year[0].sum(axis=-1), (again / again[0]).std(axis=-1)


def study_networks(args):
    """Even years against odd years; and the mean over random halves, which is less noisy."""
    periods, names, found = [10, 25, 100], [*PEERS, *COMPARED], {}
    for name in NETWORKS:
        data = load_network(args.data, name)
        methods = PEERS | our_methods(data, 8 if name == "eobs_iberia" else 10)
        losses = left_out_losses(data, methods, periods)
        halves = [
            np.random.default_rng(100 + seed).permutation(losses.year.size) % 2 == 0
            for seed in range(args.halves)
        ]
        others = sum(left_out_losses(data, methods, [100], half).sum("site") for half in halves)
        others = others.sum(["year", "period"]) / others[0].sum()
        ratios, noise = relative_losses(losses)
        table = np.hstack([ratios, others.values[:, None], noise])
        found[name] = xr.DataArray(table, {"method": list(methods)}, ("method", "column"))
        found[name] = found[name].reindex({"method": names}).values[1:]
    for column, title in enumerate([*(f"{period} years" for period in periods), "Random halves"]):
        rows = [
            [name, *(describe_ratio(*row[column::4]) for row in found[name])] for name in NETWORKS
        ]
        mean = np.mean([found[name][:, column] for name in GAUGES], axis=0)
        print_table([title, *names[1:]], [*rows, ["First five", *map(describe_ratio, mean)]])


def describe_ratio(ratio, noise=None):
    return "" if np.isnan(ratio) else f"{ratio:.3f}" + (f" ± {noise:.3f}" if noise else "")


def study_full(args):
    """Whole records: the highest level over its site's record, and the level over the yardstick."""
    rows = []
    for name in NETWORKS:
        data, cells = load_network(args.data, name), {}
        yardstick = regional_l_moments(data, [100])[0]
        for method in our_methods(data):
            fit = gpdgrid.fit(data, return_periods=[100], **METHODS[method]).squeeze()
            cells[method] = (
                f"{(fit.return_level / fit.highest).max():.1f} / "
                f"{(fit.return_level / yardstick).median():.2f} / "
                f"{int((fit.status != 1).sum())} / {int((fit.caution > 0).sum())}"
            )
        rows.append([f"{name} ({data.site.size})", *(cells.get(m, "") for m in COMPARED)])
    print_table(["Over the record / over L-moments / no level / cautions", *COMPARED], rows)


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


def main():
    studies = {
        "fields": study_fields,
        "networks": study_networks,
        "full": study_full,
        "eqd": study_eqd,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--fields", type=int, default=20, help="fields of each family")
    parser.add_argument("--slow-fields", type=int, default=3, help="of them, for EQD and bootstrap")
    parser.add_argument("--families", nargs="+", default=list(FAMILIES | OTHER_FAMILIES))
    parser.add_argument("--methods", nargs="+", default=list(INTERVALS), help="for the fields")
    parser.add_argument("--years", type=int, default=50, help="of each field")
    parser.add_argument("--halves", type=int, default=8, help="random splits of each network")
    parser.add_argument("--storm-cells", type=float, default=1.5)
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
