import fsspec
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from rio_cogeo.cogeo import cog_validate

import gpdgrid
from gpdgrid import InputError, to_geotiff
from tests.samples import LAMBERT, as_result, numbered, projected, read_at


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "levels.tif"


def assert_placed(grid, path, lat=None, lon=None):
    to_geotiff(grid, path, overwrite=True)
    if lat is None:
        lat, lon = (
            c.broadcast_like(grid).transpose(*grid.dims).values for c in (grid.lat, grid.lon)
        )
    assert_array_equal(read_at(path, lat, lon), grid.values.ravel())
    assert list(path.parent.iterdir()) == [path]
    with rasterio.open(path) as raster:
        assert raster.transform.a > 0 > raster.transform.e
        if raster.crs.is_geographic:
            half = raster.transform.a / 2 + 1e-6
            assert -180 - half <= raster.bounds.left < raster.bounds.right <= 180 + half


def test_large_file_is_a_described_cog(tif):
    result = as_result(numbered(lat=np.arange(600) / 100, lon=np.arange(700) / 100))
    to_geotiff(result.return_level.chunk(lat=250), tif)
    assert cog_validate(tif, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(tif) as raster:
        assert raster.crs.to_epsg() == 4326
        assert np.isnan(raster.nodata)
        assert raster.units == ("mm",) * 3
        assert raster.descriptions[2] == "100-year return level (mm)"
        assert_array_equal(raster.read(), result.return_level[:, ::-1])


@given(
    west=st.floats(-360, 360),
    step=st.sampled_from([0.1, 0.25, 0.7, 1, 3.75, 7]),
    count=st.integers(2, 45),
    convention=st.sampled_from([None, -180, 0]),
    arrangement=st.sampled_from(["as built", "sorted", "reversed", "transposed", "float32"]),
)
def test_regular_grids_anywhere(tmp_path_factory, west, step, count, convention, arrangement):
    lon = west + step * np.arange(count)
    lon = lon if convention is None else (lon - convention) % 360 + convention
    grid = numbered(lat=[-20.0, -19.5, -19], lon=lon)
    grid = {
        "as built": grid,
        "sorted": grid.sortby("lon"),
        "reversed": grid[::-1, ::-1],
        "transposed": grid.T,
        "float32": grid.assign_coords(lon=lon.astype("float32")),
    }[arrangement]
    path = tmp_path_factory.mktemp("grid") / "a.tif"
    assert_placed(grid, path)
    assert np.isnan(read_at(path, [-19.5] * 2, [west - step, west + step * count])).all()


@pytest.mark.parametrize("lon", [np.arange(0, 360, 2.5), np.arange(1.25, 360, 2.5)])
def test_global_grid_keeps_its_size(tif, lon):
    assert_placed(numbered(lat=np.arange(-90, 91, 5), lon=lon), tif)
    with rasterio.open(tif) as raster:
        assert raster.shape == (37, 144)


def test_repeated_meridian_is_written_once(tif):
    grid = numbered(lat=[0, 10], lon=np.arange(0, 360, 10))
    assert_placed(xr.concat([grid, grid[:, :1].assign_coords(lon=[360])], "lon"), tif)


@pytest.mark.parametrize(
    "lat",
    [np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0])), [0, 1, 2.5, 5, 9, 15]],
    ids=["gaussian", "stretched"],
)
def test_uneven_latitudes(tif, lat):
    assert_placed(numbered(lat=lat, lon=np.arange(0, 360, 3.75)), tif)


def test_rows_cut_out_stay_empty(tif):
    assert_placed(numbered(lat=[0, 1, 2, 7, 8], lon=[0, 1]), tif)
    assert np.isnan(read_at(tif, [3, 6], [0, 0])).all()


@pytest.mark.parametrize("unit", [("m", 1), ("km", 1000)])
@pytest.mark.parametrize("with_lat_lon", [False, True])
def test_lambert_grid_keeps_its_crs(tif, unit, with_lat_lon):
    grid, lat, lon = projected(unit=unit)
    if with_lat_lon:
        grid = grid.assign_coords(lat=(grid.dims, lat), lon=(grid.dims, lon))
    assert_placed(grid.T, tif, lat.T, lon.T)
    with rasterio.open(tif) as raster:
        assert raster.crs.is_projected
        assert raster.shape == grid.shape


@pytest.mark.parametrize(("code", "x", "y"), [(27700, 4e5, 3e5), (2227, 6e6, 2e6), (4269, -99, 40)])
def test_crs_from_rioxarray(tif, code, x, y):
    step = 1 if code == 4269 else 5000
    grid = numbered(y=y + step * np.arange(3), x=x + step * np.arange(4)).rio.write_crs(code)
    to_geotiff(grid, tif)
    with rasterio.open(tif) as raster:
        assert raster.crs.to_epsg() == code
        assert next(raster.sample([(x + step, y)])) == 2


def test_latitudes_win_over_a_wrong_projection(tif):
    grid, lat, lon = projected()
    wrong = ((), 0, {**LAMBERT, "longitude_of_central_meridian": -95.0})
    grid = grid.assign_coords(lat=(grid.dims, lat), lon=(grid.dims, lon), crs=wrong)
    with pytest.warns(UserWarning, match="do not match"):
        assert_placed(grid, tif)


@pytest.mark.parametrize("start", [(-2e6, -1.5e6), (-2e6, 1e6)], ids=["pole", "date line"])
def test_curvilinear_grids(tif, start):
    arctic = {"crs_wkt": rasterio.CRS.from_epsg(3995).to_wkt()}
    grid, lat, lon = projected(arctic, 4.7e5, start)
    grid = xr.DataArray(grid.values, {"lat": (grid.dims, lat), "lon": (grid.dims, lon)}, grid.dims)
    assert_placed(grid, tif)
    _, lat, lon = projected(arctic, 4.7e5, (start[0] - 4e5, start[1]))
    assert np.isnan(read_at(tif, lat[:, 0], lon[:, 0])).all()


@pytest.mark.parametrize("dropped", [[], ["lat", "lon"], ["rotated_pole"]])
def test_rotated_pole_files(tif, shared_data, dropped):
    pr = gpdgrid.open_precipitation(sorted(shared_data.glob("grids/pr_NAM-22*")))
    levels = gpdgrid.fit(pr, interval=None).return_level.sel(return_period=100).compute()
    assert np.unique(levels).size == levels.size
    assert_placed(levels.drop_vars(dropped), tif, levels.lat.values, levels.lon.values)


@pytest.mark.parametrize("name", ["eobs_iberia.nc", "racmo_iberia_djf.nc", "pr.sresa2*"])
def test_real_grids(tif, shared_data, name):
    with xr.open_dataset(next(shared_data.glob(f"grids/{name}"))) as data:
        assert_placed(data.pr.mean("time"), tif)


def test_status_and_members(tif):
    result = as_result(numbered(member=["a", "b"], lat=[0, 1], lon=[0, 1]))
    to_geotiff(result.status, tif)
    with rasterio.open(tif) as raster:
        assert (raster.dtypes, raster.nodata) == (("uint8",) * 2, 255)
        assert "all_rejected" in raster.tags(1)["flag_meanings"]
    to_geotiff(result, tif, overwrite=True)
    with rasterio.open(tif) as raster:
        assert raster.descriptions[3].startswith("10-year, member=b")
    assert read_at(tif, [0], [0], band=4) == 5


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (numbered(y=[0, 1], x=[0, 1]), "Cannot tell where"),
        (numbered(rlat=[0, 1], rlon=[0, 1]), "Cannot tell where"),
        (numbered(lat=[0], lon=[0, 1]), "two rows"),
        (numbered(lat=[0, 0, 1], lon=[0, 1]), "same place"),
        (numbered(lat=[-120, -119], lon=[30, 31]), "swapped"),
        (numbered(lat=[0, np.nan], lon=[0, 1]), "no latitude"),
        (numbered(y=[0, 1], x=[0, 1]).assign_coords(crs=((), 0, LAMBERT)), "units"),
        (numbered(y=[1e6, 2e6], x=[0, 1]).rio.write_crs(4326), "not in degrees"),
        (numbered(s=[0, 1]).assign_coords(lat=("s", [0, 1]), lon=("s", [0, 1])), "--spacing"),
    ],
)
def test_unplaceable_grids_are_refused(tif, grid, message):
    with pytest.raises(InputError, match=message):
        to_geotiff(grid, tif)
    assert not list(tif.parent.iterdir())


def test_existing_file_survives_refusal_and_failure(tif):
    def fail(block):
        raise OSError("lost chunk")

    grid = numbered(lat=[0, 1], lon=[0, 1])
    tif.write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        to_geotiff(grid, tif)
    broken = grid.copy(data=grid.chunk().data.map_blocks(fail, meta=np.empty((0, 0))))
    with pytest.raises(OSError, match="lost chunk"):
        to_geotiff(broken, tif, overwrite=True)
    assert tif.read_text() == "mine"
    assert list(tif.parent.iterdir()) == [tif]


def test_url(tif):
    to_geotiff(numbered(lat=[0, 1], lon=[0, 1]), "memory://maps/levels.tif")
    fsspec.filesystem("memory").get_file("/maps/levels.tif", str(tif))
    fsspec.filesystem("memory").rm("/maps", recursive=True)
    assert read_at(tif, [1], [0]) == 3


def test_exporting_a_lazy_fit_again_leads_to_the_cheap_way(tmp_path, monkeypatch):
    monkeypatch.setattr("gpdgrid.writers.refits._CHEAP_SITES", 10)
    result = gpdgrid.fit(gpdgrid.simulate(n_lat=4, n_lon=5, years=12, seed=71).pr)
    gpdgrid.export(result, tmp_path / "first.tif")
    with pytest.warns(UserWarning, match="fits all the data again.*fit_to_zarr"):
        gpdgrid.to_geotiff(gpdgrid.return_levels(result, [50]), tmp_path / "second.tif")
    gpdgrid.export(result.compute(), tmp_path / "third.tif")
