"""Pooling, and the design method: all the sites of one duration, and their replicates."""

from dataclasses import replace

import numpy as np

from tests.plain import design, intervals, pooling, pull, radius, risk, rungs, spikes


def fit_ladders(records, options, witnessed=None):
    """Each site's rungs."""
    ladders = []
    for site, record in enumerate(records):
        if options.method == "design":
            prior = (options.shape_prior or (0.095, 0.04)) if options.tame_spikes else None
            free = 7 if witnessed and witnessed[site] else 1.5
            thresholds = rungs.design_thresholds(record)
            ladders.append([rungs.fit(record, u, prior, free) for u in thresholds])
        else:
            ladders.append([rungs.fit(record, u) for u in rungs.paper_thresholds(record, options)])
    return ladders


class Method:
    """The first reading of the data, and all that a replicate keeps of it."""

    def __init__(self, records, points, prior, hours, options):
        self.records = records
        self.points = points
        self.prior = prior
        self.options = options
        self.ladders = fit_ladders(records, options)
        self.regions = [None] * len(records)
        self.pulls = [(0.0, 0.0)] * len(records)
        self.vetoes = [-np.inf] * len(records)
        self.radius = np.nan
        self.spread = 0.0
        self.witnessed = None
        self.donor_variances = None  # Those of the first replicate.
        if options.pool:
            network = pooling.Network(self.ladders, points)
            self.radius, self.spread = radius.choose(network, options)
            self.regions = self.regions_of(network, network.lowest_variance)
            if options.method == "design" and options.tame_spikes:
                self.witnessed = spikes.witnessed(records, points, hours)

    def count_witnessed_storms(self, ladders):
        """Each site's own rungs, regions and pulls, given those of the second reading."""
        own_ladders = list(self.ladders)
        lent_variances = pooling.Network(self.ladders, self.points).lowest_variance
        for site, own in enumerate(ladders):
            if not (self.witnessed and self.witnessed[site] and any(r.is_wide for r in own)):
                continue
            own_ladders[site] = [
                replace(new, fold_influences=old.fold_influences, fold_counts=old.fold_counts)
                for old, new in zip(self.ladders[site], own, strict=True)
            ]
            mixed = [*self.ladders[:site], own_ladders[site], *self.ladders[site + 1 :]]
            network = pooling.Network(mixed, self.points)
            self.regions[site] = self.regions_of(network, lent_variances)[site]
        self.pulls = pull.pulls(self.records, self.ladders, own_ladders, self.points, self.radius)
        return own_ladders

    def regions_of(self, network, donor_variances):
        return pooling.regions(network, self.radius, self.spread, donor_variances)

    def estimate(self, site, record, ladder, first_ladder, region, draw=None):
        if self.options.method == "design":
            pulled = self.pulls[site]
            return design.estimate(
                record, ladder, first_ladder, self.prior, region, self.spread, pulled, draw
            )
        vetoed = self.vetoes[site]
        return risk.estimate(
            record, ladder, first_ladder, region, self.spread, vetoed, self.options
        )

    @property
    def readings_differ(self):
        """Only a region's trend makes the second reading's records differ from the first's."""
        return self.options.pool and self.options.covariate is not None

    def estimates(self, records):
        """The second reading."""
        ladders = first_ladders = self.ladders
        if self.readings_differ or self.witnessed:
            ladders = fit_ladders(records, self.options, self.witnessed)
        if self.options.pool and self.options.method == "design":
            first_ladders = self.count_witnessed_storms(ladders)
        found = []
        for site, (record, ladder) in enumerate(zip(records, ladders, strict=True)):
            region = self.regions[site]
            if self.options.method == "paper":
                self.vetoes[site] = risk.highest_veto(ladder, region, self.options)
            found.append(self.estimate(site, record, ladder, first_ladders[site], region))
        return found

    def redrawn_regions(self, ladders, years):
        """One replicate's regions. A site's own rungs are of the second reading, a donor's not."""
        lent = ladders
        if self.readings_differ:
            lent = fit_ladders([record.redrawn(years) for record in self.records], self.options)
        if self.donor_variances is None:
            self.donor_variances = pooling.Network(lent, self.points).lowest_variance

        regions = []
        for site, own in enumerate(ladders):
            network = pooling.Network([*lent[:site], own, *lent[site + 1 :]], self.points)
            region = self.regions_of(network, self.donor_variances)[site]
            regions.append(replace(region, variance=self.regions[site].variance))
        return regions

    def replicate(self, records, years, number, originals):
        """The estimates from these years. `originals` are those of the records themselves."""
        records = [record.redrawn(years) for record in records]
        ladders = fit_ladders(records, self.options)
        regions = self.redrawn_regions(ladders, years) if self.options.pool else self.regions
        normal = np.random.default_rng([self.options.seed, number]).standard_normal()
        draws = [normal * np.sqrt(found.unseen_variance) for found in originals]
        return [
            self.estimate(site, records[site], ladder, ladder, regions[site], draws[site])
            for site, ladder in enumerate(ladders)
        ]

    def bounds(self, records, estimates):
        """By site: the lower and the upper bounds by period, or None without an estimate."""
        confidence = self.options.confidence
        if self.options.interval != "bootstrap":
            return [found and intervals.on_log_scale(found, confidence) for found in estimates]
        draws = intervals.drawn_years(records[0].years.max() + 1, self.options)
        replicates = [
            self.replicate(records, years, number, estimates)
            for number, years in enumerate(draws, start=1)
        ]
        by_site = zip(*replicates, strict=True)
        pairs = zip(by_site, estimates, strict=True)
        return [intervals.from_replicates(*pair, confidence) for pair in pairs]
