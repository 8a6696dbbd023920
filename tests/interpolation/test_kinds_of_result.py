"""Interpolating comparisons, and results whose levels disagree with their curve."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpdgrid
from gpdgrid import interpolate, levels_at
from gpdgrid.results.info import COMPARISON_MARK
from gpdgrid.results.variables import LEVELS, RATIOS
from tests.samples import stations

PLACES = {"lat": [39.0, 41.0], "lon": [-100.0, -98.0]}
NOTE = "at odds with the fitted curve"


def kriged_by_interpolate(result):
    return interpolate(result, like=PLACES)


def kriged_by_levels_at(result):
    return levels_at(result, **PLACES)


both_ways = pytest.mark.parametrize("kriged", [kriged_by_interpolate, kriged_by_levels_at])


@pytest.fixture
def comparison():
    random = np.random.default_rng(0)
    lat = random.uniform(38, 42, 60)
    lon = random.uniform(-102, -96, 60)
    before = stations(lat, lon, np.full(60, 50), error=0.15)
    after = stations(lat, lon, random.normal(55, 2, 60), error=0.15)
    for fit in before, after:
        fit.attrs["gpdgrid_format_version"] = 1
    return gpdgrid.compare(before, after)


@both_ways
def test_a_kriged_ratio_is_no_surer_than_its_gauges(comparison, kriged):
    found = kriged(comparison)
    gauge_width = float((comparison.ratio_upper / comparison.ratio_lower).mean())
    # They agree far better than their intervals imply, so nearly all their error is shared.
    assert_allclose(found.ratio_upper / found.ratio_lower, gauge_width, rtol=0.01)
    assert COMPARISON_MARK not in found.attrs
    assert COMPARISON_MARK not in comparison.attrs


@both_ways
def test_a_comparison_kriges_alike_whatever_its_title(comparison, kriged):
    retitled = comparison.assign_attrs(title="Change by 2050")
    xr.testing.assert_equal(kriged(retitled), kriged(comparison))


@both_ways
def test_a_comparison_kriges_alike_once_saved_and_reopened(comparison, kriged, tmp_path):
    comparison.assign_attrs(title="Change by 2050").to_netcdf(tmp_path / "change.nc")
    with gpdgrid.open_result(tmp_path / "change.nc") as reopened:
        found = kriged(reopened)
    xr.testing.assert_equal(found[list(RATIOS)], kriged(comparison)[list(RATIOS)])


@pytest.fixture(scope="module")
def grid():
    rain = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr.compute()
    fit = gpdgrid.fit(rain, return_periods=[10, 100])
    return fit.assign_coords(lat=[38.0, 39, 40, 41], lon=[-101.0, -100, -99, -98])


@pytest.fixture(scope="module")
def network(grid):
    return grid.stack(station=["lat", "lon"]).reset_index("station")


def with_scaled_levels(result, factor):
    return result.assign({name: result[name] * factor for name in LEVELS})


@both_ways
@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("kind", ["network", "grid"])
@pytest.mark.filterwarnings("ignore:Kriging smooths a grid")
def test_levels_at_odds_with_the_curve_draw_one_warning_and_a_note(request, kind, is_lazy, kriged):
    result = request.getfixturevalue(kind)
    sound = kriged(result)
    assert NOTE not in sound.attrs["description"]

    scaled = with_scaled_levels(result, 1.2)
    with pytest.warns(UserWarning, match="disagree with the stored curve") as caught:
        found = kriged(scaled.chunk() if is_lazy else scaled)
    about_the_curve = [warning for warning in caught if "disagree" in str(warning.message)]
    assert [warning.filename for warning in about_the_curve] == [__file__]
    assert found.attrs["description"].count(NOTE) == 1
    assert found.return_level.notnull().all()
    assert_allclose(found.return_level, 1.2 * sound.return_level, rtol=1e-4)


def test_only_the_cell_that_is_picked_is_judged(grid):
    is_changed = (grid.lat == 39) & (grid.lon == -100)
    changed = with_scaled_levels(grid, xr.where(is_changed, 1.2, 1))
    assert NOTE not in levels_at(changed, 41, -98).attrs["description"]
    with pytest.warns(UserWarning, match="disagree with the stored curve"):
        assert NOTE in levels_at(changed, 39, -100).attrs["description"]


def test_a_filled_grid_keeps_the_note(grid):
    with pytest.warns(UserWarning, match="disagree with the stored curve"):
        filled = interpolate(with_scaled_levels(grid, 1.2))
    assert NOTE in filled.attrs["description"]
