"""NOAA's exports, and airports' reports."""

import re

import numpy as np
import pandas as pd
import pytest

from gpdgrid import InputError
from tests.readers.service_files import lines
from tests.readers.services.made_up import (
    DAILY,
    DAYS,
    HOUR,
    HOURS,
    INCHES,
    assert_same,
    flags_of,
    read,
    roles_of,
    without,
)

TRUTH = INCHES * 25.4
CODE = "999.99"
PERIODS = {
    ("2011-03-10 05:00", "2011-03-12 08:00"): [(CODE, "a"), ("2.40", "A")],
    ("2011-03-20 00:00", "2011-03-22 23:00"): [(CODE, "{"), (CODE, "}")],
    # This accumulation goes on into the next month.
    ("2011-03-30 02:00", "2011-03-31 23:00"): [(CODE, "a"), (CODE, "A")],
    ("2011-04-01 00:00", "2011-04-02 10:00"): [(CODE, "a"), ("1.90", "A")],
    ("2011-06-03 00:00", "2011-06-09 23:00"): [(CODE, "["), (CODE, "]")],
}
FAILED = INCHES["2011-04-10":].idxmax()


def cdo_export(has_flags=True):
    """An hourly export without a row in May, and the rain that it holds."""
    truth = TRUTH.copy()
    truth["2011-05-01":"2011-05-31"] = np.nan
    for first, last in PERIODS:
        truth[first:last] = np.nan
    rows = {time: (f"{INCHES[time]:.2f}", " ", " ") for time in truth.index[truth > 0]}
    for time in (HOURS[0], HOURS[-1]):
        rows.setdefault(time, ("0.00", "g", " "))
    for times, cells in PERIODS.items():
        for time, (value, flag) in zip(times, cells, strict=True):
            rows[pd.Timestamp(time)] = (value, flag, " ")
    failed = truth["2011-04-10":].idxmax()
    rows[failed] = ("7.77", " ", "Q")
    truth[failed] = np.nan

    width = 3 if has_flags else 1
    titles = ",".join(("HPCP", "Measurement Flag", "Quality Flag")[:width])
    text = f"STATION,STATION_NAME,LATITUDE,LONGITUDE,DATE,{titles}\n"
    for time, cells in sorted(rows.items()):
        text += f"COOP:990011,DRY FORK,38.5,-99.25,{time + HOUR:%Y%m%d %H:%M},"
        text += ",".join(cells[:width]) + "\n"
    return text, truth


@pytest.mark.parametrize("options", [{}, {"variable": "HPCP", "absent_days": "dry"}])
def test_cdo_periods_and_absent_months_are_missing(tmp_path, options):
    text, truth = cdo_export()
    found, pr, account = read(tmp_path, text, units="inches", **options)
    assert_same(found, truth)
    assert (pr.station.item(), pr.lat.item()) == ("COOP:990011", 38.5)
    assert flags_of(account)["A"] == ("the total of an accumulation: missing", 3)
    assert roles_of(account)["Quality Flag"] == "flags"


def test_cdo_days_are_missing_with_any_of_their_hours(tmp_path):
    text, truth = cdo_export()
    found, _, _ = read(tmp_path, text, units="inches", step="1D")
    assert_same(found, truth.resample("D").sum(min_count=24))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--units.*in inches"),
        ({"units": "in", "time_stamps": "start"}, "mark the end"),
        ({"units": "in", "absent_days": "missing"}, "leaves out dry steps"),
    ],
)
def test_cdo_refusals(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, cdo_export()[0], **options)


def test_cdo_whole_numbers_are_hundredths(tmp_path):
    text, truth = cdo_export()
    text = re.sub(r"(?<=:00,)(\d+)\.(\d\d)", r"\1\2", text)
    with pytest.raises(InputError, match=r"cannot be right.*'0.01 inches'"):
        read(tmp_path, text, units="inches")
    assert_same(read(tmp_path, text, units="0.01 inches")[0], truth)


def test_bad_flags_overrule_a_check_but_not_an_accumulation(tmp_path):
    text, truth = cdo_export()
    found, _, _ = read(tmp_path, text, units="inches", bad_flags="none")
    assert found.max() == pytest.approx(7.77 * 25.4)
    assert found.count() == truth.count() + 1


def test_cdo_without_flags_keeps_no_accumulation(tmp_path):
    text, truth = cdo_export(has_flags=False)
    with pytest.warns(UserWarning, match="no Measurement Flag"):
        found, _, _ = read(tmp_path, text.replace("7.77", CODE), units="inches")
    assert found.count() > 0.9 * truth.count()
    assert_same(found.dropna(), truth[found.notna()])


def test_cdo_quarter_hours_beside_the_level_of_the_bucket(tmp_path):
    flags = "Measurement Flag,Quality Flag,Units"
    text = f"""STATION,DATE,QGAG,{flags},QPCP,{flags}
COOP:990011,20110301 00:15,-9999, , , ,0.00,g, ,HT
COOP:990011,20110301 00:45,3.20,S, ,HT,-9999, , ,
COOP:990011,20110301 01:00,3.30, ,V,HT,0.10, , ,HT
COOP:990011,20110301 01:30,3.60, , ,HT,0.30, ,R,HT
"""
    found, _, account = read(tmp_path, text, units="inches")
    np.testing.assert_allclose(found, [0, 0, 0, 2.54, 0, np.nan], atol=1e-4)
    assert account.rows_set_aside == {"a level of the bucket only": 1}
    with pytest.raises(InputError, match="QGAG is the level"):
        read(tmp_path, text, units="inches", variable="QGAG")


@pytest.mark.parametrize("has_flags", [True, False])
def test_hpd_has_a_column_for_each_hour(tmp_path, has_flags):
    cells = {time: [f"{value * 100:.0f}", " ", " "] for time, value in INCHES.items()}
    held = HOURS[100:103]
    cells[held[0]] = ["-9999", "a", " "]
    cells[held[1]] = ["-9999", ".", " "]
    cells[held[2]] = ["250", "A", "A"]
    truth = without(TRUTH, *held)
    if has_flags:
        cells[FAILED] = ["400", " ", "X"]
        truth[FAILED] = np.nan
    kinds = ("Val", "MF", "QF") if has_flags else ("Val",)
    titles = [f"HR{hour:02}{kind}" for hour in range(24) for kind in kinds]
    text = ",".join(["STATION,DATE", *titles, "DlySum\n"])
    for day in HOURS[::24]:
        row = [cell for hour in range(24) for cell in cells[day + hour * HOUR][: len(kinds)]]
        text += f"USC00990011,{day:%F},{','.join(row)},0\n"
    found, _, account = read(tmp_path, text)
    assert_same(found, truth)
    assert roles_of(account)["DlySum"].startswith("set aside")


def test_flags_are_found_though_a_spreadsheet_moved_them(tmp_path):
    text, truth = cdo_export()
    reversed_columns = "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())
    assert_same(read(tmp_path, reversed_columns, units="inches")[0], truth)


def test_the_older_export_with_a_row_for_each_wet_day(tmp_path):
    cells = {time: (f"{value * 100:05.0f}", " ") for time, value in INCHES.items()}
    held = HOURS[100:160]
    cells |= dict.fromkeys(held, ("00000", " "))
    cells[held[0]] = ("99999", "a")
    cells[held[-1]] = ("00250", "A")
    cells |= {time: ("00000", "g") for time in HOURS[::24] if time.day == 1 and not INCHES[time]}
    titles = "COOPID CD ELEM UN YEAR MO DA" + "".join(f" TIME HOUR{n:02} F F" for n in range(1, 25))
    text = f"{titles}\n{re.sub('[^ ]', '-', titles)}\n"
    for day in HOURS[::24]:
        hours = [cells[day + n * HOUR] for n in range(24)]
        if set(hours) != {("00000", " ")} or day == HOURS[-24]:
            fields = [f" {n:02}00  {value} {flag}  " for n, (value, flag) in enumerate(hours, 1)]
            text += f"990011 01 HPCP HI {day:%Y %m %d}{''.join(fields)}\n"
    found, _, account = read(tmp_path, text)
    assert_same(found, without(TRUTH, *held))
    assert account.service == "NOAA's DSI-3240"


def lcd_export(station="99900022222"):
    text = "STATION,DATE,REPORT_TYPE,DailyPrecipitation,HourlyPrecipitation,REPORT_TYPE\n"
    for time, value in INCHES.items():
        start = f"{station},{time:%FT%H}"
        if value:
            text += f"{start}:{10 + time.day}:00,FM-16,,{value / 2:.2f},FM-16\n"
        cell = "3.33s" if time == FAILED else f"{value:.2f}" if value or time.hour else "T"
        text += f"{start}:56:00,FM-15,,{cell},FM-15\n"
        if time.hour == 23:
            text += f"{start}:59:00,SOD  ,{INCHES[f'{time:%F}'].sum():.2f},,SOD  \n"
    return text


def test_lcd_hours_come_from_routine_reports(tmp_path):
    found, _, account = read(tmp_path, lcd_export())
    assert_same(found, without(TRUTH, FAILED))
    assert flags_of(account)["s"] == ("suspect: missing", 1)
    assert sorted(account.rows_set_aside.values()) == [122, (INCHES > 0).sum()]


def test_lcd_days_come_from_summaries(tmp_path):
    found, _, _ = read(tmp_path, lcd_export(), variable="DailyPrecipitation")
    assert_same(found, TRUTH.resample("D").sum())


def test_lcd_units_follow_from_its_version_and_decimals(tmp_path):
    metric = re.sub(r"0\.(\d)(\d)", r"\1.\2", lcd_export("USW00099022")).replace("3.33s", "")
    assert_same(read(tmp_path, metric)[0], without(INCHES * 10, FAILED))
    with pytest.raises(InputError, match="gives column 'HourlyPrecipitation' in inches"):
        read(tmp_path, lcd_export(), units="mm")
    with pytest.raises(InputError, match="give --units"):
        read(tmp_path, lcd_export("USW00099022"))


@pytest.mark.parametrize(("title", "factor"), [("p01i", 25.4), ("p01m", 1)])
@pytest.mark.parametrize("others", ["specials", "every 20 minutes", "every 5 minutes"])
def test_iem_totals_so_far_are_set_aside(tmp_path, title, factor, others):
    text = f"#DEBUG: Format Typ -> comma\nstation,valid,alti,{title}\n"
    for time, value in INCHES.items():
        # The routine minute changes with the equipment.
        routine = time + pd.Timedelta(minutes=55 if time.month < 5 else 51)
        leads = {
            "specials": [7 + time.day] if value else [],
            "every 20 minutes": [40, 20],
            "every 5 minutes": range(50, 0, -5),
        }[others]
        for lead in [*leads, 0]:
            stamp = routine - pd.Timedelta(minutes=lead)
            text += f"QQQ,{stamp:%F %H:%M},30.05,{value * (1 - lead / 60):.2f}\n"
    found, pr, _ = read(tmp_path, text)
    assert_same(found, INCHES * factor)
    assert "elevation" not in pr.coords


def test_dates_headed_valid_are_no_flags(tmp_path):
    text = lines("valid,rain (mm)", lambda t, v: f"{t:%d.%m.%Y},{v}", DAILY)
    found, _, account = read(tmp_path, text)
    assert_same(found, DAILY)
    assert account.service is None


def test_ghcn_export_with_attributes(tmp_path):
    def row(day, value):
        quality = "O" if day == DAYS[30] else ""
        total = "410,3" if day == DAYS[62] else ","
        return f'USC00990011,{day:%F},{value * 10:.0f},",{quality},7,0700",{total}'

    text = lines("STATION,DATE,PRCP,PRCP_ATTRIBUTES,MDPR,DAPR", row, DAILY)
    found, _, account = read(tmp_path, text)
    assert_same(found, without(DAILY, DAYS[30], *DAYS[60:63]))
    assert flags_of(account) == {"O": ("failed a check: missing", 1)}
