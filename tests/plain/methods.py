"""The design method and the pooled paper method, for one series at every site.

`first` are the records on which shapes are fitted, and `records` those on which thresholds and
scales are. They differ only under a pooled trend. Each method gives a `Tail` for each site, or
None where it has no fit, and what else it found out.
"""

from dataclasses import replace

import numpy as np

from tests.plain import design, pooling, regional
from tests.plain.gpd import set_interval
from tests.plain.records import thresholds_by_rate
from tests.plain.rungs import fit_rungs


def design_rungs(records, options):
    usual = design.usual_shape(options.shape_prior)
    return [fit_rungs(one, thresholds_by_rate(one, design.RATES), usual) for one in records]


def paper_thresholds(record, options):
    if options.thresholds is None:
        return regional.rung_thresholds(record, options.percentiles, bool(options.rule))
    ranks = np.round(np.linspace(0, len(options.thresholds) - 1, 12))
    return [options.thresholds[int(rank)] for rank in np.unique(ranks)]


def paper_rungs(records, options):
    return [fit_rungs(record, paper_thresholds(record, options)) for record in records]


def radius_and_spread(sites, points, options):
    if options.pool != "auto":
        return options.pool, 0.0
    fewest_sites = 60 if options.method == "design" else 0
    return pooling.choose_radius_and_spread(sites, points, fewest_sites)


def replicates(records, rungs_of, points, radius, regions, options):
    """Each bootstrap replicate's records, rungs and regions. Regions keep their variances."""
    random = np.random.default_rng(options.seed)
    n_years = records[0].years[-1] + 1
    donor_variances = None
    for _ in range(options.replicates):
        drawn = random.integers(n_years, size=n_years)
        again = [record.of_years(drawn) for record in records]
        sites = rungs_of(again, options)
        redrawn = []
        if radius:
            if donor_variances is None:
                donor_variances = pooling.lowest_rung_variances(sites)
            redrawn = pooling.pool_shapes(sites, points, radius, donor_variances)
            for region, original in zip(redrawn, regions, strict=True):
                region.variances = original.variances
        yield again, sites, redrawn


def set_percentile_interval(tail, levels, confidence):
    shares = [(1 - confidence) / 2, (1 + confidence) / 2]
    tail.lower, tail.upper = np.quantile(levels, shares, axis=0, method="weibull")


def neighbourhoods(records, sites, points, radius, spread, usual):
    regions = pooling.pool_shapes(sites, points, radius)
    scales = [design.standard_log_scale(*site, usual) for site in zip(records, sites, strict=True)]
    log_scales, counts = np.transpose(scales)
    is_donor = pooling.find_donors(points, radius)
    found = []
    for site, region in enumerate(regions):
        pull = pooling.pull_on_scale(site, log_scales, counts, points, radius, is_donor)
        found.append(design.Neighbourhood(region, min(spread, 0.04), *pull))
    return found


def fit_design(first, records, sites, points, radius, spread, prior, options):
    usual = design.usual_shape(options.shape_prior)
    around = [None] * len(records)
    if radius:
        around = neighbourhoods(first, sites, points, radius, spread, usual)

    def estimate(record, rungs, near, shift=0.0):
        shape, variance, unshown = design.estimate_shape(record, rungs, prior, near)
        blended = design.blended_rungs(record, rungs)
        tail = design.estimate_tail(record, blended, shape + shift, usual, near.pull if near else 0)
        tail.shape_variance = variance
        pull_weight = near.pull_weight if near else 0
        counts = rungs.counts[blended]
        design.set_design_interval(tail, record, counts, pull_weight, options.confidence)
        return tail, unshown

    estimates = [estimate(*site) for site in zip(records, sites, around, strict=True)]
    tails = [tail for tail, _ in estimates]
    if options.interval == "bootstrap":
        levels = [[] for _ in tails]
        regions = [near and near.region for near in around]
        resampled = replicates(records, design_rungs, points, radius, regions, options)
        for number, (again, rungs, redrawn) in enumerate(resampled, start=1):
            draw = np.random.default_rng([options.seed, number]).standard_normal()
            for site, (_, unshown) in enumerate(estimates):
                near = around[site] and replace(around[site], region=redrawn[site])
                tail, _ = estimate(again[site], rungs[site], near, draw * np.sqrt(unshown))
                levels[site].append(tail.levels())
        for tail, own in zip(tails, levels, strict=True):
            set_percentile_interval(tail, own, options.confidence)

    weights = []
    for record, rungs in zip(records, sites, strict=True):
        n = rungs.n[design.main_rung(record, rungs)]
        weights.append(pooling.region_weight(n, min(spread, 0.04)))
    return tails, weights


def fit_paper(records, sites, points, radius, spread, options):
    regions = pooling.pool_shapes(sites, points, radius)
    has_rule = bool(options.rule)

    def estimate(record, rungs, region, allowed):
        rung = regional.choose_rung(record, rungs, region, allowed, has_rule)
        if rung is None:
            return None, np.nan
        threshold = paper_thresholds(record, options)[rung]
        tail = regional.estimate_tail(record, rungs, region, spread, rung, threshold)
        set_interval(tail, record.valid.size, options.confidence)
        return tail, pooling.region_weight(rungs.n[rung], spread)

    allowed = []
    for record, rungs, region in zip(records, sites, regions, strict=True):
        thresholds = paper_thresholds(record, options)
        if has_rule:
            allowed.append(regional.allowed_rungs(record, rungs, region, thresholds, options.test))
        else:
            allowed.append(range(len(thresholds)))
    estimates = [estimate(*site) for site in zip(records, sites, regions, allowed, strict=True)]
    tails = [tail for tail, _ in estimates]
    if options.interval == "bootstrap":
        levels = []
        for replicate in replicates(records, paper_rungs, points, radius, regions, options):
            again = zip(*replicate, allowed, strict=True)
            levels.append([estimate(*site)[0].levels() for site in again])
        for site, tail in enumerate(tails):
            set_percentile_interval(tail, np.array(levels)[:, site], options.confidence)
    return tails, [weight for _, weight in estimates]
