import json

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr

import gpdgrid
from gpdgrid import InputError, open_precipitation
from gpdgrid.geo.regions import Outline
from tests.samples import as_result, numbered, read_at


def world(lon):
    time, lat = xr.date_range("2000", "2003-12-31"), np.arange(-30.0, 31, 10)
    rng = np.random.default_rng(0)
    values = np.maximum(rng.normal(0, 6, (time.size, lat.size, lon.size)), 0).astype("float32")
    return xr.DataArray(
        values, {"time": time, "lat": lat, "lon": lon}, name="pr", attrs={"units": "mm"}
    )


@pytest.mark.parametrize("first", [0, -180])
@pytest.mark.parametrize(
    ("box", "inside"),
    [
        ("165,-10,-165,10", {170, 180, 190}),
        ("165,-10,195,10", {170, 180, 190}),
        ((-15, -10, 10, 10), {350, 0, 10}),
        ((345, -10, 10, 10), {350, 0, 10}),
        ((-85, -10, -70, 10), {280, 290}),
    ],
)
def test_boxes_on_either_convention(first, box, inside):
    whole = world(np.arange(first, first + 360.0, 10))
    part = open_precipitation(whole, region=box)
    assert set(part.lon.values % 360) == inside
    assert part.lat.values.tolist() == [-10, 0, 10]
    np.testing.assert_array_equal(part, whole.sel(lat=part.lat, lon=part.lon))


def test_only_the_chunks_needed_are_read(tmp_path):
    whole, store = world(np.arange(0.0, 80, 10)), tmp_path / "pr.zarr"
    whole.chunk(time=366, lat=2, lon=2).to_zarr(store, consolidated=False)
    for chunk in (store / "pr/c").glob("*/*/*"):
        if chunk.parts[-3:] not in {(year, "1", "2") for year in "123"}:
            chunk.write_bytes(b"unreadable")
    part = open_precipitation(store, years="2002-2003", region=(40, -10, 50, 0))
    expected = whole.sel(time=slice("2002", "2003"), lat=[-10, 0], lon=[40, 50])
    np.testing.assert_array_equal(part, expected)


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}


TRIANGLE = polygon([[-5, -5], [38, -5], [-5, 38]], [[8, 8], [12, 8], [12, 12], [8, 12]])


def test_a_catchment_with_a_hole_on_reading_and_on_export(tmp_path):
    feature = {"type": "Feature", "properties": {}, "geometry": TRIANGLE}
    path = tmp_path / "basin.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    part = open_precipitation(world(np.arange(0.0, 360, 10)), region=path)
    inside = (part.lat + part.lon <= 30) & ~((part.lat == 10) & (part.lon == 10))
    assert inside.shape == (4, 4)
    np.testing.assert_array_equal(part.notnull().any("time"), inside)
    grid = numbered(lat=np.arange(-30, 31, 10), lon=np.arange(-50, 51, 10))
    gpdgrid.export(as_result(grid), tmp_path / "basin.tif", region=path)
    found = read_at(tmp_path / "basin.tif", [0, 10, 30], [20, 10, 30])
    np.testing.assert_array_equal(found, [grid.sel(lat=0, lon=20), np.nan, np.nan])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"years": "1950-1960"}, "spans 2000-2003"),
        ({"years": "2003-2001"}, "years"),
        ({"region": "100,0,110,10"}, "No site lies"),
        ({"region": "0,10,10,0"}, "WEST,SOUTH,EAST,NORTH"),
        ({"region": "missing.geojson"}, "neither a GeoJSON file"),
        ({"region": {"type": "Point", "coordinates": [0, 0]}}, "no polygon"),
        ({"region": polygon([[170, 0], [-170, 0], [-170, 9]])}, "date line"),
        ({"region": polygon([[5e5, 4e6], [6e5, 4e6], [6e5, 5e6]])}, "EPSG:4326"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        open_precipitation(world(np.arange(0.0, 80, 10)), **options)


@pytest.mark.parametrize(
    ("code", "box"), [(5070, (-2e6, 1e6, 2e6, 2.5e6)), (3832, (1.7e6, 1e6, 5e6, 4e6))]
)
def test_a_projected_outline_keeps_its_straight_edges(tmp_path, code, box):
    """A long box over the United States, and one across the date line."""
    outline = json.loads(shapely.to_geojson(shapely.box(*box)))
    outline["crs"] = {"type": "name", "properties": {"name": f"EPSG:{code}"}}
    (tmp_path / "box.geojson").write_text(json.dumps(outline))
    grid = xr.Dataset(coords={"lat": np.arange(5.0, 55), "lon": np.arange(150.0, 300, 2)})
    lat, lon = xr.broadcast(grid.lat, grid.lon)
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    inside = shapely.contains_xy(shapely.box(*box), x, y)
    kept = Outline.of(tmp_path / "box.geojson").cut(lat + 1000 * lon).values
    assert sorted(kept[np.isfinite(kept)]) == sorted((lat + 1000 * lon).values[inside])
    assert inside.sum() > 100
