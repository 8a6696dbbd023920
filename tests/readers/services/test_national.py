"""The tables of national services are read without options."""

import pandas as pd
import pytest

from gpdgrid import InputError
from tests.readers.service_files import comma, lines, made_up
from tests.readers.services.made_up import (
    DAILY,
    DAYS,
    HOUR,
    HOURLY,
    HOURS,
    INCHES,
    assert_same,
    flags_of,
    read,
    without,
)

TEN = pd.Timedelta("10min")
TENS = made_up(pd.date_range("2011-07-01 03:00", periods=3000, freq=TEN), 0.08, 0.5)
BAD_DAY = DAILY[20:].idxmax()
BAD_HOUR = HOURLY[20:].idxmax()
CLEAN_DAYS = without(DAILY, BAD_DAY)
CLEAN_HOURS = without(HOURLY, BAD_HOUR)
KNMI_HEAD = (
    "# BRON: KNMI\n# STN  LON(east)  LAT(north)  ALT(m)  NAME\n"
    "# 991:  5.250  52.500  3.10  NERGENS\n#\n# STN,YYYYMMDD,"
)


def pick(time, bad, good):
    return bad if time in (BAD_DAY, BAD_HOUR) else good


def tenths(time, value):
    """KNMI's code for a trace is more common here than 0."""
    return f"{value * 10 or -(time.day % 3 > 0):5.0f}"


# By name: the text, what it holds, and a flag that the account must list.
FILES = {
    "DWD, daily": (
        lines(
            "STATIONS_ID;MESS_DATUM;QN_3;  FX;QN_4; RSK;RSKF;eor",
            lambda t, v: f"  991;{t:%Y%m%d};10;7.5;    3;{pick(t, -999, v)};   6;eor",
            DAILY,
        ),
        CLEAN_DAYS,
        "3",
    ),
    "DWD, hourly": (
        lines(
            "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;WRTR;eor",
            lambda t, v: f"991;{t + HOUR:%Y%m%d%H};3;{pick(t, -999, v)};{int(v > 0)};-999;eor",
            HOURLY[5:],
        ),
        CLEAN_HOURS[5:],
        "3",
    ),
    "DWD, 10 minutes": (
        lines(
            "STATIONS_ID;MESS_DATUM;  QN;RWS_DAU_10;RWS_10;RWS_IND_10;eor",
            lambda t, v: f"991;{t + TEN:%Y%m%d%H%M};    2;  10;{v:7.2f};   1;eor",
            TENS,
        ),
        TENS,
        "2",
    ),
    "KNMI, daily": (
        lines(
            f"{KNMI_HEAD}   DR,   RH,  RHX",
            lambda t, v: f"  991,{t:%Y%m%d},   12,{tenths(t, v)},    1",
            DAILY,
        ),
        DAILY,
        "-1",
    ),
    "KNMI, hourly": (
        lines(
            f"{KNMI_HEAD}   HH,   RH,    P\n",
            lambda t, v: f"  991,{t:%Y%m%d},{t.hour + 1:5},{tenths(t, v)},10132",
            HOURLY,
        ),
        HOURLY,
        "-1",
    ),
    "ECA&D": (
        lines(
            "A made-up series\n\nSTAID, SOUID,    DATE,   RR, Q_RR",
            lambda t, v: f"  991,100991,{t:%Y%m%d},{v * 10:5.0f},    {pick(t, 1, 0)}",
            DAILY,
        ),
        CLEAN_DAYS,
        "1",
    ),
    "Météo-France, hourly": (
        lines(
            "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJHH;RR1;QRR1;DRR1;QDRR1",
            lambda t, v: f"99001;NULLE;45.5;2.5;9;{t + HOUR:%Y%m%d%H};{v};{pick(t, 2, 9)};0;2",
            HOURLY[3:],
        ),
        CLEAN_HOURS[3:],
        "2",
    ),
    "Canada, daily": (
        lines(
            "Climate ID,Date/Time,Year,Total Rain (mm),Total Rain Flag,Total Precip (mm),"
            "Total Precip Flag",
            lambda t, v: f"990A,{t:%F},{t.year},0.0,,{v},{pick(t, 'A', '' if v else 'T')}",
            DAILY,
        ),
        CLEAN_DAYS,
        "A",
    ),
    "Canada, hourly": (
        lines(
            "Climate ID,Date/Time (LST),Time (LST),Precip. Amount (mm),Precip. Amount Flag",
            lambda t, v: f"990A,{t + HOUR:%F %H:%M,%H:%M},{pick(t, ',M', f'{v},')}",
            HOURLY[3:],
        ),
        CLEAN_HOURS[3:],
        "M",
    ),
    "BoM": (
        lines(
            "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount "
            "(millimetres),Period over which rainfall was measured (days),Quality",
            lambda t, v: f"IDCJAC0009,099001,{t:%Y,%m,%d},{v},{pick(t, 2, 1)},{'YN'[t.month > 9]}",
            DAILY,
        ),
        without(CLEAN_DAYS, BAD_DAY - 24 * HOUR),
        "N",
    ),
    "Met Éireann": (
        lines(
            "Station Name: NOWHERE\nStation Height: 12 M\nLatitude:53.5  ,Longitude: -7.25\n\n"
            "date:  -  Date and Time (utc)\nrain:  -  Amount (mm)\n\ndate,ind,rain,ind,temp",
            lambda t, v: f"{t + HOUR:%d-%b-%Y %H:%M},{pick(t, 2, 0 if v else 2)},{v},1,4.5".lower(),
            HOURLY[3:],
        ),
        CLEAN_HOURS[3:],
        "2",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_no_options_are_needed(tmp_path, name):
    text, truth, flag = FILES[name]
    found, _, account = read(tmp_path, text)
    assert_same(found, truth)
    assert account.service
    assert flag in flags_of(account)
    assert [use.role for use in account.columns].count("rain") == 1


@pytest.mark.parametrize(
    ("name", "place"),
    [("KNMI, daily", ["NERGENS", 52.5, 5.25]), ("Met Éireann", ["NOWHERE", 53.5, -7.25])],
)
def test_the_preamble_places_the_station(tmp_path, name, place):
    _, pr, _ = read(tmp_path, FILES[name][0])
    assert [pr[key].item() for key in ("name", "lat", "lon")] == place


def test_options_that_agree_are_accepted(tmp_path):
    options = {"variable": "RR", "units": "tenths of mm", "date_column": "DATE"}
    options |= {"station_column": "SOUID", "flag_column": "Q_RR", "bad_flags": [9]}
    found, pr, _ = read(tmp_path, FILES["ECA&D"][0], **options)
    assert_same(found, DAILY)
    assert pr.station.item() == "100991"


def test_units_that_the_service_contradicts_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"gives column 'RR' in 0\.1 mm"):
        read(tmp_path, FILES["ECA&D"][0], units="mm")


def test_a_flag_that_the_service_does_not_list_stops_the_reading(tmp_path):
    text = FILES["Canada, daily"][0].replace(",A\n", ",W\n")
    with pytest.raises(InputError, match=r"'W'.*--bad-flags"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, bad_flags="W")[0], CLEAN_DAYS)


def test_a_column_of_the_users_own_flags_adds_to_those_of_the_service(tmp_path):
    def row(day, value):
        return f"991,{day:%Y%m%d},{value * 10:.0f},{pick(day, 1, 0)},{'x' * (day == DAYS[3])}"

    text = lines("STAID,DATE,RR,Q_RR,mine", row, DAILY)
    found, _, _ = read(tmp_path, text, flag_column="mine", bad_flags="x")
    assert_same(found, without(CLEAN_DAYS, DAYS[3]))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("STN,YYYYMMDD,RH,rain (mm)", "1,{t:%Y%m%d},80,{v}"),  # RH is the humidity.
        ("STAID,DATE,RR,Q_RR", "1,{t:%Y%m%d},{v},"),  # Someone has made mm of the tenths.
        ("date,ind,rain", "{t:%F},north,{v}"),
    ],
)
def test_lookalikes_are_left_to_the_general_reader(tmp_path, head, row):
    text = lines(head, lambda t, v: row.format(t=t, v=v), DAILY)
    found, _, account = read(tmp_path, text, units="mm")
    assert account.service is None
    assert_same(found, DAILY)


def test_midas_hours(tmp_path):
    codes = {HOURS[50]: 106, HOURS[60]: 22576, HOURS[70]: 2576, HOURS[80]: 10006, HOURS[90]: 56}
    text = (
        "Conventions,G,BADC-CSV,1\nobservation_station,G,nowhere\nlocation,G,52.5,-1.25\ndata\n"
        "ob_end_time,id,id_type,ob_hour_count,version_num,src_id,prcp_amt,prcp_amt_q\n"
    )
    for time, value in HOURLY.items():
        start = f"{time + HOUR:%F %T},990001,RAIN"
        text += f"{start},1,1,991,{value},{codes.get(time, 1)}\n"
        if time.hour in (8, 20):
            text += f"{start},12,1,991,44.4,1\n"
        if time == BAD_HOUR:
            text += f"{start},1,0,991,88.8,0\n"
    found, pr, account = read(tmp_path, text + "end data\n")
    assert_same(found, without(HOURLY, HOURS[50], HOURS[60]))
    assert flags_of(account)["106"] == ("suspect: missing", 1)
    assert account.rows_set_aside["no 1-hour total"] == 244
    assert (pr.lat.item(), pr.lon.item()) == (52.5, -1.25)


def test_midas_days(tmp_path):
    def row(day, value):
        return f"{day:%F %T},990001,1,{pick(day, 3, 1)},{value},{1006 if day.day == 9 else 6}"

    text = lines("ob_date,id,version_num,ob_day_cnt,prcp_amt,prcp_amt_q", row, DAILY)
    assert_same(read(tmp_path, text)[0], without(DAILY, *pd.date_range(end=BAD_DAY, periods=3)))


def hidroweb():
    days = [f"Chuva{day:02}" for day in range(1, 32)]
    titles = [*days, *(f"{day}Status" for day in days)]
    text = "//Made up\n\nEstacaoCodigo;NivelConsistencia;Data;Total;" + ";".join(titles) + "\n"
    for first, month in DAILY.resample("MS"):
        for level in (1, 2) if first.month % 2 else (1,):
            is_raw = level == 1 and first.month % 2
            padding = 31 - month.size
            values = [comma(value + 7 * is_raw) for value in month] + [""] * padding
            statuses = [pick(day, "4", "1") for day in month.index] + ["0"] * padding
            text += f"990001;{level};{first:%d/%m/%Y};1,0;" + ";".join(values + statuses) + "\n"
    return text


def test_hidroweb_checked_months_outrank_raw_ones(tmp_path):
    found, _, account = read(tmp_path, hidroweb())
    assert_same(found, CLEAN_DAYS)
    assert account.rows_set_aside == {"a raw month that also has a checked row": 6}
    with pytest.raises(InputError, match="--date-order dmy"):
        read(tmp_path, hidroweb(), date_order="mdy")


def test_usgs_in_standard_time(tmp_path):
    def row(time, value):
        is_summer = time >= pd.Timestamp("2011-03-13 01:00")
        stamp = f"{time + HOUR * (1 + is_summer):%F %H:%M}\t{'CDT' if is_summer else 'CST'}"
        cells = pick(time, "Eqp\tP", f"{value:.2f}\t{'A:e' if time.day == 4 else 'A'}")
        return f"USGS\t09900001\t{stamp}\t3.5\tA\t{cells}"

    head = (
        "#    USGS 09900001 NO CREEK\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t71_00065\t"
        "71_00065_cd\t72_00045\t72_00045_cd\n5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s"
    )
    found, pr, account = read(tmp_path, lines(head, row, INCHES))
    assert_same(found, without(INCHES * 25.4, BAD_HOUR))
    assert pr["name"].item() == "NO CREEK"
    assert flags_of(account)["A:e"] == ("approved, estimated: kept", 96)


def test_gsdr_is_dated_by_its_header(tmp_path):
    head = (
        "Station ID: ZZ_7\nLatitude: -3.5\nLongitude: 101.25\nStart datetime: 2011030100\n"
        "End datetime: 2011063023\nElevation: NA\nNew Timestep: 1hr\nNew Units: mm\n"
        "No data value: -77\nOther: "
    )
    text = lines(head, lambda t, v: str(pick(t, -77, v)), HOURLY)
    found, pr, _ = read(tmp_path, text)
    assert_same(found, CLEAN_HOURS)
    assert (pr.station.item(), pr.lat.item()) == ("ZZ_7", -3.5)
    with pytest.raises(InputError, match="cannot be dated"):
        read(tmp_path, text.replace("0.0\n", "", 5))
