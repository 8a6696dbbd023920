import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpdgrid
from benchmarks.accuracy import eqd_threshold_error
from gpdgrid.kernels.eqd import expected_discrepancy
from gpdgrid.kernels.excesses import fit_excesses
from gpdgrid.kernels.rules import RULES
from tests import reference

STOPPING = ["forward", "strong", "unadjusted"]


@settings(max_examples=300)
@given(
    st.lists(st.floats(1e-12, 0.04) | st.floats(0.001, 0.999) | st.just(np.nan), min_size=1),
    st.sampled_from(STOPPING),
)
def test_rules_are_the_papers_equations_on_the_tested_candidates(p, rule):
    p, alpha = np.array(p), 0.0512
    tested = np.flatnonzero(~np.isnan(p))
    expected = np.append(tested, -1)[reference.rejections(p[tested], rule, alpha)]
    assert RULES[rule].choose(p[None], alpha)[0] == expected


@pytest.mark.parametrize("rule", STOPPING)
def test_p_values_of_zero_and_one(rule):
    assert RULES[rule].choose(np.array([[0, 0, 1.0], [0, 0, 0]]), 0.05).tolist() == [2, -1]


@pytest.mark.parametrize("rule", STOPPING)
@pytest.mark.parametrize("test", ["ad", "cvm", "moran", "score"])
def test_leaving_the_ladder_early_changes_no_choice(rule, test):
    data = reference.rain(40, years=12).chunk(site=25) ** 1.5
    ladder = gpdgrid.ladder(data, test=test).compute()
    result = gpdgrid.fit(data, rule=rule, test=test).compute()
    for site in range(40):
        tested = ladder.isel(site=site).dropna("candidate")
        k = reference.rejections(tested.p_value.values, rule, 0.05)
        for name in ("threshold", "shape", "p_value"):
            np.testing.assert_equal(result[name].values[site], np.append(tested[name], np.nan)[k])


def test_eqd_matches_a_plain_version():
    y = np.sort(stats.genpareto.rvs(0.2, size=150, random_state=0))
    draws, p = np.random.default_rng(5).random((150, 100)).T, np.arange(1, 501) / 501
    gaps = []
    for resample in y[(draws * 150).astype(int)]:
        shape, _, scale = stats.genpareto.fit(resample, floc=0)
        gaps.append(np.abs(stats.genpareto.ppf(p, shape, 0, scale) - np.quantile(resample, p)))
    samples = fit_excesses(y[None], np.array([150]), np.zeros(1))
    assert expected_discrepancy(samples, 5)[0] == pytest.approx(np.mean(gaps), rel=1e-3)


def test_eqd_takes_the_least_and_none_the_lowest():
    measure = np.array([[np.nan, 3, 1, np.nan, 1, 2], [np.nan] * 6])
    assert RULES["eqd"].choose(measure, 0.05).tolist() == [2, -1]
    result = gpdgrid.fit(reference.rain().drop_attrs() ** 3, rule=None, percentiles=[61, 99])
    assert (result.percentile == 61).all()
    assert (result.p_value < 1e-3).all()


def test_eqd_finds_the_threshold_of_its_authors_first_case():
    error = eqd_threshold_error(40)
    assert 0.02 < np.median(np.abs(error)) < 0.05
