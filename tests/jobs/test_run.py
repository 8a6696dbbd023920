"""`fit_to_zarr` on threads: what it stores, what it refuses, and how it resumes."""

import collections
import errno
import itertools
import os
import tempfile
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import gpdgrid
from gpdgrid import InputError, fit_to_zarr
from gpdgrid.jobs.claim import Claim
from gpdgrid.jobs.rain_store import write_tiled
from gpdgrid.jobs.staging import Staging
from gpdgrid.storage.location import Location
from tests.reference import quick

pytestmark = pytest.mark.slow

WINTER = {"months": [11, 12, 1, 2, 3], "tile_size": "60kB"}


def snapshot(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(p.relative_to(folder)): (p.stat().st_ino, p.stat().st_mtime_ns) for p in files}


def counted(data, reads):
    def count(block, block_id=None):
        reads[block_id] += 1
        return block

    return data.copy(data=data.data.map_blocks(count, meta=data.data._meta, name="counted"))


@pytest.mark.parametrize(
    "chunks", [None, {"time": 365}, {"time": 200, "lat": 4}, {"lat": (1, 2, 3), "lon": 3}]
)
def test_the_store_equals_a_fit_in_memory(rain, assert_unbroken, tmp_path, chunks):
    result = fit_to_zarr(rain.chunk(chunks) if chunks else rain, tmp_path / "fit.zarr", **WINTER)
    assert_unbroken(tmp_path / "fit.zarr")
    assert (
        result.attrs["gpdgrid_options"]
        == gpdgrid.fit(rain, months=WINTER["months"]).attrs["gpdgrid_options"]
    )
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "fit.zarr"), result)
    assert os.listdir(tmp_path / "fit.zarr/gpdgrid_run") == ["zarr.json"]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda d: d[:, 3, 3], {}),
        (lambda d: d.transpose("lon", "time", "lat"), {"months": [6, 7, 8]}),
        (lambda d: d.convert_calendar("360_day", align_on="date"), {"months": [12, 1, 2]}),
        (lambda d: d[:, 1:3].expand_dims(member=["r1", "r10"]), {"interval": None}),
        (lambda d: d.stack(site=["lat", "lon"]), {}),
        (lambda d: d.rename(time="day"), {"dim": "day", "months": [1, 2, 3]}),
        (lambda d: d.drop_vars("time"), {"observations_per_year": 365.25}),
    ],
)
def test_any_dimensions_and_calendar(rain, tmp_path, shape, options):
    data = shape(rain)
    chunked = data.chunk({options.get("dim", "time"): 1000})
    result = fit_to_zarr(chunked, tmp_path / "fit.zarr", tile_size="150kB", **options)
    expected = gpdgrid.fit(data, **options)
    xr.testing.assert_equal(
        result, expected.reset_index("site") if "site" in data.dims else expected
    )


def test_chunks_are_read_once_and_only_in_season(rain, tmp_path):
    reads = collections.Counter()
    months = rain.chunk(time=xr.groupers.TimeResampler("MS"))
    fit_to_zarr(counted(months, reads), tmp_path / "fit.zarr", **WINTER)
    assert reads == {(n, 0, 0): 1 for n in range(144) if n % 12 + 1 in WINTER["months"]}


def test_whole_time_chunks_are_not_staged(rain, tmp_path, monkeypatch):
    monkeypatch.delattr(Staging, "write")
    reads = collections.Counter()
    fit_to_zarr(counted(rain.chunk(lat=1), reads), tmp_path / "fit.zarr", **WINTER)
    assert reads == {(0, row, 0): 1 for row in range(6)}


@settings(max_examples=6)
@given(st.integers(0, 55))
def test_a_disk_that_fills_at_any_write_is_reported_and_resumed(rain, assert_unbroken, writes):
    counter, rename = itertools.count(), os.replace

    def finish_file(source, target):
        if next(counter) >= writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        rename(source, target)

    data = rain.chunk(time=365)
    with tempfile.TemporaryDirectory() as folder:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "replace", finish_file)
            with pytest.raises(OSError, match=r"No space left.*run the same again") as failure:
                fit_to_zarr(data, folder, **WINTER)
        assert failure.value.errno == errno.ENOSPC
        with pytest.raises(InputError):
            gpdgrid.open_result(folder)
        fit_to_zarr(data, folder, **WINTER)
        assert_unbroken(folder)


@pytest.mark.parametrize("damage", ["status", "shape", "empty", "zero"])
def test_only_the_tile_that_lacks_something_is_computed_again(
    rain, assert_unbroken, tmp_path, damage
):
    path, reads = tmp_path / "fit.zarr", collections.Counter()
    data = counted(rain.chunk(lat=1), reads)
    fit_to_zarr(data, path, months=WINTER["months"], tile_size="80kB")
    if damage == "zero":
        zarr.open_array(path / "status")[4, 1] = 0
    elif damage == "empty":
        (path / "scale/c/4/0").write_bytes(b"")
    else:
        (path / damage / "c/4/0").unlink()
    with pytest.raises(InputError, match=r"unfinished.*same `gpdgrid fit` command"):
        gpdgrid.open_result(path)
    reads.clear()
    fit_to_zarr(data, path, months=WINTER["months"], tile_size="1GB")  # the old tiles hold
    assert reads == {(0, 4, 0): 1}
    assert_unbroken(path)


@pytest.mark.parametrize("damage", [None, "lost", "short"])
def test_staged_slabs_are_reused_and_never_trusted_when_damaged(
    rain, assert_unbroken, tmp_path, monkeypatch, damage
):
    path, reads = tmp_path / "fit.zarr", collections.Counter()
    data = counted(rain.chunk(time=365), reads)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("gpdgrid.jobs.run.write_missing", interrupt)
        with pytest.raises(KeyboardInterrupt, match="run the same again"):
            fit_to_zarr(data, path, **WINTER)
    reads.clear()
    slab = path / "gpdgrid_run/work/slabs/1.0.0"
    if damage == "lost":
        slab.unlink()
    if damage == "short":
        slab.write_bytes(slab.read_bytes()[:-9])
    fit_to_zarr(data, path, **WINTER)
    assert 0 < len(reads) < 6 if damage else not reads
    assert_unbroken(path)


def test_other_options_need_overwrite(rain, assert_unbroken, tmp_path):
    path = tmp_path / "fit.zarr"
    fit_to_zarr(rain, path, alpha=0.1, tile_size="40kB", return_periods=[10])
    (path / "levels.tif").write_text("mine")
    before = snapshot(path)
    with pytest.raises(InputError, match=r"alpha was 0\.1, not 0\.05.*--overwrite"):
        fit_to_zarr(rain, path, return_periods=[10])
    with pytest.raises(InputError, match="alpha"):
        fit_to_zarr(rain, path, alpha=7, overwrite=True)
    with pytest.raises(InputError):
        fit_to_zarr(rain.isel(time=[0, 2, 1, 2]), path, overwrite=True)
    fit_to_zarr(rain, path, alpha=0.1, return_periods=[10])
    assert snapshot(path) == before

    fit_to_zarr(rain, path, overwrite=True, **WINTER)
    assert_unbroken(path)
    assert (path / "levels.tif").read_text() == "mine"


def test_other_input_is_refused_and_another_version_is_named(rain, tmp_path, monkeypatch):
    path = tmp_path / "fit.zarr"
    fit_to_zarr(rain, path)
    changed = rain.copy()
    changed[1000, 3, 3] += 1
    with pytest.raises(InputError, match=r"other input.*--overwrite"):
        fit_to_zarr(changed, path)
    monkeypatch.setattr("gpdgrid.jobs.run.__version__", "99")
    with pytest.warns(UserWarning, match="is finished, and is kept"):
        assert fit_to_zarr(rain, path).gpdgrid_version != "99"


def test_tiles_of_two_versions_are_never_mixed(rain, tmp_path, monkeypatch):
    write_files = Location.write_files

    def write_no_tiles(self, files):
        if any(key.startswith("status/c") for key in files):
            raise OSError(errno.ENOSPC, "No space left on device")
        write_files(self, files)

    monkeypatch.setattr(Location, "write_files", write_no_tiles)
    with pytest.raises(OSError, match="No space"):
        fit_to_zarr(rain, tmp_path / "fit.zarr")
    monkeypatch.setattr("gpdgrid.jobs.run.__version__", "99")
    with pytest.raises(InputError, match="not 99"):
        fit_to_zarr(rain, tmp_path / "fit.zarr")


@pytest.mark.parametrize("held", ["file", "folder", "zarr", "ingested", "copy"])
def test_what_is_not_our_result_is_never_overwritten(rain, tmp_path, held):
    path = tmp_path / "precious"
    if held == "file":
        path.write_text("")
    elif held == "folder":
        (path / "status").mkdir(parents=True)
        (path / "status/thesis.tex").write_text("years of work")
    elif held == "ingested":
        write_tiled(rain, path)
    else:
        saved = rain if held == "zarr" else fit_to_zarr(rain, tmp_path / "fit.zarr")
        saved.to_zarr(path, consolidated=False)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="another output path"):
        fit_to_zarr(rain, path, overwrite=True)
    assert snapshot(tmp_path) == before


def test_a_run_stops_writing_once_another_takes_its_store(rain, tmp_path):
    path = tmp_path / "fit.zarr"

    def take_over(block):
        Claim(Location.of(path)).record(kind="result")
        return block

    data = rain.copy(data=rain.chunk().data.map_blocks(take_over, meta=rain.values[:0]))
    with dask.config.set(scheduler="sync"), pytest.raises(InputError, match="another run"):
        fit_to_zarr(data, path)
    assert not np.any(xr.open_zarr(path)["status"])


@pytest.mark.parametrize("stopped_in", ["summary", "status"])
@pytest.mark.parametrize("chunks", [{"time": 365}, {"lat": 1}])
@pytest.mark.parametrize("interval", ["profile", "bootstrap"])
def test_a_pooled_run_resumes_in_either_pass(
    rain, tmp_path, monkeypatch, stopped_in, chunks, interval
):
    options = {"pool": "auto", "months": WINTER["months"], **quick(interval)}
    written, write_files, room = [], Location.write_files, 3

    def write_until_full(self, files):
        tiles = [key for key in files if key.startswith(f"{stopped_in}/c")]
        if tiles and len(written) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.extend(tiles)
        write_files(self, files)

    monkeypatch.setattr(Location, "write_files", write_until_full)
    with pytest.raises(OSError, match="No space"):
        fit_to_zarr(rain.chunk(chunks), tmp_path / "fit.zarr", tile_size="40kB", **options)
    before, room = len(written), 1000
    result = fit_to_zarr(rain.chunk(chunks), tmp_path / "fit.zarr", tile_size="40kB", **options)
    assert before < len(written) == len(set(written))
    xr.testing.assert_equal(result, gpdgrid.fit(rain, **options))
    assert os.listdir(tmp_path / "fit.zarr/gpdgrid_run") == ["zarr.json"]
