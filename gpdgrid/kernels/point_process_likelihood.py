"""The likelihood of a Poisson process whose tail scales by exp(βc), with its derivatives.

With H the GPD's cumulative hazard, values above x come at the rate λ exp(−H(x exp(−βc) − u)). So
both the number and the size of the exceedances x of one fixed threshold u inform β:

    −log L = Σ over years of w λ exp(−H(u exp(−βc) − u))
           + Σ over exceedances of (1 + ξ) H(x exp(−βc) − u) + βc + log σ − log λ

for a year with covariate c and w valid values, so that λ is a rate per valid value.
docs/method.md has the rest, under "A changing climate".
"""

import math
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import formula, kernel, routine, vector_loop
from gpdgrid.kernels.gpd import log_ratio

N_PARAMETERS = 4
RATE, SCALE, SHAPE, TREND = range(N_PARAMETERS)  # log λ, log σ, ξ and β

# An array of "terms" has a row for H, then its derivatives in rows SCALE, SHAPE and TREND, and then
# the upper triangle of its second derivatives in those three, row by row.
_HAZARD = 0
_FIRST_SECOND_DERIVATIVE = 4
_N_TERMS = 10
WORK_ROWS = _N_TERMS + 3  # what `evaluate` needs

_SUPPORT_MARGIN = 1e-9  # 1 + ξt must pass this, since the derivatives divide by it.


class Exceedances(NamedTuple):
    """Each site's values above one threshold, with the years in which they fell."""

    values: Floats  # (site, rank), in the units of the data; meaningless past the row's count
    years: Integers  # (site, rank): each value's year, as a column of the last two fields
    counts: Integers  # (site,)
    threshold: Floats  # (site,), in the units of the data
    covariate: Floats  # (site, year)
    exposure: Floats  # (site, year): the number of valid values


@formula
def _hazard_terms(
    value: float, covariate: float, threshold: float, scale: float, shape: float
) -> tuple[float, ...]:
    """H(value − threshold) and its derivatives, for a value with the trend taken out."""
    t = (value - threshold) / scale
    v = covariate * value / scale  # −dt/dβ
    q = 1 / (1 + shape * t)  # dH/dt
    ratio, ratio_slope, ratio_curvature = log_ratio(shape * t)
    return (
        t * ratio,  # H
        -t * q,  # in log σ
        t * t * ratio_slope,  # in ξ
        -v * q,  # in β
        t * q * q,  # in log σ twice
        t * t * q * q,  # in log σ and ξ
        v * q * q,  # in log σ and β
        t * t * t * ratio_curvature,  # in ξ twice
        v * t * q * q,  # in ξ and β
        v * q * (covariate - shape * v * q),  # in β twice
    )


@vector_loop
def _fill_terms(
    values: Floats, covariates: Floats, threshold: float, scale: float, shape: float, terms: Floats
) -> bool:
    """Write `terms` (term, value), if all values lie in the support, and say whether they do."""
    n_outside = 0
    for i in range(values.size):
        local_scale = scale + shape * (values[i] - threshold)
        n_outside += not local_scale > _SUPPORT_MARGIN * scale
    if n_outside:
        return False

    for i in range(values.size):
        # The rows are written out because an inner loop would keep this one from vectorising.
        found = _hazard_terms(values[i], covariates[i], threshold, scale, shape)
        terms[0, i] = found[0]
        terms[1, i] = found[1]
        terms[2, i] = found[2]
        terms[3, i] = found[3]
        terms[4, i] = found[4]
        terms[5, i] = found[5]
        terms[6, i] = found[6]
        terms[7, i] = found[7]
        terms[8, i] = found[8]
        terms[9, i] = found[9]
    return True


@vector_loop
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@routine
def _add_years(
    terms: Floats, exposure: Floats, log_rate: float, gradients: Floats, hessian: Floats
) -> float:
    """The sum over years in −log L, from the `terms` of each year's threshold.

    Its gradient is written into `gradients` (year, parameter), and its second derivatives are added
    to `hessian`. Each summand is a year's expected number of exceedances.
    """
    total = 0.0
    for year in range(exposure.size):
        expected = exposure[year] * math.exp(log_rate - terms[_HAZARD, year])
        total += expected
        gradients[year, RATE] = expected
        hessian[RATE, RATE] += expected

        term = _FIRST_SECOND_DERIVATIVE
        for j in range(SCALE, N_PARAMETERS):
            gradients[year, j] = -expected * terms[j, year]
            hessian[RATE, j] += gradients[year, j]
            for k in range(j, N_PARAMETERS):
                product = terms[j, year] * terms[k, year]
                hessian[j, k] += expected * (product - terms[term, year])
                term += 1
    return total


@routine
def _add_exceedances(
    terms: Floats,
    covariates: Floats,
    years: Integers,
    parameters: Floats,
    gradients: Floats,
    hessian: Floats,
) -> float:
    """The sum over exceedances in −log L, from the `terms`, covariate and year of each.

    Its derivatives are added to `gradients` (year, parameter) and to `hessian`.
    """
    n = covariates.size
    weight = 1 + parameters[SHAPE]
    for i in range(n):
        year = np.uint64(years[i])
        gradients[year, RATE] -= 1
        gradients[year, SCALE] += weight * terms[SCALE, i] + 1
        gradients[year, SHAPE] += weight * terms[SHAPE, i] + terms[_HAZARD, i]
        gradients[year, TREND] += weight * terms[TREND, i] + covariates[i]

    term = _FIRST_SECOND_DERIVATIVE
    for j in range(SCALE, N_PARAMETERS):
        for k in range(j, N_PARAMETERS):
            hessian[j, k] += weight * _sum(terms[term, :n])
            term += 1
    # The weight 1 + ξ depends on the shape too.
    hessian[SCALE, SHAPE] += _sum(terms[SCALE, :n])
    hessian[SHAPE, SHAPE] += 2 * _sum(terms[SHAPE, :n])
    hessian[SHAPE, TREND] += _sum(terms[TREND, :n])

    hazard_part = weight * _sum(terms[_HAZARD, :n])
    trend_part = parameters[TREND] * _sum(covariates)
    constant_part = n * (parameters[SCALE] - parameters[RATE])
    return hazard_part + trend_part + constant_part


@kernel
def evaluate(
    data: Exceedances,
    sites: Integers,
    parameters: Floats,
    work: Floats,
    cost: Floats,
    gradients: Floats,
    hessian: Floats,
    expected: Floats,
) -> None:
    """−log L and its derivatives, at some of the sites.

    Args:
        data: All sites.
        sites: (row,). The site of each row of the other arrays.
        parameters: (row, parameter).
        work: Work space: `WORK_ROWS` rows, each with room for a site's years or its exceedances.
        cost: Output, (row,): −log L. It is infinite where a value lies outside the support, and the
            other outputs then mean nothing.
        gradients: Output, (row, year, parameter): each year's part of the gradient.
        hessian: Output, (row, parameter, parameter), zeroed by the caller: the upper triangle.
        expected: Output, (row, year): the expected number of exceedances.
    """
    n_years = data.exposure.shape[1]
    terms = work[:_N_TERMS]
    year_factors = work[_N_TERMS]
    detrended = work[_N_TERMS + 1]
    value_covariates = work[_N_TERMS + 2]
    for row in range(sites.size):
        site = sites[row]
        threshold = data.threshold[site]
        covariate = data.covariate[site]
        log_rate = parameters[row, RATE]
        scale = math.exp(parameters[row, SCALE])
        shape = parameters[row, SHAPE]
        trend = parameters[row, TREND]
        cost[row] = math.inf

        for year in range(n_years):
            year_factors[year] = math.exp(-trend * covariate[year])
            detrended[year] = threshold * year_factors[year]
        if not _fill_terms(detrended[:n_years], covariate, threshold, scale, shape, terms):
            continue
        over_years = _add_years(terms, data.exposure[site], log_rate, gradients[row], hessian[row])
        for year in range(n_years):
            expected[row, year] = gradients[row, year, RATE]

        n = data.counts[site]
        years = data.years[site]
        covariates = value_covariates[:n]
        for i in range(n):
            own_year = np.uint64(years[i])
            detrended[i] = data.values[site, i] * year_factors[own_year]
            covariates[i] = covariate[own_year]
        if not _fill_terms(detrended[:n], covariates, threshold, scale, shape, terms):
            continue
        over_exceedances = _add_exceedances(
            terms, covariates, years, parameters[row], gradients[row], hessian[row]
        )
        cost[row] = over_years + over_exceedances
