"""Error, bias and coverage on known truth, and scores on left-out years of real networks.

python -m benchmarks.accuracy [fields] [networks] [full] [eqd] --data ../shared/data
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import gpdgrid
from benchmarks.fields import FAMILIES, OTHER_FAMILIES, field
from benchmarks.peers import as_sites, beside_l_moments, peer_scores, site_gev, smev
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
    "ceara": "networks/ceara.nc",
    "colorado": "networks/colorado.nc",
}
PEERS = {"GEV": site_gev, "SMEV": smev}
PERIODS = [10, 25, 100]
RADII_KM = [15, 25, 50, 100, 200, 400, 800, 5000]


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


def our_methods(data):
    """The names of `COMPARED` that suit the data. Pooling needs coordinates."""
    return [name for name in COMPARED if "lat" in data.coords or "pool" not in METHODS[name]]


def loss_ratios(data, folds):
    """By method: its loss over that of regional L-moments at `PERIODS`, and the standard errors."""
    ratios = {}
    for name, peer in PEERS.items():
        scores = peer_scores(data, PERIODS, folds, peer)
        ratios[name] = scores.loss_ratio[0, 0], scores.loss_ratio_error[0, 0]
    exceeded = {}
    for name in our_methods(data):
        scores = beside_l_moments(data, PERIODS, folds, **METHODS[name])
        ratios[name] = scores.loss_ratio.values[0], scores.loss_ratio_error.values[0]
        exceeded[name], exceeded["L-moments"] = scores.exceeded.values[:, -1]
    return ratios, exceeded


def best_region(data, folds):
    """The region whose 100-year loss is least in hindsight, and that loss over the usual one's."""
    pools = ["auto", None, *RADII_KM] if "lat" in data.coords else [None]
    losses = [
        beside_l_moments(data, PERIODS[-1:], folds, method="lmoments", pool=pool).loss.item()
        for pool in pools
    ]
    return pools[np.argmin(losses)], min(losses) / losses[0]


def study_networks(args):
    """Left-out years of real networks, by `gpdgrid.validate`."""
    ratios = {}
    exceeded = {}
    hindsight = {}
    for name in args.networks:
        data = load_network(args.data, name)
        ratios[name], exceeded[name] = loss_ratios(data, args.folds)
        hindsight[name] = best_region(data, args.folds)
    pooled = [name for name in ratios if "Pooled" in ratios[name]]
    groups = {"Mean of the first five": GAUGES, "Mean of all with coordinates": pooled}
    groups = {title: names for title, names in groups.items() if set(names) <= set(ratios)}

    methods = [*PEERS, *COMPARED]
    unknown = np.full((2, len(PERIODS)), np.nan)
    for index, period in enumerate(PERIODS):
        table = {
            name: np.array([found.get(method, unknown) for method in methods])[..., index]
            for name, found in ratios.items()
        }
        rows = [[name, *(describe_ratio(*cell) for cell in table[name])] for name in table]
        for title, names in groups.items():
            means = np.mean([table[name][:, 0] for name in names], axis=0)
            rows.append([title, *map(describe_ratio, means)])
        print_table([f"{period} years", *methods], rows)

    over_best = {
        name: [found.get(method, unknown)[0][-1] / hindsight[name][1] for method in COMPARED]
        for name, found in ratios.items()
    }
    rows = [
        [name, pool or "none", describe_ratio(ratio), *map(describe_ratio, over_best[name])]
        for name, (pool, ratio) in hindsight.items()
    ]
    for title, names in groups.items():
        means = np.mean([[hindsight[name][1], *over_best[name]] for name in names], axis=0)
        rows.append([title, "", *map(describe_ratio, means)])
    print_table(["100 years, over the best region", "Its km", "Its loss", *COMPARED], rows)

    methods = ["L-moments", *COMPARED]
    rows = [
        [name, *(f"{found[method]:.2f}" if method in found else "" for method in methods)]
        for name, found in exceeded.items()
    ]
    print_table(["Exceeded, 100 years", *methods], rows)


def describe_ratio(ratio, noise=None):
    return "" if np.isnan(ratio) else f"{ratio:.3f}" + (f" ± {noise:.3f}" if noise else "")


def study_full(args):
    """Whole records: the highest level over its site's record, and the level over the yardstick."""
    rows = []
    for name in args.networks:
        data, cells = load_network(args.data, name), {}
        pool = "auto" if "lat" in data.coords else None
        yardstick = gpdgrid.fit(
            data, method="lmoments", pool=pool, return_periods=[100], interval=None
        ).return_level.values[0]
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
    parser.add_argument("--networks", nargs="+", default=list(NETWORKS))
    parser.add_argument(
        "--folds", type=int, default=5, help="each fit leaves out one year in so many"
    )
    parser.add_argument("--storm-cells", type=float, default=1.5)
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
