"""A job whose workers cannot work finishes or stops with the cure, and never waits for ever."""

import re
import sys

import dask
import pytest
from distributed import Client, LocalCluster

import gpdgrid
from gpdgrid import InputError, fit_to_zarr

pytestmark = pytest.mark.slow

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "processes": False,
    "protocol": "tcp",
}


@pytest.fixture(autouse=True)
def _little_patience():
    with dask.config.set({"gpdgrid.worker-timeout": 1}):
        yield


def test_workers_that_stay_paused(rain, wait_for, tmp_path):
    # The worker is this process, which is far larger than its limit.
    settings = {"n_workers": 1, "memory_limit": "20MB", "silence_logs": 50, **LOOPBACK}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        wait_for(lambda: not cluster.scheduler.running)  # or a quick job would slip through
        with pytest.raises(InputError, match=r"paused.*--memory-limit"):
            fit_to_zarr(rain, tmp_path / "fit.zarr", client=client)


def test_a_cluster_without_workers(rain, tmp_path):
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster) as client,
        pytest.raises(InputError, match=r"no workers.*start some"),
    ):
        fit_to_zarr(rain, tmp_path / "fit.zarr", client=client)


def test_a_last_worker_that_dies_in_the_job(rain, dask_processes, tmp_path):
    def die(block):
        import os

        os._exit(1)

    data = rain.copy(data=rain.chunk().data.map_blocks(die, meta=rain.values[:0]))
    with dask_processes(tmp_path, "--no-nanny") as address, Client(address, timeout=120) as client:
        client.wait_for_workers(1, timeout=300)
        with pytest.raises(InputError, match="no workers"):
            fit_to_zarr(data, tmp_path / "fit.zarr", client=client)


def test_a_worker_with_hardly_any_memory(tmp_path, run_process):
    rain = gpdgrid.simulate(n_lat=60, n_lon=60, years=50)[["pr"]]
    rain.chunk(-1).to_zarr(tmp_path / "pr.zarr", zarr_format=2)
    words = "fit pr.zarr -o fit.zarr --workers 1 --memory-limit 400MB"
    command = [sys.executable, "-m", "gpdgrid", *words.split()]
    job = run_process(command, cwd=tmp_path, check=False, timeout=240)
    assert job.returncode == 1
    assert re.search(r"^gpdgrid: error: .*memory.*--memory-limit", job.stderr, re.MULTILINE)
    assert "Traceback" not in job.stderr
