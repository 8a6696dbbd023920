"""Pictures and files that would mislead are refused, or come with a warning."""

import pytest
from matplotlib.figure import Figure

import gpdgrid
from gpdgrid import plot
from gpdgrid.core.constants import PAPER_PERCENTILES
from tests.reference import WINTER, rain


@pytest.mark.parametrize("draw", [plot.p_values, plot.shape_stability])
def test_a_ladder_of_other_options_or_another_site_is_refused(draw):
    data = rain(2).round(1)
    result = gpdgrid.fit(data[:, 0], months=WINTER)
    with pytest.raises(gpdgrid.InputError, match="months"):
        draw(gpdgrid.ladder(data[:, 0]), result)
    with pytest.raises(gpdgrid.InputError, match="same site"):
        draw(gpdgrid.ladder(data[:, 1], months=WINTER), result)


def test_a_ladder_of_default_percentiles_is_not_that_of_the_same_ones_given():
    series = rain(1)[:, 0]
    result = gpdgrid.fit(series, durations="4D", percentiles=PAPER_PERCENTILES)
    with pytest.raises(gpdgrid.InputError, match="percentiles as given"):
        plot.p_values(gpdgrid.ladder(series, durations="4D"), result)
    ladder = gpdgrid.ladder(series, durations="4D", percentiles=PAPER_PERCENTILES)
    assert plot.p_values(ladder, result, ax=Figure().subplots()).lines


@pytest.mark.parametrize("draw", [plot.mean_residual_life, plot.qq, plot.return_curve])
def test_a_series_of_another_site_is_refused(draw):
    data = rain(2)
    with pytest.raises(gpdgrid.InputError, match="same site"):
        draw(data[:, 1], gpdgrid.fit(data[:, 0], thresholds=[5], rule=None))


def test_mean_residual_life_of_a_declustered_fit_shows_its_peaks():
    series = rain(1)[:, 0]
    result = gpdgrid.fit(series, decluster=3, thresholds=[15], rule=None)
    observed, fitted, _ = plot.mean_residual_life(series, result, ax=Figure().subplots()).lines
    assert observed.get_ydata()[0] == pytest.approx(fitted.get_ydata()[0], rel=0.02)


def test_exports_of_what_is_not_there(tmp_path):
    result = gpdgrid.fit(gpdgrid.simulate(n_lat=4, n_lon=4, years=12).pr, interval=None)
    with pytest.warns(UserWarning, match="No site has a value of `return_level_upper`"):
        gpdgrid.export(result, tmp_path / "upper.tif", variable="return_level_upper")
    with pytest.raises(gpdgrid.InputError, match="Only curves and trends are interpolated"):
        gpdgrid.export(result, tmp_path / "p_value.tif", variable="p_value", spacing=1)
