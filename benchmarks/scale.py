"""Fit grids of float32, chunked along time, on two workers of 2 GB each.

    python -m benchmarks.scale [--job plain] [--cells 25000 250000] [--kill] [--folder /scratch]

The largest default grid has 18 GB of values, and needs about 10 GB of disk. `--kill` runs the job
again, ends it without warning once a third of the tiles are written, resumes it, and compares.
"""

import argparse
import multiprocessing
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
DAYS = xr.date_range("1971-01-01", "2020-12-31")
HOURS = xr.date_range("1991-01-01", "2020-12-31 23:00", freq="1h")
DESIGN = {"method": "design", "pool": "auto"}
# The time axis, the steps in a chunk, the share of them that are wet, and the options.
JOBS = {
    "plain": (DAYS, 365, 0.4, {"months": WINTER}),
    "full": (DAYS, 365, 0.4, {"durations": ["1D", "2D", "4D"], "covariate": "year", **DESIGN}),
    "hourly": (HOURS, 24 * 365, 0.08, {"durations": ["1h", "3h", "6h", "24h", "4D"], **DESIGN}),
}


def write_chunk(path: Path, wet: float, number: int) -> None:
    """Independent steps: GPD with shape 0.1, wetter to the west, rounded to 0.1 mm."""
    array = zarr.open_array(path / "pr")
    steps = min(array.chunks[0], array.shape[0] - number * array.chunks[0])
    random = np.random.default_rng(number)
    values = np.empty((steps, *array.shape[1:]), "float32")
    scale = np.linspace(30, 10, COLUMNS, dtype="float32") * wet
    for step in values:
        survival = np.minimum((1 - random.random(step.shape, "float32")) / wet, 1)
        step[:] = np.round(scale / 0.1 * (survival**-0.1 - 1), 1)
    array.set_block_selection((number, 0, 0), values)


def write_input(path: Path, cells: int, job: str) -> None:
    (dates, steps, wet, _), rows = JOBS[job], cells // COLUMNS
    coords = {"time": dates, "lat": 30 + np.arange(rows) / 50, "lon": np.arange(COLUMNS) / 50}
    empty = da.empty((dates.size, rows, COLUMNS), chunks=(steps, -1, -1), dtype="float32")
    pr = xr.DataArray(empty, coords, name="pr", attrs={"units": "mm"})
    pr.to_zarr(path, compute=False, consolidated=False)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(write_chunk, path, wet), range(empty.numblocks[0])))


def warm_up(job: str) -> None:
    """Load the kernels, which takes the same time for a grid of any size."""
    import gpdgrid.jobs.run

    step = "1h" if job == "hourly" else "1D"
    gpdgrid.fit(gpdgrid.simulate(n_lat=2, n_lon=3, step=step).pr.compute(), **JOBS[job][-1])


def run(folder: Path, job: str, store: str) -> xr.Dataset:
    pr = gpdgrid.open_precipitation(folder / "pr.zarr", step="native")
    return gpdgrid.fit_to_zarr(pr, folder / store, **JOBS[job][-1])


def run_on_a_cluster(folder: Path, job: str, store: str) -> None:
    with local_cluster(2, "2GB"):
        run(folder, job, store)


def kill_and_resume(folder: Path, job: str) -> dict[str, float]:
    def tiles(store: str) -> dict[Path, int]:
        files = (folder / store / "status/c").rglob("[0-9]*")
        return {f: f.stat().st_mtime_ns for f in files if f.name.isdecimal() and f.is_file()}

    arguments = (folder, job, "again.zarr")
    victim = multiprocessing.get_context("spawn").Process(target=run_on_a_cluster, args=arguments)
    victim.start()
    while victim.is_alive() and 3 * len(tiles("again.zarr")) < len(tiles("fit.zarr")):
        time.sleep(0.2)
    for process in [parent := psutil.Process(victim.pid), *parent.children(recursive=True)]:
        process.kill()
    victim.join()
    before, started = tiles("again.zarr"), time.perf_counter()
    run_on_a_cluster(*arguments)
    taken, after = time.perf_counter() - started, tiles("again.zarr")
    xr.testing.assert_equal(*(gpdgrid.open_result(folder / n) for n in ("fit.zarr", "again.zarr")))
    kept = sum(after[file] == stamp for file, stamp in before.items())
    return {"tiles kept after a kill, %": 100 * kept / len(after), "wall time to resume, s": taken}


def peak_memory() -> float:
    """Of this process, in GB."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def cpu_time() -> float:
    """Of this process, which is the client and the scheduler, and its workers."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(member.cpu_times()[:2]) for member in family)


def measure(folder: Path, cells: int, job: str) -> dict[str, float]:
    write_input(folder / "pr.zarr", cells, job)
    started = time.perf_counter()
    with local_cluster(2, "2GB") as client:
        client.run(warm_up, job)
        warm_up(job)
        workers = client.run(os.getpid)
        wall, cpu, own_cpu = time.perf_counter(), cpu_time(), time.process_time()
        row = {"start-up, s": wall - started}
        with get_task_stream(client) as stream:
            result = run(folder, job, "fit.zarr")
        gpdgrid.to_geotiff(result["return_level"], folder / "levels.tif")
        row["wall time, s"], row["CPU time, s"] = time.perf_counter() - wall, cpu_time() - cpu
        row["CPU time of client and scheduler, s"] = time.process_time() - own_cpu
        for label in ("rechunk", "summarise", "fit"):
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
    return row | {
        "values, GB": 4 * cells * JOBS[job][0].size / 1e9,
        "input on disk, GB": stored / 1e9,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, nargs="+", default=[25_000, 250_000])
    parser.add_argument("--job", choices=JOBS, default="plain")
    parser.add_argument("--kill", action="store_true")
    parser.add_argument("--folder", help="for temporary data")
    args = parser.parse_args()
    columns = []
    for cells in args.cells:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            columns.append(measure(Path(folder), cells, args.job))
            columns[-1] |= kill_and_resume(Path(folder), args.job) if args.kill else {}
    print(f"{'cells':42}", *(f"{cells:10,}" for cells in args.cells))
    for name in columns[0]:
        print(f"{name:42}", *(f"{column[name]:10.4g}" for column in columns))
    for name in ("wall time per cell, ms", "CPU time per cell, ms"):
        figures = [column[name] for column in columns]
        print(f"{name.removesuffix(', ms')} differs by {max(figures) / min(figures):.2f} times")


if __name__ == "__main__":
    main()
