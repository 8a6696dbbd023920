"""The benchmark's rival methods, against libraries and known truth."""

import numpy as np
import pytest
import xarray as xr
from lmoments3 import distr, lmom_ratios
from scipy import stats

from benchmarks import peers
from tests import reference

CHANCES = np.exp(-1 / np.array([10, 100]))


@pytest.fixture(scope="module")
def network():
    data = reference.rain(20, years=40)
    data[: 365 * 15, :5] = np.nan
    return data.assign_coords(lat=("site", np.arange(20) ** 1.1 / 10), lon=("site", np.zeros(20)))


def maxima(network, site):
    return network[:, site].groupby("time.year").max().where(lambda m: m.year > 1985 * (site < 5))


def test_gev_by_l_moments_is_that_of_lmoments3(network):
    for site in (0, 9):
        fitted = distr.gev(**distr.gev.lmom_fit(maxima(network, site).dropna("year").values))
        found = peers.site_gev(network, [10, 100])[:, site]
        np.testing.assert_allclose(found, fitted.ppf(CHANCES), rtol=2e-3)


def test_the_index_flood_is_that_of_lmoments3(network):
    samples = [maxima(network, site).dropna("year").values for site in range(16)]
    l1, l2, t3 = np.transpose([lmom_ratios(sample, 3) for sample in samples])
    ratios = [1, *(np.average(r, weights=list(map(len, samples))) for r in (l2 / l1, t3))]
    growth = distr.gev(**distr.gev.lmom_fit(lmom_ratios=ratios)).ppf(CHANCES)
    found = peers.regional_l_moments(network, [10, 100])[:, 0]
    np.testing.assert_allclose(found, l1[0] * growth, rtol=2e-3)


def test_smev_is_the_maximum_of_weibull_days():
    law, time = (
        stats.weibull_min(0.8, scale=9),
        xr.date_range("2001", periods=365 * 200, calendar="noleap"),
    )
    wet = law.ppf(np.arange(1, 73 * 200 + 1) / (73 * 200 + 1))
    rain = np.zeros((time.size, 1))
    rain[::5, 0] = np.random.default_rng(0).permutation(wet)
    found = peers.smev(xr.DataArray(rain, {"time": time}, ("time", "site")), [10, 100], wet=1e-9)
    np.testing.assert_allclose(found[:, 0], law.ppf(CHANCES ** (1 / 73)), rtol=1e-6)


def test_smevs_tail_is_scipys_weibull_plot():
    events = stats.weibull_min.rvs(0.7, scale=5, size=4000, random_state=0)
    (reduced, logs), _ = stats.probplot(np.log(events), dist=stats.gumbel_l)
    line = stats.linregress(reduced[3000:], logs[3000:])
    expected = np.exp(line.intercept), 1 / line.slope
    assert peers.weibull_tail(events) == pytest.approx(expected, rel=0.02)


def test_the_true_level_has_the_least_loss():
    data = reference.rain(300, years=60)
    truth = stats.genpareto.isf(1 / (10 * 365.25 * 0.4), 0.1, scale=8)
    losses = [
        peers.peer_scores(data, [10], 2, lambda *_, f=factor: np.full((1, 300), f * truth)).loss[0]
        for factor in (0.93, 1, 1.07)
    ]
    assert np.argmin(losses) == 1
