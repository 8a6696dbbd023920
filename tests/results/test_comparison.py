import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genpareto

import gpdgrid
from gpdgrid import InputError, compare
from tests.samples import as_result, numbered, read_at, stations


def test_the_interval_covers_a_known_ratio():
    rng = np.random.default_rng(2)
    first, second = (
        gpdgrid.fit(
            xr.DataArray(genpareto(0.1, 0, scale).rvs((1500, 600), rng), dims=["site", "time"]),
            thresholds=[0],
            rule=None,
            observations_per_year=20,
            return_periods=[100],
        )
        for scale in (10, 12)
    )
    change = compare(first, second)
    assert change.ratio.median() == pytest.approx(1.2, abs=0.02)
    assert 0.93 < ((change.ratio_lower < 1.2) & (change.ratio_upper > 1.2)).mean() < 0.97


def test_it_is_exported_like_a_result(tmp_path):
    grid = numbered(lat=[40, 41], lon=[0, 1])
    change = compare(as_result(grid, 0.03), as_result(grid**2, 0.04))
    for suffix in ".tif", ".csv", ".nc", ".geojson", ".png":
        gpdgrid.export(change, tmp_path / f"change{suffix}")
    assert read_at(tmp_path / "change.tif", 41, 0) == 3
    upper = pd.read_csv(tmp_path / "change.csv").ratio_upper_100yr
    np.testing.assert_allclose(upper, np.arange(1, 5) * np.exp(1.96 * 0.05), rtol=1e-4)
    assert gpdgrid.levels_at(change, 41, 1).ratio[0] == 4
    with pytest.raises(InputError):
        gpdgrid.export(change, tmp_path / "inches.csv", units="in")


def test_stations_are_matched_by_name_and_place():
    first = stations([40, 41, 42], [0, 1, 2], [10, 20, 30]).assign_coords(station=list("abc"))
    with pytest.warns(UserWarning, match="Only 2 of 3"):
        assert (compare(first, first.isel(station=[2, 0])).ratio == 1).all()
    with pytest.raises(InputError, match="lie apart"):
        compare(first, first.assign_coords(station=list("cba")))
    inches = first.assign(return_level=first.return_level.assign_attrs(units="inch"))
    with pytest.raises(InputError, match="differ in units"):
        compare(first, inches)
