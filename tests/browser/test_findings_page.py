"""The page of findings, in a real browser."""

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.results.info import ResultInfo
from tests.networks import gauges


def test_a_reviewer_chooses_and_saves_a_review_that_fit_takes(browser, tmp_path):
    pr = gauges()
    name = '<img src=x onerror="alert(1)">'
    pr["station"] = [name if station == "005" else station for station in pr.station.values]
    pr[:, 998:1003] = 0
    pr[5, 1000] = 400
    pr.loc["009", "1990":"1993"] *= 10
    pr.to_netcdf(tmp_path / "gauges.nc")
    assert main(["check", str(tmp_path / "gauges.nc"), "-q", "-o", str(tmp_path / "a.html")]) == 0

    page = browser.new_context(offline=True).new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((tmp_path / "a.html").as_uri())
    units, spike = page.locator("article").all()[:2]
    assert "009: wrong units" in units.inner_text()
    assert f"{name}: spike" in spike.inner_text()
    assert spike.locator("svg text", has_text=" km").count() == 5
    spike.get_by_label("Keep it").check()
    with page.expect_download() as download:
        page.get_by_role("button").click()
    download.value.save_as(tmp_path / "review.csv")

    result = gpdgrid.fit(pr, review=tmp_path / "review.csv")
    rows = ResultInfo.of(result).record["review"]["rows"]
    assert [(row["station"], row["action"]) for row in rows[:2]] == [
        ("009", "drop"),
        (name, "keep"),
    ]
    assert result.highest.max() == 400
    assert not faults
