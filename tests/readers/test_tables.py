import datetime as dt
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpdgrid import InputError, open_precipitation

DATES = pd.date_range("2003-12-20", periods=80)
RAIN = np.tile([0, 12.5, 0, 0, 3.1, np.nan, 0.3, 0], 10)
IDS = ["007", "012"]
EXPECTED = np.stack([RAIN, RAIN[::-1]], axis=1).astype(np.float32)
WIDE = pd.DataFrame({"date": DATES, "007": RAIN, "012": RAIN[::-1]})
LONG = WIDE.melt("date", var_name="station", value_name="precip").assign(name="Zürich")
TEXT = LONG.to_csv(index=False)
HEADER, *ROWS = TEXT.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, name="rain.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_precipitation(tmp_path / name, **{"units": "mm"} | options)

    return read


def check(pr):
    pr = pr.sortby("station")
    assert pr.station.values.tolist() == IDS
    np.testing.assert_array_equal(pr.time, DATES)
    np.testing.assert_array_equal(pr, EXPECTED)


def split_dates(frame):
    return frame.drop(columns="date").assign(
        year=frame.date.dt.year, month=frame.date.dt.month, day=frame.date.dt.day
    )


def daily(values, heading="rain", start="2001-01-01", freq="D"):
    dates = pd.date_range(start, periods=len(values), freq=freq)
    return pd.DataFrame({"date": dates, heading: values}).to_csv(index=False)


SPELLINGS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    **{codec: TEXT.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "no final line end": TEXT.rstrip(),
    "tabs": LONG.to_csv(index=False, sep="\t"),
    "spaces": LONG.to_csv(index=False, sep=" ", na_rep="NA").replace(" ", "   "),
    "semicolons and decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": LONG.to_csv(index=False, decimal=","),
    "upper case": "\n".join([HEADER.upper(), *ROWS]),
    "title": f"Daily rain, 2003-2004\nDate:,2020-05-17\n\n{TEXT}",
    "preamble with headings": f"latitude,longitude,a,b,c\n47.4,8.6,1,2,3\n\n{TEXT}",
    "comments": f"# made by hand\n{TEXT}# the end\n",
    "units row": "\n".join([HEADER, ",,mm,", *ROWS]),
    "empty rows": "\n".join([HEADER, "", *ROWS[:9], ",,,", "", *ROWS[9:], ",,,", ""]),
    "repeated header": "\n".join([HEADER, *ROWS[:30], HEADER, *ROWS[30:]]),
    "total and source": f"{TEXT}Total,,318,\nSource: our gauges\n",
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "repeated row": "\n".join([HEADER, *ROWS, ROWS[1]]),
    "row numbers": LONG.to_csv(),
    "other quantities": LONG.assign(tmax=21.5, snow=0).to_csv(index=False),
    "year month day": split_dates(LONG).to_csv(index=False),
    "day of year": LONG.drop(columns="date")
    .assign(YEAR=LONG.date.dt.year, DOY=LONG.date.dt.day_of_year)
    .to_csv(index=False),
    "row per quantity": LONG.assign(tmax=21.5)
    .melt(["date", "station", "name"], var_name="element")
    .to_csv(index=False),
    "trace": TEXT.replace(",0.0,", ",T,"),
    **{
        f"missing as {mark}": LONG.to_csv(index=False, na_rep=mark)
        for mark in ("NA", "NaN", "-9999", "-99.9", "M", "#N/A", "999.9")
    },
    **{
        f"dates as {form}": LONG.to_csv(index=False, date_format=form)
        for form in (
            *("%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y"),
            *("%a, %d %b %Y", "%Y-%m-%dT09:00:00Z", "%m/%d/%Y 12:00 AM", "%Y-%m-%d 00:00+10:00"),
        )
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_a_long_table(read, spelling):
    pr = read(SPELLINGS[spelling])
    check(pr)
    assert pr["name"].values.tolist() == ["Zürich"] * 2


@pytest.mark.parametrize(
    "text",
    [
        WIDE.to_csv(index=False),
        WIDE.to_csv(index=False, sep=";", decimal=","),
        WIDE.set_index("date").rename_axis(None).to_csv(),
        WIDE.assign(observer="kept indoors").to_csv(index=False),
        split_dates(WIDE).to_csv(index=False),
    ],
    ids=["plain", "semicolons", "untitled dates", "remarks", "year month day"],
)
def test_spellings_of_a_wide_table(read, text):
    check(read(text))


def test_sites_known_only_by_their_coordinates(read):
    frame = LONG.assign(lat=47.5, lon=LONG.station.astype(int)).drop(columns=["station", "name"])
    pr = read(frame.to_csv(index=False))
    assert pr.lon.values.tolist() == [7, 12]
    np.testing.assert_array_equal(pr, EXPECTED)


def test_totals_over_several_days_are_no_daily_values(read):
    heading = "Y,M,D,Rainfall amount (millimetres),Period over which rainfall was measured (days)"
    pr = read(f"{heading}\n2001,1,1,0,\n2001,1,2,0,\n2001,1,3,80,2\n2001,1,4,5,1\n", units=None)
    np.testing.assert_array_equal(pr.values.ravel(), [0, np.nan, np.nan, 5])


def test_stations_named_like_other_columns(read):
    frame = pd.DataFrame({"date": DATES, "ID": RAIN, "AR": RAIN, "CA": RAIN})
    assert read(frame.to_csv(index=False)).station.values.tolist() == ["ID", "AR", "CA"]
    text = frame.rename(columns={"CA": "Wind River"}).to_csv(index=False)
    with pytest.raises(InputError, match="--variable all"):
        read(text)
    assert read(text, variable="all").sizes["station"] == 3
    assert read(text, variable=["ar", "ID"]).station.values.tolist() == ["AR", "ID"]


@pytest.mark.parametrize("frame", [LONG, WIDE], ids=["long", "wide"])
def test_excel_and_parquet(tmp_path, frame):
    with pd.ExcelWriter(tmp_path / "rain.xlsx") as book:
        pd.DataFrame({"About": ["our gauges"]}).to_excel(book, sheet_name="notes", index=False)
        frame.to_excel(book, sheet_name="data", index=False, startrow=2)
    frame.set_index("date").to_parquet(tmp_path / "rain.parquet")
    for name in ("rain.xlsx", "rain.parquet"):
        check(open_precipitation(tmp_path / name, units="mm"))
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
        with pytest.raises(InputError, match=f"{name}.*cut off"):
            open_precipitation(tmp_path / name, units="mm")


def test_excel_sheets_and_ids_formatted_with_zeros(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("second")):
        sheet.append(["station", "date", "rain (mm)"])
        sheet.append([7, dt.date(2001, 1, 1), 2.5])
        sheet["A2"].number_format = "000"
    book.save(tmp_path / "rain.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        open_precipitation(tmp_path / "rain.xlsx")
    assert open_precipitation(tmp_path / "rain.xlsx", sheet="second").sel(station="007") == 2.5


def test_station_table(read, tmp_path):
    places = tmp_path / "places.csv"
    places.write_text(
        "ID;Latitude;Longitude;Elevation\n12;-23,500;-46,625;-999,9\n007;47,378;8,566;408\n"
    )
    pr = read(TEXT, stations=places)
    np.testing.assert_array_equal(
        [pr.lat, pr.lon, pr.elevation], [[47.378, -23.5], [8.566, -46.625], [408, np.nan]]
    )
    places.write_text("id,lat,lon\n007,47,8\n")
    with pytest.warns(UserWarning, match="no coordinates for 012"):
        read(TEXT, stations=places)
    places.write_text("id,lat,lon\n007,-122.3,47.6\n")
    with pytest.raises(InputError, match=r"places\.csv, line 2.*swapped"):
        read(TEXT, stations=places)


@pytest.mark.parametrize(
    ("text", "cause", "options", "expected"),
    [
        (
            "date,rain\n01/02/2001,1\n02/02/2001,2\n",
            "line 2.*--date-order",
            {"date_order": "dmy"},
            [1, 2],
        ),
        (
            "date,rain\n36892,1\n36893,2\n",
            "line 2.*--date-format excel",
            {"date_format": "excel"},
            [1, 2],
        ),
        ("date,rain\n31122001,1\n01012002,2\n", "--date-format", {"date_format": "%d%m%Y"}, [1, 2]),
        (
            "date,rain,precip\n2001-01-01,1,2\n",
            "--variable one of: rain, precip",
            {"variable": "Precip"},
            [2],
        ),
        ("date,tmax\n2001-01-01,1\n", "--variable", {"variable": "tmax"}, [1]),
        ("date;rain\n2001-01-01;1,250\n", "line 2.*--decimal", {"decimal": ","}, [1.25]),
        (
            daily([1, "kaputt"]),
            "line 3.*--missing-values",
            {"missing_values": "kaputt"},
            [1, np.nan],
        ),
        (
            daily([0, 99.9, 99.9, 99.9]),
            "--missing-values 99.9",
            {"missing_values": [99.9]},
            [0, *[np.nan] * 3],
        ),
        *(
            (
                "date,rain\n2001-01-01,1\n\n2001-01-01,2\n",
                "line 2.*line 4.*--duplicates",
                {"duplicates": rule},
                [value],
            )
            for rule, value in (("first", 1), ("last", 2), ("missing", np.nan))
        ),
        (
            daily([1, 2, 3, 4], freq="2D"),
            "--absent-days",
            {"absent_days": "dry"},
            [1, 0, 2, 0, 3, 0, 4],
        ),
        (
            daily([1, "", 2, "", 3, "", 4]),
            "--absent-days",
            {"absent_days": "dry"},
            [1, 0, 2, 0, 3, 0, 4],
        ),
        (
            daily([*range(1, 25)] * 2, start="2001-01-01 01:00", freq="h"),
            "--accumulation",
            {"accumulation": "running"},
            [24, 24],
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, cause, options, expected):
    with pytest.raises(InputError, match=cause):
        read(text)
    np.testing.assert_array_equal(read(text, **options).values.ravel(), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (daily([0, 5] * 9, freq="MS"), "monthly"),
        (daily([3, 5] * 9, freq="7D"), "every 7 days|--absent-days"),
        ("year,month,rain\n2001,1,50\n2001,2,60\n", "monthly"),
        (TEXT.replace("2004-01-05", "9004-01-05", 1), "line 18.*limit of 500 years"),
        (TEXT.replace("2004-01-05", "1904-01-05", 1), "line 18.*mistyped"),
        (TEXT.replace("2004-02-28", "2004-02-30", 1), "line 72.*not a date"),
        (TEXT.replace("12.5", "12,5", 1), "line 3: 5 fields"),
        (TEXT.replace("12.5", '"12,5"', 1), "line 3.*decimal mark"),
        (TEXT.replace("12.5", '"12.5', 1), "line 3.*quotation mark"),
        (TEXT[:-17], "line 161.*cut off"),
        (daily(np.arange(1, 50) * 100.0), "--units"),
        (HEADER, "no rows of data"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("Rain (mm)", 1), ("prcp_in", 25.4), ("RR [0.1 mm]", 0.1), ("precip_mm_day", 1)],
)
def test_units_in_the_heading(read, heading, factor):
    assert read(daily([0, 2.5], heading), units=None).max() == np.float32(2.5 * factor)


def test_impossible_values_are_dropped_aloud(read):
    with pytest.warns(UserWarning, match="negative"), pytest.warns(UserWarning, match="record"):
        pr = read(daily([0, -0.01, -5, 2500, 4]))
    np.testing.assert_array_equal(pr.values.ravel(), [0, 0, np.nan, np.nan, 4])


def test_two_digit_years_are_read_aloud(read):
    with pytest.warns(UserWarning, match="2003 to 2004"):
        check(read(LONG.to_csv(index=False, date_format="%d/%m/%y")))


def test_hours_are_summed_across_a_change_to_summer_time(read):
    hours = pd.date_range("2021-03-26", periods=24 * 5 - 3, freq="h", tz="Europe/Paris")
    rain = np.tile([0.5, 0], 60)[: len(hours)]
    pr = read(pd.DataFrame({"time": hours, "rain": rain}).to_csv(index=False))
    np.testing.assert_array_equal(pr.values.ravel(), [6, 6, 6, 6, np.nan])


@pytest.mark.parametrize("title", ["", "Our gauge\n"])
def test_no_header(read, title):
    np.testing.assert_array_equal(read(f"{title}2001-01-01,0\n2001-01-02,2.5\n").T, [[0, 2.5]])


def test_files_by_year_are_one_station_and_other_files_are_others(tmp_path):
    for name, start in [("a_2001", "2001-12-30"), ("a_2002", "2002-01-01"), ("b", "2001-12-31")]:
        (tmp_path / f"{name}.csv").write_text(daily([0, 2], start=start))
    pr = open_precipitation(tmp_path, units="mm")
    assert pr.station.values.tolist() == ["a", "b"]
    np.testing.assert_array_equal(pr.T, [[0, 2, 0, 2], [np.nan, 0, 2, np.nan]])


@pytest.mark.parametrize(
    "text",
    ["rain\nNA\n0,5\n2,5\n", "Gauge 7\nrain\n-9999\n0.5\n2.5\n", "day,rain\n1,\n2,0.5\n3,2.5\n"],
)
def test_one_column(read, text):
    np.testing.assert_array_equal(read(text), [np.nan, 0.5, 2.5])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "gauges.csv"


@given(
    tenths=st.lists(st.integers(0, 900), min_size=30, max_size=60),
    start=st.dates(dt.date(1700, 1, 1), dt.date(2400, 1, 1)),
    form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]),
    marks=st.sampled_from([",.", ";,", "\t,", "|.", ",,"]),
)
def test_any_series_survives_any_spelling(scratch, tenths, start, form, marks):
    dates = [start + dt.timedelta(day) for day in range(len(tenths))]
    frame = pd.DataFrame({"date": [d.strftime(form) for d in dates], "rain": np.divide(tenths, 10)})
    frame.to_csv(scratch, index=False, sep=marks[0], decimal=marks[1])
    pr = open_precipitation(scratch, units="mm")
    assert pr.time.values.astype("M8[D]").tolist() == dates
    np.testing.assert_array_equal(pr.values.ravel(), frame.rain.astype(np.float32))


@given(
    line=st.integers(1, len(ROWS)),
    field=st.sampled_from([0, 2]),
    junk=st.text("xq%$é\0", min_size=1, max_size=3),
)
def test_a_garbled_cell_is_named_by_file_and_line(scratch, line, field, junk):
    lines = LONG.fillna(0).to_csv(index=False).splitlines()
    cells = lines[line].split(",")
    cells[field] = cells[field][:1] + junk + cells[field][1:]
    lines[line] = ",".join(cells)
    scratch.write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=rf"gauges\.csv, line {line + 1}:"):
        open_precipitation(scratch, units="mm")


@given(line=st.integers(1, len(ROWS)), kept=st.integers(1, 14))
def test_a_cut_off_row_is_named_by_file_and_line(scratch, line, kept):
    scratch.write_text(
        "\n".join([HEADER, *ROWS[: line - 1], ROWS[line - 1][:kept]]), encoding="utf-8"
    )
    with pytest.raises(InputError, match=rf"gauges\.csv, line {line + 1}:"):
        open_precipitation(scratch, units="mm")


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    spelling=st.sampled_from(sorted(SPELLINGS)),
    at=st.integers(0, 400),
    lost=st.integers(0, 5000),
    junk=st.binary(max_size=6),
)
def test_damage_never_gives_a_traceback(scratch, spelling, at, lost, junk):
    content = SPELLINGS[spelling]
    content = content.encode() if isinstance(content, str) else content
    scratch.write_bytes(content[:at] + junk + content[at + lost :])
    try:
        outcome = open_precipitation(scratch, units="mm").name
    except InputError as error:
        outcome = str(error)
    assert outcome == "pr" or "gauges.csv" in outcome
