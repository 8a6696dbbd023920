"""Made-up rain in the layouts of weather services and loggers: one more example of each trap."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2003-01-01", "2004-12-31")
HOURS = pd.date_range("2003-03-01", "2003-11-30 23:00", freq="h")


def made_up(index, wet, mean, seed=0):
    random = np.random.default_rng(seed)
    amounts = (random.exponential(mean, index.size) + 0.1).round(1)
    return pd.Series(amounts * (random.random(index.size) < wet), index)


RAIN, HOURLY = made_up(DAYS, 0.35, 6), made_up(HOURS, 0.1, 1.2)
SUMMED = HOURLY.resample("D").sum()
WARMTH = (12 - 9 * np.cos(DAYS.day_of_year / 58) + made_up(DAYS, 1, 2, 1)).round(1)
PRESSURE = (1005 + made_up(DAYS, 1, 6, 2)).round(1)
ODD = DAYS[[40, 300, 500]]  # the days that a flag rules out
SPIKED, WITHOUT_ODD = RAIN.mask(DAYS.isin(ODD), 88.8), RAIN.mask(DAYS.isin(ODD))
WEEKEND = DAYS[100:103]  # read once, on the last
HELD, WITHOUT_WEEKEND = RAIN.mask(DAYS.isin(WEEKEND)), RAIN.mask(DAYS.isin(WEEKEND))
HELD[WEEKEND[-1]] = 71.3
MM = {"units": "mm"}


def lines(head, row, series=RAIN):
    """A heading, and `row(time, value)` for each value."""
    return "\n".join([head, *(row(time, value) for time, value in series.items())]) + "\n"


def blank(value):
    return "" if np.isnan(value) else f"{value:.1f}"


def comma(value):
    return blank(value).replace(".", ",")


def by_month(row):
    months = RAIN.groupby([DAYS.year, DAYS.month])
    return "".join(row(year, month, list(values)) + "\n" for (year, month), values in months)


def by_day(row):
    return "".join(row(day, list(values)) + "\n" for day, values in HOURLY.resample("D"))


def calendar_page(year):
    frame = RAIN[str(year)].to_frame("v").assign(d=lambda f: f.index.day, m=lambda f: f.index.month)
    return frame.pivot(index="d", columns="m", values="v")


LOCAL = HOURLY.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin").tz_localize(None)[:-48]
SINCE_NINE = HOURLY.groupby((HOURS - pd.Timedelta("9h")).date).cumsum()
TIPS = pd.Series(0.2, HOURLY.index[HOURLY > 0] + pd.to_timedelta(HOURLY[HOURLY > 0] * 271, "s"))
TIPS.index = TIPS.index.floor("s")

# By name: the text, the options, and the daily totals that it holds.
READ = {
    "Germany, DWD": (
        lines(
            "STATIONS_ID;MESS_DATUM;QN_6;  RS; RSF;SH_TAG;NSH_TAG;eor",
            lambda t, v: f"   1441;{t:%Y%m%d};    9;{v:6.1f};{6 * (v > 0):4};   0;-999;eor",
        ),
        MM,
        RAIN,
    ),
    "Australia, BoM: a day count": (
        lines(
            "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount "
            "(millimetres),Period over which rainfall was measured (days),Quality",
            lambda t, v: (
                f"IDCJAC0009,009021,{t:%Y,%m,%d},{blank(v)},"
                f"{3 if t == WEEKEND[-1] else '1' * (v > 0)},{'Y' * (v >= 0)}"
            ),
            HELD,
        ),
        {},
        WITHOUT_WEEKEND,
    ),
    "France: doubtful values": (
        lines(
            "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJ;RR;QRR;TN;QTN",
            lambda t, v: (
                f"20004002;LE BOURG;41.918;8.792667;5;{t:%Y%m%d};{v};{1 + (t in ODD)};{WARMTH[t]};1"
            ),
            SPIKED,
        ),
        MM,
        WITHOUT_ODD,
    ),
    "England, EA: two columns of dates and three of flags": (
        lines(
            '"measure","dateTime","date","value","completeness","quality","qcode"',
            lambda t, v: (
                f'"m-1","{t:%Y-%m-%d}T09:00:00","{t:%Y-%m-%d}","{v}",'
                f'"{"Incomplete" if t == ODD[0] else "Complete"}",'
                f'"{"Suspect" if t in ODD[1:] else "Unchecked" if t.day == 9 else "Good"}",""'
            ),
            SPIKED,
        ),
        MM,
        WITHOUT_ODD,
    ),
    "a count of hours, daily": (
        lines(
            "Station,Date(NZST),Amount(mm),SofG,Deficit(mm),Runoff(mm),Period(Hrs),Freq",
            lambda t, v: f"4843,{t:%Y%m%d}:0900,{v},-,{WARMTH[t]},0.0,{72 if v == 71.3 else 24},D",
            HELD.dropna(),
        ),
        {"variable": "Amount(mm)"},
        WITHOUT_WEEKEND,
    ),
    "Hong Kong: titles in two scripts, traces, notes": (
        lines(
            '"日總雨量(毫米) - 天文台"\n"Daily Total Rainfall (mm) at the Observatory"\n'
            "年/Year,月/Month,日/Day,數值/Value,數據完整性/data Completeness",
            lambda t, v: f"{t.year},{t.month},{t.day},{v or 'Trace'},{'#' if t in ODD else 'C'}",
            SPIKED,
        )
        + '\n"*** 沒有數據/unavailable"\n"# 數據不完整/data incomplete"\n',
        MM,
        WITHOUT_ODD,
    ),
    "a flag column that the user explains": (
        lines("date,rain (mm),k", lambda t, v: f"{t:%F},{v},{'x7'[t in ODD]}", SPIKED),
        {"flag_column": "k", "bad_flags": [7]},
        WITHOUT_ODD,
    ),
    "Netherlands, KNMI: -1 is a trace": (
        lines(
            "# BRON: KNMI\n# RH : Etmaalsom van de neerslag (in 0.1 mm) (-1 voor <0.05 mm)\n"
            "# STN,YYYYMMDD,   TG,   RH,   PG",
            lambda t, v: (
                f"  260,{t:%Y%m%d},{WARMTH[t] * 10:5.0f},{v * 10 or -(t.day % 2):5.0f},"
                f"{PRESSURE[t] * 10:5.0f}"
            ),
        ),
        {"variable": "RH", "units": "0.1 mm"},
        RAIN,
    ),
    "Finland: -1 is dry": (
        lines(
            "Havaintoasema,Vuosi,Kuukausi,Päivä,Aika [UTC],Sademäärä [mm],Ilman lämpötila [°C]",
            lambda t, v: f"Lahti,{t.year},{t.month},{t.day},00:00,{v or -1},{WARMTH[t]}",
        ),
        {"dry_values": [-1]},
        RAIN,
    ),
    "NASA POWER: year and day of year": (
        lines(
            "-BEGIN HEADER-\nNASA/POWER Daily Data\nDates (month/day/year): 01/01/2003 through "
            "12/31/2004\nLocation: Latitude  9.5   Longitude 38.5\nPRECTOTCORR  Precipitation "
            "Corrected (mm/day)\n-END HEADER-\nYEAR,DOY,T2M,PRECTOTCORR",
            lambda t, v: f"{t.year},{t.day_of_year},{WARMTH[t]},{v}",
        ),
        MM,
        RAIN,
    ),
    "yes or no beside the amounts": (
        lines(
            "Datum;Regen;Niederschlag (mm)",
            lambda t, v: f"{t:%d.%m.%Y};{'ja' if v else 'nein'};{comma(v)}",
        ),
        {},
        RAIN,
    ),
    "pressure named P beside rain": (
        lines("Fecha;P;Lluvia", lambda t, v: f"{t:%d/%m/%Y};{PRESSURE[t]};{v}"),
        MM,
        RAIN,
    ),
    "the liquid part beside the total": (
        lines(
            "Date,Rain (mm),Snow (cm),Total Precip (mm)", lambda t, v: f"{t:%F},{v / 2},{v / 2},{v}"
        ),
        {},
        RAIN,
    ),
    "dates under no heading": (lines(",,,mm", lambda t, v: f"{t:%d,%m,%Y},{v}"), {}, RAIN),
    "Poland: no header, a code and a name": (
        lines("", lambda t, v: f'"249180020","WARSZOWICE","{t:%Y}","{t:%m}","{t:%d}",{v}')[1:],
        MM | {"variable": "column 6"},
        RAIN,
    ),
    "a heading on a line that the user names": (
        lines("date,by\n2020-01-01,Ann\nwhen,how much", lambda t, v: f"{t:%F},{v}"),
        MM | {"header_row": 3},
        RAIN,
    ),
    "Campbell logger: four header rows": (
        lines(
            '"TOA5","Hill","CR1000","1234","CR1000.Std.32","CPU:met.CR1","123","Hourly"\n'
            '"TIMESTAMP","RECORD","BattV_Min","Rain_mm_Tot"\n"TS","RN","Volts","mm"\n'
            '"","","Min","Tot"',
            lambda t, v: f'"{t + pd.Timedelta("1h"):%F %T}",{t.value // 10**12},12.{t.hour},{v}',
            HOURLY,
        ),
        {},
        SUMMED,
    ),
    "hours from 1 to 24 in a column": (
        lines(
            "Anno;Mese;Giorno;Ora;Pioggia [mm]",
            lambda t, v: f"{t:%Y;%m;%d};{t.hour + 1};{comma(v)}",
            HOURLY,
        ),
        {},
        SUMMED,
    ),
    "a clock beside the date": (
        lines("Data;Hora;Chuva (mm)", lambda t, v: f"{t:%d/%m/%Y;%H:%M};{comma(v)}", HOURLY),
        {},
        SUMMED,
    ),
    "local time with clock changes": (
        lines("Zeitstempel;Niederschlag (mm)", lambda t, v: f"{t:%d.%m.%Y %H:%M};{v}", LOCAL),
        {},
        LOCAL.groupby(LOCAL.index.date).sum().set_axis(SUMMED.index[:-2]),
    ),
    "a log of tips": (
        lines("Date Time,Rain (mm)", lambda t, v: f"{t:%m/%d/%Y %I:%M:%S %p},{v}", TIPS),
        {"absent_days": "dry"},
        TIPS.resample("D").sum(),
    ),
    "a logger's counter of tips": (
        lines("Date Time,Rain (mm)", lambda t, v: f"{t:%F %T},{v:.1f}", TIPS.cumsum()),
        {"absent_days": "dry", "accumulation": "counter"},
        TIPS.resample("D").sum()[1:],
    ),
    "totals since each year began": (
        lines("date,rain (mm)", lambda t, v: f"{t:%F},{v:.1f}", RAIN.groupby(DAYS.year).cumsum()),
        {"accumulation": "counter"},
        RAIN[1:],
    ),
    "a total that is reset at 9": (
        lines("time,rain (mm)", lambda t, v: f"{t},{v:.1f}", SINCE_NINE),
        {"accumulation": "counter", "time_stamps": "start"},
        SUMMED[1:],
    ),
    "a gauge emptied by hand, not to zero": (
        lines(
            "date,rain (mm)",
            lambda t, v: f"{t:%F},{v + 120:.1f}",
            RAIN.groupby(ODD[1] <= DAYS).cumsum(),
        ),
        {"accumulation": "counter"},
        RAIN.mask(ODD[1] == DAYS)[1:],
    ),
    "Met Office: a month to a line, no header": (
        "Daily England & Wales precipitation (mm).\nValues may change after QC.\n\n"
        + by_month(
            lambda y, m, v: f"{y:5}{m:5}" + "".join(f"{x:7.2f}" for x in [*v, *[-99.99] * 3][:31])
        ),
        MM | {"layout": "days"},
        RAIN,
    ),
    "a column for each day, in Spanish": (
        "ESTACION;AÑO;MES;"
        + ";".join(f"DIA{day}" for day in range(1, 32))
        + "\n"
        + by_month(lambda y, m, v: f"X7;{y};{m};" + ";".join([*map(comma, v), "", "", ""][:31])),
        MM,
        RAIN,
    ),
    "a column for each month, in French": (
        "Année;Jour;Janv;Févr;Mars;Avril;Mai;Juin;Juil;Août;Sept;Oct;Nov;Déc\n"
        + pd.concat({y: calendar_page(y) for y in (2003, 2004)}).to_csv(sep=";", header=False),
        MM,
        RAIN,
    ),
    "a column for each year": (
        RAIN.to_frame("v")
        .assign(Monat=DAYS.month, Tag=DAYS.day, y=DAYS.year)
        .pivot(index=["Monat", "Tag"], columns="y", values="v")
        .to_csv(sep="\t"),
        MM,
        RAIN,
    ),
    "a column for each hour": (
        "Date,"
        + ",".join(f"{hour:02}:00" for hour in range(1, 25))
        + ",Total\n"
        + by_day(lambda t, v: f"{t:%F}," + ",".join(map(blank, [*v, sum(v)])))
        + "," * 25,
        MM,
        SUMMED,
    ),
}

# By name: the text, the options, and what the message must say.
REFUSED = {
    "flags of unknown meaning": (
        lines("date,rain (mm),QC", lambda t, v: f"{t:%F},{v},{3 + (t in ODD)}", SPIKED),
        {},
        "'3' .728.*'4' .3.*--bad-flags",
    ),
    "totals since each month began": (
        lines(
            "date,rain (mm)",
            lambda t, v: f"{t:%F},{v:.1f}",
            RAIN.groupby([DAYS.year, DAYS.month]).cumsum(),
        ),
        {},
        "running total.*--accumulation counter",
    ),
    "a weighing gauge": (
        lines("time,precip (mm)", lambda t, v: f"{t},{v:.1f}", HOURLY.cumsum() + 112),
        {},
        "--accumulation counter",
    ),
    "a total that is reset at 9": (READ["a total that is reset at 9"][0], {}, "--accumulation"),
    "the last 24 hours, every hour": (
        lines("time,rain (mm)", lambda t, v: f"{t},{v:.1f}", HOURLY.rolling("24h").sum().abs()),
        {},
        "sliding sums of 24|overlap",
    ),
    "the last three days, every day": (
        lines("date,rain (mm)", lambda t, v: f"{t:%F},{v:.1f}", RAIN.rolling("3D").sum().abs()),
        {},
        "sliding sums of 3",
    ),
    "pressure alone, named P": (
        lines("date,P,T", lambda t, v: f"{t:%F},{PRESSURE[t]},{WARMTH[t]}"),
        MM,
        "Cannot tell which column",
    ),
    "weather in an unknown language": (
        lines("dagur,hiti,urkoma,loft", lambda t, v: f"{t:%F},{WARMTH[t]},{v},{PRESSURE[t]}"),
        MM,
        "--variable one of.*urkoma",
    ),
    "two gauges of one name": (
        lines("name,kenn,date,rain", lambda t, v: f"Newton,A17,{t:%F},{v}", RAIN[:365])
        + lines("", lambda t, v: f"Newton,B52,{t:%F},{v}", RAIN[365:])[1:],
        MM,
        "--station-column",
    ),
    "a log of storms": (
        lines("date,rain (mm)", lambda t, v: f"{t:%F},{v}", RAIN[RAIN > 10]),
        {},
        "--absent-days",
    ),
    "a log of tips, unexplained": (READ["a log of tips"][0], {}, "--absent-days dry"),
    "-1 for dry, unexplained": (READ["Finland: -1 is dry"][0], {}, "-1.*--dry-values"),
}
