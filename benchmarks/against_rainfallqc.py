"""`gpdgrid.check` beside the like checks of the package rainfallqc, on eleven hourly gauges.

python -m benchmarks.against_rainfallqc

Only DE_02483 is known to be faulty. GPDGRID_TEST_DATA names the folder of the data.
"""

import os
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from rainfallqc.checks import comparison_checks, neighbourhood_checks, timeseries_checks

import gpdgrid
from benchmarks.reporting import print_table

FAULTY = "DE_02483"


def flagged_by_rainfallqc(table, gauge):
    """Whether any check flags each hour."""
    name = str(gauge.station.item())
    place = {"gauge_lat": gauge.lat.item(), "gauge_lon": gauge.lon.item()}
    others = [column for column in table.columns if column not in ("time", name)]
    among = {"list_of_nearest_stations": others, "time_res": "hourly", "min_n_neighbours": 3}
    alone = table.select("time", name)
    checks = [
        partial(comparison_checks.check_exceedance_of_rainfall_world_record, alone, name, "hourly"),
        partial(timeseries_checks.check_dry_period_cdd, alone, name, "hourly", **place),
        partial(timeseries_checks.check_daily_accumulations, alone, name, **place),
        partial(timeseries_checks.check_monthly_accumulations, alone, name, **place),
        partial(
            timeseries_checks.check_streaks,
            alone,
            name,
            **place,
            smallest_measurable_rainfall_amount=0.1,
        ),
        partial(
            neighbourhood_checks.check_wet_neighbours_hourly,
            table,
            name,
            wet_threshold=1.0,
            **among,
        ),
        partial(neighbourhood_checks.check_dry_neighbours_hourly, table, name, **among),
    ]
    is_flagged = np.zeros(len(table), bool)
    for check in checks:
        flags = table.select("time").join(check(), on="time", how="left")
        columns = [c for c in flags.columns if "flag" in c or "check" in c or "accumulation" in c]
        is_flagged |= (np.nan_to_num(flags.select(columns).to_numpy().astype(float)) > 0).any(
            axis=1
        )
    return is_flagged


def main():
    warnings.simplefilter("ignore")
    path = Path(os.environ["GPDGRID_TEST_DATA"], "data", "hourly", "one_faulty_gauge.nc")
    pr = gpdgrid.open_precipitation(path, step="native").transpose("station", "time").load()
    names = pr.station.values.tolist()
    columns = {name: pr.sel(station=name).values.astype(float) for name in names}
    table = pl.DataFrame({"time": pr.time.values.astype("M8[us]"), **columns})

    start = time.process_time()
    theirs = np.array([flagged_by_rainfallqc(table, gauge) for gauge in pr])
    middle = time.process_time()
    findings = gpdgrid.check(pr)
    seconds = {"rainfallqc": middle - start, "gpdgrid": time.process_time() - middle}
    ours = np.zeros(pr.shape, bool)
    for row in findings.itertuples():
        ours[names.index(row.station), pr.indexes["time"].slice_indexer(row.start, row.end)] = True

    is_faulty = (pr.station == FAULTY).values
    rain = np.nan_to_num(pr.values)
    rows = []
    for name, flags in {"rainfallqc": theirs, "gpdgrid": ours}.items():
        left = np.where(flags, 0, rain)[is_faulty]
        counts = [f"{flags[gauges].sum():,}" for gauges in (is_faulty, ~is_faulty)]
        rows.append([name, *counts, f"{left.max():.0f} mm", f"{seconds[name]:.2f} s"])
    header = [
        "",
        f"Hours flagged at {FAULTY}",
        "At the ten others",
        "Its highest hour left",
        "Time",
    ]
    print_table(header, rows)
    print(f"Both flag {(ours & theirs)[is_faulty].sum():,} hours at {FAULTY}.")


if __name__ == "__main__":
    main()
