"""Pooling's drift, risk and variance against the formulas of docs/method.md, worked by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from gpdgrid.core.options import Options
from gpdgrid.estimators.drift import drift_bias, level_risk
from gpdgrid.estimators.interface import Fit
from gpdgrid.estimators.pooling.shrinkage import fold_variance, region_weight
from gpdgrid.estimators.pooling.summary import N_FOLDS, Summary
from gpdgrid.estimators.regional import RegionalEstimator
from gpdgrid.results.curve import Curve

COUNTS = 2000 * 0.4 ** np.arange(4)[None]


def bias(shapes, variances):
    region = Summary(COUNTS, COUNTS * shapes, None, COUNTS, None)
    return drift_bias(region, np.array([variances]), COUNTS)[0]


def test_a_drift_in_proportion_to_the_exceedances_is_recovered():
    drift = COUNTS[0] / 20_000
    np.testing.assert_allclose(bias(0.1 + drift, 1e-9 / COUNTS[0]), 0.75 * drift, rtol=1e-3)


def test_a_clear_drift_higher_up_counts_against_lower_rungs():
    found = bias(np.array([0.1, 0.1, 0.1, 0.4]), [1e-4, 2e-4, 4e-4, 8e-4])
    np.testing.assert_allclose(found[:3], 0.75 * (0.3 - 2.5 * np.sqrt(4e-4)) / 0.6)


def test_risk_is_the_levels_mean_squared_error():
    n, years, shape_error = 2000, 50, 0.001
    m = 100 * n / years

    def excess(shape):  # the scale follows the shape as its likelihood has it, to first order
        return np.exp(-(shape - 0.1) / 1.1) * (m**shape - 1) / shape / m**0.1

    slope = (excess(0.1001) - excess(0.0999)) / 0.0002
    expected = (1.2 * excess(0.1) ** 2 + 1) / n + slope**2 * (shape_error + 0.03**2)
    found = level_risk(np.array([[shape_error]]), np.array([[n]]), np.array([years]))
    assert found.item() == pytest.approx(expected, rel=1e-5)


def test_shrinkage_minimises_the_error_of_the_shape():
    best = optimize.minimize_scalar(lambda w: (w * 0.05) ** 2 + (1 - w) ** 2 * 1.2 / 300)
    assert region_weight(np.array(300.0), 0.05) == pytest.approx(best.x)


def test_fold_variance_is_that_of_a_mean_over_folds():
    means = np.random.default_rng(0).normal(0.1, 0.3, N_FOLDS)
    influence = (1600 / N_FOLDS * (means - means.mean()))[None, None]
    region = Summary(
        np.array([[1600.0]]), None, influence, None, np.full((1, N_FOLDS), 1 / N_FOLDS)
    )
    assert fold_variance(region).item() == pytest.approx(stats.sem(means) ** 2)


def test_bias_widens_the_interval_as_noise_does():
    def bounds(variance, bias):
        one = np.ones(1)
        sample = SimpleNamespace(season=SimpleNamespace(n_valid=9000 * one), options=Options())
        choice = SimpleNamespace(
            candidate=0,
            region_variance=np.array([[variance]]),
            region_weight=one,
            spread=0 * one,
            bias=bias * one,
        )
        fit = Fit(one, 400 * one, Curve(20 * one, 8 * one, 0.1 * one, 8 * one))
        return RegionalEstimator().bounds(sample, choice, fit)

    np.testing.assert_allclose(bounds(0.03**2, 0.04), bounds(0.05**2, 0))
