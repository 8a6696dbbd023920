"""All that pooling knows of one map between its two passes."""

from typing import Literal, NamedTuple

import numpy as np

from gpdgrid.estimators.pooling.donors import Donors
from gpdgrid.estimators.pooling.spacing import spacing
from gpdgrid.estimators.pooling.summary import DAY_COLUMN, Summary, row_length
from gpdgrid.estimators.pooling.trend_regions import TrendRegion, choose_trend_region
from gpdgrid.estimators.pooling.tuning import choose_radius_and_spread
from gpdgrid.estimators.pooling.witnesses import Witnesses
from gpdgrid.kernels.neighbours import Sites
from gpdgrid.sampling.ladder import Ladder


class PooledMap(NamedTuple):
    """The donors of one duration, member and map, and how far their help reaches."""

    radius: float  # km
    spread: float  # the standard deviation of true shapes about the pooled one
    donors: Donors
    replicate_donors: Donors | None  # with a version for each replicate of the bootstrap
    trends: TrendRegion | None
    witnesses: Witnesses | None  # for the design method

    @classmethod
    def of(
        cls,
        sites: Sites,
        replicates: Sites | None,
        ladder: Ladder,
        pool: float | Literal["auto"],
    ) -> "PooledMap":
        """From the rows of the first pass. In `sites`, any evidence of a trend follows each row."""
        rows, trend_evidence = np.split(sites.values, [row_length(ladder)], axis=2)
        has_fit = Summary.of(rows[:, 0], ladder.size).n_fitted.any(axis=1)
        fitted = sites._replace(values=rows).take(np.flatnonzero(has_fit))
        site_spacing = spacing(fitted.positions)
        if pool == "auto":
            radius, spread = choose_radius_and_spread(fitted, ladder, site_spacing)
        else:
            # A user who gives a radius takes the shape to be the same within it.
            radius = pool
            spread = 0.0

        replicate_donors = None
        if replicates is not None:
            has_replicates = replicates.values.any(axis=(1, 2))
            replicates = replicates.take(np.flatnonzero(has_replicates))
            replicate_donors = Donors(replicates, radius, site_spacing)
        witnesses = None
        if ladder.usual_shape is not None and has_fit.any():
            witnesses = Witnesses(fitted.ids, fitted.positions, fitted.values[:, 0, DAY_COLUMN])
        return cls(
            radius=radius,
            spread=spread,
            donors=Donors(fitted, radius, site_spacing),
            replicate_donors=replicate_donors,
            trends=choose_trend_region(sites.positions, trend_evidence[:, 0], radius),
            witnesses=witnesses,
        )
