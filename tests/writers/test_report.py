import base64
import io
from html.parser import HTMLParser

import numpy as np
from matplotlib.image import imread

import gpdgrid
from tests.samples import as_result, numbered, stations


class Page(HTMLParser):
    def __init__(self, result, folder, **options):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], []
        gpdgrid.export(result, folder / "report.html", **options)
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


def test_station_report_is_offline_and_escaped(tmp_path):
    attack = "<script>alert('$^$')</script>"
    result = stations(
        [40, 41, 42, 43], [-100, -99, -101, -98], [50, 60, 70, np.nan], name=[attack, *"bcd"]
    )
    result.return_level.attrs["units"] = attack
    result.attrs["gpdgrid_options"] = f'{{"months": [1, 2, 12], "dim": "{attack}"}}'
    page = Page(result, tmp_path, periods=10, spacing=1)
    assert "script" not in page.tags
    assert page.text.count(attack) == 2
    assert {"50.0", "45.3–55.1", "no_data", "Dec, Jan, Feb", "Kriging error"} <= set(page.text)
    assert len(page.sources) == 4
    for source in page.sources:
        png = base64.b64decode(source.removeprefix("data:image/png;base64,"), validate=True)
        assert imread(io.BytesIO(png)).std() > 0


def test_grid_report_has_no_table_of_sites(tmp_path):
    page = Page(as_result(numbered(lat=[40, 41], lon=[0, 1])), tmp_path, periods=100)
    assert "Levels at 4 of 4 sites, in mm." in page.text
    assert "Levels at each site" not in page.text


def test_one_series_without_a_place(tmp_path):
    series = gpdgrid.simulate(n_lat=1, n_lon=3).pr.isel(lat=0, lon=-1, drop=True)
    result = gpdgrid.fit(series, interval=None).compute()
    page = Page(result, tmp_path)
    assert not page.sources
    assert {"100-year", "forward", "Series"} <= set(page.text)


def test_result_with_no_levels(tmp_path):
    page = Page(stations([40, 41], [0, 1], [np.nan] * 2), tmp_path, periods=10)
    assert "Levels at 0 of 2 sites, in mm." in page.text
