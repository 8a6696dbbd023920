"""Levels that were changed apart from their curve are written with a note, or refused."""

import shlex
import warnings

import dask
import pytest
import rasterio
import xarray as xr

import gpdgrid
from gpdgrid import InputError
from gpdgrid.cli import main
from gpdgrid.results.status import Status
from gpdgrid.results.variables import LEVELS

pytestmark = pytest.mark.slow

NOTE = "levels at odds with the fitted curve"
FAULT = "disagree with the stored curve"
# A triangle, so that some cells of its bounding box are masked.
BASIN = {"type": "Polygon", "coordinates": [[[-123, 39], [-117, 39], [-117, 50], [-123, 39]]]}
CHOICES = [
    {},
    {"units": "in"},
    {"periods": 100, "variable": "return_level_upper"},
    {"covariate": [0, 1]},
    {"durations": "4D"},
    {"covariate": [0, 1], "durations": "4D"},
    {"region": BASIN},
    {"fill": True},
    {"spacing": 2},
]


@pytest.fixture(scope="module")
def fit():
    """With durations, a trend, and one cell to fill."""
    run = gpdgrid.simulate(n_lat=4, n_lon=4, years=30, trend=0.1)
    options = {"durations": ["24h", "4D"], "return_periods": [10, 100], "covariate": run.warming}
    result = gpdgrid.fit(run.pr.compute(), method="design", **options)
    cell = {"lat": 1, "lon": 2}
    result["status"][cell] = Status.ALL_REJECTED
    for name in (*LEVELS, "threshold", "scale", "shape", "rate"):
        result[name][cell] = float("nan")
    return result


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scaled(result, names=LEVELS):
    return result.assign({name: result[name].copy(data=1.2 * result[name].data) for name in names})


def saved(result, path="saved.nc"):
    result.to_netcdf(path)
    return path


def reopened(result):
    return gpdgrid.open_result(saved(result))


@pytest.fixture(params=[xr.Dataset.copy, reopened], ids=["in memory", "lazy"])
def held(request):
    return request.param


def warnings_of(function, *args, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        function(*args, **keywords)
    return [str(warning.message) for warning in caught if warning.category is UserWarning]


def text_of(path):
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return raster.tags()["TIFFTAG_IMAGEDESCRIPTION"]
    if path.suffix == ".nc":
        return xr.load_dataset(path).attrs["description"]
    return path.read_text(encoding="utf-8")


def test_other_periods_are_refused(fit, held, tmp_path):
    result = held(scaled(fit))
    with pytest.raises(InputError, match=FAULT):
        gpdgrid.export(result, "out/levels.csv", periods=[20, 100])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("suffix", [".tif", ".nc", ".csv", ".geojson", ".svg", ".html"])
def test_every_format_has_the_note(fit, held, suffix, tmp_path):
    path = tmp_path / f"levels{suffix}"
    (warning,) = warnings_of(gpdgrid.export, held(scaled(fit)), path, periods=100)
    assert FAULT in warning
    assert text_of(path).count(NOTE) >= 1


def test_to_geotiff_has_the_note(fit, held, tmp_path):
    (warning,) = warnings_of(gpdgrid.to_geotiff, held(scaled(fit)), "levels.tif")
    assert FAULT in warning
    assert NOTE in text_of(tmp_path / "levels.tif")


def test_the_stored_levels_are_written_and_returned(fit, held):
    with pytest.warns(UserWarning, match=FAULT):
        written = gpdgrid.export(held(scaled(fit)), "levels.nc")
    assert NOTE in written.attrs["description"]
    for result in written, xr.load_dataset("levels.nc"):
        assert set(result.data_vars) == set(fit.data_vars)
        assert float(result.return_level.max()) == pytest.approx(1.2 * fit.return_level.max())


@pytest.mark.parametrize("choice", CHOICES, ids=lambda choice: "+".join(choice))
def test_no_choice_hides_the_fault_or_raises_a_false_alarm(fit, held, choice, tmp_path):
    (warning,) = warnings_of(gpdgrid.export, held(scaled(fit)), "odd.csv", **choice)
    assert FAULT in warning
    assert NOTE in text_of(tmp_path / "odd.csv")

    whole = scaled(fit, (*LEVELS, "threshold", "scale"))
    if held is reopened:
        whole = gpdgrid.open_result(saved(whole, "whole.nc"))
    assert warnings_of(gpdgrid.export, whole, "whole.csv", **choice) == []
    assert NOTE not in text_of(tmp_path / "whole.csv")


@pytest.mark.parametrize("write", [gpdgrid.export, gpdgrid.to_geotiff])
def test_the_check_does_not_fit_again(write):
    rain = gpdgrid.simulate(n_lat=4, n_lon=4, years=12).pr.compute().chunk()
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    result = gpdgrid.fit(rain.copy(data=rain.data.map_blocks(read, meta=rain.data._meta)))
    reads.clear()
    with dask.config.set(scheduler="synchronous"), pytest.warns(UserWarning, match=FAULT):
        write(scaled(result), "levels.tif")
    assert reads == [rain.shape]


@pytest.fixture
def command(fit, capsys):
    """`odd.nc` is at odds and `whole.nc` is not; `gauges.nc` is the first as a network."""
    saved(scaled(fit), "odd.nc")
    saved(scaled(fit, (*LEVELS, "threshold", "scale")), "whole.nc")
    gauges = scaled(fit).stack(station=["lat", "lon"]).reset_index("station")
    saved(gauges.assign_coords(station=[f"G{number}" for number in range(16)]), "gauges.nc")

    def run(line, status=0):
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return run


MOVED = "--covariate 1 --durations 4D"


@pytest.mark.parametrize(
    "line",
    [
        "odd.nc --at 41.3,-118.6",
        f"odd.nc --at 41.3,-118.6 {MOVED}",
        "gauges.nc --at 41.3,-118.6",
        f"gauges.nc --at 41.3,-118.6 {MOVED}",
        "gauges.nc --station G3",
        f"gauges.nc --station G3 --units in --csv {MOVED}",
    ],
)
def test_a_table_has_the_note(command, line):
    printed = command(f"table {line}")
    assert printed.err.count(FAULT) == 1
    assert NOTE in " ".join(printed.out.split())


@pytest.mark.parametrize(
    "line",
    [
        "table odd.nc --at 41.3,-118.6 --depth 50",
        f"table odd.nc --at 41.3,-118.6 --depth 50 {MOVED}",
        "table gauges.nc --station G3 --depth 50",
        "table gauges.nc --station G3 --periods 20,100",
        "export odd.nc --periods 20,100",
        "compare whole.nc odd.nc --periods 20,100",
    ],
)
def test_commands_refuse_to_mix_the_curve_with_stored_levels(command, line, tmp_path):
    last_line = command(f"{line} -o out.csv", status=1).err.splitlines()[-1]
    assert last_line.startswith("gpdgrid: error: The stored levels disagree")
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("flags", ["", "--units in", "--depth 50", f"--depth 50 {MOVED}"])
def test_a_table_of_a_result_that_was_scaled_as_a_whole_is_silent(command, flags):
    printed = command(f"table whole.nc --at 41.3,-118.6 {flags}")
    assert printed.err == ""
    assert "at odds" not in printed.out


def test_a_comparison_has_the_note(command, tmp_path):
    assert command("compare whole.nc odd.nc -o change.csv").err.count(FAULT) == 1
    assert NOTE in text_of(tmp_path / "change.csv")
