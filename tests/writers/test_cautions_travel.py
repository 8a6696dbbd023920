"""Whatever an answer rests on is in its table, its file and its picture."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.results.notes import Cautions
from tests.against_plain import make_rain, scatter, warming, with_trend

DESIGN = {"method": "design", "return_periods": [10, 100]}


def gauges(seed=1, years=30, **settings):
    places, _ = scatter(6, seed, degrees=0.5)
    rain = make_rain(6, years, seed, **settings).assign_coords(places).rename(site="station")
    return rain.assign_coords(station=[f"G{number}" for number in range(6)])


def names(result):
    return set(Cautions(result).bits)


def every_output(result, folder, capsys, *flags):
    """The text of each kind of output, by kind."""
    result.to_netcdf(folder / "fit.nc")
    fit = str(folder / "fit.nc")
    texts = {}
    for name, where in [("station", ["--station", "G2"]), ("place", ["--at", "40.3,10.3"])]:
        assert main(["table", fit, *where, *flags]) == 0
        texts[name] = " ".join(capsys.readouterr().out.split())
    for suffix in ("csv", "geojson", "svg", "html", "nc", "tif"):
        path = folder / f"out.{suffix}"
        grid = ["--spacing", "0.1"] if suffix == "tif" else []
        assert main(["export", fit, "-o", str(path), "-q", *grid, *flags]) == 0
        if suffix == "tif":
            with rasterio.open(path) as raster:
                texts[suffix] = json.dumps(raster.tags())
        elif suffix == "nc":
            texts[suffix] = str(xr.load_dataset(path).attrs)
        else:
            texts[suffix] = path.read_text(encoding="utf-8")
    return texts


def test_a_spike_is_named_with_its_gauge_duration_and_date(tmp_path, capsys):
    rain = gauges().assign_coords(lat=("station", 40.3 + 0.05 * np.array([3, -3, 0, 4, -4, 1])))
    rain = rain.assign_coords(lon=("station", 10.3 + 0.05 * np.array([3, 3, 0, -4, -4, -2])))
    rain.loc["1984-06-14", "G2"] = 900
    result = gpdgrid.fit(rain, durations=["24h"], **DESIGN)
    for kind, text in every_output(result, tmp_path, capsys).items():
        for word in ("isolated_value", "G2", "24-hour", "1984-06-14"):
            assert word in text, (kind, word)
    assert pd.read_csv(tmp_path / "out.csv").day_of_highest[2] == "1984-06-14"


def test_a_far_period_and_a_far_climate(tmp_path, capsys):
    covariate = warming(30).assign_attrs(units="K")
    rain = with_trend(gauges(), covariate, np.full(6, 0.3))
    result = gpdgrid.fit(rain, covariate=covariate, **DESIGN)
    with pytest.warns(UserWarning, match="far outside"):
        gpdgrid.return_levels(result, [10], covariate=[6])
    flags = ["--periods", "10000", "--covariate", "6"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        texts = every_output(result, tmp_path, capsys, *flags)
    for kind, text in texts.items():
        for word in ("far_period", "far_covariate", "implausible_trend"):
            assert word in text, (kind, word)

    assert main(["table", str(tmp_path / "fit.nc"), "--station", "G2", "--covariate", "2070"]) == 1
    assert "far outside the fitted range" in capsys.readouterr().err


def test_a_sound_fit_says_what_was_checked():
    sentence = Cautions(gpdgrid.fit(gauges(), **DESIGN).isel(station=0)).checked()
    assert sentence.startswith("Checked, with nothing found")
    assert "goodness of fit" in sentence
    assert "trend" not in sentence


def test_a_trend_that_is_noise_and_a_gauge_that_closed():
    rain = gauges(years=50)
    rain.loc["1991":, "G1"] = np.nan
    result = gpdgrid.fit(rain, covariate=warming(50), **DESIGN)
    assert "record_ended" in names(result.sel(station="G1"))
    assert "noisy_trend" in names(result.sel(station="G0"))
    assert "record_ended" not in names(result.sel(station="G0"))
    assert "ends 30 years before 2020" in Cautions(result).text()


def test_a_rejected_fit_and_clustering():
    rain = gauges(persistence=0.7)
    assert "narrow_interval" in names(gpdgrid.fit(rain))
    assert "narrow_interval" not in names(gpdgrid.fit(rain, decluster="auto"))
    squared = (gauges() ** 0.4).assign_attrs(units="mm")
    assert "rejected_fit" in names(gpdgrid.fit(squared, rule=None, percentiles=[65]))


def test_the_prior_of_rain_on_wind():
    wind = gauges().rename("sfcWind").assign_attrs(units="m s-1")
    with pytest.warns(UserWarning, match="not rain"):
        assert "not_rain" in names(gpdgrid.fit(wind, **DESIGN))
    assert "not_rain" not in names(gpdgrid.fit(wind, shape_prior=(-0.1, 0.1), **DESIGN))


def test_a_lone_site_in_the_tropics():
    rain = gauges()
    tropical = rain.assign_coords(lat=rain.lat - 45)
    assert "lone_in_tropics" in names(gpdgrid.fit(tropical, **DESIGN))
    assert "lone_in_tropics" not in names(gpdgrid.fit(tropical, pool="auto", **DESIGN))
    assert "lone_in_tropics" not in names(gpdgrid.fit(rain, **DESIGN))


def test_a_design_store_of_the_first_releases(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "stores_format_1_durations.zip") as archive:
        archive.extractall(tmp_path)
    assert "earlier_release" in names(gpdgrid.open_result(tmp_path / "fit.zarr"))
