"""Each check finds its own kind of fault, and nothing in a sound network."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gpdgrid
from benchmarks import planted_faults as plant
from gpdgrid.quality.gauges import rows
from gpdgrid.quality.gauges.series_tools import strongest_stretch
from tests.networks import gauges

FAULTY = 5


def planted(fault, pr=None):
    pr = gauges() if pr is None else pr
    dates = pr.indexes["time"]
    return pr, dates[fault(pr.values[FAULTY], dates, np.random.default_rng(1))]


def acted_on(findings):
    return findings[findings.serious | (findings.action != "none")]


def test_a_sound_network_has_nothing_to_drop():
    findings = gpdgrid.check(gauges())
    assert list(findings)[:6] == ["station", "start", "end", "kind", "action", "evidence"]
    assert acted_on(findings).empty


@pytest.mark.parametrize(
    ("fault", "kind", "action", "slack_days"),
    [
        (plant.wrong_units, "wrong_units", "drop", 100),
        (partial(plant.wrong_units, factor=25.4, years=1), "wrong_units", "drop", 100),
        (partial(plant.wrong_units, factor=0.1), "wrong_units", "drop", 100),
        (plant.false_zeros, "false_zeros", "drop", 30),
        (plant.accumulation, "accumulation", "drop", 100),
        (plant.long_total, "accumulation", "drop", 15),
        (plant.stuck, "stuck", "drop", 0),
        (plant.copied, "copied", "drop", 62),
        (plant.shift, "shift", "none", 366),
        (plant.day_offset, "day_offset", "none", 0),
        (plant.resolution, "resolution", "none", 0),
    ],
)
def test_a_fault_is_found_named_and_dated(fault, kind, action, slack_days):
    pr, days = planted(fault)
    findings = gpdgrid.check(pr)
    (found,) = findings[findings.kind == kind].itertuples()
    assert (found.station, found.action) == ("005", action)
    assert abs(found.start - days[0]).days <= slack_days
    assert abs(found.end - days[-1]).days <= slack_days
    assert set(acted_on(findings).index) <= {found.Index}


def test_several_slipped_decimals_do_not_hide_each_other():
    pr, days = planted(plant.spike)
    found = acted_on(gpdgrid.check(pr))
    assert found[["station", "kind", "action"]].values.tolist() == [["005", "spike", "drop"]] * 3
    assert found.start.tolist() == found.end.tolist() == sorted(days)
    assert f"{pr.sel(station='005', time=min(days)).item():.0f} mm" in found.evidence.iloc[0]


@pytest.mark.parametrize(
    ("days_later", "is_spike"), [(-1, False), (0, False), (1, False), (2, True)]
)
def test_a_storm_that_a_neighbour_saw_within_a_day_is_no_spike(days_later, is_spike):
    pr = gauges()
    pr[:, 998:1004] = 0
    pr[5, 1000] = 300
    pr[6, 1000 + days_later] = 200
    assert ("005" in acted_on(gpdgrid.check(pr)).station.values) == is_spike


def test_the_core_of_a_wide_storm_is_reported_but_not_dropped():
    pr = gauges()
    pr[:, 1000] = 70
    pr[5, 1000] = 330
    (found,) = acted_on(gpdgrid.check(pr)).itertuples()
    assert (found.kind, found.action, found.serious) == ("spike", "none", True)


def test_weekends_cost_only_their_own_days():
    pr, _ = planted(plant.accumulation)
    assert acted_on(gpdgrid.check(pr)).weekdays.tolist() == ["Sat Sun Mon"]


def test_weekends_that_are_honestly_missing_are_no_fault():
    pr = gauges()
    pr[5, pr.indexes["time"].day_of_week >= 5] = np.nan
    assert acted_on(gpdgrid.check(pr)).empty


def test_where_most_of_a_record_is_in_wrong_units_that_part_is_dropped():
    pr = gauges()
    pr.loc["005", "1989":] *= 10
    (found,) = acted_on(gpdgrid.check(pr)).itertuples()
    assert (found.kind, found.end.year) == ("wrong_units", 2010)
    assert abs(found.start - pd.Timestamp("1989")).days < 100


def test_a_whole_gauge_in_inches_is_found():
    pr = gauges()
    pr[5] /= 25.4
    (found,) = acted_on(gpdgrid.check(pr)).itertuples()
    assert (found.station, found.kind, found.start.year) == ("005", "wrong_units", 1981)


def test_of_two_gauges_with_one_record_the_copy_is_dropped():
    pr = gauges(n_side=6, years=12)
    pr[0] = pr[35].values
    (found,) = gpdgrid.check(pr).query("kind == 'copied'").itertuples()
    assert (found.station, found.action) == ("000", "drop")
    assert "035" in found.evidence


def test_a_gauge_from_elsewhere_is_misplaced():
    pr = gauges()
    pr[5] = gauges(seed=1)[5].values
    assert gpdgrid.check(pr).query("kind == 'misplaced'").station.tolist() == ["005"]


def test_a_lost_sign_is_named():
    pr = gauges(years=12)
    pr["lon"] = pr.lon.where(pr.station != "005", -pr.lon)
    with pytest.warns(UserWarning, match=r"1 of 16 gauges \(005\) could not be checked"):
        (found,) = acted_on(gpdgrid.check(pr)).itertuples()
    assert found.kind == "misplaced"
    assert "sign of its longitude" in found.evidence


def test_a_lone_gauge_gets_the_checks_that_need_no_neighbour():
    pr = gauges()
    pr.loc["005", "1985":"1986"] = 0
    pr.loc["005", "1990":"1992"] *= 10
    pr.loc["005", "2000-05-05"] = 330
    pr.loc["005", "2003-05-05"] = -999
    with pytest.warns(UserWarning, match="A lone gauge could not .* a step in the catch"):
        findings = gpdgrid.check(pr[5])
    assert findings[["station", "kind", "action", "serious"]].values.tolist() == [
        ["005", "false_zeros", "drop", True],
        ["005", "wrong_units", "drop", True],
        ["005", "spike", "none", True],
        ["005", "impossible", "drop", True],
    ]
    assert "A lone gauge" in findings.attrs["missed"][0]


def test_a_grid_in_a_model_calendar_is_checked_and_reviewed():
    values = gauges(n_side=2, years=12).values[:, :4320].reshape(2, 2, -1) / 86_400
    times = xr.date_range("1981", periods=4320, calendar="360_day")
    coords = {"lat": [10.5, 11.0], "lon": [20.0, 20.5], "time": times}
    grid = xr.DataArray(values, coords, attrs={"units": "kg m-2 s-1"}).transpose("time", ...)
    grid[59, 0, 1] = 2000 / 86_400
    with pytest.warns(UserWarning, match="The cells of a grid could not"):
        findings = gpdgrid.check(grid.chunk(time=1000))
    assert findings.station.tolist() == ["lat=10.5 lon=20.5"]
    assert (str(findings.start[0])[:10], findings.kind[0]) == ("1981-02-30", "impossible")
    result = gpdgrid.fit(grid.chunk(time=1000, lon=1), review=findings)
    assert result.highest.max() < 300 / 86_400


def test_hours_are_checked_as_hours():
    pr = gauges(n_side=3, years=10, steps_per_day=24)
    pr.loc[:, "1984-06-09":"1984-06-11"] = 0
    pr.loc["004", "1984-06-10 00:00"] = 150
    pr.loc["004", "1986-03-01 05:00":"1986-03-01 12:00"] = 6.2
    season = pr.loc["004", "1988-01-01":"1988-03-31"].values.reshape(-1, 24)
    season[:] = season.sum(axis=1, keepdims=True) * (np.arange(24) == 7)
    found = acted_on(gpdgrid.check(pr))
    assert found.kind.tolist() == ["spike", "stuck", "accumulation"]
    assert found.end.astype(str).tolist()[:2] == ["1984-06-10 00:00:00", "1986-03-01 12:00:00"]


def test_order_chunks_and_a_file_of_rows_change_nothing(monkeypatch):
    pr, _ = planted(plant.spike)
    pr, _ = planted(plant.shift, pr)
    expected = gpdgrid.check(pr)
    monkeypatch.setattr(rows, "MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(rows, "_BYTES_READ_AT_ONCE", 100_000)
    found = gpdgrid.check(pr[::-1].T.chunk(time=365)).sort_values(["station", "start"])
    assert len(expected) >= 4
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([np.nan, 0, 5, np.inf, -999, 1e20]), min_size=4, max_size=4),
    st.integers(0, 1500),
)
def test_no_gauge_stops_the_check(fills, start):
    pr = gauges(n_side=3, years=4)
    pr[:4, start:] = np.array(fills)[:, None]
    findings = gpdgrid.check(pr)
    assert (findings.start <= findings.end).all()
    has_codes = start < pr.time.size and any(fill < 0 or fill > 2000 for fill in fills)
    assert ("impossible" in findings.kind.values) == has_codes


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=12))
def test_the_strongest_stretch_is_that_of_a_plain_search(values):
    _, first, last, total = strongest_stretch(np.array([values], float))
    ends = range(len(values) + 1)
    assert (
        total == max(sum(values[a:b]) for a in ends for b in ends) == sum(values[first : last + 1])
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pr: pr.drop_vars("time"), "go by dates"),
        (lambda pr: pr[:, ::2], "even time steps"),
        (lambda pr: pr.assign_attrs(units="K"), "for rain"),
    ],
)
def test_what_cannot_be_checked_is_refused(change, message):
    with pytest.raises(gpdgrid.InputError, match=message):
        gpdgrid.check(change(gauges(years=12)))


def real_drops(path, **options):
    findings = gpdgrid.check(gpdgrid.open_precipitation(path, **options))
    return findings[findings.action == "drop"]


def test_known_real_faults_are_found(shared_data):
    rockies = real_drops(shared_data / "networks/rockies.nc")
    days = rockies.query("station == 'USC00055765'").start.astype(str)
    assert {f"2013-08-{day:02}" for day in range(9, 13)} <= set(days)
    assert not ((rockies.station == "USC00050843") & (rockies.start.dt.year == 2013)).any()
    assert (
        real_drops(shared_data / "networks/westcoast_dense.nc").evidence.str.match("559 mm").any()
    )
    hourly = real_drops(shared_data / "hourly/one_faulty_gauge.nc", step="native")
    assert set(hourly.station) == {"DE_02483"}
    assert {"impossible", "stuck", "false_zeros"} <= set(hourly.kind)


def test_false_hours_do_not_set_their_own_yardstick_in_a_short_record():
    pr = gauges(n_side=3, years=5, steps_per_day=24)
    for year in range(1981, 1986):
        pr.loc[:, f"{year}-06-09" : f"{year}-06-11"] = 0
        pr.loc["004", f"{year}-06-10 12:00"] = 200
    assert gpdgrid.check(pr).evidence.str.match("200 mm in 1h").sum() == 5


def test_the_colorado_flood_survives(shared_data):
    drops = real_drops(shared_data / "networks/colorado.nc")
    assert not ((drops.start <= "2013-09-16") & (drops.end >= "2013-09-09")).any()
