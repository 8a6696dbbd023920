"""Icechunk repositories, which are known by their snapshots."""

import fsspec
import icechunk
import numpy as np
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import gpdgrid
from gpdgrid.results.info import ResultInfo


def commit(repository, pr):
    session = repository.writable_session("main")
    encoding = {"pr": {"chunks": (400, 2, 3)}}
    pr.to_dataset().to_zarr(session.store, mode="w", consolidated=False, encoding=encoding)
    return session.commit("rain")


@pytest.fixture
def rain():
    return gpdgrid.simulate(n_lat=2, n_lon=3, years=11).pr.compute()


def test_the_snapshot_is_the_inputs_identity(tmp_path, rain):
    path = tmp_path / "archive"
    repository = icechunk.Repository.create(icechunk.local_filesystem_storage(str(path)))
    first = commit(repository, rain)
    repository.create_tag("v1", first)
    result = gpdgrid.fit_to_zarr(gpdgrid.open_precipitation(path), tmp_path / "fit.zarr")
    np.testing.assert_array_equal(result.return_level, gpdgrid.fit(rain).return_level)
    (file,) = ResultInfo.of(result).record["reading"]["input"]["files"]
    assert file["checksum"] == f"snapshot:{first}"

    commit(repository, rain.copy(data=2 * rain.values))
    np.testing.assert_array_equal(gpdgrid.open_precipitation(path), 2 * rain)
    with pytest.raises(gpdgrid.InputError, match=f"its snapshot was {first}"):
        gpdgrid.fit_to_zarr(gpdgrid.open_precipitation(path), tmp_path / "fit.zarr")
    for version in ("v1", first):
        again = gpdgrid.open_precipitation(path, snapshot=version)
        xr.testing.assert_equal(gpdgrid.fit_to_zarr(again, tmp_path / "fit.zarr"), result)
    outcome = gpdgrid.rerun(tmp_path / "fit.zarr")
    assert (outcome.agrees, outcome.changed_inputs) == (True, [])
    with pytest.raises(gpdgrid.InputError, match="no branch, tag or snapshot 'v2'"):
        gpdgrid.open_precipitation(path, snapshot="v2")


def test_a_repository_in_a_bucket(rain, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        access = {"key": "dummy-key", "secret": "dummy-secret", "endpoint_url": endpoint}
        fsspec.filesystem("s3", **access).mkdir("repositories")
        storage = icechunk.s3_storage(
            bucket="repositories",
            prefix="rain",
            region="us-east-1",
            endpoint_url=endpoint,
            allow_http=True,
            force_path_style=True,
            access_key_id="dummy-key",
            secret_access_key="dummy-secret",
        )
        commit(icechunk.Repository.create(storage), rain)
        pr = gpdgrid.open_precipitation("s3://repositories/rain", storage_options=access)
        np.testing.assert_array_equal(pr, rain)
        assert "dummy" not in str(gpdgrid.fit(pr).attrs)
    finally:
        server.stop()
