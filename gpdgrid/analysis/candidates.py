"""Which thresholds an estimator tries."""

from typing import NamedTuple

from gpdgrid.analysis.options import Options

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

    @classmethod
    def of(cls, options: Options) -> "Ladder":
        """The candidates that the user gave, or else the paper's."""
        return cls(options.percentiles or (), options.thresholds or ())

    @property
    def size(self) -> int:
        return len(self.thresholds or self.percentiles or self.rates)
