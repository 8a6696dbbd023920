"""What an estimator provides, and what passes between its steps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpdgrid.core.options import Options
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.resampling import OwnSample
from gpdgrid.sampling.sample import Sample


@dataclass
class Choice:
    """Each site's status and chosen candidate. An estimator adds what it learnt in choosing."""

    status: Integers  # (site,), as are all fields that do not say otherwise
    candidate: Integers  # a position on the ladder
    p_value: Floats  # of the goodness-of-fit test there

    @property
    def ok(self) -> Flags:
        return self.status == Status.OK


OwnChoice = TypeVar("OwnChoice", bound=Choice)


@dataclass(frozen=True)
class Replicate(Generic[OwnChoice]):
    """Tells an estimator that its sample is one of the bootstrap's."""

    number: int  # counted from 1
    original: OwnChoice  # what the data themselves gave


class Fit(NamedTuple):
    """The GPD above each site's threshold. It is NaN, with no exceedances, unless it is ok."""

    status: Integers  # (site,)
    n_exceedances: Integers
    curve: Curve

    @classmethod
    def of(
        cls, sample: Sample, choice: Choice, n_exceedances: Integers, scale: Floats, shape: Floats
    ) -> "Fit":
        """A fit to the excesses over each chosen candidate. It has failed where it has no scale."""
        status = np.where(choice.ok & ~(scale > 0), Status.FIT_FAILED, choice.status)
        ok = status == Status.OK
        curve = Curve(
            threshold=np.where(ok, sample.threshold_at(choice.candidate), np.nan),
            scale=np.where(ok, scale, np.nan),
            shape=np.where(ok, shape, np.nan),
            rate=n_exceedances / np.where(ok, sample.n_years, np.nan),
        )
        return cls(status, np.where(ok, n_exceedances, 0), curve)

    @property
    def ok(self) -> Flags:
        return self.status == Status.OK


class Bounds(NamedTuple):
    """The ends of the intervals, (site, period), in the units of the levels."""

    lower: Floats
    upper: Floats


class Estimator(ABC, Generic[OwnSample, OwnChoice]):
    """The steps that `fitting/pipeline.py` takes for each batch, in this order."""

    def ladder(self, options: Options) -> Ladder:
        """The candidates that its samples are to have."""
        return Ladder.of(options)

    @abstractmethod
    def choose(
        self,
        sample: OwnSample,
        status: Integers,
        neighbours: Neighbours | None,
        replicate: Replicate[OwnChoice] | None = None,
    ) -> OwnChoice:
        """Choose a candidate at each site whose `status` is ok. `neighbours` come with pooling.

        The design method and pooled fits also infer the shape here, from all their rungs.
        """

    @abstractmethod
    def estimate(self, sample: OwnSample, choice: OwnChoice) -> Fit:
        """Fit the tail above the chosen candidates."""

    @abstractmethod
    def bounds(self, sample: OwnSample, choice: OwnChoice, fit: Fit) -> Bounds:
        """The "profile" or "delta" interval. The bootstrap only repeats the two steps above."""

    @abstractmethod
    def shape_variance(self, choice: OwnChoice, fit: Fit) -> Floats:
        """(site,): the variance by which the shapes of several durations weigh each other."""

    def correct_bootstrap(self, sample: OwnSample, fit: Fit, bounds: Bounds) -> Bounds:
        """The bootstrap's interval, from the central share of its replicates."""
        return bounds

    def region_weight(self, choice: OwnChoice) -> Floats:
        """(site,): under pooling, the region's weight in the shape."""
        return np.zeros(choice.status.size)

    def own_variables(self, sample: OwnSample, choice: OwnChoice) -> dict[str, Floats]:
        """The result's variables, each (site,), that only this estimator can give."""
        return {}
