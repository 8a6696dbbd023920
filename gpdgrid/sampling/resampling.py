"""The bootstrap's samples: whole years, drawn with replacement."""

from collections.abc import Iterator

import numpy as np

from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.workspace import borrow_workspace


def resamples(sample: Sample) -> Iterator[Sample]:
    """One sample for each replicate, valid until the next is asked for.

    The years depend on the seed alone, so they are the same at every site and in every batch.
    """
    random = np.random.default_rng(sample.options.seed)
    n_years = sample.timeline.n_years
    with borrow_workspace() as workspace:
        for _ in range(sample.options.replicates):
            yield sample.keeping_years(random.integers(n_years, size=n_years), workspace)
