"""What the first pass tells the second about a batch of sites and their regions."""

from typing import NamedTuple

import numpy as np

from gpdgrid.analysis.pooling.donors import Region, as_sites
from gpdgrid.analysis.pooling.summary import Summary, short_summary
from gpdgrid.analysis.tails import Tails
from gpdgrid.kernels.arrays import Flags, Floats


class Evidence(NamedTuple):
    """By site and rung."""

    own: Summary
    region: Summary  # the site's own, plus its neighbours' weighted
    counts: Floats  # of the site's exceedances


class Neighbours(NamedTuple):
    """A batch's places and summaries, and each member's region."""

    places: Floats  # by site: its id, its member and its position
    rows: Floats  # each site's packed `Summary`
    regions: list[Region]
    replicate: int | None = None  # of the bootstrap; None for the data themselves

    def reach(self) -> Floats:
        """The radius and the spread of each site's region."""
        members = self.places[:, 1].astype(int)
        return np.array([(region.radius, region.spread) for region in self.regions])[members].T

    def evidence(self, tails: Tails, wanted: Flags) -> Evidence:
        """What each site and its region say of the shape. A replicate is summarised anew."""
        n_rungs, places = len(tails.options.candidates), self.places
        if self.replicate is None:
            rows, counts = self.rows, Summary.of(self.rows, n_rungs).counts
        else:
            rows, counts = short_summary(tails, wanted)
        sites = as_sites(places[:, 0].astype(np.int64), places[:, 2:], rows[:, None], n_rungs)
        sums, placed = rows.astype(float), np.isfinite(places).all(axis=1) & rows.any(axis=1)
        for member in np.unique(places[placed, 1]):
            mine = np.flatnonzero(placed & (places[:, 1] == member))
            sums[mine] = self.regions[int(member)].sums(sites.take(mine), self.replicate)[:, 0]
        return Evidence(Summary.of(rows, n_rungs), Summary.of(sums, n_rungs), counts)


def fold_variance(region: Summary) -> Floats:
    """The pooled shape's variance. One factor serves all rungs, as each has few folds to go by."""
    precision = np.where(region.precision > 0, region.precision, np.nan)
    folds = (region.fold_shares > 0).sum(axis=1)
    factor = np.nansum((region.influence**2).sum(axis=2) / precision, axis=1)
    factor *= folds / np.maximum((folds - 1) * (region.precision > 0).sum(axis=1), 1)
    # Sites can at best be independent, whatever a few folds happen to show.
    return np.maximum(factor, 0.5)[:, None] / precision
