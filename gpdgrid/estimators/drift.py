"""The bias that a pooled shape's drift along the ladder reveals, and each rung's risk.

docs/method.md derives this, under "Drift and risk". Arrays are (site, rung) unless they say so.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.summary import Summary
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.results.curve import Curve

_SAME_RUNG = 1e-3  # rungs whose counts differ by less, on a log scale, have merged


class _Partners(NamedTuple):
    """For each rung, the other rung that it is compared with."""

    rung: Integers
    exists: Flags

    @classmethod
    def at_ratio(cls, n_fitted: Floats, ratio: float) -> "_Partners":
        """The rung whose exceedances come nearest to `ratio` times one's own, on that side."""
        log_ratios = np.log(n_fitted[:, None, :] / n_fitted[:, :, None])  # (site, rung, other)
        is_on_that_side = log_ratios * np.log(ratio) > _SAME_RUNG
        miss = np.where(is_on_that_side, np.abs(log_ratios - np.log(ratio)), np.inf)
        return cls(miss.argmin(axis=2), np.isfinite(miss.min(axis=2)))

    def of(self, values: Floats) -> Floats:
        """The partners' values; NaN for a rung that has none."""
        return np.where(self.exists, np.take_along_axis(values, self.rung, axis=1), np.nan)


def drift_bias(region: Summary, variance: Floats, counts: Floats) -> Floats:
    """The size of the pooled shape's bias, which is taken to be in proportion to the exceedances.

    `variance` is that of the pooled shape, and `counts` are the site's own exceedances.
    """
    n = np.where(region.n_fitted > 0, region.n_fitted, np.nan)
    shape = region.shape
    lower = _Partners.at_ratio(n, 1 / constants.DRIFT_RUNG_SHARE)
    higher = _Partners.at_ratio(n, constants.DRIFT_RUNG_SHARE)

    # Carrying on the drift from a lower rung is precise, but leans on the proportion.
    from_below = np.abs(lower.of(shape) - shape) / (lower.of(n) / n - 1)

    # The drift on to a higher rung assumes less, but is noisy. The samples are nested, so the
    # difference of their shapes has the difference of their variances.
    stretch = 1 / (1 - higher.of(n) / n)
    steady_shape = np.where(counts < constants.FEWEST_FOR_DRIFT, np.nan, shape)
    from_above = np.abs(higher.of(steady_shape) - shape) * stretch
    standard_error = np.sqrt(np.abs(higher.of(variance) - variance)) * stretch

    # So the second sets limits on the first. A rung is no better than a clear drift anywhere
    # above it, even where its own drifts happen to cancel.
    most = from_above + constants.PLAUSIBLE_DRIFT_ERRORS * standard_error
    clear_drift = from_above - constants.CLEAR_DRIFT_ERRORS * standard_error
    least = np.fmax.accumulate(clear_drift[:, ::-1], axis=1)[:, ::-1]
    bias = np.fmax(np.fmin(from_below, most), least)
    return constants.DRIFT_DISCOUNT * np.nan_to_num(bias)


def level_risk(shape_square_error: Floats, counts: Floats, n_years: Floats) -> Floats:
    """The mean squared error of the 100-year level from each rung; `n_years` is (site,).

    Every rung is given the same typical tail, whose scale at that level is 1, so that their risks
    can be compared.
    """
    n = np.maximum(counts, 1).astype(float)
    rate = n / np.maximum(n_years, 1e-9)[:, None]
    per_target_period = np.maximum(constants.TARGET_PERIOD * rate, constants.LEAST_TARGET_RARITY)
    # This curve counts its time in target periods, so the level is that of the period 1.
    typical = Curve(
        threshold=np.zeros(1),
        scale=per_target_period**-constants.TYPICAL_SHAPE,
        shape=np.array(constants.TYPICAL_SHAPE),
        rate=per_target_period,
    )
    unseen_drift = constants.UNSEEN_DRIFT * rate / constants.UNSEEN_DRIFT_RATE
    sensitivity = typical.sensitivity(1, n, log_rate_variance=1 / n)
    return sensitivity.variance(shape_square_error + unseen_drift**2)
