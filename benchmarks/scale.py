"""Fit grids of 50 years of daily float32, chunked along time, on two workers of 2 GB each.

    python benchmarks/scale.py [--cells 25000 250000] [--days 365] [--folder /scratch]

The largest default grid has 18 GB of values, and needs about 10 GB of disk.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr
import zarr
from distributed import get_task_stream

import gpdgrid
from gpdgrid.jobs.cluster import local_cluster

WINTER = [11, 12, 1, 2, 3]
COLUMNS = 500
DATES = xr.date_range("1971-01-01", "2020-12-31")


def write_chunk(path: Path, number: int) -> None:
    """Independent days: 40% wet, GPD with shape 0.1, wetter to the west, rounded to 0.1 mm."""
    array = zarr.open_array(path / "pr")
    days = min(array.chunks[0], array.shape[0] - number * array.chunks[0])
    random = np.random.default_rng(number)
    values = np.empty((days, *array.shape[1:]), "float32")
    scale = np.linspace(12, 4, COLUMNS, dtype="float32")
    for day in values:
        survival = np.minimum((1 - random.random(day.shape, "float32")) / 0.4, 1)
        day[:] = np.round(scale / 0.1 * (survival**-0.1 - 1), 1)
    array.set_block_selection((number, 0, 0), values)


def write_input(path: Path, cells: int, days: int) -> None:
    rows = cells // COLUMNS
    coords = {"time": DATES, "lat": 30 + np.arange(rows) / 50, "lon": np.arange(COLUMNS) / 50}
    empty = da.empty((DATES.size, rows, COLUMNS), chunks=(days, -1, -1), dtype="float32")
    pr = xr.DataArray(empty, coords, name="pr", attrs={"units": "mm"})
    pr.to_zarr(path, compute=False, consolidated=False)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(write_chunk, path), range(empty.numblocks[0])))


def warm_up() -> None:
    """Load the kernels, which takes the same time for a grid of any size."""
    import gpdgrid.jobs.run

    values = np.random.default_rng(0).exponential(5, (DATES.size, 2)).astype("float32")
    gpdgrid.fit(xr.DataArray(values, {"time": DATES, "site": [0, 1]}), months=WINTER)


def peak_memory() -> float:
    """Of this process, in GB."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def cpu_time() -> float:
    """Of this process, which is the client and the scheduler, and its workers."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(member.cpu_times()[:2]) for member in family)


def measure(folder: Path, cells: int, days: int) -> dict[str, float]:
    write_input(folder / "pr.zarr", cells, days)
    started = time.perf_counter()
    with local_cluster(2, "2GB") as client:
        client.run(warm_up)
        warm_up()
        workers = client.run(os.getpid)
        wall, cpu, own_cpu = time.perf_counter(), cpu_time(), time.process_time()
        row = {"start-up, s": wall - started}
        with get_task_stream(client) as stream:
            pr = gpdgrid.open_precipitation(folder / "pr.zarr")
            result = gpdgrid.fit_to_zarr(pr, folder / "fit.zarr", months=WINTER)
        gpdgrid.to_geotiff(result["return_level"], folder / "levels.tif")
        row["wall time, s"], row["CPU time, s"] = time.perf_counter() - wall, cpu_time() - cpu
        row["CPU time of client and scheduler, s"] = time.process_time() - own_cpu
        for label in ("rechunk", "fit"):
            tasks = [task for task in stream.data if task["key"][0].startswith(label)]
            spans = [span for task in tasks for span in task["startstops"]]
            row[f"{label} tasks"] = len(tasks)
            row[f"time in {label} tasks, s"] = sum(span["stop"] - span["start"] for span in spans)
        row["all tasks"] = len(stream.data)
        row["wall time per cell, ms"] = 1000 * row["wall time, s"] / cells
        row["CPU time per cell, ms"] = 1000 * row["CPU time, s"] / cells
        row["peak memory of a worker, GB"] = max(client.run(peak_memory).values())
        row["peak memory of client and scheduler, GB"] = peak_memory()
        row["workers killed"] = len(set(workers.values()) - set(client.run(os.getpid).values()))
        row["sites ok, %"] = 100 * float((result["status"] == 1).mean())
    stored = sum(path.stat().st_size for path in (folder / "pr.zarr").rglob("*"))
    return row | {"values, GB": pr.nbytes / 1e9, "input on disk, GB": stored / 1e9}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, nargs="+", default=[25_000, 250_000])
    parser.add_argument("--days", type=int, default=365, help="in each of the input's chunks")
    parser.add_argument("--folder", help="for temporary data")
    args = parser.parse_args()
    columns = []
    for cells in args.cells:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            columns.append(measure(Path(folder), cells, args.days))
    print(f"{'cells':42}", *(f"{cells:10,}" for cells in args.cells))
    for name in columns[0]:
        print(f"{name:42}", *(f"{column[name]:10.4g}" for column in columns))
    for name in ("wall time per cell, ms", "CPU time per cell, ms"):
        figures = [column[name] for column in columns]
        print(f"{name.removesuffix(', ms')} differs by {max(figures) / min(figures):.2f} times")


if __name__ == "__main__":
    main()
