"""What the report holds before any script runs. tests/browser has the rest."""

from html.parser import HTMLParser

import numpy as np
import pytest

import gpdgrid
from gpdgrid.cli import main
from tests.samples import as_result, numbered, stations


class Page(HTMLParser):
    def __init__(self, result, folder, **options):
        super().__init__()
        self.tags, self.sources, self.text = [], [], []
        gpdgrid.export(result, folder / "report.html", **options)
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


def test_station_report_is_offline_and_escaped(tmp_path):
    attack = "</script><script>alert('$^$')</script>"
    result = stations(
        [40, 41, 42, 43], [-100, -99, -101, -98], [50, 60, 70, np.nan], name=[attack, *"bcd"]
    )
    result.return_level.attrs["units"] = attack
    result.attrs["gpdgrid_options"] = f'{{"months": [1, 2, 12], "dim": "{attack}"}}'
    page = Page(result, tmp_path, periods=10, spacing=1)
    assert page.tags.count("script") == 3  # the data, the plotting library and the page's own
    assert {attack, "no_data", "Dec-Feb", "Kriging error"} <= set(page.text)
    assert page.sources == ["data:,"]


def test_grid_report_counts_its_sites(tmp_path):
    page = Page(as_result(numbered(lat=[40, 41], lon=[0, 1])), tmp_path, periods=100)
    assert "Levels at 4 of 4 sites, in mm." in page.text


def test_limits_follow_the_method(tmp_path):
    series = gpdgrid.simulate(n_lat=1, n_lon=3).pr.isel(lat=0, lon=-1, drop=True).compute()
    paper = Page(gpdgrid.fit(series, interval=None), tmp_path).text
    design = Page(gpdgrid.fit(series, method="design"), tmp_path, overwrite=True).text
    assert "forward" in paper
    for words, holder, other in ("Tests chose each", paper, design), ("worldwide", design, paper):
        assert words in " ".join(holder)
        assert words not in " ".join(other)


def test_result_with_no_levels(tmp_path):
    page = Page(stations([40, 41], [0, 1], [np.nan] * 2), tmp_path, periods=10)
    assert "Levels at 0 of 2 sites, in mm." in page.text


@pytest.mark.filterwarnings("ignore:The data have steps of 1h")
@pytest.mark.parametrize(("step", "label"), [("1h", "1-hour"), ("1D", "Calendar day")])
def test_a_comparison_is_labelled_with_its_time_step(step, label, tmp_path, capsys):
    rain = gpdgrid.simulate(n_lat=1, n_lon=1, years=12, step=step).pr.compute()
    result = gpdgrid.fit(rain, method="design")
    change = gpdgrid.compare(result, result)
    text = " ".join(Page(change, tmp_path).text)
    assert f'"durations": ["{label}"]' in text
    assert ("Totals are those of calendar days" in text) == (step == "1D")

    gpdgrid.export(change, tmp_path / "change.nc")
    assert main(["table", str(tmp_path / "change.nc")]) == 0
    assert f"\n{label}  " in capsys.readouterr().out
