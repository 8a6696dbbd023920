import numpy as np
import pytest

from gpdgrid.core.options import Options
from gpdgrid.sampling.calendar import read_timeline
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.workspace import Batch, Workspace
from tests import reference

EVERY = np.ones(2, bool)


def batch(seed, workspace):
    data, options = reference.rain(2, seed=seed), Options(replicates=20)
    return Batch(data.values.T, read_timeline(data, options), options, workspace)


def excesses(tails):
    values, counts = tails.excesses(5, EVERY)
    return values[0, : counts[0]].copy()


def test_tails_outlive_others_and_their_own_resamples():
    tails = Tails(batch(0, Workspace()))
    before = excesses(tails)
    others = [excesses(Tails(batch(1, Workspace()))), *map(excesses, tails.resamples())]
    assert not any(np.array_equal(before, other) for other in others)
    np.testing.assert_array_equal(excesses(tails), before)


def test_tails_refuse_to_go_on_in_a_workspace_that_they_have_lost():
    workspace = Workspace()
    first, _ = Tails(batch(0, workspace)), Tails(batch(1, workspace))
    with pytest.raises(RuntimeError, match="another user"):
        excesses(first)
