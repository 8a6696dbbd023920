"""The values of a batch's sites that lie in the season."""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.scanning import count_valid, gather


class SeasonSeries(NamedTuple):
    values: Floats  # (site, step in season), with NaN for missing
    n_valid: Integers  # (site,)
    has_infinite: Flags  # (site,)
    totals: Floats  # (site,): the sum of the finite values

    @classmethod
    def gathered(cls, block: Floats, steps: Integers, into: Floats) -> "SeasonSeries":
        """Copy these `steps` of `block`, (site, step), into an array that has room for them."""
        gather(block, steps, into)
        n_valid = np.empty(len(block), np.int64)
        has_infinite = np.empty(len(block), bool)
        totals = np.empty(len(block))
        count_valid(into, n_valid, has_infinite, totals)
        return cls(into, n_valid, has_infinite, totals)

    @property
    def has_gaps(self) -> Flags:
        return self.n_valid < self.values.shape[1]

    @property
    def mean(self) -> Floats:
        """NaN for a site without values."""
        return self.totals / np.where(self.n_valid > 0, self.n_valid, np.nan)
