import gstools
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist

import gpdgrid
from gpdgrid import InputError, interpolate
from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.interpolation.site_errors import log_errors
from gpdgrid.results.info import ResultInfo
from tests.samples import as_result, numbered, projected, stations


def network(count, seed=0, west=-104):
    """A Gaussian field of known covariance, seen with known errors, over the Great Plains."""
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(36, 44, count), random.uniform(west, west + 10, count)
    points, error = to_cartesian(lat, lon), random.uniform(0.02, 0.15, count)
    truth = 4 + np.linalg.cholesky(0.09 * np.exp(-cdist(points, points) / 200)) @ random.normal(
        size=count
    )
    return stations(lat, lon, np.exp(truth + random.normal(0, error)), error), truth, error


def textbook(sites, error, place, fitted, drift=None, n_sites=None):
    """Universal kriging of the first period from all sites, written out."""
    a, b = to_cartesian(sites.lat, sites.lon), to_cartesian(place.lat, place.lon)
    names = ("sill", "length", "nugget", "own_share")
    sill, length, nugget, own_share = (fitted[f"variogram_{name}"].values[0] for name in names)
    design, target = (
        np.column_stack([np.ones(s.lat.size), *([s[drift]] if drift else [])])
        for s in (sites, place)
    )
    covariance = sill * np.exp(-cdist(a, a) / length) + np.diag(own_share * error**2 + nugget)
    system = np.block([[covariance, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    right = np.vstack([sill * np.exp(-cdist(a, b) / length), target.T])
    weights = np.linalg.solve(system, right)
    mean = np.log(sites.return_level.values[0]) @ weights[: len(a)]
    variance = sill + nugget - (weights * right).sum(axis=0)
    widening = stats.t.ppf(0.975, (n_sites or len(a)) - design.shape[1]) / stats.norm.ppf(0.975)
    shared = (1 - own_share) * (error @ weights[: len(a)]) ** 2
    return mean, np.sqrt(widening**2 * variance + shared)


@pytest.mark.parametrize("drift", [None, "elevation"])
@pytest.mark.parametrize(("count", "tolerance"), [(40, 1e-4), (500, 0.1)])
def test_matches_textbook_kriging(count, tolerance, drift):
    result = network(count + 30)[0].isel(return_period=[0])
    error = network(count + 30)[2]
    result.coords["elevation"] = "station", np.random.default_rng(1).uniform(0, 2000, count + 30)
    sites, places = result.isel(station=slice(count)), result.isel(station=slice(count, None))
    surface = interpolate(sites, like=places, drift=drift)
    mean, spread = textbook(sites, error[:count], places, surface, drift)
    assert np.abs((np.log(surface.return_level[0]) - mean) / spread).max() < tolerance
    assert_allclose((surface.return_level_std / surface.return_level)[0], spread, rtol=tolerance)


@pytest.mark.parametrize("count", [10, 60])
def test_reported_error_is_that_of_leaving_out(count):
    result, _, error = network(count)
    result = result.isel(return_period=[0])
    surface = interpolate(result, spacing=2)
    logs, kriged, weighted = np.log(result.return_level.values[0]), [], []
    points = to_cartesian(result.lat, result.lon)
    for i in range(count):
        others, site = result.drop_isel(station=i), result.isel(station=[i])
        variogram = interpolate(others, like=others) if count <= 50 else surface
        kriged += [*textbook(others, np.delete(error, i), site, variogram)[0]]
        weights = np.delete(cdist(points, points)[i], i) ** -2
        weighted.append(np.average(np.delete(logs, i), weights=weights))
    assert_allclose(surface.leave_one_out_rmse, np.sqrt(np.mean((kriged - logs) ** 2)), 1e-3)
    assert_allclose(surface.leave_one_out_idw_rmse, np.sqrt(np.mean((weighted - logs) ** 2)))


def test_band_holds_the_truth():
    inside = []
    for seed in range(8):  # one field's coverage moves with its fitted variogram
        result, truth, _ = network(700, seed)
        sites, places = (result.isel(station=part) for part in (slice(400), slice(400, None)))
        surface = interpolate(sites.isel(return_period=0), like=places)
        lower, upper = np.log(surface.return_level_lower), np.log(surface.return_level_upper)
        inside.append((lower < truth[400:]) & (truth[400:] < upper))
    assert 0.92 < np.mean(inside) < 0.98


def test_uncertain_station_counts_for_less():
    others, _, error = network(60)
    lat, lon = [40, 40, *others.lat.values], [-100, -100, *others.lon.values]
    for pair, expected in [([0.01, 0.5], 45), ([0.5, 0.01], 70)]:
        result = stations(lat, lon, [45, 70, *others.return_level.values[0]], [*pair, *error])
        level = interpolate(result, like={"lat": 40, "lon": -100}).return_level[0].item()
        # The nugget, which no gauge's interval counts, leaves the other one some weight.
        assert abs(np.log(level / expected)) < np.log(70 / 45) / 4


@pytest.mark.parametrize("interval", ["profile", "delta"])
def test_error_without_intervals_is_close_to_theirs(interval):
    pr = gpdgrid.simulate(n_lat=3, n_lon=4).pr.compute()
    with_interval = gpdgrid.fit(pr, interval=interval, confidence=0.8)
    without = gpdgrid.fit(pr, interval=None)
    expected = sum(log_errors(with_interval, ResultInfo.of(with_interval))) ** 2
    assert_allclose(sum(log_errors(without, ResultInfo.of(without))) ** 2, expected, rtol=0.25)


@settings(max_examples=6)
@given(seed=st.integers(0, 1000), count=st.integers(3, 12))
def test_levels_rise_with_the_period(seed, count):
    random = np.random.default_rng(seed)
    result = network(count, seed)[0]
    factor = np.exp(random.uniform(0, 1, (3, count)))
    result["return_level"] = result.return_level[0].values * result.return_level.copy(
        data=np.cumprod(1 + random.exponential(0.1, (3, count)) ** 2, axis=0)
    )
    result["return_level_lower"] = result.return_level / factor
    result["return_level_upper"] = result.return_level * factor
    surface = interpolate(result.isel(return_period=[2, 0, 1]), spacing=1)
    assert surface.return_level.notnull().any()
    assert not (surface.return_level.sortby("return_period").diff("return_period") < 0).any()


def test_date_line_is_an_ordinary_place():
    pacific, plains = network(20, west=175)[0], network(20, west=-105)[0]
    pacific["lon"] = (pacific.lon + 180) % 360 - 180
    surface = interpolate(pacific, spacing=0.5)
    assert 170 < surface.lon.min() < 180 < surface.lon.max() < 190
    assert_allclose(surface.return_level, interpolate(plains, spacing=0.5).return_level, rtol=1e-3)


def test_far_places_and_the_sea_are_masked():
    coast = stations([34, 36, 38, 37], [-118.2, -121, -122.3, -120], [90, 80, 100, 60])
    level = interpolate(coast, spacing=0.25).return_level[0]
    assert level.sel(lat=36, lon=-120, method="nearest").notnull()
    assert level.sel(lat=35, lon=-122.5, method="nearest").isnull()
    level = interpolate(coast, spacing=0.25, land_only=False).return_level[0]
    assert level.sel(lat=35, lon=-122.5, method="nearest").notnull()
    places = {"lat": [37, 37, 45, np.nan], "lon": [-119.9, -119, -90, 0]}
    assert_array_equal(interpolate(coast, like=places).return_level[0].notnull(), [1, 1, 0, 0])
    near = interpolate(coast, like=places, max_distance=50)
    assert_array_equal(near.return_level[0].notnull(), [1, 0, 0, 0])


def test_drift_comes_from_the_grid_where_stations_lack_it():
    random = np.random.default_rng(0)
    terrain = numbered(lon=np.arange(-104, -94, 0.5), lat=np.arange(36, 44, 0.5))
    terrain = terrain.copy(data=random.uniform(0, 2000, terrain.shape)).rename("elevation")
    truth = 50 * np.exp(terrain / 2000)
    gauges = truth.stack(station=["lat", "lon"])[::7]
    result = stations(gauges.lat, gauges.lon, gauges, 0.01).isel(return_period=[0])
    for options in ({"drift": "elevation"}, {"drift": terrain}):
        surface = interpolate(result, like=terrain, **options)
        assert abs(surface.return_level[0] / truth - 1).max() < 0.02
    result.coords["elevation"] = "station", np.arange(gauges.size), {"units": "ft"}
    with pytest.raises(InputError, match="in ft and in m"):
        interpolate(result, like=terrain.assign_attrs(units="m"), drift="elevation")


def test_projected_grid_keeps_its_crs():
    grid, lat, lon = projected(start=(-200_000, -400_000))
    result = network(20)[0]
    surface = interpolate(result, like=grid)
    points = interpolate(result, like={"lat": lat.ravel(), "lon": lon.ravel()})
    assert surface.return_level.grid_mapping == "crs"
    assert_allclose(surface.return_level.values.reshape(3, -1), points.return_level, rtol=1e-5)


@pytest.fixture
def holed():
    grid = numbered(member=[1, 2], lat=np.arange(40, 44, 0.5), lon=np.arange(0, 5, 0.5))
    truth = as_result((grid * 0 + 1) * grid.member * (grid.lat + grid.lon))
    status = truth.status.copy()
    status[:, :, 0], status[0, 3, 4], status[1, 5, 1], status[0, 6, 6] = 2, 4, 4, 3
    return truth.where(status == 1).assign(status=status), truth


def test_only_rejected_cells_are_filled(holed):
    result, truth = holed
    filled = interpolate(result)
    rejected = result.status == 4
    assert_array_equal(filled.filled, rejected)
    assert_array_equal(filled.status, result.status)
    assert_array_equal(filled.return_level.where(~rejected), result.return_level)
    assert_allclose(filled.return_level.where(rejected), truth.return_level.where(rejected), 0.02)
    assert (filled.return_level_std / filled.return_level).where(rejected).min() > 0.05


def test_large_grid_is_filled_from_the_nearest_cells():
    grid = numbered(lat=np.linspace(36, 44, 80), lon=np.linspace(-104, -94, 80))
    field = gstools.SRF(gstools.Exponential(dim=3, var=0.04, len_scale=200), seed=0, mode_no=300)
    logs = field(to_cartesian(*xr.broadcast(grid.lat, grid.lon)).reshape(-1, 3).T)
    logs += 4 + np.random.default_rng(0).normal(0, 0.05, grid.size)
    result = as_result(grid.copy(data=np.exp(logs).reshape(grid.shape))).isel(return_period=[0])
    result.status[40, 30], result.return_level[:, 40, 30] = 4, np.nan
    filled = interpolate(result)
    cells = result.stack(station=["lat", "lon"]).reset_index("station")
    points = to_cartesian(cells.lat, cells.lon)
    order = np.argsort(cdist(points[[40 * 80 + 30]], points)[0])
    near, hole = cells.isel(station=order[1:25]), cells.isel(station=order[:1])
    mean, spread = textbook(near, np.full(24, 0.05), hole, filled, n_sites=grid.size - 1)
    level, error = filled.return_level[0, 40, 30], filled.return_level_std[0, 40, 30]
    assert_allclose([np.log(level), error / level], [*mean, *spread], rtol=2e-3)
    assert filled.leave_one_out_rmse.item() == pytest.approx(float(error / level), rel=0.15)
    assert 0.92 < filled.leave_one_out_coverage < 0.99


def test_finer_grid_never_covers_the_sea(holed):
    level = interpolate(
        holed[0], like=numbered(lat=[41, 42], lon=[0.2, 0.3, 4.7, 4.9])
    ).return_level
    assert_array_equal(level.notnull().all(["return_period", "member", "lat"]), [0, 1, 1, 0])


def test_one_period_and_bare_levels():
    result = network(10)[0]
    whole = interpolate(result, spacing=1).return_level.sel(return_period=[50])
    assert_allclose(interpolate(result.sel(return_period=50), spacing=1).return_level, whole)
    assert interpolate(result.return_level, spacing=1).return_level_std.min() > 0


def test_lost_stations_and_periods_are_announced():
    result = network(6)[0]
    result.lat[0] = np.nan
    with pytest.warns(UserWarning, match="1 sites have no latitude"):
        interpolate(result, spacing=2)
    result = network(6)[0]
    result.return_level[0, 2:] = np.nan
    with pytest.warns(UserWarning, match="1 maps are empty"):
        level = interpolate(result, spacing=2).return_level
    assert_array_equal(level.notnull().any(["lat", "lon"]), [0, 1, 1])


FOUR = stations([40, 41, 42, 43], [-100, -99, -101, -98], [5, 6, 7, 8], flat=[1, 1, 1, 1])


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (FOUR.isel(station=[0, 1]), {"spacing": 1}, "3 or more"),
        (FOUR.isel(station=[0, 0, 1, 1]), {"spacing": 1}, "different places"),
        (FOUR, {}, "--spacing"),
        (FOUR, {"spacing": 1, "like": FOUR}, "not both"),
        (FOUR, {"spacing": -1}, "degrees"),
        (FOUR, {"spacing": 1e-5}, "wider spacing"),
        (FOUR, {"spacing": 1, "max_distance": 0}, "positive"),
        (FOUR, {"spacing": 1, "drift": "elevation"}, "every place"),
        (FOUR, {"like": FOUR, "drift": "flat"}, "same at every station"),
        (FOUR, {"like": "nowhere.nc"}, "does not exist"),
        (FOUR - 6, {"spacing": 1}, "logarithms"),
        (FOUR.drop_vars("lat"), {"spacing": 1}, "Cannot tell where"),
    ],
)
def test_bad_input_names_the_cure(result, options, message):
    with pytest.raises(InputError, match=message):
        interpolate(result, **options)


def test_real_networks(shared_data):
    """They count together, since a true 95% band holds all of 32 gauges in one network of five."""
    n_covered = n_gauges = 0
    for name, months in [("westcoast", [11, 12, 1, 2, 3]), ("florida", None)]:
        pr = gpdgrid.open_precipitation(shared_data / "networks" / f"{name}.nc")
        surface = interpolate(gpdgrid.fit(pr, months=months), spacing=1)
        assert (surface.leave_one_out_rmse < surface.leave_one_out_idw_rmse).all()
        assert (surface.leave_one_out_coverage >= 0.88).all()
        n_covered = n_covered + pr.station.size * surface.leave_one_out_coverage
        n_gauges += pr.station.size
    assert n_covered.mean() / n_gauges <= 0.99
    assert n_covered.sel(return_period=100) / n_gauges <= 0.99


@pytest.mark.parametrize("options", [{"method": "design"}, {"pool": "auto"}])
def test_mean_precipitation_explains_levels_in_mountains(shared_data, options):
    pr = xr.load_dataset(shared_data / "networks/westcoast_dense.nc").pr
    fit = gpdgrid.fit(pr, return_periods=[2, 100], **options)
    surface = interpolate(fit, like=fit[["mean_precipitation"]], drift="mean_precipitation")
    assert (surface.leave_one_out_rmse <= [0.15, 0.22]).all()
    assert (abs(surface.leave_one_out_coverage - 0.94) <= 0.04).all()


def test_ids_in_a_file_of_places_keep_their_zeros(tmp_path):
    (tmp_path / "places.csv").write_text("station,lat,lon\n007,40,-100\n12,41,-99\n")
    surface = interpolate(network(30)[0], like=tmp_path / "places.csv")
    assert surface.station.values.tolist() == ["007", "12"]
