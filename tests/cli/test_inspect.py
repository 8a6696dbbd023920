from pathlib import Path

import matplotlib.image
import pandas as pd
import pytest

import gpdgrid
from gpdgrid.cli import main
from tests.readers.subdaily_files import csv, rain

HOURS = rain("1h", days=400)


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main(["inspect", *words]) == status
        return " ".join(capsys.readouterr()[status].split())

    return run


def test_it_accounts_for_every_column_and_row(inspect):
    table = pd.DataFrame({"rain (mm)": HOURS, "quality": "ok", "air temperature": 11.5})
    table.iloc[3:6, 1] = "suspect"
    Path("gauge.csv").write_text(table.rename_axis("time").to_csv() + "Total,1234.5,,\n")
    said = inspect("gauge.csv", "-o", "gauge.png")
    kept = HOURS.drop(HOURS.index[3:6])
    for fact in [
        "Service: none recognised",
        "quality → flags",
        "rain (mm) → rain",
        "air temperature → set aside: another quantity",
        "1h, from 2019-03-13",
        "'suspect' in quality",
        "1 rows: repeated headings, and totals or notes at the foot",
        f"2019 {kept['2019'].sum():,.1f} {kept['2019'].size:,} 2020 {kept['2020'].sum():,.1f}",
        " ".join(f"{mm:g} {time:%Y-%m-%d %H:%M}" for time, mm in kept.nlargest(10).items()),
    ]:
        assert fact in said
    assert matplotlib.image.imread("gauge.png").std() > 0.05
    assert "--overwrite" in inspect("gauge.csv", "-o", "gauge.png", status=1)


def test_a_refused_file_shows_its_values_as_written(inspect):
    Path("gauge.csv").write_text(csv(HOURS, "rain"))
    said = inspect("gauge.csv", "-o", "gauge.svg")
    assert f"as written: {HOURS.max():g} {HOURS.idxmax()}" in said
    assert "Refused:" in said
    assert "--units" in said
    assert Path("gauge.svg").exists()


def test_a_file_without_values_and_one_that_is_absent(inspect):
    Path("weather.csv").write_text("date,tmax,tmin\n2020-01-01,5,1\n2020-01-02,6,2\n")
    assert "date → time" in inspect("weather.csv")
    assert "nothing to draw" in inspect("weather.csv", "-o", "a.png", status=1)
    assert "absent.csv" in inspect("absent.csv", status=1)


def test_a_grid_in_another_calendar(inspect):
    pr = gpdgrid.simulate(n_lat=3, n_lon=4, years=3).pr.compute().convert_calendar("noleap")
    pr.to_netcdf("pr.nc")
    peak = pr[pr.argmax(...)]
    where = f"{peak.time.dt.strftime('%Y-%m-%d').item()} lat {peak.lat:g}, lon {peak.lon:g}"
    said = inspect("pr.nc", "-o", "pr.png")
    assert f"by their start: {peak.item():.5g} {where}" in said
    assert f"1972 {pr.sel(time='1972').sum('time', min_count=1).mean().item():,.1f} 365" in said
