"""Our reading of Zarr arrays gives what Zarr's own does, on a disk and from a busy server."""

import pickle
import shutil
import warnings

import dask.array
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec

import gpdgrid
from benchmarks.slow_server import counts, serving
from gpdgrid.storage import chunk_listing, fetching
from gpdgrid.storage.chunk_reading import quick_values

VALUES = np.random.default_rng(0).gamma(0.3, 9, (23, 9, 8)).astype("f4")
VALUES[:4, :3] = -1  # Some chunks are all fill, and so are left out.
LAYOUTS = {
    "zstd": {},
    "raw": {"compressors": None},
    "blosc": {"compressors": BloscCodec(shuffle="bitshuffle")},
    "gzip, checked": {"compressors": [GzipCodec(), Crc32cCodec()]},
    "big-endian": {"serializer": BytesCodec(endian="big")},
    "sharded": {"shards": (8, 6, 8)},
    "index first": {"shards": {"shape": (8, 6, 8), "index_location": "start"}},
    "zarr 2": {"zarr_format": 2, "compressors": numcodecs.Blosc()},
    "zarr 2, filtered": {
        "zarr_format": 2,
        "compressors": numcodecs.Zlib(),
        "filters": [numcodecs.Shuffle(4)],
        "chunk_key_encoding": {"name": "v2", "separator": "/"},
    },
}


def stored(store, **layout):
    settings = {"chunks": (4, 3, 8), "fill_value": -1} | layout
    return zarr.create_array(store, name="pr", data=VALUES, **settings)


def spans(size):
    return st.integers(0, size - 1) | st.slices(size)


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_box_is_what_was_stored(tmp_path, layout, in_memory):
    array = stored(zarr.storage.MemoryStore() if in_memory else tmp_path, **LAYOUTS[layout])
    variable = xr.Variable(["t", "y", "x"], quick_values(array))
    assert variable.values.tobytes() == VALUES.tobytes()

    @given(st.tuples(*map(spans, VALUES.shape)).filter(lambda box: VALUES[box].size))
    def check(box):
        np.testing.assert_array_equal(
            xr.Variable(["t", "y", "x"], quick_values(array))[box], VALUES[box]
        )

    check()


@pytest.mark.parametrize(
    "layout", [{"filters": [TransposeCodec(order=(2, 1, 0))]}, {"zarr_format": 2, "order": "F"}]
)
def test_other_codecs_are_left_to_zarr(tmp_path, layout):
    assert quick_values(stored(tmp_path, **layout)) is None


@pytest.mark.parametrize("compressor", [numcodecs.Zstd(), numcodecs.Blosc()])
def test_a_chunk_of_the_wrong_size_is_never_padded(tmp_path, compressor):
    values = np.ones((200, 100), "f4")
    array = zarr.create_array(
        tmp_path, data=values, chunks=values.shape, zarr_format=2, compressors=compressor
    )
    np.testing.assert_array_equal(xr.Variable(["y", "x"], quick_values(array)), values)
    (tmp_path / "0.0").write_bytes(compressor.encode(values[:190]))
    with pytest.raises(ValueError, match="reshape"):
        xr.Variable(["y", "x"], quick_values(array)).load()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A bucket's folder, with a chunk for each day in each version of Zarr, and with shards."""
    folder = tmp_path_factory.mktemp("server")
    pr = gpdgrid.simulate(n_lat=12, n_lon=10, years=1).pr.compute().fillna(0) + 0.01
    pr = pr.assign_attrs(units="mm").where(pr > 0.02, 0)
    layouts = {
        "3": (3, {"chunks": (1, 12, 10)}),
        "2": (2, {"chunks": (1, 12, 10), "dtype": "i2", "scale_factor": 0.01, "_FillValue": -9}),
        "sharded": (3, {"chunks": (1, 12, 10), "shards": (100, 12, 10)}),
        "tiles": (3, {"chunks": (50, 5, 4)}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, (version, encoding) in layouts.items():
            path = folder / "bucket" / f"{name}.zarr"
            pr.to_zarr(
                path, zarr_format=version, encoding={"pr": encoding}, write_empty_chunks=True
            )
    return folder


def expected(archive, name):
    return xr.open_zarr(archive / "bucket" / f"{name}.zarr").pr.astype("f4").values


def test_requests_overlap_within_their_bound_and_shards_need_few(archive, monkeypatch):
    before = dict(zarr.config.config)
    with serving(archive, latency=0.1) as address:
        daily, sharded = (
            gpdgrid.open_precipitation(f"{address}/bucket/{n}.zarr") for n in ("3", "sharded")
        )
        counts(address)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(daily)), expected(archive, "3"))
        seen = counts(address)
        assert seen["requests"] == 365
        assert 40 < seen["most_in_flight"] <= 128

        np.testing.assert_array_equal(sharded, expected(archive, "3"))
        assert counts(address)["requests"] <= 3 * 4

        monkeypatch.setattr(fetching, "MOST_BYTES_IN_FLIGHT", 30 * 12 * 10 * 4)
        daily.compute()
        assert counts(address)["most_in_flight"] <= 30
    assert zarr.config.config == before


def test_a_busy_server_is_asked_less(archive, monkeypatch):
    monkeypatch.setattr("gpdgrid.storage.web.FIRST_PAUSE", 0.05)
    with serving(archive, latency=0.03, most_at_once=12) as address:
        pr = gpdgrid.open_precipitation(f"{address}/bucket/3.zarr")
        np.testing.assert_array_equal(pr, expected(archive, "3"))
        # The first wave is mostly refused. Without a lower limit, so would every later one be.
        assert 0 < counts(address)["refused"] < 250


def test_a_bucket_that_cannot_be_listed_is_read(archive, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    gpdgrid.fit_to_zarr(
        gpdgrid.simulate(n_lat=2, n_lon=2, years=11).pr, archive / "bucket/fit.zarr"
    )
    shutil.copytree(archive / "bucket/3.zarr", archive / "bucket/holed.zarr")
    shutil.rmtree(archive / "bucket/holed.zarr/pr/c/7")
    with serving(archive, latency=0, absent_status=403) as address:
        access = {"storage_options": {"anon": True, "endpoint_url": address}}
        for name in ("2", "sharded"):
            pr = gpdgrid.open_precipitation(f"s3://bucket/{name}.zarr", **access)
            np.testing.assert_array_equal(pr, expected(archive, name))
        assert gpdgrid.open_result("s3://bucket/fit.zarr", **access).status.max() == 1
        # A refused chunk may be a key that has expired, so it never reads as fill.
        with pytest.raises(gpdgrid.InputError, match="cannot read 'pr' at time 0:365"):
            gpdgrid.open_precipitation("s3://bucket/holed.zarr", **access).compute()
        with pytest.raises(gpdgrid.InputError, match="Check --storage-options"):
            gpdgrid.open_precipitation("s3://bucket/none.zarr", **access)


def test_a_region_reads_each_of_its_chunks_once(archive, monkeypatch):
    monkeypatch.setattr("gpdgrid.readers.gridded.lazy_values._SMALL_CHUNK_BYTES", 0)
    whole = gpdgrid.open_precipitation(archive / "bucket/tiles.zarr").compute()
    wanted = whole[:, 3:11, 2:7]
    box = [wanted.lon[0], wanted.lat[0], wanted.lon[-1], wanted.lat[-1]]
    part = gpdgrid.open_precipitation(archive / "bucket/tiles.zarr", region=list(map(float, box)))
    keys = []
    read_file = fetching._read_file
    monkeypatch.setattr(
        fetching,
        "_read_file",
        lambda root, request: keys.append(request.key) or read_file(root, request),
    )
    xr.testing.assert_equal(part, wanted)
    assert len(keys) == len(set(keys)) == 8 * 3 * 2


def test_very_many_chunks_make_few_tasks_and_are_not_listed(tmp_path):
    hours = xr.date_range("2000", periods=chunk_listing.MOST_LISTED + 8, freq="1h")
    coords = {"time": hours, "lat": np.linspace(90, -90, 721), "lon": np.arange(1440) / 4}
    values = dask.array.empty((hours.size, 721, 1440), dtype="f4", chunks=-1)
    world = xr.DataArray(values, coords, name="pr", attrs={"units": "mm"})
    encoding = {"pr": {"chunks": (1, 721, 1440)}}
    world.to_zarr(tmp_path / "a.zarr", compute=False, encoding=encoding, consolidated=False)
    with pytest.warns(UserWarning, match="lacks some chunks of 'pr'"):
        part = gpdgrid.open_precipitation(
            tmp_path / "a.zarr", step="native", region=(5, 45, 15, 55)
        )
    assert part.shape[1:] == (41, 41)
    assert len(part.data.dask) < hours.size / 40
