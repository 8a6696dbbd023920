"""HDF5 fails if a file with strings is open twice, and one of the handles is closed."""

import gc
from types import SimpleNamespace

import netCDF4

import gpdgrid
from tests.against_plain import make_rain


def test_a_file_that_is_read_many_times_is_open_once(tmp_path, monkeypatch):
    rain = make_rain(3, 11, seed=0).assign_coords(site=["Aach", "Bree", "Cles"])
    rain.rename("pr").assign_attrs(units="mm").to_netcdf(tmp_path / "pr.nc")
    opened = []

    def counting_open(*args, **settings):
        opened.append(args[0])
        return netCDF4.Dataset(*args, **settings)

    library = SimpleNamespace(Dataset=counting_open)
    monkeypatch.setattr("gpdgrid.storage.netcdf_handles.netCDF4", library)
    kept = gpdgrid.open_precipitation(tmp_path / "pr.nc")
    for _ in range(3):
        again = gpdgrid.open_precipitation(tmp_path / "pr.nc").compute()
        gc.collect()
        assert again.equals(kept)
    assert len(opened) == 1
