"""Each message's advice is followed, word for word, on the file that drew it."""

import re

import numpy as np
import pandas as pd
import pytest

from gpdgrid import InputError, open_precipitation
from tests.readers.subdaily_files import TIP_MM, assert_reads_as, csv, rain, tips

HOURS = rain("1h", days=120)
DAYS = rain("1D", days=400)
YEARS_OF_HOURS = rain("1h", days=660)


def with_value(series, value, where):
    changed = series.copy()
    changed.iloc[where] = value
    return changed


def hours_with_totals_so_far():
    so_far = (HOURS[HOURS > 0.2] / 2).round(1).shift(freq="-23min")
    return csv(pd.concat([HOURS, so_far]).sort_index())


def hours_of_wet_days():
    """The first day of each month is there too, to show that the gauge was working."""
    is_wet = HOURS.groupby(HOURS.index.date).transform("sum") > 0
    return csv(HOURS[is_wet | (HOURS.index.day == 1)])


def dashes_and_traces():
    is_near_rain = HOURS.rolling(15, center=True, min_periods=1).max() > 0
    return csv(HOURS.astype(object).where(is_near_rain, "--"))


def tips_among_dry_hours():
    """Each tip is stamped by its hour, and dry hours have one row."""
    return csv(
        pd.concat([pd.Series(TIP_MM, tips(120).floor("1h")), HOURS[HOURS == 0]]).sort_index()
    )


def tips_with_a_heartbeat():
    beats = pd.Series(0.0, HOURS.index)
    return csv(pd.concat([beats, pd.Series(TIP_MM, tips(120))]).sort_index())


def sources_of_one_gauge():
    rows = "".join(f"{day:%Y %m %d} {mm} {mm} -999\n" for day, mm in DAYS.items())
    return rows


def since_midnight():
    return csv(HOURS.groupby(HOURS.index.date).cumsum().round(1).shift(freq="1h"))


def since(hour, is_reset_first=False):
    """Readings of a total that starts again each day, just after this hour's or just before."""
    closing = HOURS.shift(freq="1h")
    day_starts = pd.Timedelta(hours=hour if is_reset_first else hour + 1)
    return csv(closing.groupby((closing.index - day_starts).date).cumsum().round(1))


def zeros_in_the_first_year_only():
    return csv(YEARS_OF_HOURS[(YEARS_OF_HOURS > 0) | (YEARS_OF_HOURS.index.year == 2019)])


def a_count_at_each_tip():
    moments = tips(120)
    return csv(pd.Series(TIP_MM * np.arange(moments.size), moments).round(1))


def a_sample_of_the_hours_in_the_second_year():
    hours = YEARS_OF_HOURS.index
    return csv(YEARS_OF_HOURS[(hours.year == 2019) | (hours.hour % 6 == 0)])


def a_column_for_each_hour():
    by_hour = HOURS.groupby([HOURS.index.date, HOURS.index.hour + 1]).sum().unstack()
    return by_hour.rename_axis("date").to_csv()


def a_block_with_an_unknown_name():
    blocks = pd.concat({"urkoma": HOURS, "hiti": HOURS + 5}, names=["parameter", "time"])
    return blocks.rename("value").to_csv()


def two_sets_of_hours():
    by_hour = HOURS.groupby([HOURS.index.date, HOURS.index.hour + 1]).sum().unstack()
    sets = [by_hour.add_prefix("urkoma"), (by_hour + 5).add_prefix("hiti")]
    return pd.concat(sets, axis=1).rename_axis("date").to_csv()


def two_columns_of_dates():
    entered = DAYS.index + pd.Timedelta(days=40)
    return pd.DataFrame({"seen": DAYS.index, "entered": entered, "rain (mm)": DAYS}).to_csv(
        index=False
    )


def flagged():
    flags = with_value(pd.Series("A1", HOURS.index), "Z9", [5, 600])
    return pd.DataFrame({"rain (mm)": HOURS, "flag": flags}).rename_axis("time").to_csv()


def two_gauges():
    both = pd.concat({"left": HOURS, "right": 2 * HOURS}, names=["bucket", "time"])
    return both.rename("rain (mm)").to_csv()


# The file, the options to start with, the advice that is expected, and the rain.
CASES = {
    "wet hours only": (csv(HOURS[HOURS > 0]), {}, "--absent-days dry", HOURS),
    "wet days only": (csv(DAYS[DAYS > 0]), {}, "--absent-days dry", DAYS),
    "the hours of wet days only": (hours_of_wet_days(), {}, "--absent-days dry", HOURS),
    "dry hours blank": (csv(HOURS.where(HOURS > 0)), {}, "--absent-days dry", HOURS),
    "a log of tips": (csv(pd.Series(TIP_MM, tips(120))), {}, "--absent-days dry", HOURS),
    "tips and a heartbeat": (tips_with_a_heartbeat(), {}, "--absent-days dry", HOURS),
    "tips among dry hours": (tips_among_dry_hours(), {}, "--duplicates sum", HOURS),
    "totals so far": (hours_with_totals_so_far(), {}, "--accumulation so-far", HOURS),
    "since midnight": (since_midnight(), {}, "--accumulation running", HOURS),
    "since 09:00": (since(9), {}, "--accumulation counter", with_value(HOURS, np.nan, 0)),
    "since 09:00, and not since midnight": (
        since(9),
        {"accumulation": "running"},
        "--accumulation counter",
        with_value(HOURS, np.nan, 0),
    ),
    "reset before midnight's reading": (
        since(0, is_reset_first=True),
        {},
        "--accumulation counter",
        with_value(HOURS, np.nan, 0),
    ),
    "a counter": (
        csv(HOURS.cumsum().round(1).shift(freq="1h")),
        {},
        "--accumulation counter",
        with_value(HOURS, np.nan, 0),
    ),
    "a count at each tip": (
        a_count_at_each_tip(),
        {"absent_days": "dry"},
        "--accumulation counter",
        with_value(HOURS, HOURS.iloc[0] - TIP_MM, 0),  # The first row only starts the count.
    ),
    "zeros in the first year only": (
        zeros_in_the_first_year_only(),
        {},
        "--absent-days dry",
        YEARS_OF_HOURS,
    ),
    "hours or stations": (a_column_for_each_hour(), {"units": "mm"}, "--layout hours", HOURS),
    "an unknown quantity": (
        a_block_with_an_unknown_name(),
        {"units": "mm"},
        "--variable one of: urkoma",
        HOURS,
    ),
    "two sets of hours": (
        two_sets_of_hours(),
        {"units": "mm", "layout": "hours"},
        "--variable one of: urkoma",
        HOURS,
    ),
    "a word for dry": (csv(HOURS.where(HOURS > 0, "-")), {}, "--dry-values=-", HOURS),
    "dashes beside long traces": (dashes_and_traces(), {}, "--dry-values=--", HOURS),
    "a number for dry": (csv(DAYS.where(DAYS > 0, -1)), {}, "--dry-values=-1", DAYS),
    "beyond the record for an hour": (
        csv(with_value(HOURS, 555, 70)),
        {},
        "--missing-values 555",
        with_value(HOURS, np.nan, 70),
    ),
    "a code among the values": (
        csv(with_value(HOURS, 99.9, [7, 80, 900])),
        {},
        "--missing-values 99.9",
        with_value(HOURS, np.nan, [7, 80, 900]),
    ),
    "sources in columns": (sources_of_one_gauge(), {"units": "mm"}, "--variable one of", DAYS),
    "a step that is too fine": (csv(HOURS), {"step": "10min"}, "--step native", HOURS),
    "an outage": (
        csv(HOURS.drop(HOURS.index[500:800])),
        {"absent_days": "dry"},
        "Leave --absent-days out",
        with_value(HOURS, np.nan, slice(500, 800)),
    ),
    "no totals so far": (
        csv(pd.concat([HOURS, pd.Series(0.4, HOURS.index[[9, 99]] + pd.Timedelta("20min"))])),
        {"accumulation": "so-far"},
        "Leave --accumulation out",
        HOURS + with_value(0 * HOURS, 0.4, [9, 99]),
    ),
}


def following(message, options):
    """The options after doing the first thing that the message says."""
    if dropped := re.search(r"Leave --([a-z-]+) out", message):
        return {k: v for k, v in options.items() if k != dropped[1].replace("-", "_")}
    flag, value = re.search(r"[Gg]ive --([a-z-]+)[ =](one of: [^,;.]+|\S+)", message).groups()
    value = value.removeprefix("one of: ") if " " in value else value.rstrip(".,")
    return options | {flag.replace("-", "_"): value}


@pytest.mark.parametrize("name", CASES)
def test_the_advice_gives_the_right_rain(tmp_path, name):
    text, options, advice, truth = CASES[name]
    options = {"step": "1D" if truth.index.freq == "D" else "1h"} | options
    path = tmp_path / "gauge.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(advice)) as refusal:
        open_precipitation(path, **options)
    assert "damaged" not in str(refusal.value)
    assert_reads_as(open_precipitation(path, **following(str(refusal.value), options)), truth)


def test_two_columns_of_dates(tmp_path):
    path = tmp_path / "gauge.csv"
    path.write_text(two_columns_of_dates())
    with pytest.raises(InputError, match="give --date-column: seen, entered"):
        open_precipitation(path)
    assert_reads_as(open_precipitation(path, date_column="seen"), DAYS)


def test_totals_of_steps_are_not_taken_for_a_counter(tmp_path):
    path = tmp_path / "gauge.csv"
    path.write_text(csv(HOURS))
    with pytest.raises(InputError, match="--accumulation"):
        open_precipitation(path, step="1h", accumulation="counter")
    assert_reads_as(open_precipitation(path, step="1h"), HOURS)


def test_unknown_flags(tmp_path):
    (tmp_path / "gauge.csv").write_text(flagged())
    with pytest.raises(InputError, match=r"'Z9' \(2\).*--bad-flags"):
        open_precipitation(tmp_path / "gauge.csv", step="1h")
    found = open_precipitation(tmp_path / "gauge.csv", step="1h", bad_flags=["Z9"])
    assert_reads_as(found, with_value(HOURS, np.nan, [5, 600]))


def test_two_gauges_are_not_taken_for_duplicates(tmp_path):
    (tmp_path / "gauges.csv").write_text(two_gauges())
    with pytest.raises(InputError, match="--station-column") as refusal:
        open_precipitation(tmp_path / "gauges.csv", step="1h")
    assert "--duplicates" not in str(refusal.value)
    found = open_precipitation(tmp_path / "gauges.csv", step="1h", station_column="bucket")
    assert_reads_as(found.sel(station=["right"]), 2 * HOURS)


def test_totals_since_midnight_that_are_stamped_by_their_last_steps_start(tmp_path):
    path = tmp_path / "gauge.csv"
    path.write_text(csv(HOURS.groupby(HOURS.index.date).cumsum().round(1)))
    for accumulation in (None, "running"):
        with pytest.raises(InputError, match="--accumulation running with --time-stamps start"):
            open_precipitation(path, step="1h", accumulation=accumulation)
    found = open_precipitation(path, step="1h", accumulation="running", time_stamps="start")
    assert_reads_as(found, HOURS)


def test_a_part_that_is_only_a_sample_is_left_out(tmp_path):
    path = tmp_path / "gauge.csv"
    path.write_text(a_sample_of_the_hours_in_the_second_year())
    with pytest.raises(InputError, match="Give --step 1h to read only that part"):
        open_precipitation(path)
    with pytest.warns(UserWarning, match="part that gives no .* totals is missing"):
        found = open_precipitation(path, step="1h")
    assert_reads_as(found.sel(time="2019"), YEARS_OF_HOURS["2019"])
    assert found.sel(time=slice("2020", None)).count() == 0


def test_days_that_each_lack_an_hour_are_read_by_the_hour(tmp_path):
    path = tmp_path / "gauge.csv"
    written = HOURS[HOURS.index.hour != 3]
    path.write_text(csv(written))
    with pytest.raises(InputError, match="Give --step native"):
        open_precipitation(path)
    assert_reads_as(open_precipitation(path, step="native"), written)
