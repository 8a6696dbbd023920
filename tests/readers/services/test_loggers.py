"""The files of loggers and of SWMM."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gpdgrid import InputError, open_precipitation
from tests.readers.service_files import lines
from tests.readers.services.made_up import DAILY, HOUR, HOURLY, HOURS, assert_same, read, without

SECONDS = np.sort(np.random.default_rng(5).choice(40 * 86_400, 400, replace=False))
TIPS = pd.Series(0.2, HOURS[0] + pd.to_timedelta(SECONDS, "s"))


def hobo(title, size, date_format="%m/%d/%y %I:%M:%S %p"):
    """A count of tips among temperatures, with the logger's details beside the first rows."""
    events = [(HOURS[0], ",0.00,")]
    events += [(time, f",{n * size:.2f},") for n, time in enumerate(TIPS.index, 1)]
    events += [(time, "11.5,,") for time in HOURS[3:900:6]]
    events += [(TIPS.index[-1] + HOUR, ",,Logged")]
    text = (
        '"Plot Title: north field"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 1)",'
        f'"{title} (LGR S/N: 1, SEN S/N: 1)","End Of File (LGR S/N: 1)"\n'
    )
    for number, (time, cells) in enumerate(sorted(events), 1):
        note = ',Battery: 3.1 V, "good' if number < 4 else ""
        text += f"{number},{time:{date_format}},{cells}{note}\n"
    return text


@pytest.mark.parametrize("dates", ["%m/%d/%y %I:%M:%S %p", "%y/%m/%d %T", "%d.%m.%Y %T"])
def test_hobo_in_mm(tmp_path, dates):
    found, pr, account = read(tmp_path, hobo("Rain, mm", 0.2, dates), step="1h")
    assert_same(found, TIPS.resample("h").sum().reindex(found.index, fill_value=0))
    assert found.sum() == pytest.approx(80)
    assert pr["name"].item() == "north field"
    assert sum(account.rows_set_aside.values()) == 151


@pytest.mark.parametrize("title", ["Event, units", "Event, mm"])
def test_hobo_asks_for_the_size_of_a_tip(tmp_path, title):
    with pytest.raises(InputError, match="size of one tip"):
        read(tmp_path, hobo(title, 1))
    found, _, _ = read(tmp_path, hobo(title, 1), units="0.2 mm", step="1D")
    assert_same(found, TIPS.resample("D").sum())


def test_toa5_total_ends_at_its_stamp(tmp_path):
    head = (
        '"TOA5","Ridge","CR300","7","CR300.Std.10","CPU:rain.CR300","9","Hourly"\n'
        '"TIMESTAMP","RECORD","Rain_Max","Rain_Today","Rain_Tot"\n'
        '"TS","RN","mm","mm","mm"\n"","","Max","Smp","Tot"'
    )

    def row(time, value):
        total = '"NAN"' if time == HOURS[40] else value
        return f'"{time + HOUR:%F %T}",{time.day_of_year},0.2,1.5,{total}'

    found, pr, _ = read(tmp_path, lines(head, row, HOURLY[7:]))
    assert_same(found, without(HOURLY[7:], HOURS[40]))
    assert pr["name"].item() == "Ridge"


def toa5_rows(wind_units="m/s", stamp="TIMESTAMP"):
    head = [
        ["TOA5", "Ridge", "CR300", "7"],
        [stamp, "RECORD", "Wind_Avg", "Rain_Tot"],
        ["TS", "RN", wind_units, "mm"],
        ["", "", "Avg", "Tot"],
    ]
    hours = enumerate(HOURLY[7:].items())
    return head + [[f"{time + HOUR:%F %T}", str(n), "2.5", str(mm)] for n, (time, mm) in hours]


TOA5 = toa5_rows()
SAVED_AGAIN = {
    "semicolons": (";", TOA5),
    "tabs": ("\t", TOA5),
    "spaces after commas": (", ", TOA5),
    "columns in another order": (",", [TOA5[0]] + [row[::-1] for row in TOA5[1:]]),
    "a title and empty rows": (",", [TOA5[0], ["Upper site"], *TOA5[1:3], [], *TOA5[3:]]),
    "without its first line": (",", TOA5[1:]),
    "units that are a number": (",", toa5_rows(wind_units="1")),
    "an older logger's heading": (",", toa5_rows(stamp="TMSTAMP")),
}


@pytest.mark.parametrize("name", SAVED_AGAIN)
def test_toa5_keeps_its_stamps_however_it_is_saved(tmp_path, name):
    delimiter, rows = SAVED_AGAIN[name]
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    assert_same(read(tmp_path, text)[0], HOURLY[7:])
    assert_same(read(tmp_path, text, variable="Rain_Tot")[0], HOURLY[7:])


def test_toa5_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in TOA5:
        book.active.append(row)
    book.save(tmp_path / "logger.xlsx")
    pr = open_precipitation(tmp_path / "logger.xlsx", step="1h")
    assert_same(pr.squeeze("station", drop=True).to_series(), HOURLY[7:])
    assert pr["name"].item() == "Ridge"


@pytest.mark.parametrize(("units", "factor"), [("mm", 1), ("mm/h", 4)])
def test_swmm_has_wet_steps_only(tmp_path, units, factor):
    quarters = HOURLY.set_axis(pd.date_range("2011-03-01", periods=HOURLY.size, freq="15min"))
    wet = quarters[quarters > 0]
    text = lines(";made up", lambda t, v: f"0042\t{t:%Y %m %d  %H %M}\t{v * factor:.1f}", wet)
    with pytest.raises(InputError, match=r"--units.*INTENSITY"):
        read(tmp_path, text)
    found, pr, _ = read(tmp_path, text, units=units)
    assert_same(found, quarters[wet.index[0] : wet.index[-1]])
    assert pr.station.item() == "0042"


def test_a_daily_table_of_seven_columns_is_not_from_swmm(tmp_path):
    text = lines("", lambda t, v: f"G7 {t:%Y %m %d} 9 30 {v}", DAILY)[1:]
    found, _, account = read(tmp_path, text, units="mm", variable="column 7")
    assert account.service is None
    assert_same(found, DAILY)
