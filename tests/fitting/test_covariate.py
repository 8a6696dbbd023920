"""`fit(covariate=)`: against SciPy and known truth, and with every kind of covariate."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import gpdgrid
from benchmarks import trends as study
from gpdgrid import InputError
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.significance import stands_out
from gpdgrid.results.summary import summarize

DESIGN = {"method": "design", "pool": "auto"}
LEVELS = ["return_level", "return_level_lower", "return_level_upper"]


@pytest.fixture(scope="module")
def run():
    return gpdgrid.simulate(n_lat=4, n_lon=4, years=40, trend=0.15).isel(lon=[1, 2, 3]).compute()


@pytest.fixture(scope="module")
def result(run):
    return gpdgrid.fit(run.pr, covariate=run.warming, **DESIGN)


def slow_trend(x, c, threshold):
    """The Poisson likelihood as textbooks write it, with a GEV's location, scale and shape."""
    above = x > threshold

    def cost(parameters):
        location, log_scale, shape, trend = parameters
        tail = stats.genextreme(-shape, location * np.exp(trend * c), np.exp(log_scale + trend * c))
        with np.errstate(all="ignore"):
            density = (tail.logpdf(x) - tail.logcdf(x))[above].sum()
            value = -tail.logcdf(threshold).sum() / 365.25 - density
        return value if np.isfinite(value) else 1e12

    start = [np.quantile(x, 1 - 1 / 365), np.log(8), 0.1, 0]
    options = {"xatol": 1e-5, "fatol": 1e-7, "maxfev": 4000}
    return optimize.minimize(cost, start, method="Nelder-Mead", options=options).x[-1]


@pytest.mark.parametrize(("seed", "trend"), [(0, 0.2), (1, -0.1)])
def test_a_lone_site_agrees_with_scipy(seed, trend):
    run = gpdgrid.simulate(n_lat=1, n_lon=1, years=20, seed=seed, trend=trend, resolution=0)
    rain = run.pr.squeeze().astype(float).compute()
    rain[1000:1500] = np.nan
    fit = gpdgrid.fit(rain, covariate=run.warming, thresholds=[25], rule=None, resolution=0)
    rain = rain.dropna("time")
    x, c = rain.values, run.warming.sel(year=rain.time.dt.year).values
    slope = slow_trend(x, c - c.mean(), 25)
    assert fit.trend == pytest.approx(slope, abs=1e-4)
    steady, growth = x * np.exp(-slope * (c - c.mean())), np.exp(slope * (c[-1] - c.mean()))
    shape, _, scale = stats.genpareto.fit(steady[steady > 25] - 25, floc=0)
    rate = (steady > 25).sum() / (x.size / 365.25)
    level = growth * stats.genpareto.isf(1 / (100 * rate), shape, 25, scale)
    assert fit.return_level.sel(return_period=100) == pytest.approx(level, rel=2e-3)


@settings(max_examples=8)
@given(shift=st.floats(-300, 300), factor=st.sampled_from([-1e3, -1, 0.05, 1.8, 1e6]))
def test_the_covariates_units_change_no_level(run, result, shift, factor):
    other = gpdgrid.fit(run.pr, covariate=run.warming * factor + shift, **DESIGN)
    for name in LEVELS:
        np.testing.assert_allclose(other[name], result[name], rtol=1e-5)
    np.testing.assert_allclose(other.trend * factor, result.trend, rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"pool": "auto"}, {"method": "design"}, DESIGN])
def test_each_method_finds_the_trend_and_the_last_years_level(options):
    rain, warming, truth = study.warming_field("GPD", 7, 0.3, size=10)
    fit = gpdgrid.fit(rain, covariate=warming, return_periods=[100], **options)
    assert fit.trend.median() == pytest.approx(0.3, abs=0.05)
    assert (fit.return_level / truth).median() == pytest.approx(1, abs=0.07)


def test_tests_see_the_data_without_trend_or_rounding():
    rain, warming, _ = study.warming_field("GPD", 3, 1.5, size=16, storm_cells=0.3)
    rain = rain.round()
    without, including = (
        gpdgrid.ladder(rain, percentiles=[80], covariate=c) for c in (None, warming)
    )
    assert without["shape"].mean() > 0.2
    assert including["shape"].mean() == pytest.approx(0.1, abs=0.015)
    assert 0.01 < (including.p_value < 0.05).mean() < 0.11


def test_a_lone_sites_test_has_its_size_even_if_storms_last():
    rain, warming, _ = study.warming_field("Weibull", 5, 0, size=24, storm_cells=0.3)
    rain = rain.copy(data=rain.values[np.arange(rain.time.size) // 3 * 3])
    fit = gpdgrid.fit(rain, covariate=warming, method="design")
    # Allowing for slow swings makes the test cautious where there are none.
    assert 0.01 <= (fit.trend_p_value < 0.05).mean() <= 0.05
    assert "mostly noise" in summarize(fit)


def test_a_storm_that_all_sites_saw_counts_once(run):
    copies = run.pr.copy(data=np.broadcast_to(run.pr[:, :1, :1], run.pr.shape))
    lone, pooled = (gpdgrid.fit(copies, covariate=run.warming, pool=p) for p in (None, "auto"))
    np.testing.assert_allclose(pooled.trend_upper, lone.trend_upper, rtol=1e-4)


def test_regions_of_opposite_trends_are_kept_apart():
    trend = xr.DataArray(np.where(np.arange(20) < 10, -0.2, 0.2), dims="lon")
    rain, warming, _ = study.warming_field("GPD", 1, trend)
    fit = gpdgrid.fit(rain, covariate=warming, **DESIGN)
    np.testing.assert_allclose(fit.trend.mean("lat")[[2, -3]], [-0.2, 0.2], atol=0.06)


def test_false_discoveries_are_those_of_scipy():
    p = np.random.default_rng(0).random(200) ** np.repeat([1, 8], 100)
    found = stands_out(xr.Dataset({"trend_p_value": ("site", np.append(p, np.nan))}))
    assert found.values.tolist() == [*(stats.false_discovery_control(p) <= 0.05), False]


def test_levels_at_other_values(run, result):
    assert (result.reference_year, result.covariate_reference) == (2010, 1.5)
    levels = gpdgrid.return_levels(result, covariate=[0, 1.5])
    assert levels.dims == ("covariate", "return_period", "lat", "lon")
    np.testing.assert_allclose(levels[1], result.return_level)
    np.testing.assert_allclose(levels[0], result.return_level * np.exp(-1.5 * result.trend))
    moved = at_covariate(result, [0.6, 1.5, 3])
    np.testing.assert_allclose(moved.return_level_upper[1], result.return_level_upper)
    assert ((moved.return_level_upper / moved.return_level).diff("covariate") > 0).all()
    with pytest.warns(UserWarning, match="far outside the fitted range, 0 to 1.5"):
        gpdgrid.return_levels(result, covariate=[288])
    with pytest.raises(InputError, match="fit with covariate="):
        gpdgrid.return_levels(gpdgrid.fit(run.pr), covariate=[1])


def test_every_form_of_one_covariate_gives_one_fit(run, result):
    def along(time):
        return xr.DataArray(run.warming.sel(year=time.year).values, {"time": time})

    monthly = along(pd.date_range("1971", "2010-12", freq="MS"))
    for covariate in (
        along(pd.date_range("1971", "2010", freq="YS")),
        monthly + 10 * np.cos(monthly.time.dt.month),
        along(run.indexes["time"]).chunk(1000),
        along(xr.date_range("1971", "2010-12-30", calendar="360_day")),
        run.warming[::-1].reindex(year=range(1900, 2100)),
        run.warming.broadcast_like(run.elevation).isel(lat=slice(None, None, -1)),
    ):
        other = gpdgrid.fit(run.pr, covariate=covariate, **DESIGN)
        np.testing.assert_allclose(other.return_level, result.return_level, rtol=1e-5)


def test_a_part_of_a_year_is_not_taken_for_a_cold_one(run):
    time = pd.date_range("1971", "2010-12", freq="MS")
    cycle = xr.DataArray(time.year / 40 - 10 * np.cos(time.month / 2), {"time": time})
    fit = gpdgrid.fit(run.pr.sel(time=slice(None, "2010-02")), covariate=cycle)
    np.testing.assert_allclose(fit.covariate_series.diff("covariate_year"), 1 / 40)


def test_year_is_a_trend_in_time(run):
    named, given = (gpdgrid.fit(run.pr, covariate=c) for c in ("year", run.year))
    xr.testing.assert_equal(named, given)
    assert named.trend.units == "year-1"
    assert "2010 climate" in summarize(named)


def test_members_have_covariates_of_their_own(run, result, tmp_path):
    members = xr.DataArray([1.0, 2.0], {"member": ["a", "b"]})
    rain = run.pr.expand_dims(member=["b", "a"]).chunk(member=1, lat=2, time=5000)
    fit = gpdgrid.fit_to_zarr(rain, tmp_path / "f.zarr", covariate=run.warming * members, **DESIGN)
    assert fit.covariate_reference.values.tolist() == [3, 1.5]
    for member in ("a", "b"):
        own = fit.sel(member=member)
        np.testing.assert_allclose(own.trend * members.sel(member=member), result.trend, rtol=1e-4)
        np.testing.assert_allclose(own.return_level, result.return_level, rtol=1e-4)


@pytest.mark.parametrize(
    "more",
    [
        {"durations": ["1D", "2D"], "months": [11, 12, 1, 2], "decluster": "auto"},
        {"interval": "bootstrap", "replicates": 20, "method": "paper"},
    ],
)
@pytest.mark.slow
def test_chunks_and_stores_change_nothing(run, tmp_path, more):
    options, path = DESIGN | more | {"covariate": run.warming}, tmp_path / "fit.zarr"
    expected, lazy = gpdgrid.fit(run.pr, **options), run.pr.chunk(time=4000, lat=3)
    assert expected.return_level_upper.notnull().all()
    xr.testing.assert_equal(gpdgrid.fit(lazy, **options), expected)
    xr.testing.assert_equal(gpdgrid.fit_to_zarr(lazy, path, **options), expected)
    with pytest.raises(InputError, match="covariate was warming"):
        gpdgrid.fit_to_zarr(lazy, path, **options | {"covariate": run.warming**2})


def test_curves_do_not_cross_in_any_climate(run):
    fit = gpdgrid.fit(run.pr, covariate=run.warming, durations=["1D", "2D", "3D"])
    levels = gpdgrid.return_levels(fit, covariate=[-1, 1.5, 3])
    assert not (levels.diff("duration") < 0).any()
    np.testing.assert_allclose(levels[1], fit.return_level)


def test_bad_sites_get_a_status(run):
    rain, covariate = run.pr.copy(), run.warming.broadcast_like(run.elevation).copy()
    rain[:, 0, 0], rain[:, 0, 1], rain[9, 0, 2] = np.nan, 0, np.inf
    covariate.loc[{"lat": run.lat[1], "lon": run.lon[0], "year": 1980}] = np.nan
    covariate.loc[{"lat": run.lat[1], "lon": run.lon[1]}] = 4
    with pytest.warns(UserWarning, match="At some sites the covariate"):
        fit = gpdgrid.fit(rain, covariate=covariate, **DESIGN)
    assert fit.status.values.ravel().tolist() == [2, 3, 5, 5, 5, *[1] * 7]
    np.testing.assert_array_equal(fit.trend.notnull(), fit.status == 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c[3:], "does not cover the record: .* 1971 to 1973"),
        (lambda c: c.where(c.year != 2000), "does not cover the record: .* 2000"),
        (lambda c: 288 + 1e-6 * c, "hardly varies"),
        (lambda c: 1.0 * (c.year == 1990), "hardly varies"),
        (lambda c: c.rename(year="t"), "along `year`"),
        (lambda c: c.drop_vars("year"), "holds no dates or years"),
        (lambda c: c.expand_dims(model=2), "dimension 'model'"),
        (lambda c: c.expand_dims(lat=[1, 2]), "does not cover the data's"),
        (lambda c: c.values, "or a DataArray"),
        (lambda c: "time", '"year"'),
    ],
)
def test_useless_covariates_are_refused(run, change, message):
    with pytest.raises(InputError, match=message):
        gpdgrid.fit(run.pr, covariate=change(run.warming))
