from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpdgrid
from benchmarks.rounding import MIXTURES, ROUNDINGS, exact, inches_in_tenths, lowest, to, two_digits
from gpdgrid.fitting.diagnostics import exceedances
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.goodness import TESTS
from tests.reference import undated


@pytest.mark.parametrize("wet", [0.4, 0.15])
@pytest.mark.parametrize("name", ROUNDINGS)
def test_step_is_found_and_the_test_keeps_its_size(name, wet):
    rounded, step = ROUNDINGS[name]
    result = lowest(rounded(exact(wet)))
    np.testing.assert_allclose(result.resolution, step, rtol=2e-3)
    assert 0.025 <= (result.p_value < 0.05).mean() <= 0.075
    unrounded = lowest(exact(wet), resolution=0).return_level
    assert abs((result.return_level / unrounded).mean() - 1) < 0.005


@pytest.mark.parametrize("wet", [0.4, 0.15])
@pytest.mark.parametrize("name", MIXTURES)
def test_mixed_roundings_keep_the_tests_size(name, wet):
    assert 0.015 <= (lowest(MIXTURES[name](exact(wet))).p_value < 0.05).mean() <= 0.1


def test_rounding_to_two_digits_is_mostly_undone():
    values = two_digits(exact(0.4))
    assert (lowest(values).p_value < 0.05).mean() < 0.2
    assert (lowest(values, resolution=0).p_value < 0.05).mean() > 0.5


def test_a_given_step_serves_too_and_zero_ignores_rounding():
    values = inches_in_tenths(exact(0.4))
    assert 0.025 <= (lowest(values, resolution=0.254).p_value < 0.05).mean() <= 0.075
    literal = lowest(values, resolution=0)
    assert (literal.p_value < 0.05).mean() > 0.5
    np.testing.assert_allclose(literal.threshold, np.percentile(values, 75, axis=1), rtol=1e-6)


@given(st.floats(-8, 4), st.sampled_from([*ROUNDINGS, *MIXTURES]))
def test_rounding_is_found_alike_in_any_units(power, name):
    rounded = MIXTURES.get(name) or ROUNDINGS[name][0]
    values = cache_rounded(rounded)
    usual, scaled = lowest(values), lowest(values * 10**power)
    np.testing.assert_array_equal(scaled.n_exceedances, usual.n_exceedances)
    for variable in ("resolution", "threshold", "return_level"):
        np.testing.assert_allclose(scaled[variable] / 10**power, usual[variable], rtol=2e-4)


@cache
def cache_rounded(rounded):
    return rounded(exact(0.4))[:20].copy()


def test_exceedances_are_the_stored_values_above_the_threshold():
    values = to(exact(0.2)[:20], 0.254)
    ladder = gpdgrid.ladder(undated(values))
    above = (undated(values) > ladder.threshold).sum("time")
    np.testing.assert_array_equal(ladder.n_exceedances, above.transpose("candidate", ...))
    np.testing.assert_allclose(ladder.threshold[0], 0.127)  # dry days stay dry
    assert ladder.threshold[1:3].isnull().all()  # and the candidates among them merge


@pytest.mark.parametrize(("step", "days", "wet"), [(1 / 128, 1805, 0.4), (0.254, 9075, 0.004)])
def test_sparse_ties_never_suggest_a_coarser_step(step, days, wet):
    found = lowest(to(exact(wet)[:, :days], step)).resolution
    assert (found < 1.1 * step).all()


@pytest.mark.parametrize(("step", "offset"), [(0.01, 1e5), (0.1, 3810), (0, 283), (0.1, -50)])
def test_an_offset_only_shifts_the_result(step, offset):
    values = to(exact(1)[:50], step) if step else exact(1)[:50]
    usual, shifted = (
        gpdgrid.fit(undated(values + shift), observations_per_year=365) for shift in (0, offset)
    )
    np.testing.assert_allclose(shifted.resolution, step, rtol=1e-6)
    np.testing.assert_allclose(shifted.return_level - offset, usual.return_level, rtol=1e-4)


@pytest.mark.parametrize("shape", [0, 0.3])
def test_allowances_are_the_mean_scatter_within_rounding_intervals(shape):
    """A Brownian bridge over each interval of probability, under each statistic's weight."""
    step, law = 0.02, stats.genpareto(shape)
    edges = law.cdf(np.arange(0, law.isf(1e-7), step))
    low, width, share = edges[:-1, None], np.diff(edges)[:, None], (np.arange(50) + 0.5) / 50
    z, scatter = low + width * share, width**2 * share * (1 - share) / 50
    y = law.ppf((np.arange(100) + 0.5) / 100)[None]
    samples = FittedExcesses(
        y, np.array([100]), np.ones(1), np.full(1, float(shape)), np.full(1, step)
    )
    for test, weight in (("cvm", 1), ("ad", 1 / (z * (1 - z)))):
        allowance = TESTS[test](samples)[0] - TESTS[test](samples._replace(step=np.zeros(1)))[0]
        assert allowance == pytest.approx((scatter * weight).sum(), rel=0.04)


def test_spreading_restores_an_exponentials_own_quantiles():
    exact = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000, scale=4)
    series = undated(exact.round())
    result = gpdgrid.fit(series, thresholds=[0.5], rule=None, observations_per_year=365)
    spread = exceedances(series, result)
    # Even spreading would be off by 1/32 in the middle of each interval.
    np.testing.assert_allclose(spread[:15_000], exact[exact > 0.5][:15_000], atol=0.005)
