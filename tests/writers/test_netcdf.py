import subprocess
import sys
from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_array_equal

import gpdgrid
from tests.samples import numbered, projected


def fitted(sites):
    """A real fit on the coordinates of `sites`."""
    rain = np.random.default_rng(0).exponential(8, (800, *sites.shape))
    time = xr.date_range("2000-01-01", periods=800)
    data = xr.DataArray(rain, {"time": time, **sites.coords}, ("time", *sites.dims))
    return gpdgrid.fit(data.assign_attrs(units="mm"), min_years=1, return_periods=[100, 10, 50])


def assert_compliant(results, folder):
    paths = [folder / f"{name}.nc" for name in results]
    for result, path in zip(results.values(), paths, strict=True):
        gpdgrid.export(result, path)
        expected = result.return_level.sortby("return_period")
        with xr.open_dataset(path) as saved:
            assert_array_equal(saved.return_level.transpose(*expected.dims), expected)
    checker = Path(sys.executable).with_name("compliance-checker")
    run = subprocess.run(
        [checker, "-t", "cf:1.11", "-c", "strict", *paths], capture_output=True, text=True
    )
    assert run.stdout.count("All tests passed!") == len(paths), run.stdout + run.stderr


def test_every_kind_of_result_passes_the_cf_checker(tmp_path):
    network = numbered(station=["b", "a", "c", "d"]).assign_coords(
        lat=("station", [40, 41, 42, 41.5]), lon=("station", [-100, -99, -101, -98])
    )
    results = {
        "series": fitted(xr.DataArray(0)),
        "stations": fitted(network),
        "transposed": fitted(numbered(lon=[0, 1], lat=[0, 1, 2], member=["a", "b"])),
        "lambert": fitted(projected(unit=("km", 1000))[0][:2, :3]),
        "utm": fitted(numbered(y=[4e6, 4.1e6], x=[4e5, 5e5]).rio.write_crs(32630)),
        "geographic": fitted(numbered(y=[40.0, 41], x=[4.0, 5]).rio.write_crs(4326)),
        "surface": gpdgrid.interpolate(fitted(network), spacing=1),
    }
    assert_compliant(results, tmp_path)
    with gpdgrid.open_result(tmp_path / "lambert.nc") as reopened:
        assert reopened.crs.grid_mapping_name == "lambert_conformal_conic"


def test_real_results_pass_the_cf_checker(tmp_path, shared_data):
    patterns = {"rotated": "grids/pr_NAM*", "global": "grids/pr.sresa2*", "canada": "networks/ah*"}
    results = {
        name: gpdgrid.fit(gpdgrid.open_precipitation(sorted(shared_data.glob(pattern)))).compute()
        for name, pattern in patterns.items()
    }
    assert_compliant(results, tmp_path)
