import collections
import math
import os
import tempfile

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from gpdgrid.core.errors import InputError
from gpdgrid.jobs.cluster import Workers
from gpdgrid.jobs.rain_store import write_tiled
from gpdgrid.jobs.rechunk import keep_steps, plan_layout
from gpdgrid.jobs.sparse import pack, unpack


@st.composite
def chunked_arrays(draw):
    """Distinct values, with any dimensions in any order, in any uneven chunks."""
    dims = draw(st.permutations(["time", "member", "y", "x"][: draw(st.integers(1, 4))]))
    most = {"time": 6, "member": 2}
    lengths = {d: st.lists(st.integers(0, 4), min_size=1, max_size=most.get(d, 3)) for d in dims}
    chunks = [draw(lengths[dim].filter(any)) for dim in dims]
    shape = [sum(lengths) for lengths in chunks]
    dtype = draw(st.sampled_from(["float32", "float64", "int16", ">f4"]))
    values = np.arange(math.prod(shape), dtype=dtype).reshape(shape)
    return xr.DataArray(da.from_array(values, tuple(map(tuple, chunks))), dims=dims, name="pr")


def counting(data, reads):
    def count(block, block_id=None):
        if block.size:
            reads[block_id] += 1
        return block

    return data.copy(data=data.data.map_blocks(count, meta=data.data._meta))


@settings(max_examples=30)
@given(chunked_arrays(), st.integers(1, 12))
def test_any_chunking_becomes_whole_time_tiles_in_one_reading(data, parts):
    reads = collections.Counter()
    size = max(data.nbytes // parts, data.sizes["time"] * data.dtype.itemsize)
    with tempfile.TemporaryDirectory() as folder:
        write_tiled(counting(data, reads), folder, tile_size=size)
        stored = xr.open_zarr(folder)["pr"]
        xr.testing.assert_identical(stored.compute(), data.compute())
        assert len(stored.chunksizes["time"]) == 1
        assert math.prod(stored.data.chunksize) * data.dtype.itemsize <= size
        assert os.listdir(f"{folder}/gpdgrid_run") == ["zarr.json"]
    blocks = np.ndindex(data.data.numblocks)
    assert reads == {block: 1 for block in blocks if data.data.blocks[block].size}


@given(chunked_arrays(), st.randoms())
def test_dropping_steps_equals_indexing_and_skips_unwanted_chunks(data, random):
    keep = np.array([random.random() < 0.4 for _ in range(data.sizes["time"])])
    keep[-1] = True
    data = data.assign_coords(time=np.arange(keep.size))
    reads = collections.Counter()
    kept = keep_steps(counting(data, reads), "time", keep).compute()
    xr.testing.assert_identical(kept, data.compute().isel(time=keep))
    owner = np.repeat(np.arange(len(data.chunksizes["time"])), data.chunksizes["time"])
    assert {block[data.get_axis_num("time")] for block in reads} == set(owner[keep])


@pytest.mark.parametrize("chunks", [(1, -1, -1), (30, -1, -1), (365, 100, 100), (-1, 1, 10)])
@pytest.mark.parametrize("memory", [1e9, 4e9])
def test_tiles_and_slabs_fit_in_memory_and_grow_linearly(chunks, memory):
    def count_tasks(rows):
        values = da.empty((7550, rows, 500), chunks=chunks, dtype="float32")
        layout = plan_layout(
            xr.DataArray(values, dims=["time", "y", "x"]), "time", Workers(None, 2, int(memory))
        )
        tiles, slabs = layout["tiles"], layout["slabs"]
        assert 4 * 7550 * tiles["y"] * tiles["x"] <= memory / 5
        assert not slabs or 4 * math.prod(map(max, slabs)) <= memory / 5
        count = math.ceil(rows / tiles["y"]) * math.ceil(500 / tiles["x"])
        return count + (math.prod(map(len, slabs)) if slabs else 0)

    assert count_tasks(2000) <= 5.5 * count_tasks(500)


def test_a_chunk_too_large_for_the_workers_is_warned_of():
    data = xr.DataArray(da.empty((730, 10**6), chunks=(365, -1)), dims=["time", "cell"])
    with pytest.warns(UserWarning, match="more memory"):
        plan_layout(data, "time", Workers(None, 2, 2 * 10**9))


def test_labels_survive_and_stale_encodings_do_not(tmp_path):
    time = xr.date_range("2000-02-25", periods=9, calendar="360_day")
    data = xr.DataArray(np.linspace(0, 1e4, 18).reshape(9, 2), dims=["time", "station"], name="pr")
    data = data.assign_coords(time=time, station=["a", "bé"], lat=("station", da.arange(2.0)))
    data = data.assign_coords(crs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    data.attrs = {"units": "mm", "grid_mapping": "crs"}
    data.encoding = {"dtype": "int8", "scale_factor": 0.1, "chunks": (1, 1), "_FillValue": 0}
    write_tiled(data.to_dataset().assign_attrs(title="two gauges"), tmp_path / "pr.zarr")
    stored = xr.open_zarr(tmp_path / "pr.zarr").load()
    xr.testing.assert_identical(stored["pr"], data.compute())
    assert stored.attrs["title"] == "two gauges"


def test_a_file_opened_without_dask_is_not_loaded_whole(rain, tmp_path):
    rain.to_netcdf(tmp_path / "pr.nc")
    with xr.open_dataarray(tmp_path / "pr.nc") as data:
        write_tiled(data, tmp_path / "pr.zarr", tile_size="100kB")
        assert not data.variable._in_memory
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "pr.zarr")["pr"], rain)


def failing(data):
    def fail(block, block_id=None):
        if block_id[0] == 3:
            raise OSError("unreadable")
        return block

    chunked = data.chunk(time=500)
    return chunked.copy(data=chunked.data.map_blocks(fail, meta=chunked.data._meta))


def test_a_failure_leaves_no_store(rain, tmp_path):
    with pytest.raises(OSError, match="unreadable"):
        write_tiled(failing(rain), tmp_path / "pr.zarr", tile_size="100kB")
    assert not list(tmp_path.iterdir())


def test_an_old_store_stays_until_the_new_one_is_complete(rain, tmp_path):
    path = tmp_path / "pr.zarr"
    write_tiled(rain.assign_coords(height=2.0), path)
    (path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write_tiled(rain * 2, path)
    with pytest.raises(OSError, match="unreadable"):
        write_tiled(failing(rain * 2), path, overwrite=True, tile_size="100kB")
    old = xr.open_zarr(path)["pr"].drop_vars("height")
    xr.testing.assert_equal(old, rain)

    write_tiled(old * 2, path, overwrite=True, tile_size="100kB")  # even from itself
    xr.testing.assert_equal(xr.open_zarr(path)["pr"], rain * 2)
    assert (path / "notes.txt").read_text() == "mine"
    assert not (path / "height").exists()


@pytest.mark.parametrize("make", [lambda d: d[:0], lambda d: d.rename(time="day")])
def test_data_without_time_steps_are_refused(rain, tmp_path, make):
    with pytest.raises(InputError):
        write_tiled(make(rain), tmp_path / "pr.zarr")
    assert not list(tmp_path.iterdir())


@given(
    arrays(
        st.sampled_from(["f2", "f4", ">f4", "f8", "i2", "u1"]),
        array_shapes(max_side=12),
        fill=st.just(0),
    ),
    st.booleans(),
)
def test_staged_values_come_back_bit_for_bit(values, at_sea):
    if at_sea and values.dtype.kind == "f":
        values[1:] = np.nan
    packed = pack(values)
    for found in (np.empty_like(values), np.empty((*values.shape, 2), values.dtype)[..., 0]):
        unpack(packed, found)
        assert found.tobytes() == values.tobytes()
    with pytest.raises(OSError, match="damaged"):
        unpack(packed + b"0", found)


def test_dry_days_or_the_sea_take_a_bit_each_when_staged():
    values = np.zeros((100, 80), np.float32)
    values[:, :8] = 1.5
    for blank in (0, np.nan):
        assert len(pack(np.where(values > 0, values, np.float32(blank)))) == 4 + 1000 + 4 * 800
