"""The rules that choose a candidate (the paper's section 2), and their table.

A rule reads one number per site and candidate: the p-value, unless it brings its own measure. NaN
marks a candidate that has none, which the rule passes over as if it were not on the ladder.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.eqd import expected_discrepancy
from gpdgrid.kernels.excesses import FittedExcesses


class Rule(NamedTuple):
    """How a rule rejects candidates; the lowest one that it leaves is chosen."""

    # From values and α: a path and a bound. All candidates are rejected up to the last at which
    # the path is within the bound.
    path: Callable[[Floats, float], tuple[Floats, Floats]]
    # From the values so far, the most that there can be, and α: no later one can alter the choice.
    settled: Callable[[Floats, Integers, float], Flags] | None = None
    # From fitted samples and a seed: what to read in place of p-values.
    measure: Callable[[FittedExcesses, int], Floats] | None = None

    def choose(self, values: Floats, alpha: float) -> Integers:
        """The chosen candidate of each site, or −1."""
        usable = ~np.isnan(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            path, bound = self.path(values, alpha)
        within = usable & (path <= bound)
        left = usable & ~np.logical_or.accumulate(within[:, ::-1], axis=1)[:, ::-1]
        return np.where(left.any(axis=1), left.argmax(axis=1), -1)


def _ranks(p: Floats) -> Integers:
    return np.cumsum(~np.isnan(p), axis=1)


def _forward_stop(p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The paper's equation 2: −(1/k) Σ log(1 − pᵢ) over i ≤ k, against α."""
    return -np.nancumsum(np.log1p(-p), axis=1) / _ranks(p), np.full(p.shape, alpha)


def _forward_stop_settled(p: Floats, most: Integers, alpha: float) -> Flags:
    """The sum never falls, so past α times the ladder's length no later mean can reach α."""
    return np.fmin(1 - p, 1).prod(axis=1) < np.exp(-alpha * most) * (1 - 1e-9)


def _strong_stop(p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The paper's equation 3: exp(Σ log(pⱼ)/j) over j ≥ k, against αk/l."""
    k = _ranks(p)
    return np.exp(np.nancumsum((np.log(p) / k)[:, ::-1], axis=1)[:, ::-1]), alpha * k / k[:, -1:]


def _unadjusted(p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The largest p-value so far, against α: rejection ends at the first acceptance."""
    return np.fmax.accumulate(p, axis=1), np.full(p.shape, alpha)


def _least(measure: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Rejects for as long as a smaller measure is still to come."""
    least = np.fmin.reduce(measure, axis=1, keepdims=True)
    return np.cumsum(measure == least, axis=1).astype(float), np.zeros(measure.shape)


RULES: dict[str | None, Rule] = {
    "forward": Rule(_forward_stop, _forward_stop_settled),
    "strong": Rule(_strong_stop),
    "unadjusted": Rule(_unadjusted, lambda p, most, alpha: np.fmax.reduce(p, axis=1) > alpha),
    "eqd": Rule(_least, measure=expected_discrepancy),
    # Every valid fit measures the same, so the lowest is chosen.
    None: Rule(
        _least,
        lambda fitted, most, alpha: np.fmax.reduce(fitted, axis=1) == 0,
        lambda samples, seed: np.where(samples.counts > 0, 0.0, np.nan),
    ),
}
