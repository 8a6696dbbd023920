"""Small files in the layouts of real products that are easy to misread, with their answers."""

import importlib.util
import json
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import gpdgrid
from gpdgrid import InputError, open_precipitation

ROOT = os.environ.get("GPDGRID_TEST_DATA")
pytestmark = pytest.mark.skipif(not ROOT, reason="set GPDGRID_TEST_DATA to the folder of cases/")
TABLES, GRIDS = [], []
SUBDAILY = {}
if ROOT:
    CASES = Path(ROOT).resolve() / "cases"
    TABLES = json.loads((CASES / "tables/answers.json").read_text(encoding="utf-8"))
    SUBDAILY = json.loads((CASES / "subdaily/answers.json").read_text(encoding="utf-8"))
    spec = importlib.util.spec_from_file_location("grid_cases", CASES / "grids.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    GRIDS = module.CASES

CAUSES = {
    "no_header_weather.csv": "--variable one of.*column 5",
    "knmi_hourly_pressure_p.txt": "--variable one of.*RH",
    "daily_running_total.csv": "running total",
    "hourly_counter.csv": "never resets at midnight",
    "storm_only_log.csv": "--absent-days",
    "weatherbench_24hr": "covers 24 hours, but has a value every 6",
    "arco_era5_every_third_hour": "each ERA5 value covers one hour",
    "era5_cdo_daymean": "means of shorter steps.*m/h",
    "wrf_daily_running_total": "running total",
    "precipitable_water": "Cannot tell which variable.*Precipitable Water",
}


@pytest.mark.parametrize("name", SUBDAILY)
def test_subdaily(name):
    case = SUBDAILY[name]
    path = CASES / "subdaily" / name
    options = case["options"]
    if "expected_error" in case:
        with pytest.raises(InputError, match=r"holds annual maxima.*open_maxima"):
            open_precipitation(path, **options)
        return
    if name == "sources_in_columns.dat":
        with pytest.raises(InputError, match="--variable one of: column 4"):
            open_precipitation(path, **options)
        options = options | {"variable": "column 4"}
    pr = open_precipitation(path, **options)
    assert float(pr.sum()) == pytest.approx(case["total_mm"], abs=0.02)
    assert abs(int(pr.count()) - case["n_valid_steps"]) <= ("tolerance" in case)
    assert float(pr.max()) == pytest.approx(case["max_mm"], abs=0.001)
    assert pr.max("station").sel(time=case["max_time"]).item() == pr.max().item()


@pytest.mark.parametrize("case", TABLES, ids=lambda case: case["file"])
def test_tables(case):
    path = CASES / "tables" / case["file"]
    if "expected_error" in case:
        with pytest.raises(InputError, match=CAUSES[case["file"]]):
            open_precipitation(path, **case["options"])
        return
    pr = open_precipitation(path, **case["options"])
    days = pr.dropna("time", how="all").time.values
    found = {
        "n_valid_days": int(pr.count()),
        "total_mm": pytest.approx(float(pr.sum()), abs=0.02),
        "max_mm": pytest.approx(float(pr.max()), abs=0.01),
        "first_day": str(days[0])[:10],
        "last_day": str(days[-1])[:10],
        "n_stations": pr.sizes["station"],
    }
    assert case["expected"] == {key: found[key] for key in case["expected"]}


@pytest.mark.parametrize(
    ("file", "total"), [("daily_running_total.csv", 659.9), ("hourly_counter.csv", 34.6)]
)
def test_counters_give_their_true_totals(file, total):
    pr = open_precipitation(CASES / "tables" / file, accumulation="counter", absent_days="dry")
    assert float(pr.sum()) == pytest.approx(total, abs=0.01)


@pytest.mark.parametrize("write", GRIDS, ids=lambda write: write.__name__)
def test_grids(write, tmp_path):
    with warnings.catch_warnings():  # the case's own writer adds a bare number to a date
        warnings.filterwarnings("ignore", "The 'generic' unit")
        case = write(tmp_path / "rain.nc")
    if write.__name__ in CAUSES:
        assert case.get("may_refuse") or case.get("must_refuse")
        with pytest.raises(InputError, match=re.compile(CAUSES[write.__name__])):
            open_precipitation(case["path"], **case["options"])
        return
    pr = open_precipitation(case["path"], **case["options"]).compute()
    assert float(pr.sum(dtype=float)) == pytest.approx(case["total_mm"], rel=1e-5)
    assert float(pr.max()) == pytest.approx(case["max_mm"], abs=0.01)
    assert pr.dropna("time", how="all").sizes["time"] == case["days"]

    wetness = pr.mean("time").expand_dims(return_period=[1]).rename("return_level")
    gpdgrid.export(wetness, tmp_path / "map.tif", **case.get("export", {}))
    with rasterio.open(tmp_path / "map.tif") as raster:
        x, y = Transformer.from_crs(4326, raster.crs, always_xy=True).transform(*case["marked"])
        values = raster.read(1)
        row, column = np.unravel_index(np.nanargmax(values), values.shape)
        assert np.hypot(*np.subtract(raster.xy(row, column), (x, y))) < 0.75 * raster.res[0]
