from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from scipy import optimize

import gpdgrid
from benchmarks.fields import FAMILIES, field
from gpdgrid.core.options import Options
from gpdgrid.estimators.pooling.summary import N_FOLDS, Summary
from gpdgrid.fitting import pooled_passes as passes
from gpdgrid.fitting.plan import prepare
from gpdgrid.sampling.ladder import Ladder
from tests import reference
from tests.fitting.test_api import refuse_to_compute


@cache
def small_map():
    return field("Weibull", 0, size=8, years=20)[0]


def at_100_years(data, **options):
    return gpdgrid.fit(data, return_periods=[100], **options).squeeze("return_period", drop=True)


def rmse(result, truth):
    return float(np.sqrt(((result.return_level / truth - 1) ** 2).mean()))


@pytest.mark.parametrize("family", FAMILIES)
def test_error_and_coverage_on_known_truth(family):
    data, truth = field(family, seed=0)
    pooled = at_100_years(data, pool="auto")
    assert (pooled.status == 1).all()
    assert rmse(pooled, truth) <= min(0.08, rmse(at_100_years(data), truth))
    covered = (pooled.return_level_lower < truth) & (truth < pooled.return_level_upper)
    assert covered.mean() >= 0.88


def left_out_scores(data, methods, folds):
    """Quantile loss, and observed and expected exceedances, by method and period.

    Every `folds`-th year is left out in turn. Only sites that all the methods fit are scored.
    """
    months = np.unique(data.time.dt.month)
    year = data.time.dt.year + (months.size < 12) * (data.time.dt.month > 6)
    per_year = 365.25 if months.size == 12 else 151.25
    scores = dict.fromkeys(methods, 0)
    for fold in range(folds):
        training, test = data[year % folds != fold], data[year % folds == fold]
        common = {"return_periods": [2, 5, 10, 25, 50, 100], "interval": None, "min_years": 5}
        levels = {n: gpdgrid.fit(training, **common, **o).return_level for n, o in methods.items()}
        for name, level in levels.items():
            miss = test - level.where(sum(levels.values()).notnull())
            chance = 1 / (per_year * level.return_period)
            terms = {"loss": miss * ((miss > 0) - chance), "observed": miss > 0}
            terms["expected"] = miss.notnull() * chance
            scores[name] = scores[name] + xr.Dataset(terms).sum(test.dims)
    return scores


@pytest.mark.parametrize("file", ["networks/florida.nc", "grids/eobs_iberia.nc"])
def test_pooling_predicts_left_out_years_better(shared_data, file):
    data = xr.load_dataset(shared_data / file).pr
    scores = left_out_scores(data, {"alone": {}, "pooled": {"pool": "auto"}}, folds=2)
    assert scores["pooled"].loss.mean() < scores["alone"].loss.mean()


@pytest.mark.parametrize(
    "options",
    [
        {"pool": "auto"},
        {"pool": 70, "decluster": 1, "months": [12, 1]},
        {"pool": "auto", "interval": "bootstrap", "replicates": 20},
    ],
)
@pytest.mark.parametrize("chunks", [{"lat": 3, "lon": 5}, {"time": 1000}])
def test_lazy_and_without_seams(chunks, options):
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = gpdgrid.fit(small_map().chunk(chunks), **options)
    expected = gpdgrid.fit(small_map(), **options)
    assert (expected.return_level_lower < expected.return_level_upper).all()
    xr.testing.assert_identical(lazy.compute(), expected)


@pytest.mark.slow
def test_on_a_cluster_from_any_store(tmp_path):
    expected = gpdgrid.fit(small_map(), pool="auto")
    with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        for name, chunks in {"tiles": {"lat": 3, "lon": 5}, "days": {"time": 151}}.items():
            small_map().chunk(chunks).rename("pr").to_zarr(tmp_path / name, consolidated=False)
            stored = xr.open_zarr(tmp_path / name, consolidated=False).pr
            for method in ("tasks", "p2p"):
                with dask.config.set({"array.rechunk.method": method}):
                    xr.testing.assert_equal(gpdgrid.fit(stored, pool="auto").compute(), expected)
            xr.testing.assert_equal(gpdgrid.fit(stored.persist(), pool="auto").compute(), expected)


def test_each_tile_is_read_again_rather_than_held():
    reads = []
    data = small_map().chunk(lat=2)
    counted = data.data.map_blocks(lambda block: reads.append(1) or block, meta=data.data._meta)
    gpdgrid.fit(data.copy(data=counted), pool=70).compute(scheduler="synchronous")
    assert len(reads) == 2 * 4


def test_members_never_mix():
    other = field("Burr", 1, size=8, years=20)[0]
    members = xr.concat([small_map(), other], "member").transpose("lon", "member", "time", "lat")
    both = gpdgrid.fit(members.chunk(lon=3), pool="auto").compute()
    for member in range(2):
        alone = gpdgrid.fit(members.isel(member=member), pool="auto")
        alone.attrs["gpdgrid_record"] = both.attrs["gpdgrid_record"]  # which names the input
        xr.testing.assert_identical(both.isel(member=member), alone)


def test_stations_pool_like_cells_and_across_the_date_line():
    grid = gpdgrid.fit(small_map(), pool=70).return_level
    stations = small_map().stack(station=("lat", "lon")).reset_index("station")
    stations["lon"] = (stations.lon + 299 + 180) % 360 - 180
    assert stations.lon.min() < -179 < 179 < stations.lon.max()
    levels = gpdgrid.fit(stations, pool=70).return_level
    np.testing.assert_allclose(levels, grid.values.reshape(7, -1), rtol=1e-4)


def test_shape_is_the_weighted_mean_and_scale_and_rate_stay_local():
    data = reference.rain(4, years=40)
    data[:5000, 1] = np.nan
    data[:, 2] *= 3
    data = data.assign_coords(lat=("site", [0, 0, 0.5, 5]), lon=("site", [0, 0, 0, 0]))
    options = {"percentiles": [90], "rule": None}
    alone, pooled = gpdgrid.fit(data, **options), gpdgrid.fit(data, pool=111.195, **options)
    n = alone.n_exceedances.values
    shape = alone["shape"].values + 2.5 / n
    unlike = (shape - shape[0]) ** 2 / (16 * ((1 + shape) ** 2 / n + (1 + shape[0]) ** 2 / n[0]))
    weights = n * [1, 1, 0.75, 0] * (1 - unlike**2) ** 2
    assert pooled["shape"][0] == pytest.approx(np.average(shape, weights=weights), abs=1e-5)
    assert pooled["shape"][3] == pytest.approx(shape[3], abs=1e-6)
    xr.testing.assert_equal(pooled.rate, alone.rate)
    site = pooled.isel(site=2)
    y = (data[:, 2] - site.threshold).values
    best = optimize.minimize_scalar(
        lambda scale: -reference.log_likelihood(y[y > 0], scale, site["shape"]), bounds=(10, 60)
    )
    assert site.scale == pytest.approx(best.x, rel=1e-5)


def test_copies_of_one_site_are_no_more_evidence_than_the_site():
    one = reference.rain(1, years=50).assign_coords(lat=("site", [0.0]), lon=("site", [0.0]))
    alone, copies = (
        at_100_years(data, pool=50, percentiles=[95]).isel(site=0)
        for data in (one, one.isel(site=[0] * 30))
    )
    assert copies.return_level_upper == pytest.approx(alone.return_level_upper.item(), rel=1e-3)


def test_influence_predicts_the_shape_without_a_fold():
    data = reference.rain(1, years=64).assign_coords(lat=0.0, lon=0.0)
    options = Options.of(thresholds=[2], pool=1)
    rows = passes.first_pass(*prepare(data, options, Ladder.of(options))).summary.values.T
    summary = Summary.of(rows, 1)
    predicted = -summary.influence[0, 0] / (summary.n_fitted[0] * (1 - summary.fold_shares[0]))
    fold = (data.time.dt.year - 1971) % N_FOLDS
    shapes = [
        gpdgrid.ladder(data[fold != left_out], thresholds=[2])["shape"].item()
        for left_out in range(-1, N_FOLDS)
    ]
    np.testing.assert_allclose(
        predicted, np.subtract(shapes[1:], shapes[0]), rtol=0.1
    )  # first order


@pytest.mark.parametrize("interval", ["profile", "bootstrap", None])
@pytest.mark.parametrize("pool", ["auto", 100])
def test_bad_sites_get_a_status_and_spoil_no_neighbour(pool, interval):
    data = small_map().copy()
    data[:, 0], data[:, 1, 0], data[:, 1, 1], data[5, 1, 2] = np.nan, 0, 7, np.inf
    options = {"pool": pool, **reference.quick(interval)}
    result = gpdgrid.fit(data.chunk(lat=1), **options).compute()
    assert result.status.values[:2, :4].tolist() == [[2, 2, 2, 2], [3, 3, 5, 1]]
    assert result.return_level[:, 2:].notnull().all()
    assert (gpdgrid.fit(data[:, :1], **options).status == 2).all()
    assert gpdgrid.fit(data[:, 4, 4], **options).status == 1


def test_donors_are_thinned_to_fit_in_memory(monkeypatch):
    data, truth = field("GPD", 0)
    monkeypatch.setattr(passes, "TABLE_BYTES", 0)
    monkeypatch.setattr(passes, "_FEWEST_DONORS", 100)
    assert rmse(at_100_years(data, pool="auto"), truth) < 0.08
    with pytest.raises(gpdgrid.InputError, match="too small"):
        gpdgrid.fit(data, pool=30)


def test_pooling_needs_places():
    with pytest.raises(gpdgrid.InputError, match="latitude and longitude"):
        gpdgrid.fit(reference.rain(), pool="auto")


def test_a_tail_that_the_site_plainly_rejects_gets_no_level():
    data = reference.rain(10, years=50, wet=0.003)
    drizzle = np.random.default_rng(0).lognormal(-6, 1.5, data.shape)
    data = (data + drizzle).assign_coords(lat=("site", np.arange(10) / 10), lon=0.0)
    assert (gpdgrid.fit(data, pool="auto").status == 4).all()
    assert (gpdgrid.fit(data, pool="auto", rule=None).status == 1).all()
