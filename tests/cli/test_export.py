import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

import gpdgrid
from gpdgrid.cli import main
from tests.samples import read_at, stations


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    world = gpdgrid.simulate(n_lat=8, n_lon=8, years=15).compute()
    grid = gpdgrid.fit(world.pr, return_periods=[2, 100])
    grid.status[4, -2], grid.return_level[:, 4, -2] = 4, np.nan
    network = (
        grid.stack(station=["lat", "lon"]).reset_index("station").isel(station=slice(1, 64, 3))
    )
    grid.to_zarr(folder / "grid.zarr", consolidated=False)
    network.to_zarr(folder / "stations.zarr", consolidated=False)
    gpdgrid.to_geotiff(world.elevation, folder / "elevation.tif")
    world[["elevation"]].to_netcdf(folder / "terrain.nc")
    return folder, grid


@pytest.fixture
def export(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name, words: main(["export", str(saved[0] / f"{name}.zarr"), *words.split()])


def test_geotiff_of_any_variable(export, saved):
    grid = saved[1]
    lat, lon = xr.broadcast(grid.lat, grid.lon)
    assert export("grid", "-o a.tif") == 0
    assert_array_equal(read_at("a.tif", lat, lon, 2), grid.return_level[1].values.ravel())
    assert export("grid", "-o a.tif --variable status --overwrite") == 0
    assert_array_equal(read_at("a.tif", lat, lon), grid.status.values.ravel())


def test_inches_and_new_periods(export, saved):
    grid = saved[1]
    gpdgrid.export(grid, "a.csv", periods=[30, 100], units="in")
    table = pd.read_csv("a.csv")
    expected = gpdgrid.return_levels(grid, [30]).where(grid.status == 1).values.ravel()
    assert_allclose(table.return_level_30yr.where(table.status == "ok") * 25.4, expected)
    assert_allclose(
        table.return_level_upper_100yr * 25.4, grid.return_level_upper[1].values.ravel()
    )
    assert_allclose(table.threshold * 25.4, grid.threshold.values.ravel())
    assert_allclose(table["shape"], grid["shape"].values.ravel())
    fitted = table[table.status == "ok"]
    assert (fitted.return_level_30yr < fitted.return_level_upper_30yr).all()
    assert (fitted.return_level_upper_30yr < fitted.return_level_upper_100yr).all()
    assert set(table.units) == {"inch"}


@pytest.mark.parametrize(
    ("units", "inches"),
    [("kg m-2 s-1", 86400 / 25.4), ("in", 1), ("m3 s-1", None), ("m/s", None), ("", None)],
)
def test_inches_only_from_a_depth_of_water(tmp_path, units, inches):
    levels = stations([0], [0], [1]).return_level.assign_attrs(units=units)
    if inches is None:
        with pytest.raises(gpdgrid.InputError, match="Cannot convert"):
            gpdgrid.export(levels, tmp_path / "a.csv", units="in")
    else:
        written = gpdgrid.export(levels, tmp_path / "a.csv", units="in")
        assert written.return_level[0, 0] == pytest.approx(inches)


def test_png(export):
    assert export("stations", "-o maps/a.PNG --return-periods 2,100") == 0
    assert imread("maps/a.PNG", "png").std() > 0


def test_stations_to_a_raster(export, capsys):
    assert export("stations", "-o a.tif --spacing 0.25") == 0
    assert "Inverse-distance error" in capsys.readouterr().out
    with rasterio.open("a.tif") as raster:
        assert (raster.count, raster.res) == (2, (0.25, 0.25))


def test_like_reads_netcdf_geotiff_and_csv(export, saved):
    folder, grid = saved
    lat, lon = xr.broadcast(grid.lat, grid.lon)
    for name in ("terrain.nc", "elevation.tif"):
        assert export("stations", f"-o {name}.tif --like {folder / name} --drift elevation") == 0
    from_netcdf = read_at("terrain.nc.tif", lat, lon)
    assert np.isfinite(from_netcdf).sum() > 30
    assert_allclose(read_at("elevation.tif.tif", lat, lon), from_netcdf, rtol=1e-4)
    places = {"Name": ["dam"], "Latitude": grid.lat.values[3], "Longitude": grid.lon.values[-2]}
    pd.DataFrame(places).to_csv("places.csv", index=False)
    assert export("stations", "-o a.csv --like places.csv") == 0
    row = pd.read_csv("a.csv").iloc[0]
    assert row.Name == "dam"
    assert row.return_level_lower_2yr < row.return_level_2yr < row.return_level_100yr


def test_fill(export):
    assert export("grid", "-o a.csv --fill") == 0
    filled = pd.read_csv("a.csv").query("filled == 'filled'")
    assert set(filled.status) == {"all_rejected"}
    assert filled.return_level_100yr.notna().all()


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("grid", "-o a.xyz", ".geojson"),
        ("grid", "-o a.tif --variable rain", "return_level_upper"),
        ("grid", "-o a.tif --units feet", "'in' or 'mm'"),
        ("grid", "-o a.tif --drift elevation", "--spacing"),
        ("grid", "-o a.tif --return-periods 0", "positive"),
        ("grid", "-o a.png --fill --variable variogram_sill", "each site"),
        ("stations", "-o a.tif", "--spacing"),
        ("missing", "-o a.tif", "does not exist"),
    ],
)
def test_errors_leave_no_file(export, capsys, tmp_path, name, words, message):
    assert export(name, words) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_existing_file_is_kept(export, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    assert export("grid", "-o a.csv") == 1
    assert (tmp_path / "a.csv").read_text() == "mine"
