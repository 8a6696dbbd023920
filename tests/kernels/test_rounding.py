from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpdgrid
from tests.reference import undated

N_SITES, N_DAYS = 1000, 9075  # 60 winters
FIRST_HALF = np.arange(N_DAYS) < N_DAYS / 2
CHANCE = np.random.default_rng(1).random((N_SITES, N_DAYS), np.float32)


def to(values, step):
    return np.round(values / step) * step


def inches_in_tenths(values):
    return to(to(values, 0.254), 0.1)


ROUNDINGS = {
    "none": (lambda x: x, 0),
    "0.1": (lambda x: to(x, 0.1), 0.1),
    "0.254": (lambda x: to(x, 0.254), 0.254),
    "0.254 stored as 0.1": (inches_in_tenths, 0.254),
    "0.254 stored as 0.01": (lambda x: to(to(x, 0.254), 0.01), 0.254),
    "1": (lambda x: to(x, 1), 1),
}
MIXTURES = {
    "1, then 0.1": lambda x: np.where(FIRST_HALF, to(x, 1), to(x, 0.1)),
    "inches, then 0.1": lambda x: np.where(FIRST_HALF, inches_in_tenths(x), to(x, 0.1)),
    "inches, then 0.2": lambda x: np.where(FIRST_HALF, inches_in_tenths(x), to(x, 0.2)),
    "inches, then 1": lambda x: np.where(FIRST_HALF, inches_in_tenths(x), to(x, 1)),
    "0.254, then 0.1": lambda x: np.where(FIRST_HALF, to(x, 0.254), to(x, 0.1)),
    "0.254, then 0.2": lambda x: np.where(FIRST_HALF, to(x, 0.254), to(x, 0.2)),
    "0.254, then 1": lambda x: np.where(FIRST_HALF, to(x, 0.254), to(x, 1)),
    "0.5, then none": lambda x: np.where(FIRST_HALF, to(x, 0.5), x),
    "favoured tenths of an inch": lambda x: np.where(CHANCE < 0.15, to(x, 2.54), to(x, 0.254)),
    "favoured, stored as 0.1": lambda x: to(
        np.where(CHANCE < 0.15, to(x, 2.54), to(x, 0.254)), 0.1
    ),
}


@cache
def exact(wet):
    random = np.random.default_rng(0)
    values = stats.genpareto.rvs(0.1, scale=8, size=(N_SITES, N_DAYS), random_state=random)
    return values * (random.random(values.shape) < wet)


def lowest(values, **options):
    data = undated(values.astype(np.float32))
    options = {"percentiles": [75], "rule": None, "interval": None, **options}
    return gpdgrid.fit(data, observations_per_year=151.25, **options)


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
    values = np.where(exact(0.4) < 10, to(exact(0.4), 0.1), to(exact(0.4), 1))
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
