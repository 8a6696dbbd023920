"""Plant faults in real networks, and see what `check` and `review="auto"` make of them.

    python -m benchmarks.gauge_faults [planted] [untouched] [loss] [scale] [--networks NAME ...]

GPDGRID_TEST_DATA names the folder of the networks. The limits were set on `SET_ON`.
"""

import argparse
import os
import resource
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gpdgrid
from benchmarks import planted_faults as plant
from benchmarks.reporting import print_table

SET_ON = ("florida", "rockies", "trentino", "ceara", "westcoast_dense", "colorado")
# A grid's cells stand in for gauges in the last.
HELD_OUT = {
    "mid_atlantic": "hourly/mid_atlantic.nc",
    "westcoast": "networks/westcoast.nc",
    "telangana": "grids/telangana_grid.nc",
}
POOLED = {"method": "design", "pool": "auto", "return_periods": [100], "interval": None}
FAULTS = {
    "Three days × 10": ("spike", plant.spike),
    "Four years × 2.54": ("wrong_units", plant.wrong_units),
    "Weekends read on Monday, half the record": ("accumulation", plant.accumulation),
    "Six years of zeros": ("false_zeros", plant.false_zeros),
    "Half the record × 1.4": ("shift", plant.shift),
    "Three days × 5": ("spike", partial(plant.spike, factor=5)),
    "One year × 2.54": ("wrong_units", partial(plant.wrong_units, years=1)),
    "One year × 10": ("wrong_units", partial(plant.wrong_units, factor=10, years=1)),
    "Four years × 0.1": ("wrong_units", partial(plant.wrong_units, factor=0.1)),
    "Weekends read on Monday, two years": ("accumulation", partial(plant.accumulation, years=2)),
    "Ten days read at once": ("accumulation", plant.long_total),
    "One year of zeros": ("false_zeros", partial(plant.false_zeros, years=1)),
    "Half the record × 1.2": ("shift", partial(plant.shift, factor=1.2)),
    "A value stuck for a week": ("stuck", plant.stuck),
    "A copied year": ("copied", plant.copied),
    "Five years a day late": ("day_offset", plant.day_offset),
    "Half the record in steps of 5 mm": ("resolution", plant.resolution),
}


@cache
def network(name):
    path = Path(os.environ["GPDGRID_TEST_DATA"], "data", HELD_OUT.get(name, f"networks/{name}.nc"))
    data = gpdgrid.open_precipitation(path).load()
    if "station" not in data.dims:
        cells = data.stack(station=[dim for dim in data.dims if dim != "time"])
        data = cells.reset_index("station").dropna("station", how="all")
        data = data.assign_coords(station=np.arange(data.sizes["station"]).astype(str))
    return data.transpose("station", "time")


def levels(data, **options):
    return gpdgrid.fit(data, **POOLED, **options).return_level.values.ravel()


@cache
def reviewed_levels(name):
    return levels(network(name), review="auto")


def trial(name, kind, fault, seed):
    """At a quarter of the gauges: whether each fault was found, and the errors of the levels."""
    clean = network(name)
    dates = clean.indexes["time"]
    rng = np.random.default_rng(seed)
    clean_levels = levels(clean)
    fitted = np.flatnonzero(np.isfinite(clean_levels))
    sites = rng.choice(fitted, fitted.size // 4, replace=False)
    faulty = clean.copy()
    planted = {site: fault(faulty.values[site], dates, rng) for site in sites}

    findings = gpdgrid.check(faulty)
    named = findings[findings.kind == kind]
    found = []
    for site, days in planted.items():
        own = named[named.station == str(clean.station.values[site])]
        is_covered = np.zeros(dates.size, bool)
        for start, end in zip(own.start, own.end, strict=True):
            is_covered[dates.slice_indexer(start, end)] = True
        if kind == "spike":
            found += list(is_covered[days])
        elif kind == "shift":
            rises = own.start[own.evidence.str.contains("+", regex=False)]
            found.append(any(abs(start - dates[days[0]]).days < 10 * 366 for start in rises))
        else:
            found.append(is_covered[days].any())
    before = np.log(levels(faulty) / clean_levels)[sites]
    after = np.log(levels(faulty, review=findings) / clean_levels)[sites]
    # The untouched networks have real faults too, which a review removes.
    beside_reviewed = after + np.log(clean_levels / reviewed_levels(name))[sites]
    return found, before, after, beside_reviewed


def rms(errors):
    return f"{np.sqrt(np.nanmean(np.square(errors))):.1%}"


def planted(names, only):
    rows = []
    for seed, (label, (kind, fault)) in enumerate(FAULTS.items()):
        if only and seed not in only:
            continue
        found, before, *after = zip(
            *[trial(name, kind, fault, seed) for name in names], strict=True
        )
        shares = " / ".join(f"{np.mean(own):.0%}" for own in found)
        errors = [" / ".join(map(rms, own)) for own in after]
        rows.append([label, shares, rms(np.concatenate(before)), *errors])
    header = ["Found", "Error of the level", "After the review", "Against the reviewed network"]
    print_table([" / ".join(names), *header], rows)


def untouched(names):
    rows = []
    largest = []
    for name in names:
        data = network(name)
        findings = gpdgrid.check(data)
        print(name, findings.groupby(["kind", "action"]).size().to_dict())
        spikes = findings.query("kind == 'spike' and action == 'drop'")
        is_open = data.notnull().groupby("time.year").sum() >= 150
        n_lost = len(set(zip(spikes.station, pd.DatetimeIndex(spikes.start).year, strict=True)))
        change = np.log(levels(data, review=findings) / levels(data))
        n_gauges = data.sizes["station"]
        rows.append(
            [
                name,
                f"{n_lost / int(is_open.sum()):.2%}",
                f"{findings.query('serious').station.nunique() / n_gauges:.0%}",
                f"{findings[findings.kind == 'shift'].station.nunique() / n_gauges:.0%}",
                f"{np.nanmean(change):+.1%} ({rms(change)})",
            ]
        )
        for row in spikes.itertuples():
            depth = float(data.sel(station=row.station, time=row.start))
            largest.append((depth, name, row.station, str(row.start.date()), row.evidence))
    header = ["Annual maxima dropped as spikes", "Gauges with a serious finding", "With a step"]
    print_table(["Untouched", *header, "Mean change of the level (RMS)"], rows)
    for spike in sorted(largest, reverse=True)[:10]:
        print(*spike[1:])


def loss(names):
    """Fits with and without the review are scored on the same maxima, raw and reviewed."""
    from gpdgrid.applications.validation.api import set_up_trial
    from gpdgrid.applications.validation.scores import score
    from gpdgrid.core.options import Options

    rows = []
    for name in names:
        data = network(name)
        findings = gpdgrid.check(data)
        trials = [
            set_up_trial(data, Options.of(**POOLED, review=review), 5, 1000)
            for review in (findings, None)
        ]
        left_out = [
            one.levels_in_left_out_years(partial(one.fitted_levels, one.plan.options))
            for one in trials
        ]
        cells = []
        for one in trials:
            scores = score(one.annual_maxima(), np.array(left_out), (100,))
            ratio, error = scores.loss_ratio[0].item(), scores.loss_ratio_error[0].item()
            cells.append(f"{ratio:.3f} ± {error:.3f}")
        rows.append([name, *cells])
    print_table(["Loss with the review over that without", "Reviewed maxima", "Raw maxima"], rows)

    from gpdgrid.readers.covariates import open_covariate

    path = Path(os.environ["GPDGRID_TEST_DATA"], "data", "climate", "global_temperature.csv")
    warming = open_covariate(path, "hadcrut5", smooth=11)
    data = network("rockies").sel(time=slice(None, "2023"))
    findings = gpdgrid.check(data)
    stepped = findings.station[findings.kind == "shift"].unique()
    cases = {
        "As it is": (data, None),
        "Reviewed": (data, findings),
        "And without the gauges that have a step in their catch": (
            data.drop_sel(station=stepped),
            findings[~findings.station.isin(stepped)],
        ),
    }
    rows = []
    for label, (part, review) in cases.items():
        result = gpdgrid.fit(part, **POOLED, covariate=warming, review=review)
        trend = [
            np.expm1(float(result[f"trend{end}"].median())) for end in ("", "_lower", "_upper")
        ]
        rows.append([label, "{:+.0%} ({:+.0%} to {:+.0%})".format(*trend)])
    print_table(["The Rockies", "Median trend a kelvin"], rows)


def scale():
    """Simulated gauges of 50 years, in a store that holds them in random order."""
    rows = []
    for side in (36, 113):
        pr = gpdgrid.simulate(n_lat=side, n_lon=side, years=50).pr
        with tempfile.TemporaryDirectory() as folder:
            # A process of its own makes the store, so that its memory is not counted here.
            if os.fork() == 0:
                _write_network(pr, f"{folder}/pr.zarr")
                os._exit(0)
            os.wait()
            data = xr.open_zarr(f"{folder}/pr.zarr", consolidated=False).pr
            start = time.process_time()
            findings = gpdgrid.check(data)
            seconds = time.process_time() - start
        count = data.sizes["station"]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append(
            [
                count,
                f"{seconds:.1f} s",
                f"{1000 * seconds / count:.1f}",
                f"{peak:.0f} MB",
                len(findings),
            ]
        )
    print_table(["Gauges", "Processor time", "ms a gauge", "Peak memory", "Findings"], rows)


def _write_network(pr, path):
    gauges = (
        pr.compute(scheduler="synchronous").stack(station=["lat", "lon"]).reset_index("station")
    )
    on_land = np.flatnonzero(gauges.notnull().any("time"))
    gauges = gauges.isel(station=np.random.default_rng(0).permutation(on_land)).T
    chunks = {"pr": {"chunks": (256, gauges.sizes["time"])}}
    gauges.to_dataset().to_zarr(path, encoding=chunks, consolidated=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["scale", "planted", "untouched", "loss"])
    parser.add_argument("--networks", nargs="+", default=list(HELD_OUT))
    parser.add_argument("--faults", nargs="+", type=int, help="their places in the table, from 0")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    studies = {
        "planted": partial(planted, args.networks, args.faults),
        "untouched": partial(untouched, args.networks),
        "loss": partial(loss, args.networks),
        "scale": scale,
    }
    for study in args.studies:
        studies[study]()


if __name__ == "__main__":
    main()
