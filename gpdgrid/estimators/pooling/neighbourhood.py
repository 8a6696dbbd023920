"""What the first pass tells the second about a batch of sites and the regions around them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpdgrid.estimators.pooling.donors import as_sites
from gpdgrid.estimators.pooling.local_scale import ScalePull, pull_towards_neighbours
from gpdgrid.estimators.pooling.pooled_map import PooledMap
from gpdgrid.estimators.pooling.summary import (
    DAY_COLUMN,
    SCALE_COLUMNS,
    Summary,
    short_summary,
    with_storms_in_full,
)
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.sampling.sample import Sample


class ShapesByRung(NamedTuple):
    own: Summary
    region: Summary  # the site's own, plus its neighbours' weighted ones
    counts: Floats  # (site, rung): the site's own exceedances


class Neighbours(NamedTuple):
    """A batch's sites within their maps, for one duration."""

    place_ids: Integers  # (site,): tell a site from the donors
    region_numbers: Integers  # (site,): which of `regions` is its own
    positions: Floats  # (site, 3), in km; NaN for a site without a place
    rows: Floats  # (site, column): each site's own packed `Summary`
    trend_rows: Floats  # (site, column): the evidence of its own trend, if any
    regions: list[PooledMap]  # one for each map of each ensemble member
    replicate: int | None = None  # of the bootstrap, counted from 0; None for the data themselves

    @classmethod
    def by_series(
        cls, width: int, labels: Floats, first_pass: Floats, regions: list[list[PooledMap]]
    ) -> list["Neighbours"]:
        """One for each duration, or just one.

        Parameters
        ----------
        width
            The length of one summary.
        labels : (site, 5)
            Each site's place, its region's number and its position.
        first_pass : (site, column)
            For each duration in turn, the site's summary and the evidence of its trend.
        regions
            By duration and the region's number.
        """
        return [
            cls(
                place_ids=labels[:, 0].astype(np.int64),
                region_numbers=labels[:, 1].astype(np.int64),
                positions=labels[:, 2:],
                rows=columns[:, :width],
                trend_rows=columns[:, width:],
                regions=of_series,
            )
            for columns, of_series in zip(np.hsplit(first_pass, len(regions)), regions, strict=True)
        ]

    def in_replicate(self, index: int) -> "Neighbours":
        return self._replace(replicate=index)

    def radius(self) -> Floats:
        """(site,), in km."""
        return self._by_site([region.radius for region in self.regions])

    def shape_spread(self) -> Floats:
        """(site,): the standard deviation of true shapes within the region."""
        return self._by_site([region.spread for region in self.regions])

    def shapes_by_rung(self, sample: Sample, wanted: Flags) -> ShapesByRung:
        """What each site and its region say of the shape. A replicate is summarised anew."""
        n_rungs = sample.ladder.size
        if self.replicate is None:
            rows = self.rows
            counts = Summary.of(rows, n_rungs).counts
        else:
            rows, counts = short_summary(sample, wanted)
        sites = as_sites(self.place_ids, self.positions, rows[:, None], n_rungs)
        # A site without a place keeps its own row. The layout is fixed so that later sums run in
        # one order, and a result does not depend on its batch.
        sums = rows.astype(float, order="C")
        for region, its_sites in self._by_region(np.any(rows, axis=1)):
            donors = region.donors if self.replicate is None else region.replicate_donors
            assert donors is not None
            sums[its_sites] = donors.sums(sites.take(its_sites), self.replicate)[:, 0]
        return ShapesByRung(Summary.of(rows, n_rungs), Summary.of(sums, n_rungs), counts)

    def mark_witnessed_storms(self, sample: Sample, wanted: Flags) -> "Neighbours":
        """Let a site's highest value count in full, in `sample` too, if a neighbour saw the storm.

        What the site lends to others stays tamed, so that no one storm sets a region's shape.
        """
        is_suspect = sample.has_wide_gap(wanted)
        for region, its_sites in self._by_region(is_suspect):
            if region.witnesses is not None:
                sample.is_witnessed[its_sites] = region.witnesses.saw(
                    self.place_ids[its_sites],
                    self.positions[its_sites],
                    self.rows[its_sites, DAY_COLUMN],
                    sample.duration_hours,
                )
        if not sample.is_witnessed.any():
            return self
        return self._replace(rows=with_storms_in_full(self.rows, sample))

    def scale_pull(self) -> ScalePull:
        """What the closest sites do to each site's scale, under the design method."""
        pull = ScalePull(np.zeros(len(self.rows)), np.zeros(len(self.rows)))
        for region, its_sites in self._by_region(np.any(self.rows, axis=1)):
            if not len(region.donors.sites.ids):
                continue
            others, nearness = region.donors.closest_scales(
                self.place_ids[its_sites], self.positions[its_sites]
            )
            own = self.rows[its_sites, SCALE_COLUMNS].astype(float)
            found = pull_towards_neighbours(own, others, nearness)
            pull.log_change[its_sites] = found.log_change
            pull.weight[its_sites] = found.weight
        return pull

    def trend_evidence(self) -> Floats:
        """That of each site's region. A site without a place or neighbours keeps its own."""
        evidence = self.trend_rows.copy()
        for region, its_sites in self._by_region(np.ones(len(evidence), bool)):
            if region.trends is None:
                continue
            pooled = region.trends.evidence_at(self.positions[its_sites])
            has_any = pooled.any(axis=1)
            evidence[its_sites[has_any]] = pooled[has_any]
        return evidence

    def trend_radius(self) -> Floats:
        """(site,), in km; NaN on a map without any trend."""
        trends = [region.trends for region in self.regions]
        return self._by_site([np.nan if one is None else one.radius for one in trends])

    def trend_spread(self) -> Floats:
        """(site,): the standard deviation of local trends about the region's."""
        trends = [region.trends for region in self.regions]
        return self._by_site([0.0 if one is None else one.spread for one in trends])

    def placed_by_region(self) -> Iterator[tuple[PooledMap, Integers]]:
        """Each map's region, with those of its sites that have a place."""
        return self._by_region(np.ones(len(self.rows), bool))

    def _by_site(self, by_region: list[float]) -> Floats:
        return np.array(by_region)[self.region_numbers]

    def _by_region(self, wanted: Flags) -> Iterator[tuple[PooledMap, Integers]]:
        """Each region, with those of its wanted sites that have a place."""
        wanted = wanted & np.isfinite(self.positions).all(axis=1)
        for number in np.unique(self.region_numbers[wanted]):
            yield self.regions[number], np.flatnonzero(wanted & (self.region_numbers == number))
