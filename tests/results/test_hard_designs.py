"""Outside the paper's setting, a result is right or comes with a warning that names a remedy."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rss_accessor as rss
from rss_accessor.core.curves import band
from tests.slow_versions import literal_sample, parse, stacked

Z = stats.norm.ppf(0.975)


def fleet(sizes, failures):
    """Ranks in which so many units fail at time 1, and the rest are censored at 10."""
    rows = [
        (time, event, rank, units)
        for rank, (size, failed) in enumerate(zip(sizes, failures, strict=True), 1)
        for time, event, units in [(1, 1, failed), (10, 0, size - failed)]
    ]
    frame = pd.DataFrame(rows, columns=["duration", "event", "rank", "units"])
    return frame.rss(count="units", sampled_within=[])


def with_dropout(seed, rate):
    rng = np.random.default_rng(seed)
    frame = literal_sample(rng, [100] * 4)
    leaves = rng.exponential(2.0 ** frame["rank"] / rate)
    return frame.assign(
        event=frame.event * (frame.duration <= leaves), duration=frame.duration.clip(upper=leaves)
    )


def test_one_event_gets_the_exact_poisson_limit():
    row = fleet([500, 500], [1, 0]).kaplan_meier(5).iloc[0]
    assert 1 - row.upper == pytest.approx(-np.log(0.975) / 1000, rel=0.01)


def test_thin_ranks_with_no_event_get_the_score_limit():
    sample = fleet([400, 50, 50, 50], [4, 0, 0, 0])
    row, excess = sample.kaplan_meier(5).iloc[0], 1 / 200 - 1 / 550
    loss, variance = 1 - row.survival, row.variance * 550 / 547
    reach = optimize.brentq(lambda x: x**2 - Z**2 * (variance + excess * (1 - 2 * loss) * x), 0, 1)
    assert row.lower == pytest.approx(row.survival - reach)
    assert sample.nelson_aalen(5).upper[0] == pytest.approx(loss + reach, rel=0.01)


@pytest.mark.parametrize("rank", ["rank", None])
def test_a_low_quantile_may_precede_the_first_event(rank):
    sample = literal_sample(np.random.default_rng(0), [25] * 4, censoring=0).rss(rank=rank)
    found = sample.quantile([0.01, 0.05])  # 0.025 ** (1 / 100) is 0.964
    assert 0 == found.lower[0] < found.lower[1] < found.time[1]


def test_a_quantile_that_is_not_reached_has_the_lower_limit_that_the_data_support():
    frame = parse("1, 2, 3, 4, 5, 6, 7, 8, " + "12+, " * 192)
    row = frame.rss(rank=None).quantile(0.1).iloc[0]
    assert row.lower == 12
    assert np.isnan([row.time, row.upper]).all()


def test_an_arm_with_no_event_makes_no_jump():
    worse = "2, 4, 6, 8, " + "12+, " * 16
    found = stacked("group", worse, "12+, " * 20).rss(rank=None).compare_rml(12).iloc[0]
    expected = [1.4, 0.097, 2.703, 0.035]  # Wald's, on the restricted means of R's survfit
    assert found[["estimate", "lower", "upper", "p_value"]].tolist() == pytest.approx(
        expected, abs=6e-4
    )


@pytest.mark.parametrize("rank", ["rank", None])
@pytest.mark.parametrize("method", ["compare_rml", "compare_survival"])
@pytest.mark.parametrize("size", [20, 200])
def test_a_death_in_the_better_arm_never_strengthens_the_evidence(rank, method, size):
    worse = "2, 4, 6, 8, " * (size // 20) + "12+, " * (size * 4 // 5)
    p_values = []
    for better in ("12+, " * 20, "11.9, " + "12+, " * 19):
        frame = stacked("group", worse, better).assign(rank=lambda df: df.index % 2)
        p_values.append(getattr(frame.rss(rank=rank), method)(12).p_value[0])
    assert p_values[0] <= p_values[1] * 1.01


def test_a_difference_stays_within_its_range():
    frame = stacked("group", "1, 1, 1, 1, 9+", "9+, 9+, 9+, 9+, 9+").rss(rank=None)
    assert frame.compare_survival(5).upper[0] == frame.compare_survival(5, 2).lower[0] * -1 == 1


def test_two_arms_with_no_event_do_not_give_a_point():
    found = stacked("group", "9+, " * 20, "9+, " * 20).rss(rank=None).compare_survival(5).iloc[0]
    assert found.upper == pytest.approx(1 - 0.025 ** (1 / 20))


def test_many_small_sites_are_pooled():
    rng = np.random.default_rng(0)
    sites = [literal_sample(rng, [5] * 3, censoring=1).assign(site=site) for site in range(200)]
    sample = pd.concat(sites).rss(sampled_within="site")
    row = sample.kaplan_meier(1.35).iloc[0]
    assert abs(row.survival - np.exp(-1.35)) < 3 * row.std_error < 0.06
    assert sample.kaplan_meier(1.35, estimator="rank_average").survival[0] > np.exp(-1.35) + 0.06


@pytest.mark.parametrize(("method", "point"), [("kaplan_meier", 6), ("rml", 9), ("quantile", 0.5)])
def test_much_unresolved_mass_in_small_ranks_warns_once(method, point):
    frame = stacked("rank", "1, 1+, 2+, 2+", "3, 4, 7, 9+")
    both = pd.concat([frame.assign(site=1), frame.assign(site=2)]).rss.groupby("site")
    with pytest.warns(rss.FollowUpWarning, match="site=1 and 1 more.*'pooled'") as caught:
        getattr(both, method)(point)
    assert [each.filename for each in caught] == [__file__]
    for estimator in ("pooled", "rank_average"):
        assert len(getattr(both, method)(point, estimator=estimator)) == 2


def test_dropout_by_rank_warns_where_it_does_harm():
    frame = with_dropout(0, 4)
    assert frame.rss.kaplan_meier(0.7).survival[0] == pytest.approx(np.exp(-0.7), abs=0.07)
    with pytest.warns(rss.DesignWarning, match="Censoring depends on the rank.*rank_average"):
        frame.rss.kaplan_meier(0.7, estimator="pooled")
    assert frame.rss(check_dropout=False).kaplan_meier(0.7, estimator="pooled").survival[0] > 0.5


@pytest.mark.parametrize("step", [0, 0.05])
def test_a_vast_sample_with_a_fixed_end_has_no_dropout(step):
    rng = np.random.default_rng(1)
    frame = literal_sample(rng, [50_000] * 4, noise=0.1, censoring=0, step=step)
    end = rng.exponential(2.5, len(frame)).clip(max=1)
    frame = frame.assign(event=frame.duration <= end, duration=frame.duration.clip(upper=end))
    assert len(frame.rss.kaplan_meier(0.5, estimator="pooled")) == 1  # and no warning


def test_efficiency_compares_like_with_like():
    sample = with_dropout(0, 4).rss
    with pytest.warns(rss.DesignWarning, match="is no efficiency"):
        sample.efficiency(0.7)
    alike, found = sample.efficiency(0.7, estimator="pooled").iloc[0], sample.diagnose(0.7).iloc[0]
    assert found.relative_efficiency == pytest.approx(alike.relative_efficiency, rel=0.01)
    assert "Censoring depends on the rank" in found.advice


def test_an_allocation_that_loses_is_named():
    sample = fleet([900, 50, 50], [540, 25, 20])
    # A simple random sample has S (1 − S) / n, for the population's S of one half.
    row = sample.efficiency(5).iloc[0]
    assert (row.srs_survival, row.srs_variance) == pytest.approx((0.5, 0.25 / 1000))
    advice = sample.diagnose(5).advice[0]
    assert "loses precision" in advice
    assert "under 10%" not in advice


def test_diagnose_says_what_it_cannot_tell():
    assert (
        "too small to tell"
        in stacked("rank", "1, 4, 7", "2, 5, 8", "3, 6, 9").rss.diagnose().advice[0]
    )
    assert "expect no gain" in fleet([900] * 3, [400] * 3).diagnose(5).advice[0]


def test_stacked_set_sizes_are_named():
    rng = np.random.default_rng(0)
    frame = pd.concat([literal_sample(rng, [20] * k) for k in (3, 5)])
    with pytest.warns(rss.DesignWarning, match="different k are stacked.*biased"):
        frame.rss.rml(1)


@pytest.mark.parametrize("late", [False, True])
def test_a_band_on_a_coarse_grid_has_the_width_of_the_exact_one(monkeypatch, late):
    frame = literal_sample(np.random.default_rng(0), [500] * 3)
    sample = frame.assign(entry=frame.duration * (frame.index % 2) / 2).rss(
        entry="entry" if late else None
    )
    widths = []
    for start in (10**9, 100):
        monkeypatch.setattr(band, "_COARSE_FROM", start)
        found = sample.confidence_band(0.05, 2, seed=0, replicates=2000)
        widths.append((found.upper - found.lower).mean())
    assert widths[1] == pytest.approx(widths[0], rel=0.04)


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
def test_a_table_that_memory_cannot_hold_is_refused():
    code = """
import resource, numpy as np, rss_accessor as rss
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
sample = rss.Weibull().sample(2, 10_000, 0.5, seed=0)
sample.rss.groupby(sample.cycle % 5000).kaplan_meier(np.linspace(0, 1, 10_000))
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "InputError: The table needs about 15.0 GB for 50,000,000 values" in error


def test_two_failures_among_six_are_few():
    row = stacked("rank", "1, 2, 9+", "9+, 9+, 9+").rss.kaplan_meier(5).iloc[0]
    assert row.upper > 0.9  # at which two or more of six fail in 11% of samples
    assert row.upper < 1


def test_four_early_failures_do_not_rule_out_a_long_tail():
    row = stacked("rank", "1, 2", "3, 4").rss.rml(100).iloc[0]
    assert row.upper > 2.5 + 96 * (1 - 0.025 ** (1 / 4))  # the exact bound on the share that lives


def test_a_low_quantile_is_bounded_by_those_who_had_entered():
    frame = parse("3, 4, 9+, " + "9+, " * 97).assign(entry=[1] * 10 + [5] * 90)
    sample = frame.assign(rank=[1, 2] * 50).rss(entry="entry")
    assert sample.quantile(0.1).lower[0] == 0  # none of ten fails with the chance 0.35
