"""Durations in every output."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure

import gpdgrid
from gpdgrid import InputError, plot
from gpdgrid.cli import main

OPTIONS = {"method": "design", "durations": ["1h", "24h", "2D"], "return_periods": [10, 100]}


@pytest.fixture(scope="module")
def rain():
    rain = gpdgrid.simulate(n_lat=3, n_lon=4, years=15, step="1h").pr
    return rain.isel(lon=slice(1, None)).compute()


@pytest.fixture(scope="module")
def result(rain):
    return gpdgrid.fit(rain, **OPTIONS)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_commands_read_hours_and_write_a_band_for_each(rain, result, tmp_path, capsys):
    rain.to_netcdf(source := tmp_path / "hours.nc")
    store, raster = str(tmp_path / "fit.zarr"), str(tmp_path / "levels.tif")
    flags = "--method design --durations 1h,24h,2D --return-periods 10,100 --workers 1"
    assert main(["fit", str(source), "-o", store, *flags.split()]) == 0
    assert "Durations: 1-hour (window ×1.13), 24-hour" in capsys.readouterr().out
    assert main(["export", store, "-o", raster, "--durations", "1h,48h"]) == 0
    with rasterio.open(raster) as file:
        assert file.count == 4
        assert file.descriptions[1].startswith("100-year, 1-hour (window ×1.13) return level")
        assert file.tags(3)["duration"] == "48"
        expected = result.return_level.sel(duration=48, return_period=10)
        np.testing.assert_allclose(file.read(3)[::-1], expected)
    assert main(["export", store, "-o", raster, "--durations", "3h", "--overwrite"]) == 1
    assert "Choose from 1h, 24h, 2D" in capsys.readouterr().err


def test_tables(result, tmp_path):
    gpdgrid.export(result, tmp_path / "levels.csv", units="in")
    table = pd.read_csv(tmp_path / "levels.csv").set_index(["duration", "lat", "lon"]).to_xarray()
    np.testing.assert_allclose(table.return_level_100yr * 25.4, result.return_level[:, 1])
    np.testing.assert_allclose(table.window_factor[:, 0, 0], result.window_factor)
    assert table.mean_precipitation.notnull().all()
    gpdgrid.export(result, tmp_path / "levels.geojson")
    features = json.loads((tmp_path / "levels.geojson").read_text())["features"]
    assert len(features) == 9
    assert features[1]["properties"]["return_level_24h_10yr"] == result.return_level[1, 0, 0, 1]
    assert features[1]["properties"]["window_factor_1h"] == 1.13


def test_netcdf_picture_and_report(result, tmp_path):
    for name in ("levels.nc", "levels.svg", "levels.html"):
        gpdgrid.export(result, tmp_path / name)
    xr.testing.assert_allclose(gpdgrid.open_result(tmp_path / "levels.nc").load(), result)
    assert "window ×1.13" in (tmp_path / "levels.svg").read_text(encoding="utf-8")
    assert "window ×1.13" in (tmp_path / "levels.html").read_text(encoding="utf-8")


def test_one_duration_keeps_its_name(result, tmp_path):
    gpdgrid.export(result.sel(duration=1), tmp_path / "levels.tif", spacing=1)
    with rasterio.open(tmp_path / "levels.tif") as file:
        assert file.descriptions[0].startswith("10-year, 1-hour (window ×1.13)")


def test_interpolated_curves_do_not_cross(rain):
    result = gpdgrid.fit(rain, method="design", durations=["23h", "24h", "25h"])
    levels = gpdgrid.interpolate(result, spacing=0.5).return_level
    assert levels.dims[:2] == ("duration", "return_period")
    assert levels.notnull().any()
    assert not (levels.diff("duration") < 0).any()
    assert not (levels.diff("return_period") < 0).any()
    assert not ((levels / levels.duration).diff("duration") > 0).any()


@pytest.mark.parametrize(("kind", "per"), [("depth", 1), ("intensity", np.array([1, 24, 48]))])
def test_curves_show_the_levels_and_their_intervals(result, ax, kind, per):
    site = result.isel(lat=0, lon=0)
    plot.idf(site, 100, kind=kind, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), site.return_level[:, 1] / per)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == (site.return_level_upper[:, 1] / per).max()
    assert "×1.13" in ax.get_xlabel()


def test_curves_need_one_site_and_durations(result):
    with pytest.raises(InputError, match="several sites"):
        plot.idf(result)
    with pytest.raises(InputError, match="durations="):
        plot.idf(result.isel(duration=0, drop=True))


def test_diagnostics_show_one_durations_storms(rain, result, ax):
    series, site = rain[:, 0, 0], result.isel(lat=0, lon=0)
    with pytest.raises(InputError, match="several durations"):
        plot.qq(series, site)
    day = site.sel(duration=24)
    points = plot.qq(series, day, ax=ax).lines[0].get_ydata()
    assert points.size == day.n_exceedances
    highest = series.rolling(time=24).sum().max() * day.window_factor
    assert points[-1] == pytest.approx(highest.item(), abs=0.1)
    ladder = gpdgrid.ladder(series, **OPTIONS)
    plot.shape_stability(ladder.sel(duration=24), day, ax=ax)
    plot.mean_residual_life(series, day, ax=ax)
    with pytest.raises(InputError, match="duration=1 and the result 24"):
        plot.p_values(ladder.sel(duration=1), day, ax=ax)
