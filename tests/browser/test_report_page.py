import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgrid
from tests.samples import as_result, numbered, projected, stations

PIXEL = """([lat, lon]) => {
  const map = document.getElementById("map"), { xaxis, yaxis } = map._fullLayout;
  return { x: xaxis._offset + xaxis.d2p(lon), y: yaxis._offset + yaxis.d2p(lat) };
}"""


def click(page, lat, lon):
    before = page.inner_text("#site")
    page.locator("#map").click(position=page.evaluate(PIXEL, [float(lat), float(lon)]), force=True)
    page.locator("#site").filter(has_not_text=before).wait_for()
    page.wait_for_timeout(350)  # or the next click would be a double click


def table(page):
    """Level, lower and upper bound, by duration and period."""
    rows = page.locator("#levels tbody tr").all()
    cells = [row.locator("td").all_inner_texts() for row in rows]
    numbers = [[cell.replace("–", " ").split() for cell in row] for row in cells]
    return np.array(numbers, float).transpose(2, 0, 1)


def stored(site):
    levels = site[["return_level", "return_level_lower", "return_level_upper"]].to_dataarray()
    return levels.transpose("variable", ..., "return_period").values.reshape(
        3, -1, levels.return_period.size
    )


def save(page):
    with page.expect_download() as download:
        page.click("#save")
    return pd.read_csv(download.value.path())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path, rain = tmp_path_factory.mktemp("fit") / "fit.zarr", gpdgrid.simulate(n_lat=8, n_lon=9).pr
    gpdgrid.fit_to_zarr(rain, path, method="design", durations=["24h", "4D"], progress=False)
    return path


@pytest.mark.parametrize("width", [1400, 380])
def test_a_click_shows_the_stores_numbers(report, store, width):
    page, result = report(store, width), gpdgrid.open_result(store).load()
    for row, column in (1, 7), (6, 4):
        site = result.isel(lat=row, lon=column)
        click(page, site.lat + 0.2, site.lon - 0.2)
        np.testing.assert_allclose(table(page), stored(site), atol=0.0501)
    saved = save(page)
    np.testing.assert_allclose(
        saved[["return_level", "lower", "upper"]].T, stored(site).reshape(3, -1), atol=0.0501
    )
    assert set(saved.duration_hours) == {24, 96}
    assert "design method" in saved.description[0]
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_menus_redraw_the_map_and_the_curves(report, store):
    page, result = report(store), gpdgrid.open_result(store).load()
    site = result.isel(lat=2, lon=6)
    page.fill("#point", f"{site.lat.item()}, {site.lon.item()}")
    page.press("#point", "Enter")
    page.select_option("#period", "10 years")
    page.select_option("#duration", index=1)
    drawn = page.evaluate("document.getElementById('map').data[0].z.map(row => [...row])")
    expected = result.return_level.sel(return_period=10, duration=96).sortby("lat", False)
    np.testing.assert_allclose(np.array(drawn, float), expected, atol=0.0501)
    for name, at in ("by-period", {"duration": 96}), ("by-duration", {"return_period": 10}):
        lower, upper, level = page.evaluate(f"document.getElementById('{name}').data.map(t => t.y)")
        np.testing.assert_allclose(
            [level, lower, upper],
            stored(site.sel({k: [v] for k, v in at.items()})).reshape(3, -1),
            atol=0.0501,
        )
    for choice in page.locator("#shown option").all_inner_texts():
        page.select_option("#shown", choice)
    page.fill("#point", f"{site.lon.item()}, {site.lat.item()}")
    page.press("#point", "Enter")
    assert "outside the map" in page.inner_text("#site")
    assert page.is_hidden("#levels")


def test_projected_grids_and_the_date_line(report):
    grid, lat, lon = projected()
    page = report(as_result(grid))
    click(page, lat[2, 5], lon[2, 5])
    assert table(page)[0, 0, 0] == grid[2, 5]
    grid = numbered(lat=[-19, -18, -17], lon=[177, 178, 179, 180, 181, 182])
    page = report(as_result(grid))
    page.fill("#point", "-17, -179")
    page.press("#point", "Enter")
    assert table(page)[0, 0, 0] == grid.sel(lat=-17, lon=181)


def test_gauges_on_their_surface_with_users_text_as_text(report):
    attack = "=</script><img src=x onerror=alert(1)>%{x}"
    result = stations(
        [40, 41, 42, 43], [-100, -99, -101, -98], [50, 60, 70, np.nan], name=[attack, *"bcd"]
    ).assign_coords(station=["=A1", "B", "C", "D"])
    result.return_level.attrs["units"] = result.attrs["description"] = attack
    meanings = {"flag_masks": [1, 4], "flag_meanings": "beyond_record isolated_value"}
    result["caution"] = "station", np.array([4, 0, 0, 0], "uint8"), meanings
    page = report(result, spacing=0.25)
    click(page, 40, -100)
    assert attack in page.inner_text("#site")
    assert attack in page.inner_text("#levels caption")
    assert "isolated_value" in page.inner_text("#cautions")
    assert not page.locator("img").count()
    np.testing.assert_allclose(table(page), stored(result.isel(station=0)), atol=0.0501)
    assert save(page).site[0].startswith("'=A1")

    click(page, 41.1, -100.4)
    assert page.inner_text("#site").startswith("Interpolated cell")
    cell = gpdgrid.levels_at(gpdgrid.interpolate(result, spacing=0.25), 41.1, -100.4)
    np.testing.assert_allclose(table(page), stored(cell), atol=0.0501)
    page.select_option("#gauge", index=3)
    assert "no_data" in page.inner_text("#about")


def test_one_series_a_comparison_and_no_levels(report):
    one = as_result(xr.DataArray(50.0))
    np.testing.assert_allclose(table(report(one)), stored(one), atol=0.0501)
    grid = numbered(lat=[40, 41], lon=[0, 1])
    page = report(gpdgrid.compare(as_result(grid), as_result(1.25 * grid)))
    click(page, 41, 1)
    assert (table(page)[0] == 1.25).all()
    page = report(stations([40, 41], [0, 1], [np.nan] * 2))
    assert "Levels at 0 of 2 sites" in page.inner_text("body")


@pytest.mark.parametrize(("hours", "is_thinned"), [([24], False), ([1, 3, 6, 24, 48, 96], True)])
def test_a_quarter_of_a_million_cells(report, hours, is_thinned):
    cells = numbered(duration=hours, lat=30 + np.arange(500) / 50, lon=np.arange(500) / 50)
    cells = cells.assign_coords(window_factor=("duration", np.ones(len(hours))))
    result = as_result(cells.copy(data=np.random.default_rng(0).uniform(50, 150, cells.shape)))
    page = report(result)
    assert page.megabytes < 20
    assert page.is_visible("#thinned") == is_thinned
    click(page, 35, 5)
    shown = save(page).iloc[0]
    site = result.sel(lat=shown.lat, lon=shown.lon, method="nearest", tolerance=1e-3)
    np.testing.assert_allclose(table(page), stored(site), atol=0.0501)
