"""Time and memory of reading: python -m benchmarks.ingest [--stations 720 7200] [--format dly]

Runs `gpdgrid ingest` on simulated station files of 100 years each, and compares computing a grid
through `open_precipitation` with computing it through `xarray.open_zarr`.
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gpdgrid
from benchmarks.reporting import least_times

DAYS = pd.date_range("1921-01-01", "2020-12-31")
PLACEHOLDER = b"USC########"
RECORDS = 16  # distinct records, which the stations take in turn


def record(seed: int, form: str) -> bytes:
    random = np.random.default_rng(seed)
    tenths = (random.gamma(0.7, 90, DAYS.size) * (random.random(DAYS.size) < 0.3)).astype(int)
    if form == "csv.gz":
        rows = zip(DAYS.strftime("%Y%m%d"), tenths, strict=True)
        return b"".join(PLACEHOLDER + f",{day},PRCP,{value},,,7,\n".encode() for day, value in rows)
    lines = []
    for month, values in pd.Series(tenths).groupby(DAYS.strftime("%Y%m")):
        fields = [f"{value:5}  7" for value in values] + ["-9999   "] * (31 - len(values))
        lines.append(PLACEHOLDER + f"{month}PRCP{''.join(fields)}\n".encode())
    return b"".join(lines)


def ingest(count: int, records: list[bytes], form: str) -> tuple[float, float, float]:
    """Seconds, processor seconds and peak megabytes of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            station = f"USC{number:08}"
            content = records[number % RECORDS].replace(PLACEHOLDER, station.encode())
            content = gzip.compress(content, 1) if form == "csv.gz" else content
            Path(folder, f"{station}.{form}").write_bytes(content)
        command = [sys.executable, "-m", "gpdgrid", "ingest", folder, "-o", f"{folder}/pr.zarr"]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        sizes = gpdgrid.open_precipitation(f"{folder}/pr.zarr").sizes
        assert sizes == {"time": DAYS.size, "station": count}, sizes
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, usage.ru_utime + usage.ru_stime, megabytes


def compare_reading() -> None:
    """Processor time to open and read 3,600 cells of 50 years, as a multiple of xarray's."""
    random = np.random.default_rng(0)
    shape = (18_262, 60, 60)
    values = random.standard_exponential(shape, np.float32) * (
        random.random(shape, np.float32) < 0.3
    )
    data = xr.DataArray(values, {"time": DAYS[: shape[0]]}, ("time", "y", "x"), "pr")
    cases = {
        "ingested": {"units": "mm", "gpdgrid_screened": 1},
        "in mm": {"units": "mm"},
        "in cm": {"units": "cm"},
    }
    for label, attrs in cases.items():
        with tempfile.TemporaryDirectory() as store:
            data.assign_attrs(attrs).chunk(y=20, x=20).to_zarr(store, mode="w", consolidated=False)
            openers = (
                lambda path: xr.open_zarr(path, consolidated=False).pr,
                gpdgrid.open_precipitation,
            )
            best = [np.inf, np.inf]
            for _ in range(5):
                for which, opener in enumerate(openers):
                    start = time.process_time()
                    opener(store).data.map_blocks(lambda block: block[:1]).compute()
                    best[which] = min(best[which], time.process_time() - start)
        print(f"grid {label}: {best[1] / best[0]:.2f} times xarray's {best[0]:.2f} s")


def compare_tables() -> None:
    """Processor time to read a table of 20 stations and 50 years, and one ten times as large."""
    days = DAYS[:18_262]
    rain = np.random.default_rng(0).choice([0, 0, 0, 0.3, 2.5, 11.2], days.size)
    one = pd.DataFrame({"date": days, "rain": rain, "flag": "ok"})
    by_day = one.assign(year=days.year, month=days.month, day=days.day)
    layouts = {
        "long, with flags": one,
        "a column for each day": by_day.pivot(
            index=["year", "month"], columns="day", values="rain"
        ),
    }
    for label, frame in layouts.items():
        with tempfile.TemporaryDirectory() as folder:
            jobs = []
            for count in (20, 200):
                table = pd.concat({f"S{n}": frame for n in range(count)}, names=["station"])
                table.to_csv(path := Path(folder, f"{count}.csv"))
                jobs.append(partial(gpdgrid.open_precipitation, path, units="mm"))
            small, large = least_times(*jobs, repeats=2)
        print(f"{label}: {small:.2f} s, and {large / small:.1f} times that for ten times the rows")


def compare_wide_tables() -> None:
    """Processor time to read a year of 1,000 gauges side by side, and one of 10,000."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = []
        for count in (1000, 10_000):
            rain = np.random.default_rng(0).choice([0, 0, 0, 0.3, 2.5, 11.2], (365, count))
            table = pd.DataFrame(rain, DAYS[:365].rename("date")).add_prefix("Gauge ")
            table.to_csv(path := Path(folder, f"{count}.csv"))
            jobs.append(partial(gpdgrid.open_precipitation, path, units="mm"))
        small, large = least_times(*jobs, repeats=2)
    print(f"wide: {small:.2f} s, and {large / small:.1f} times that for ten times the gauges")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[720, 7200])
    parser.add_argument("--format", choices=["dly", "csv.gz"], default="dly")
    args = parser.parse_args()
    records = [record(seed, args.format) for seed in range(RECORDS)]
    results = {count: np.array(ingest(count, records, args.format)) for count in args.stations}
    first = args.stations[0]
    for count, measured in results.items():
        ratios = measured / results[first]
        print(
            f"{count} files ({count / first:g}x): {measured[0]:.1f} s ({ratios[0]:.1f}x), "
            f"{measured[1]:.1f} s of processor time ({ratios[1]:.1f}x), "
            f"{measured[2]:.0f} MB ({ratios[2]:.1f}x)"
        )
    compare_reading()
    compare_tables()
    compare_wide_tables()


if __name__ == "__main__":
    main()
