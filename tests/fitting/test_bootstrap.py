import numpy as np
import xarray as xr
from scipy import stats

import gpdgrid
from gpdgrid.estimators.bootstrap import percentile_interval
from tests.reference import rain


def test_replicates_are_plain_fits_of_redrawn_years():
    data = rain(3, years=15, calendar="noleap") ** 1.2
    random, by_year = np.random.default_rng(7), data.values.reshape(15, 365, 3)
    replicates = [
        gpdgrid.fit(data.copy(data=by_year[random.integers(15, size=15)].reshape(-1, 3)), **options)
        for options in [{"resolution": 0, "rule": "strong"}] * 39
    ]
    replicates = xr.concat(replicates, "replicate")
    assert (replicates.percentile.std("replicate") > 0).all()
    result = gpdgrid.fit(
        data, resolution=0, rule="strong", interval="bootstrap", replicates=39, seed=7
    )
    np.testing.assert_allclose(result.return_level_lower, replicates.return_level.min("replicate"))
    np.testing.assert_allclose(result.return_level_upper, replicates.return_level.max("replicate"))


def test_interval_covers_the_truth():
    options = {"percentiles": [80], "rule": None, "return_periods": [20], "replicates": 100}
    result = gpdgrid.fit(rain(200), interval="bootstrap", **options)
    truth = stats.genpareto.isf(1 / (20 * 365.25 * 0.4), 0.1, scale=8)
    assert ((result.return_level_lower < truth) & (truth < result.return_level_upper)).mean() > 0.87


def test_no_interval_from_mostly_failed_replicates():
    levels = np.random.default_rng(0).random((100, 1, 2))
    levels[:30, 0, 0] = levels[:60, 0, 1] = np.nan
    bounds = np.array(percentile_interval(list(levels), 0.9))[:, 0]
    expected = np.quantile(levels[30:, 0, 0], [0.05, 0.95], method="weibull")
    np.testing.assert_allclose(bounds[:, 0], expected)
    assert np.isnan(bounds[:, 1]).all()
