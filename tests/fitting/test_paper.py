"""Small versions of the studies in `benchmarks/paper.py`."""

import numpy as np
import pytest

from benchmarks import paper


@pytest.mark.parametrize("n", [200, 400])
@pytest.mark.parametrize(("row", "name"), list(enumerate(paper.DISTRIBUTIONS)))
def test_anderson_darling_has_the_published_power(row, name, n):
    published = paper.PUBLISHED_POWER[row, paper.SIZES.index(n), paper.TESTS.index("ad")]
    assert paper.power(name, n, "ad", "minimum")[0] == pytest.approx(published, abs=4)


@pytest.mark.parametrize(("row", "name"), list(enumerate(paper.DISTRIBUTIONS)))
def test_score_test_has_the_published_power_above_the_first_decile(row, name):
    published = paper.PUBLISHED_POWER[row, paper.SIZES.index(400), paper.TESTS.index("score")]
    assert paper.power(name, 400, "score", 10, 3000)[0] == pytest.approx(published, abs=4)


def test_strong_stop_holds_the_familywise_error_where_tests_are_independent():
    nested, independent, any_test = paper.familywise_error(200, 0.25, 10_000, [0.05])[:, 0]
    assert independent == pytest.approx(0.05, abs=0.015)
    assert independent < nested < any_test


@pytest.mark.parametrize(("rule", "median"), [("forward", 33), ("unadjusted", 29), ("strong", 22)])
def test_median_rejections_in_the_beta_gpd_study(rule, median):
    assert abs(np.median(paper.fit_mixture(300, rule)[1]) - median) <= 1
