"""What users may rely on for good. Add to these expectations, and never change one."""

import inspect
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.cli import main

# Positional parameters in order, then keywords.
SIGNATURES = {
    "export": (
        "result path",
        "variable periods units spacing like drift fill max_distance land_only overwrite "
        "storage_options",
    ),
    "fit": (
        "data",
        "return_periods months percentiles thresholds test rule alpha resolution interval "
        "confidence min_years decluster pool replicates seed dim observations_per_year",
    ),
    "fit_to_zarr": ("data path", "overwrite storage_options client tile_size progress"),
    "interpolate": ("result", "like spacing drift max_distance land_only"),
    "ladder": ("data", "months percentiles thresholds test resolution decluster dim"),
    "open_precipitation": (
        "paths",
        "variable units storage_options stations date_column station_column date_order "
        "date_format decimal encoding sheet missing_values absent_days duplicates presumed_zero "
        "accumulation time_stamps",
    ),
    "open_result": ("path", "storage_options"),
    "return_levels": ("result periods", ""),
    "simulate": ("", "n_lat n_lon years seed resolution return_periods"),
    "to_geotiff": ("levels path", "overwrite storage_options"),
    "level_map": ("result periods", "variable stations ax"),
    "status_map": ("result", "ax"),
    "percentile_map": ("result", "ax"),
    "p_values": ("ladder result", "ax"),
    "shape_stability": ("ladder result", "ax"),
    "mean_residual_life": ("series result", "ax"),
    "qq": ("series result", "ax"),
    "return_curve": ("series result", "ax"),
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_public_functions_keep_their_parameters(name):
    function = getattr(gpdgrid, name, None) or getattr(gpdgrid.plot, name)
    positional, keywords = (names.split() for names in SIGNATURES[name])
    signature = inspect.signature(function)
    bound = signature.bind(*positional, **{keyword: keyword for keyword in keywords})
    assert bound.arguments == {parameter: parameter for parameter in positional + keywords}


def test_stores_of_format_1_open_whole(tmp_path):
    """Simulated rain as `ingest` stored it, its pooled fit, and that fit's values as CSV."""
    with zipfile.ZipFile(Path(__file__).with_name("stores_format_1.zip")) as archive:
        archive.extractall(tmp_path)
    rain = gpdgrid.open_precipitation(tmp_path / "pr.zarr")
    assert rain.sizes == {"time": 4018, "lat": 2, "lon": 3}
    result = gpdgrid.open_result(tmp_path / "fit.zarr").load()
    assert result.attrs["gpdgrid_format_version"] == 1
    np.testing.assert_array_equal(result.n_exceedances, (rain > result.threshold).sum("time"))
    expected = np.genfromtxt(tmp_path / "values.csv", delimiter=",", names=True)
    found = result.to_dataframe(["return_period", "lat", "lon"])
    assert len(expected.dtype.names) == 16
    for name in expected.dtype.names:
        np.testing.assert_array_equal(found[name], expected[name])
    xr.testing.assert_allclose(gpdgrid.return_levels(result), result.return_level)
    assert main(["export", str(tmp_path / "fit.zarr"), "-o", str(tmp_path / "levels.tif")]) == 0


LATER_KEYWORDS = {
    "export": "return_periods",
    "fit": "method shape_prior",
    "open_precipitation": "header_row layout flag_column bad_flags dry_values",
}


@pytest.mark.parametrize("name", LATER_KEYWORDS)
def test_public_functions_keep_their_later_keywords(name):
    assert set(LATER_KEYWORDS[name].split()) <= set(
        inspect.signature(getattr(gpdgrid, name)).parameters
    )


DURATION_KEYWORDS = {
    "export": "durations",
    "fit": "durations window_correction",
    "idf": "result periods kind ax",
    "level_map": "durations",
    "open_precipitation": "step",
    "simulate": "step",
}


@pytest.mark.parametrize("name", DURATION_KEYWORDS)
def test_public_functions_keep_their_keywords_for_durations(name):
    function = getattr(gpdgrid, name, None) or getattr(gpdgrid.plot, name)
    assert set(DURATION_KEYWORDS[name].split()) <= set(inspect.signature(function).parameters)


# Positional parameters in order, then keywords.
ANSWER_SIGNATURES = {
    "compare": ("baseline other", ""),
    "diagnostics": ("series result", "title figure"),
    "export": ("result path", "covariate climatology region contours"),
    "fit": ("data", "covariate"),
    "interpolate": ("result", "climatology region"),
    "level_map": ("result periods", "contours"),
    "levels_at": ("result lat lon", "covariate climatology max_distance"),
    "levels_through_time": ("series result periods", "ax"),
    "open_precipitation": ("paths", "years region"),
    "return_levels": ("result periods", "covariate"),
    "return_periods": ("result values", "covariate"),
    "simulate": ("", "trend"),
    "trend_map": ("result", "ax"),
}


@pytest.mark.parametrize("name", ANSWER_SIGNATURES)
def test_functions_for_climates_and_places_keep_their_parameters(name):
    function = getattr(gpdgrid, name, None) or getattr(gpdgrid.plot, name)
    positional, keywords = (names.split() for names in ANSWER_SIGNATURES[name])
    bound = inspect.signature(function).bind(*positional, **{name: name for name in keywords})
    assert bound.arguments == {parameter: parameter for parameter in positional + keywords}


def test_stores_of_hours_durations_and_trends_open_whole(tmp_path):
    """Still format 1: ingested 6-hour rain, its design fit with a trend, and that fit's values."""
    with zipfile.ZipFile(Path(__file__).with_name("stores_format_1_durations.zip")) as archive:
        archive.extractall(tmp_path)
    rain = gpdgrid.open_precipitation(tmp_path / "pr.zarr", step="native")
    assert rain.sizes == {"time": 4 * 4018, "lat": 2, "lon": 2}
    result = gpdgrid.open_result(tmp_path / "fit.zarr").load()
    with np.load(tmp_path / "values.npz") as expected:
        assert {"trend", "window_factor", "return_level_upper"} <= set(expected)
        for name, values in expected.items():
            np.testing.assert_array_equal(result[name], values)
    np.testing.assert_allclose(result.mean_precipitation, rain.mean("time"), rtol=1e-4)
    xr.testing.assert_allclose(gpdgrid.return_levels(result, [10, 100]), result.return_level)
    command = ["export", str(tmp_path / "fit.zarr"), "--covariate", "1975"]
    assert main([*command, "-o", str(tmp_path / "levels.tif")]) == 0


@pytest.fixture
def network_stores(tmp_path):
    """Still format 1, from 2f21676: ingested gauges, and each other kind of result from them."""
    with zipfile.ZipFile(Path(__file__).with_name("stores_format_1_networks.zip")) as archive:
        archive.extractall(tmp_path)
    with np.load(tmp_path / "values.npz") as values:
        return tmp_path, dict(values)


def test_a_store_of_gauges_opens_whole(network_stores):
    folder, expected = network_stores
    rain = gpdgrid.open_precipitation(folder / "gauges.zarr")
    np.testing.assert_array_equal(rain, expected["gauges.zarr/pr"])
    assert rain.station.values.tolist() == ["G1", "G2", "G3", "G4"]
    assert rain["name"].values.tolist() == ["Gauge G1", "Gauge G2", "Gauge G3", "Gauge G4"]


@pytest.mark.parametrize("name", ["default.zarr", "moved.nc", "surface.nc", "comparison.nc"])
def test_each_kind_of_result_opens_whole_and_exports(network_stores, name):
    folder, expected = network_stores
    variables = {key.split("/")[1]: expected[key] for key in expected if key.startswith(name)}
    assert len(variables) >= 8
    with gpdgrid.open_result(folder / name) as result:
        for variable, values in variables.items():
            np.testing.assert_array_equal(result[variable], values)
        gpdgrid.export(result, folder / "levels.csv")
    assert main(["table", str(folder / name), "--at", "44,-119.3"]) == 0


# Positional parameters in order, then keywords.
VALIDATION_SIGNATURES = {
    "compare": ("baseline other", "covariate baseline_covariate"),
    "export": ("result path", "aep"),
    "fit": ("data", "tame_spikes"),
    "interpolate": ("result", "periods"),
    "levels_at": ("result lat lon", "periods"),
    "validate": ("data", "folds leave_out_gauges max_sites progress method pool"),
    "validation": ("scores", "figure"),
}


@pytest.mark.parametrize("name", VALIDATION_SIGNATURES)
def test_functions_for_validation_and_probabilities_keep_their_parameters(name):
    function = getattr(gpdgrid, name, None) or getattr(gpdgrid.plot, name)
    positional, keywords = (names.split() for names in VALIDATION_SIGNATURES[name])
    bound = inspect.signature(function).bind(*positional, **{name: name for name in keywords})
    assert bound.arguments == {parameter: parameter for parameter in positional + keywords}


def test_reading_keeps_its_options_for_days_and_valid_ranges():
    keywords = {"day_starts": "09:00", "valid_range": "ignore"}
    bound = inspect.signature(gpdgrid.open_precipitation).bind("paths", **keywords)
    assert bound.arguments == {"paths": "paths", **keywords}


def test_checks_and_reviews_keep_their_parameters():
    assert inspect.signature(gpdgrid.check).bind("data", dim="time", progress=False)
    assert inspect.signature(gpdgrid.fit).bind("data", review="auto")
    keywords = dict.fromkeys(["folder", "storage_options", "client", "progress"])
    assert inspect.signature(gpdgrid.rerun).bind("result", **keywords)


def test_reading_keeps_its_option_for_snapshots():
    assert inspect.signature(gpdgrid.open_precipitation).bind("paths", snapshot="main")
