from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpdgrid
from gpdgrid import InputError, plot
from gpdgrid.geo import basemap
from tests.samples import as_result, numbered, projected, stations

matplotlib.use("agg")
WINTER = [12, 1, 2]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def site():
    series = gpdgrid.simulate(n_lat=1, n_lon=3, resolution=0).pr.isel(lat=0, lon=-1).compute()
    result = gpdgrid.fit(series, months=WINTER)
    winter = series[series.time.dt.month.isin(WINTER)].values.astype(float)
    return series, gpdgrid.ladder(series, months=WINTER), result, winter


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


def shown_at(ax, lat, lon):
    x, y = ax.transData.transform((lon, lat))
    return ax.images[0].get_cursor_data(SimpleNamespace(x=x, y=y))


def test_cells_are_drawn_where_they_are(ax):
    grid, lat, lon = projected()
    assert plot.level_map(as_result(grid), 10, ax=ax) is ax
    assert [shown_at(ax, *place) for place in zip(lat.flat, lon.flat, strict=True)] == [
        *range(1, 64)
    ]
    assert ax.images[0].colorbar.ax.get_ylabel() == "Return level (mm)"


def test_map_is_unbroken_at_the_date_line(ax):
    plot.level_map(numbered(lat=[-17, -18], lon=[-179.5, 178.5, 179.5]), ax=ax)
    assert ax.get_xlim() == (178, 181)
    assert shown_at(ax, -18, 180.5) == 4


def test_panels_share_a_scale():
    panels = plot.level_map(stations([40, 41, 42], [260, 261, 262], [30, np.nan, 20]))
    pyplot.close(panels[0].figure)
    assert [panel.get_title() for panel in panels] == ["10-year", "50-year", "100-year"]
    assert len({panel.collections[0].get_clim() for panel in panels}) == 1
    dots, crosses = panels[0].collections[:2]
    assert_array_equal(dots.get_offsets()[:2], [[-98, 42], [-100, 40]])
    assert_array_equal(dots.get_array()[:2], [20, 30])
    assert_array_equal(crosses.get_offsets(), [[-99, 41]])


def test_status_and_percentile_maps(ax):
    result = stations([40, 41, 42], [0, 1, 2], [30, np.nan, 20])
    legend = plot.status_map(result, ax=ax).get_legend()
    assert [text.get_text() for text in legend.texts] == ["ok (2)", "no data (1)"]
    result["percentile"] = "station", [75, np.nan, 97]
    assert plot.percentile_map(result, ax=Figure().add_subplot()).collections[0].get_clim() == (
        75,
        97,
    )


def test_coasts_and_land_are_in_place():
    shores = np.concatenate(basemap.outlines("gshhs", 354, 356, 35, 37))
    assert np.nanmin(np.hypot(*(shores - [354.39, 36.0]).T)) < 0.05  # Tarifa
    assert_array_equal(
        basemap.is_land(np.array([40, 40, -25]), np.array([356, -30, 135])), [1, 0, 1]
    )


def test_path_is_forward_stop(site, ax):
    _, ladder, result, _ = site
    p = ladder.p_value.dropna("candidate").values
    plot.p_values(ladder, result, ax=ax)
    assert_allclose(line(ax, "ForwardStop")[1], np.cumsum(-np.log1p(-p)) / np.arange(1, p.size + 1))
    assert line(ax, "Chosen threshold")[0][0] == result.threshold
    assert ax.get_xlabel() == "Threshold (mm)"


def test_shape_stability(site, ax):
    plot.shape_stability(site[1], site[2], ax=ax)
    assert_array_equal(line(ax, "Estimate")[1], site[1]["shape"].dropna("candidate"))


def test_mean_excess_is_that_of_the_season(site, ax):
    series, _, result, winter = site
    thresholds, means = line(plot.mean_residual_life(series, result, ax=ax), "Observed")
    assert_allclose(means, [winter[winter > u].mean() - u for u in thresholds])


def test_qq_shows_the_exceedances(site, ax):
    series, _, result, winter = site
    fitted, observed = line(plot.qq(series, result, ax=ax), "Exceedances")
    assert_allclose(observed, np.sort(winter[winter > result.threshold.item()]), rtol=1e-5)
    assert stats.linregress(fitted, observed).slope == pytest.approx(1, abs=0.05)


def test_largest_observation_sits_at_the_record_length(site, ax):
    series, _, result, winter = site
    periods, observed = line(plot.return_curve(series, result, ax=ax), "Observed")
    assert (periods[-1], observed[-1]) == pytest.approx((50, winter.max()), rel=0.01)
    assert_allclose(np.interp(100, *line(ax, "Fitted GPD")), result.return_level[5], rtol=1e-3)


def test_bad_input_names_the_cure(site, ax):
    series, ladder, result, _ = site
    with pytest.raises(InputError, match="several sites"):
        plot.qq(series, result.expand_dims(member=2), ax=ax)
    with pytest.raises(InputError, match=r"gpdgrid\.ladder"):
        plot.p_values(result, ladder, ax=ax)
    with pytest.raises(InputError, match="too_few_data"):
        plot.return_curve(series[:99], gpdgrid.fit(series[:99]), ax=ax)
    with pytest.raises(InputError, match="7 Axes"):
        plot.level_map(result, ax=ax)
