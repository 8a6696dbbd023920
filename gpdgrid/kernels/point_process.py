"""The trend of a tail that scales by exp(βc), by the likelihood of a Poisson process.

With H the GPD's cumulative hazard, values above x come at the rate λ exp(−H(x exp(−βc) − u)). So
both the number and the size of the exceedances x of one fixed threshold u inform β:

    −log L = Σ over years of w λ exp(−H(u exp(−βc) − u))
           + Σ over exceedances of (1 + ξ) H(x exp(−βc) − u) + βc + log σ − log λ

for w valid values in the year. docs/method.md has the rest, under "A changing climate".
"""

import math
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import formula, kernel, routine, vector_loop
from gpdgrid.kernels.gpd import log_ratio

RATE, SCALE, SHAPE, TREND = range(4)  # the parameters: log λ, log σ, ξ and β
_TERMS = 10  # H, its three derivatives, and the upper triangle of its second ones
_LOWEST_SHAPE = -0.5
_MOST_STEPS = 60
_LAST_GAIN = 1e-9  # in log L


class Exceedances(NamedTuple):
    """By site."""

    values: Floats
    years: Integers  # of each value, as a column of the last two fields
    counts: Integers
    threshold: Floats
    covariate: Floats  # by year too
    exposure: Floats  # likewise: the valid values


class TrendFit(NamedTuple):
    """By site; NaN without a maximum."""

    parameters: Floats
    variance: Floats  # of β, were exceedances independent
    influence: Floats  # by year too: how far each moves β
    expected: Floats  # likewise: the exceedances that the fit expects


@formula
def _hazard_terms(z: float, c: float, u: float, scale: float, shape: float) -> tuple[float, ...]:
    """For a value z with the trend taken out; derivatives are in log σ, ξ and β."""
    t, v = (z - u) / scale, c * z / scale
    ratio, slope, bend = log_ratio(shape * t)
    q = 1 / (1 + shape * t)
    return (
        t * ratio,
        -t * q,
        t * t * slope,
        -v * q,
        t * q * q,
        t * t * q * q,
        v * q * q,
        t * t * t * bend,
        v * t * q * q,
        v * q * (c - shape * v * q),
    )


@vector_loop
def _terms_of(z: Floats, c: Floats, u: float, scale: float, shape: float, out: Floats) -> bool:
    """Fill the rows of `out`, and say whether all values lie in the support."""
    outside = 0
    for i in range(z.size):
        outside += not scale + shape * (z[i] - u) > 1e-9 * scale
    h, a, s, b, aa, sa, ba, ss, bs, bb = (
        out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7], out[8], out[9]
    )  # fmt: skip
    for i in range(0 if outside else z.size):
        terms = _hazard_terms(z[i], c[i], u, scale, shape)
        h[i], a[i], s[i], b[i], aa[i], sa[i], ba[i], ss[i], bs[i], bb[i] = terms
    return outside == 0


@vector_loop
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@routine
def _add_years(
    terms: Floats, exposure: Floats, log_rate: float, by_year: Floats, hessian: Floats
) -> float:
    """The first sum. Its gradient in log λ is each year's expected number."""
    total = 0.0
    for year in range(exposure.size):
        expected, slot = exposure[year] * math.exp(log_rate - terms[0, year]), 4
        total += expected
        by_year[year, RATE] = expected
        hessian[RATE, RATE] += expected
        for j in range(SCALE, TREND + 1):
            by_year[year, j] = -expected * terms[j, year]
            hessian[RATE, j] += by_year[year, j]
            for k in range(j, TREND + 1):
                hessian[j, k] += expected * (terms[j, year] * terms[k, year] - terms[slot, year])
                slot += 1
    return total


@routine
def _add_exceedances(
    terms: Floats, c: Floats, years: Integers, theta: Floats, by_year: Floats, hessian: Floats
) -> float:
    """The second sum."""
    n, weight, slot = c.size, 1 + theta[SHAPE], 4
    for i in range(n):
        gradient = by_year[np.uint64(years[i])]
        gradient[RATE] -= 1
        gradient[SCALE] += weight * terms[SCALE, i] + 1
        gradient[SHAPE] += weight * terms[SHAPE, i] + terms[0, i]
        gradient[TREND] += weight * terms[TREND, i] + c[i]
    for j in range(SCALE, TREND + 1):
        for k in range(j, TREND + 1):
            hessian[j, k] += weight * _sum(terms[slot, :n])
            slot += 1
    hessian[SCALE, SHAPE] += _sum(terms[SCALE, :n])
    hessian[SHAPE, SHAPE] += 2 * _sum(terms[SHAPE, :n])
    hessian[SHAPE, TREND] += _sum(terms[TREND, :n])
    return weight * _sum(terms[0, :n]) + theta[TREND] * _sum(c) + n * (theta[SCALE] - theta[RATE])


@kernel
def _evaluate(
    data: Exceedances,
    rows: Integers,
    parameters: Floats,
    work: Floats,
    cost: Floats,
    by_year: Floats,
    hessian: Floats,
    expected: Floats,
) -> None:
    """−log L of these rows, its gradient by year, and the upper triangle of its Hessian."""
    n_years, terms = data.exposure.shape[1], work[:_TERMS]
    factors, z, c = work[_TERMS], work[_TERMS + 1], work[_TERMS + 2]
    for index in range(rows.size):
        row, theta = rows[index], parameters[index]
        n, u, scale = data.counts[row], data.threshold[row], math.exp(theta[SCALE])
        covariate, years, cost[index] = data.covariate[row], data.years[row], math.inf
        for year in range(n_years):
            factors[year] = math.exp(-theta[TREND] * covariate[year])
            z[year] = u * factors[year]
        if not _terms_of(z[:n_years], covariate, u, scale, theta[SHAPE], terms):
            continue
        total = _add_years(terms, data.exposure[row], theta[RATE], by_year[index], hessian[index])
        for year in range(n_years):
            expected[index, year] = by_year[index, year, RATE]
        for i in range(n):
            year = np.uint64(years[i])  # type: ignore[assignment]
            z[i], c[i] = data.values[row, i] * factors[year], covariate[year]
        if _terms_of(z[:n], c[:n], u, scale, theta[SHAPE], terms):
            total += _add_exceedances(terms, c[:n], years, theta, by_year[index], hessian[index])
            cost[index] = total


def fit_trends(data: Exceedances, wanted: Flags) -> TrendFit:
    """Maximum likelihood. A tail too short to be regular, or too few values, get a shape of 0."""
    n_sites, n_years = data.exposure.shape
    fit = TrendFit(*(np.full((n_sites, *s), np.nan) for s in ((4,), (), (n_years,), (n_years,))))
    _climb(data, np.flatnonzero(wanted), fit, free_shape=True)
    _climb(data, np.flatnonzero(wanted & np.isnan(fit.variance)), fit, free_shape=False)
    return fit


def _climb(data: Exceedances, rows: Integers, fit: TrendFit, free_shape: bool) -> None:
    """Newton's method, with steps halved until they gain. Each row stops by itself."""
    if not rows.size:
        return
    n, n_years, best = data.counts[rows], data.exposure.shape[1], np.full(rows.size, np.inf)
    work = np.empty((_TERMS + 3, max(n.max(), n_years)))
    values = np.where(np.arange(n.max()) < n[:, None], data.values[rows, : n.max()], 0)
    sums = values.cumsum(axis=1, dtype=float)[:, -1]  # in order, whatever the batch's width
    theta, step = np.zeros((2, rows.size, 4))
    theta[:, RATE] = np.log(n / data.exposure[rows].sum(axis=1))
    theta[:, SHAPE] = 0.1 * free_shape
    theta[:, SCALE] = np.log((sums / n - data.threshold[rows]) * (1 - theta[:, SHAPE]))
    for _ in range(_MOST_STEPS):
        trial, cost = theta + step, np.empty(rows.size)
        by_year, hessian = np.zeros((rows.size, n_years, 4)), np.zeros((rows.size, 4, 4))
        expected = np.empty((rows.size, n_years))
        _evaluate(data, rows, trial, work, cost, by_year, hessian, expected)
        gains = (cost < best + _LAST_GAIN) & (trial[:, SHAPE] > _LOWEST_SHAPE)
        hessian[~gains], by_year[~gains] = np.eye(4), 0
        hessian += np.triu(hessian, 1).swapaxes(1, 2)
        if not free_shape:
            hessian[:, SHAPE], hessian[:, :, SHAPE], by_year[..., SHAPE] = 0, 0, 0
            hessian[:, SHAPE, SHAPE] = 1
        gradient, inverse = by_year.sum(axis=1), np.linalg.inv(hessian + 1e-9 * np.eye(4))
        newton = -(inverse * gradient[:, None]).sum(axis=2)
        promise = -(newton * gradient).sum(axis=1)
        downhill = -gradient / (np.abs(hessian.diagonal(0, 1, 2)) + 1) / 2
        newton = np.clip(np.where(promise[:, None] > 0, newton, downhill), -1, 1)
        theta[gains], best[gains] = trial[gains], cost[gains]
        step = np.where(gains[:, None], newton, step / 2)

        done = gains & (np.abs(promise) < _LAST_GAIN) & (inverse[:, TREND, TREND] > 0)
        found, by_year, row = rows[done], by_year[done], inverse[done, TREND]
        fit.parameters[found], fit.variance[found] = (theta + step)[done], row[:, TREND]
        fit.influence[found] = -(by_year * row[:, None]).sum(axis=2)
        fit.expected[found] = expected[done]
        if done.all():
            return
        rows, theta, step, best = rows[~done], theta[~done], step[~done], best[~done]
