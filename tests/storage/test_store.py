import fsspec
import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import gpdgrid
from gpdgrid import InputError, fit_to_zarr, open_result
from gpdgrid.storage.location import Location


@pytest.fixture(scope="module")
def rain():
    time = xr.date_range("2000", periods=4000)
    values = np.random.default_rng(3).exponential(5, (time.size, 2, 3))
    coords = {"time": time, "y": [4.1e6, 4e6], "x": [4e5, 5e5, 6e5]}
    return xr.DataArray(values, coords, attrs={"units": "mm"}).rio.write_crs("EPSG:32630")


@pytest.fixture(scope="module")
def result(rain):
    return gpdgrid.fit(rain)


@pytest.mark.parametrize("way", ["run", "zarr", "zarr 2", "netcdf", "url", "run, then netcdf"])
def test_a_result_comes_back_whole_however_it_was_saved(rain, result, tmp_path, way):
    path = tmp_path / "result"
    if way == "run":
        fit_to_zarr(rain, path)
    elif way == "run, then netcdf":
        fit_to_zarr(rain, tmp_path / "fit.zarr").to_netcdf(path)
    elif way.startswith("zarr"):
        result.to_zarr(path, zarr_format=2 if "2" in way else 3, consolidated="2" in way)
    else:
        result.to_netcdf(path)
    if way == "url":
        fsspec.filesystem("memory").put_file(path, path.as_posix())
        path = f"memory://{path}"
    with open_result(path) as opened:
        xr.testing.assert_equal(opened, result)
        assert opened.attrs["gpdgrid_options"] == result.attrs["gpdgrid_options"]
        assert pyproj.CRS(opened["return_level"].rio.crs).to_epsg() == 32630
        assert opened["status"].attrs["flag_values"].dtype == result["status"].dtype
        xr.testing.assert_equal(
            gpdgrid.return_levels(opened, [33]), gpdgrid.return_levels(result, [33])
        )


def test_an_unwritten_tile_reads_as_not_computed_and_is_refused(rain, tmp_path):
    path = tmp_path / "fit.zarr"
    fit_to_zarr(rain, path, tile_size="100kB")
    (path / "status/c/1/0").unlink()
    plain = xr.open_zarr(path)
    assert (plain["status"].values == 0).tolist() == [[False] * 3, [True] * 3]
    plain.to_netcdf(tmp_path / "copy.nc")
    for unfinished in (path, tmp_path / "copy.nc"):
        with pytest.raises(InputError, match=r"unfinished: 3 of 6 sites.*again"):
            open_result(unfinished)


def test_another_format_version_is_refused(result, tmp_path):
    newer = result.assign_attrs(gpdgrid_format_version=99, gpdgrid_version="7.0")
    newer.to_netcdf(tmp_path / "fit.nc")
    with pytest.raises(InputError, match=r"format version 99.*gpdgrid 7\.0"):
        open_result(tmp_path / "fit.nc")


def test_what_is_no_result_is_refused(rain, tmp_path):
    rain.to_netcdf(tmp_path / "pr.nc")
    (tmp_path / "notes.txt").write_text("no result")
    for name, message in [
        ("pr.nc", "not a gpdgrid result"),
        ("notes.txt", "neither a Zarr store nor a NetCDF file"),
        (".", "neither a Zarr store nor a NetCDF file"),
        ("absent.zarr", "does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            open_result(tmp_path / name)
    with pytest.raises(InputError, match="cannot reach nonsense://fit"):
        open_result("nonsense://fit")


def test_a_location_prints_no_credentials():
    location = Location.of("memory://me:hunter2@host/fit.zarr?token=hunter2", {"key": "hunter2"})
    assert location.name == "memory://host/fit.zarr"
    assert "hunter2" not in repr(location / "status")


def test_a_netcdf_file_that_is_replaced_while_open_is_read_anew(rain, tmp_path):
    held = []
    for factor in (1, 2):
        data = rain.copy(data=rain.values * factor).assign_attrs(units="mm").rename("pr")
        data.to_netcdf(tmp_path / "new.nc")
        (tmp_path / "new.nc").replace(tmp_path / "pr.nc")
        held.append(gpdgrid.open_precipitation(tmp_path / "pr.nc"))
        np.testing.assert_allclose(held[-1], data, rtol=1e-6)
        gpdgrid.export(result := gpdgrid.fit(data), tmp_path / "fit.nc", overwrite=True)
        held.append(open_result(tmp_path / "fit.nc"))
        np.testing.assert_allclose(held[-1].threshold, result.threshold)
