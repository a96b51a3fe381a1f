import numpy as np
import pytest
from gnuradio.uwb_ranging.sweep import statistics as statistics
from scipy import stats


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_share_is_wilsons_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert statistics.share(hits, 20) == pytest.approx((hits / 20, *expected))


@pytest.mark.parametrize("distribution", [stats.norm(), stats.laplace()])
def test_intervals_hold_the_truth_as_often_as_they_claim(distribution):
    runs = distribution.rvs((1000, 200), random_state=np.random.RandomState(1))
    for figure, truth in (
        (statistics.mean, 0),
        (statistics.root_mean_square, distribution.std()),
        (lambda run: statistics.quantile(np.abs(run), 0.5), distribution.ppf(0.75)),
        (lambda run: statistics.quantile(np.abs(run), 0.9), distribution.ppf(0.95)),
    ):
        covered = [low <= truth <= high for _, low, high in map(figure, runs)]
        assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("errors_m", [[], [-0.5], [0.0, 0.0]])
def test_too_few_ranges_give_no_limits(errors_m):
    outcome = {"errors_m": errors_m, "sigmas_m": [1] * len(errors_m), "failures": {"lost": 2}}
    record = statistics.point_record({"crb_m": 1, "clock_bias_m": 0}, outcome)
    assert record["rmse_m"] == (abs(errors_m[0]) if errors_m else None)
    assert record["rmse_high_m"] is None and record["p90_high_m"] is None
    assert record["success"] == len(errors_m) / (len(errors_m) + 2)
