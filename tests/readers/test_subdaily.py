"""Records that are finer than a day, with uneven or changing steps, against their known rain."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import gpdgrid
from gpdgrid import InputError, open_precipitation
from tests.readers.subdaily_files import TIP_MM, assert_reads_as, csv, rain, tips


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "gauge.csv").write_text(text, encoding="utf-8")
        return open_precipitation(tmp_path / "gauge.csv", **options)

    return read


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), step=st.sampled_from(["1min", "5min", "1h", "1D"]))
def test_no_tip_is_lost_though_several_share_a_minute(tmp_path_factory, seed, step):
    path = tmp_path_factory.mktemp("tips") / "gauge.csv"
    path.write_text(csv(pd.Series(TIP_MM, tips(seed=seed)), stamp="%d.%m.%Y %H:%M"))
    assert_reads_as(open_precipitation(path, step=step, absent_days="dry"), rain(step, seed=seed))


def test_each_part_of_a_record_serves_the_durations_that_it_can(read):
    fine = rain("15min")[:"2019-04-09"]
    text = csv(pd.concat([fine, rain("1h")["2019-04-10":]]))
    assert_reads_as(read(text, step="1h"), rain("1h"))
    assert_reads_as(read(text), rain("1D"))
    with pytest.warns(UserWarning, match="no 15-minute totals is missing; --step 1h reads all"):
        assert_reads_as(read(text, step="15min"), fine)
    with pytest.warns(UserWarning, match="all of it is summed to 1h"):
        assert_reads_as(read(text, step="native"), rain("1h"))


def test_a_few_odd_stamps_and_an_outage(read):
    truth = rain("10min")
    truth["2019-04-02":"2019-04-06"] = np.nan
    written = truth.dropna()
    lateness = np.zeros(written.size)
    lateness[[50, 700, 701, 3000]] = [70, -95, 61, 130]
    text = csv(written.set_axis(written.index + pd.to_timedelta(lateness, "s")))
    assert_reads_as(read(text, step="10min"), truth)
    with pytest.raises(InputError, match=r"writes its zeros.*is an outage, not a dry spell"):
        read(text, step="10min", absent_days="dry")


def test_a_counter_that_dips_and_recovers(read):
    truth = rain("1h")
    readings = 120 + truth.cumsum()
    is_still = (truth == 0) & (truth.shift(-1) == 0)
    readings[is_still & (np.arange(truth.size) % 7 == 3)] -= 0.3
    text = csv(readings.round(1).shift(freq="1h"), "rain (mm)")
    truth.iloc[0] = np.nan
    assert_reads_as(read(text, step="1h", accumulation="counter"), truth)


def test_dry_hours_that_are_blank_beside_traces_that_are_zero(read):
    truth = rain("1h", days=200)
    cells = truth.where(truth > 0)
    cells[(truth == 0) & (truth.shift(-1) > 0)] = 0
    assert_reads_as(read(csv(cells), step="1h", absent_days="dry"), truth)


def test_wet_minutes_as_rates(read):
    truth = rain("1min", days=20)
    text = csv(60 * truth[truth > 0], "intensity (mm/h)")
    assert_reads_as(read(text, step="1min", absent_days="dry", variable="intensity"), truth)


def test_daily_rows_among_hourly_ones(read):
    days = rain("1D").shift(freq="1439min")
    table = pd.concat({"hour_mm": rain("1h"), "day_mm": days}, axis=1, sort=True)
    assert_reads_as(read(table.rename_axis("time").to_csv(), variable="day_mm"), rain("1D"))


def test_hours_and_minutes_without_headings(read):
    truth = rain("10min")
    text = "".join(f"{time:%d;%m;%Y;%H;%M};{mm}\n" for time, mm in truth.items())
    assert_reads_as(read(text, step="10min", units="mm"), truth)


def test_a_title_with_dates_that_is_wider_than_the_rows(read):
    truth = rain("1D")
    rows = "".join(f"{day:%Y-%m-%d},{mm}\n" for day, mm in truth.items())
    title = "Lowfield,daily rain,2019-03-13,2019-05-11,from the observer's book\n"
    assert_reads_as(read(title + rows, units="mm"), truth)


def test_notes_beside_some_rows_but_not_cells_that_are_shifted(read):
    truth = rain("1h")
    lines = csv(truth).splitlines()
    lines[40] += ",funnel cleaned"
    assert_reads_as(read("\n".join(lines), step="1h"), truth)
    lines[90] = lines[90].replace(".", ",")
    with pytest.raises(InputError, match="line 91: 3 fields where 2") as refusal:
        read("\n".join(lines), step="1h")
    assert "damaged" not in str(refusal.value)


def test_a_block_for_each_quantity(read):
    truth = rain("1h")
    blocks = {"wind": 3 + truth.abs(), "precipitation": truth, "temperature": truth - 5}
    lines = ["Parameter,Time,Value (mm)"]
    for name, series in blocks.items():
        labels = [name] + [""] * (series.size - 1)
        lines += [f"{label},{t},{x}" for label, (t, x) in zip(labels, series.items(), strict=True)]
    assert_reads_as(read("\n".join(lines), step="1h"), truth)


def test_annual_maxima_are_named_and_the_advice_works(read):
    maxima = np.random.default_rng(0).gumbel(50, 10, 40).round(1)
    table = pd.DataFrame({"Year": range(1981, 2021), "Max 24 hours": maxima})
    with pytest.raises(InputError, match="holds annual maxima"):
        read(table.to_csv(index=False))
    data = table.set_index("Year").rename_axis("year")["Max 24 hours"].to_xarray()
    result = gpdgrid.fit(data, method="lmoments", dim="year", observations_per_year=1)
    assert result.return_level.sel(return_period=10) == pytest.approx(50 + 10 * np.log(10), rel=0.1)


@pytest.mark.parametrize("start", ["09:00", "07:30"])
def test_days_as_gauges_are_read(read, start):
    offset = pd.Timedelta(f"{start}:00")
    days = rain("30min").shift(freq=-offset).resample("1D").sum(min_count=48)
    assert_reads_as(read(csv(rain("30min")), day_starts=start), days)
    with pytest.warns(UserWarning, match="no use for it: --day-starts"):
        read(csv(rain("1D")), day_starts=start)


def test_a_day_cannot_start_within_a_step(read):
    with pytest.raises(InputError, match="none of which starts at 07:30"):
        read(csv(rain("1h")), day_starts="07:30")


def test_stamps_that_a_spreadsheet_left_a_moment_short(read, tmp_path):
    truth = rain("1h", days=10)
    early = truth.index - pd.to_timedelta(np.arange(truth.size) % 2, "ms")
    assert_reads_as(read(csv(truth.set_axis(early), stamp=None), step="1h"), truth)

    book = openpyxl.Workbook()
    for row in [("time", "rain (mm)"), *zip(early, truth, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "gauge.xlsx")
    assert_reads_as(open_precipitation(tmp_path / "gauge.xlsx", step="1h"), truth)


def test_excels_old_format(tmp_path):
    truth = rain("1h", days=10)
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Read by the warden")
    sheet = book.add_sheet("Rain")
    formats = [xlwt.easyxf(num_format_str=text) for text in ("000", "d/m/yy", "h:mm", "0.0")]
    for column, title in enumerate(["Station", "Date", "Time", "Rain (mm)"]):
        sheet.write(0, column, title)
    for row, (time, mm) in enumerate(truth.items(), 1):
        for column, value in enumerate([7, time.date(), dt.time(time.hour), mm]):
            sheet.write(row, column, value, formats[column])
    book.save(tmp_path / "gauge.xls")
    found = open_precipitation(tmp_path / "gauge.xls", step="1h")
    assert_reads_as(found, truth)
    assert found.station.item() == "007"

    (tmp_path / "cut.xls").write_bytes((tmp_path / "gauge.xls").read_bytes()[:3000])
    with pytest.raises(InputError, match="cut off"):
        open_precipitation(tmp_path / "cut.xls")


def test_nothing_valid_stops_the_reading(read):
    with pytest.raises(InputError, match="no valid total"):
        read(csv(rain("1h") * 0 - 999), step="1h")


def test_a_gauge_that_reports_sooner_in_rain_stamps_the_ends(read):
    fine = rain("10min").shift(freq="10min")
    written = fine[(fine > 0) | (fine.index.minute == 0)]
    assert_reads_as(read(csv(written), step="1h", absent_days="dry"), rain("1h"))


def test_minutes_of_the_day(read):
    truth = rain("15min", days=20)
    rows = [f"{t:%Y,%m,%d},{60 * t.hour + t.minute},{mm}" for t, mm in truth.items()]
    assert_reads_as(read("\n".join(["year,month,day,minute,rain_mm", *rows]), step="15min"), truth)


def test_midnights_that_a_spreadsheet_left_as_day_numbers(read):
    truth = rain("1h", days=30)
    stamps = truth.index.strftime("%d/%m/%Y %H:%M")
    numbers = (truth.index - pd.Timestamp("1899-12-30")).days.astype(str)
    mixed = truth.set_axis(stamps.where(truth.index.hour > 0, numbers))
    assert_reads_as(read(csv(mixed), step="1h"), truth)
    with pytest.raises(InputError, match="'12345' is not a date") as refusal:
        read(csv(mixed.rename({numbers[48]: "12345"})), step="1h")
    assert "excel" not in str(refusal.value)


def test_an_empty_column_is_no_dry_gauge(read):
    wet = rain("1h")[lambda mm: mm > 0]
    table = pd.DataFrame({"Hill": wet, "Vale": 2 * wet, "Closed": np.nan, "1 tip = 0.2 mm": np.nan})
    found = read(table.rename_axis("time").to_csv(), step="1h", units="mm", absent_days="dry")
    assert found.station.values.tolist() == ["Hill", "Vale", "Closed"]
    assert found.sel(station="Closed").count() == 0
    assert_reads_as(found.sel(station=["Hill"]), rain("1h"))


def test_a_rate_never_passes_for_a_depth(read):
    truth = rain("10min", days=20)
    table = pd.DataFrame({"Precip_Rate_mm": 6 * truth, "Precip_Step_mm": truth}).rename_axis("time")
    with pytest.raises(InputError, match="one of: Precip_Rate_mm, Precip_Step_mm"):
        read(table.to_csv(), step="10min")
    only_rates = table["Precip_Rate_mm"].to_csv()
    with pytest.raises(InputError, match="mm may stand for mm/h"):
        read(only_rates, step="10min")
    assert_reads_as(read(only_rates, step="10min", units="mm/h"), truth)


def test_units_in_the_cells_are_not_offered_as_codes(read):
    with pytest.raises(InputError, match="has its units in it") as refusal:
        read(csv(rain("1D").map("{} mm".format)))
    assert "--missing-values" not in str(refusal.value)


def test_a_null_byte_in_a_loggers_heading(read):
    rows = [f"{n},{time:%m/%d/%Y %H:%M:%S},{n}" for n, time in enumerate(tips())]
    text = "\n".join(['"#","Date Time, GMT-05:00","Event (Hill\0)"', *rows])
    truth = rain("1D")
    truth.iloc[0] -= TIP_MM  # The first row only starts the count.
    assert_reads_as(read(text, units="0.2 mm"), truth)


@pytest.mark.parametrize(
    ("heading", "n_steps", "fault"),
    [
        ("rain_hour", 12, "covers 1h, but has a value every 30min, so the totals overlap"),
        ("Hourly rain", 12, "covers 1h.*overlap"),
        ("rain_3h", 36, "covers 3h.*overlap"),
        ("precip_six_hour", 72, "covers 6h.*overlap"),
        ("rain_ten", 2, "covers 10min.*left out"),
        ("Rain 15 min", 3, "covers 15min.*left out"),
    ],
)
def test_a_heading_that_names_another_window_than_the_step(read, heading, n_steps, fault):
    truth = rain("30min")
    windows = rain("5min").rolling(n_steps, min_periods=1).sum().round(1).abs()
    table = pd.DataFrame({heading: windows.resample("30min").last(), "rain_half_hour": truth})
    text = table.rename_axis("time").to_csv()
    with pytest.raises(InputError, match=f"{fault}.*Choose the --variable"):
        read(text, step="30min", units="mm", variable=heading)
    assert_reads_as(read(text, step="30min", units="mm", variable="rain_half_hour"), truth)


def test_the_last_hours_rain_at_uneven_times_is_not_added_up(read):
    last_hour = pd.Series(TIP_MM, tips()).rolling("1h").sum().round(1)
    with pytest.raises(InputError, match=r"covers 1h.*overlap"):
        read(csv(last_hour, "rain_1h (mm)"), variable="rain_1h", absent_days="dry")


@pytest.mark.parametrize(("step", "n_steps"), [("30min", 2), ("15min", 4), ("5min", 12)])
def test_the_last_hours_rain_is_known_by_a_few_showers(read, step, n_steps):
    last_hour = rain(step, days=20).rolling(n_steps, min_periods=1).sum().round(1).abs()
    with pytest.raises(InputError, match=f"sliding sums of {n_steps} steps"):
        read(csv(last_hour), step="1h")
    whole_hours = last_hour.resample("1h").last()
    assert_reads_as(read(csv(whole_hours), step="1h"), rain("1h", days=20))


def test_hours_that_are_spread_over_their_quarters_do_not_overlap(read):
    truth = rain("1h")
    quarters = (truth / 4).reindex(rain("15min").index, method="ffill")
    assert_reads_as(read(csv(quarters), step="1h"), truth)


def test_one_outage_whose_total_would_be_the_highest_step(read):
    truth = rain("5min")
    peak = truth.index.get_loc(truth.idxmax())
    outage = truth.index[peak - 12 : peak + 12]
    resumed = truth.index[peak + 12]
    written = truth.drop(outage)
    written[resumed] += truth[outage].sum()
    with pytest.warns(UserWarning, match="follow its gaps.*--accumulation step"):
        found = read(csv(written), step="5min")
    assert_reads_as(found, written.drop(resumed))
    assert_reads_as(read(csv(written), step="5min", accumulation="step"), written)


def test_a_storm_that_goes_on_after_a_lost_row_is_kept(read):
    truth = rain("5min")
    written = truth.drop(truth.idxmax() - pd.Timedelta("5min"))
    assert_reads_as(read(csv(written), step="5min"), written)
