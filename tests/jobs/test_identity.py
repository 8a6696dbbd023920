import json
import os
import sys

import numpy as np
import pint
import pytest
import xarray as xr
import zarr

import gpdgrid
from gpdgrid import InputError, fit_to_zarr
from gpdgrid.jobs.identity import difference, identify
from gpdgrid.storage.location import Location

OPENERS = [
    "xr.open_zarr('{}pr.zarr')['pr']",
    "xr.open_zarr('{}pr.zarr', chunks=None)['pr']",
    "xr.open_dataarray('{}pr.nc')",
    "xr.open_dataarray('{}pr.nc').chunk(time=999)[:, 1:] * 86400",
    "xr.open_dataarray('{}pr.nc', engine='h5netcdf', chunks=999)",
    "xr.open_mfdataset('{}part*.nc')['pr'].sel(time=slice('2001', None))",
    "gpdgrid.open_precipitation('{}pr.zarr')",
    "gpdgrid.open_precipitation('{}part*.nc')",
    "xr.load_dataarray('{}pr.nc')",
]


@pytest.fixture
def folder(rain, tmp_path):
    rain.chunk(time=999).to_zarr(tmp_path / "pr.zarr", zarr_format=2)
    rain.to_netcdf(tmp_path / "pr.nc")
    rain[:2000].to_netcdf(tmp_path / "part1.nc")
    rain[2000:].to_netcdf(tmp_path / "part2.nc")
    return tmp_path


def test_the_same_input_is_known_again_in_another_process_and_folder(folder, run_process):
    def identities(prefix, cwd, seed):
        arrays = ", ".join(opener.format(prefix) for opener in OPENERS)
        code = (
            "import json, gpdgrid, xarray as xr; from gpdgrid.jobs.identity import identify; "
            f"print(json.dumps([identify(data) for data in [{arrays}]]))"
        )
        env = os.environ | {"PYTHONHASHSEED": seed}
        return json.loads(run_process([sys.executable, "-c", code], cwd=cwd, env=env).stdout)

    pairs = zip(identities("", folder, "1"), identities(f"{folder}/", "/", "2"), strict=True)
    assert [difference(*pair) for pair in pairs] == [None] * len(OPENERS)


def test_one_value_rewritten_in_place_is_noticed(folder):
    def identities():
        with xr.open_mfdataset(f"{folder}/part*.nc") as parts:
            return identify(xr.open_zarr(folder / "pr.zarr")["pr"] * 2), identify(parts["pr"])

    before = identities()
    zarr.open_array(folder / "pr.zarr/pr")[2500, 3, 3] = 77
    part = xr.load_dataarray(folder / "part2.nc")
    part[500, 3, 3] = 77
    part.to_netcdf(folder / "part2.nc")
    for old, new in zip(before, identities(), strict=True):
        assert "modified" in difference(old, new)


@pytest.mark.parametrize("chunks", [{}, None])
def test_every_other_derivation_differs(folder, chunks):
    pr = xr.open_zarr(folder / "pr.zarr", chunks=chunks)["pr"].drop_vars(["lat", "lon"])
    makers = [
        lambda: pr[:, :3],
        lambda: pr[:, 3:],
        lambda: pr,
        lambda: pr.where(pr < 500),
        lambda: pr.where(pr < 30),
        lambda: pr - pr**2,
        lambda: pr**2 - pr,
        lambda: pr.shift(time=1),
        lambda: pr.assign_attrs(units="inches"),
        lambda: pr.assign_coords(lon=[1, 2, 3, 4]),
    ]
    found = [identify(make()) for make in makers]
    for number, one in enumerate(found):
        assert all(difference(one, other) for other in found[:number])


def with_encoding(data, **encoding):
    data = data.copy()
    data.encoding.update(encoding)
    return data


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda pr: pr.assign_attrs(missing_value=999), "missing-value"),
        (lambda pr: pr.assign_attrs(missing_value=np.array([998, 999])), "missing-value"),
        (lambda pr: pr.assign_attrs(_FillValue=np.float32(1e20)), "missing-value"),
        (lambda pr: pr.assign_attrs(standard_name="rainfall_amount"), "standard_name"),
        (lambda pr: pr.assign_attrs(long_name="snowfall"), "long_name"),
        (lambda pr: pr.rename("snow"), "name"),
        (lambda pr: pr.assign_attrs(grid_mapping="crs"), "grid_mapping"),
        (lambda pr: with_encoding(pr, grid_mapping="crs"), "grid_mapping"),
    ],
)
def test_attributes_that_change_the_result_are_named(rain, change, named):
    lazy = rain.chunk()
    stored = json.loads(json.dumps(identify(change(lazy))))
    assert f"its {named}" in difference(stored, identify(lazy))
    assert f"its {named}" in difference(identify(lazy), stored)
    assert difference(stored, identify(change(lazy))) is None


# xarray asks pandas for the values of a zoned index in a way that pandas deprecates.
@pytest.mark.filterwarnings("ignore:DatetimeIndex.values returning an ndarray")
def test_the_same_instants_in_another_time_zone_differ(rain):
    instants = rain.indexes["time"].tz_localize("UTC")
    in_utc = identify(rain.assign_coords(time=instants))
    in_japan = identify(rain.assign_coords(time=instants.tz_convert("Asia/Tokyo")))
    assert difference(in_utc, in_japan) == "its time zone changed from 'UTC' to 'Asia/Tokyo'"


def test_the_units_of_lazy_quantities_count(rain):
    lazy = rain.chunk().drop_attrs()

    def in_units(units):
        return identify(lazy.copy(data=pint.Quantity(lazy.data, units)))

    assert difference(in_units("mm"), in_units("mm")) is None
    assert difference(in_units("mm"), in_units("inch")) == "its units changed from 'mm' to 'in'"


@pytest.mark.parametrize(
    "change",
    [
        lambda pr: pr.assign_attrs(history="opened on Tuesday", comment="checked"),
        lambda pr: pr.assign_attrs(_FillValue=np.nan, missing_value="NA"),
        lambda pr: with_encoding(pr, source="elsewhere.nc", zlib=True, _FillValue=-1),
    ],
)
def test_accidents_do_not_count(rain, change):
    assert difference(identify(rain), identify(change(rain))) is None


def test_a_marker_set_after_a_fit_does_not_give_the_old_result(rain, tmp_path):
    coded = rain.copy()
    coded[::500, 3, 3] = 999
    path = tmp_path / "fit.zarr"
    unmarked = fit_to_zarr(coded, path).compute()
    coded.attrs["missing_value"] = 999
    with pytest.raises(InputError, match=r"markers changed from None to \[999\].*--overwrite"):
        fit_to_zarr(coded, path)
    marked = fit_to_zarr(coded, path, overwrite=True)
    xr.testing.assert_equal(marked, gpdgrid.fit(coded))
    assert not marked.equals(unmarked)


def test_a_store_without_recorded_attributes_resumes_unless_there_are_markers(rain, tmp_path):
    path = tmp_path / "fit.zarr"
    expected = fit_to_zarr(rain, path, tile_size="80kB").compute()
    store = Location.of(path)
    record = store.read_record()
    del record["input"]["attributes"]
    store.write_record(record | {"whole": False})
    (path / "status/c/1/0").unlink()
    with pytest.raises(InputError, match=r"marks \[999\] as missing.*--overwrite"):
        fit_to_zarr(rain.assign_attrs(missing_value=999), path)
    xr.testing.assert_equal(fit_to_zarr(rain, path), expected)
