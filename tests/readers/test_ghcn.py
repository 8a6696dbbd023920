import calendar
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpdgrid import InputError, open_precipitation

ID = "USC00000001"
# Day of January 2001: element, value, measurement flag, quality flag.
OBSERVATIONS = [
    (1, "PRCP", 254, "", ""),
    (2, "PRCP", 0, "T", ""),
    (3, "PRCP", 3551, "", "O"),
    (4, "PRCP", 0, "P", ""),
    (5, "PRCP", 0, "P", ""),
    (6, "PRCP", 0, "", ""),
    (7, "MDPR", 900, "", ""),
    (7, "DAPR", 3, "", ""),
    (8, "PRCP", 13, "B", ""),
    (8, "TMAX", 200, "", "I"),
]
EXPECTED = np.array([25.4, 0, np.nan, 0, np.nan, np.nan, np.nan, 1.3], np.float32)
ELEMENTS = ("DAPR", "MDPR", "PRCP", "TMAX")


def dly_line(element, fields, year=2001, month=1):
    days = (fields.get(day, (-9999, "", "")) for day in range(1, 32))
    return (
        f"{ID}{year}{month:02}{element}" + "".join(f"{v:5}{m:1}{q:1} " for v, m, q in days) + "\n"
    )


def of(element):
    return {row[0]: row[2:] for row in OBSERVATIONS if row[1] == element}


def export(heading, cells, date="2001-01-{:02}", station=ID):
    """A row for each day; `heading` and `cells` spell the columns of one element."""
    lines = ["STATION,NAME,DATE," + ",".join(map(heading, ELEMENTS))]
    for day in range(1, 9):
        fields = ",".join(cells(e, *of(e).get(day, (None, "", ""))) for e in ELEMENTS)
        lines.append(f'{station},"SOMEWHERE, CA US",{date.format(day)},{fields}')
    return "\n".join(lines) + "\n"


def with_attributes(spell):
    return export(
        lambda e: f"{e},{e}_ATTRIBUTES",
        lambda e, v, m, q: "," if v is None else f'"{v if e == "DAPR" else spell(v)}","{m},{q},7"',
    )


DLY = "".join(dly_line(element, of(element)) for element in ELEMENTS)
ROWS = "".join(f"{ID},200101{d:02},{e},{v},{m},{q},7,0800\n" for d, e, v, m, q in OBSERVATIONS)
OLD_EXPORT = export(
    lambda e: f"{e},Measurement Flag,Quality Flag,Source Flag",
    lambda e, v, m, q: f"{-9999 if v is None else v},{m or ' '},{q or ' '},0",
    "200101{:02}",
    f"GHCND:{ID}",
)
FORMATS = {
    "dly": (DLY.encode(), None),
    "dly from an editor": (
        "\r\n".join(map(str.rstrip, DLY.splitlines())).encode("utf-8-sig"),
        None,
    ),
    "by_station": (ROWS.encode(), None),
    "by_station gzipped": (gzip.compress(ROWS.encode()), None),
    "by_station with semicolons": (ROWS.replace(",", ";").encode(), None),
    "by_station on AWS": (
        f"ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n{ROWS}".encode(),
        None,
    ),
    "NCEI": (with_attributes("{:5}".format).encode(), None),
    "new export": (with_attributes(lambda v: v / 10).encode(), "mm"),
    "old export": (OLD_EXPORT.encode(), "tenths of mm"),
}


@pytest.mark.parametrize("form", FORMATS)
def test_flags_mean_the_same_in_every_format(tmp_path, form):
    content, units = FORMATS[form]
    path = tmp_path / "download"
    path.write_bytes(content)
    pr = open_precipitation(path, units=units).sel(station=ID)
    assert str(pr.time.values[0]).startswith("2001-01-01")
    np.testing.assert_array_equal(pr, EXPECTED)
    strict = open_precipitation(path, units=units, presumed_zero="missing").sel(station=ID)
    np.testing.assert_array_equal(strict, np.where(np.arange(8) == 3, np.nan, EXPECTED))
    if units:
        with pytest.raises(InputError, match="--units"):
            open_precipitation(path)


def test_export_as_ruled_text(tmp_path):
    (tmp_path / "export.txt").write_text(
        "STATION           STATION_NAME    DATE     PRCP    \n"
        "----------------- --------------- -------- --------\n"
        f"GHCND:{ID} TWO WORDS CA US 20010101 0.50    \n"
    )
    pr = open_precipitation(tmp_path / "export.txt", units="inches")
    assert (pr.item(), pr["name"].item()) == (np.float32(12.7), "TWO WORDS CA US")


def test_one_station_in_two_formats_counts_once(tmp_path):
    (tmp_path / "a.dly").write_text(DLY)
    (tmp_path / "b.csv").write_text(ROWS)
    np.testing.assert_array_equal(open_precipitation(tmp_path).T, [EXPECTED])
    (tmp_path / "b.csv").write_text(ROWS.replace("254", "255"))
    with pytest.raises(InputError, match=r"2001-01-01.*a\.dly.*b\.csv.*--duplicates"):
        open_precipitation(tmp_path)


def test_units_of_other_files_leave_raw_files_alone(tmp_path):
    (tmp_path / "a.dly").write_text(DLY)
    with pytest.warns(UserWarning, match="tenths"):
        assert open_precipitation(tmp_path / "a.dly", units="inches").max() == np.float32(25.4)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("ghcn") / "station"


@given(
    year=st.integers(1763, 2100),
    month=st.integers(1, 12),
    values=st.lists(st.integers(0, 18_000), min_size=31, max_size=31),
)
def test_any_month_is_read_back(scratch, year, month, values):
    values = values[: calendar.monthrange(year, month)[1]]
    fields = {day: (value, "", "") for day, value in enumerate(values, 1)}
    scratch.write_text(dly_line("PRCP", fields, year, month))
    pr = open_precipitation(scratch)
    assert pr.time.values[0] == np.datetime64(f"{year}-{month:02}-01")
    np.testing.assert_array_equal(pr.values.ravel(), np.float32(np.divide(values, 10)))


YEAR = [dly_line("PRCP", dict.fromkeys(range(1, 29), (12, "", "")), month=m) for m in range(1, 13)]
DAYS = [f"{ID},200101{day:02},PRCP,120,,,7,\n" for day in range(1, 13)]


@given(lines=st.sampled_from([YEAR, DAYS]), line=st.integers(1, 11), share=st.floats(0, 1))
def test_a_cut_off_file_is_named_with_its_line(scratch, lines, line, share):
    kept = 1 + int(share * (len(lines[line]) - 6))
    scratch.write_text("".join(lines[:line]) + lines[line][:kept])
    with pytest.raises(InputError, match=f"station, line {line + 1}:"):
        open_precipitation(scratch)


@given(
    place=st.one_of(
        st.tuples(st.just(YEAR), st.sampled_from([*range(26), *range(261, 266)])),
        st.tuples(st.just(DAYS), st.sampled_from(range(30))),
    ),
    line=st.integers(1, 11),
    junk=st.sampled_from("?%\0é"),
)
def test_a_garbled_file_is_named_with_its_line(scratch, place, line, junk):
    lines, column = list(place[0]), place[1]
    lines[line] = lines[line][:column] + junk + lines[line][column + 1 :]
    scratch.write_text("".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=f"station, line {line + 1}:"):
        open_precipitation(scratch)


def test_cut_off_gzip(scratch):
    scratch.write_bytes(gzip.compress(ROWS.encode())[:-12])
    with pytest.raises(InputError, match="station is cut off"):
        open_precipitation(scratch)
