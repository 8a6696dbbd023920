import json
import os
import subprocess
import sys

import pytest
import xarray as xr
import zarr

from gpdgrid.jobs.identity import difference, identify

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


def test_the_same_input_is_known_again_in_another_process_and_folder(folder):
    def identities(prefix, cwd, seed):
        arrays = ", ".join(opener.format(prefix) for opener in OPENERS)
        code = (
            "import json, gpdgrid, xarray as xr; from gpdgrid.jobs.identity import identify; "
            f"print(json.dumps([identify(data) for data in [{arrays}]]))"
        )
        env = os.environ | {"PYTHONHASHSEED": seed}
        return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=cwd, env=env))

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
