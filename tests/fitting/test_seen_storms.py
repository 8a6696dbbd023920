"""A storm that neighbours saw is no spike."""

import numpy as np
import xarray as xr

import gpdgrid
from gpdgrid.results.status import Caution
from tests.against_plain import make_rain, scatter

DESIGN = {"method": "design", "return_periods": [100]}


def with_storm(depth, gauges):
    places, _ = scatter(16, seed=1, degrees=1)
    rain = make_rain(16, 30, seed=1).assign_coords(places)
    rain = rain.sortby(np.hypot(rain.lat - 40.5, rain.lon - 10.5))
    rain[5000, gauges] = depth
    return rain


def has(result, caution):
    return (result.caution.values & caution) > 0


def test_a_storm_at_six_gauges_is_not_isolated_and_raises_their_levels():
    six = slice(6)
    results = [gpdgrid.fit(with_storm(mm, six), pool="auto", **DESIGN) for mm in (160, 240, 330)]
    levels = np.array([result.return_level.values[0, six] for result in results])
    assert (np.diff(levels, axis=0) > 0).all()
    assert not any(has(result, Caution.ISOLATED_VALUE).any() for result in results)
    assert not has(results[1], Caution.DISCOUNTED_STORM).any()

    lone_spike = gpdgrid.fit(with_storm(330, 0), pool="auto", **DESIGN)
    assert has(lone_spike, Caution.ISOLATED_VALUE).tolist() == [True] + [False] * 15
    assert lone_spike.return_level.values[0, 0] < levels[-1, 0]


def test_a_gauge_without_data_silences_no_witness():
    rain = with_storm(240, slice(6))
    rain[:, -1] = np.nan
    with_dead_gauge = gpdgrid.fit(rain, pool=100, **DESIGN).return_level[:, :-1]
    without_it = gpdgrid.fit(rain[:, :-1], pool=100, **DESIGN).return_level
    np.testing.assert_allclose(with_dead_gauge, without_it, rtol=1e-6)


def test_without_pooling_it_is_discounted_and_says_so():
    rain = with_storm(330, slice(6))
    tamed = gpdgrid.fit(rain, **DESIGN)
    assert has(tamed, Caution.DISCOUNTED_STORM).tolist() == [True] * 6 + [False] * 10
    assert not has(tamed, Caution.ISOLATED_VALUE).any()

    in_full = gpdgrid.fit(rain, tame_spikes=False, **DESIGN)
    assert not has(in_full, Caution.DISCOUNTED_STORM).any()
    assert (in_full.return_level[0, :6] > 1.01 * tamed.return_level[0, :6]).all()


def test_florida_s_highest_storm_at_six_gauges(shared_data):
    rain = xr.load_dataset(shared_data / "networks/florida.nc").pr.transpose("time", ...)
    six = np.hypot(rain.lat - 28, rain.lon + 82).argsort().values[:6]
    day = int(rain[:, six].notnull().all("station").values.nonzero()[0][1000])
    levels = []
    for depth in (288, 380, 480):
        rain[day, six] = depth
        result = gpdgrid.fit(rain, pool="auto", **DESIGN)
        levels.append(result.return_level.values[0, six])
    assert (np.diff(levels, axis=0) > 0).all()
    assert not has(result, Caution.ISOLATED_VALUE)[six].any()
