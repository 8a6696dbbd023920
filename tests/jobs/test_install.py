"""What an installation needs on a shared machine: the compile cache, and a hub's commands."""

import os
import shutil
import subprocess
import sys
import time
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path
from subprocess import PIPE

import pytest
import xarray as xr
from click.testing import CliRunner

import gpdgrid

pytestmark = pytest.mark.slow

# Root may write anywhere until it gives up these capabilities.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-fowner"] if os.geteuid() == 0 else []
TIME_LIMIT = 300  # seconds, for any one wait


@pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="needs setpriv")
def test_workers_start_together_on_a_cold_cache_and_a_read_only_install(tmp_path):
    site, scratch = tmp_path / "site", tmp_path / "scratch"
    shutil.copytree(Path(gpdgrid.__file__).parent, site / "gpdgrid")
    scratch.mkdir()
    rain = gpdgrid.simulate(n_lat=30, n_lon=30, years=20)["pr"]
    rain.to_netcdf(tmp_path / "pr.nc")
    env = {"PATH": os.environ["PATH"], "HOME": str(site), "TMPDIR": str(scratch)}

    def run(*command):
        command = [*AS_A_USER, *command]
        return subprocess.run(command, cwd=site, env=env, capture_output=True, timeout=TIME_LIMIT)

    def compiled():
        return {path: path.stat().st_mtime_ns for path in scratch.rglob("*.nbc")}

    subprocess.run(["chmod", "-R", "a-w", site], check=True, timeout=TIME_LIMIT)
    try:
        assert run("touch", site / "gpdgrid/proof").returncode != 0
        options = ["--months", "11-3", "--workers", "2", "--tile-size", "4MB"]
        arguments = [tmp_path / "pr.nc", "-o", tmp_path / "fit.zarr", *options]
        job = run(sys.executable, "-m", "gpdgrid", "fit", *arguments)
        assert job.returncode == 0, job.stderr.decode()

        cache = compiled()
        code = (
            f"import gpdgrid; assert gpdgrid.__file__.startswith('{site}'); "
            f"pr = gpdgrid.open_precipitation('{tmp_path}/pr.nc'); "
            f"gpdgrid.fit_to_zarr(pr, '{tmp_path}/again.zarr', months=[11, 12, 1, 2, 3])"
        )
        assert run(sys.executable, "-c", code).returncode == 0
        assert compiled() == cache != {}, "what the workers left is loaded, not compiled again"
    finally:
        subprocess.run(["chmod", "-R", "u+w", site], check=True, timeout=TIME_LIMIT)

    # A worker that replaces a dead one loads what the others compiled, and must agree with them.
    compiling, loading = (gpdgrid.open_result(tmp_path / n) for n in ("fit.zarr", "again.zarr"))
    assert (compiling["status"] == 1).sum() > 400
    xr.testing.assert_equal(compiling, loading)


# One small kernel, which goes through the same compiler and cache as the others. The script takes
# a way for the disk to behave, and the types to call the kernel with.
SMALL_KERNEL = """
import errno, os, sys, time
from pathlib import Path
import numpy as np
from gpdgrid.kernels import disk_cache
from gpdgrid.kernels.compiler import kernel, routine

@routine
def square(x):
    return x * x

@kernel
def square_all(values):
    for i in range(values.size):
        values[i] = square(values[i])

behaviour, *dtypes = sys.argv[1:]
folder = Path(__file__).parent
usual_replace = os.replace

def replace(source, target):
    if behaviour == "full":
        raise OSError(errno.ENOSPC, "No space left on device")
    if behaviour == "slow":
        time.sleep(1)
    if behaviour == "stuck" and target.endswith(".nbc"):
        (folder / "stuck").touch()
        time.sleep(600)
    usual_replace(source, target)

os.replace = replace
disk_cache.LOCK_WAIT_SECONDS = 0.1 if behaviour == "impatient" else 600
if behaviour == "slow":
    # Start together, and with the compiler warm, so that the writes overlap unless they take turns.
    routine(lambda values: values[0] * values[0]).compile("float64(float64[::1])")
    (folder / f"{dtypes[0]}.ready").touch()
    sys.stdin.read()

for dtype in dtypes:
    for _ in range(2):
        values = np.arange(4, dtype=dtype)
        square_all(values)
        assert values.tolist() == [0, 1, 4, 9], values
assert len(square_all.signatures) == len(dtypes)
print(sum(square_all.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    """Starts the small kernel's script, on a cache that is empty at first."""
    script = tmp_path / "script.py"
    script.write_text(SMALL_KERNEL)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
    processes = []

    def start_script(behaviour, *dtypes):
        command = [sys.executable, script, behaviour, *dtypes]
        process = subprocess.Popen(command, env=env, stdin=PIPE, stdout=PIPE, text=True)
        processes.append(process)
        return process

    yield start_script
    for process in processes:
        process.kill()
        process.wait(TIME_LIMIT)
        process.stdin.close()
        process.stdout.close()


def cache_hits(process):
    """How many signatures the script loaded from the cache. Its answers must be right."""
    assert process.wait(TIME_LIMIT) == 0
    return int(process.stdout.read())


def wait_for(path):
    deadline = time.monotonic() + TIME_LIMIT
    while not path.exists():
        assert time.monotonic() < deadline, f"{path.name} never appeared"
        time.sleep(0.05)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_compile_cache_heals(start, tmp_path, ending):
    assert cache_hits(start("usual", "float64")) == 0
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert cache_hits(start("usual", "float64")) == 0
    assert cache_hits(start("usual", "float64")) == 1


def test_processes_that_compile_at_once_each_keep_their_own_entry(start, tmp_path):
    dtypes = ["float64", "float32", "int64"]
    writers = [start("slow", dtype) for dtype in dtypes]
    for dtype in dtypes:
        wait_for(tmp_path / f"{dtype}.ready")
    for writer in writers:
        writer.stdin.close()
    assert [cache_hits(writer) for writer in writers] == [0, 0, 0]
    assert cache_hits(start("usual", *dtypes)) == 3


def test_a_process_that_hangs_or_dies_while_it_writes_stops_no_other(start, tmp_path):
    stuck = start("stuck", "float64")
    wait_for(tmp_path / "stuck")
    assert cache_hits(start("impatient", "float32", "float64")) == 0
    assert not list(tmp_path.rglob("*.nbc")), "nothing is written without the lock"

    stuck.kill()
    assert cache_hits(start("usual", "float32", "float64")) == 0
    assert cache_hits(start("usual", "float32", "float64")) == 2


def test_kernels_run_when_the_cache_has_no_room(start, tmp_path):
    assert cache_hits(start("full", "float64")) == 0
    assert not list(tmp_path.rglob("*.nb*"))


@pytest.mark.parametrize("command", ["scheduler", "worker"])
def test_the_commands_that_gateway_calls(command):
    folder = Path(__file__).parents[2] / "deploy/dask-commands"
    scripts = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["scripts"]
    entry = EntryPoint(command, scripts[f"dask-{command}"], "console_scripts")
    answer = CliRunner().invoke(entry.load(), ["--help"])
    assert answer.exit_code == 0
    assert {"scheduler": "--idle-timeout", "worker": "--nthreads"}[command] in answer.output
    for file in ("Dockerfile", "Dockerfile.dockerignore", "environment.yml"):
        assert folder.name in (folder.parent / file).read_text()
