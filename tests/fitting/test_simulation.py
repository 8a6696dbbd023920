import numpy as np
import pytest
import xarray as xr

import gpdgrid


def test_seeded_lazy_and_coherent():
    first, again, other = (gpdgrid.simulate(n_lat=26, n_lon=8, years=3, seed=s) for s in (1, 1, 2))
    assert first.pr.chunks
    xr.testing.assert_identical(first, again)
    assert not first.pr.equals(other.pr)
    pr = first.pr.values[:, :, -1].T
    assert np.corrcoef(pr[23], pr[24])[0, 1] > 0.5  # across two tiles
    assert abs(np.corrcoef(pr[0], pr[24])[0, 1]) < 0.1
    np.testing.assert_array_equal(first.pr.isnull().all("time"), first.elevation.isnull())


def test_true_levels_are_exceeded_as_often_as_they_say():
    rain = gpdgrid.simulate(n_lat=20, n_lon=20, years=40, return_periods=[0.5, 5]).compute()
    per_year = (rain.pr > rain.true_return_level).sum("time").where(rain.elevation > 0) / 40
    assert per_year.mean(["lat", "lon"]).values == pytest.approx([2, 0.2], rel=0.1)
