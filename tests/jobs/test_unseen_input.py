"""Input that only the client can see, as a packed file is once it has been unpacked."""

import gzip
import tempfile

import numpy as np
import pytest

import gpdgrid

pytestmark = pytest.mark.slow


def test_the_client_reads_what_its_workers_cannot(rain, client, tmp_path, monkeypatch):
    rain.to_netcdf(tmp_path / "pr.nc")
    (tmp_path / "pr.nc.gz").write_bytes(gzip.compress((tmp_path / "pr.nc").read_bytes(), 1))
    # The home cannot be written, so the copy goes to a temporary folder.
    monkeypatch.setattr("gpdgrid.storage.unpacking.cache_folder", lambda: tmp_path / "pr.nc/cache")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    data = gpdgrid.open_precipitation(tmp_path / "pr.nc.gz")
    (hidden,) = map(str, tmp_path.glob("gpdgrid-*/unpacked"))

    def hide():
        import os

        import netCDF4

        os.saved = os.access, netCDF4.Dataset
        os.access = lambda path, *how: not str(path).startswith(hidden) and os.saved[0](path, *how)
        netCDF4.Dataset = None

    def show():
        import os

        import netCDF4

        os.access, netCDF4.Dataset = os.saved

    client.run(hide)
    try:
        result = gpdgrid.fit_to_zarr(data, tmp_path / "fit.zarr", client=client)
    finally:
        client.run(show)
    np.testing.assert_array_equal(result.return_level, gpdgrid.fit(data).return_level)
