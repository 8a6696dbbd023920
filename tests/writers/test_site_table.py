import csv
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gpdgrid import export
from tests.samples import as_result, numbered, projected, stations

NAMES = ["=1+1", "+x", "-x", "@SUM(A1)", " =1", "\t=1", "a;=1", 'São "Tomé", norte']


@pytest.mark.parametrize("kind", [str, object, "category", "bytes"])
def test_names_never_become_formulas(tmp_path, kind):
    result = stations(np.arange(8), -np.arange(8), np.arange(1, 9))
    names = np.char.encode(NAMES) if kind == "bytes" else pd.Series(NAMES, dtype=kind).array
    export(result.assign_coords(name=("station", names), station=NAMES), tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    for column in ("name", "station"):
        assert [row[column] for row in rows] == [f"'{name}" for name in NAMES[:6]] + NAMES[6:]
    assert '"a;=1"' in text
    assert float(rows[3]["lon"]) == -3


def test_csv_has_a_row_for_each_cell(tmp_path):
    grid = numbered(lon=[350.0, 351], lat=[0, 1, 2])
    export(as_result(grid.where(grid != 2)), tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv").set_index(["lat", "lon"])
    assert len(table) == 6
    assert table.loc[(2, -9), "return_level_100yr"] == pytest.approx(6 * 10**0.2)
    assert table.loc[(1, -10), "status"] == "no_data"
    assert set(table.units) == {"mm"}


def test_geojson_is_strict_json_in_degrees(tmp_path):
    grid, lat, lon = projected()
    result = as_result(grid.where(grid != 1))
    result.return_level_upper[:, 0, 1] = np.inf
    export(result, tmp_path / "a.geojson")
    text = (tmp_path / "a.geojson").read_text()
    features = json.loads(text, parse_constant=pytest.fail)["features"]
    points = [feature["geometry"]["coordinates"] for feature in features]
    assert_allclose(points, np.column_stack([lon.ravel(), lat.ravel()]))
    assert [f["properties"]["return_level_10yr"] for f in features[:3]] == [None, 2, 3]


def test_station_without_a_position_is_kept(tmp_path):
    export(stations([1, np.nan], [2, np.nan], [5, 6]), tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [f["geometry"] and f["geometry"]["coordinates"] for f in features] == [[2, 1], None]


def test_one_selected_period_is_still_named(tmp_path):
    export(stations([1], [2], [5]).sel(return_period=10), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").return_level_10yr.tolist() == [5]
