"""What must hold of every fit, and of every place that is kriged from one."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gpdgrid
from tests.against_plain import make_rain, scatter

METHODS = [
    {},
    {"pool": "auto"},
    {"method": "design"},
    {"method": "design", "pool": "auto"},
    {"method": "lmoments", "pool": "auto", "replicates": 20},
]
PERIODS = [2, 10, 100, 1000, 10_000]
LEVELS = ["return_level", "return_level_lower", "return_level_upper"]
seeds = st.integers(0, 10_000)


def network(seed, n_sites=12, years=20):
    places, east = scatter(n_sites, seed)
    rain = make_rain(n_sites, years, seed, shape=0.02 + 0.16 * east, shared=0.3, persistence=0.2)
    return rain.round(1).assign_coords(places).assign_attrs(units="mm")


def place_in(result, **keywords):
    lat, lon = float(result.lat.mean()), float(result.lon.mean())
    return gpdgrid.levels_at(result, lat, lon, max_distance=300, **keywords)


@settings(max_examples=10)
@given(seeds, st.sampled_from([*METHODS, {**METHODS[3], "covariate": "year"}]))
def test_neither_the_order_of_the_sites_nor_a_far_one_changes_anything(seed, options):
    rain = network(seed)
    order = np.random.default_rng(seed).permutation(rain.site.size)
    far = network(seed + 1, 1).assign_coords(lat=("site", [-33.0]), lon=("site", [151.0]))
    result = gpdgrid.fit(rain, **options)
    shuffled = gpdgrid.fit(rain.isel(site=order), **options)
    with_far = gpdgrid.fit(xr.concat([rain, far], "site"), **options)
    for name in LEVELS:
        np.testing.assert_allclose(shuffled[name], result[name].isel(site=order), rtol=1e-6)
        np.testing.assert_allclose(with_far[name][:, :-1], result[name], rtol=1e-6)
        np.testing.assert_allclose(place_in(shuffled)[name], place_in(result)[name], rtol=1e-4)


@settings(max_examples=15)
@given(seeds, st.booleans())
def test_raising_the_highest_value_lowers_no_design_level(seed, tame_spikes):
    series = network(seed, 1, years=30).isel(site=0, drop=True)
    factors = xr.DataArray([1, 1.1, 1.3, 1.6, 2, 3, 5, 10], dims="factor")
    raised = xr.where(series == series.max(), series * factors, series).assign_attrs(units="mm")
    result = gpdgrid.fit(
        raised, method="design", tame_spikes=tame_spikes, return_periods=[10, 100, 1000]
    )
    change = np.log(result.return_level).diff("factor")
    assert change.min() > -1e-6
    total = change.sum("factor").sel(return_period=100)
    assert total < 0.12 if tame_spikes else total > 0.01


def assert_rising(result):
    for name in LEVELS:
        for dim in ("return_period", "duration"):
            assert (result[name].diff(dim) / result[name]).min() > -1e-6, (name, dim)
    width = np.log(result.return_level_upper / result.return_level_lower)
    assert width.sel(return_period=slice(100, None)).diff("return_period").min() > 0


@settings(max_examples=10)
@given(seeds, st.sampled_from(METHODS[:4]))
def test_levels_bounds_and_widths_rise_at_gauges_and_between_them(seed, options):
    result = gpdgrid.fit(
        network(seed), durations=["24h", "2D", "5D"], return_periods=PERIODS, **options
    )
    assert_rising(result)
    assert_rising(place_in(result))
    assert_rising(place_in(result, periods=[3, 30, 100, 300, 3000, 30_000]))


def test_trentino_in_either_order(shared_data):
    rain = xr.load_dataset(shared_data / "networks/trentino.nc").pr
    options = {"method": "design", "pool": "auto", "return_periods": PERIODS, "durations": "24h"}
    result = gpdgrid.fit(rain, **options)
    backwards = gpdgrid.fit(rain.isel(station=slice(None, None, -1)), **options)
    xr.testing.assert_allclose(backwards.return_level.reindex_like(result), result.return_level)

    def log_width(gauges):
        place = gpdgrid.levels_at(gauges, 46.09, 10.67).squeeze()
        return np.log(place.return_level_upper / place.return_level_lower).values

    assert (np.diff(log_width(result)[2:]) > 0).all()
    nearest = np.hypot(result.lat - 46.09, 0.7 * (result.lon - 10.67)).argsort().values[:4]
    assert (log_width(result.isel(station=nearest)) > log_width(result)).all()


@pytest.mark.parametrize("pool", [None, "auto"])
def test_more_durations_leave_the_default_method_s_day_alone(pool):
    rain = network(3, years=30)
    day = gpdgrid.fit(rain, durations=["24h"], pool=pool)
    all_four = gpdgrid.fit(rain, durations=["24h", "2D", "4D", "10D"], pool=pool)
    xr.testing.assert_allclose(all_four.return_level.sel(duration=[24]), day.return_level)
    for hours in all_four.duration.values:
        alone = gpdgrid.fit(rain, durations=[f"{hours:g}h"], pool=pool)
        xr.testing.assert_allclose(all_four.threshold.sel(duration=[hours]), alone.threshold)
