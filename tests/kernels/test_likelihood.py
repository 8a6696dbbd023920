import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from gpdgrid.kernels.excesses import fit_excesses
from tests import reference


def fit(y):
    samples = fit_excesses(np.sort(y)[None], np.array([len(y)]), np.zeros(1))
    return samples.scale[0], samples.shape[0]


@pytest.mark.parametrize("shape", [-0.8, -0.4, 0, 0.2, 1, 3])
def test_matches_a_tight_optimiser(shape):
    y = stats.genpareto.rvs(shape, scale=3, size=500, random_state=1)
    np.testing.assert_allclose(fit(y), reference.fit_gpd(y), rtol=1e-5, atol=1e-6)


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([3, 5, 10, 15, 30, 60, 200, 1000]),
    shape=st.floats(-0.9, 1.5),
    flaw=st.sampled_from(["none", "ties", "drizzle", "outlier"]),
)
def test_likelihood_is_never_below_scipys(seed, n, shape, flaw):
    random = np.random.default_rng(seed)
    y = stats.genpareto.rvs(round(shape, 3), size=n, random_state=random)
    if flaw == "ties":
        y = np.ceil(3 * y) / 3
    elif flaw == "drizzle":
        y[: int(n * random.uniform(0, 0.7))] *= 10 ** random.uniform(-8, 0)
    elif flaw == "outlier":
        y[0] *= 10 ** random.uniform(1, 6)
    with warnings.catch_warnings(action="ignore"):
        their_shape, _, their_scale = stats.genpareto.fit(y, floc=0)
    if their_shape > -1:
        theirs = reference.log_likelihood(y, their_scale, their_shape)
        assert reference.log_likelihood(y, *fit(y)) >= theirs - 1e-8


def test_a_maximum_at_shape_zero_is_the_exponential_fit():
    # The score at shape 0 vanishes exactly when mean(y²) = 2 mean(y)².
    base = stats.expon.rvs(size=300, random_state=2)
    power = optimize.brentq(lambda a: np.mean(base ** (2 * a)) - 2 * np.mean(base**a) ** 2, 0.5, 2)
    scale, shape = fit(base**power)
    assert abs(shape) < 1e-7
    assert scale == pytest.approx(np.mean(base**power), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-30, 1e-5, 1e30])
def test_units_do_not_matter(unit):
    y = stats.genpareto.rvs(0.2, size=200, random_state=3)
    np.testing.assert_allclose(fit(y * unit), np.array(fit(y)) * [unit, 1], rtol=1e-9)


@pytest.mark.parametrize("y", [[1.0], [2.0] * 50, [1.0, np.inf], np.linspace(0.9, 1, 50)])
def test_samples_without_a_maximum_have_no_fit(y):
    assert np.isnan(fit(np.array(y))).all()
