import numpy as np
import pytest
import rasterio
import xarray as xr

import gpdgrid
from gpdgrid import InputError, levels_at
from tests.samples import as_result, numbered, projected, read_at, stations

ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def grid_and_points(kind):
    """A numbered grid, and random points in and around it."""
    rng = np.random.default_rng(4)
    if kind == "projected":
        grid, lat, lon = projected()
    elif kind == "rotated":
        grid, lat, lon = projected(ROTATED, 0.44, (-5, 2), ("degrees", 1))
        grid = grid.rename(x="rlon", y="rlat")
    else:
        lon = {"regular": [-10, -9.5, -9], "0-360": [240, 241, 242], "date line": [179, 180, 181]}
        grid = numbered(lat=[43.0, 42, 41, 40], lon=lon[kind])
        lat, lon = grid.lat.values, grid.lon.values
    return grid, *(rng.uniform(c.min() - 1, c.max() + 1, 400) for c in (lat, lon))


@pytest.mark.parametrize("kind", ["regular", "0-360", "date line", "projected", "rotated"])
def test_a_place_has_the_geotiffs_pixel(tmp_path, kind):
    grid, lat, lon = grid_and_points(kind)
    gpdgrid.export(as_result(grid), tmp_path / "levels.tif")
    if kind == "rotated":  # a resampled pixel can straddle two cells, and shows that at its centre
        with rasterio.open(tmp_path / "levels.tif") as raster:
            lon, lat = np.array(raster.xy(*rasterio.transform.rowcol(raster.transform, lon, lat)))
    pixels = read_at(tmp_path / "levels.tif", lat, lon)
    assert 50 < np.isfinite(pixels).sum() < 390
    for spelling in lon % 360, (lon + 180) % 360 - 180:
        with pytest.warns(UserWarning, match=f"So for {np.isnan(pixels).sum()} of 400 points"):
            found = levels_at(as_result(grid), lat, spelling)
        np.testing.assert_array_equal(found.return_level.sel(return_period=10), pixels)


def test_numbers_add_no_dimension_and_arrays_keep_theirs():
    result = as_result(numbered(lat=[40, 41], lon=[10, 11, 12]))
    assert levels_at(result, 41.2, 10.9).return_level.dims == ("return_period",)
    lat, lon = (xr.DataArray(c, {"town": ["a", "b"]}) for c in ([40, 41], [12, 10]))
    found = levels_at(result, lat, lon).return_level.sel(return_period=10)
    assert found.to_series().to_dict() == {"a": 3, "b": 4}


@pytest.mark.parametrize(
    ("lat", "lon", "words"),
    [
        (-3, 40, "swapped"),
        (-120, 40, "swapped"),
        (40, 3, "West is negative"),
        (0, 100, "outside the grid"),
        (41, -4, "no_data"),
        (np.nan, 0, "Latitudes must be"),
        ("north", 0, "must be degrees"),
    ],
)
def test_a_place_without_levels_gets_a_reason(lat, lon, words):
    grid = numbered(lat=[40, 41], lon=[-4, -3])
    with pytest.raises(InputError, match=words):
        levels_at(as_result(grid.where(grid != 3)), lat, lon)


@pytest.fixture
def network():
    lat, lon = [38.0, 38.5, 39.0, 38.6, 38.2], [-122.5, -121.5, -122.5, -123.0, -121.0]
    return stations(lat, lon, [90, 60, 80, 120, np.nan]).assign_coords(station=list("abcde"))


def test_a_network_is_kriged_and_names_its_gauges(network):
    found = levels_at(network, 38.4, -121.5)
    surface = gpdgrid.interpolate(network, like={"lat": [38.4], "lon": [-121.5]}).squeeze()
    for name in "return_level", "return_level_lower":
        np.testing.assert_allclose(found[name], surface[name])
    assert found.nearest_station.values.tolist() == ["b", "a", "c"]
    assert found.nearest_distance[0] == pytest.approx(11.1, abs=0.1)


@pytest.mark.parametrize(
    ("lat", "lon", "words"),
    [(38.0, -123.6, "it is at sea"), (45, -100, "outside the network"), (38.4, 121.5, "West is")],
)
def test_places_that_a_network_cannot_serve(network, lat, lon, words):
    with pytest.raises(InputError, match=words):
        levels_at(network, lat, lon)


def test_kriging_a_grid_to_a_point_says_that_it_smooths(shared_data):
    rain = gpdgrid.open_precipitation(shared_data / "grids/eobs_iberia.nc")
    result = gpdgrid.fit(rain, min_years=8, return_periods=[100]).compute()
    peak = result.isel(result.return_level.argmax(...))
    lat, lon = peak.lat.item(), peak.lon.item()
    assert levels_at(result, lat, lon).return_level.item() == peak.return_level
    with pytest.warns(UserWarning, match="smooth"):
        assert (
            gpdgrid.interpolate(result, like={"lat": [lat], "lon": [lon]}).return_level
            < peak.return_level
        )


def test_mean_precipitation_guides_the_west_coast(shared_data):
    rain = gpdgrid.open_precipitation(shared_data / "networks/westcoast_dense.nc")
    result = gpdgrid.fit(rain, method="design", pool="auto", return_periods=[2, 100]).compute()
    places = result[["mean_precipitation"]]
    surface = gpdgrid.interpolate(result, like=places, drift="mean_precipitation")
    assert (surface.leave_one_out_rmse <= [0.15, 0.22]).all()
    assert (abs(surface.leave_one_out_coverage - 0.94) <= 0.04).all()


def test_a_climatology_in_any_units_shapes_the_surface():
    rng = np.random.default_rng(1)
    mean = numbered(lat=np.linspace(38, 42, 21), lon=np.linspace(-102, -98, 21))
    mean = mean.copy(data=np.exp(rng.normal(0.5, 0.4, mean.shape)))
    rows = {d: xr.DataArray(rng.integers(21, size=40), dims="station") for d in mean.dims}
    own = mean.isel(rows)
    network = stations(own.lat, own.lon, 30 * own**0.7, 0.02).assign(
        mean_precipitation=own.variable
    )
    surface = gpdgrid.interpolate(network, climatology=365 * mean, max_distance=500)
    np.testing.assert_allclose(surface.return_level[0], 30 * mean**0.7, rtol=0.01)
    found = levels_at(network, 40, -100, climatology=mean / 25.4)
    assert found.return_level[0] == pytest.approx(30 * mean[10, 10].item() ** 0.7, rel=0.01)
