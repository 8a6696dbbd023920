import numpy as np
import pytest
from scipy import stats

import gpdgrid
from gpdgrid.results.curve import Curve
from tests import reference

EXACT = {"thresholds": [0], "rule": None, "resolution": 0, "min_years": 0}


def fit(values, **options):
    return gpdgrid.fit(reference.undated(values), observations_per_year=10, **EXACT, **options)


@pytest.mark.parametrize("shape", [-0.5, -1e-12, 0, 1e-9, 0.3])
def test_level_is_the_gpd_quantile(shape):
    ours = Curve(5.0, 2.0, np.array(shape), 4.0).level(100)
    assert ours == pytest.approx(stats.genpareto.isf(1 / 400, shape, 5, 2), rel=1e-12)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize(
    ("shape", "n"), [(-0.6, 400), (-0.3, 40), (0, 2000), (0.1, 15), (0.25, 80), (1.2, 100)]
)
def test_profile_bounds_lie_on_the_likelihood_ratios_limit(shape, n, confidence):
    y = stats.genpareto.rvs(shape, scale=3, size=n, random_state=4)
    result = fit(y, return_periods=[2, 100], confidence=confidence)
    for period in (2, 100):
        at = result.sel(return_period=period)
        assert at.return_level_lower < at.return_level < at.return_level_upper
        for bound in (at.return_level_lower, at.return_level_upper):
            deviance = reference.profile_deviance(y, bound.item(), 10 * period)
            assert deviance == pytest.approx(stats.chi2.ppf(confidence, 1), rel=0.01)


@pytest.mark.parametrize("interval", ["profile", "delta"])
@pytest.mark.parametrize("shape", [-0.8, -0.2, 0.5])
def test_every_fit_of_a_tiny_sample_lies_inside_its_interval(shape, interval):
    result = fit(stats.genpareto.rvs(shape, size=(5000, 12), random_state=0), interval=interval)
    result = result.isel(site=result["shape"] > (-0.5 if interval == "delta" else -1))
    assert result.sizes["site"] > 200
    assert (result.return_level_lower < result.return_level).all()
    assert (result.return_level < result.return_level_upper).all()


def test_delta_interval_matches_numerical_derivatives():
    y = stats.genpareto.rvs(0.15, scale=3, size=200, random_state=5)
    result = fit(np.append(y, np.zeros(600)), return_periods=[50], interval="delta")
    scale, shape, share = point = np.array([*reference.fit_gpd(y), 0.25])
    covariance = np.diag([0, 0, share * (1 - share) / 800])
    # Smith (1984)
    covariance[:2, :2] = (1 + shape) / 200 * np.array([[2 * scale**2, -scale], [-scale, 1 + shape]])

    def level(p):
        return stats.genpareto.isf(1 / (500 * p[2]), p[1], scale=p[0])

    slopes = np.array([level(point + s) - level(point - s) for s in 1e-6 * np.eye(3)]) / 2e-6
    half = stats.norm.ppf(0.975) * np.sqrt(slopes @ covariance @ slopes)
    assert result.return_level_upper.item() == pytest.approx(level(point) + half, rel=1e-5)
    assert result.return_level_lower.item() == pytest.approx(level(point) - half, rel=1e-5)


def test_profile_interval_covers_the_truth():
    result = fit(stats.genpareto.rvs(0.1, size=(2000, 300), random_state=6), return_periods=[100])
    truth = stats.genpareto.isf(1e-3, 0.1)
    covered = (result.return_level_lower < truth) & (truth < result.return_level_upper)
    assert 0.93 < covered.mean() < 0.97
