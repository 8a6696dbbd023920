"""`step=`: the same rain at any time step, from any kind of file."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgrid
from gpdgrid import InputError
from gpdgrid.cli import main


@pytest.fixture(scope="module")
def rain():
    random, time = np.random.default_rng(0), pd.date_range("2001", periods=48 * 60, freq="30min")
    values = np.round(random.exponential(1, time.size) * (random.random(time.size) < 0.1), 1)
    values[500] = np.nan
    return pd.Series(values, time.rename("time"), name="precipitation_mm")


def as_array(rain):
    array = rain.to_xarray().expand_dims(lat=[40.0], lon=[3.0]).rename("pr")
    return array.assign_attrs(units="mm")


WRITERS = {
    "rain.csv": lambda rain, path: rain.to_csv(path),
    "rain.parquet": lambda rain, path: rain.reset_index().to_parquet(path),
    "rain.xlsx": lambda rain, path: rain.to_excel(path),
    "rain.nc": lambda rain, path: as_array(rain).to_netcdf(path),
    "flux.nc": lambda rain, path: (
        as_array(rain / 1800).assign_attrs(units="kg m-2 s-1").to_netcdf(path)
    ),
    "rain.zarr": lambda rain, path: as_array(rain).chunk(time=77).to_zarr(path, consolidated=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_any_step_is_the_sum_of_whole_steps(rain, tmp_path, name):
    WRITERS[name](rain, tmp_path / name)
    for step, n in (("native", 1), ("1h", 2), ("6h", 12), ("1D", 48), ("2D", 96)):
        found = gpdgrid.open_precipitation(tmp_path / name, step=step).squeeze()
        expected = rain.resample(f"{30 * n}min", origin="epoch").sum(min_count=n)
        np.testing.assert_array_equal(found.time, expected.index)
        np.testing.assert_allclose(found, expected, atol=1e-4)
        assert found.units == "mm"


@pytest.mark.parametrize("step", ["10min", "45min", "7h", "often", 3])
def test_steps_that_the_data_cannot_give_are_refused(rain, step):
    with pytest.raises(InputError, match="step"):
        gpdgrid.open_precipitation(as_array(rain), step=step)


def test_an_ingested_store_keeps_its_step(rain, tmp_path):
    rain.to_csv(source := tmp_path / "rain.csv")
    assert main(["ingest", str(source), "--step", "1h", "-o", str(tmp_path / "pr.zarr")]) == 0
    for stored, step in (("native", "1h"), ("1D", "1D")):
        xr.testing.assert_allclose(
            gpdgrid.open_precipitation(tmp_path / "pr.zarr", step=stored),
            gpdgrid.open_precipitation(source, step=step),
        )


def test_gauges_of_different_steps_get_the_one_that_all_can_give(rain, tmp_path):
    hours = rain.resample("1h").sum(min_count=2).round(1)
    rain.to_csv(tmp_path / "north.csv")
    hours.to_csv(tmp_path / "south.csv")
    with pytest.warns(UserWarning, match="steps"):
        both = gpdgrid.open_precipitation(tmp_path, step="native")
    for station in both.station:
        np.testing.assert_allclose(both.sel(station=station), hours, atol=1e-4)
