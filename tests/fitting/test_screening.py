"""Arrays that go straight to `fit` get the readers' checks, as one warning for a run."""

import warnings

import dask
import numpy as np
import pint
import pytest
import xarray as xr
from distributed import Client
from scipy.signal import lfilter

import gpdgrid
from gpdgrid.results.summary import summarize
from tests.fitting.test_api import refuse_to_compute
from tests.reference import rain

RAIN = rain(6, years=12)
FAULTS = {
    "dry days were left out": RAIN.where(RAIN > 0),
    "hold -999;": RAIN.where(RAIN.time.dt.day != 5, -999),
    "hold 1e\\+20;": RAIN.where(RAIN.time.dt.day != 5, 1e20),
    "running totals": RAIN.copy(data=RAIN.groupby("time.year").cumsum().values),
    "sliding sums of 3": RAIN.rolling(time=3).sum(),
    "more than anywhere": RAIN.assign_attrs(units="m"),
    "less than a desert": RAIN.copy(data=RAIN.values / 86400),
}


@pytest.mark.parametrize("message", FAULTS)
@pytest.mark.parametrize("options", [{}, {"pool": 50}])
def test_one_warning_and_no_early_compute(message, options):
    data = FAULTS[message].assign_coords(lat=("site", np.arange(6) / 9), lon=0.0)
    chunked = data.copy(data=data.variable.chunk({"site": 2}).data)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = gpdgrid.fit(chunked, **options)
    for compute in (lazy.compute, lambda: gpdgrid.fit(data, **options)):
        with pytest.warns(UserWarning, match=message) as caught:
            compute()
        assert len(caught) == 1


@pytest.mark.slow
def test_workers_warn_the_client_once():
    data = FAULTS["hold -999;"].chunk(site=1)
    with (
        Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        gpdgrid.fit(data).compute()
        client.submit(int).result()  # the warning travels apart from the results
    assert sum("-999" in str(warning.message) for warning in caught) == 1


def test_the_checks_read_nothing_twice():
    reads, data = [], RAIN.chunk(site=2)
    counted = data.data.map_blocks(lambda block: reads.append(1) or block, meta=data.data._meta)
    gpdgrid.fit(data.copy(data=counted)).compute(scheduler="synchronous")
    assert len(reads) == 3


def test_flow_wind_and_declustered_sums_are_sound():
    flow = RAIN.copy(data=5 + lfilter([1], [1, -0.9], RAIN.values, axis=0))
    wind = RAIN.copy(data=6 * np.random.default_rng(0).weibull(2, RAIN.shape))
    for data, options in (
        (flow.assign_attrs(units="m3 s-1"), {}),
        (wind.assign_attrs(units="m s-1"), {}),
        (FAULTS["sliding sums of 3"], {"decluster": 3}),
    ):
        assert gpdgrid.fit(data, **options).threshold.notnull().any()  # warnings are errors here


@pytest.mark.parametrize(
    "file", ["florida", "rockies", "trentino", "tropics", "westcoast", "westcoast_dense"]
)
def test_no_real_gauge_draws_a_warning(shared_data, file):
    pr = xr.load_dataset(shared_data / f"networks/{file}.nc").pr
    assert (gpdgrid.fit(pr.chunk(station=1), interval=None).n_years > 10).all()


def test_the_summary_gives_the_yearly_mean_and_the_highest_value():
    summary = summarize(gpdgrid.fit(RAIN))
    assert (
        f"({float(RAIN.mean()) * 365.25:,.0f} a year); highest {float(RAIN.max()):.5g}" in summary
    )


def test_quantities_keep_their_units():
    quantity = RAIN.drop_attrs().copy(data=pint.UnitRegistry().Quantity(RAIN.values, "mm/day"))
    result = gpdgrid.fit(quantity)
    assert result.return_level.attrs["units"] == "mm d-1"
    xr.testing.assert_equal(result, gpdgrid.fit(RAIN))


def test_an_hourly_flux_is_exported_by_the_hour(tmp_path):
    time = xr.date_range("2001-01-01", periods=RAIN.sizes["time"], freq="h")
    flux = (RAIN / 24 / 3600).assign_coords(time=time).assign_attrs(units="kg m-2 s-1")
    with pytest.warns(UserWarning, match="steps of 1h"):
        result = gpdgrid.fit(flux, min_years=0)
    written = gpdgrid.export(result, tmp_path / "a.csv", units="mm", return_periods=[100])
    assert written.return_level.attrs["units"] == "mm h-1"
    np.testing.assert_allclose(written.return_level, 3600 * result.return_level.loc[[100]])


def test_a_stacked_result_goes_to_netcdf(tmp_path):
    result = gpdgrid.fit(gpdgrid.simulate(n_lat=2, n_lon=3, years=12).pr).stack(z=("lat", "lon"))
    gpdgrid.export(result, tmp_path / "a.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "a.nc").scale, result.scale)
