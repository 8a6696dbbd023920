"""A stored result is opened lazily, and must give the answers that it gives in memory."""

import pytest
import xarray as xr

import gpdgrid
from gpdgrid import compare, export, interpolate, levels_at, return_levels, return_periods

pytestmark = pytest.mark.slow

PLACES = {"lat": [43.0, 45.0], "lon": [-120.0, -119.5]}
ANSWERS = {
    "levels": lambda fit, _: return_levels(fit, [5, 500]),
    "levels in another climate": lambda fit, _: return_levels(fit, 50, covariate=[1975, 1980]),
    "periods": lambda fit, _: return_periods(fit, [40, 60]),
    "periods of a map": lambda fit, _: return_periods(fit, fit.highest, covariate=[1975]),
    "a place": lambda fit, _: levels_at(fit, 44.2, -119.7, covariate=[1975]),
    "a comparison": lambda fit, _: compare(fit, fit),
    "a surface": lambda fit, _: interpolate(fit, like=PLACES),
    "a table": lambda fit, path: export(fit, path / "a.csv", periods=[20], units="in"),
    "NetCDF": lambda fit, path: export(fit, path / "a.nc", covariate=[1975], durations="2D"),
    "a report": lambda fit, path: export(fit, path / "a.html"),
}


@pytest.fixture(scope="module", params=["grid", "gauges"])
def stored(request, tmp_path_factory):
    pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=15).pr.isel(lon=[2, 3]).compute()
    if request.param == "gauges":
        pr = pr.stack(station=["lat", "lon"]).reset_index("station")
    path = tmp_path_factory.mktemp("stored") / "fit.zarr"
    options = {"method": "design", "durations": ["1D", "2D"], "covariate": "year"}
    gpdgrid.fit_to_zarr(pr, path, tile_size="90kB", return_periods=[10, 100], **options)
    return path


@pytest.mark.filterwarnings("ignore:.*smooth")
@pytest.mark.parametrize("answer", ANSWERS)
def test_lazy_and_loaded_agree(stored, answer, tmp_path_factory):
    lazy, loaded = gpdgrid.open_result(stored), gpdgrid.open_result(stored).load()
    assert lazy.return_level.data.npartitions > 1
    found, expected = (ANSWERS[answer](fit, tmp_path_factory.mktemp("a")) for fit in (lazy, loaded))
    xr.testing.assert_identical(found.compute(), expected)
