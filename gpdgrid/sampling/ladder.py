"""Which thresholds an estimator tries."""

from typing import NamedTuple

from gpdgrid.core.options import PAPER_PERCENTILES, Options

LOWEST_PERCENTILE = 75.0  # of a ladder that is set by rates


class Ladder(NamedTuple):
    """Candidates in one of three forms, and how their exceedances are to be screened."""

    percentiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    rates: tuple[float, ...] = ()  # exceedances a year, falling
    # No candidate lies under this share of the level that is passed once in two years. Below
    # that, a dry climate has only drizzle, whose shape is that of the gauge's step.
    drizzle: float = 0.0
    # A highest value that is far too high even for a tail of this shape is taken for a spike.
    usual_shape: float | None = None
    # The user chose these candidates, so they hold as they are for every duration.
    is_given: bool = False
    # For storms: the exceedances of each candidate, as a share of those that days would have.
    pace: float = 1.0
    is_of_storms: bool = False

    @classmethod
    def of(cls, options: Options) -> "Ladder":
        """The candidates that the user gave, or else the paper's."""
        is_given = options.percentiles != PAPER_PERCENTILES
        return cls(options.percentiles or (), options.thresholds or (), is_given=is_given)

    def for_storms(self, separation: int) -> "Ladder":
        """Storms that lie this many days apart are fewer, so their tail begins at a lower rate."""
        if self.is_given or not separation:
            return self
        return self._replace(pace=(3 / (2 * separation + 1)) ** 0.5, is_of_storms=True)

    @property
    def size(self) -> int:
        return len(self.thresholds or self.percentiles or self.rates)
