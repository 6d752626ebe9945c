"""Turnbull's curve against its optimality conditions, hand values and Kaplan–Meier."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rss_accessor as rss
from rss_accessor.core.curves.turnbull import Schedule, Turnbull
from tests.slow_versions import literal_sample

ENDS = ("left", "right")
ROW = st.tuples(st.integers(0, 12), st.sampled_from([0, 1, 2, 5, np.inf]), st.integers(0, 5))


def inspected(*rows):
    frame = pd.DataFrame(rows, columns=[*ENDS, "n"], dtype=float)
    return frame.rss(between=ENDS, count="n", rank=None)


def check_optimal(left, right, weight):
    """No point can gain mass with profit, and none that has mass can lose it."""
    curve = Turnbull.of(Schedule.of(left, right), weight)
    ends = np.unique(np.r_[left, right[right < np.inf]])
    points = np.r_[ends, (ends[1:] + ends[:-1]) / 2, ends[-1] + 1]

    def holds(times):
        return (left[:, None] < times) & (times <= right[:, None]) | (
            (left == right)[:, None] & (left[:, None] == times)
        )

    held = holds(np.minimum(curve.right, ends[-1] + 1))
    share = weight / (held @ curve.mass) / weight.sum()
    assert_allclose(curve.mass.sum(), 1, atol=1e-12)
    assert_allclose(share @ held, 1, atol=1e-8, rtol=0)
    assert (share @ holds(points)).max() < 1 + 1e-8


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(ROW, min_size=1, max_size=25))
def test_any_small_table_is_at_its_maximum(rows):
    left, width, power = np.array(rows, float).T
    check_optimal(left, left + width, 10**power)


@pytest.mark.parametrize("width", [0.02, 1.0])
def test_many_distinct_intervals_are_at_their_maximum(width):
    rng = np.random.default_rng(0)
    life, exact = 1 + rng.weibull(2, 600), rng.random(600) < 0.2
    before, after = rng.uniform(0, width, (2, 600)) * ~exact
    check_optimal(life - before, np.where(life > 2.5, np.inf, life + after), rng.uniform(1, 9, 600))


def test_exact_and_censored_rows_give_the_pooled_curve_and_its_quantiles():
    frame = literal_sample(np.random.default_rng(1), [30, 20, 10], step=0.125)
    frame["right"] = frame.duration.where(frame.event == 1)
    sample = frame.rss(sampled_within=[])
    same = sample(between=("duration", "right"))
    for by_rank in (False, True):
        expected = sample.kaplan_meier(estimator="pooled", by_rank=by_rank)
        columns = ["time", "survival", "std_error", "lower", "upper"]
        assert_allclose(same.kaplan_meier(by_rank=by_rank)[columns], expected[columns], atol=1e-9)
    expected = sample.quantile([0.1, 0.5, 0.99], estimator="pooled")
    assert_allclose(same.quantile([0.1, 0.5, 0.99])[expected.columns], expected)


def test_a_common_schedule_is_a_life_table_and_says_where_it_is_undefined():
    sample = inspected((None, 1, 2), (1, 2, 3), (2, 3, 2), (3, None, 40))
    with pytest.warns(rss.FollowUpWarning, match="undefined at 1.5"):
        curve = sample.kaplan_meier([0, 1, 1.5, 3, 4])
    assert_allclose(47 * curve.survival, [47, 45, np.nan, 40, np.nan])
    assert_allclose(
        47 * curve[["at_least", "at_most"]].T, [[47, 45, 42, 40, 0], [47, 45, 45, 40, 40]]
    )
    assert_allclose(curve.undefined_from, [np.nan, 0, 1, 2, 3])
    assert_allclose(curve.variance, curve.survival * (1 - curve.survival) / 47)
    tenth = sample.quantile(0.1).iloc[0]
    assert_allclose(tenth[["time", "lower", "at_least", "at_most"]], [1 + 2.7 / 3, 0, 1, 2])
    kinds = ["n", "events", "exact", "interval_censored", "left_censored", "right_censored"]
    assert sample.summary().loc[0, [*kinds, "supported_time"]].tolist() == [47, 7, 0, 5, 2, 40, 3]
    assert sample.quantile(0.5).lower.item() == 3


def test_overlapping_intervals_share_their_mass_and_have_no_limits():
    """The likelihood is p² (1 − p), for the mass p on (0, 1]."""
    curve = inspected((0, 1, 2), (0, 3, 5), (2, 4, 1)).kaplan_meier()
    assert_allclose(curve[["time", "survival"]].T, [[1, 2, 3, 4], [1 / 3, 1 / 3, 0, 0]], atol=1e-10)
    assert curve[["std_error", "lower", "upper"]].isna().all(axis=None)
