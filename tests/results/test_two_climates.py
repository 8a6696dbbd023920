"""`compare` of two climates of one fit has the trend's own interval, by every route."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgrid
from gpdgrid import InputError, compare
from gpdgrid.cli import main
from gpdgrid.results.variables import LEVELS, TRENDS

OPTIONS = {"method": "design", "pool": "auto", "return_periods": [10, 100]}


@pytest.fixture(scope="module")
def run():
    return gpdgrid.simulate(n_lat=4, n_lon=4, years=40, trend=0.1).isel(lon=[1, 2, 3]).compute()


@pytest.fixture(scope="module")
def result(run):
    return gpdgrid.fit(run.pr, covariate=run.warming, **OPTIONS)


@pytest.fixture(scope="module")
def network(run):
    gauges = run.pr.stack(station=["lat", "lon"]).reset_index("station")
    return gpdgrid.fit(gauges, covariate=run.warming, **OPTIONS)


def assert_has_the_trends_interval(change, fit, warming, rtol=1e-6):
    for side in ("", "_lower", "_upper"):
        ratio, trend = xr.broadcast(change[f"ratio{side}"], fit[f"trend{side}"])
        assert ratio.notnull().any()
        np.testing.assert_allclose(ratio, np.exp(trend * warming), rtol=rtol)


def is_as_if_independent(change, fit):
    """Each level's own error is far more than the trend's over a tenth of a kelvin."""
    width = np.log(change.ratio_upper / change.ratio_lower)
    return width > 3 * 0.1 * (fit.trend_upper - fit.trend_lower)


def test_chosen_climates_and_the_last_year(result):
    lazy = result.chunk(lat=2)
    change = compare(lazy, lazy, baseline_covariate=0, covariate=2)
    assert change.ratio_lower.chunks
    assert "ratio of (warming = 2 K) to (warming = 0 K)" in change.description
    assert_has_the_trends_interval(change, result, 2)
    assert_has_the_trends_interval(compare(result, result, baseline_covariate=0.5), result, 1)
    assert_has_the_trends_interval(compare(result, result, covariate=[0, 1]), result, 0)

    cooler = compare(result, result, baseline_covariate=2, covariate=0)
    np.testing.assert_allclose(cooler.ratio_lower, 1 / change.ratio_upper)
    with pytest.raises(InputError, match="one climate with one other"):
        compare(result, result, baseline_covariate=0, covariate=[1, 2])


def test_durations_and_covariates_of_each_site_need_no_intervals_of_levels(run):
    covariate = run.warming + run.elevation / 1e4
    fit = gpdgrid.fit(run.pr, covariate=covariate, durations=["1D", "3D"], interval=None, **OPTIONS)
    change = compare(fit, fit, baseline_covariate=1)
    assert_has_the_trends_interval(change, fit, fit.covariate_reference.variable - 1)


def test_exports_and_stores_on_the_command_line(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.to_netcdf("fit.nc")
    for climate in "01":
        assert main(["export", "fit.nc", "--covariate", climate, "-o", f"at{climate}.nc"]) == 0
    for number, sources in enumerate(
        ["at0.nc at1.nc", "fit.nc fit.nc --baseline-covariate 0 --covariate 1"]
    ):
        assert main(f"compare {sources} -o {number}.nc".split()) == 0
        assert_has_the_trends_interval(xr.load_dataset(f"{number}.nc"), result, 1)


def test_kriged_climates(network, tmp_path):
    before = gpdgrid.export(network, tmp_path / "a.nc", covariate=0, spacing=1)
    after = gpdgrid.export(network, tmp_path / "b.nc", covariate=1, spacing=1)
    assert_has_the_trends_interval(compare(before, after), after, 1, rtol=2e-3)

    before = gpdgrid.levels_at(network, 44, -121, covariate=0)
    after = gpdgrid.levels_at(network, 44, -121, covariate=1)
    assert_has_the_trends_interval(compare(before, after), after, 1, rtol=2e-3)

    for warming in (0.1, 0.5):
        change = compare(network, network, baseline_covariate=0, covariate=warming)
        assert_has_the_trends_interval(gpdgrid.levels_at(change, 44, -121), after, warming, 5e-3)


def test_other_data_or_another_method_are_not_taken_for_the_same_fit(run):
    def fit(rain, **options):
        return gpdgrid.fit(rain, covariate=run.warming, return_periods=[100], **options)

    def change(baseline, other):
        return compare(baseline, other, baseline_covariate=1, covariate=1.1)

    design = fit(run.pr, method="design")
    assert not is_as_if_independent(change(design, design), design).any()

    paper = fit(run.pr)
    np.testing.assert_allclose(paper.trend, design.trend)
    assert is_as_if_independent(change(paper, design), design).all()

    one_site_differs = run.pr.copy()
    one_site_differs[:400, 0, 0] = np.nan
    found = is_as_if_independent(change(fit(one_site_differs, method="design"), design), design)
    assert np.flatnonzero(found).tolist() == [0]


@pytest.mark.parametrize("more", ["", "--spacing 1"])
def test_missing_intervals_are_not_counted(run, tmp_path, monkeypatch, capsys, more):
    monkeypatch.chdir(tmp_path)
    gpdgrid.fit(run.pr, interval=None, **OPTIONS).to_netcdf("a.nc")
    assert main(f"compare a.nc a.nc -o ratio.csv {more}".split()) == 0
    said = capsys.readouterr().out
    assert "ratios have no interval" in said
    assert "lie above" not in said
    assert pd.read_csv("ratio.csv").ratio_upper_100yr.isna().all()


def test_only_the_periods_with_intervals_are_counted(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    doubled = result.assign(result[[*LEVELS, "threshold", "scale"]] * 2).drop_vars(TRENDS)
    doubled["return_level_upper"][0] = np.nan
    result.to_netcdf("a.nc")
    doubled.to_netcdf("b.nc")
    assert main(["compare", "a.nc", "b.nc", "-o", "ratio.csv"]) == 0
    said = capsys.readouterr().out
    assert "Of 12 intervals, 12 lie above 1 and 0 below." in said
    assert "12 of 24 ratios have no interval" in said
