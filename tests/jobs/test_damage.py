"""Lost, cut and corrupt files in a store are named, and mended by the same command."""

import shutil
import zipfile
from pathlib import Path

import pytest
import xarray as xr

from gpdgrid import InputError, fit_to_zarr, open_precipitation, open_result
from gpdgrid.cli import main

pytestmark = pytest.mark.slow

WINTER = {"months": [11, 12, 1, 2, 3], "tile_size": "80kB"}


def harm(file, how):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 0xFF
    if how == "lost":
        file.unlink()
    else:
        file.write_bytes(content if how == "corrupt" else content[: len(content) // 2])


def times_of(store, pattern):
    return {path: path.stat().st_mtime_ns for path in store.glob(pattern)}


@pytest.fixture(scope="module")
def sound(rain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    fit_to_zarr(rain, folder / "fit.zarr", **WINTER)
    return folder / "fit.zarr"


@pytest.mark.parametrize(
    ("key", "how"),
    [
        ("lon/c/0", "lost"),
        ("lat/c/0", "corrupt"),
        ("return_period/c/0", "lost"),
        ("return_level/c/0/2/0", "lost"),
        ("scale/c/2/0", "cut"),
        ("scale/c/2/0", "corrupt"),
        ("status/c/2/0", "corrupt"),
        ("shape/zarr.json", "cut"),
        ("zarr.json", "lost"),
        ("zarr.json", "cut"),
    ],
)
def test_damage_to_a_result(rain, assert_unbroken, sound, tmp_path, key, how):
    store = Path(shutil.copytree(sound, tmp_path / "fit.zarr"))
    harm(store / key, how)
    with pytest.raises(InputError, match=f"{key} is .*same `gpdgrid fit` command"):
        open_result(store)
    other_tiles = times_of(store, "*/c/[01345]/0")
    fit_to_zarr(rain, store, **WINTER)
    assert_unbroken(store)
    assert times_of(store, "*/c/[01345]/0") == other_tiles != {}


@pytest.mark.parametrize(
    ("key", "how"),
    [("pr/c/0/2/0", "lost"), ("pr/c/0/2/0", "corrupt"), ("time/c/0", "cut"), ("lon/c/0", "lost")],
)
def test_damage_to_ingested_rain(rain, tmp_path, key, how):
    rain.to_netcdf(tmp_path / "rain.nc")
    store = tmp_path / "pr.zarr"
    command = ["ingest", str(tmp_path / "rain.nc"), "-o", str(store), "--tile-size", "80kB"]
    assert main(command) == 0
    expected = open_precipitation(store).load()
    harm(store / key, how)
    with pytest.raises(InputError, match=f"({key} is|'pr' at time 0:).*same `gpdgrid ingest`"):
        open_precipitation(store).load()
    other_tiles = times_of(store, "pr/c/0/[01345]/0")
    assert main(command) == 0
    xr.testing.assert_identical(open_precipitation(store), expected)
    assert times_of(store, "pr/c/0/[01345]/0") == other_tiles != {}


@pytest.mark.parametrize(
    "key",
    [
        *("fit.zarr/lon/c/0", "fit.zarr/return_period/c/0", "fit.zarr/shape/c/0/0"),
        *("pr.zarr/pr/c/0/0/0", "pr.zarr/time/c/0"),
    ],
)
def test_losses_from_the_first_releases_stores(tmp_path, key):
    with zipfile.ZipFile(Path(__file__).parents[1] / "stores_format_1.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / key).unlink()
    store, _, part = key.partition("/")
    with pytest.raises(InputError, match=f"{part} is missing"):
        (open_result if store == "fit.zarr" else open_precipitation)(tmp_path / store)


@pytest.mark.parametrize(("version", "key"), [(2, "pr/0.{}.0"), (3, "pr/c/0/{}/0")])
def test_other_peoples_stores(rain, tmp_path, version, key):
    store = tmp_path / "theirs.zarr"
    encoding = {"pr": {"fill_value": float("nan")}} if version == 3 else {}
    rain.chunk(lat=1).to_zarr(store, zarr_format=version, consolidated=False, encoding=encoding)
    harm(store / key.format(4), "cut")
    with pytest.raises(InputError, match=r"theirs\.zarr: cannot read 'pr' at .*fetch it again"):
        open_precipitation(store).load()
    harm(store / key.format(4), "lost")
    harm(store / key.format(2), "lost")
    with pytest.warns(UserWarning, match=r"lacks 2 of the 6 chunks of 'pr' \(33.3%\)"):
        found = open_precipitation(store)
    assert found.isel(lat=[2, 4]).isnull().all()


@pytest.mark.parametrize("axis", ["lon", "time"])
def test_an_axis_lost_from_other_peoples_stores(rain, tmp_path, axis):
    rain.to_zarr(tmp_path / "theirs.zarr", zarr_format=2)
    (tmp_path / "theirs.zarr" / axis / "0").unlink()
    with pytest.raises(InputError, match=f"lacks a chunk of its coordinate '{axis}'"):
        open_precipitation(tmp_path / "theirs.zarr")


def test_an_axis_lost_from_a_result_that_xarray_saved(sound, tmp_path):
    open_result(sound).drop_encoding().to_zarr(tmp_path / "copy.zarr", zarr_format=2)
    (tmp_path / "copy.zarr/return_period/0").unlink()
    with pytest.raises(InputError, match="lacks a chunk of its coordinate 'return_period'"):
        open_result(tmp_path / "copy.zarr")
