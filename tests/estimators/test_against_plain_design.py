"""The design method at lone sites gives the numbers of docs/method.md."""

import numpy as np
import pytest

import gpdgrid
from tests.against_plain import BOOTSTRAP, compare, make_rain, squeeze


def with_spikes(rain, factors):
    """Each site's highest value becomes this many times its second-highest."""
    for site, factor in enumerate(factors):
        series = rain.values[:, site]
        series[series.argmax()] = factor * np.sort(series)[-2]
    return rain


@pytest.mark.parametrize("options", [{}, {"shape_prior": (0.2, 0.5), "confidence": 0.8}])
def test_light_and_heavy_tails(options):
    rain = make_rain(6, 40, seed=1, shape=np.array([-0.2, -0.05, 0.05, 0.1, 0.25, 0.45]))
    compare(rain, method="design", **options)


@pytest.mark.parametrize("prior", [(0.095, 0.04), (-0.2, 0.1), (0.0, 0.6)])
def test_spikes_from_doubtful_to_wild(prior):
    factors = [1.2, 1.35, 1.5, 1.7, 1.9, 2.1, 2.4, 2.8, 3.3, 4, 6, 30]
    rain = make_rain(12, 25, seed=2, shape=np.tile([0.02, 0.1, 0.25], 4))
    compare(with_spikes(rain, factors), method="design", shape_prior=prior)


def test_dry_sites_keep_above_the_drizzle():
    wet = np.array([0.006, 0.01, 0.015, 0.025, 0.04, 0.06, 0.09, 0.3])
    rain = make_rain(8, 30, seed=3, wet=wet, shape=0.2)
    rain.values[::3] += np.random.default_rng(3).uniform(0, 0.3, rain[::3].shape)
    result, _ = compare(rain, method="design")
    assert result.rate[0] < 3


def test_a_desert_keeps_25_values():
    rain = make_rain(3, 15, seed=4, wet=0.003, scale=20)
    rain.values[::5] += np.random.default_rng(4).exponential(0.1, rain[::5].shape)
    result, _ = compare(rain, method="design")
    assert (result.n_exceedances == 25).all()


def test_short_records_and_gaps():
    rain = make_rain(8, 20, seed=5)
    for site, years in enumerate([3.5, 4, 4.7, 5, 6, 9, 14]):
        rain[int(365.25 * years) :, site] = np.nan
    rain[::13, 5:] = np.nan
    compare(rain, method="design")


@pytest.mark.parametrize("decluster", [None, 2])
def test_runs_of_wet_days(decluster):
    rain = make_rain(4, 30, seed=6, persistence=0.8)
    compare(rain, method="design", decluster=decluster)


def test_bounded_tails():
    rain = make_rain(
        8, 60, seed=7, shape=np.array([-0.3, -0.45, -0.7, -0.9, -0.93, -0.95, -0.95, -1.3])
    )
    result, _ = compare(rain, method="design", shape_prior=(-0.5, 1.0))
    assert result.shape.min() == -0.9
    assert result.shape[-1] == pytest.approx(-0.5, abs=1e-4)  # No rung has a fit there.


def test_rungs_that_disagree():
    """A heap of values just above one rung makes its shape unlike the others'."""
    rain = make_rain(4, 50, seed=8)
    for site, strength in enumerate([0.95, 0.85, 0.7, 0.5]):
        squeeze(rain.values[:, site], (0.955, 0.98), strength)
    compare(rain, method="design")


@pytest.mark.parametrize("prior", [(0.095, 0.04), (0.1, 0.3)])
def test_the_bootstrap(prior):
    rain = make_rain(2, 20, seed=9, shape=np.array([0.05, 0.4]))
    compare(rain, method="design", shape_prior=prior, seed=3, **BOOTSTRAP)


def test_the_ladder_has_the_five_rungs():
    rain = make_rain(1, 30, seed=10)
    ladder = gpdgrid.ladder(rain, method="design", resolution=0)
    expected = np.quantile(rain, 1 - np.array([32, 16, 8, 4, 2]) / 365.25)
    np.testing.assert_allclose(ladder.threshold.squeeze(), expected, rtol=1e-9)


def test_a_cluster_ends_with_its_year_in_a_replicate():
    rain = make_rain(4, 20, seed=100, persistence=0.8)
    compare(rain, method="design", decluster=2, **BOOTSTRAP)


def test_replicates_of_rungs_that_disagree():
    rain = make_rain(1, 50, seed=8)
    squeeze(rain.values[:, 0], (0.955, 0.98), 0.95)
    compare(rain, method="design", shape_prior=(0.1, 0.3), **BOOTSTRAP)
