"""Whatever stops a job, the store that it was to replace, or else the new one, is whole."""

import itertools
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import fsspec
import pytest
import s3fs
import xarray as xr

import gpdgrid
from gpdgrid import InputError, fit_to_zarr, open_precipitation, open_result
from gpdgrid.cli import main
from gpdgrid.jobs.exclusion import exclusive
from gpdgrid.jobs.rain_store import write_tiled
from gpdgrid.storage.location import Location

pytestmark = pytest.mark.slow

OLD, NEW = {"return_periods": [10], "interval": None}, {"return_periods": [20, 50]}


def states_during(job, store, folder, monkeypatch):
    """Copies of the store before each change to its files: what a kill would leave."""
    copies = []

    def copying_first(change):
        def changed(*arguments, **options):
            copies.append(shutil.copytree(store, folder / f"{len(copies)}.zarr"))
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch, dask.config.set(scheduler="sync"):
        for name in ("replace", "link", "remove", "unlink"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        job()
    return copies


def which(found, old, new):
    found = found.compute(scheduler="sync")
    assert found.equals(old) or found.equals(new)
    return "new" if found.equals(new) else "old"


def test_a_result_is_whole_at_every_moment_of_its_replacement(rain, tmp_path, monkeypatch):
    store, new = tmp_path / "fit.zarr", gpdgrid.fit(rain, **NEW)
    old = fit_to_zarr(rain, store, **OLD).load()
    states = states_during(
        lambda: fit_to_zarr(rain, store, overwrite=True, **NEW), store, tmp_path, monkeypatch
    )
    assert len(states) > 100
    seen = [which(open_result(state), old, new) for state in states[::4]]
    assert [name for name, _ in itertools.groupby(seen)] == ["old", "new"]
    for state in states[5::19]:
        xr.testing.assert_equal(fit_to_zarr(rain, state, **NEW), new)
        xr.testing.assert_equal(xr.open_zarr(state), xr.open_zarr(store))
        assert os.listdir(state / "gpdgrid_run") == ["zarr.json"]


def test_ingested_rain_is_whole_at_every_moment_of_its_replacement(rain, tmp_path, monkeypatch):
    store, doubled = tmp_path / "pr.zarr", rain.copy(data=rain.values * 2)
    write_tiled(rain, store)
    old = open_precipitation(store).load()
    states = states_during(
        lambda: write_tiled(doubled, store, overwrite=True), store, tmp_path, monkeypatch
    )
    seen = [which(open_precipitation(state), old, old * 2) for state in states]
    assert [name for name, _ in itertools.groupby(seen)] == ["old", "new"]


def test_a_failed_overwrite_keeps_the_old_result(rain, tmp_path, capsys):
    rain.to_netcdf(source := tmp_path / "rain.nc")
    old = fit_to_zarr(rain, store := tmp_path / "good.zarr", **OLD).load()
    words = ["fit", source, "--units", "m", "-o", store, "--overwrite", "--workers", 1]
    assert main(list(map(str, words))) == 1
    assert "units" in capsys.readouterr().err
    xr.testing.assert_identical(open_result(store), old)
    xr.testing.assert_equal(xr.open_zarr(store), old)
    xr.testing.assert_identical(fit_to_zarr(rain, store, **OLD), old)


@pytest.fixture
def quick_leases(monkeypatch):
    monkeypatch.setattr("gpdgrid.jobs.exclusion.BEAT_SECONDS", 0.3)


@pytest.mark.usefixtures("quick_leases")
def test_a_result_in_a_bucket_survives_a_job_that_is_cut_off(rain, s3_options, monkeypatch):
    fsspec.filesystem("s3", **s3_options).mkdir("results")
    url, access = "s3://results/fit.zarr", {"storage_options": s3_options}
    old, new = fit_to_zarr(rain, url, **OLD, **access).load(), gpdgrid.fit(rain, **NEW)
    call, seen = s3fs.S3FileSystem._call_s3, []
    for fatal, allowed in (("put_object", 20), ("copy_object", 9)):
        counter, is_dead = itertools.count(), threading.Event()

        async def until_dead(self, method, *args, state=(fatal, allowed, counter, is_dead), **kw):
            fatal, allowed, counter, is_dead = state
            if is_dead.is_set() or (method == fatal and next(counter) >= allowed):
                is_dead.set()
                raise ConnectionError("the job is gone")
            return await call(self, method, *args, **kw)

        with monkeypatch.context() as patch:
            patch.setattr(s3fs.S3FileSystem, "_call_s3", until_dead)
            with pytest.raises(OSError, match="gone"):
                fit_to_zarr(rain, url, overwrite=True, **NEW, **access)
        seen.append(which(open_result(url, **access), old, new))
    assert seen == ["old", "new"]
    xr.testing.assert_equal(fit_to_zarr(rain, url, **NEW, **access), new)
    keys = fsspec.filesystem("s3", **s3_options).find("results/fit.zarr/gpdgrid_run")
    assert keys == ["results/fit.zarr/gpdgrid_run/zarr.json"]


@pytest.mark.usefixtures("quick_leases")
@pytest.mark.parametrize("place", ["disk", "bucket"])
def test_a_second_job_is_refused_and_the_first_finishes(rain, tmp_path, request, place, wait_for):
    path, access = tmp_path / "fit.zarr", {}
    if place == "bucket":
        path, access = "s3://shared/fit.zarr", request.getfixturevalue("s3_options")
        fsspec.filesystem("s3", **access).mkdir("shared")
    started, refused = threading.Event(), threading.Event()

    def hold(block):
        started.set()
        refused.wait(120)
        return block

    held = rain.copy(data=rain.chunk().data.map_blocks(hold, meta=rain.values[:0], name="held"))
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(fit_to_zarr, held, path, storage_options=access, **OLD)
        try:
            wait_for(lambda: started.is_set() or first.done())
            assert started.is_set(), first.exception()
            with pytest.raises(InputError, match="another job is writing"):
                fit_to_zarr(rain, path, overwrite=True, storage_options=access, **NEW)
        finally:
            refused.set()
        xr.testing.assert_equal(first.result(timeout=300), gpdgrid.fit(rain, **OLD))


def test_an_input_that_changes_during_the_run_is_refused(rain, tmp_path):
    source, store = tmp_path / "rain.zarr", tmp_path / "fit.zarr"
    rain.chunk(lat=1).to_zarr(source, zarr_format=2)

    def rewrite_source(block, block_id=None):
        if block_id == (0, 3, 0):
            shutil.copy(source / "pr/0.5.0", source / "pr/0.1.0")
        return block

    data = open_precipitation(source)
    data = data.copy(
        data=data.data.rechunk((-1, 1, -1)).map_blocks(rewrite_source, meta=data.data._meta)
    )
    for write in (fit_to_zarr, write_tiled):
        with pytest.raises(InputError, match=r"rain\.zarr.* changed while"):
            write(data, store if write is fit_to_zarr else tmp_path / "pr.zarr")
    with pytest.raises(InputError, match="unfinished"):
        open_result(store)
    assert not (tmp_path / "pr.zarr").exists()


def test_outputs_in_a_folder_of_inputs_are_not_read_as_rain(rain, tmp_path):
    rain.sel(time=slice("2005")).to_netcdf(tmp_path / "early.nc")
    rain.sel(time=slice("2006", None)).to_netcdf(tmp_path / "late.nc")
    expected = open_precipitation(tmp_path).load()
    result = fit_to_zarr(expected, tmp_path / "fit.zarr")
    for name in ("levels.nc", "levels.tif", "levels.csv"):
        gpdgrid.export(result, tmp_path / name)
    assert main(["ingest", str(tmp_path), "-o", str(tmp_path / "pr.zarr"), "--units", "cm"]) == 0
    xr.testing.assert_equal(open_precipitation(tmp_path), expected)
    xr.testing.assert_allclose(open_precipitation(tmp_path / "pr.zarr"), expected * 10)
    with pytest.raises(InputError, match="result"):
        open_precipitation(tmp_path / "fit.zarr")


def test_an_export_never_replaces_its_own_input(rain, tmp_path):
    gpdgrid.export(gpdgrid.fit(rain), saved := tmp_path / "fit.nc")
    (link := tmp_path / "link.nc").symlink_to(saved)
    before = saved.read_bytes()
    with open_result(saved) as opened:
        for source, target in ((saved, saved), (saved, link), (opened, saved)):
            with pytest.raises(InputError, match="an input of this export"):
                gpdgrid.export(source, target, periods=[100], overwrite=True)
    assert saved.read_bytes() == before


@pytest.mark.usefixtures("quick_leases")
def test_a_job_on_another_node_is_refused_though_its_lock_is_granted(rain, tmp_path, monkeypatch):
    """NFS and Lustre grant a folder's lock on each node alone."""
    store = Location.of(tmp_path / "fit.zarr")
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    with exclusive(store):
        monkeypatch.setattr("socket.gethostname", lambda: "another-node")
        with pytest.raises(gpdgrid.InputError, match="another job is writing"):
            fit_to_zarr(rain, store.root, **OLD)
    assert not store.exists()

    # The lease of a job that was killed on another node is waited out.
    (store / "gpdgrid_run/lease").write([b"token a-third-node 1 5"])
    xr.testing.assert_equal(fit_to_zarr(rain, store.root, **OLD), gpdgrid.fit(rain, **OLD))
