"""What `export` and `compare` write can be asked again, and gives the same answers."""

import re

import numpy as np
import pytest
import xarray as xr

import gpdgrid
from gpdgrid import InputError, levels_at, open_result, return_levels, return_periods
from gpdgrid.cli import main

OPTIONS = {"method": "design", "return_periods": [10, 100], "durations": ["1D", "3D"]}
AT = ["--at", "43,-119.2"]


@pytest.fixture(scope="module")
def run():
    return gpdgrid.simulate(n_lat=4, n_lon=4, years=25, trend=0.2).isel(lon=[2, 3]).compute()


@pytest.fixture(scope="module")
def fit(run):
    return gpdgrid.fit(run.pr, covariate=run.warming, **OPTIONS)


@pytest.fixture(scope="module")
def gauges(run):
    stacked = run.pr.stack(station=["lat", "lon"]).reset_index("station")
    return stacked.assign_coords(station=list("ABCDEFGH"))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def printed(capsys):
    def run(*command, status=0):
        capsys.readouterr()
        assert main(list(command)) == status
        return capsys.readouterr()[status]

    return run


def test_levels_in_another_climate_keep_their_own_tail(fit, printed):
    gpdgrid.export(fit, "fit.nc")
    gpdgrid.export(fit, "moved.nc", covariate=[0, 2])
    moved = open_result("moved.nc")
    for ask, value in ((return_levels, 50), (return_periods, 45)):
        expected = ask(fit, value, covariate=[0, 2])
        xr.testing.assert_allclose(ask(moved, value).transpose(*expected.dims), expected)
    for question in (["--depth", "45"], ["--periods", "50,100"]):
        expected = printed("table", "fit.nc", *AT, *question, "--covariate", "0,2")
        assert printed("table", "moved.nc", *AT, *question) == expected
    assert "none" not in expected  # the new period has bounds too
    with pytest.raises(InputError, match="moved or filled already"):
        levels_at(moved.sel(covariate=2), 43, -119.2, covariate=[0])
    gpdgrid.export(moved.sel(covariate=2), "one.nc")
    assert "for warming = 2 K." in printed("table", "one.nc", *AT)


def test_a_surface_is_opened_again(gauges):
    surface = gpdgrid.export(gpdgrid.fit(gauges, **OPTIONS), "surface.nc", spacing=1)
    expected = surface.return_level.sel(lat=43.4, lon=-119.6, method="nearest")
    np.testing.assert_array_equal(levels_at("surface.nc", 43.4, -119.6).return_level, expected)
    assert main(["export", "surface.nc", "-o", "surface.tif"]) == 0


def test_stored_ids_serve_idxmax(gauges):
    stored = gpdgrid.fit_to_zarr(gauges, "fit.zarr").load()
    assert stored.highest.idxmax().item() == gauges.max("time").idxmax().item()


def test_the_summary_of_a_comparison_is_of_its_region(run, printed):
    gpdgrid.export(gpdgrid.fit(run.pr, **OPTIONS), "a.nc")
    wetter = run.pr.copy(data=run.pr * xr.where(run.lat > 46, 2, 1))
    gpdgrid.export(gpdgrid.fit(wetter, **OPTIONS), "b.nc")
    summary = printed("compare", "a.nc", "b.nc", "--region=-125,46,-110,50", "-o", "c.csv")
    assert re.search(r"median ratio is 2.000.\nOf 8 intervals", summary)


def test_a_comparison_matches_either_convention_of_longitude(run):
    east = run.pr.assign_coords(lon=[179.5, 180.5])
    west = east.assign_coords(lon=[179.5, -179.5]).sortby("lon")
    change = gpdgrid.compare(gpdgrid.fit(east, **OPTIONS), gpdgrid.fit(west, **OPTIONS))
    assert change.lon.size == 2
    np.testing.assert_allclose(change.ratio, 1)


def test_diagnostics_of_a_member_in_inches_and_of_one_duration(gauges, printed):
    members = xr.concat([gauges, gauges.copy(data=2 * gauges)], "member")
    members.assign_coords(member=["r1", "r2"]).to_netcdf("pr.nc")
    fit = gpdgrid.fit(gpdgrid.open_precipitation("pr.nc"), **OPTIONS)
    gpdgrid.export(fit.sel(duration=72), "fit.nc", units="in")
    command = ["diagnose", "fit.nc", "pr.nc", "--station", "C", "-o", "site.svg"]
    assert "--select member=r1" in printed(*command, status=1)
    assert "['r1', 'r2']" in printed(*command, "--select", "member=r3", status=1)
    assert "Wrote" in printed(*command, "--select", "member=r2")


def test_a_design_fit_without_intervals_gives_a_surface_without(gauges):
    place = levels_at(gpdgrid.fit(gauges, interval=None, **OPTIONS), 43, -119.2)
    assert place.return_level.notnull().all()
    assert place.return_level_upper.isnull().all()


def test_halves_of_one_record_seldom_differ_between_its_gauges(shared_data):
    """Real gauges share their storms, so averaging their ratios removes little of the error."""
    pr = xr.load_dataset(shared_data / "networks/trentino.nc").pr
    random, alarms = np.random.default_rng(1), 0
    options = {"method": "design", "pool": "auto", "return_periods": [100]}
    for _ in range(20):
        half = pr.time.dt.year.isin(random.permutation(np.unique(pr.time.dt.year))[:25])
        change = gpdgrid.compare(*(gpdgrid.fit(pr.where(h), **options) for h in (half, ~half)))
        place = levels_at(change, 46.1, 11.1)
        alarms += not place.ratio_lower.item() < 1 < place.ratio_upper.item()
    assert alarms <= 3


def test_a_pooled_trend_does_not_flatten_a_surface(shared_data):
    pr = xr.load_dataset(shared_data / "networks/trentino.nc").pr
    fit = gpdgrid.fit(pr, method="design", pool="auto", covariate="year", return_periods=[100])
    wettest = fit.isel(station=int(fit.return_level.squeeze().argmax("station")))
    place = levels_at(fit, wettest.lat.item(), wettest.lon.item(), covariate=[1980, 2050])
    then, later = place.return_level.values.ravel()
    assert later / then == pytest.approx(np.exp(70 * place.trend.item()), rel=0.03)
    widths = np.log(place.return_level_upper / place.return_level_lower).values.ravel()
    years_from_centre = 2050 - wettest.covariate_centre
    assert widths[1] > years_from_centre * (wettest.trend_upper - wettest.trend_lower) > 0
    assert widths[1] > widths[0]


def test_two_climates_are_compared(fit, printed):
    for value in (0, 2):
        gpdgrid.export(fit, f"{value}.nc", covariate=[value])
    summary = printed("compare", "0.nc", "2.nc", "-o", "c.nc")
    assert "ratio of (warming = 2 K) to (warming = 0 K)" in summary
    change = open_result("c.nc")
    assert "covariate" not in change.coords
    np.testing.assert_allclose(change.ratio[0, 0], np.exp(2 * fit.trend[0]), rtol=1e-6)
