"""Fit and export a million cells of 50 years by the pooled design method, with a kill on the way.

    python -m benchmarks.million FOLDER [--cells 100000 1000000]

It runs the commands, on two workers of 2 GB. FOLDER needs 55 GB, and keeps the input for next time.
"""

import argparse
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr
import zarr

from benchmarks.reporting import print_table

DAYS = xr.date_range("1971-01-01", "2020-12-31")
COLUMNS = 500
CHUNK = (73, 200, COLUMNS)
FIT = ["--method", "design", "--pool", "auto", "--workers", "2", "--memory-limit", "2GB"]


def write_input(path, cells):
    """Independent days, 40% wet: GPD with shape 0.1, rounded to 0.1 mm."""
    rows = cells // COLUMNS
    coords = {"time": DAYS, "lat": 10 + np.arange(rows) / 50, "lon": np.arange(COLUMNS) / 50}
    empty = dask.array.empty((DAYS.size, rows, COLUMNS), chunks=CHUNK, dtype="float32")
    unfinished = path.with_suffix(".partial")
    pr = xr.DataArray(empty, coords, name="pr", attrs={"units": "mm"})
    pr.to_zarr(unfinished, mode="w", compute=False, consolidated=False)
    array = zarr.open_array(unfinished / "pr")
    survival = np.minimum((np.arange(2**16) + 0.5) / 2**16 / 0.4, 1)
    depths = np.round(80 * (survival**-0.1 - 1), 1).astype("float32")
    random = np.random.default_rng(0)
    for box in dask.array.core.slices_from_chunks(empty.chunks):
        shape = [span.stop - span.start for span in box]
        array[box] = depths[random.integers(2**16, size=shape, dtype="uint16")]
    unfinished.rename(path)


def watched(words, should_kill=lambda: False):
    """Run a command. Gives its processor seconds, and the peak MB of client and workers."""
    command = subprocess.Popen([sys.executable, "-m", "gpdgrid", *map(str, words), "-q"])
    client = psutil.Process(command.pid)
    seconds = {}
    peaks = {"client": 0, "worker": 0}
    while command.poll() is None:
        family = []
        with suppress(psutil.Error):
            family = [client, *client.children(recursive=True)]
            for process in family:
                seconds[process.pid] = sum(process.cpu_times()[:2])
                role = "client" if process is client else "worker"
                peaks[role] = max(peaks[role], process.memory_info().rss / 1e6)
        if should_kill():
            for process in family:
                process.kill()
            command.wait()
            break
        time.sleep(0.1)
    else:
        assert command.returncode == 0
    return sum(seconds.values()), peaks["client"], peaks["worker"]


def measure(folder, cells):
    rain, store = folder / f"pr{cells}.zarr", folder / "fit.zarr"
    if not rain.exists():
        write_input(rain, cells)
    shutil.rmtree(store, ignore_errors=True)
    start = time.perf_counter()
    fit = ["fit", rain, "-o", store, *FIT]

    def has_some_tiles():
        with suppress(OSError):
            return len(list((store / "status/c").rglob("*/[0-9]*"))) >= cells / 6000

    runs = [watched(fit, has_some_tiles), watched(fit)]
    for name in ("levels.tif", "levels.nc"):
        runs.append(watched(["export", store, "-o", folder / name, "--overwrite"]))
    seconds, clients, workers = zip(*runs, strict=True)
    ok = float((xr.open_zarr(store).status == 1).mean())
    return {
        "Wall time": f"{time.perf_counter() - start:.0f} s",
        "Processor time: until the kill, after it, and the exports": (
            f"{seconds[0]:.0f} s, {seconds[1]:.0f} s, {sum(seconds[2:]):.0f} s"
        ),
        "Processor time a cell": f"{1000 * sum(seconds) / cells:.2f} ms",
        "Peak memory of the client: fit, exports": (
            f"{max(clients[:2]):.0f} MB, {max(clients[2:]):.0f} MB"
        ),
        "Peak memory of a worker": f"{max(workers):.0f} MB",
        "Cells with levels": f"{ok:.0%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cells", type=int, nargs="+", default=[100_000, 1_000_000])
    args = parser.parse_args()
    for cells in args.cells:
        print_table(["Cells", f"{cells:,}"], measure(args.folder, cells).items())


if __name__ == "__main__":
    main()
