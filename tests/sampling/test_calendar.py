import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.core.options import Options
from gpdgrid.sampling.calendar import read_timeline
from tests.reference import WINTER, rain

CALENDARS = ["standard", "noleap", "360_day", "all_leap", "julian"]


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("months", [None, WINTER, [2], [1, 7]])
def test_years_follow_the_calendar(calendar, months):
    result = gpdgrid.fit(rain(1, years=20, calendar=calendar), months=months, rule=None)
    assert result.n_years == pytest.approx(20)
    assert result.rate == pytest.approx(result.n_exceedances / 20)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_cutting_or_masking_the_season_first_changes_nothing(calendar):
    data = rain(calendar=calendar)
    winter, expected = data.time.dt.month.isin(WINTER), gpdgrid.fit(data, months=WINTER)
    xr.testing.assert_equal(gpdgrid.fit(data[winter]), expected)
    xr.testing.assert_equal(gpdgrid.fit(data[winter], months=WINTER), expected)
    xr.testing.assert_equal(gpdgrid.fit(data.where(winter)), expected)


def test_a_season_cut_in_mid_month_still_counts_whole_years():
    data = rain(1, years=20, calendar="noleap")
    day = data.time.dt.dayofyear
    assert gpdgrid.fit(data[(day > 318) | (day < 75)]).n_years == pytest.approx(20)


def test_missing_years_leave_the_rate_alone():
    data = rain(years=40)
    kept, options = data.time.dt.year <= 1990, {"thresholds": [5], "rule": None}
    expected = gpdgrid.fit(data[kept], **options)
    xr.testing.assert_equal(gpdgrid.fit(data.where(kept), **options), expected)
    apart = data[(data.time.dt.year <= 1982) | (data.time.dt.year > 2002)]
    assert gpdgrid.fit(apart, **options).n_years.values == pytest.approx(20)


def test_days_that_are_missing_every_year_leave_the_rate_alone():
    data = rain(20, calendar="noleap")
    data[::5] = np.nan
    result = gpdgrid.fit(data, thresholds=[0], rule=None)
    assert result.rate.mean() == pytest.approx(0.4 * 365, rel=0.01)


@pytest.mark.parametrize(
    ("frequency", "n"), [("6h", 365 * 16 + 4), ("7D", 209), ("SMS", 96), ("28D", 52), ("MS", 48)]
)
@pytest.mark.filterwarnings("ignore:The data have steps of 6h")
def test_steps_other_than_days(frequency, n):
    data = rain(1, years=60)[: 3 * n]
    data["time"] = pd.date_range("2001", periods=3 * n, freq=frequency)
    assert gpdgrid.fit(data).n_years == pytest.approx(
        3 * n * 28 / 365.25 if frequency == "28D" else 12, rel=2e-3
    )


def test_exactly_ten_years_are_enough():
    data = rain(1, years=12).sel(time=slice("1973", "1982"))  # two leap days only
    assert gpdgrid.fit(data).status == 1
    assert gpdgrid.fit(data[:-30]).status == 3


def test_a_series_without_dates_needs_its_steps_per_year():
    data = rain(years=20)
    bare = data.drop_vars("time")
    found = gpdgrid.fit(bare, observations_per_year=365.25).drop_vars("day_of_highest")
    xr.testing.assert_allclose(found, gpdgrid.fit(data).drop_vars("day_of_highest"))
    for options in ({}, {"months": [1], "observations_per_year": 365}):
        with pytest.raises(gpdgrid.InputError, match=r"no dates.*observations_per_year"):
            gpdgrid.fit(bare, **options)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize(
    ("steps", "message"),
    [([0, 1, 1, 2], "duplicate"), ([0, 2, 1], "sortby"), ([], "0 steps"), ([0, 400, 800], "month")],
)
def test_bad_times_are_refused(calendar, steps, message):
    with pytest.raises(gpdgrid.InputError, match=message):
        gpdgrid.fit(rain(calendar=calendar).isel(time=steps))


def test_months_that_the_data_lack():
    data = rain()
    data = data[data.time.dt.month.isin([12, 1, 2])]
    with pytest.warns(UserWarning, match=r"lacks months \[3, 11\]"):
        xr.testing.assert_equal(gpdgrid.fit(data, months=WINTER), gpdgrid.fit(data))
    with pytest.raises(gpdgrid.InputError, match="choose from"):
        gpdgrid.fit(data, months=[7])


def test_the_bootstrap_draws_whole_winters():
    data = rain(1, years=12)
    whole = read_timeline(data, Options.of(months=WINTER))
    drawn = np.random.default_rng(0).integers(whole.n_years, size=whole.n_years)
    timeline = whole.keeping_years(drawn)
    for year in range(13):
        days = data.indexes["time"][timeline.steps[timeline.years == year]]
        assert len(days) == (days[-1] - days[0]).days + 1
        assert days[0].month == 11 or days[0] == data.indexes["time"][0]
        assert days[-1].month == 3 or days[-1] == data.indexes["time"][-1]


def test_kept_years_come_in_the_order_given_with_a_gap_between():
    data = rain(1, years=12)
    whole = read_timeline(data, Options.of())
    kept = whole.keeping_years(np.array([4, 1, 1]))
    assert whole.n_years == 12
    assert kept.n_years == 3
    calendar_years = data.indexes["time"].year[kept.steps]
    assert calendar_years.tolist() == [1975] * 365 + [1972] * 732
    assert np.bincount(kept.years).tolist() == [365, 366, 366]
    assert np.flatnonzero(kept.after_gap).tolist() == [365, 731]


@pytest.mark.parametrize("summers", [1, 10, 25])
def test_a_few_observed_summers_do_not_inflate_a_wet_winters_rate(summers):
    data = rain(20, years=50)
    winter = data.time.dt.month.isin(WINTER)
    data = data.where(winter, data / 3)
    patchy = data.where(winter | (data.time.dt.year < 1971 + summers))
    whole, ours = (gpdgrid.fit(d, thresholds=[15], rule=None).rate.mean() for d in (data, patchy))
    assert ours.item() == pytest.approx(whole.item(), rel=0.08)


def test_steps_per_year_that_the_dates_contradict_are_refused():
    with pytest.raises(gpdgrid.InputError, match=r"season has 151\.25"):
        gpdgrid.fit(rain(), months=WINTER, observations_per_year=365.25)
