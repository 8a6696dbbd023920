import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import gpdgrid
from gpdgrid.cli import main
from tests.against_plain import make_rain, scatter

DESIGN = {"method": "design", "return_periods": [2, 10, 50]}


@pytest.fixture(scope="module")
def rain():
    places, _ = scatter(30, seed=1)
    return make_rain(30, 40, seed=1, shared=0.2).assign_coords(places).rename(site="station")


@pytest.fixture(scope="module")
def scores(rain):
    return gpdgrid.validate(rain, **DESIGN)


def test_a_right_method_passes(scores):
    assert scores.outcome == "passes"
    assert scores.method.values.tolist() == ["design", "lmoments"]
    assert scores.loss.dims == scores.exceeded.dims == ("method", "return_period")
    assert (abs(scores.exceeded - 1) < 3 * scores.exceeded_error).all()
    assert scores.residual.count("station").min() >= 28


@pytest.mark.parametrize(("mean", "fault"), [(-0.3, "too low"), (0.5, "too high")])
def test_a_bad_prior_fails(rain, mean, fault):
    scores = gpdgrid.validate(rain, shape_prior=(mean, 0.01), leave_out_gauges=False, **DESIGN)
    assert scores.outcome == "fails"
    assert fault in scores.verdict


def test_the_scores_are_those_of_fits_without_each_fold(rain, scores):
    maxima = rain.groupby("time.year").max()
    chance = 1 - np.exp(-1 / 10)
    misses = []
    for fold in range(5):
        kept = rain.where((rain.time.dt.year - 1971) % 5 != fold)
        level = gpdgrid.fit(kept, **DESIGN).return_level.sel(return_period=10)
        misses.append((maxima[fold::5] - level) / maxima.mean("year"))
    miss = xr.concat(misses, "year")
    found = scores.sel({"method": "design", "return_period": 10})
    assert found.loss.item() == pytest.approx((miss * ((miss > 0) - chance)).mean().item())
    assert found.exceeded.item() == pytest.approx((miss > 0).mean().item() / chance)


def test_a_gauge_in_the_wrong_units_has_the_largest_residual(rain):
    spoilt = rain.copy()
    spoilt[:, 7] *= 2.54
    residual = gpdgrid.validate(spoilt, **DESIGN).residual.isel(method=0).sel(return_period=10)
    assert residual.argmax("station") == 7
    assert residual[7].item() == pytest.approx(np.log(2.54), abs=0.2)


def test_one_short_record_is_inconclusive(rain):
    series = rain.isel(station=0, time=slice(15 * 365), drop=True)
    assert gpdgrid.validate(series, **DESIGN).outcome == "inconclusive"


def test_a_large_lazy_grid_is_sampled():
    grid = gpdgrid.simulate(n_lat=10, n_lon=10, years=15).pr
    scores = gpdgrid.validate(grid, max_sites=27, pool="auto", durations=["24h", "3D"], **DESIGN)
    assert "out of 100" in scores.verdict
    assert 0 < scores.sizes["sampled_site"] <= 27
    assert scores.loss.notnull().all()


def test_the_command(rain, scores, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rain.rename("pr").to_netcdf("rain.nc")
    options = ["--method", "design", "--return-periods", "2,10,50", "-q"]
    assert main(["validate", "rain.nc", *options, "-o", "a.png", "-o", "a.csv", "-o", "a.nc"]) == 0
    assert "The design method passes" in capsys.readouterr().out
    np.testing.assert_allclose(xr.load_dataset("a.nc").loss, scores.loss, rtol=1e-3)
    assert pd.read_csv("a.csv").station.nunique() == 30
    assert imread("a.png").std() > 0.05
    assert main(["validate", "rain.nc", *options, "-o", "a.png"]) == 1


def test_diagnostics_of_a_fit_to_annual_maxima(rain):
    series = rain.isel(station=0)
    result = gpdgrid.fit(series, method="lmoments", replicates=20)
    figure = gpdgrid.plot.diagnostics(series, result)
    fitted, observed = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(observed, np.sort(series.groupby("time.year").max()))
    assert np.median(np.abs(fitted / observed - 1)) < 0.03
    with pytest.raises(gpdgrid.InputError, match="did not give this result"):
        gpdgrid.plot.diagnostics(rain.isel(station=1), result)
