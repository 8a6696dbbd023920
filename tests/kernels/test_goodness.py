from itertools import pairwise

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.null_tables import null_table, p_values
from gpdgrid.kernels.score import score_and_information
from tests import reference
from tests.reference import ladder_at_zero


def sample(shape, size, seed=0):
    return stats.genpareto.rvs(shape, scale=2, size=size, random_state=seed)


def look_up(test, statistic, shape, n=1000):
    statistic = np.array(statistic, float, ndmin=1)
    return p_values(test, statistic, np.full(statistic.size, shape), np.full(statistic.size, n))


@pytest.mark.parametrize("shape", [-0.6, 0, 0.3, 2])
@pytest.mark.parametrize(
    ("test", "plain"), [("ad", reference.anderson_darling), ("cvm", reference.cramer_von_mises)]
)
def test_statistics_match_their_equations(test, plain, shape):
    y = sample(shape, 257)
    ours = ladder_at_zero(y, test=test)
    assert ours.statistic == pytest.approx(plain(y, ours.scale.item(), ours["shape"].item()), 1e-9)


@pytest.mark.parametrize("test", TESTS)
def test_size_on_gpd_samples(test):
    p = ladder_at_zero(sample(0.25, (3000, 400)), test=test).p_value
    assert 0.035 <= (p < 0.05).mean() <= 0.07


@pytest.mark.parametrize("test", ["ad", "cvm"])
@pytest.mark.parametrize(("shape", "n"), [(-0.75, 500), (2.0, 60)])
def test_size_outside_the_papers_table(test, shape, n):
    p = ladder_at_zero(sample(shape, (3000, n)), test=test).p_value.dropna("site")
    assert 0.035 <= (p < 0.05).mean() <= 0.07


@pytest.mark.parametrize("test", TESTS)
def test_rounded_data_keep_size_and_power(test):
    def rate(values):
        p = ladder_at_zero(np.round(values / 0.1) * 0.1, test=test, resolution="auto").p_value
        assert p.notnull().all()
        return (p < 0.05).mean()

    assert 0.025 <= rate(sample(0.1, (1500, 1000))) <= 0.075
    assert rate(stats.lognorm.rvs(1, size=(200, 2000), random_state=1)) > 0.5


def test_table_matches_the_authors(shared_reference):
    # eva measures excesses from the sample's minimum less 1e-6, which raises A² but not W².
    y = np.sort(stats.expon.rvs(size=(2000, 1000), random_state=0))
    offset = {}
    for test in ("ad", "cvm"):
        theirs = ladder_at_zero(y - y[:, :1] + 1e-6, test=test).statistic
        offset[test] = float((theirs - ladder_at_zero(y, test=test).statistic).mean())
    assert 0.008 < offset["ad"] < 0.013
    assert abs(offset["cvm"]) < 0.0005
    for row in pd.read_csv(shared_reference / "null_quantiles.csv").to_dict("records"):
        table = null_table(row["test"])
        quantiles = table.quantiles[np.abs(table.shapes - row["shape"]).argmin(), 0]
        for p in (0.5, 0.1, 0.05, 0.01, 0.001):
            ours = quantiles[np.abs(table.log_p - np.log(p)).argmin()]
            expected = pytest.approx(row[f"p{p}"], rel=0.04 if p == 0.001 else 0.02)
            assert ours + offset[row["test"]] == expected
            assert look_up(row["test"], ours, row["shape"]) == pytest.approx(p)


@pytest.mark.parametrize("shape", [-0.97, -0.5, 0.037, 1.0, 9.0])
def test_p_values_fall_steadily_through_and_beyond_the_table(shape):
    p = look_up("ad", np.linspace(0, 30, 6000), shape)
    assert p[0] == 1
    assert (np.diff(p) < 0).all()
    assert np.abs(np.diff(np.log(p))).max() < 0.15
    np.testing.assert_allclose(np.diff(np.log(p[-1000:]), 2), 0, atol=1e-9)


def test_p_values_are_interpolated_in_shape():
    low, middle, high = (look_up("ad", 1.0, shape)[0] for shape in (0.1, 0.15, 0.2))
    assert high < middle < low
    assert middle == pytest.approx(np.sqrt(low * high), rel=0.02)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.3])
def test_moran_matches_the_papers_equations(shape):
    y, n = np.sort(sample(shape, 120)), 120

    def moran(p):
        spacings = np.diff(stats.genpareto.cdf(y, p[1], scale=p[0]), prepend=0, append=1)
        return -np.log(spacings).sum() if (spacings > 0).all() else 1e12

    start = reference.fit_gpd(y)
    least = optimize.minimize(moran, start, method="Nelder-Mead", options=reference.TIGHT).fun
    mean = (n + 1) * (np.log(n + 1) + np.euler_gamma) - 1 / 2 - 1 / (12 * (n + 1))
    deviation = np.sqrt((n + 1) * (np.pi**2 / 6 - 1) - 1 / 2 - 1 / (6 * (n + 1)))
    expected = (least + 1 - (mean - np.sqrt(n / 2) * deviation)) / (deviation / np.sqrt(2 * n))
    ours = ladder_at_zero(y, test="moran")
    assert ours.statistic == pytest.approx(expected, rel=1e-7)
    assert ours.p_value == pytest.approx(stats.chi2.sf(expected, n), rel=1e-5)


def test_moran_takes_exact_ties_in_any_units():
    y = np.ceil(sample(0.1, (400, 500)) * 20) / 20
    p = ladder_at_zero(y, test="moran").p_value
    assert p.notnull().all()
    assert (p < 0.05).mean() < 0.1
    np.testing.assert_allclose(ladder_at_zero(y * 25.4, test="moran").p_value, p, rtol=1e-5)


def piecewise_log_density(y, knots, parameters):
    """Northrop and Coleman's model: a GPD on each piece, with a continuous hazard."""
    scale, reaching, result = parameters[0], 0.0, np.zeros(np.shape(y))
    for knot, end, shape in zip(knots, [*knots[1:], np.inf], parameters[1:], strict=True):
        inside = reaching + stats.genpareto.logpdf(y, shape, knot, scale)
        result = np.where((y > knot) & (y <= end), inside, result)
        if np.isfinite(end):
            reaching += stats.genpareto.logsf(end, shape, knot, scale)
            scale += shape * (end - knot)
    return result


@numba.njit
def compiled_score_and_information(y, knots, scale, shape):
    size = knots.size + 1
    score, info = np.empty(size), np.empty((size, size))
    score_and_information(y, knots, scale, shape, np.empty(size), score, info)
    return score, info


@pytest.mark.parametrize("shape", [-0.15, 0.0, 0.25])
def test_score_and_information_match_numerical_derivatives(shape):
    y = np.sort(sample(shape, 300))
    knots = np.append(0, np.quantile(y, np.arange(1, 10) / 10))
    point = np.array([2.0, *[shape] * 10])

    def gradient(x):
        density = [piecewise_log_density(x, knots, point + s) for s in 1e-6 * np.eye(11)]
        against = [piecewise_log_density(x, knots, point - s) for s in 1e-6 * np.eye(11)]
        return (np.array(density) - against) / 2e-6

    score, info = compiled_score_and_information(y, knots, 2.0, shape)
    np.testing.assert_allclose(score, gradient(y).sum(axis=1), rtol=1e-5, atol=1e-5)

    edges, expected = np.append(-stats.genpareto.logsf(knots, shape, scale=2), 25), 0
    for low, high in pairwise(edges):

        def integrand(hazard):
            slopes = gradient(stats.genpareto.isf(np.exp(-hazard), shape, scale=2))
            return slopes[:, None] * slopes * np.exp(-hazard)

        expected += integrate.fixed_quad(integrand, low, high, n=60)[0]
    np.testing.assert_allclose(info, y.size * expected, rtol=2e-4, atol=1e-6)


def test_score_statistic_is_the_quadratic_form():
    y = np.sort(sample(0.2, 300))
    ours = ladder_at_zero(y, test="score")
    knots = np.append(0, np.quantile(y, np.arange(1, 10) / 10))
    score, info = compiled_score_and_information(y, knots, ours.scale.item(), ours["shape"].item())
    assert ours.statistic == pytest.approx(score @ np.linalg.solve(info, score))
    assert ours.p_value == pytest.approx(stats.chi2.sf(ours.statistic, 9))
