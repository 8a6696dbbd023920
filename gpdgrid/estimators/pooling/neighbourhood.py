"""What the first pass tells the second about a batch of sites and their regions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpdgrid.estimators.pooling.donors import Region, as_sites
from gpdgrid.estimators.pooling.local_scale import CLOSEST, pull
from gpdgrid.estimators.pooling.summary import Summary, row_length, short_summary
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Tails


class Evidence(NamedTuple):
    """By site and rung."""

    own: Summary
    region: Summary  # the site's own, plus its neighbours' weighted
    counts: Floats  # of the site's exceedances


class Neighbours(NamedTuple):
    """A batch's places and summaries, and each member's region."""

    places: Floats  # by site: its id, its member and its position
    rows: Floats  # each site's packed `Summary`
    trend_rows: Floats  # and the evidence of its own trend, if any
    regions: list[Region]
    replicate: int | None = None  # of the bootstrap; None for the data themselves

    @classmethod
    def by_series(
        cls, ladder: Ladder, places: Floats, rows: Floats, regions: list[list[Region]]
    ) -> list["Neighbours"]:
        """From all that the first pass gives, which has a part for each duration."""
        width, parts = row_length(ladder), zip(np.hsplit(rows, len(regions)), regions, strict=True)
        return [cls(places, own[:, :width], own[:, width:], theirs) for own, theirs in parts]

    def reach(self) -> Floats:
        """The radius and the spread of each site's region."""
        members = self.places[:, 1].astype(int)
        return np.array([(region.radius, region.spread) for region in self.regions])[members].T

    def evidence(self, tails: Tails, wanted: Flags) -> Evidence:
        """What each site and its region say of the shape. A replicate is summarised anew."""
        n_rungs, places = tails.ladder.size, self.places
        if self.replicate is None:
            rows, counts = self.rows, Summary.of(self.rows, n_rungs).counts
        else:
            rows, counts = short_summary(tails, wanted)
        sites = as_sites(places[:, 0].astype(np.int64), places[:, 2:], rows[:, None], n_rungs)
        sums = rows.astype(float, order="C")  # the order of a later sum must not vary
        for region, mine in self._by_region(rows):
            sums[mine] = region.sums(sites.take(mine), self.replicate)[:, 0]
        return Evidence(Summary.of(rows, n_rungs), Summary.of(sums, n_rungs), counts)

    def trend_evidence(self) -> Floats:
        """Of each site's region; a site without a place, or without neighbours, keeps its own."""
        evidence = self.trend_rows.copy()
        for region, mine in self._by_region(self.places[:, 2:]):
            if region.trends:
                sums = region.trends.evidence_at(self.places[mine, 2:])
                evidence[mine] = np.where(sums.any(axis=1, keepdims=True), sums, evidence[mine])
        return evidence

    def trend_reach(self) -> Floats:
        """As `reach`, for the trend."""
        found = [
            (r.trends.radius, r.trends.spread) if r.trends else (np.nan, 0) for r in self.regions
        ]
        return np.array(found)[self.places[:, 1].astype(int)].T

    def pull_on_scale(self) -> Floats:
        """How the closest sites change each log scale, and their weight in it."""
        found = np.zeros((2, len(self.rows)))
        for region, mine in self._by_region(self.rows):
            if len(region.donors.ids):
                closest = region.closest(self.places[mine, 0], self.places[mine, 2:], CLOSEST)
                found[:, mine] = pull(self.rows[mine, -2:].astype(float), *closest)
        return found

    def _by_region(self, rows: Floats) -> Iterator[tuple[Region, Integers]]:
        """Each member's region, with those of its sites that have a place and a summary."""
        placed = np.isfinite(self.places).all(axis=1) & rows.any(axis=1)
        for member in np.unique(self.places[placed, 1]):
            yield self.regions[int(member)], np.flatnonzero(placed & (self.places[:, 1] == member))


def fold_variance(region: Summary) -> Floats:
    """The pooled shape's variance. One factor serves all rungs, as each has few folds to go by."""
    precision = np.where(region.precision > 0, region.precision, np.nan)
    folds = (region.fold_shares > 0).sum(axis=1)
    factor = np.nansum((region.influence**2).sum(axis=2) / precision, axis=1)
    factor *= folds / np.maximum((folds - 1) * (region.precision > 0).sum(axis=1), 1)
    # Sites can at best be independent, whatever a few folds happen to show.
    return np.maximum(factor, 0.5)[:, None] / precision
