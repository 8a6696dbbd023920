"""Options and names that used to pass in silence; and annual exceedance probabilities."""

import argparse
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.cli.options import add_fit_arguments, fit_options
from gpdgrid.core.lengths import parse_length
from gpdgrid.core.probabilities import periods_of_aep, spell_period
from tests.against_plain import make_rain, scatter

ESCAPE = "\x1b[2J"


@pytest.fixture(scope="module")
def rain():
    places, _ = scatter(6, seed=1, degrees=0.5)
    rain = make_rain(6, 20, seed=1).assign_coords(places).rename(site="station").rename("pr")
    names = [f"Gauge{ESCAPE}{number}" for number in range(6)]
    return rain.assign_coords(station=list("ABCDEF"), name=("station", names))


@pytest.fixture(scope="module")
def result(rain):
    return gpdgrid.fit(rain, method="design")


@pytest.fixture
def run(rain, result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rain.to_netcdf("rain.nc")
    result.to_netcdf("fit.nc")

    def command(line, status=0):
        assert main(shlex.split(line)) == status
        return "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("text", ["24h 4D", "24h4D", "4D 24h", "1h;6h", "1h 30min"])
def test_several_lengths_in_one_word_are_refused(text):
    with pytest.raises(gpdgrid.InputError, match="several lengths"):
        parse_length(text, "durations")


@pytest.mark.parametrize(
    ("text", "hours"), [("1h30min", 1.5), ("24 hours", 24), ("1 days 06:00:00", 30), ("P1DT6H", 30)]
)
def test_one_length_may_have_parts(text, hours):
    assert parse_length(text, "durations") == 3600 * hours


def test_a_repeated_list_adds_to_the_first():
    parser = argparse.ArgumentParser()
    add_fit_arguments(parser)
    line = "--durations 24h --durations 2D,4D --months 11-12 --months 1"
    expected = {"durations": ["24h", "2D", "4D"], "months": [11, 12, 1]}
    assert fit_options(parser.parse_args(line.split())) == expected


@pytest.mark.parametrize(
    ("idle", "useful_with"),
    [
        ({"seed": 1}, {"rule": "eqd", "percentiles": [90, 95]}),
        ({"replicates": 20}, {"interval": "bootstrap"}),
        ({"alpha": 0.1, "rule": None}, {"rule": "strong"}),
        ({"confidence": 0.9, "interval": None}, {"interval": "delta"}),
    ],
)
@pytest.mark.slow
def test_an_option_that_does_nothing_is_named(rain, idle, useful_with):
    with pytest.warns(UserWarning, match=f"Ignored.*: {next(iter(idle))}"):
        gpdgrid.fit(rain[:, 0], **idle)
    assert gpdgrid.fit(rain[:, 0], **idle | useful_with).status == 1


def test_a_year_that_contradicts_the_dates(rain):
    with pytest.warns(UserWarning, match="by the dates the season has 365"):
        gpdgrid.fit(rain, observations_per_year=100)


def test_coordinates_in_radians_are_pooled_as_such(rain):
    angles = {name: np.radians(rain[name]).assign_attrs(units="radians") for name in ("lat", "lon")}
    expected = gpdgrid.fit(rain, method="design", pool=25)
    found = gpdgrid.fit(rain.assign_coords(angles), method="design", pool=25)
    np.testing.assert_allclose(found.return_level, expected.return_level)


def test_diagnose_refuses_swapped_coordinates(run):
    assert "swapped" in run("diagnose fit.nc rain.nc --at 10.2,40.2 -o a.png", 1)
    assert "Wrote" in run("diagnose fit.nc rain.nc --at 40.2,10.2 -o a.png")


@pytest.mark.parametrize("where", ["--station A", "--at 40.3,10.3"])
def test_a_period_below_the_threshold_gets_its_true_reason(run, where):
    assert "below the threshold" in run(f"table fit.nc {where} --periods 0.1", 1)
    assert "below the threshold" in run(f"table fit.nc {where} --periods 0.1,10")


@pytest.mark.parametrize("rest", ["--station A", "--at 40.3,10.3", "--station A --csv"])
def test_no_control_character_reaches_the_terminal(run, rest):
    text = run(f"table fit.nc {rest}")
    assert "\x1b" not in text
    assert r"Gauge\x1b[2J" in text


def test_annual_exceedance_probabilities(run, result):
    # The chance of no exceedance in a year is exp(−1/T).
    expected = gpdgrid.return_levels(result, -1 / np.log([0.5, 0.99])).sel(station="A").values
    text = run("table fit.nc --station A --aep 1%,50%")
    assert re.search(r"50% AEP +1% AEP", text)
    assert re.search(f"{expected[0]:.1f} +{expected[1]:.1f}", text)

    run("export fit.nc -o a.csv --aep 1% --aep 50%")
    row = pd.read_csv("a.csv").iloc[0]
    np.testing.assert_allclose([row.return_level_aep50pct, row.return_level_aep1pct], expected)
    assert row.return_level_lower_aep1pct < expected[1] < row.return_level_upper_aep1pct

    gpdgrid.export(result, "a.tif", aep=0.01, spacing=0.1)
    with rasterio.open("a.tif") as raster:
        assert "1% AEP" in raster.descriptions[0]
        assert raster.tags(1)["annual_exceedance_probability"] == "0.01"
    with pytest.raises(SystemExit):
        run("table fit.nc --station A --aep 1")
    with pytest.raises(gpdgrid.InputError, match="between 0 and 1"):
        gpdgrid.export(result, "b.csv", aep=10)


@given(st.integers(1, 9999), st.integers(1, 10**7))
def test_a_period_is_named_as_it_was_asked_for(hundredths_of_a_percent, years):
    (period,) = periods_of_aep(hundredths_of_a_percent / 10_000)
    assert spell_period(period) == f"{hundredths_of_a_percent / 100:g}% AEP"
    assert spell_period(years).endswith("-year")
