"""The private parts of other libraries that gpdgrid relies on are still where they were."""

import ast
from pathlib import Path

import numpy as np
import pint
import pytest
import xarray as xr
from distributed import LocalCluster
from fsspec.implementations.http import HTTPFileSystem
from xarray.backends import CachingFileManager
from zarr.storage import MemoryStore, WrapperStore

import gpdgrid
from gpdgrid.core import internals
from gpdgrid.storage.web import WebFileSystem


def test_xarray_gives_a_variables_values_without_loading_them(tmp_path):
    xr.DataArray(np.arange(3.0), name="pr").to_netcdf(tmp_path / "pr.nc")
    with xr.open_dataarray(tmp_path / "pr.nc") as data:
        assert not isinstance(internals.unloaded_values(data.variable), np.ndarray)
        assert not internals.is_in_memory(data.variable)
        data.load()
        assert isinstance(internals.unloaded_values(data.variable), np.ndarray)
        assert internals.is_in_memory(data.variable)


def test_xarray_gives_the_quantity_that_it_wraps():
    quantity = pint.Quantity(np.arange(3.0), "mm")
    assert internals.unloaded_values(xr.Variable("time", quantity)) is quantity


def test_xarrays_file_manager_gives_its_path():
    assert "pr.nc" in internals.opener_arguments(CachingFileManager(open, "pr.nc", mode="r"))


def test_zarrs_wrapper_gives_its_store():
    store = MemoryStore()
    assert internals.wrapped_store(WrapperStore(store)) is store


def test_a_dask_cluster_says_whether_it_adapts():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, processes=False, **loopback) as cluster:
        assert not internals.is_adaptive(cluster)
        cluster.adapt(minimum=0, maximum=1)
        assert internals.is_adaptive(cluster)


@pytest.mark.parametrize("name", ["_exists", "_info", "_raise_not_found_for_status"])
def test_fsspec_has_the_methods_that_the_web_file_system_overrides(name):
    assert name in vars(WebFileSystem)
    assert hasattr(HTTPFileSystem, name)


def test_no_other_module_reads_these_attributes():
    private = {"_data", "_in_memory", "_args", "_store", "_adaptive", "_meta"}
    found = []
    for path in Path(gpdgrid.__file__).parent.rglob("*.py"):
        if path.samefile(internals.__file__):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_private = isinstance(node, ast.Attribute) and node.attr in private
            if is_private and ast.unparse(node.value) != "self":
                found.append(f"{path.name}: {ast.unparse(node)}")
    assert found == []
