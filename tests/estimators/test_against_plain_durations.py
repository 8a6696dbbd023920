"""Fits of several durations give the numbers of docs/method.md."""

import numpy as np
import pytest

import gpdgrid
from tests.against_plain import BOOTSTRAP, compare, make_rain, scatter
from tests.plain.durations import held_in_order
from tests.plain.gpd import unit_excess


def test_one_day_to_a_month_with_gaps():
    wet = np.array([0.03, 0.1, 0.3, 0.5, 0.5])
    rain = make_rain(5, 30, seed=1, wet=wet, persistence=0.4)
    rain[::97, 1] = np.nan
    rain[2000:2500, 2] = np.nan
    rain[17 * 365 :, 3] = np.nan
    compare(rain, method="design", hours=[24 * days for days in (1, 2, 3, 4, 5, 7, 10, 15, 30)])


def test_hours():
    rain = make_rain(3, 12, seed=2, wet=0.06, scale=1.5, persistence=0.85, freq="h")
    rain[::1001, 0] = np.nan
    compare(rain, method="design", hours=[1, 2, 6, 24, 36])


def test_a_given_prior_and_no_window_factor():
    rain = make_rain(3, 20, seed=3, persistence=0.3)
    options = {"shape_prior": (0.15, 0.1), "window_correction": False}
    compare(rain, method="design", hours=[24, 72, 240], **options)


def test_bounded_tails():
    rain = make_rain(4, 40, seed=4, shape=np.linspace(-0.5, -0.8, 4), wet=0.08)
    result, _ = compare(rain, method="design", hours=[24, 48], shape_prior=(-0.4, 0.3))
    assert result.shape.min() < -0.5


@pytest.mark.parametrize(
    ("wet", "persistence"), [(0.04, 0.0), (0.6, 0.995)], ids=["depth falls", "intensity rises"]
)
def test_curves_that_would_cross(wet, persistence):
    rain = make_rain(8, 25, seed=5, shape=0.25, wet=wet, persistence=persistence)
    hours = [24, 48, 72, 120]
    result, plain = compare(rain, method="design", hours=hours, shape_prior=(0.1, 0.2))
    assert np.unique(plain["tenths_uncrossed"]).size > 3

    periods = np.array([1.5, 1e3, 1e8, 1e30])
    levels = gpdgrid.return_levels(result, periods).transpose("duration", "site", ...)
    excess = unit_excess(plain["shape"][..., None], plain["rate"][..., None] * periods)
    curves = plain["threshold"][..., None] + plain["scale"][..., None] * excess
    np.testing.assert_allclose(levels, held_in_order(curves, hours), rtol=1e-3)


def test_curves_that_cross_with_under_one_storm_a_year():
    rain = make_rain(3, 40, seed=7, wet=0.007)
    result, plain = compare(rain, method="design", hours=[24, 48, 96])
    assert (result.rate.min("duration") < 1).all()
    assert plain["tenths_uncrossed"].any()


@pytest.mark.parametrize("method", ["design", "paper"])
def test_pooled_durations(method):
    places, east = scatter(10, seed=6, degrees=1)
    rain = make_rain(10, 18, seed=6, shape=0.02 + 0.25 * east, persistence=0.3, shared=0.4)
    compare(rain.assign_coords(places), method=method, pool="auto", hours=[24, 48, 168])


@pytest.mark.parametrize("options", [{"method": "design"}, {"pool": 100}])
def test_the_bootstrap(options):
    """The ladder meets its cap, and some replicates have rungs without a valid fit."""
    places, east = scatter(3, seed=100)
    rain = make_rain(3, 20, seed=100, shape=0.02 + 0.25 * east, persistence=0.5, shared=0.3)
    compare(rain.assign_coords(places), hours=[72], **options, **BOOTSTRAP)
