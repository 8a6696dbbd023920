"""From a gauge CSV to tables, figures and comparisons."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread

import gpdgrid
from gpdgrid.cli import _COMMANDS, main

GAUGES = {"Davis": (38.53, -121.78), "Lodi": (38.11, -121.29), "Napa": (38.28, -122.26)}
GAUGES |= {"Auburn": (38.91, -121.08)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, dates = tmp_path_factory.mktemp("gauges"), pd.date_range("1971", "2010-12-31")
    rng = np.random.default_rng(3)
    tables = [
        pd.DataFrame({"station": name, "lat": lat, "lon": lon, "date": dates}).assign(
            rain_mm=(rng.exponential(8, dates.size) * (rng.random(dates.size) < 0.3)).round(1)
        )
        for name, (lat, lon) in GAUGES.items()
    ]
    pd.concat(tables).to_csv(folder / "gauges.csv", index=False)
    rain = gpdgrid.open_precipitation(folder / "gauges.csv", years=(1981, 2010))
    options = {"method": "design", "durations": ["24h", "4D"], "months": [11, 12, 1, 2, 3]}
    gpdgrid.fit_to_zarr(rain, folder / "fit.zarr", progress=False, **options)
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def command(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return command


@pytest.fixture
def result(folder):
    return gpdgrid.open_result(folder / "fit.zarr").load()


def test_table_of_an_address(run, result):
    text = run("table fit.zarr --at 38.5,-121.7").out
    assert re.search(r"nearest gauges are Davis at 7\.7 km", text)
    for row in gpdgrid.levels_at(result, 38.5, -121.7).return_level.transpose("duration", ...):
        assert re.search(" +".join(f"{level:.1f}" for level in row.values), text)
    assert "Nov-Mar, 1981-2010, design method" in text


def test_table_of_a_station_in_inches_as_csv(run, result):
    table = pd.read_csv(io.StringIO(run("table fit.zarr --station lodi --units in --csv").out))
    expected = result.return_level_upper.sel(station="Lodi", return_period=100) / 25.4
    np.testing.assert_allclose(table.return_level_upper_100yr, expected, rtol=1e-4)


def test_how_rare_a_storm_is(run, result):
    depth = result.return_level.sel(station="Napa", duration=24, return_period=50).item()
    text = run(f"table fit.zarr --station Napa --depth {depth / 25.4} --units in").out
    assert re.search(r"^24.* 50 +\S+ to ", text, re.M)
    assert "below the threshold" in run("table fit.zarr --station Napa --depth 1").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "several sites"),
        ("--station Fresno", "Choose from"),
        ("--at -121.7,38.5", "swapped"),
        ("--at 38.5,121.7", "West is negative"),
        ("--at 37.9,-123.3", "at sea"),
        ("--station Napa --max-distance 5", "serve --at"),
    ],
)
def test_no_number_where_there_is_none(run, flags, words):
    printed = run(f"table fit.zarr {flags}", status=1)
    assert words in printed.err
    assert not printed.out


def test_diagnostics_of_one_site(run):
    run("diagnose fit.zarr gauges.csv --station Davis --duration 4D -o davis.png")
    assert imread("davis.png").std() > 0.05


def test_two_periods_are_fitted_and_compared(run):
    fit = "fit gauges.csv --method design --region=-122,38,-121,39 --workers 1 --years"
    assert run(f"{fit} 1971-1990 -o early.zarr --quiet") == ("", "")
    printed = run(f"{fit} 1991-2010 -o late.zarr")
    assert "\r" not in printed.err
    assert printed.out.splitlines()[-1] == "Next: gpdgrid export late.zarr -o report.html"
    run("compare early.zarr late.zarr -o change.csv")
    early, late = (
        gpdgrid.open_result(f"{name}.zarr").sel(return_period=10) for name in ("early", "late")
    )
    assert set(late.station.values) == set(GAUGES) - {"Napa"}
    np.testing.assert_allclose(late.n_years, 20, atol=0.01)
    table = pd.read_csv("change.csv")
    np.testing.assert_allclose(table.ratio_10yr, late.return_level / early.return_level, rtol=1e-4)
    assert re.search("1991-2010.* to .*1971-1990", table.description[0])


def test_every_file_says_what_it_is_of(run, folder):
    for name in "a.csv", "a.geojson", "a.nc":
        run(f"export fit.zarr -o {name} --durations 4D --periods 100")
    run("export fit.zarr -o a.tif --spacing 0.2 --durations 4D --periods 100")
    run("export fit.zarr -o a.svg --spacing 0.2 --durations 4D --periods 100 --contours")
    with rasterio.open("a.tif") as raster, xr.open_dataset("a.nc") as netcdf:
        texts = [
            f"{raster.tags()} {raster.descriptions}",
            f"{netcdf.attrs} {netcdf.return_level.attrs}",
        ]
    texts.append(json.dumps(json.loads((folder / "a.geojson").read_text())["features"][0]))
    texts += [(folder / name).read_text(encoding="utf-8") for name in ("a.csv", "a.svg")]
    for text in texts:
        for words in "precipitation", "Nov-Mar", "1981-2010", "design method", "mm":
            assert words in text


@pytest.mark.parametrize("command", _COMMANDS)
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert re.search(rf"examples?:\n +gpdgrid {command}", capsys.readouterr().out)
