import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import gpdgrid
from benchmarks.fields import FAMILIES, field
from gpdgrid.cli import main
from gpdgrid.results.status import ADVICE, Caution
from gpdgrid.results.summary import summarize
from tests import reference
from tests.fitting.test_pooling import at_100_years, small_map

METHODS = [{}, {"pool": 70}, {"method": "design"}, {"method": "design", "pool": 70}]


def has(result, caution):
    return (result.caution & caution.value) > 0


def with_one_odd_site():
    data = small_map().copy()
    data[:, 3, 4] *= 2.54
    return data


@pytest.mark.parametrize("family", FAMILIES)
def test_sound_fields_seldom_have_one(family):
    assert (at_100_years(field(family, seed=1)[0]).caution > 0).mean() < 0.05


def test_a_level_far_beyond_the_record_and_an_implausible_shape():
    result = at_100_years(reference.rain(300, years=12, shape=0.4).drop_attrs())
    ratio = result.return_level / result.highest
    assert 10 < (ratio > 2.5).sum() < 200
    xr.testing.assert_equal(has(result, Caution.BEYOND_RECORD), ratio > 2.5)
    assert has(result, Caution.IMPLAUSIBLE_SHAPE).where(result["shape"] > 0.45, True).all()
    assert not has(result, Caution.IMPLAUSIBLE_SHAPE).where(result["shape"] < 0.44, False).any()
    # It does not depend on the periods that were asked for.
    short = gpdgrid.fit(reference.rain(300, years=12, shape=0.4).drop_attrs(), return_periods=[2])
    np.testing.assert_array_equal(short.caution, result.caution)


@pytest.mark.parametrize("options", METHODS)
def test_an_isolated_value(options):
    data = small_map().copy()
    data[99, 2, 2] = 4 * data[:, 2, 2].max()
    isolated = has(gpdgrid.fit(data, **options), Caution.ISOLATED_VALUE)
    assert isolated[2, 2]
    assert isolated.sum() < 4


@pytest.mark.parametrize("options", METHODS[::2])
def test_clusters_left_in_but_not_a_rainy_season(options):
    rain = reference.rain(20)
    storms = rain.drop_attrs().rolling(time=3).max()
    storms *= np.random.default_rng(0).uniform(0.9, 1.1, storms.shape)
    result = gpdgrid.fit(storms, **options)
    assert has(result, Caution.CLUSTERED).sum() == (result.status == 1).sum() > 5
    assert not has(gpdgrid.fit(storms, decluster=3, **options), Caution.CLUSTERED).any()
    monsoon = rain * rain.time.dt.month.isin([7, 8])
    assert not has(gpdgrid.fit(monsoon, **options), Caution.CLUSTERED).any()


@pytest.mark.parametrize("options", METHODS[1:])
def test_a_site_unlike_its_neighbours_however_the_sites_are_held(options, tmp_path):
    grid = with_one_odd_site()
    stations = grid.stack(station=("lat", "lon")).reset_index("station")
    members = xr.concat([grid, small_map()], "member")
    results = [
        gpdgrid.fit(grid, **options),
        gpdgrid.fit(members.chunk(lat=1, lon=4), **options).isel(member=0),
        gpdgrid.fit(stations.chunk(station=7), **options),
        gpdgrid.fit_to_zarr(grid, tmp_path / "grid", tile_size="100kB", **options),
        gpdgrid.fit_to_zarr(stations, tmp_path / "stations", tile_size="100kB", **options),
    ]
    for result in results:
        assert np.flatnonzero(has(result, Caution.UNLIKE_NEIGHBOURS)).tolist() == [3 * 8 + 4]
        assert (result.status == 1).all()


def test_a_part_of_a_lazy_grid_needs_only_the_chunks_around_it():
    reads, data = [], small_map().chunk(lat=1)
    counted = data.data.map_blocks(lambda block: reads.append(1) or block, meta=data.data._meta)
    gpdgrid.fit(data.copy(data=counted)).isel(lat=3).compute(scheduler="synchronous")
    assert len(reads) == 3


def test_every_output_shows_them_with_what_to_do(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stations = with_one_odd_site().stack(station=("lat", "lon")).reset_index("station")
    stations.rename("pr").to_netcdf("rain.nc")
    advice, flags = ADVICE["unlike_neighbours"], ["--method", "design", "--workers", "1"]
    flags += ["--return-periods", "10,100"]
    assert main(["fit", "rain.nc", "-o", "fit.zarr", "--shape-prior", "-0.05,0.1", *flags]) == 0
    assert advice in " ".join(capsys.readouterr().out.split())
    result = gpdgrid.open_result("fit.zarr").load()
    assert advice in " ".join(summarize(result).split())
    for name in ("a.csv", "a.geojson", "a.html", "a.nc"):
        gpdgrid.export(result, name)
    feature = json.loads((tmp_path / "a.geojson").read_text())["features"][28]["properties"]
    for row in (pd.read_csv("a.csv").iloc[28], feature):
        assert (row["caution"], row["advice"]) == ("unlike_neighbours", advice)
    page = (tmp_path / "a.html").read_text()
    assert 'unlike_neighbours</th><td class="number">1<' in page
    assert "unless the terrain explains it" in page
    assert xr.load_dataset("a.nc").caution.flag_masks.tolist()[:5] == [1, 2, 4, 8, 16]

    grid = gpdgrid.fit(with_one_odd_site(), method="design", return_periods=[100])
    gpdgrid.export(grid, "a.tif", variable="caution")
    with rasterio.open("a.tif") as raster:
        assert raster.read(1)[7 - 3, 4] == 16
        assert raster.tags(1)["flag_meanings"].split() == list(ADVICE)
