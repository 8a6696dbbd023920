"""Which thresholds an estimator tries, before any site's values are seen."""

from typing import NamedTuple

from gpdgrid.core.options import Options


class Ladder(NamedTuple):
    """Candidate thresholds, lowest first, in one of three forms."""

    percentiles: tuple[float, ...] = ()  # of all valid values in the season
    thresholds: tuple[float, ...] = ()  # in the data's units
    rates: tuple[float, ...] = ()  # in exceedances a year

    # No candidate lies under this share of the level that is passed once in two years. Below
    # that, a dry climate has only drizzle, whose shape is that of the gauge's step.
    drizzle: float = 0.0
    # If given, a highest value that is far too high for a tail of this shape is tamed as a spike.
    usual_shape: float | None = None
    # The user chose these candidates, so they hold as they are for every duration.
    is_given: bool = False
    # The ladder has been adapted to storms. Each candidate then has this factor of the
    # exceedances that it would have among days.
    is_of_storms: bool = False
    storm_rate_factor: float = 1.0

    @classmethod
    def of(cls, options: Options) -> "Ladder":
        """The candidates that the user gave, or else the paper's."""
        return cls(
            percentiles=options.ladder_percentiles,
            thresholds=options.thresholds or (),
            is_given=bool(options.given & {"percentiles", "thresholds"}),
        )

    @property
    def size(self) -> int:
        return len(self.thresholds or self.percentiles or self.rates)

    def for_storms(self, separation_days: int) -> "Ladder":
        """Storms that lie this many days apart are fewer, so their tail begins at a lower rate."""
        if self.is_given or separation_days == 0:
            return self
        # A storm is the highest total of this many days. The factor is 1 for a one-day storm.
        days_per_storm = 2 * separation_days + 1
        return self._replace(is_of_storms=True, storm_rate_factor=(3 / days_per_storm) ** 0.5)
