"""`method="lmoments"` against lmoments3, R's lmomRFA and known truth."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from lmoments3 import distr, lmom_ratios
from scipy import sparse, special, stats

import gpdgrid
from gpdgrid.estimators.lmoments import homogeneity
from gpdgrid.estimators.lmoments.moments import LMoments
from gpdgrid.estimators.lmoments.regions import Regions
from gpdgrid.results.status import Caution, Status
from tests import reference

PERIODS = np.array([2, 10, 100])
CHANCES = np.exp(-1 / PERIODS)  # that a year's maximum stays below each level


def fit(data, **options):
    options = {"return_periods": PERIODS, "interval": None, **options}
    return gpdgrid.fit(data, method="lmoments", **options)


def fit_maxima(maxima, **options):
    """(site, year), as a series with one value a year. The sites lie 1.1 km apart."""
    data = reference.undated(maxima)
    place = {"lat": ("site", np.arange(len(maxima)) / 100), "lon": 0.0}
    return fit(data.assign_coords(place), observations_per_year=1, **options)


def gev_maxima(n_sites, n_years, shape=0.1, scale=15, seed=0):
    return stats.genextreme(-shape, 50, scale).rvs((n_sites, n_years), random_state=seed)


def flagged(result, caution):
    return (result.caution.values & caution) > 0


@pytest.fixture(scope="module")
def network():
    """Twelve gauges along a meridian, 22 km apart. The first three lack their first ten years."""
    data = reference.rain(12, years=30)
    data.loc[:"1980", :2] = np.nan
    return data.assign_coords(lat=("site", np.arange(12) / 5), lon=("site", np.zeros(12)))


def maxima_at(network, site):
    return network[:, site].groupby("time.year").max().dropna("year").values


def test_a_lone_site_has_the_gev_of_lmoments3(network):
    result = fit(network)
    for site in (0, 7):
        maxima = maxima_at(network, site)
        expected = distr.gev.lmom_fit(maxima)
        found = result.isel(site=site)
        assert found.threshold == pytest.approx(expected["loc"], rel=1e-5)
        assert found.scale == pytest.approx(expected["scale"], rel=1e-5)
        assert found["shape"] == pytest.approx(-expected["c"], abs=1e-5)
        assert found.rate == 1
        assert found.n_years == maxima.size
        np.testing.assert_allclose(found.return_level, distr.gev(**expected).ppf(CHANCES), 1e-5)


def test_a_region_has_the_index_flood_of_lmoments3(network):
    found = fit(network, pool=70).isel(site=3)
    samples = [maxima_at(network, site) for site in range(7)]
    mean, spread, skewness = np.transpose([lmom_ratios(sample, 3) for sample in samples])
    years = [sample.size for sample in samples]
    ratios = [1, np.average(spread / mean, weights=years), np.average(skewness, weights=years)]
    growth = distr.gev(**distr.gev.lmom_fit(lmom_ratios=ratios)).ppf(CHANCES)
    assert found.pool_sites == 7
    assert found.pool_shrinkage == pytest.approx(1 - years[3] / sum(years))
    np.testing.assert_allclose(found.return_level, mean[3] * growth, rtol=1e-5)


def lmomrfa(folder, name):
    """R's discordancies, its H1, and its GEV growth curve at the chances 0.5, 0.9, 0.99, 0.999."""
    text = (folder / "lmomrfa_results.txt").read_text().split(f"===== {name}")[1]
    text = text.split("=====")[0]
    sites = text.split("Weighted means")[0]
    discordancy = re.findall(r"\.\d{4} +(\d\.\d\d)\b", sites)
    heterogeneity = re.search(r"H\[1\] += +(\S+)", text)[1]
    growth = text.split("\ngev")[1].splitlines()[4].split()
    return np.array(discordancy, float), float(heterogeneity), np.array(growth, float)


R_PERIODS = -1 / np.log([0.5, 0.9, 0.99, 0.999])


def test_the_wind_speeds_give_what_lmomrfa_does(shared_reference):
    table = pd.read_csv(shared_reference / "lmomrfa_maxwind_series.csv")
    table["year"] = table.groupby("ind").cumcount()
    maxima = table.pivot(index="ind", columns="year", values="values").to_numpy()
    discordancy, heterogeneity, growth = lmomrfa(shared_reference, "Maxwind")
    result = fit_maxima(maxima, pool=100, return_periods=R_PERIODS)
    expected = growth[:, None] * np.nanmean(maxima, axis=1)
    np.testing.assert_allclose(result.return_level, expected, rtol=1e-6)
    np.testing.assert_allclose(result.discordancy, discordancy, atol=0.006)
    np.testing.assert_allclose(result.heterogeneity, heterogeneity, atol=0.1)
    assert np.flatnonzero(flagged(result, Caution.DISCORDANT)).tolist() == [2]  # Key West


def test_the_cascades_give_what_lmomrfa_does(shared_reference):
    """Only their L-moments are published."""
    table = pd.read_csv(shared_reference / "lmomrfa_cascades.csv")
    columns = (table["mean"], table["mean"] * table.t, table.t_3, table.t_4, table.n)
    sites = LMoments(*[column.to_numpy(float) for column in columns])
    all_others = sparse.csr_array(1 - np.eye(len(table)))
    regions = Regions(np.ones(len(table)), all_others, np.empty((len(table), 0)))
    discordancy, heterogeneity, growth = lmomrfa(shared_reference, "Cascades")
    levels = regions.average(sites, sites).gev().levels(R_PERIODS)
    np.testing.assert_allclose(levels, np.outer(sites.mean, growth), rtol=1e-6)
    found = homogeneity.discordancy(regions, sites, sites)
    np.testing.assert_allclose(found, discordancy, atol=0.006)
    found = homogeneity.heterogeneity(regions, sites, sites)
    np.testing.assert_allclose(found, heterogeneity, atol=0.1)


def test_critical_discordancies_are_those_of_hosking_and_wallis():
    found = homogeneity.critical_discordancy(np.array([4, 5, 8, 12, 14, 15, 100]))
    np.testing.assert_allclose(found, [np.nan, 1.333, 2.140, 2.757, 2.971, 3, 3], atol=0.001)


def test_heterogeneity_is_standard_in_a_true_region_and_flags_a_mixed_one():
    maxima = gev_maxima(100 * 12, 30).reshape(100, 12, 30)
    place = {"lat": ("site", np.arange(12) / 100), "lon": 0.0}
    data = xr.DataArray(maxima, place, ("member", "site", "time"))
    alike = fit(data, observations_per_year=1, pool=50).isel(site=0)
    assert abs(alike.heterogeneity.mean()) < 0.3
    assert 0.8 < alike.heterogeneity.std() < 1.25
    assert flagged(alike, Caution.HETEROGENEOUS_REGION).mean() < 0.08

    mixed = np.vstack([gev_maxima(6, 30, scale=8), gev_maxima(6, 30, scale=22, seed=1)])
    assert flagged(fit_maxima(mixed, pool=50), Caution.HETEROGENEOUS_REGION).all()


def test_a_site_with_few_neighbours_says_so(network):
    result = fit(network, pool=50)
    assert result.pool_sites.values.tolist() == [3, 4, *[5] * 8, 4, 3]
    np.testing.assert_array_equal(flagged(result, Caution.SMALL_REGION), result.pool_sites < 5)
    alone = fit(network, pool=1)
    np.testing.assert_allclose(alone.return_level, fit(network).return_level, rtol=1e-9)


def test_auto_takes_sixteen_sites_within_its_radii():
    def middle_site(km_apart):
        data = reference.undated(gev_maxima(101, 20))
        lat = ("site", np.arange(101) ** 1.01 * km_apart / 116 - 45)
        data = data.assign_coords(lat=lat, lon=0.0)
        return fit(data, observations_per_year=1, pool="auto").isel(site=50)

    assert middle_site(20).pool_sites == 16
    assert middle_site(2).pool_radius == pytest.approx(50)
    assert middle_site(100).pool_radius == pytest.approx(500)


def test_a_crowded_region_is_thinned_by_halves():
    n_sites = fit_maxima(gev_maxima(1200, 12), pool=2000).pool_sites
    assert ((n_sites > 250) & (n_sites < 350)).all()


def test_a_spike_is_an_isolated_value():
    maxima = gev_maxima(200, 40)
    assert flagged(fit_maxima(maxima), Caution.ISOLATED_VALUE).mean() < 0.08
    # Each has its spike in another year than its neighbours, or they would vouch for each other.
    maxima[np.arange(200), 3 * np.arange(200) % 40] = 4 * maxima.max(axis=1)
    assert flagged(fit_maxima(maxima), Caution.ISOLATED_VALUE).mean() > 0.9


@pytest.mark.parametrize("shape", [0, 0.2])
@pytest.mark.parametrize("pool", [None, 50])
def test_intervals_hold_the_truth_where_sites_share_their_storms(shape, pool):
    random = np.random.default_rng(0)
    weather = random.standard_normal((200, 1, 40)) + random.standard_normal((200, 8, 40))
    law = stats.genextreme(-shape, 50, 15)
    maxima = law.ppf(special.ndtr(weather / np.sqrt(2)))
    # Each row is a region, a degree from the next.
    data = xr.DataArray(
        maxima, {"lon": np.arange(200), "lat": np.arange(8) / 100, "time": range(40)}
    )
    result = fit(data, observations_per_year=1, pool=pool, interval="bootstrap", replicates=60)
    truth = xr.DataArray(law.ppf(CHANCES), dims="return_period")
    holds = (result.return_level_lower < truth) & (truth < result.return_level_upper)
    coverage = holds.mean(["lat", "lon"])
    assert (coverage > 0.85).all()
    assert (coverage < 0.99).all()


def test_years_with_gaps_have_no_maximum():
    data = reference.rain(3, years=20)
    data = data * xr.where(data.time.dt.month.isin([7, 8]), 10, 1)
    data.loc["1975-01":"1975-04", 0] = np.nan  # a third of the year
    data.loc["1975-07":"1975-08", 1] = np.nan  # a sixth, but that of the storms
    data.loc["1975-01":"1975-02", 2] = np.nan  # a quiet sixth
    assert fit(data).n_years.values.tolist() == [19, 19, 20]


def test_a_season_across_new_year_has_one_maximum(network):
    series = network[:, 5]
    winters = series.sel(time=series.time.dt.month.isin(reference.WINTER))
    maxima = winters.groupby(winters.time.dt.year + (winters.time.dt.month > 6)).max()
    expected = distr.gev.lmom_fit(maxima.values[1:-1])  # the first and the last are cut short
    result = fit(series, months=reference.WINTER)
    assert result.n_years == 29
    assert result.threshold == pytest.approx(expected["loc"], rel=1e-5)


def test_durations_are_maxima_of_sliding_totals(network):
    series = network[:, 5]
    result = fit(series, durations=["3D"], window_correction=False)
    maxima = series.rolling(time=3).sum().groupby("time.year").max().values
    expected = distr.gev(**distr.gev.lmom_fit(maxima)).ppf(CHANCES)
    np.testing.assert_allclose(result.return_level.squeeze(), expected, rtol=0.01)

    several = fit(network, durations=["1D", "2D", "3D"], pool="auto", interval="bootstrap")
    for name in ("return_level", "return_level_lower", "return_level_upper"):
        assert (several[name].diff("duration") >= 0).all()
        assert (several[name].diff("return_period") > 0).all()


def test_bad_sites_get_a_status_and_lend_nothing(network):
    data = network.copy()
    data[:, 0] = np.nan
    data[:, 1] = 0
    data[100, 2] = np.inf
    data.loc[:"1995", 3] = np.nan
    result = fit(data, pool=100, interval="bootstrap", replicates=20)
    expected = [Status.NO_DATA, Status.TOO_FEW_DATA, Status.FIT_FAILED, Status.TOO_FEW_DATA]
    assert result.status.values.tolist() == [*expected, *[Status.OK] * 8]
    others = fit(data[:, 4:], pool=100, interval="bootstrap", replicates=20)
    xr.testing.assert_allclose(result.isel(site=slice(4, None)), others)


@settings(max_examples=8)
@given(st.permutations(range(8)), st.sampled_from([3, "auto"]), st.floats(0.01, 100))
def test_neither_the_order_of_sites_nor_the_units_matter(order, pool, factor):
    place = {"lat": ("site", np.arange(8) / 100), "lon": 0.0}
    data = reference.undated(gev_maxima(8, 20)).assign_coords(place)
    before = fit(data, observations_per_year=1, pool=pool).isel(site=order)
    after = fit(factor * data[order], observations_per_year=1, pool=pool)
    np.testing.assert_allclose(after.return_level, factor * before.return_level, rtol=1e-5)
    np.testing.assert_allclose(after.heterogeneity, before.heterogeneity, atol=1e-4)


def test_a_lazy_fit_and_a_stored_one_equal_the_plain_one(network, tmp_path):
    options = {"method": "lmoments", "pool": "auto", "durations": ["1D", "2D"], "replicates": 20}
    plain = gpdgrid.fit(network, **options)
    lazy = gpdgrid.fit(network.chunk(site=5, time=4000), **options)
    assert lazy.return_level.chunks
    xr.testing.assert_allclose(lazy.compute(), plain)
    stored = gpdgrid.fit_to_zarr(
        network.chunk(site=5), tmp_path / "fit.zarr", tile_size="500kB", progress=False, **options
    )
    xr.testing.assert_allclose(stored.compute(), plain)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"interval": "profile"}, "no likelihood"),
        ({"interval": "delta"}, "no likelihood"),
        ({"covariate": "year"}, "one climate"),
    ],
)
def test_options_that_cannot_work_are_refused(network, options, reason):
    with pytest.raises(gpdgrid.InputError, match=reason):
        fit(network, **options)


@pytest.mark.parametrize(
    "option", [{"shape_prior": (0, 1)}, {"percentiles": [90]}, {"decluster": 2}, {"test": "cvm"}]
)
def test_options_for_thresholds_are_named_as_unused(network, option):
    with pytest.warns(UserWarning, match=f"has no use for it: {next(iter(option))}"):
        fit(network, **option)


def test_there_is_no_ladder(network):
    with pytest.raises(gpdgrid.InputError, match="no ladder"):
        gpdgrid.ladder(network, method="lmoments")
