"""A wrong climatology must not give a wrong map with a healthy score."""

import numpy as np
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.results.status import Caution
from tests.against_plain import make_rain, scatter

AXES = {"lat": np.arange(39.8, 42.3, 0.05), "lon": np.arange(9.8, 12.3, 0.05)}


def wetness(lat, lon):
    return np.exp(0.3 * np.sin(5 * lat) * np.cos(4 * lon))


@pytest.fixture(scope="module")
def result():
    places, _ = scatter(60, seed=2)
    rain = make_rain(60, 20, seed=2, scale=8 * wetness(places["lat"][1], places["lon"][1]))
    return gpdgrid.fit(rain.assign_coords(places), method="design", return_periods=[100])


@pytest.fixture
def normals():
    grid = xr.Dataset(coords=AXES)
    return (1300 * wetness(grid.lat, grid.lon)).assign_attrs(units="mm/year")


def is_misled(surface):
    return ((surface.caution & Caution.MISLEADING_DRIFT.value) > 0).any()


def test_the_score_passes_a_true_grid_and_fails_one_of_noise(result, normals):
    good = gpdgrid.interpolate(result, climatology=normals)
    assert good.leave_one_out_rmse < 0.8 * good.leave_one_out_no_drift_rmse
    assert not is_misled(good)

    noise = normals.copy(data=np.random.default_rng(0).lognormal(7, 0.3, normals.shape))
    with pytest.warns(UserWarning, match="drift") as warned:
        bad = gpdgrid.interpolate(result, climatology=noise)
    assert "makes the map worse" in str(warned[0].message)
    assert bad.leave_one_out_rmse > 2 * good.leave_one_out_rmse
    assert is_misled(bad)
    assert "made worse by its drift" in bad.description


def test_a_grid_that_holds_no_gauge_is_refused(result, normals):
    with pytest.raises(gpdgrid.InputError, match="climatology"):
        gpdgrid.interpolate(result, climatology=normals.sel(lat=slice(42.05, None)))


@pytest.mark.parametrize("code", [32767, 65535, 9999, 1e20])
def test_a_fill_value_gets_no_level(result, normals, code):
    normals[20:23, 20:23] = code
    with pytest.warns(UserWarning, match="no data|no level"):
        surface = gpdgrid.interpolate(result, climatology=normals)
    assert surface.return_level[0, 20:23, 20:23].isnull().all()
    assert surface.return_level.max() < 1.3 * result.return_level.max()


def test_a_kriged_place_has_any_period(result):
    place = gpdgrid.levels_at(result, 41, 11, periods=[7, 100, 700])
    stored = gpdgrid.levels_at(result, 41, 11)
    for name in ("return_level", "return_level_lower", "return_level_upper"):
        np.testing.assert_allclose(place[name].sel(return_period=[100]), stored[name], rtol=1e-5)
    periods = gpdgrid.return_periods(stored, place.return_level.values)
    np.testing.assert_allclose(periods, [7, 100, 700], rtol=1e-3)
