"""The rules that choose a candidate threshold (the paper's section 2), and their table.

A rule reads an array of shape (site, candidate), with the lowest candidate first. It holds
p-values, unless the rule brings its own measure. NaN marks a candidate that has none, which the
rule passes over as if it were not on the ladder.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.eqd import expected_discrepancy
from gpdgrid.kernels.excesses import FittedExcesses

# A site counts as settled only by this relative margin, so that rounding error cannot settle it.
_SETTLED_MARGIN = 1e-9


class Rule(NamedTuple):
    """How a rule rejects candidates; the lowest one that it leaves is chosen.

    Attributes:
        path: From the values and α, a path and a bound, both (site, candidate). All candidates are
            rejected up to the last at which the path is within the bound.
        settled: From the values so far, the most that each site can have, and α: whether no later
            value can alter the choice, (site,). Such a site need not be tested further.
        measure: From fitted samples and a seed, what to read in place of p-values, (site,).
    """

    path: Callable[[Floats, float], tuple[Floats, Floats]]
    settled: Callable[[Floats, Integers, float], Flags] | None = None
    measure: Callable[[FittedExcesses, int], Floats] | None = None

    def choose(self, values: Floats, alpha: float) -> Integers:
        """The index of each site's chosen candidate, or −1 if none is left."""
        usable = ~np.isnan(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            path, bound = self.path(values, alpha)
        within_bound = usable & (path <= bound)
        rejected_from_top = np.logical_or.accumulate(within_bound[:, ::-1], axis=1)
        remaining = usable & ~rejected_from_top[:, ::-1]
        lowest_remaining = remaining.argmax(axis=1)
        return np.where(remaining.any(axis=1), lowest_remaining, -1)


def _ranks(p: Floats) -> Integers:
    """The paper's k: each candidate's place, from 1, among those that have a p-value."""
    return np.cumsum(~np.isnan(p), axis=1)


def _forward_stop(p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The paper's equation 2: −(1/k) Σ log(1 − pᵢ) over i ≤ k, against α."""
    sums = -np.nancumsum(np.log1p(-p), axis=1)
    return sums / _ranks(p), np.full(p.shape, alpha)


def _forward_stop_settled(p: Floats, most: Integers, alpha: float) -> Flags:
    """The sum never falls, so past α times the ladder's length no later mean can reach α."""
    # This compares exp(−sum), which needs no logarithms. `fmin` turns NaN into a factor of 1.
    product = np.fmin(1 - p, 1).prod(axis=1)
    return product < np.exp(-alpha * most) * (1 - _SETTLED_MARGIN)


def _strong_stop(p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The paper's equation 3: exp(Σ log(pⱼ)/j) over j ≥ k, against αk/l for l candidates."""
    k = _ranks(p)
    n_candidates = k[:, -1:]
    terms = np.log(p) / k
    sums_from_top = np.nancumsum(terms[:, ::-1], axis=1)
    path = np.exp(sums_from_top[:, ::-1])
    return path, alpha * k / n_candidates


def _unadjusted(p: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The largest p-value so far, against α: rejection ends at the first acceptance."""
    return np.fmax.accumulate(p, axis=1), np.full(p.shape, alpha)


def _unadjusted_settled(p: Floats, most: Integers, alpha: float) -> Flags:
    """Whether a candidate has been accepted."""
    return np.fmax.reduce(p, axis=1) > alpha


def _least(measure: Floats, alpha: float) -> tuple[Floats, Floats]:
    """How often the least measure has been met, against 0: rejection ends where it first is."""
    least = np.fmin.reduce(measure, axis=1, keepdims=True)
    times_met = np.cumsum(measure == least, axis=1)
    return times_met.astype(float), np.zeros(measure.shape)


def _zero_if_fitted(samples: FittedExcesses, seed: int) -> Floats:
    """Every valid fit measures the same, so that `_least` chooses the lowest."""
    return np.where(samples.counts > 0, 0.0, np.nan)


def _any_fitted(measure: Floats, most: Integers, alpha: float) -> Flags:
    """Whether `_zero_if_fitted` has met a valid fit."""
    return np.fmax.reduce(measure, axis=1) == 0


RULES: dict[str | None, Rule] = {
    "forward": Rule(_forward_stop, settled=_forward_stop_settled),
    "strong": Rule(_strong_stop),
    "unadjusted": Rule(_unadjusted, settled=_unadjusted_settled),
    "eqd": Rule(_least, measure=expected_discrepancy),
    None: Rule(_least, settled=_any_fitted, measure=_zero_if_fitted),
}
