"""Fits with a covariate give the numbers of docs/method.md."""

import numpy as np
import pytest

import gpdgrid
from tests.against_plain import (
    BOOTSTRAP,
    assert_agree,
    compare,
    fit_plainly,
    fit_publicly,
    make_rain,
    scatter,
    warming,
    with_trend,
)


@pytest.mark.parametrize("years", [12, 45])
def test_lone_sites(years):
    """One site is dry, one has gaps, one closed early and one opened late."""
    covariate = warming(years)
    wet = np.array([0.4, 0.03, 0.4, 0.4, 0.4])
    rain = make_rain(5, years, seed=1, wet=wet, persistence=0.4)
    rain = with_trend(rain, covariate, [0.2, 0.1, -0.15, 0.07, 0.0])
    rain[400:900, 2] = np.nan
    rain[years * 200 :, 3] = np.nan
    rain[: years * 150, 4] = np.nan
    result, plain = compare(rain, method="design", covariate=covariate, confidence=0.9)

    levels = gpdgrid.return_levels(result, covariate=[2.0]).squeeze().transpose("site", ...)
    growth = np.exp(plain["trend"][0] * (2.0 - covariate.values[-1]))
    np.testing.assert_allclose(levels, plain["return_level"][0] * growth[:, None], rtol=2e-5)


def test_slow_swings_and_a_wild_value():
    covariate = warming(40)
    swing = covariate.copy(data=0.2 * np.sin(np.arange(40) / 2.5))
    rain = with_trend(make_rain(3, 40, seed=12), swing, [1, 0.4, 0])
    rain[3000:5000, 1] = np.nan
    rain[12_000, 2] = 5000
    _, plain = compare(rain, method="design", covariate=covariate)
    widths = (plain["trend_upper"] - plain["trend_lower"])[0]
    assert widths[0] > 2 * widths[2]


def test_a_covariate_of_two_values_gives_every_year_the_same_share():
    covariate = warming(8).copy(data=np.arange(8) % 2 * 1.0)
    rain = with_trend(make_rain(2, 8, seed=4), covariate, [0.05, 0])
    compare(rain, method="design", covariate=covariate)


def test_a_year_with_great_leverage():
    covariate = warming(20)
    covariate[3] = 2.5
    rain = with_trend(make_rain(2, 20, seed=2), covariate, [0.1, 0.1])
    rain[5 * 365 :, 0] = np.nan
    rain[8 * 365 :, 1] = np.nan
    compare(rain, method="design", covariate=covariate)


def test_a_tail_too_short_for_a_free_shape():
    covariate = warming(25)
    rain = make_rain(3, 25, seed=3, shape=np.array([-0.3, -0.42, -0.7]), wet=0.1)
    rain = with_trend(rain, covariate, [0.02, 0.02, 0.02])
    compare(rain, method="design", covariate=covariate, shape_prior=(-0.3, 0.2))


def test_trends_are_smoothed_across_durations():
    covariate = warming(30)
    rain = with_trend(make_rain(3, 30, seed=4, persistence=0.3), covariate, [0.2, 0.0, -0.1])
    rain[20 * 365 :, 0] = np.nan
    compare(rain, method="design", covariate=covariate, hours=[24, 72, 240])


def test_trends_that_vary_over_the_map():
    covariate = warming(36)
    places, east = scatter(24, seed=6, degrees=4)
    rain = make_rain(24, 36, seed=6, shared=0.3)
    rain = with_trend(rain, covariate, 0.05 + 0.12 * east).assign_coords(places)
    rain[20 * 365 :, 0] = np.nan
    _, plain = compare(rain, method="design", covariate=covariate, pool=60)
    assert ((plain["trend_radius"] > 60) & (plain["trend_radius"] < 400)).all()
    assert (plain["trend_spread"] > 0).all()


@pytest.mark.parametrize("seed", [0, 20])
def test_radii_that_are_nearly_as_good_are_blended(seed):
    covariate = warming(20)
    places, east = scatter(8, seed, degrees=30)
    rain = with_trend(make_rain(8, 20, seed), covariate, 0.15 * east).assign_coords(places)
    result, _ = compare(rain, method="design", covariate=covariate, pool=10)
    halvings = np.log2(4000 / result.trend_radius.values[0])
    assert abs(halvings - round(halvings)) > 0.01


def test_sites_with_too_few_years_lend_nothing():
    options = {"method": "design", "covariate": warming(20), "pool": "auto"}
    places, _ = scatter(7, seed=9)
    rain = make_rain(7, 20, seed=9).assign_coords(places)
    rain[1000:, 5] = np.nan
    rain[:, 6] = np.nan
    result = fit_publicly(rain, **options)
    assert result.status.values[5:].tolist() == [3, 2]
    assert_agree(result.isel(site=slice(5)), fit_plainly(rain[:, :5], **options))


def test_a_continent_under_the_paper_s_method():
    covariate = warming(20)
    places, _ = scatter(8, seed=8, degrees=30)
    rain = with_trend(make_rain(8, 20, seed=8), covariate, np.full(8, 0.1)).assign_coords(places)
    result, _ = compare(rain, covariate=covariate, pool=10, percentiles=[85, 92, 96, 98.5, 99.3])
    assert (result.trend_radius == 4000).all()


def test_the_trend_counts_every_exceedance_of_a_cluster():
    rain = make_rain(2, 20, seed=10, persistence=0.6)
    compare(rain, method="design", covariate=warming(20), decluster=2)


def test_the_bootstrap_in_a_region():
    places, _ = scatter(3, seed=11, degrees=0.5)
    rain = make_rain(3, 20, seed=11).assign_coords(places)
    compare(rain, method="design", covariate=warming(20), pool=100, **BOOTSTRAP)


def test_a_candidate_that_cannot_be_tested_leaves_the_trend_to_the_others():
    covariate = warming(20)
    rain = with_trend(make_rain(2, 20, seed=13), covariate, [0.1, 0.1])
    short = fit_publicly(rain, covariate=covariate, percentiles=[85, 92, 96, 98.5])
    too_long = fit_publicly(rain, covariate=covariate, percentiles=[85, 92, 96, 98.5, 99.97])
    assert np.isfinite(short.trend).all()
    np.testing.assert_allclose(too_long.trend, short.trend)
