"""What an estimator provides, and what passes between its steps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.levels import level_sensitivity, period_hazard, return_level
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Tails


@dataclass
class Choice:
    """Each site's status and chosen candidate. An estimator adds what it learnt in choosing."""

    status: Integers
    candidate: Integers
    p_value: Floats

    @property
    def ok(self) -> Flags:
        return self.status == Status.OK


class Fit(NamedTuple):
    """The GPD above each site's threshold; NaN, and no exceedances, unless the status is ok."""

    status: Integers
    n_exceedances: Integers
    threshold: Floats
    scale: Floats
    shape: Floats
    rate: Floats

    @classmethod
    def of(cls, tails: Tails, choice: Choice, n: Integers, scale: Floats, shape: Floats) -> "Fit":
        """A fit to the `n` excesses over each chosen candidate; it failed where it has no scale."""
        status = np.where(choice.ok & ~(scale > 0), Status.FIT_FAILED, choice.status)
        threshold, ok = tails.thresholds[tails.sites, choice.candidate], status == Status.OK
        terms = np.where(ok, [threshold, scale, shape, tails.n_years], np.nan)
        return cls(status, n * ok, terms[0], terms[1], terms[2], n / terms[3])

    @property
    def ok(self) -> Flags:
        return self.status == Status.OK

    def hazards(self, periods: tuple[float, ...]) -> Floats:
        """The cumulative hazard of each site's level, for each period."""
        return period_hazard(self.rate[:, None], np.array(periods))

    def levels(self, periods: tuple[float, ...]) -> Floats:
        """Return levels by site and period."""
        terms = (self.threshold[:, None], self.scale[:, None], self.shape[:, None])
        return return_level(*terms, self.hazards(periods))

    def delta_terms(self, tails: Tails) -> tuple[Floats, Floats, Integers, Floats, Floats]:
        """Scale, shape, count, hazards and the binomial variance of log rate, for `delta_error`."""
        n = np.maximum(self.n_exceedances, 1)[:, None]
        variance = 1 / n - 1 / np.maximum(tails.n_valid, 1)[:, None]
        hazards = self.hazards(tails.options.return_periods)
        return self.scale[:, None], self.shape[:, None], n, hazards, variance

    def log_delta_bounds(
        self, tails: Tails, shape_variance: Floats, inflation: Floats | float = 1.0
    ) -> Floats:
        """A delta interval for the logarithm of the level's excess plus the scale.

        `inflation` multiplies the variance that the level would have if its shape were known.
        """
        scale, shape, n, hazards, log_rate_variance = self.delta_terms(tails)
        known_shape, by_shape = level_sensitivity(
            scale, np.maximum(shape, -0.4), n, hazards, log_rate_variance
        )
        variance = (
            known_shape * np.reshape(inflation, (-1, 1)) + by_shape**2 * shape_variance[:, None]
        )
        levels = self.levels(tails.options.return_periods)
        height = levels - self.threshold[:, None] + scale
        factor = np.exp(ndtri((1 + tails.options.confidence) / 2) * np.sqrt(variance) / height)
        return levels + height * np.array([1 / factor - 1, factor - 1])


class Estimator(NamedTuple):
    """The steps that `pipeline.fit_batch` takes. `Any` is the estimator's own kind of `Choice`."""

    # From tails, their status, their `Neighbours` or None, and, in a bootstrap replicate, the
    # choice that the data gave.
    choose: Callable[[Tails, Integers, Any, Any], Choice]
    estimate: Callable[[Tails, Any], Fit]
    shape_variance: Callable[[Any, Fit], Floats]  # by which durations weigh each other
    # By the name of the interval: lower and upper levels by site and period. The bootstrap needs
    # no entry, since it only repeats the two steps above.
    bounds: Mapping[str, Callable[[Tails, Any, Fit], Floats]]
    ladder: Callable[[Options], Ladder] = Ladder.of
    # Further result variables, each by site.
    variables: Mapping[str, Callable[[Any, Fit], Floats]] = {}
