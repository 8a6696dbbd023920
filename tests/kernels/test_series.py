import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpdgrid
from gpdgrid.kernels.scanning import gather, values_above
from gpdgrid.kernels.simd.lanes import LANES
from gpdgrid.kernels.simd.sorting import sort_above_floors
from tests.reference import undated

SEEDS, DTYPES = st.integers(0, 10**6), st.sampled_from([np.float32, np.float64])


@given(SEEDS, st.integers(1, 40), st.integers(2, 200), DTYPES, st.sampled_from("CF"), st.booleans())
def test_gather_is_indexing(seed, n_sites, n_steps, dtype, order, strided):
    random = np.random.default_rng(seed)
    block = np.asarray(random.random((2 * n_sites, n_steps)), dtype, order)
    block = block[::2] if strided else block[n_sites:]
    steps = np.flatnonzero(random.random(n_steps) < 0.9)
    series = np.empty((n_sites, steps.size), dtype)
    gather(block, steps, series)
    np.testing.assert_array_equal(series, block[:, steps])


@given(SEEDS, st.integers(1, 40), st.integers(1, 3000), DTYPES)
def test_the_top_of_each_row_is_found_and_sorted(seed, n_sites, n_steps, dtype):
    random = np.random.default_rng(seed)
    series = random.normal(size=(n_sites, n_steps)).round(seed % 5).astype(dtype)
    series[random.random(series.shape) < 0.1] = np.nan
    floors = random.normal(size=n_sites).round(1).astype(dtype)
    values, steps = np.empty_like(series), np.empty(series.shape, np.int32)
    counts = np.empty(n_sites, np.int64)
    values_above(series, floors, values, steps, counts)
    ordered = np.empty((n_sites, counts.max() + 1), dtype)
    sort_above_floors(values, counts, floors, np.empty((n_steps, LANES), dtype), ordered)
    for row, floor, count, when, top in zip(series, floors, counts, steps, ordered, strict=True):
        np.testing.assert_array_equal(when[:count], np.flatnonzero(row > floor))
        np.testing.assert_array_equal(top[: count + 1], [floor, *np.sort(row[row > floor])])
        assert np.isposinf(top[count + 1 :]).all()


@given(SEEDS, st.integers(2, 2000), st.sampled_from([0, 10, 75, 99.9]), st.floats(0, 1))
def test_thresholds_are_numpys_percentiles(seed, n_steps, lowest, dry):
    random = np.random.default_rng(seed)
    values = random.normal(1, 2, (5, n_steps)).round(seed % 4)
    values[random.random(values.shape) < dry] = 0
    values[1].sort()
    values[2, 1:][random.random(n_steps - 1) < 0.9] = np.nan
    values[3, :: max(n_steps // 100, 2)] = 50  # what a regular probe sees is not typical
    percentiles = np.linspace(lowest, 99.95, 6)
    ladder = gpdgrid.ladder(undated(values), percentiles=percentiles, resolution=0)
    thresholds = np.fmax.accumulate(ladder.threshold.values)  # a merged one repeats the last
    np.testing.assert_allclose(thresholds, np.nanpercentile(values, percentiles, 1), atol=1e-9)
    above = (values > ladder.threshold.values[..., None]).sum(axis=-1)
    np.testing.assert_array_equal(ladder.n_exceedances, above)


@pytest.mark.parametrize("options", [{}, {"thresholds": [5, 30]}, {"decluster": 1}])
def test_a_heaped_site_changes_no_other_site(options):
    values = np.random.default_rng(0).exponential(8, (3, 5000))
    values[0], values[1] = (
        values[0].round(1),
        np.append(values[1, :2000].round(), values[1, 2000:].round(1)),
    )
    together = gpdgrid.ladder(undated(values), **options)
    assert together.isel(site=[0, 2]).equals(gpdgrid.ladder(undated(values[[0, 2]]), **options))
