import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.cli import main

# Holds a worker at its second tile until it is stopped.
STALL = """
import itertools, pathlib, threading
from gpdgrid.storage.location import Location
tiles = itertools.count()
write = globals().get("write", Location.write)  # Dask runs this text twice
def stall(file, *arguments):
    if "/status/c/" in file.root and next(tiles) == 1:
        pathlib.Path("stalled").touch()
        threading.Event().wait(600)
    write(file, *arguments)
Location.write = stall
"""
# A shell ignores Ctrl-C for a background job, and every process that the job starts inherits that.
IN_THE_FOREGROUND = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
os.execv(sys.argv[1], sys.argv[1:])
"""


@pytest.fixture
def rain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = xr.date_range("2000", "2012")
    values = np.random.default_rng(8).exponential(6, (dates.size, 4, 2)).astype("float32")
    values[:, 0, 0] = np.nan
    coords = {"time": dates, "lat": [1.0, 2, 3, 4], "lon": [5.0, 6]}
    data = xr.DataArray(values, coords, name="pr", attrs={"units": "mm"})
    data.to_netcdf("pr.nc")
    return data


def gpdgrid_fit(*arguments):
    return [sys.executable, "-m", "gpdgrid", "fit", *map(str, arguments)]


@pytest.mark.slow
def test_ctrl_c_stops_a_loopback_cluster_cleanly_and_the_same_command_goes_on(
    rain, capsys, start_process, run_process
):
    command = gpdgrid_fit("pr.nc", "-o", "fit.zarr", "--tile-size", "40kB", "--workers", 1)
    env = os.environ | {"DASK_DISTRIBUTED__WORKER__PRELOAD": json.dumps([STALL])}
    interruptible = [sys.executable, "-c", IN_THE_FOREGROUND, *command]
    with start_process(interruptible, env=env, stderr=subprocess.PIPE, text=True) as job:
        deadline = time.monotonic() + 180
        while not os.path.exists("stalled"):
            assert time.monotonic() < deadline, "gave up waiting"
            assert job.poll() is None, job.communicate(timeout=10)[1]
            time.sleep(0.05)
        family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        sockets = [connection for member in family for connection in member.net_connections()]
        os.killpg(job.pid, signal.SIGINT)  # as a terminal does
        _, errors = job.communicate(timeout=120)
    assert {connection.laddr.ip for connection in sockets} == {"127.0.0.1"}
    assert job.returncode == 130
    assert "dashboard http://127.0.0.1:" in errors
    assert "run the same again" in errors.splitlines()[-1]
    assert "Traceback" not in errors

    assert main(["export", "fit.zarr", "-o", "levels.tif"]) == 1
    assert "unfinished" in capsys.readouterr().err

    rerun = run_process(command)
    assert "1 of 4 tiles are done" in rerun.stderr
    assert "4/4" in rerun.stderr
    assert "no_data" in rerun.stdout
    xr.testing.assert_equal(gpdgrid.open_result("fit.zarr"), gpdgrid.fit(rain))


def test_west_coast_stations_get_levels(shared_data, tmp_path, run_process):
    source, output = shared_data / "networks/westcoast.nc", tmp_path / "fit.zarr"
    run_process(gpdgrid_fit(source, "--months", "11-3", "-o", output, "--workers", 1))
    levels = gpdgrid.open_result(output)["return_level"].sel(return_period=100)
    assert levels.size == 32
    assert levels.notnull().sum() >= 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o fit.zarr --alpha 2", "alpha"),
        ("-o levels.tif", "gpdgrid export fit.zarr -o levels.tif"),
        ("-o . --overwrite", "never overwritten"),
        ("-o fit.zarr --workers 0", "1 or more"),
        ("-o fit.zarr --memory-limit 2", "such as 2GB"),
        ("-o fit.zarr --memory-limit plenty", "such as 2GB"),
        ("-o fit.zarr --scheduler absent.json", "neither a scheduler file nor an address"),
        ("-o fit.zarr --scheduler absent.json --workers 2", "leave them out"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(rain, capsys, arguments, message):
    assert main(["fit", "pr.nc", *arguments.split()]) == 1
    assert re.search(f"^gpdgrid: error: .*{message}", capsys.readouterr().err, re.MULTILINE)
    assert os.listdir() == ["pr.nc"]
