"""Each correction of curves and mean life, worked out by hand where its constants decide."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.other_curves import band_grid
from rss_accessor.core.intervals.thin_ranks import Pooled, shifted_starts
from rss_accessor.core.table.dropout import _trends, dropout_by_rank
from tests.slow_versions import parse, stacked

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
Z = stats.norm.ppf(0.975)


def fleet(sizes, failures):
    """Ranks in which so many units fail at time 1, and the rest are censored at 10."""
    ranks = ["1, " * d + "10+, " * (n - d) for n, d in zip(sizes, failures, strict=True)]
    return stacked("rank", *ranks).rss(sampled_within=[])


def log_log_upper(value, variance):
    return value ** np.exp(Z * np.sqrt(variance) / (value * np.log(value)))


def logit_upper(value, variance):
    return special.expit(special.logit(value) + Z * np.sqrt(variance) / (value * (1 - value)))


@pytest.mark.parametrize(("m", "share"), [(5, 0.3), (10, 0.1), (20, 0)])
def test_few_cycles_move_the_variance_toward_a_random_samples(m, share):
    row = fleet([m, m], [m * 4 // 5, m // 5]).kaplan_meier(5).iloc[0]
    n = 2 * m
    within = 0.8 * 0.2 / (n - 1)
    assert row.upper == pytest.approx(log_log_upper(0.5, within + share * (0.25 / n - within)))


@pytest.mark.parametrize(("m", "failures"), [(500, 2), (500, 4), (500, 7), (12, 3), (6, 2), (4, 1)])
def test_the_poisson_limit_fades_with_the_events_and_with_their_share(m, failures):
    row = fleet([m, m], [failures] * 2).kaplan_meier(5).iloc[0]
    n, loss = 2 * m, failures / m
    variance = loss * (1 - loss) / (n - 1)
    events, share = loss**2 / variance, loss * min(n / 10, 1)
    weight = np.clip((12 - events) / 6, 0, 1) * np.clip((0.3 - share) / 0.1, 0, 1)
    exact = 1 - loss * stats.gamma.ppf(0.025, events) / events
    usual = log_log_upper(1 - loss, variance)
    assert row.upper == pytest.approx(usual + weight * max(exact - usual, 0))


def test_a_mean_life_has_a_wider_variance_for_few_events():
    row = fleet([20, 20], [10, 10]).rml(10).iloc[0]
    variance = row.variance / 100 * 40 / 39 * (1 + 1 / 20)
    assert row.upper == pytest.approx(10 * logit_upper(0.55, variance))


def test_an_event_of_a_heavy_unit_takes_six_tenths_of_the_window():
    row = fleet([400, 50, 50, 50], [4, 0, 0, 0]).rml(10).iloc[0]
    loss, excess = 1 - row.rml / 10, 0.6 * (1 / 200 - 1 / 550)
    variance = row.variance / 100 * 550 / 547 * (1 + 1 / 4)
    reach = optimize.brentq(lambda x: x**2 - Z**2 * (variance + excess * (1 - 2 * loss) * x), 0, 1)
    assert row.lower == pytest.approx(row.rml - 10 * reach)


def test_three_times_the_mass_that_is_piled_on_the_last_unit_lives_on():
    """In each rank two censored units hand their mass to the last, which fails at time 2."""
    row = stacked("rank", *["1, " * 17 + "1.5+, 1.5+, 2"] * 2).rss.rml(3).iloc[0]
    piled = (3 / 20) / 2 - 1 / 40
    variance = row.variance / 9 * 40 / 39 * (1 + 1 / 36)
    assert row.upper == pytest.approx(3 * logit_upper((row.rml + 3 * piled) / 3, variance))


def test_a_simple_random_sample_has_the_mean_life_of_r_past_its_last_event():
    row = parse("1, 2+, 3, 4+, 5+, 6, 7+, 8+, 9+, 10").rss(rank=None).rml(15).iloc[0]
    mean, error = 7.6825, 1.113278309  # summary(survfit(...), rmean = 15)
    assert [row.lower, row.upper] == pytest.approx([mean - Z * error, mean + Z * error])


def test_a_maximum_on_a_grid_gains_the_shortfall_of_a_random_walk():
    log_variance = np.exp([0.0, 0.1, 0.2, 0.4])
    gain = band_grid(Segments.sized(np.array([4])), log_variance)
    assert gain == pytest.approx(-special.zeta(0.5) / np.sqrt(2 * np.pi) * 0.1**0.5, rel=1e-4)


def trend(first, second, at_risk):
    """The log-rank |z| of two ranks of equal size, of which so many leave at one time."""
    leaving, n = first + second, 2 * at_risk
    return abs(first - second) / np.sqrt(leaving * (n - leaving) / (n - 1))


@pytest.mark.parametrize(
    ("censored", "failed", "found"), [(21, 16, True), (20, 16, False), (21, 14, False)]
)
def test_drop_out_needs_both_of_its_trends(censored, failed, found):
    """Events come first. The cases lie just either side of p = 0.005, and of |z| = 2."""
    ranks = [(failed, censored), (6, 6)]
    texts = ["1, " * d + "2+, " * c + "3+, " * (1000 - d - c) for d, c in ranks]
    frame = stacked("rank", *texts)
    is_clear = trend(failed, 6, 1000) > 2 and trend(censored, 6, 990) > stats.norm.isf(0.0025)
    assert is_clear == found
    assert dropout_by_rank(frame.rss._study().table).tolist() == [found]


def test_the_life_table_of_the_check_has_four_root_n_bins():
    """100 distinct times in 40 bins would need 2.5 to a bin, so each has three."""
    rank = np.random.default_rng(0).permutation(np.arange(100) % 2)
    frame = pd.DataFrame({"duration": np.arange(1, 101), "event": 0, "rank": rank})
    score = (rank + 1) / 3 - 0.5
    excess = sum((score[i : i + 3] - score[i:].mean()).sum() for i in range(0, 100, 3))
    assert next(_trends(frame.rss._study().table))[0] == pytest.approx(excess)


@pytest.mark.parametrize(("units", "last"), [(20, 1), (59, 1), (60, 2), (90, 3), (600, 3)])
def test_the_lower_limit_is_not_shifted_among_the_last_units(units, last):
    half, zeros = np.full(2, 0.5), np.zeros(2)
    estimate = Estimate(value=half, variance=zeros, unresolved=half / 2)
    pooled = Pooled(half - 0.1, zeros, units, np.array([last + 1, last]), zeros, zeros)
    assert shifted_starts(estimate, pooled, pooled.value)[0] == pytest.approx([0.4, 0.25])
