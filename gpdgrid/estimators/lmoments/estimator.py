"""`method="lmoments"`, as the steps that every estimator takes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from gpdgrid.estimators.interface import Bounds, Choice, Estimator, Fit, Replicate
from gpdgrid.estimators.lmoments.homogeneity import discordancy, heterogeneity
from gpdgrid.estimators.lmoments.moments import LMoments
from gpdgrid.estimators.lmoments.regions import Regions, regions_of
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Status
from gpdgrid.sampling.maxima import AnnualMaxima


@dataclass
class RegionChoice(Choice):
    """Annual maxima have no threshold. What is chosen is each site's region, if it is pooled."""

    regions: Regions | None
    own: LMoments
    fitted: LMoments  # the site's own, or its mean with the region's ratios


class LMomentEstimator(Estimator[AnnualMaxima, RegionChoice]):
    def choose(
        self,
        sample: AnnualMaxima,
        status: Integers,
        neighbours: Neighbours | None,
        replicate: Replicate[RegionChoice] | None = None,
    ) -> RegionChoice:
        """A replicate keeps the regions, and redraws the same years at all their sites."""
        regions = None
        if replicate is not None:
            regions = replicate.original.regions
        elif neighbours is not None:
            regions = regions_of(neighbours, status == Status.OK, sample.n_years_spanned)

        own = LMoments.of(sample.values)
        fitted = own
        if regions is not None:
            fitted = regions.average(own, regions.donor_moments(sample.years))
        no_candidate = np.zeros(status.size, np.int64)
        no_test = np.full(status.size, np.nan)
        return RegionChoice(status, no_candidate, no_test, regions, own, fitted)

    def estimate(self, sample: AnnualMaxima, choice: RegionChoice) -> Fit:
        gev = choice.fitted.gev()
        status = np.where(choice.ok & ~(gev.scale > 0), Status.FIT_FAILED, choice.status)
        ok = status == Status.OK
        curve = Curve(
            threshold=np.where(ok, gev.threshold, np.nan),
            scale=np.where(ok, gev.scale, np.nan),
            shape=np.where(ok, gev.shape, np.nan),
            rate=np.where(ok, gev.rate, np.nan),
        )
        return Fit(status, np.where(ok, sample.n_years, 0), curve)

    def bounds(self, sample: AnnualMaxima, choice: RegionChoice, fit: Fit) -> Bounds:
        raise AssertionError("`Options` allows L-moments no interval but the bootstrap.")

    def correct_bootstrap(self, sample: AnnualMaxima, fit: Fit, bounds: Bounds) -> Bounds:
        """Raise the upper bound, since no replicate holds a larger storm than the record does.

        It goes at least as far above the level as the lower bound lies below, and then further by
        Student's allowance for a short record.
        """
        levels = fit.curve.levels(sample.options.return_periods)
        n_years = np.where(fit.ok, sample.n_years, np.nan)[:, None]
        probability = (1 + sample.options.confidence) / 2
        t_over_normal = stdtrit(n_years - 1, probability) / ndtri(probability)
        widening = t_over_normal * np.sqrt(n_years / (n_years - 1))

        # Distances are ratios, unless the values can be negative.
        is_positive = (bounds.lower > 0) & (levels > 0)
        positive_levels = np.where(is_positive, levels, np.nan)
        ratio = np.maximum(positive_levels / bounds.lower, bounds.upper / positive_levels)
        difference = np.maximum(levels - bounds.lower, bounds.upper - levels)
        upper = np.where(is_positive, levels * ratio**widening, levels + difference * widening)
        return Bounds(bounds.lower, upper)

    def shape_variance(self, choice: RegionChoice, fit: Fit) -> Floats:
        """None, so that each duration keeps its own shape, as it does in the agencies' practice."""
        return np.zeros(fit.status.size)

    def own_variables(self, sample: AnnualMaxima, choice: RegionChoice) -> dict[str, Floats]:
        """Each site has a region of its own, and so its own radius and checks."""
        regions = choice.regions
        if regions is None:
            return {}
        donors = regions.donor_moments(sample.years)
        return {
            "pool_radius": regions.radius,
            "pool_shrinkage": 1 - choice.own.n_years / np.maximum(choice.fitted.n_years, 1),
            "pool_sites": regions.n_sites,
            "discordancy": discordancy(regions, choice.own, donors),
            "heterogeneity": heterogeneity(regions, choice.own, donors),
        }
