"""`fit(durations=)`: what it counts, what it refuses, and how near it comes to the truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpdgrid
from benchmarks import durations as study
from gpdgrid import InputError
from gpdgrid.estimators.across_durations import make_durations_consistent, smooth_over_durations
from gpdgrid.results.curve import Curve
from tests.reference import quick

LENGTHS = ["1h", "2h", "6h", "24h", "2D", "4D"]


@pytest.fixture(scope="module")
def hourly():
    rain = gpdgrid.simulate(n_lat=3, n_lon=4, years=20, step="1h").pr
    return rain.isel(lon=slice(1, None)).compute()


@pytest.fixture(scope="module")
def daily():
    return gpdgrid.simulate(n_lat=3, n_lon=4, years=40).pr.isel(lon=slice(1, None)).compute()


def assert_in_order(levels):
    assert not (levels.diff("duration") < 0).any()
    assert not (levels.diff("return_period") < 0).any()
    assert not ((levels / levels.duration).diff("duration") > 0).any()


@pytest.mark.parametrize("options", study.METHODS.values(), ids=study.METHODS)
def test_curves_never_cross(hourly, options):
    result = gpdgrid.fit(hourly, durations=LENGTHS[::-1], **options)
    assert result.duration.values.tolist() == [1, 2, 6, 24, 48, 96]
    assert result.return_level.dims == ("duration", "return_period", "lat", "lon")
    assert result.return_level.notnull().mean() > 0.9
    assert_in_order(result.return_level)
    assert_in_order(gpdgrid.return_levels(result, [1, 1.5, 30, 1e3, 1e5, 1e8]))
    xr.testing.assert_allclose(gpdgrid.return_levels(result), result.return_level)
    assert not (result.return_level_lower > result.return_level).any()
    assert not (result.return_level_upper < result.return_level).any()


@given(st.integers(0, 10**6))
def test_any_tails_are_untangled_by_their_own_parameters(seed):
    random, hours = np.random.default_rng(seed), np.array([1, 2, 3, 24, 25, 240.0])
    threshold, scale = (c * hours**0.3 * random.lognormal(0, 0.3, (20, 6)) for c in (15, 6))
    shape, rate = random.uniform(-0.3, 0.5, (20, 6)), random.uniform(1, 20, (20, 6))
    curve = make_durations_consistent(Curve(threshold, scale, shape, rate), 50 * rate, hours)
    periods = np.geomspace(1, 1e4, 60)[:, None, None]
    levels = stats.genpareto.isf(1 / (periods * rate), curve.shape, curve.threshold, curve.scale)
    assert (np.diff(levels) > 0).all()
    assert (np.diff(levels / hours) < 0).all()


def test_smoothing_is_kriging_under_a_random_walk():
    random, hours = np.random.default_rng(0), np.array([1, 3, 24, 48.0])
    values, variances = random.normal(0.1, 0.1, 4), random.uniform(0.001, 0.01, 4)
    walk = 1e4 + 0.03**2 * np.minimum.outer(np.log(hours), np.log(hours))
    expected = walk @ np.linalg.solve(walk + np.diag(variances / 2), values)
    found = smooth_over_durations(values[None], variances[None], hours, 0.03)[0]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("method", ["paper", "design"])
def test_24_hours_of_daily_data_are_the_days_corrected(daily, method):
    days = gpdgrid.fit(daily, method=method).return_level
    for correct, factor in ((True, 1.13), (False, 1)):
        result = gpdgrid.fit(daily, method=method, durations="24h", window_correction=correct)
        np.testing.assert_allclose(result.window_factor, factor)
        np.testing.assert_allclose(result.return_level[0], factor * days, rtol=2e-3)
        assert result.attrs["window_correction"] == correct


def test_a_storm_counts_once():
    time = pd.date_range("1950-01-01", periods=24 * 20 * 900, freq="1h")
    depths, values = np.random.default_rng(0).exponential(20, 900), np.zeros(time.size)
    for hour in range(4):  # across midnight
        values[24 * 9 + 22 + hour :: 24 * 20] = depths / 4
    result = gpdgrid.fit(
        xr.DataArray(values, {"time": time}),
        durations="4D",
        thresholds=[10],
        rule=None,
        window_correction=False,
    ).squeeze()
    assert result.n_exceedances == (depths > 10).sum()
    assert result.rate == pytest.approx((depths > 10).sum() / (900 * 20 / 365.25), rel=0.005)


def test_windows_stay_inside_the_season(hourly):
    options = {"durations": ["6h", "4D"], "method": "design"}
    summer = hourly.time.dt.month.isin([6, 7, 8])
    result = gpdgrid.fit(hourly.where(summer, 50), months=[6, 7, 8], **options)
    xr.testing.assert_allclose(result, gpdgrid.fit(hourly[summer.values], **options))
    np.testing.assert_allclose(result.n_years, 20, rtol=0.05)


def test_other_calendars_give_the_same_levels(daily):
    noleap = daily.convert_calendar("noleap")
    ours, theirs = (
        gpdgrid.fit(rain, durations=["1D", "3D"], method="design") for rain in (daily, noleap)
    )
    np.testing.assert_allclose(ours.return_level, theirs.return_level, rtol=0.03)


@pytest.mark.parametrize("in_blocks", [False, True])
def test_gaps_do_not_lower_the_levels(daily, in_blocks):
    draws = np.random.default_rng(0).random(daily.shape)
    lost = draws[np.arange(len(draws)) // 100] < 0.3 if in_blocks else draws < 0.05
    options = {"durations": ["2D", "5D"], "method": "design", "return_periods": [2]}
    whole, holed = (gpdgrid.fit(r, **options).return_level for r in (daily, daily.where(~lost)))
    np.testing.assert_allclose((holed / whole).mean(["lat", "lon"]), 1, atol=0.025)


@pytest.mark.parametrize(
    ("units", "factor"), [("mm/h", 1), ("kg m-2 s-1", 3600), ("mm/day", 1 / 24)]
)
def test_rates_become_depths(hourly, units, factor):
    options = {"durations": ["1h", "6h"], "method": "design"}
    result = gpdgrid.fit((hourly / factor).assign_attrs(units=units), **options)
    assert result.return_level.units == result.threshold.units == "mm"
    assert result.mean_precipitation.units == units
    expected = gpdgrid.fit(hourly, **options).return_level
    np.testing.assert_allclose(result.return_level, expected, rtol=5e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"durations": ["36h"]}, "Use 24h or 2D"),
        ({"durations": ["1h"]}, "Use 24h, or read finer data"),
        ({"durations": [24]}, "with their unit"),
        ({"durations": ["1D", "24h"]}, "different lengths"),
        ({"durations": []}, "different lengths"),
        ({"durations": ["90D"]}, "60 days at most"),
        ({"durations": ["40D"], "months": [6]}, "longer than any unbroken part"),
        ({"durations": ["1D", "2D"], "thresholds": [10]}, "No thresholds suit"),
    ],
)
def test_impossible_durations_are_refused(daily, options, message):
    with pytest.raises(InputError, match=message):
        gpdgrid.fit(daily, **options)


def test_durations_need_dates_and_rain(daily):
    with pytest.raises(InputError, match="needs dates"):
        gpdgrid.fit(daily.drop_vars("time"), durations="2D", observations_per_year=365)
    with pytest.raises(InputError, match="adds up rain"):
        gpdgrid.fit(daily.assign_attrs(units="m3 s-1"), durations="2D")


def test_hints(hourly, daily):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert "duration" not in gpdgrid.fit(hourly[:, 0, 0]).dims
    assert any("give durations" in str(warning.message) for warning in caught)
    with pytest.warns(UserWarning, match="no durations: window_correction"):
        gpdgrid.fit(daily, window_correction=False)


@pytest.mark.parametrize(
    "more", [{}, {"decluster": "auto", "months": [11, 12, 1]}, quick("bootstrap")]
)
@pytest.mark.slow
def test_chunks_and_stores_change_nothing(daily, tmp_path, more):
    options = {"durations": ["1D", "3D"], **study.DESIGN, **more}
    expected, lazy = gpdgrid.fit(daily, **options), daily.chunk(time=4000, lat=2)
    assert expected.return_level_upper.notnull().all()
    xr.testing.assert_equal(gpdgrid.fit(lazy, **options), expected)
    xr.testing.assert_equal(gpdgrid.fit_to_zarr(lazy, tmp_path / "fit.zarr", **options), expected)


def test_bad_sites_get_a_status(daily):
    rain = daily.copy()
    rain[:, 0, 0], rain[:, 0, 1], rain[500, 0, 2], rain[::3, 1, 0] = np.nan, 0, np.inf, np.nan
    status = gpdgrid.fit(rain, durations=["1D", "3D"], **study.DESIGN).status
    assert status.values.reshape(2, 9).tolist() == [
        [2, 3, 5, 1, 1, 1, 1, 1, 1],
        [2, 3, 5, 2, 1, 1, 1, 1, 1],
    ]


def test_levels_of_simulated_hours_are_true():
    bias, coverage = study.against_truth(
        "Clusters of cells", [1, 6, 24, 96], [10], true_years=3000, sites=36, years=40
    )
    assert abs(bias).max() < 0.05
    assert coverage.mean() >= 0.9


def test_levels_agree_with_atlas_14(shared_data, shared_reference):
    path = shared_data / "hourly/mid_atlantic.nc"
    hourly = gpdgrid.open_precipitation(path, step="native").compute()
    result, error = study.against_atlas(hourly, shared_reference / "atlas14.csv", **study.DESIGN)
    assert result.return_level.notnull().all()
    assert_in_order(result.return_level)
    for period, median, rms in ((10, 0.07, 0.09), (100, 0.10, 0.11)):
        at = error.sel(return_period=period)
        assert abs(np.expm1(at.median("station"))).max() <= median
        assert np.sqrt((at**2).mean()) <= rms
    assert abs(study.days_against_hours(path) - 1).max() <= 0.04
