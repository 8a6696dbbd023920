"""An option that the user gives counts as given, even at its default value."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.core.constants import PAPER_PERCENTILES
from gpdgrid.core.options import Options
from tests.reference import rain

DURATIONS = {"durations": ["24h", "10D"], "return_periods": [100]}
RAIN_PRIOR = (0.095, 0.04)


@pytest.fixture(scope="module")
def series():
    return rain(4, years=30).assign_coords(lat=("site", np.arange(4) / 10), lon=0.0)


def test_options_are_frozen_and_know_what_was_given():
    options = Options.of(alpha=0.05, months=None, interval=None)
    assert options.given == {"alpha", "interval"}
    with pytest.raises(dataclasses.FrozenInstanceError):
        options.alpha = 0.1


def test_an_unknown_option_is_named(series):
    with pytest.raises(TypeError, match="return_period'"):
        gpdgrid.fit(series, return_period=100)


def test_a_prior_equal_to_the_default_holds_for_every_duration(series):
    def levels(**prior):
        return gpdgrid.fit(series, method="design", **DURATIONS, **prior).return_level

    given = levels(shape_prior=RAIN_PRIOR)
    np.testing.assert_allclose(given, levels(shape_prior=(0.0950001, 0.04)), rtol=1e-5)
    assert (given.sel(duration=240) > 1.02 * levels().sel(duration=240)).all()


@pytest.mark.parametrize("options", [DURATIONS, {"pool": 100}, {"covariate": "year"}])
def test_percentiles_equal_to_the_default_hold_as_given(series, options):
    def levels(percentiles):
        return gpdgrid.fit(series, percentiles=percentiles, **options).return_level

    nudged = [*PAPER_PERCENTILES[:-1], 99.5 + 1e-9]
    np.testing.assert_allclose(levels(PAPER_PERCENTILES), levels(nudged), rtol=1e-6)


def test_an_unused_option_is_named_even_at_its_default(series):
    with pytest.warns(UserWarning, match="has no use for it: rule, alpha"):
        gpdgrid.fit(series, method="design", rule="forward", alpha=0.05)


def test_a_store_tells_a_given_prior_from_the_default(series, tmp_path):
    options = {"method": "design", **DURATIONS}
    gpdgrid.fit_to_zarr(series, tmp_path / "fit.zarr", **options)
    with pytest.raises(gpdgrid.InputError, match=r"other options .*shape_prior"):
        gpdgrid.fit_to_zarr(series, tmp_path / "fit.zarr", shape_prior=RAIN_PRIOR, **options)


def test_without_durations_the_default_prior_is_the_same_job(series, tmp_path):
    first = gpdgrid.fit_to_zarr(series, tmp_path / "fit.zarr", method="design").load()
    again = gpdgrid.fit_to_zarr(
        series, tmp_path / "fit.zarr", method="design", shape_prior=RAIN_PRIOR
    )
    xr.testing.assert_identical(again.load(), first)


@pytest.mark.parametrize("given", [{}, {"percentiles": PAPER_PERCENTILES}])
def test_diagnostics_repeat_the_fit_as_it_was_asked_for(series, given):
    from gpdgrid.fitting.diagnostics import exceedances

    site = series.isel(site=0)
    result = gpdgrid.fit(site, durations="10D", **given).isel(duration=0)
    assert exceedances(site, result).size == result.n_exceedances
