"""A review does to a fit what the same edits by hand would do."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.results.notes import Cautions
from gpdgrid.results.status import Caution
from tests.networks import gauges

DESIGN = {"method": "design", "return_periods": [100]}
DAY = "1995-07-04"


@pytest.fixture
def pr():
    pr = gauges()
    pr.loc[:, "1995-07-01":"1995-07-07"] = 0
    pr.loc["005", DAY] = 400
    return pr


def table(*rows):
    return pd.DataFrame(rows, columns=["station", "start", "end", "action"])


def cautioned(result, caution=Caution.OPEN_FINDING):
    return result.station.values[(result.caution & caution).values > 0].tolist()


def assert_same_levels(found, expected):
    xr.testing.assert_equal(found.return_level, expected.return_level)


@pytest.mark.parametrize("chunks", [None, {"station": 5}, {"time": 1000}])
def test_a_value_a_span_a_year_and_a_gauge_are_dropped(pr, chunks):
    review = table(
        ("005", DAY, None, "drop"),
        ("002", pd.Timestamp("1990-03-01"), pd.Timestamp("1992-02-29"), "DROP"),
        ("3", "2001", "2001", "drop"),
        ("011", None, None, "drop"),
        ("012", None, None, "none"),
    )
    by_hand = pr.copy()
    by_hand.loc["005", DAY] = np.nan
    by_hand.loc["002", "1990-03-01":"1992-02-29"] = np.nan
    by_hand.loc["003", "2001"] = np.nan
    by_hand.loc["011"] = np.nan
    result = gpdgrid.fit(pr.T.chunk(chunks) if chunks else pr, review=review, **DESIGN)
    assert bool(result.chunks) == bool(chunks)
    assert_same_levels(result, gpdgrid.fit(by_hand, **DESIGN))
    assert pr.max() == 400
    assert result.description.endswith("reviewed")


def test_weekdays_narrow_a_span(pr):
    review = table(("002", "1990", "1999", "drop")).assign(weekdays="sat, Sunday")
    is_dropped = (
        pr.time.copy(data=pr.indexes["time"].day_of_week >= 5)
        & (pr.time.dt.year // 10 == 199)
        & (pr.station == "002")
    )
    assert_same_levels(gpdgrid.fit(pr, review=review), gpdgrid.fit(pr.where(~is_dropped)))


def test_in_hours_a_date_is_the_whole_day_and_a_time_one_step():
    pr = gauges(n_side=3, years=10, steps_per_day=24)
    options = {"durations": ["1h"], "min_years": 5, **DESIGN}
    review = table(("001", "1985-05-05", None, "drop"), ("002", "1985-05-05 00:00", None, "drop"))
    pr.loc["001":"002", "1985-05-05 00:00":"1985-05-05 01:00"] = [99, 98]
    highest = gpdgrid.fit(pr, review=review, **options).highest.squeeze()
    assert highest[1] < 90
    np.testing.assert_allclose(highest[2], 98 * 1.13, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"durations": ["24h", "3D"]}, {"pool": 100}])
def test_a_kept_value_counts_in_full(pr, options):
    def at_gauge(**more):
        return gpdgrid.fit(pr, **DESIGN, **options, **more).sel(station="005")

    kept = at_gauge(review=table(("005", DAY, None, "keep")))
    tamed = at_gauge(review=table(("005", "1995-06-01", None, "keep")))
    assert_same_levels(tamed, at_gauge())
    assert (kept.return_level > 1.02 * tamed.return_level).all()
    # Pooled, the other gauges' highest values are still tamed.
    tolerance = 0.01 if "pool" in options else 1e-9
    np.testing.assert_allclose(
        kept.return_level, at_gauge(tame_spikes=False).return_level, tolerance
    )
    doubts = Caution.ISOLATED_VALUE | Caution.OPEN_FINDING
    assert not (kept.caution & doubts).any()
    assert ((tamed.caution & doubts) == doubts).all()


def test_the_narrower_row_decides(pr):
    review = table(("005", "1995", "1995", "drop"), ("005", DAY, None, "keep"))
    result = gpdgrid.fit(pr, review=review).sel(station="005")
    assert result.highest == 400
    assert result.n_years < 29.01


def test_auto_is_the_checks_own_table_and_caution_drops_nothing(pr):
    by_table = gpdgrid.fit(pr, review=gpdgrid.check(pr))
    xr.testing.assert_equal(gpdgrid.fit(pr, review="auto"), by_table)
    assert by_table.highest.max() < 400
    assert cautioned(by_table) == []

    only_checked = gpdgrid.fit(pr, review="caution")
    assert_same_levels(only_checked, gpdgrid.fit(pr))
    assert cautioned(only_checked) == ["005"]
    assert f"005, calendar day: 1 finding, spike on {DAY}" in Cautions(only_checked).text()
    near = gpdgrid.levels_at(only_checked, pr.lat[5].item() + 0.01, pr.lon[5].item())
    assert f"spike on {DAY}" in Cautions(near).text()


def test_a_fit_without_a_check_says_so(pr):
    assert "Not checked: the gauges' records" in Cautions(gpdgrid.fit(pr)).text()
    assert "Not checked" not in Cautions(gpdgrid.fit(pr, review="caution")).text()


def test_a_finding_out_of_season_is_no_caution(pr):
    assert cautioned(gpdgrid.fit(pr, review="caution", months=[1, 2, 3])) == []


def test_a_step_cautions_the_trend_until_one_side_is_dropped():
    pr = gauges()
    pr.loc["007", "1996":] *= 1.4
    options = {"covariate": "year", **DESIGN}
    result = gpdgrid.fit(pr, review="auto", **options)
    assert cautioned(result, Caution.GAUGE_STEP) == ["007"]
    assert "in about 1996" in Cautions(result).text()
    result = gpdgrid.fit(pr, review=table(("007", "1981", "1995", "drop")), **options)
    assert cautioned(result, Caution.GAUGE_STEP | Caution.OPEN_FINDING) == []


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("05x", DAY, None, "drop")], "row 0 matches nothing: the data have no station '05x'"),
        ([("005", "2050-01-01", None, "none")], "matches nothing: the data have no time step"),
        ([("005", "1995-02-30", None, "drop")], "matches nothing"),
        ([("004", "1999-09-09", None, "drop")], "004 has no value at that time"),
        ([("005", DAY, "1990-01-01", "drop")], "ends before it starts"),
        ([("005", None, DAY, "drop")], "an end but no start"),
        ([("005", DAY, None, "delete")], "write drop, keep or none"),
        ([("005", "04/07/1995", None, "drop")], "day or the month first. Write dates as"),
        ([("005", "soon", None, "drop")], "is no date"),
        ([("005", DAY, None, "drop"), ("005", DAY, None, "keep")], "drops values that .* keeps"),
    ],
)
def test_a_faulty_row_is_refused(pr, rows, message):
    pr.loc["004", "1999-09-09"] = np.nan
    with pytest.raises(gpdgrid.InputError, match=message):
        gpdgrid.fit(pr.chunk(station=4), review=table(*rows))


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffStation;Start;End;Kind;Action;Evidence\r\n5;04.07.1995;04.07.1995;spike;drop;1,5\r\n"
        "2;25.12.1990;25.12.1990;;none;\r\n;;;;;\r\n",
        "station,start,end,action\n005,7/4/1995,7/4/1995,Drop \n002,12/25/1990,,none\n",
    ],
)
def test_a_review_survives_a_spreadsheet(pr, tmp_path, text):
    (tmp_path / "review.csv").write_text(text, encoding="utf-8", newline="")
    result = gpdgrid.fit(pr, review=tmp_path / "review.csv")
    assert_same_levels(result, gpdgrid.fit(pr, review=table(("005", DAY, None, "drop"))))


def test_the_empty_table_of_a_sound_network_is_a_review(pr, tmp_path):
    gpdgrid.check(pr).head(0).to_csv(tmp_path / "none.csv", index=False)
    assert cautioned(gpdgrid.fit(pr, review=tmp_path / "none.csv")) == ["005"]


def test_one_review_serves_a_part_of_the_years(pr):
    part = gpdgrid.open_precipitation(pr, years="1996-2010")
    with pytest.warns(UserWarning, match="1 rows of the review lie outside"):
        gpdgrid.fit(part, review=table(("005", DAY, None, "drop")))


def test_jobs_validation_and_plots_follow_the_review(pr, tmp_path):
    review = table(("005", "1994", "1996", "drop"), ("002", None, None, "keep"))
    options = {"review": review, "pool": "auto", **DESIGN}
    stored = gpdgrid.fit_to_zarr(
        pr.chunk(time=2000), tmp_path / "fit.zarr", tile_size="200kB", **options
    )
    xr.testing.assert_equal(stored.compute(), gpdgrid.fit(pr, **options))
    with pytest.raises(gpdgrid.InputError, match="other options \\(review was 2 rows"):
        gpdgrid.fit_to_zarr(
            pr.chunk(time=2000), tmp_path / "fit.zarr", **options | {"review": "auto"}
        )

    figure = gpdgrid.plot.diagnostics(pr[5], stored.isel(station=5))
    assert figure.axes[-1].get_ylim()[1] < 400

    by_hand = pr.copy()
    by_hand.loc["005", "1994":"1996"] = np.nan
    options = {"leave_out_gauges": False, **DESIGN}
    scores = gpdgrid.validate(pr, review=review.head(1), **options)
    xr.testing.assert_equal(scores.loss, gpdgrid.validate(by_hand, **options).loss)


def test_from_check_to_a_reviewed_table_on_the_command_line(pr, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pr.loc["009", "1990":"1993"] *= 10
    pr.to_netcdf("gauges.nc")
    assert main(["check", "gauges.nc", "-o", "findings.csv"]) == 0
    findings = pd.read_csv("findings.csv", dtype={"station": str})
    assert findings.station[:2].tolist() == ["009", "005"]
    options = {"tame_spikes": False, **DESIGN}
    levels = [
        gpdgrid.fit(series, **options).return_level.item()
        for series in (pr[5], pr[5].where(pr[5] < 400))
    ]
    assert findings.level_change[1] == round(100 * (levels[1] / levels[0] - 1), 1)

    capsys.readouterr()
    assert main(["fit", "gauges.nc", "--workers", "1", "-o", "fit.zarr"]) == 0
    assert "2 serious findings are unreviewed" in capsys.readouterr().out
    assert main(["table", "fit.zarr", "--station", "005"]) == 0
    assert f"spike on {DAY}" in capsys.readouterr().out
    assert gpdgrid.fit(pr, review="findings.csv").highest.max() < 400
