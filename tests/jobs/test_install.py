"""The compile cache, under the conditions of a shared machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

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
