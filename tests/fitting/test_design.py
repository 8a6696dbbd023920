from functools import cache
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer
from scipy import integrate, optimize, stats

import gpdgrid
from benchmarks import accuracy, peers
from benchmarks.fields import FAMILIES, field
from gpdgrid.estimators.shape_posterior import combine_rungs, posterior
from gpdgrid.results.info import ResultInfo
from tests import reference
from tests.fitting.test_api import refuse_to_compute
from tests.fitting.test_pooling import at_100_years, rmse, small_map

JUMP = "GPD, shape jumps from 0 to 0.3"


def design(data, **options):
    return at_100_years(data, method="design", **options)


def coverage(result, truth):
    return float(((result.return_level_lower < truth) & (truth < result.return_level_upper)).mean())


@given(st.floats(-0.5, 0.8), st.floats(0.005, 0.3), st.floats(-0.2, 0.3), st.floats(0.02, 0.3))
def test_posterior_is_the_integral(shape, error, mean, spread):
    grid = np.linspace(-2.5, 2.8, 40_001)
    prior = stats.t(5, mean, spread * np.sqrt(3 / 5))
    density = prior.pdf(grid) * stats.norm.pdf(shape, grid, error)
    moments = [integrate.trapezoid(density * grid**power, grid) for power in range(3)]
    expected = moments[1] / moments[0]
    found = posterior(np.array([shape]), np.array([error**2]), mean, spread)
    assert found[0] == pytest.approx(expected, abs=1e-4)
    assert found[1] == pytest.approx(moments[2] / moments[0] - expected**2, rel=5e-3)


def test_rungs_are_combined_without_bias_and_with_the_stated_variance():
    """Nested means, plus a drift and a wobble, as docs/method.md describes the rungs."""
    random, rates, size = np.random.default_rng(0), np.array([16.0, 8, 4, 2]), 40_000
    counts, doublings = 50 * rates, np.log2(rates / 4)
    pieces = random.normal(0, np.sqrt(-np.diff(counts, append=0)), (size, 4))
    shapes = 0.1 + pieces[:, ::-1].cumsum(axis=1)[:, ::-1] / counts
    shapes += random.normal(0, 0.02, (size, 1)) * doublings
    shapes += random.normal(0, 0.005 * (1 + np.abs(doublings)), (size, 4))
    found = combine_rungs(shapes, np.tile(1 / counts, (size, 1)), np.tile(rates, (size, 1)))
    assert found.shape.mean() == pytest.approx(0.1, abs=1e-3)
    assert found.shape.var() == pytest.approx(np.median(found.variance), rel=0.02)
    assert np.median(found.variance) < shapes.var(axis=0).min()


def test_a_firm_prior_gives_the_mean_of_three_plain_fits():
    series = reference.rain(1, years=40)[:, 0]
    result, levels = design(series, shape_prior=(0.15, 1e-6), tame_spikes=False), []
    for rate in (16, 8, 4):
        threshold = np.percentile(series, 100 * (1 - rate / 365.25))
        y = series.values[series > threshold] - threshold
        best = optimize.minimize_scalar(
            lambda scale, y=y: -reference.log_likelihood(y, scale, 0.15), bounds=(1, 40)
        )
        levels.append(threshold + stats.genpareto.isf(40 / 100 / y.size, 0.15, scale=best.x))
    assert result["shape"] == pytest.approx(0.15, abs=1e-4)
    assert result.return_level == pytest.approx(np.mean(levels), rel=1e-3)
    assert ResultInfo.of(result).options["shape_prior"] == [0.15, 1e-6]


@pytest.mark.parametrize("pool", [None, "auto"])
def test_the_result_keeps_its_form(pool):
    result = gpdgrid.fit(small_map(), method="design", pool=pool)
    xr.testing.assert_allclose(gpdgrid.return_levels(result), result.return_level)
    np.testing.assert_allclose(result.rate, result.n_exceedances / result.n_years)
    np.testing.assert_array_equal(
        result.n_exceedances, (small_map() > result.threshold).sum("time")
    )
    site, series = result.isel(lat=2, lon=2), small_map().isel(lat=2, lon=2)
    tested = gpdgrid.ladder(series, thresholds=[site.threshold.item()])
    assert site.p_value == pytest.approx(tested.p_value.item(), abs=0.01)
    assert {"rule", "alpha", "percentiles"}.isdisjoint(
        {*ResultInfo.of(result).options, *result.attrs}
    )
    gpdgrid.plot.qq(series, site)
    gpdgrid.plot.p_values(gpdgrid.ladder(series, method="design"), site)


@pytest.mark.parametrize("family", FAMILIES)
def test_error_and_coverage_on_known_truth(family):
    data, truth = field(family, seed=0)
    pooled, alone = design(data, pool="auto"), design(data)
    assert rmse(pooled, truth) <= (0.09 if family == JUMP else 0.07)
    assert coverage(pooled, truth) >= 0.88
    assert family == JUMP or (rmse(alone, truth) <= 0.11 and coverage(alone, truth) >= 0.9)
    assert max((result.caution > 0).mean() for result in (pooled, alone)) < 0.05


def test_twenty_years_beat_the_default():
    data, truth = field("Lognormal", seed=0, years=20)
    assert rmse(design(data), truth) < 0.8 * rmse(at_100_years(data), truth)


def loss_on_other_years(data, levels_from):
    """The 100-year quantile loss of fits to the even years on the odd ones, and the reverse."""
    maxima = peers.annual_maxima(data)
    loss = 0
    for parity in (0, 1):
        levels = levels_from(data[data.time.dt.year % 2 == parity])
        misses = (maxima[maxima.year % 2 != parity] - levels) / maxima.mean("year")
        loss = loss + (misses * ((misses > 0) + np.expm1(-1 / 100))).sum("year", min_count=1)
        loss = loss + 0 * levels  # a site counts only if both halves give it a level
    return loss.values


def test_left_out_years_of_real_networks(shared_data):
    def ours(name):
        options = {"return_periods": [100], "interval": None, **accuracy.METHODS[name]}
        return lambda data: gpdgrid.fit(data, **options).return_level.values[0]

    methods = [lambda data: peers.regional_l_moments(data, [100])[0]]
    methods += [ours(name) for name in ("Pooled", "Design", "Design, pooled")]
    ratios = []
    for name in accuracy.GAUGES:
        data = accuracy.load_network(Path(shared_data), name)
        losses = np.array([loss_on_other_years(data, method) for method in methods])
        totals = losses[:, np.isfinite(losses).all(axis=0)].sum(axis=1)
        ratios.append(totals[1:] / totals[0])
    paper, alone, pooled = np.transpose(ratios)
    assert pooled.max() < 1
    assert pooled.mean() <= 0.965
    assert alone.max() <= 1.04
    assert alone.mean() < 1
    assert paper.max() < 1.1


def test_dry_gauges_with_mixed_steps(shared_data):
    pr = xr.load_dataset(shared_data / "networks/rockies.nc").pr
    for options in ({"pool": "auto"}, {"method": "design"}, {"method": "design", "pool": "auto"}):
        result = at_100_years(pr, **options)
        assert (result.return_level / result.highest).max() < 2.5
        assert "method" not in options or (result.status == 1).all()
    assert at_100_years(pr).caution.sel(station="USC00051539") & 1


@pytest.mark.parametrize("wet", [0.02, 0.06, 0.4, 1])
def test_dry_and_wet_climates_are_treated_alike(wet):
    result = design(reference.rain(150, years=40, wet=wet))
    truth = stats.genpareto.isf(1 / (100 * 365.25 * wet), 0.1, scale=8)
    assert (result.status == 1).all()
    assert abs((result.return_level / truth).mean() - 1) < 0.04
    assert wet < 0.05 or np.allclose(result.rate, 8, atol=0.1)


def test_a_models_drizzle_changes_nothing():
    data = reference.rain(30, years=40, wet=0.02)
    drizzle = np.random.default_rng(1).lognormal(-6, 1.5, data.shape) * (data == 0)
    xr.testing.assert_allclose(design(data + drizzle).return_level, design(data).return_level, 0.03)


@pytest.mark.parametrize("times", [3, 10, 100])
def test_a_false_spike_counts_little_more_than_a_repeat_of_the_record(times):
    """It cannot count less, or a larger storm would lower the level."""
    data = reference.rain(60, years=30)
    spiked = data.copy()
    spiked[5000] = times * data.max("time")
    repeated = data.copy()
    repeated[5000] = data.max("time")
    found = design(spiked)
    assert (found.return_level >= design(repeated).return_level).all()
    assert (found.return_level / design(repeated).return_level).median() < 1.025
    untamed = design(spiked, tame_spikes=False)
    assert (untamed.return_level / found.return_level).median() > 1.04
    assert (found.caution & 4 > 0).mean() > 0.9
    assert (at_100_years(spiked).return_level / at_100_years(data).return_level).median() > 1.1


def test_a_gauge_that_changes_its_step():
    data = reference.rain(60, years=50, wet=0.15) / 2
    steps = xr.where(data.time.dt.year < 1996, 0.254, 2.54)
    ratio = design((data / steps).round() * steps).return_level / design(data).return_level
    assert abs(ratio.mean() - 1) < 0.01
    assert abs(ratio - 1).max() < 0.05


@pytest.mark.parametrize("shape", [-0.15, 0.3])
def test_a_region_overrules_the_prior(shape):
    data = reference.rain(100, years=50, shape=shape).drop_attrs()
    data = data.assign_coords(lat=("site", np.arange(100) / 50), lon=0.0)
    assert design(data, pool="auto")["shape"].median() == pytest.approx(shape, abs=0.025)


def test_another_prior_serves_another_variable():
    data = reference.rain(100, years=30, shape=-0.2, wet=1).drop_attrs() - 40
    truth = stats.genpareto.isf(1 / 36525, -0.2, scale=8) - 40
    suited = design(data, shape_prior=(-0.2, 0.05))
    assert abs(suited.return_level.mean() - truth) < 0.5 < design(data).return_level.mean() - truth
    assert coverage(suited, truth) > 0.9
    assert not suited.caution.any()


def test_a_site_unlike_its_neighbours_keeps_its_own_scale():
    data = small_map().copy()
    data[:, 4, 4] *= 3
    ratio = design(data, pool=100).return_level / design(small_map(), pool=100).return_level
    assert ratio[4, 4] == pytest.approx(3, rel=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pool": "auto"},
        {"pool": 70, "decluster": "auto", "months": [12, 1]},
        {"pool": "auto", "interval": "bootstrap", "replicates": 20},
    ],
)
def test_lazy_stored_and_without_seams(options, tmp_path):
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = gpdgrid.fit(small_map().chunk(lat=3, lon=5), method="design", **options)
    expected = gpdgrid.fit(small_map(), method="design", **options)
    assert (expected.return_level_lower < expected.return_level_upper).all()
    xr.testing.assert_identical(lazy.compute(), expected)
    data, path = small_map().chunk(time=999), tmp_path / "fit.zarr"
    stored = gpdgrid.fit_to_zarr(data, path, tile_size="200kB", method="design", **options)
    xr.testing.assert_equal(stored.compute(), expected)


def test_the_bootstrap_counts_the_doubt_about_the_prior():
    data = reference.rain(20, years=30)
    usual, redrawn = design(data), design(data, interval="bootstrap")
    widths = [float((r.return_level_upper - r.return_level_lower).mean()) for r in (usual, redrawn)]
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


@pytest.mark.parametrize("interval", ["profile", "bootstrap"])
@pytest.mark.parametrize("pool", [None, "auto", 100])
def test_bad_sites_get_a_status_and_spoil_no_neighbour(pool, interval):
    data = small_map().copy()
    data[:, 0], data[:, 1, 0], data[:, 1, 1], data[5, 1, 2] = np.nan, 0, 7, np.inf
    options = {"method": "design", "pool": pool, **reference.quick(interval)}
    result = gpdgrid.fit(data.chunk(lat=1), **options).compute()
    assert result.status.values[:2, :4].tolist() == [[2, 2, 2, 2], [3, 3, 5, 1]]
    assert result.return_level_upper[:, 2:].notnull().all()
    assert (gpdgrid.fit(data[:, :1], **options).status == 2).all()
    assert gpdgrid.fit(data[:, 4, 4], **options).return_level.notnull().all()


@cache
def projected():
    crs, axis = CRS.from_epsg(32633), 25e3 * np.arange(8)
    data = small_map().rename(lat="y", lon="x").assign_attrs(grid_mapping="crs")
    return data.assign_coords(y=5e6 + axis, x=4e5 + axis, crs=((), 0, crs.to_cf()))


@pytest.mark.parametrize("method", ["paper", "design"])
def test_pooling_on_a_projected_grid(method):
    lon, lat = Transformer.from_crs(32633, 4326, always_xy=True).transform(
        *np.meshgrid(projected().x, projected().y)
    )
    placed = projected().assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    found, expected = (gpdgrid.fit(data, method=method, pool=90) for data in (projected(), placed))
    np.testing.assert_allclose(found.return_level, expected.return_level, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({"pool": 70}, {"rule": "strong", "alpha": 0.1}),
        ({"method": "design"}, {"rule": None}),
        ({"method": "design"}, {"thresholds": [20]}),
        ({}, {"shape_prior": (0, 1)}),
    ],
)
def test_unused_options_draw_a_warning_and_are_not_recorded(options, unused):
    with pytest.warns(UserWarning, match=f"no use for it: .*{next(iter(unused))}"):
        result = gpdgrid.fit(small_map(), **options, **unused)
    xr.testing.assert_identical(result, gpdgrid.fit(small_map(), **options))
    assert set(unused).isdisjoint({*result.attrs, *ResultInfo.of(result).options})


@pytest.mark.parametrize("prior", [0.1, (0.1, 0), (2, 0.1), "rain", (0.1, 0.1, 0.1)])
def test_bad_priors_are_refused(prior):
    with pytest.raises(gpdgrid.InputError, match="shape_prior must be"):
        design(small_map(), shape_prior=prior)
