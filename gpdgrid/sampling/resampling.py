"""The bootstrap's samples: whole years, drawn with replacement."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from gpdgrid.sampling.maxima import AnnualMaxima
from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.workspace import borrow_workspace

# What an estimator sees: values over thresholds, or annual maxima.
OwnSample = TypeVar("OwnSample", Sample, AnnualMaxima)


def resamples(sample: OwnSample) -> Iterator[OwnSample]:
    """One sample for each replicate, valid until the next is asked for.

    The years depend on the seed alone, so they are the same at every site and in every batch.
    """
    random = np.random.default_rng(sample.options.seed)
    n_years = sample.n_years_spanned
    with borrow_workspace() as workspace:
        for _ in range(sample.options.replicates):
            yield sample.keeping_years(random.integers(n_years, size=n_years), workspace)
