"""Small runs of the studies in `benchmarks/`, whose full figures are in docs/accuracy.md."""

import numpy as np
import pytest

import gpdgrid
from benchmarks import kriged_coverage, trends
from benchmarks.coverage import coverage


@pytest.mark.parametrize("shape", [0, 0.2])
def test_design_intervals_hold_shapes_far_from_the_prior(shape):
    methods = {
        "usual": {"method": "design"},
        "sure of its prior": {"method": "design", "shape_prior": (0.095, 0.005)},
    }
    found = coverage(shape, 1.5, seeds=range(7000, 7004), methods=methods)
    assert found["usual"][0] > 0.85
    assert found["sure of its prior"][0] < 0.6


def test_kriged_intervals_hold_the_truth_where_storms_span_the_map():
    scores = []
    for seed in range(900, 918):
        rain, truth = kriged_coverage.network(seed, storm_km=2000, n_gauges=20)
        fit = gpdgrid.fit(rain, method="design", return_periods=kriged_coverage.PERIODS)
        scores.append(kriged_coverage.scores(fit, truth))
    covered, half_width, _ = np.mean(scores, axis=0)
    assert (covered > 0.85).all()
    assert half_width[2] < 0.4


def test_slow_swings_seldom_pass_for_a_trend_and_a_true_one_is_found():
    random = np.random.default_rng(1)
    noise = random.standard_normal((1000, 60))
    swings = trends.slow_swings(random, 1.0, (60, 1000)).T
    assert trends.share_with_a_trend(noise) < 0.06
    assert trends.share_with_a_trend(noise + swings) < 0.15
    assert trends.share_with_a_trend(noise + np.linspace(-1, 1, 60)) > 0.75
