"""The paper's procedure on one batch of sites: climb the ladder, and let the rule choose."""

from typing import NamedTuple

import numpy as np

from gpdgrid.analysis.status import Status
from gpdgrid.analysis.tails import FEWEST_EXCEEDANCES, Tails
from gpdgrid.kernels.compiler import Flags, Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.levels import period_hazard, return_level
from gpdgrid.kernels.rules import RULES

_YEAR_TOLERANCE = 0.01  # ten years with two leap days are ten years


class Choice(NamedTuple):
    """Each site's status and chosen candidate with its fit; NaN unless the status is ok."""

    status: Integers
    candidate: Integers
    n_exceedances: Integers
    scale: Floats
    shape: Floats
    p_value: Floats

    @property
    def ok(self) -> Flags:
        """Where a candidate was chosen."""
        return self.status == Status.OK


def whole_ladder(tails: Tails) -> dict[str, Floats]:
    """Every candidate's fit and test, by site and candidate."""
    names = ("n_exceedances", "scale", "shape", "statistic", "p_value")
    columns = []
    for candidate in range(tails.thresholds.shape[1]):
        samples, counts = tails.samples(candidate, np.ones(tails.sites.size, bool))
        columns.append((counts, samples.scale, samples.shape, *TESTS[tails.options.test](samples)))
    table = np.array(columns).transpose(1, 2, 0)
    return {"threshold": tails.thresholds, **dict(zip(names, table, strict=True))}


def screen(tails: Tails, min_years: float) -> Integers:
    """The status of each site before any fit: ok if it is worth fitting."""
    too_few = (tails.n_years < min_years - _YEAR_TOLERANCE) | ~tails.testable.any(axis=1)
    return np.select(
        [tails.n_valid == 0, tails.infinite, too_few],
        [Status.NO_DATA, Status.FIT_FAILED, Status.TOO_FEW_DATA],
        Status.OK,
    )


def choose(tails: Tails, status: Integers, *, or_highest: bool = False) -> Choice:
    """Apply the rule, leaving each site's ladder as soon as its choice is certain.

    With `or_highest`, a site whose candidates are all rejected takes the highest.
    """
    options = tails.options
    rule, test = RULES[options.rule], TESTS[options.test]
    table = np.full((5, *tails.thresholds.shape), np.nan)
    evidence, counts, scale, shape, p_value = table
    climbing, most = status == Status.OK, tails.testable.sum(axis=1)
    for k in range(evidence.shape[1]):
        if not (wanted := climbing & tails.testable[:, k]).any():
            continue
        samples, counts[:, k] = tails.samples(k, wanted)
        scale[:, k], shape[:, k], p_value[:, k] = samples.scale, samples.shape, test(samples)[1]
        evidence[:, k] = rule.measure(samples, options.seed) if rule.measure else p_value[:, k]
        if rule.settled:
            climbing[wanted] = ~rule.settled(evidence[wanted, : k + 1], most[wanted], options.alpha)

    candidate, usable = rule.choose(evidence, options.alpha), ~np.isnan(evidence)
    if or_highest:
        highest = np.where(usable, np.arange(usable.shape[1]), -1).max(axis=1)
        candidate = np.where(candidate < 0, highest, candidate)
    status = np.select(
        [status != Status.OK, candidate >= 0, usable.any(1), (counts >= FEWEST_EXCEEDANCES).any(1)],
        [status, Status.OK, Status.ALL_REJECTED, Status.FIT_FAILED],
        Status.TOO_FEW_DATA,
    )
    n, *chosen = np.where(candidate >= 0, table[1:, tails.sites, candidate], np.nan)
    return Choice(status, candidate, np.nan_to_num(n).astype(np.int64), *chosen)


def estimates(tails: Tails, choice: Choice) -> dict[str, Floats]:
    """The chosen threshold, its rate, and the return levels by site and period."""
    threshold = np.where(choice.ok, tails.thresholds[tails.sites, choice.candidate], np.nan)
    rate = choice.n_exceedances / np.where(choice.ok, tails.n_years, np.nan)
    hazards = period_hazard(rate[:, None], np.array(tails.options.return_periods))
    levels = return_level(threshold[:, None], choice.scale[:, None], choice.shape[:, None], hazards)
    return {"threshold": threshold, "rate": rate, "hazards": hazards, "return_level": levels}
