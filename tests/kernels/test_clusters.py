import numpy as np
import pytest

import gpdgrid
from gpdgrid.results.summary import summarize
from tests import reference
from tests.reference import WINTER


def max_autoregressive(index, n_sites=30, years=40):
    """X(t) = max((1 − θ) X(t − 1), θ Z(t)) has extremal index θ; its logarithm has shape 0."""
    data = reference.rain(n_sites, years)
    x = 1 / np.random.default_rng(0).standard_exponential(data.shape)
    for t in range(1, len(x)):
        x[t] = np.maximum((1 - index) * x[t - 1], index * x[t])
    return data.copy(data=np.log(x))


@pytest.mark.parametrize("months", [None, WINTER])
@pytest.mark.parametrize("index", [0.25, 0.5, 1.0])
def test_extremal_index_recovers_the_known_value(index, months):
    result = gpdgrid.fit(max_autoregressive(index), percentiles=[97], rule=None, months=months)
    assert result.extremal_index.mean() == pytest.approx(index, abs=0.04)
    assert ("not declustered" in summarize(result)) == (index < 1)


def test_extremal_index_is_ferro_and_segers():
    series = max_autoregressive(0.5, 1)[:, 0]
    result = gpdgrid.fit(series, thresholds=[3], rule=None)
    waits = np.diff(np.flatnonzero(series > 3))
    expected = 2 * np.sum(waits - 1) ** 2 / (waits.size * np.sum((waits - 1) * (waits - 2)))
    assert result.extremal_index == pytest.approx(expected)


@pytest.mark.parametrize("run", [1, 3])
def test_runs_declustering_matches_a_plain_loop(run):
    series = reference.rain(1, years=15)[:, 0]
    series[::17] = np.nan
    series = series.isel(time=np.arange(series.size) % 23 > 0)
    result = gpdgrid.fit(series, months=WINTER, thresholds=[6], rule=None, decluster=run)
    peaks = reference.cluster_peaks(series[series.time.dt.month.isin(WINTER)], 6, run)
    assert result.n_exceedances == peaks.size
    assert result.rate == pytest.approx(peaks.size / result.n_years)
    np.testing.assert_allclose(
        [result.scale, result["shape"]], reference.fit_gpd(peaks - 6), rtol=1e-5, atol=1e-6
    )


def test_the_last_of_march_and_the_first_of_november_stay_apart():
    series = reference.rain(1, years=20, wet=1)[:, 0]
    series = series.where(series.time.dt.strftime("%m-%d").isin(["03-31", "11-01"]), 0)
    for data, months in ((series, WINTER), (series[series.time.dt.month.isin(WINTER)], None)):
        ladder = gpdgrid.ladder(data, months=months, thresholds=[0], decluster=5)
        assert ladder.n_exceedances.item() == 40


def test_automatic_declustering_counts_the_clusters_that_the_index_implies():
    data, options = max_autoregressive(0.4), {"percentiles": [97], "rule": None}
    plain, auto = gpdgrid.fit(data, **options), gpdgrid.fit(data, decluster="auto", **options)
    implied = (plain.extremal_index * plain.n_exceedances).astype(int).values + 1
    for site, clusters in enumerate(implied):
        waits = np.diff(np.flatnonzero(data[:, site] > plain.threshold[site]))
        assert auto.n_exceedances[site] == 1 + (waits > np.sort(waits)[-clusters]).sum()
    assert "not declustered" not in summarize(auto)
    truth = np.log(100 * 365.25 * 0.4)  # exceeded by one cluster in 100 years
    assert auto.return_level.sel(return_period=100).mean() == pytest.approx(truth, rel=0.04)


def test_declustering_rounded_and_heaped_values_keeps_every_cluster():
    series = reference.rain(1, years=60)[:, 0]
    step = np.where(np.arange(series.size) % 3, 0.1, 1.0)
    series = (series / step).round() * step
    result = gpdgrid.fit(series, thresholds=[9.85], rule=None, decluster=1)
    assert result.n_exceedances == reference.cluster_peaks(series, 9.85, 1).size
