"""A covariate on the command line, and in every output."""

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
from gpdgrid.readers.covariates import open_covariate

OPTIONS = {"method": "design", "pool": "auto", "return_periods": [10, 100]}


@pytest.fixture(scope="module")
def run():
    return gpdgrid.simulate(n_lat=4, n_lon=4, years=40, trend=0.3).isel(lon=[1, 2, 3]).compute()


@pytest.fixture(scope="module")
def result(run):
    return gpdgrid.fit(run.pr, covariate=run.warming, **OPTIONS)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_commands(run, result, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run.pr.to_netcdf("pr.nc")
    pd.DataFrame({"warming (K)": run.warming, "enso": 1}, run.indexes["year"]).to_csv("c.csv")
    fit = "fit pr.nc -o fit.zarr --method design --pool auto --workers 1 --covariate c.csv"
    assert main(fit.split()) == 1
    assert "--covariate-column; it has: " in capsys.readouterr().err
    assert main([*fit.split(), "--covariate-column", "warming"]) == 0
    assert "Levels are for the 2010 climate (warming = 1.5 K)" in capsys.readouterr().out
    assert (
        main(["export", "fit.zarr", "-o", "a.tif", "--covariate", "-1,2", "--periods", "100"]) == 0
    )
    with rasterio.open("a.tif") as file:
        assert file.descriptions[1].startswith("100-year, warming = 2 K")
        expected = gpdgrid.return_levels(result, 100, covariate=2).squeeze()
        np.testing.assert_allclose(file.read(2)[::-1], expected, rtol=1e-6)


def test_every_file_names_the_climate(result, tmp_path):
    for name in ("a.tif", "a.svg", "a.html"):
        gpdgrid.export(result, tmp_path / name, periods=100)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert "2010 climate (warming = 1.5 K)" in file.descriptions[0]
    for name in ("a.svg", "a.html"):
        assert "2010 climate" in (tmp_path / name).read_text(encoding="utf-8")
    gpdgrid.export(result, tmp_path / "a.nc")
    saved = gpdgrid.open_result(tmp_path / "a.nc").load()
    xr.testing.assert_allclose(*(gpdgrid.return_levels(r, covariate=2) for r in (saved, result)))


def test_tables_have_intervals_in_other_climates(result, tmp_path):
    for name in ("a.csv", "a.geojson", "a.html", "a.nc"):
        gpdgrid.export(result, tmp_path / name, covariate=[1.5, 2])
    table = pd.read_csv(tmp_path / "a.csv").set_index(["covariate", "lat", "lon"]).to_xarray()
    np.testing.assert_allclose(table.return_level_upper_100yr[0], result.return_level_upper[1])
    assert (table.return_level_lower_100yr < table.return_level_100yr).all()
    first = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["properties"]
    assert first["return_level_at2_100yr"] == pytest.approx(table.return_level_100yr[1, 0, 0])


def test_interpolation_keeps_the_climate_and_the_trend(result, tmp_path):
    surface = gpdgrid.interpolate(result, spacing=1)
    assert surface.reference_year == 2010
    assert surface.trend.median() == pytest.approx(result.trend.median().item(), abs=0.01)
    assert not (surface.trend_lower > result.trend_lower.max()).any()
    moved = gpdgrid.export(result, tmp_path / "a.tif", spacing=1, covariate=[0, 1.5])
    np.testing.assert_allclose(moved.return_level[1], surface.return_level, rtol=1e-3)
    with pytest.raises(InputError, match="before any interpolation"):
        gpdgrid.export(surface, tmp_path / "b.tif", covariate=[0])


def test_the_trend_map_is_in_per_cent_and_marks_discoveries(result, ax):
    p = np.where(np.arange(12) < 3, 1e-4, np.linspace(0.04, 1, 12)[::-1]).reshape(4, 3)
    plot.trend_map(result.assign(trend_p_value=result.trend.copy(data=p)), ax=ax)
    assert ax.images[0].get_array().max() == pytest.approx(
        100 * np.expm1(result.trend.max().item())
    )
    assert ax.collections[-1].get_offsets().tolist() == [[lon, 41] for lon in result.lon.values]


@pytest.mark.parametrize(
    "options", [OPTIONS, {}, {"decluster": "auto", "durations": ["1D", "2D"], "months": [12, 1, 2]}]
)
def test_diagnostics_see_the_last_years_climate(run, ax, options):
    options = options | {"covariate": run.warming}
    series, one = run.pr[:, 1, 1], {"lat": 1, "lon": 1, "duration": 0}
    site = gpdgrid.fit(run.pr, **options).isel(one, missing_dims="ignore")
    fitted, observed = plot.qq(series, site, ax=ax).lines[0].get_data()
    assert np.median(observed / fitted) == pytest.approx(1, abs=0.03)
    factors = np.exp(site.trend * (1.5 - run.warming.sel(year=series.time.dt.year)))
    if "months" not in options:
        assert observed[-1] == pytest.approx((series * factors).max().item(), abs=0.1)
    plot.p_values(gpdgrid.ladder(series, **options).isel(one, missing_dims="ignore"), site, ax=ax)
    plot.mean_residual_life(series, site, ax=ax)
    assert "2010 climate" in plot.return_curve(series, site, ax=ax).get_title("left")


def test_levels_through_time(run, result, ax):
    series, site = run.pr[:, 1, 1], result.isel(lat=1, lon=1)
    level, _, points = plot.levels_through_time(series, site, 100, ax=ax).lines
    expected = site.return_level[1] * np.exp(site.trend * (run.warming - 1.5))
    np.testing.assert_allclose(level.get_ydata(), expected)
    years, values = points.get_data()
    assert values.size == site.n_exceedances
    assert values.max() == pytest.approx(series.max().item(), abs=0.06)
    assert years[values.argmax()] == series.idxmax().dt.year


@pytest.mark.parametrize(
    "text",
    [
        "year,t\n2000,0.5\n2001,-1\n2002,\n",
        "Global means\nJahr;t\n2002;-999\n2001;-1,0\n2000;0,5\n",
        "Year t\n2000 .5\n2001 -1\n2002 ***\n",
        "year,month,t\n2000,1,0.5\n2000,2,-1\n2000,3,-99.99\n",
        "time,t\n2000-01,0.5\n2000-02,-1\n2000-03,NA\n",
        "date,t\n2000-01-15,0.5\n2000-02-15,-1\n2000-03-15,\n",
    ],
)
def test_covariates_are_read_from_tables(tmp_path, text):
    (tmp_path / "c.csv").write_text(text)
    series = open_covariate(tmp_path / "c.csv")
    np.testing.assert_array_equal(series, [0.5, -1, np.nan])
    stamps = series.year - 1999 if "year" in series.dims else series.time.dt.month
    assert stamps.values.tolist() == [1, 2, 3]


def test_smoothing_is_a_running_mean_that_does_not_lag(tmp_path):
    time = pd.date_range("1950", "2000-03", freq="MS")
    noise = np.random.default_rng(0).normal(size=time.size)
    data = xr.Dataset({"noise": ("time", noise), "ramp": ("time", time.year)}, {"time": time})
    data.to_netcdf(path := tmp_path / "c.nc")
    expected = data.noise.groupby("time.year").mean().rolling(year=11, center=True).mean()
    np.testing.assert_allclose(open_covariate(path, "noise", 11)[5:-6], expected[5:-6])
    np.testing.assert_allclose(open_covariate(path, "ramp", 11), [*range(1950, 2000), np.nan])


def test_a_part_of_a_year_or_month_does_not_stand_for_the_whole(run, tmp_path):
    days = run.indexes["time"]
    daily = pd.Series(days.year / 50 - 10 * np.cos(days.day_of_year / 58), days, name="T")
    daily.resample("MS").mean().iloc[:-1].to_csv(tmp_path / "months.csv")
    daily.iloc[:-29].to_csv(tmp_path / "days.csv")
    for name, smooth in (("months.csv", 5), ("days.csv", 5), ("days.csv", None)):
        with pytest.raises(InputError, match="no value for 2010"):
            gpdgrid.fit(run.pr, covariate=open_covariate(tmp_path / name, smooth=smooth))
    short = gpdgrid.fit(run.pr[:-29], covariate=open_covariate(tmp_path / "days.csv"))
    assert short.reference_year == 2010
