"""Jobs on real `dask scheduler` and `dask worker` processes."""

import json
import os
import resource
import signal
import sys

import fsspec
import pytest
import xarray as xr
from distributed import Client, get_task_stream

import gpdgrid
from gpdgrid import InputError, fit_to_zarr
from gpdgrid.jobs.identity import difference, identify
from gpdgrid.jobs.rain_store import write_tiled

pytestmark = pytest.mark.slow

WINTER = {"months": [11, 12, 1, 2, 3], "tile_size": "80kB"}
FIT = [sys.executable, "-m", "gpdgrid", "fit", "--months", "11-3", "--tile-size", "40kB"]

# Holds a worker, until it is killed, in the middle of its third tile.
STALL = """
import itertools, pathlib, threading
from gpdgrid.storage.location import Location
tiles = itertools.count()
write = globals().get("write", Location.write)  # Dask runs this file twice
def stall(file, *arguments):
    if "/status/c/" in file.root and next(tiles) == 2:
        pathlib.Path("{flag}").touch()
        threading.Event().wait(600)
    write(file, *arguments)
Location.write = stall
"""


def write_parts(rain, folder):
    """Two stores, of six years each, which must be rechunked to be fitted."""
    paths = [folder / "early.zarr", folder / "late.zarr"]
    for path, years in zip(paths, [slice("2005"), slice("2006", None)], strict=True):
        rain.sel(time=years).to_zarr(path, zarr_format=2)
    return paths


@pytest.mark.parametrize("chunks", [{"time": 365}, {"lat": 1}], ids=["rechunking", "fitting"])
def test_a_worker_killed_mid_run_changes_nothing(rain, assert_unbroken, client, tmp_path, chunks):
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if sum(block_id) == 3 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    values = rain.chunk(chunks).data
    data = rain.copy(data=values.map_blocks(die_once, meta=rain.values[:0]))
    before = set(client.run(os.getpid).values())
    fit_to_zarr(data, tmp_path / "fit.zarr", client=client, **WINTER)
    assert len(before - set(client.run(os.getpid, on_error="ignore").values())) == 1
    assert_unbroken(tmp_path / "fit.zarr")


def test_the_whole_job_killed_and_rerun_skips_finished_tiles(
    rain, assert_unbroken, dask_processes, wait_for, scheduler, tmp_path, start_process, run_process
):
    output = tmp_path / "fit.zarr"
    command = [*FIT, *write_parts(rain, tmp_path), "-o", output, "--scheduler"]
    (tmp_path / "stall.py").write_text(STALL.format(flag=tmp_path / "stalled"))
    with (
        dask_processes(tmp_path, "--no-nanny", "--preload", tmp_path / "stall.py"),
        start_process([*command, tmp_path / "scheduler.json"]) as job,
    ):
        wait_for(lambda: (tmp_path / "stalled").exists() or job.poll() is not None)

    assert sorted(xr.open_zarr(output)["status"].values.any(axis=1)) == [0, 0, 0, 0, 1, 1]
    with pytest.raises(InputError, match="16 of 24 sites"):
        gpdgrid.open_result(output)
    finished = {path: path.stat().st_mtime_ns for path in output.glob("status/c/*/*")}
    rerun = run_process([*command, scheduler])
    assert "2 of 6 tiles are done" in rerun.stderr
    assert "rechunk" not in rerun.stderr
    assert [path.stat().st_mtime_ns for path in finished] == list(finished.values()) != []
    assert_unbroken(output)


def test_a_write_that_fails_on_a_worker_is_reported_and_resumed(
    rain, assert_unbroken, client, tmp_path
):
    data, limits = rain.chunk(time=365), resource.getrlimit(resource.RLIMIT_FSIZE)
    client.run(resource.setrlimit, resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"File too large.*run the same again"):
            fit_to_zarr(data, tmp_path / "fit.zarr", client=client, **WINTER)
    finally:
        client.run(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
    fit_to_zarr(data, tmp_path / "fit.zarr", client=client, **WINTER)
    assert_unbroken(tmp_path / "fit.zarr")


def test_a_slab_or_a_tile_is_one_task(rain, client, tmp_path):
    with client.as_current(), get_task_stream(client) as stream:
        result = fit_to_zarr(rain.chunk(time=20), tmp_path / "fit.zarr", **WINTER)
    record = json.loads((tmp_path / "fit.zarr/gpdgrid_run/zarr.json").read_text())
    slabs = len(record["attributes"]["layout"]["slabs"][0])
    shared = 1  # the options
    assert len(stream.data) == slabs + result["status"].data.npartitions + shared < 12


@pytest.mark.parametrize("way", ["persisted", "peer to peer"])
def test_input_that_already_involves_the_cluster(rain, assert_unbroken, client, tmp_path, way):
    values = rain.chunk(time=999).data
    if way == "persisted":
        values, other = client.persist([values, values + 1])
        assert difference(identify(rain.copy(data=values)), identify(rain.copy(data=other)))
    else:
        values = values.rechunk((-1, 2, -1), method="p2p")
    fit_to_zarr(rain.copy(data=values), tmp_path / "fit.zarr", client=client, **WINTER)
    assert_unbroken(tmp_path / "fit.zarr")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("sys.modules['gpdgrid'] = None", "cannot import gpdgrid"),
        ("gpdgrid.__version__ = '0.0.1'", "has gpdgrid 0.0.1"),
    ],
)
def test_a_worker_without_this_gpdgrid_is_named_at_the_start(
    rain, client, tmp_path, spoil, message
):
    worker = min(client.nthreads())
    code = f"import sys, gpdgrid; sys.kept = gpdgrid, gpdgrid.__version__; {spoil}"
    client.run(exec, code, {}, workers=[worker])
    try:
        with pytest.raises(InputError, match=f"{worker} {message}.*install the same version"):
            fit_to_zarr(rain, tmp_path / "fit.zarr", client=client)
    finally:
        code = "import sys; m = sys.modules['gpdgrid'] = sys.kept[0]; m.__version__ = sys.kept[1]"
        client.run(exec, code, {}, workers=[worker])
    assert not list(tmp_path.iterdir())


def test_an_output_that_the_workers_cannot_see_is_reported(rain, scheduler, tmp_path):
    path = f"memory://{tmp_path.name}/fit.zarr"
    with Client(scheduler), pytest.raises(InputError, match="a worker cannot see"):
        fit_to_zarr(rain, path)
    fsspec.filesystem("memory").rm(path, recursive=True)


def test_s3_to_s3_resumes_with_new_keys_and_leaks_none(
    rain, assert_unbroken, scheduler, cluster_folder, s3_options, tmp_path, run_process
):
    s3 = fsspec.filesystem("s3", **s3_options)
    s3.mkdir("rain")
    urls = [f"s3://rain/{part.name}" for part in write_parts(rain, tmp_path)]
    s3.put(f"{tmp_path}/", "rain/", recursive=True)

    def run(options):
        command = [*FIT, *urls, "-o", "s3://rain/fit.zarr", "--scheduler", scheduler]
        command += ["--storage-options", json.dumps(options)]
        job = run_process(command)
        return job.stdout + job.stderr

    printed = run(s3_options)
    s3.rm("rain/fit.zarr/status/c/2/0")
    printed += run(s3_options | {"secret": "dummy-secret-renewed"})
    assert "5 of 6 tiles are done" in printed
    assert_unbroken("s3://rain/fit.zarr", storage_options=s3_options)
    stored = b"".join(s3.cat(s3.find("rain/fit.zarr")).values())
    assert b"dummy-" not in stored + printed.encode() + (cluster_folder / "dask.log").read_bytes()

    for factor in (1, 2):
        options = {"overwrite": True, "storage_options": s3_options, "tile_size": "200kB"}
        write_tiled(rain.chunk(time=2000) * factor, "s3://rain/tiled.zarr", **options)
    s3.get("rain/tiled.zarr", str(tmp_path / "tiled.zarr"), recursive=True)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "tiled.zarr")["pr"], rain * 2)
