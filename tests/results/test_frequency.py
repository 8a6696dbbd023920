import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import genpareto

import gpdgrid
from gpdgrid import InputError, return_levels, return_periods


@given(
    shape=st.floats(-0.6, 1) | st.sampled_from([0, 1e-12, -1e-9]),
    rate=st.floats(1.01, 40),
    scale=st.floats(0.5, 50),
    period=st.floats(1, 1e4),
)
def test_periods_invert_levels_and_agree_with_scipy(shape, rate, scale, period):
    tail = xr.Dataset({"threshold": 20.0, "scale": scale, "shape": shape, "rate": rate})
    level = return_levels(tail, [period]).item()
    assert return_periods(tail, level) == pytest.approx(period, rel=1e-7)
    assert 1 / (rate * genpareto.sf(level, shape, 20, scale)) == pytest.approx(period, rel=1e-6)


@pytest.fixture(scope="module")
def result():
    rain = gpdgrid.simulate(n_lat=3, n_lon=4, years=30).pr.compute()
    return gpdgrid.fit(rain, durations=["24h", "2D", "4D"], covariate="year")


@given(period=st.floats(2, 1e5), year=st.floats(1975, 2005))
def test_inverse_over_durations_and_climates(result, period, year):
    levels = return_levels(result, [period], covariate=[year]).squeeze("return_period", drop=True)
    periods = return_periods(result, levels, covariate=[year])
    assert periods.count() == levels.count() > 20
    np.testing.assert_allclose(periods.where(levels.notnull(), period), period, rtol=1e-6)


def test_yesterdays_storm_comes_more_often_where_the_trend_rises(result):
    day = result.sel(duration=24)
    then = return_levels(day, [100], covariate=1980).squeeze(drop=True)
    now = return_periods(day, then)
    assert ((now < 100) == (day.trend > 0)).where(now.notnull(), True).all()
    assert now.count() > 6


def test_maps_stay_lazy_and_mismatches_are_refused(result):
    day = result.sel(duration=24)
    storm = day.return_level.sel(return_period=25, drop=True)
    periods = return_periods(day.chunk(lat=1), storm)
    assert periods.chunks
    np.testing.assert_allclose(periods.where(storm.notnull(), 25), 25)
    with pytest.raises(InputError, match="differ in their sites"):
        return_periods(day, storm.assign_coords(lat=storm.lat + 0.1))
    with pytest.raises(InputError, match="Convert"):
        return_periods(day, storm.assign_attrs(units="inches"))
