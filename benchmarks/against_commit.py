"""Fit a matrix of options and data sets with this tree and with an earlier commit.

    python -m benchmarks.against_commit COMMIT [--times] [--only TEXT]

It names every variable that differs by more than 1e-7 of its value, and exits with 1 if any does.
With --times it gives the cost of a warm fit instead, as a ratio to the commit's.
Real networks join the matrix if GPDGRID_TEST_DATA names their folder.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 1e-7
POOLED_DESIGN = {"method": "design", "pool": "auto"}
BOOTSTRAP = {"interval": "bootstrap", "replicates": 20}
DURATIONS = {"durations": ["24h", "3D", "10D"]}
OPTIONS = {
    "default": {},
    "delta": {"interval": "delta", "test": "cvm", "rule": "strong"},
    "moran": {"test": "moran", "rule": "unadjusted", "resolution": 0},
    "score": {"test": "score", "months": [11, 12, 1, 2, 3], "interval": None},
    "eqd": {"rule": "eqd", "percentiles": [90, 95, 98]},
    "thresholds": {"thresholds": [10, 20, 30], "rule": None, "decluster": 2},
    "declustered": {"decluster": "auto", **BOOTSTRAP},
    "pooled": {"pool": "auto"},
    "pooled bootstrap": {"pool": 300, **BOOTSTRAP},
    "design": {"method": "design", "return_periods": [0.5, 2, 100, 100_000]},
    "design prior": {"method": "design", "shape_prior": (0.15, 0.1), **DURATIONS},
    "design bootstrap": {"method": "design", **BOOTSTRAP},
    "design pooled": POOLED_DESIGN,
    "design pooled bootstrap": {**POOLED_DESIGN, **BOOTSTRAP, "decluster": 1},
    "durations": {**DURATIONS, "return_periods": [0.5, 2, 100, 100_000]},
    "durations pooled": {**DURATIONS, "pool": "auto", "window_correction": False},
    "durations design": {**DURATIONS, **POOLED_DESIGN},
    "trend": {"covariate": "year", "interval": "delta"},
    "trend design": {"covariate": "year", "method": "design", "decluster": "auto"},
    "everything": {"covariate": "year", **DURATIONS, **POOLED_DESIGN},
}
TIMED = ("default", "declustered delta", "pooled", "design", "design pooled", "everything")
NETWORKS = ("trentino", "westcoast", "colorado")


@cache
def data_set(name):
    import gpdgrid

    if name == "grid":
        return gpdgrid.simulate(n_lat=7, n_lon=8, years=30, trend=0.1).pr.compute()
    if name == "lazy members":
        members = [gpdgrid.simulate(n_lat=4, n_lon=5, years=20, seed=seed).pr for seed in (1, 2)]
        return xr.concat(members, "member").compute().chunk(time=2000, lat=2)
    if name == "hourly":
        return gpdgrid.simulate(n_lat=3, n_lon=4, years=12, step="3h").pr.compute()
    if name == "large":
        return gpdgrid.simulate(n_lat=40, n_lon=40).pr.compute()
    path = Path(os.environ["GPDGRID_TEST_DATA"], "data", "networks", f"{name}.nc")
    return gpdgrid.open_precipitation(path).compute()


def answers(data, options):
    """A fit, and what users derive from it."""
    import gpdgrid

    result = gpdgrid.fit(data, **options).compute()
    found = {"fit": result}
    found["levels"] = gpdgrid.return_levels(result, [0.6, 20, 1e6]).to_dataset()
    found["periods"] = gpdgrid.return_periods(result, [20, 80, 900]).to_dataset()
    found["compared"] = gpdgrid.compare(result, result)
    if "pool" not in options and "interval" not in options:
        found["ladder"] = gpdgrid.ladder(data, **options).compute()
    climate = {"covariate": [1980, 2010]} if "covariate" in options else {}
    if climate:
        found["moved"] = gpdgrid.return_levels(result, [20], **climate).to_dataset()
        found["moved periods"] = gpdgrid.return_periods(result, 80, **climate).to_dataset()
    if result["return_level"].notnull().any():
        middle = float(result["lat"].median()), float(result["lon"].median())
        found["place"] = gpdgrid.levels_at(result, [middle[0]], [middle[1]], **climate)
    return found


def fit_matrix(only):
    names = ["grid", "lazy members", "hourly"]
    if "GPDGRID_TEST_DATA" in os.environ:
        names += NETWORKS
    found = {}
    for name in names:
        for label, options in OPTIONS.items():
            if name == "hourly":
                if "thresholds" in options:
                    continue
                options = options | {"durations": ["3h", "12h", "2D"]}
            if only in f"{name}, {label}":
                for kind, answer in answers(data_set(name), options).items():
                    found[f"{name}, {label}, {kind}"] = answer
    return found


def time_fits():
    import gpdgrid

    every = OPTIONS | {"declustered delta": {"decluster": "auto", "interval": "delta"}}
    least = {}
    for label in TIMED:
        seconds = []
        for _ in range(6):
            start = time.process_time()
            gpdgrid.fit(data_set("large"), **every[label])
            seconds.append(time.process_time() - start)
        least[label] = min(seconds[1:])
    return least


def run_in(tree, arguments):
    """What this script finds in a process that imports gpdgrid from `tree`."""
    with tempfile.NamedTemporaryFile() as file:
        command = [sys.executable, __file__, *arguments, "--write", file.name]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tree)}, check=True)
        return pickle.loads(Path(file.name).read_bytes())


def differences(old, new):
    """In words, for two sets of answers. A later release may add variables."""
    for case, expected in old.items():
        for name, before in expected.variables.items():
            after = new[case].variables.get(name)
            if after is None or after.dims != before.dims or after.dtype != before.dtype:
                yield f"{case}: {name} is missing, or has other dimensions or another type"
            elif before.dtype.kind == "f":
                same = np.isclose(after, before, rtol=TOLERANCE, atol=1e-12, equal_nan=True)
                if not same.all():
                    gap = np.abs(after.values - before.values)[~same].max()
                    yield f"{case}: {name} differs at {(~same).sum()} places, by up to {gap:.3g}"
            elif not after.equals(before):
                yield f"{case}: {name} differs"


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("commit")
    parser.add_argument("--times", action="store_true")
    parser.add_argument("--only", default="", help="the cases whose name holds this text")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.write:
        warnings.simplefilter("ignore")
        args.write.write_bytes(pickle.dumps(time_fits() if args.times else fit_matrix(args.only)))
        return 0

    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", args.commit, "gpdgrid"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        # Timings take turns, so that a machine whose speed drifts treats both alike.
        rounds = [
            (run_in(earlier, sys.argv[1:]), run_in(ROOT, sys.argv[1:]))
            for _ in range(3 if args.times else 1)
        ]
    if args.times:
        for label in TIMED:
            before = min(old[label] for old, _ in rounds)
            after = min(new[label] for _, new in rounds)
            print(f"{label:20} {after:6.3f} s, {after / before:.3f} times that of {args.commit}")
        return 0
    old, new = rounds[0]
    found = list(differences(old, new))
    print(*found, f"{len(old)} answers compared; {len(found)} variables differ.", sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
