import json
import os
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from moto.server import ThreadedMotoServer

import gpdgrid

WINTER = [11, 12, 1, 2, 3]


@pytest.fixture(scope="session")
def rain():
    """Twelve years on a small grid, with a sea cell and a dry one."""
    random = np.random.default_rng(5)
    time = xr.date_range("2000-01-01", "2011-12-31")
    shape = (time.size, 6, 4)
    values = 40 * random.pareto(8, shape) * (random.random(shape) < 0.5)
    values[:, 0, 0], values[:, 0, 1] = np.nan, 0
    coords = {"time": time, "lat": 40 + np.arange(6.0), "lon": np.arange(4.0)}
    return xr.DataArray(values.astype("float32"), coords, name="pr", attrs={"units": "mm"})


@pytest.fixture(scope="session")
def assert_unbroken(rain):
    """Checks that a store is, bit for bit, the winter fit of `rain` made in memory."""
    expected = gpdgrid.fit(rain, months=WINTER)
    assert (expected["status"] == 1).sum() > 15

    def check(path, **options):
        found = gpdgrid.open_result(path, **options).compute(scheduler="sync")
        xr.testing.assert_equal(found, expected)
        for name, variable in expected.data_vars.items():
            assert found[name].values.tobytes() == variable.values.tobytes(), name

    return check


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)

    return wait


@pytest.fixture(scope="session")
def dask_processes(start_process, wait_for):
    """Runs `dask scheduler` and `dask worker` on loopback, and kills them without warning."""

    @contextmanager
    def run(folder, *worker_arguments):
        file = folder / "scheduler.json"
        common = ["--host", "127.0.0.1", "--scheduler-file", str(file)]
        common += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        commands = [
            ["scheduler", "--port", "0", *common],
            ["worker", "--nthreads", "1", "--local-directory", folder, *common, *worker_arguments],
        ]
        env = os.environ | {"AWS_EC2_METADATA_DISABLED": "true"}
        with (folder / "dask.log").open("w") as log, ExitStack() as processes:
            for command in commands:
                dask = [sys.executable, "-m", "dask", *command]
                processes.enter_context(start_process(dask, env=env, stderr=log))
            wait_for(lambda: file.exists() and file.read_text().endswith("}"))
            yield json.loads(file.read_text())["address"]

    return run


@pytest.fixture(scope="session")
def cluster_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster")


@pytest.fixture(scope="session")
def scheduler(dask_processes, cluster_folder):
    with dask_processes(cluster_folder, "--nworkers", "2") as address:
        yield address


@pytest.fixture
def client(scheduler):
    with Client(scheduler, set_as_default=False, timeout=120) as client:
        client.wait_for_workers(2, timeout=300)
        yield client


@pytest.fixture
def s3_options(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    yield {"key": "dummy-key", "secret": "dummy-secret", "endpoint_url": endpoint}
    server.stop()
