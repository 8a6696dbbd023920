"""A result records how it was made, and can be made again from that."""

import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.readers import provenance
from gpdgrid.readers.covariates import open_covariate
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.record import abridged
from tests.networks import gauges


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A table of gauges in inches, their places, a covariate and a review; and their fit."""
    monkeypatch.chdir(tmp_path)
    folder = Path("data")
    folder.mkdir()
    pr = gauges(n_side=3, years=16)
    (pr / 25.4).T.to_pandas().add_prefix("G").round(3).to_csv(folder / "rain.csv")
    places = pd.DataFrame(
        {"id": [f"G{n}" for n in pr.station.values], "lat": pr.lat, "lon": pr.lon}
    )
    places.to_csv(folder / "places.csv", index=False)
    years = range(1975, 2001)
    warming = pd.DataFrame({"year": years, "a": 1, "warming": [y / 50 + y % 3 / 9 for y in years]})
    warming.to_csv(folder / "warming.csv", index=False)
    data = gpdgrid.open_precipitation(
        "data/rain*.csv",
        units="inches",
        stations="data/places.csv",
        years="1982-1995",
        region=(9, 44, 10.4, 46),
    )
    review = pd.DataFrame([{"station": "G003", "start": "1990", "end": "1990", "action": "drop"}])
    covariate = open_covariate("data/warming.csv", "warming", 5)
    return gpdgrid.fit_to_zarr(
        data, "fit.zarr", method="design", covariate=covariate, review=review
    )


def test_the_record_names_all_that_went_in(study):
    record = ResultInfo.of(study).record
    digest = hashlib.sha256(Path("data/rain.csv").read_bytes()).hexdigest()
    (file,) = record["reading"]["input"]["files"]
    assert (file["name"], file["checksum"]) == ("rain.csv", f"sha256:{digest}")
    assert set(record["reading"]["options"]) == {"units", "years", "region"}
    assert record["covariate"]["smooth"] == 5
    assert record["review"]["rows"][0]["station"] == "G003"
    assert record["version"] == gpdgrid.__version__


def test_a_fit_is_repeated_after_a_move_and_from_an_export(study, capsys):
    assert main(["rerun", "fit.zarr"]) == 0
    assert "The numbers agree, and every input is as it was." in capsys.readouterr().out

    shutil.move("data", "received")
    assert main(["rerun", "fit.zarr", "-q"]) == 1
    assert "rain.csv is gone" in capsys.readouterr().out
    gpdgrid.export("fit.zarr", "part.nc", periods=[20], units="in", region=(9, 44, 11, 45.2))
    outcome = gpdgrid.rerun("part.nc", folder="received")
    assert (outcome.agrees, outcome.changed_inputs) == (True, [])


@pytest.mark.parametrize(
    ("name", "old", "new", "agrees"),
    [
        ("rain.csv", "\n1985-", "\n1985-", True),
        ("rain.csv", ",0.0,", ",0.9,", False),
        ("warming.csv", "1990,1,39.", "1990,1,40.", False),
        ("places.csv", "G008,", "G008,-", True),
    ],
)
def test_a_changed_input_is_named(study, name, old, new, agrees):
    path = Path("data", name)
    path.write_text(path.read_text().replace(old, new) + "\n")
    outcome = gpdgrid.rerun("fit.zarr")
    assert outcome.changed_inputs == [f"{name} has changed."]
    assert outcome.agrees == agrees == (not outcome.differences)


def test_edited_levels_do_not_agree(study):
    edited = study.compute()
    edited["return_level"].values[0, 0] *= 1.001
    outcome = gpdgrid.rerun(edited)
    assert outcome.differences == ["return_level differs in 1 of 42 values, by up to 0.0999%."]
    assert "no input is known to have changed" in outcome.verdict


def test_every_export_carries_the_record(study):
    record = ResultInfo.of(study).record
    for name in ("a.csv", "a.geojson", "a.html", "a.png"):
        gpdgrid.export(study, name, periods=None if name == "a.html" else [100])
    gpdgrid.export(study, "a.tif", spacing=0.2, periods=[100])
    assert json.loads(pd.read_csv("a.csv").gpdgrid_record[0]) == record
    assert json.loads(Path("a.geojson").read_text())["gpdgrid_record"] == record
    assert record["reading"]["input"]["files"][0]["checksum"] in Path("a.html").read_text("utf-8")
    with Image.open("a.png") as picture, rasterio.open("a.tif") as raster:
        assert json.loads(picture.text["Description"]) == record
        assert json.loads(raster.tags()["gpdgrid_record"]) == record
    assert ResultInfo.of(gpdgrid.compare(study, study)).record["parts"]["other"] == record


def test_an_ingested_store_keeps_its_origin_and_a_subset_is_cut_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gauges(n_side=2, years=16).to_dataset().assign_attrs(source="A river board").to_netcdf("a.nc")
    assert main(["ingest", "a.nc", "-q", "-o", "pr.zarr"]) == 0
    part = gpdgrid.open_precipitation("pr.zarr").isel(station=[2, 0]).sel(time=slice("1984", None))
    result = gpdgrid.fit(part)
    (origin,) = ResultInfo.of(result).record["reading"]["ingested_from"]
    assert (origin["input"]["given"], origin["source"]) == (["a.nc"], ["A river board"])
    assert gpdgrid.rerun(result).agrees
    with xr.open_dataset("a.nc") as opened:
        assert gpdgrid.rerun(gpdgrid.fit(opened.pr)).agrees
    with pytest.raises(gpdgrid.InputError, match="made or changed in Python"):
        gpdgrid.rerun(gpdgrid.fit(part * 2))


def test_no_key_is_recorded(tmp_path):
    path = tmp_path / "a.nc"
    gauges(n_side=2, years=16).to_netcdf(path)
    data = gpdgrid.open_precipitation(path, storage_options={"secret": "hunter2"})
    assert "hunter2" not in str(gpdgrid.fit(data).attrs)
    files = provenance.describe_files("https://me:hunter2@127.0.0.1/a.nc?sig=hunter2", [])
    assert files["given"] == ["https://127.0.0.1/a.nc"]


def test_a_long_record_is_abridged_to_fit_a_cell():
    record = {"review": {"rows": [{"evidence": "x" * 100}] * 1000}, "version": "1"}
    text = abridged(record)
    assert len(text) < 32_767
    assert json.loads(text)["review"]["rows"][-1] == "and 967 more, in the result itself"
