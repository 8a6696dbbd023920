"""A large stored result is gone through in parts, and gives the same files as a small one."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.results import streaming
from gpdgrid.results.notes import Cautions
from gpdgrid.results.status import Caution
from gpdgrid.results.summary import summarize

pytestmark = pytest.mark.slow

OPTIONS = {"method": "design", "durations": ["24h", "2D"], "return_periods": [10, 250]}


@pytest.fixture(scope="module")
def rain():
    pr = gpdgrid.simulate(n_lat=9, n_lon=8, years=12).pr.compute()
    pr[:, 3, 4] *= 30
    return pr


@pytest.fixture(scope="module")
def store(rain, tmp_path_factory):
    path = tmp_path_factory.mktemp("streaming") / "fit.zarr"
    gpdgrid.fit_to_zarr(rain, path, tile_size="300kB", **OPTIONS)
    return path


@pytest.fixture
def as_if_large(monkeypatch):
    return lambda: monkeypatch.setattr(streaming, "MOST_FITS_IN_MEMORY", 40)


def read(path):
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return raster.read().tobytes(), raster.tags()
    if path.suffix == ".nc":
        return xr.load_dataset(path).to_dict(data="list").__repr__()
    return path.read_bytes()


@pytest.mark.parametrize("suffix", [".tif", ".nc", ".csv", ".geojson", ".html", ".png"])
def test_each_file_is_the_same(store, tmp_path, as_if_large, suffix):
    options = {"periods": [250], "durations": "24h"} if suffix == ".png" else {}
    gpdgrid.export(store, tmp_path / f"whole{suffix}", **options)
    as_if_large()
    written = gpdgrid.export(store, tmp_path / f"parts{suffix}", **options)
    assert written.return_level.chunks
    if suffix == ".csv":
        # A part without levels has nothing to say of checks, and quotes text only if it must.
        pd.testing.assert_frame_equal(
            *(pd.read_csv(tmp_path / f"{n}.csv") for n in ("whole", "parts"))
        )
    else:
        assert read(tmp_path / f"parts{suffix}") == read(tmp_path / f"whole{suffix}")


def test_summaries_and_comparisons_are_the_same(store, tmp_path, as_if_large, capsys):
    def printed():
        assert (
            main(["compare", str(store), str(store), "--overwrite", "-o", f"{tmp_path}/a.tif"]) == 0
        )
        return summarize(gpdgrid.open_result(store)), capsys.readouterr().out

    whole = printed()
    as_if_large()
    assert printed() == whole
    assert Cautions(gpdgrid.open_result(store)).result.highest.chunks


def test_outliers_are_found_across_the_edges_of_parts(rain, store, tmp_path, as_if_large):
    as_if_large()
    parts = gpdgrid.fit_to_zarr(rain, tmp_path / "fit.zarr", tile_size="80kB", **OPTIONS)
    assert (parts.caution[:, 3, 4] & Caution.UNLIKE_NEIGHBOURS).all()
    np.testing.assert_array_equal(parts.caution, gpdgrid.open_result(store).caution)


def test_a_lazy_fit_is_never_gone_through_twice(rain, as_if_large):
    as_if_large()
    assert not streaming.is_streamed(gpdgrid.fit(rain.chunk(lat=3)))
