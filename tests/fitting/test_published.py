import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgrid
from tests import reference
from tests.reference import WINTER, undated


@pytest.mark.parametrize(
    ("file", "column", "threshold", "per_year", "expected"),
    [
        ("rain.csv", "rain", 30, 365, (152, 7.44, 0.184, 106.3)),
        ("Fort.csv", "Prec", 0.395, 365.24, (1061, 0.3225, 0.2119, 5.53)),
    ],
)
def test_textbook_series(shared_data, file, column, threshold, per_year, expected):
    series = undated(pd.read_csv(shared_data / "series" / file)[column])
    options = {"thresholds": [threshold], "rule": None, "observations_per_year": per_year}
    result = gpdgrid.fit(series, resolution=0, **options).sel(return_period=100)
    assert result.n_exceedances == expected[0]
    found = [result.scale, result["shape"], result.return_level]
    np.testing.assert_allclose(found, expected[1:], rtol=3e-3)
    unrounded = gpdgrid.fit(series, **options).sel(return_period=100)
    assert abs(unrounded.n_exceedances - expected[0]) <= 1  # rain.csv favours 0.05 inch
    assert unrounded.return_level == pytest.approx(expected[3], rel=0.03)


def test_evas_fits(shared_reference):
    for name, eva in json.loads((shared_reference / "eva_fits.json").read_text()).items():
        data, y = undated(eva["values"]), np.array(eva["values"]) - eva["threshold"]
        options = {"thresholds": [eva["threshold"]], "resolution": 0, "rule": None, "min_years": 0}
        options |= {"observations_per_year": 10, "return_periods": [100]}
        for test in ("ad", "cvm"):
            ours = gpdgrid.ladder(data, test=test, **options).squeeze()
            assert ours.statistic == pytest.approx(eva[test], rel=0.01), name
            # eva's A² table has its own origin in it (see test_table_matches_the_authors).
            slack = 0.025 if test == "ad" else 0.005
            assert ours.p_value == pytest.approx(eva[f"{test}_p"], abs=slack), name
        for interval in ("profile", "delta"):
            ours = gpdgrid.fit(data, interval=interval, **options).squeeze()
            if bounds := eva[f"{interval}_95"]:
                found = [ours.return_level_lower, ours.return_level_upper]
                slack = 0.01 * eva["level_100"] * (interval == "delta")  # a bound may be near 0
                np.testing.assert_allclose(found, bounds, rtol=0.01, atol=slack, err_msg=name)
        assert ours["shape"] == pytest.approx(eva["shape"], abs=0.003), name
        assert ours.scale == pytest.approx(eva["scale"], rel=0.01), name
        assert ours.return_level == pytest.approx(eva["level_100"], rel=0.01), name
        theirs = reference.log_likelihood(y, eva["scale"], eva["shape"])
        assert reference.log_likelihood(y, ours.scale, ours["shape"]) >= theirs


def test_west_coast_stations_get_levels(shared_data):
    pr = xr.load_dataset(shared_data / "networks" / "westcoast.nc").pr
    result = gpdgrid.fit(pr, months=WINTER)
    assert (result.status == 1).sum() >= 30
    np.testing.assert_allclose(result.resolution, 0.254, rtol=1e-3)
    assert (result.name == pr["name"]).all()
