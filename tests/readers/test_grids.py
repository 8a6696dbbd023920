import pickle

import dask
import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpdgrid import InputError, open_precipitation

ECMWF = {"units": "m", "GRIB_stepType": "accum"}


def grid(steps=20, start="2001-01-01", freq="D", name="pr", seed=0, **attrs):
    random = np.random.default_rng(seed)
    values = random.gamma(1, 2, (steps, 2, 3)) * (random.random((steps, 2, 3)) < 0.6)
    coords = {
        "time": pd.date_range(start, periods=steps, freq=freq),
        "lat": [1.0, 2.0],
        "lon": [3.0, 4.0, 5.0],
    }
    return xr.DataArray(values.astype(np.float32), coords, name=name, attrs={"units": "mm"} | attrs)


def in_metres(data):
    return (data / 1000).rename("tp").assign_attrs(ECMWF)


def days_by_pandas(hourly, shift="0h"):
    frame = hourly.to_series().unstack(["lat", "lon"]).shift(freq=shift).astype(float)
    return frame.resample("D").sum(min_count=24).to_numpy().reshape(-1, 2, 3)


@pytest.fixture
def read(tmp_path):
    folders = iter(range(100))

    def read(*parts, **options):
        folder = tmp_path / str(next(folders))
        folder.mkdir()
        for number, part in enumerate(parts):
            part.to_netcdf(folder / f"part{number}.nc")
        return open_precipitation(folder / "*.nc", **options)

    return read


def refuse_to_compute(*_, **__):
    raise AssertionError("the values were read")


@pytest.mark.parametrize("remote", [False, True], ids=["local", "fsspec"])
@pytest.mark.parametrize("form", ["zarr2", "zarr3", "NETCDF3_CLASSIC", "NETCDF4"])
def test_formats_open_lazily(tmp_path, form, remote):
    data, path = grid(), str(tmp_path / "data")
    if form.startswith("zarr"):
        data.to_zarr(path, zarr_format=int(form[-1]), consolidated=form == "zarr2")
    else:
        data.to_netcdf(path, format=form)
    if remote:
        fsspec.filesystem("memory").put(path, path, recursive=True)
        path = f"memory://{path}"
    with dask.config.set(scheduler=refuse_to_compute):
        pr = open_precipitation(path)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(pr)).compute(), data)
    assert pr.dtype == np.float32


@pytest.mark.parametrize(
    ("name", "time", "attrs"),
    [
        ("precip", "day", {}),
        ("RR", "valid_time", {}),
        ("field", "when", {"standard_name": "precipitation_amount"}),
    ],
)
def test_variable_and_time_are_found(read, name, time, attrs):
    data = grid(name=name, **attrs).rename(time=time)
    pr = read(xr.merge([data, data.rename("tas").drop_attrs() + 280]))
    xr.testing.assert_equal(pr, grid())


@pytest.mark.parametrize(
    ("data", "cause", "options"),
    [
        (
            xr.merge([grid(), grid(name="rain")]),
            "--variable one of: pr, rain",
            {"variable": "rain"},
        ),
        (grid(name="swe"), "--variable one of: swe", {"variable": "swe"}),
        (grid(units=""), "--units", {"units": "mm"}),
        (grid(cell_methods="time: maximum"), "no total", {"units": "mm"}),
        (grid(units="K"), "'K' is not a unit", {"units": "mm"}),
        (in_metres(grid()), "one ECMWF value a day", {"accumulation": "step"}),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, data, cause, options):
    with pytest.raises(InputError, match=cause):
        read(data)
    np.testing.assert_allclose(read(data, **options), grid(), rtol=3e-7)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([grid(freq="MS", units="mm/day")], "monthly"),
        ([grid(1, f"2001-0{month}-01") for month in (1, 2, 3)], "monthly"),
        ([grid(freq="5D")], "every 5 days"),
        ([grid(), grid(48, "2002-01-01", "h")], "ingest them separately"),
        ([grid(), grid(start="2002-01-01").convert_calendar("noleap")], "calendar"),
        ([grid(), grid(start="2002-01-01").assign_coords(lon=[3.5, 4.5, 5.5])], "different sites"),
        ([grid(), grid(seed=1)], "2001-01-01 occurs twice"),
        ([grid().assign_coords(time=np.arange(20))], "give no dates"),
        ([grid().isel(time=0, drop=True)], "no time axis"),
        ([in_metres(grid(40, freq="6h"))], "each ERA5 value covers one hour"),
        ([grid(120, freq="h").cumsum("time", keep_attrs=True)], "start of the run"),
    ],
)
def test_refusals(read, parts, cause):
    with pytest.raises(InputError, match=cause):
        read(*parts)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_cut_off_netcdf_is_not_read_as_dry(tmp_path, form):
    path = tmp_path / "rain.nc"
    grid(400).to_netcdf(path, format=form)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"rain\.nc.*cut off"):
        open_precipitation(path)


def test_files_join_in_order_of_time_whatever_their_units(read):
    data = grid()
    flux = (data[8:] / 86_400).assign_attrs(units="kg m-2 s-1").transpose("lon", "lat", "time")
    xr.testing.assert_allclose(read(flux, data[:10]).transpose(*data.dims), data)


@pytest.mark.parametrize("rule", ["first", "last", "missing"])
def test_conflicting_files(read, rule):
    one, other = grid(3), grid(3, "2001-01-03", seed=1)
    expected = {"first": one[2], "last": other[0], "missing": one[2] * np.nan}[rule]
    np.testing.assert_array_equal(
        read(one, other, duplicates=rule), [*one[:2], expected, *other[1:]]
    )


def test_tiles_and_members_join(read):
    data = grid()
    xr.testing.assert_equal(read(data[:9, :1], data[9:, :1], data[:, 1:]), data)
    members = [grid(seed=m).expand_dims(member=[m]) for m in (0, 1)]
    xr.testing.assert_equal(read(*members), xr.concat(members, "member"))


def test_networks_join(read):
    def network(ids, start):
        values = grid(4, start).values[:, 0, : len(ids)]
        return xr.Dataset(
            {
                "pr": (("time", "site"), values, {"units": "mm"}),
                "latitude": ("site", [ord(i) / 2 for i in ids]),
            }
            | {
                "longitude": ("site", [1.0] * len(ids)),
                "station_id": ("site", np.array(ids, "S3")),
            },
            {"time": pd.date_range(start, periods=4)},
        )

    first = network(["a", "b"], "2001-01-01")
    for second, count in [
        (network(["c"], "2001-01-03"), 12),
        (network(["b", "c"], "2001-01-05"), 16),
    ]:
        pr = read(first, second)
        assert pr.station.values.tolist() == ["a", "b", "c"]
        assert pr.lat.values.tolist() == [48.5, 49, 49.5]
        assert pr.count() == count
        np.testing.assert_array_equal(pr.sel(station="c").dropna("time"), second.pr[:, -1])


def test_each_file_keeps_its_own_packing_and_dry_days_stay_dry(read):
    parts = [grid(), (grid(start="2001-01-21", seed=1) * 30).assign_attrs(units="mm")]
    for part in parts:
        scale = float(part.max()) / 65_000
        part.encoding = {
            "dtype": "int16",
            "scale_factor": scale,
            "add_offset": scale * 32_500.3,
            "_FillValue": -32_767,
        }
    pr, expected = read(*parts), np.concatenate(parts)
    np.testing.assert_allclose(pr, expected, atol=scale)
    np.testing.assert_array_equal(pr == 0, expected == 0)
    assert pr.dtype == np.float32


def test_hours_are_summed_and_a_lacking_step_voids_its_day(read):
    data = grid(24 * 5, freq="h")
    data[30, 0, 0] = np.nan
    data = data.drop_isel(time=80)
    rates = (data / 3600).assign_attrs(units="kg m-2 s-1")
    for parts in ([data], [rates[:17], rates[17:60], rates[60:]]):
        pr = read(*parts)
        np.testing.assert_allclose(pr, days_by_pandas(data), atol=1e-4)
        assert pr.isnull().sum(["lat", "lon"]).values.tolist() == [0, 1, 0, 6, 0]


def test_bounds_place_each_step(read):
    data = grid(48, "2001-01-01 01:00", "h")
    for part, step, expected in [
        (data, "1h", days_by_pandas(data, "-1h")),
        (grid(2, "2001-01-02"), "1D", grid(2)),
    ]:
        dataset = part.to_dataset()
        dataset["edges"] = (
            ("time", "two"),
            np.stack([part.time - pd.Timedelta(step), part.time], 1),
        )
        dataset.time.attrs["bounds"] = "edges"
        dataset.time.encoding["units"] = "hours since 2000-01-01"
        pr = read(dataset)
        np.testing.assert_array_equal(pr.time, pd.date_range("2001-01-01", periods=2))
        np.testing.assert_allclose(pr, expected, atol=1e-4)


def test_era5_hours_end_at_their_stamp_and_versions_merge(read):
    data = grid(24 * 3, freq="h")
    final = data.time < data.time[40]
    versions = xr.concat([data.where(~final), data.where(final)], pd.Index([5, 1], name="expver"))
    new_style = data.assign_coords(expver=("time", ["0001"] * 72), number=0).rename(
        time="valid_time"
    )
    for form in (versions, new_style):
        pr = read(in_metres(form))
        assert pr.dims == ("time", "lat", "lon")
        assert pr.time[0] == np.datetime64("2000-12-31")
        np.testing.assert_allclose(pr, days_by_pandas(data, "-1h"), atol=1e-4)


def test_running_totals_are_taken_only_when_file_or_user_says_so(read):
    data = grid(24 * 4, "2001-01-01 01:00", "h")
    running = in_metres(
        data.copy(data=data.values.reshape(4, 24, 2, 3).cumsum(1).reshape(data.shape))
    )
    with pytest.raises(InputError, match="--accumulation running"):
        read(running)
    with pytest.raises(InputError, match="does not hold totals"):
        read(data, accumulation="running")
    land = {"source": "ERA5-Land"}
    for pr in (
        read(running, accumulation="running"),
        read(running.assign_attrs(land)),
        read(running.assign_attrs(land)[23::24]),
        read(in_metres(data).assign_attrs(land)),  # already differenced
    ):
        assert pr.time[0] == np.datetime64("2001-01-01")
        np.testing.assert_allclose(pr, days_by_pandas(data, "-1h"), atol=1e-4)


def test_impossible_values_are_dropped_aloud(read):
    data = grid()
    data[0, 0] = [-1e-6, -9999, 9.97e36]
    pr = read(data)
    with pytest.warns(UserWarning, match="negative"), pytest.warns(UserWarning, match="record"):
        np.testing.assert_array_equal(pr.values[0, 0], [0, np.nan, np.nan])


def test_wrong_units_stop_the_run_instead_of_losing_the_tail(read):
    with pytest.raises(InputError, match="--units"):
        read(grid(units="m")).compute()


def test_a_grid_mapping_is_kept(read):
    attrs = {"grid_mapping_name": "latitude_longitude", "earth_radius": 6e6}
    pr = read(grid(grid_mapping="crs").to_dataset().assign(crs=((), 0, attrs)))
    assert pr[pr.attrs["grid_mapping"]].attrs == attrs


def test_dates_beyond_nanoseconds(read):
    dates = xr.date_range("2290-01-01 12:00", periods=20, calendar="standard", use_cftime=True)
    assert read(grid().assign_coords(time=dates)).time.values[0] == np.datetime64("2290-01-01")
