"""What an installation needs on a shared machine: the compile cache, and a hub's commands."""

import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

import gpdgrid

# Root may write anywhere until it gives up these capabilities.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-fowner"] if os.geteuid() == 0 else []


@pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="needs setpriv")
def test_workers_start_together_on_a_cold_cache_and_a_read_only_install(tmp_path):
    site, scratch = tmp_path / "site", tmp_path / "scratch"
    shutil.copytree(Path(gpdgrid.__file__).parent, site / "gpdgrid")
    scratch.mkdir()
    rain = gpdgrid.simulate(n_lat=30, n_lon=30, years=20)["pr"]
    rain.to_netcdf(tmp_path / "pr.nc")
    env = {"PATH": os.environ["PATH"], "HOME": str(site), "TMPDIR": str(scratch)}

    def run(*command):
        return subprocess.run([*AS_A_USER, *command], cwd=site, env=env, capture_output=True)

    def compiled():
        return {path: path.stat().st_mtime_ns for path in scratch.rglob("*.nbc")}

    subprocess.run(["chmod", "-R", "a-w", site], check=True)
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
        subprocess.run(["chmod", "-R", "u+w", site], check=True)

    # A worker that replaces a dead one loads what the others compiled, and must agree with them.
    compiling, loading = (gpdgrid.open_result(tmp_path / n) for n in ("fit.zarr", "again.zarr"))
    assert (compiling["status"] == 1).sum() > 400
    xr.testing.assert_equal(compiling, loading)


# One small kernel, which goes through the same compiler and cache as the others.
SMALL_KERNEL = """
import sys
{before}
import numpy as np
from gpdgrid.kernels.compiler import kernel, routine

@routine
def square(x):
    return x * x

@kernel
def square_all(values):
    for i in range(values.size):
        values[i] = square(values[i])

square_all(values := np.arange(4.0))
print(values.sum(), sum(square_all.stats.cache_hits.values()))
"""


def run_small_kernel(folder, before=""):
    """Its answer, and whether it came from the cache."""
    if not (script := folder / "script.py").exists():
        script.write_text(SMALL_KERNEL.format(before=before))
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder), "NUMBA_DISABLE_JIT": "0"}
    return subprocess.check_output([sys.executable, script], env=env, text=True).split()


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_compile_cache_heals(tmp_path, ending):
    assert run_small_kernel(tmp_path) == ["14.0", "0"]
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert [run_small_kernel(tmp_path) for _ in range(2)] == [["14.0", "0"], ["14.0", "1"]]


def test_kernels_compile_and_cache_without_numbas_private_parts(tmp_path):
    moved = "sys.modules['gpdgrid.kernels.numba_hooks'] = None"
    assert [run_small_kernel(tmp_path, moved) for _ in range(2)] == [["14.0", "0"], ["14.0", "1"]]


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
