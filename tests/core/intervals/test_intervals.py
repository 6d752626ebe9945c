"""Degenerate samples, and the simultaneous band."""

import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss
from tests.slow_versions import literal_sample, parse, stacked

PERFECT = stacked("rank", "1, 1, 1", "5, 5, 5")
METHODS = [
    {},
    {"estimator": "pooled"},
    {"variance": "jackknife"},
    {"variance": "shrinkage"},
    {"variance": "multiplier", "seed": 0},
]


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_perfect_separation_does_not_give_a_point(method):
    curve, area = PERFECT.rss.kaplan_meier([3], **method), PERFECT.rss.rml(3, **method)
    assert curve.survival[0] == 0.5
    assert curve.lower[0] < 0.4 < 0.6 < curve.upper[0]
    assert area.lower[0] < area.rml[0] - 0.2 < area.rml[0] + 0.2 < area.upper[0]


def test_perfect_separation_does_not_give_a_certain_contrast():
    frame = stacked("group", "1, 1, 5, 5", "1, 1, 5, 5").assign(rank=[1, 1, 2, 2] * 2)
    difference = frame.rss.compare_survival(3).iloc[0]
    assert (difference.std_error, difference.p_value) == (0, 1)
    assert difference.lower < -0.3


def test_limits_at_the_bounds_are_the_exact_binomial_ones():
    curve = parse("1, 2, 3, 4").rss(rank=None).kaplan_meier([0.5, 4])
    assert curve.lower.tolist() == pytest.approx([0.025**0.25, 0])
    assert curve.upper.tolist() == pytest.approx([1, 1 - 0.025**0.25])


def test_a_reliable_fleet_keeps_a_useful_lower_limit_while_its_ranks_thin():
    # One unit in a hundred fails early, and the rest are withdrawn one by one.
    frame = stacked("rank", *[", ".join(["1", *[f"{t}+" for t in range(2, 101)]])] * 5)
    ranked, blind = (frame.rss(rank=rank).kaplan_meier([97]).iloc[0] for rank in ("rank", None))
    assert (ranked.at_risk, ranked.survival) == pytest.approx((20, 0.99))
    assert blind.lower - 0.005 < ranked.lower < blind.lower


def test_no_events_give_a_flat_curve():
    sample = stacked("rank", "1+, 2+", "3+, 4+").rss
    assert sample.kaplan_meier().survival.tolist() == [1] * 4
    assert sample.nelson_aalen([1]).loc[
        0, ["cumulative_hazard", "upper"]
    ].tolist() == pytest.approx([0, -np.log(0.025) / 4])
    assert sample.rml(2).rml[0] == 2


def test_a_rank_with_one_unit_warns():
    frame = stacked("rank", "1, 2, 3", "4")
    with pytest.warns(rss.DesignWarning, match="Rank 2 .* one unit.* variance cannot be"):
        curve = frame.rss(sampled_within=[]).kaplan_meier([2])
    assert curve.survival[0] == pytest.approx(2 / 3)
    assert curve.lower[0] < curve.upper[0]


def test_a_subgroup_that_lacks_a_rank_is_estimated_from_the_others():
    frame = stacked("rank", "1, 2, 9, 9", "3, 9, 9, 9").assign(old=[1, 0, 1, 1, 0, 0, 0, 0])
    row = frame.rss.groupby("old").kaplan_meier([5]).iloc[1]
    assert (row.survival, row.variance) == pytest.approx((2 / 3, 2 / 27))


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_the_band_spans_its_window_and_holds_the_pointwise_intervals(trial, estimator):
    control = trial.query("group == 'control'").rss
    band = control.confidence_band(3.001, 30.001, seed=1, estimator=estimator)
    curve = control.kaplan_meier(band.time, estimator=estimator)
    inside = trial.query("group == 'control' and 3.001 < duration < 30.001").duration
    assert band.time.tolist() == [3.001, *np.unique(inside), 30.001]
    assert band.survival.tolist() == pytest.approx(curve.survival.tolist())
    assert ((band.lower < curve.lower) & (band.upper > curve.upper)).all()
    assert band.equals(control.confidence_band(3.001, 30.001, seed=1, estimator=estimator))


def test_the_critical_value_of_the_band_is_that_of_a_standardised_brownian_bridge():
    # Miller and Siegmund's approximation gives 3.05 over the central 80% of an uncensored curve.
    sample = literal_sample(np.random.default_rng(0), [4000], censoring=0).rss
    band = sample.confidence_band(-np.log(0.9), -np.log(0.1), seed=0, replicates=2000)
    middle = band.iloc[len(band) // 2]
    assert (middle.upper - middle.lower) / 2 / np.sqrt(0.25 / 4000) == pytest.approx(3.05, abs=0.12)


def test_a_band_outside_follow_up_names_the_supported_window(trial):
    with pytest.raises(rss.InputError, match="window from 0 to 48"):
        trial.rss.confidence_band(1, 60, seed=1)


def test_the_hazards_upper_limit_starts_half_an_event_higher_at_its_last_unit():
    """Two ranks that fail in turn have no unresolved mass, and keep to the pooled curve."""
    frame = pd.DataFrame({"duration": np.arange(1.0, 41), "event": 1, "rank": [1, 2] * 20})
    found = frame.rss.nelson_aalen([39, 40])
    hazard, start = found.cumulative_hazard, found.cumulative_hazard + np.array([0, 0.5])
    margin = hazard * np.log(hazard / found.lower)
    np.testing.assert_allclose(found.upper, start * np.exp(margin / start))
