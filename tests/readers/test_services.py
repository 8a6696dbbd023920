"""Each service's layout is read rightly, however it was saved, or refused with the cause."""

import bz2
import lzma
import zipfile

import numpy as np
import pytest

from gpdgrid import InputError, open_precipitation
from tests.readers.service_files import RAIN, READ, REFUSED, lines


def check(pr, expected):
    found = pr.squeeze("station", drop=True).to_series()[expected.index[0] :]
    np.testing.assert_array_equal(found.index, expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("name", READ)
@pytest.mark.parametrize(
    "way", ["as it is", "UTF-16", "upper case", "empty rows", "wide brackets", "a title"]
)
def test_read(tmp_path, name, way):
    text, options, expected = READ[name]
    rows = text.split("\n")
    if way == "a title" and "header_row" in options:
        options = options | {"header_row": options["header_row"] + 2}
    text = {
        "upper case": text.upper(),
        "empty rows": "\n".join([*rows[:12], "", *rows[12:], "", ""]),
        "wide brackets": text.replace("(mm)", "（mm）"),
        "a title": f"Rain at the old mill, as of 2020\n\n{text}",
    }.get(way, text)
    path = tmp_path / "gauge.csv"
    path.write_text(text, *(["utf-16", None, "\r\n"] if way == "UTF-16" else ["utf-8"]))
    check(open_precipitation(path, **options), expected)


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    text, options, message = REFUSED[name]
    (tmp_path / "gauge.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        open_precipitation(tmp_path / "gauge.csv", **options)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_folders_hold_files_in_any_compression(tmp_path, level):
    first, second = (
        lines("date,rain (mm)", lambda t, v: f"{t:%F},{v}", RAIN[year]).encode()
        for year in ("2003", "2004")
    )
    (tmp_path / "rain_2003.csv.bz2").write_bytes(bz2.compress(first, level))
    (tmp_path / "rain_2004.csv.xz").write_bytes(lzma.compress(second))
    check(open_precipitation(tmp_path), RAIN)


def test_a_zip_of_data_and_notes(tmp_path):
    with zipfile.ZipFile(tmp_path / "station.zip", "w") as archive:
        archive.writestr("produkt_nieder_tag_01441.txt", READ["Germany, DWD"][0])
        archive.writestr("Metadaten_Geographie_01441.txt", "Stations_id;von_datum\n1441;19450701\n")
        archive.writestr("Metadaten_Parameter.html", "<html></html>")
    check(open_precipitation(tmp_path / "station.zip", units="mm"), RAIN)


@pytest.mark.parametrize(
    "option", [{"sheet": "A"}, {"bad_flags": "X"}, {"presumed_zero": "missing"}]
)
def test_an_option_without_a_use_draws_a_warning(tmp_path, option):
    (tmp_path / "gauge.csv").write_text(lines("date,rain (mm)", lambda t, v: f"{t:%F},{v}"))
    with pytest.warns(
        UserWarning, match=f"no use for it: --{next(iter(option)).replace('_', '-')}"
    ):
        check(open_precipitation(tmp_path / "gauge.csv", **option), RAIN)
