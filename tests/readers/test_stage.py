"""Options mean the same for a table and for a grid, and a day is only the default."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpdgrid import InputError, open_precipitation

HOURS = pd.date_range("2001-01-01", periods=24 * 6, freq="h", name="time")
RAIN = pd.Series(np.random.default_rng(0).choice([0, 0, 0, 0.5, 2, 7], HOURS.size), HOURS)


@pytest.fixture(params=["csv", "nc"])
def save(request, tmp_path):
    def save(series):
        path = tmp_path / f"rain.{request.param}"
        if request.param == "csv":
            series.rename("rain (mm)").to_csv(path)
        else:
            xr.DataArray(series, name="pr", attrs={"units": "mm"}).to_netcdf(path)
        return path

    return save


@pytest.mark.parametrize(
    ("series", "options", "expected"),
    [
        (RAIN.mask(HOURS[30] == HOURS, 77), {"missing_values": [77]}, RAIN.drop(HOURS[30])),
        (RAIN.mask(HOURS[30] == HOURS, 999.9), {}, RAIN.drop(HOURS[30])),
        (RAIN[(RAIN > 0) & (HOURS.day != 3)], {"absent_days": "dry"}, RAIN * (HOURS.day != 3)),
        (RAIN * 10, {"units": "0.1 mm"}, RAIN),
        (RAIN.shift(freq="1h"), {"time_stamps": "end"}, RAIN),
        (RAIN.groupby(HOURS.day).cumsum().shift(freq="1h"), {"accumulation": "running"}, RAIN),
        (pd.concat([RAIN, RAIN[:1] + 1]), {"duplicates": "first"}, RAIN),
    ],
)
def test_options_serve_every_format(save, series, options, expected):
    pr, days = open_precipitation(save(series), **options), expected.resample("D").sum(min_count=24)
    np.testing.assert_array_equal(pr.time, days.index)
    np.testing.assert_allclose(pr.squeeze(), days, rtol=1e-6)


@pytest.mark.parametrize(("step", "hours"), [("native", 1), ("1h", 1), ("6h", 6), ("2D", 48)])
def test_totals_over_other_lengths(save, step, hours):
    pr = open_precipitation(save(RAIN), step=step)
    expected = RAIN.resample(f"{hours}h", origin="epoch").sum(min_count=hours)
    np.testing.assert_array_equal(pr.time, expected.index)
    np.testing.assert_allclose(pr.squeeze(), expected)


def test_steps_that_the_data_cannot_give(save):
    path = save(RAIN)
    with pytest.raises(InputError, match=r"do not add up to 30-minute.*multiple of 1h"):
        open_precipitation(path, step="30min")
    with pytest.raises(InputError, match="divides a day"):
        open_precipitation(path, step="5h")
    with pytest.raises(InputError, match="with their unit"):
        open_precipitation(path, step=6)
