import numpy as np
import pytest

from gpdgrid.core.options import Options
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.calendar import read_timeline
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.resampling import resamples
from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.workspace import Workspace
from tests import reference

EVERY = np.ones(2, bool)


def batch(seed, workspace):
    data, options = reference.rain(2, seed=seed), Options(replicates=20)
    return Batch(
        data.values.T, read_timeline(data, options), options, Ladder.of(options), workspace
    )


def excesses(sample):
    values, counts = sample.excesses(5, EVERY)
    return values[0, : counts[0]].copy()


def test_samples_outlive_others_and_their_own_resamples():
    sample = Sample(batch(0, Workspace()))
    before = excesses(sample)
    others = [excesses(Sample(batch(1, Workspace()))), *map(excesses, resamples(sample))]
    assert not any(np.array_equal(before, other) for other in others)
    np.testing.assert_array_equal(excesses(sample), before)


def test_samples_refuse_to_go_on_in_a_workspace_that_they_have_lost():
    workspace = Workspace()
    first, _ = Sample(batch(0, workspace)), Sample(batch(1, workspace))
    with pytest.raises(RuntimeError, match="another user"):
        excesses(first)
