"""The pooled paper method gives the numbers of docs/method.md."""

import numpy as np
import pytest

from tests.against_plain import BOOTSTRAP, compare, make_rain, scatter, squeeze


def drifting(rain, powers):
    """A power of GPD values has a shape that drifts along the ladder."""
    return rain.copy(data=8 * (rain.values / 8) ** powers)


@pytest.mark.parametrize("pool", [70, "auto"])
def test_shapes_that_drift(pool):
    places, east = scatter(24, seed=1)
    rain = make_rain(24, 30, seed=1, shape=0.03, shared=0.4)
    result, _ = compare(drifting(rain, 0.8 + 0.7 * east).assign_coords(places), pool=pool)
    assert np.unique(result.percentile).size > 2


@pytest.mark.parametrize(("seed", "spread"), [(59, 0.01), (18, 0.02), (3, 0.03)])
def test_small_spreads(seed, spread):
    places, east = scatter(12, seed, degrees=40)
    rain = make_rain(12, 20, seed, shape=0.05 + 0.1 * east)
    _, plain = compare(rain.assign_coords(places), pool="auto")
    assert ((plain["pool_spread"] > spread / 2) & (plain["pool_spread"] < 0.15)).all()


def test_dry_sites_and_short_records():
    places, _ = scatter(12, seed=2)
    rain = make_rain(12, 20, seed=2, wet=np.geomspace(0.03, 0.5, 12), shape=0.15)
    rain[5 * 365 :, 5] = np.nan
    rain[8 * 365 :, 9] = np.nan
    compare(rain.assign_coords(places), pool=100, confidence=0.9)


def test_a_site_s_own_test_vetoes_thresholds():
    places, _ = scatter(8, seed=3, degrees=1)
    rain = make_rain(8, 30, seed=3)
    for site, shares in enumerate([(0.9, 0.96), (0.96, 0.985), (0.996, 0.9995)]):
        squeeze(rain.values[:, site], shares, 0.97)
    result, _ = compare(rain.assign_coords(places), pool=100)
    assert result.status[2] == 4
    assert result.percentile[1] == 99.5


@pytest.mark.parametrize("seed", [0, 2], ids=["just under", "just over"])
def test_a_p_value_near_the_veto(seed):
    places, _ = scatter(8, seed, degrees=1)
    rain = make_rain(8, 20, seed)
    for site in range(8):
        squeeze(rain.values[:, site], (0.96, 0.98), 0.62)
    compare(rain.assign_coords(places), pool=100)


@pytest.mark.parametrize(
    "options",
    [
        {"rule": None},
        {"percentiles": [80, 82, 86, 90, 92, 95, 96.5, 98, 99]},
        {"thresholds": list(np.linspace(4, 45, 20))},
    ],
)
def test_other_ladders(options):
    places, _ = scatter(6, seed=4, degrees=1)
    rain = drifting(make_rain(6, 20, seed=4), 1.2)
    compare(rain.assign_coords(places), pool=100, **options)


def test_the_bootstrap():
    places, _ = scatter(2, seed=5, degrees=0.5)
    rain = make_rain(2, 15, seed=5).assign_coords(places)
    compare(rain, pool=100, **BOOTSTRAP)
