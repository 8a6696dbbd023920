"""A rough tail of one gauge's rain, which a few false values cannot move."""

from typing import Any, NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.gauges import limits
from gpdgrid.results.curve import Curve, unit_excess

_MEDIAN_MAXIMUM_RATE = np.log(2)  # exceedances a year of the median annual maximum
_BASE_RATE = 6.0  # those of the lower level that sets the scale
_FEWEST_ABOVE_USUAL_MAXIMUM = 4
# In a record with fewer values above it, false ones could set the usual maximum. It is then held to
# a power law from the lower level, steeper than that of nearly any rain.
_FEWEST_THAT_RESIST = 10
_STEEPEST_POWER = 0.5
# The scale over the usual maximum is rarely outside this range, and short records are noisy.
_SCALE_SHARES = (0.2, 0.5)


class RoughTail(NamedTuple):
    usual_maximum: float  # the median annual maximum
    scale: float  # of the GPD above that

    @classmethod
    def of(cls, daily: Floats, n_years: float) -> "RoughTail":
        """Through two quantiles of one value a day, with the shape that is usual for rain."""
        wet = daily[daily > 0]
        if wet.size < limits.FEWEST_WET_DAYS:
            return cls(np.nan, np.nan)
        rank = max(round(_MEDIAN_MAXIMUM_RATE * n_years), _FEWEST_ABOVE_USUAL_MAXIMUM)
        rank = min(rank, wet.size // 4)
        base_rank = min(max(round(_BASE_RATE * n_years), 3 * rank), wet.size)
        ordered = np.partition(wet, [-base_rank, -rank])
        high = float(ordered[-rank])
        base = float(ordered[-base_rank])
        if rank < _FEWEST_THAT_RESIST:
            high = min(high, base * (base_rank / rank) ** _STEEPEST_POWER)

        shape: Any = limits.TAIL_SHAPE
        base_scale = (high - base) / unit_excess(shape, np.log(base_rank / rank))
        to_usual = np.log(base_rank / n_years / _MEDIAN_MAXIMUM_RATE)
        excess = float(base_scale) * unit_excess(shape, to_usual)
        usual_maximum = max(float(base + excess), base)
        share = np.clip((base_scale + shape * excess) / usual_maximum, *_SCALE_SHARES)
        return cls(usual_maximum, float(share * usual_maximum))

    def chance_a_year(self, values: Floats) -> Floats:
        """Of passing these values, which are above the usual maximum."""
        parameters = (self.usual_maximum, self.scale, limits.TAIL_SHAPE, _MEDIAN_MAXIMUM_RATE)
        return 1 / Curve(*map(np.asarray, parameters)).period(values)
