"""Codes of missing data in a covariate are never fitted, and real values are never lost."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gpdgrid
from gpdgrid import InputError
from gpdgrid.cli import main
from gpdgrid.quality.covariate_gaps import without_codes, without_wild_years
from gpdgrid.readers.covariates import open_covariate

CODES = [-9, -9.9, -9.99, 99.9, -99.99, -999, 9999, -32768, 1e20, -9.99e8, 9.96921e36]


@pytest.fixture(scope="module")
def run():
    return gpdgrid.simulate(n_lat=2, n_lon=4, years=30, trend=0.1).isel(lon=[2, 3]).compute()


def by_month(yearly):
    time = pd.date_range("1971", "2000-12", freq="MS")
    return xr.DataArray(yearly.sel(year=time.year).values, {"time": time}, name="warming")


def spoilt(series, code, positions=(7, 8, 20)):
    series = series.copy()
    series[list(positions)] = code
    return series


@pytest.mark.parametrize("code", CODES)
def test_a_code_in_an_array_is_named(run, code):
    yearly = spoilt(run.warming, code)
    monthly = spoilt(by_month(run.warming), code, [90]).astype(np.float32).chunk(100)
    for covariate in (yearly, monthly):
        with pytest.raises(InputError, match=r"no value for .*1978.* code of missing") as error:
            gpdgrid.fit(run.pr, covariate=covariate)
        assert f"holds {code:.6g}," in str(error.value)


def test_unusual_and_mixed_codes(run):
    kelvins = 287 + run.warming
    declared = spoilt(run.warming, -1).assign_attrs(missing_value=-1)
    for covariate in (
        spoilt(kelvins, 0),
        spoilt(run.warming, -327.68),
        spoilt(spoilt(run.warming, -9.99), 1e20, [2]),
        spoilt(run.warming, -9.99, range(25)),
        declared,
    ):
        with pytest.raises(InputError, match="code of missing data"):
            gpdgrid.fit(run.pr, covariate=covariate)
    with pytest.raises(InputError, match="Check its -8 in 1978"):
        gpdgrid.fit(run.pr, covariate=spoilt(run.warming, -8, [7]))


@pytest.mark.parametrize("smooth", [None, 11])
@pytest.mark.parametrize("code", [-9.99, -444])
def test_a_code_in_a_file_is_named_even_if_smoothed(run, tmp_path, code, smooth):
    for series in (spoilt(run.warming, code), spoilt(by_month(run.warming), code, [90, 200])):
        series.to_netcdf(tmp_path / "c.nc")
        series.to_pandas().rename("warming").to_csv(tmp_path / "c.csv")
        for name in ("c.nc", "c.csv"):
            with pytest.raises(InputError, match=r"1978.* code of missing data"):
                gpdgrid.fit(run.pr, covariate=open_covariate(tmp_path / name, smooth=smooth))


def test_the_cure_works(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run.pr.to_netcdf("pr.nc")
    spoilt(run.warming, -9.99, [28, 29]).to_pandas().rename("warming").to_csv("c.csv")
    command = "fit pr.nc -o fit.zarr --workers 1 --covariate c.csv"
    assert main(command.split()) == 1
    assert "1999 to 2000. It holds -9.99" in capsys.readouterr().err
    covered = run.pr.sel(time=slice(None, "1998"))
    cured = gpdgrid.fit(covered, covariate=open_covariate("c.csv"))
    np.testing.assert_allclose(cured.trend, gpdgrid.fit(covered, covariate=run.warming).trend, 1e-5)


def test_a_code_at_one_site_fails_that_site_alone(run):
    covariate = run.warming.broadcast_like(run.elevation).transpose("year", "lat", "lon").copy()
    covariate[5, 0, 0] = -9.99
    covariate[:, 0, 1] = -999
    with pytest.warns(UserWarning, match="At some sites the covariate"):
        fit = gpdgrid.fit(run.pr, covariate=covariate)
    assert fit.status.values.tolist() == [[5, 5], [1, 1]]
    assert fit.covariate_series.min() == 0
    clean = gpdgrid.fit(run.pr, covariate=run.warming)
    np.testing.assert_allclose(fit.trend[1], clean.trend[1], rtol=1e-5)


@pytest.mark.parametrize(
    "values",
    [
        np.append(np.linspace(-9, 25, 29), -9.99),  # a cold day
        np.arange(70, 100),  # the count of a year
        np.append(np.linspace(985, 1030, 29), 999.9),  # pressure
        np.arange(30) >= 27,  # a step
        np.append(np.linspace(0.003, 0.012, 27), [0.05, 0.12, 0.04]),  # a volcano's dust
        np.append(np.linspace(0, 0.3, 15), np.linspace(6, 6.3, 15)),  # two climates of a model
        np.linspace(0, 3e22, 30),  # the ocean's heat, in joules
    ],
)
def test_real_values_are_kept(values):
    series = xr.DataArray(values.astype(float), dims="year")
    xr.testing.assert_identical(without_wild_years(without_codes(series, "year"), "year"), series)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), code=st.sampled_from(CODES), n_gaps=st.integers(0, 20))
def test_the_codes_go_and_nothing_else(seed, code, n_gaps):
    random = np.random.default_rng(seed)
    values = random.normal(size=60).clip(-4, 4).round(2)
    is_gap = random.permutation(60) < n_gaps
    series = xr.DataArray(np.where(is_gap, code, values), dims="year")
    cleaned = without_wild_years(without_codes(series, "year"), "year")
    np.testing.assert_array_equal(cleaned, np.where(is_gap, np.nan, values))
