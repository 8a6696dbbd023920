"""Whole jobs beside the plain reading of their stores, on a disk and behind 50 ms of latency.

    pip install '.[benchmarks]'
    python -m benchmarks.archives [disk] [latency] [region] [table] [packing]

A job is `fit_to_zarr(open_precipitation(store))` on threads. The floor is xarray's
`max("time")` with Zarr's own codecs, with small chunks gathered into tasks as gpdgrid's are.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
import zarr

import gpdgrid
from benchmarks.reporting import least_times, print_table
from benchmarks.slow_server import counts, serving
from benchmarks.speed import DESIGN, JOB, rain

ZARRS = {"codec_pipeline.path": "zarrs.ZarrsCodecPipeline"}


def write_store(path, side, years, **chunks):
    pr = rain("rounded", side * side, years)
    axis = np.arange(side) / 4
    coords = {"time": pr.time, "lat": 30 + axis, "lon": axis}
    grid = xr.DataArray(pr.values.reshape(-1, side, side), coords, name="pr", attrs=pr.attrs)
    encoding = {"pr": {"chunks": [chunks.get(dim, size) for dim, size in grid.sizes.items()]}}
    grid.to_dataset().to_zarr(path, encoding=encoding)
    return path


def read_plainly(store, settings=None):
    with zarr.config.set(settings or {}):
        pr = xr.open_zarr(store, chunks=None, zarr_format=3).pr
        chunks = pr.encoding["preferred_chunks"]
        pr.chunk(chunks | {"time": max(chunks["time"], 365)}).max("time").compute()


def read_ourselves(store):
    gpdgrid.open_precipitation(store).max("time").compute()


def job(store, folder, **options):
    pr = gpdgrid.open_precipitation(store)
    gpdgrid.fit_to_zarr(pr, tempfile.mkdtemp(dir=folder), **JOB, **options)


def study_disk(folder):
    cases = {
        "Plain fit, whole-time chunks": ((112, 50, {"lat": 28, "lon": 28}), {}),
        "Pooled design fit, a chunk a year": ((112, 50, {"time": 365}), DESIGN),
        "Pooled design fit, a chunk a day": ((60, 20, {"time": 1}), DESIGN),
    }
    rows = []
    for number, (label, ((side, years, chunks), options)) in enumerate(cases.items()):
        store = write_store(folder / f"{number}.zarr", side, years, **chunks)
        floor, with_zarrs, ours, whole = least_times(
            partial(read_plainly, store),
            partial(read_plainly, store, ZARRS),
            partial(read_ourselves, store),
            partial(job, store, folder, **options),
            repeats=4,
        )
        ratios = [f"{seconds / floor:.2f}" for seconds in (with_zarrs, ours, whole)]
        rows.append(
            [label, f"{floor:.2f} s", *ratios, f"{whole / min(floor, with_zarrs, ours):.2f}"]
        )
    header = [
        "Processor time",
        "Floor",
        "Read by zarrs",
        "Our read",
        "Job",
        "Over the fastest read",
    ]
    print_table(header, rows)


def study_latency(folder):
    from obstore.store import HTTPStore

    write_store(folder / "pr.zarr", 60, 20, time=1)
    many = {"async.concurrency": 128}
    with serving(folder) as address:
        url = f"{address}/pr.zarr"
        by_obstore = zarr.storage.ObjectStore(
            HTTPStore.from_url(url, client_options={"allow_http": True}), read_only=True
        )
        jobs = {
            "xarray, 128 requests at once": partial(read_plainly, url, many),
            "The same through obstore": partial(read_plainly, by_obstore, many),
            "Our read": partial(read_ourselves, url),
            "The pooled design job": partial(job, url, folder, **DESIGN),
        }
        times = least_times(*jobs.values(), repeats=2, clock=time.perf_counter)
        rows = []
        for (label, run), seconds in zip(jobs.items(), times, strict=True):
            counts(address)
            run()
            seen = counts(address)
            ratio = f"{seconds / times[0]:.2f}"
            rows.append(
                [label, f"{seconds:.1f} s", ratio, seen["requests"], seen["most_in_flight"]]
            )
    print_table(["Behind 50 ms", "Wall time", "Ratio", "Requests", "Most in flight"], rows)


def study_region(folder):
    """A global store of 80 years of hours, of which only the metadata exist."""
    hours = xr.date_range("1940", "2020", freq="1h")
    coords = {"time": hours, "lat": np.linspace(90, -90, 721), "lon": np.arange(1440) / 4}
    values = dask.array.empty((hours.size, 721, 1440), dtype="f4", chunks=-1)
    pr = xr.DataArray(values, coords, name="pr", attrs={"units": "mm"})
    encoding = {"pr": {"chunks": (1, 721, 1440)}}
    pr.to_dataset().to_zarr(folder / "world.zarr", compute=False, encoding=encoding)

    from gpdgrid.jobs.identity import inspect_input

    start = time.perf_counter()
    part = gpdgrid.open_precipitation(folder / "world.zarr", step="native", region=(5, 45, 15, 55))
    inspect_input(part)
    seconds = time.perf_counter() - start
    row = [f"{hours.size:,}", f"{part.data.npartitions:,}", f"{seconds:.1f} s"]
    print_table(["Stored chunks", "Blocks of the region", "To open and identify"], [row])


def study_table(folder):
    run = partial(subprocess.run, capture_output=True, cwd=folder)
    pr = gpdgrid.simulate(n_lat=60, n_lon=60, years=20).pr
    gpdgrid.fit_to_zarr(pr, folder / "grid.zarr")
    gauges = pr[:, ::6, ::6].stack(station=["lat", "lon"]).reset_index("station")
    gpdgrid.fit_to_zarr(gauges, folder / "gauges.zarr")
    table = [sys.executable, "-m", "gpdgrid", "table"]
    jobs = {
        "Importing xarray and Zarr": [sys.executable, "-c", "import xarray, zarr"],
        "`table` on a grid": [*table, "grid.zarr", "--at", "42,-119"],
        "`table` at a gauge": [*table, "gauges.zarr", "--station", "55"],
        "`table` between gauges": [*table, "gauges.zarr", "--at", "42,-119"],
    }
    runs = [partial(run, command, check=True) for command in jobs.values()]
    runs.append(partial(run, [*table, "missing.zarr", "--at", "42,-119"]))
    times = least_times(*runs, repeats=5, clock=time.perf_counter)
    labels = [*jobs, "`table` on a missing path"]
    rows = [
        [name, f"{t:.2f} s", f"{t / times[0]:.2f}"] for name, t in zip(labels, times, strict=True)
    ]
    print_table(["", "Wall time", "Ratio"], rows)


def study_packing(folder):
    """Whether a library could take the place of the staging's own packing."""
    import numcodecs

    from gpdgrid.jobs.sparse import pack, unpack

    values = rain("rounded", 512, 20).values
    target = np.empty_like(values)
    codecs = {
        "LZ4": numcodecs.LZ4(),
        "Blosc with LZ4": numcodecs.Blosc("lz4", 1),
        "Zstandard at −3": numcodecs.Zstd(-3),
    }
    ways = {"Ours": (pack, lambda packed: unpack(packed, target))}
    ways |= {name: (c.encode, partial(c.decode, out=target)) for name, c in codecs.items()}
    rows = []
    for name, (encode, decode) in ways.items():
        packed = encode(values)
        times = least_times(partial(encode, values), partial(decode, packed), repeats=5)
        rows.append(
            [name, *(f"{1000 * t:.1f} ms" for t in times), f"{len(packed) / values.nbytes:.0%}"]
        )
    print_table(["", "To pack", "To unpack", "Size"], rows)


def main():
    studies = {name[6:]: study for name, study in globals().items() if name.startswith("study_")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().studies:
        with tempfile.TemporaryDirectory() as folder:
            studies[name](Path(folder))


if __name__ == "__main__":
    main()
