"""The pooled design method gives the numbers of docs/method.md."""

import numpy as np
import pytest

from tests.against_plain import BOOTSTRAP, compare, make_rain, scatter


def test_a_mixed_network_with_a_given_radius():
    """It has unlike neighbours, a spike, dry sites, short records, and a site out of reach."""
    places, _ = scatter(24, seed=1)
    shape = np.full(24, 0.1)
    shape[:4] = [0.45, 0.3, -0.15, -0.05]
    wet = np.full(24, 0.4)
    wet[4:6] = [0.02, 0.05]
    rain = make_rain(24, 24, seed=1, shape=shape, wet=wet, persistence=0.4, shared=0.6)
    rain[100, 6] = 900
    rain[4 * 365 :, 7] = np.nan
    rain[: 15 * 365, 8] = np.nan
    places["lat"][1][-1] = 50
    compare(rain.assign_coords(places), method="design", pool=90)


@pytest.mark.parametrize("roughness", [0.0, 0.08, 0.4])
def test_the_pull_on_smooth_and_rough_scales(roughness):
    places, _ = scatter(14, seed=2)
    scale = 8 * np.exp(roughness * np.random.default_rng(2).standard_normal(14))
    rain = make_rain(14, 12, seed=2, scale=scale)
    compare(rain.assign_coords(places), method="design", pool=150, confidence=0.9)


def test_a_bounded_tail_still_reaches_the_highest_value():
    places, _ = scatter(10, seed=3)
    rain = make_rain(10, 20, seed=3, shape=np.linspace(-0.4, -0.7, 10)).assign_coords(places)
    result, _ = compare(rain, method="design", pool=200, shape_prior=(-0.4, 0.2))
    end = result.threshold - result.scale / result.shape
    room = (end - result.threshold) / (result.highest - result.threshold)
    assert float(room.min()) == pytest.approx(1.001)


def test_a_radius_of_thousands_of_km():
    places, _ = scatter(6, seed=4, degrees=40)
    compare(make_rain(6, 12, seed=4).assign_coords(places), method="design", pool=4000)


def test_the_choice_of_radius_and_spread():
    places, east = scatter(110, seed=5)
    rain = make_rain(110, 18, seed=5, shape=0.02 + 0.3 * east, shared=0.3)
    _, plain = compare(rain.assign_coords(places), method="design", pool="auto")
    assert (plain["pool_spread"] > 0).all()


def test_the_first_radius_on_a_continent():
    places, _ = scatter(16, seed=0, degrees=30)
    rain = make_rain(16, 12, seed=0).assign_coords(places)
    result, _ = compare(rain, method="design", pool="auto")
    np.testing.assert_allclose(result.pool_radius, 2000, rtol=1e-12)


def test_close_donors_are_thinned():
    places, _ = scatter(320, seed=7)
    rain = make_rain(320, 6, seed=7)
    compare(rain.assign_coords(places), method="design", pool=150)


def test_the_bootstrap():
    places, _ = scatter(4, seed=8, degrees=1)
    rain = make_rain(4, 20, seed=8, shape=np.array([0.02, 0.1, 0.2, 0.3])).assign_coords(places)
    compare(rain, method="design", pool="auto", **BOOTSTRAP)


def test_rungs_without_a_valid_fit():
    """Some sites have none at the lowest rung, and one has none at all."""
    places, _ = scatter(10, seed=100)
    shape = -np.array([1.02, 0.99, 0.97, 1.0, 0.9, 0.9, 0.8, 0.95, 1.05, 0.85])
    rain = make_rain(10, 20, seed=100, shape=shape, persistence=0.5, shared=0.3)
    compare(rain.assign_coords(places), method="design", pool="auto", shape_prior=(-0.5, 0.5))
