"""Small cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss
from tests.slow_versions import parse, stacked

THREE_RANKS = stacked("rank", "1, 2, 4, 5+", "2, 3+, 6, 8", "4+, 7, 9, 10+")
D = parse("2, 4+, 6, 8+").rss(rank=None)


def test_rank_average_curve():
    curve = THREE_RANKS.rss.kaplan_meier([2, 4, 7])
    assert curve.survival.tolist() == pytest.approx([0.75, 0.6666666667, 0.4305555556])
    assert curve.variance.tolist() == pytest.approx([0.01215277778, 0.01041666667, 0.02255336934])
    assert curve.unresolved.tolist() == pytest.approx([0, 0, 0.0833333333])
    assert curve[["at_risk", "events", "censored"]].to_numpy().tolist() == [
        [11, 3, 0],
        [8, 1, 2],
        [4, 2, 1],
    ]


def test_default_interval_borrows_from_the_pooled_curve():
    row = THREE_RANKS.rss.kaplan_meier([7]).iloc[0]
    # Pooled, 12, 11, 8, 5 and 4 units are at risk at the events, two of which come at time 2.
    pooled = 11 / 12 * 9 / 11 * 7 / 8 * 4 / 5 * 3 / 4
    srs = pooled**2 * (1 / 132 + 2 / 99 + 1 / 56 + 1 / 20 + 1 / 12)
    uncensored = (1 / 4 * 3 / 4 + 3 / 8 * 5 / 8 + 2 / 3 * 1 / 3) / 4 / 9
    variance = (uncensored + srs - pooled * (1 - pooled) / 12) * 12 / 10
    # Four cycles give up 2 (1/4 − 1/20) of the gain over the nine units not censored earlier.
    shortfall = row.survival * (1 - row.survival) / 9 - variance
    assert shortfall < 0
    # Rank 1 has ended, and its mass of 1/12 spans the gap to the pooled curve.
    factor = np.exp(1.959963985 * np.sqrt(variance) / (pooled * np.log(pooled)))
    assert [row.lower, row.upper] == pytest.approx([pooled ** (1 / factor), pooled**factor])


def test_rank_average_hazard():
    curve = THREE_RANKS.rss.nelson_aalen([2, 4, 7], estimator="rank_average")
    assert curve.cumulative_hazard.tolist() == pytest.approx(
        [0.2777777778, 0.4444444444, 0.7222222222]
    )
    assert curve.variance.tolist() == pytest.approx([0.0262345679, 0.05401234568, 0.09413580247])


def test_population_hazard_adds_up_the_relative_drops():
    # S falls from 1 to 11/12, 9/12 and 8/12.
    assert THREE_RANKS.rss.nelson_aalen([4]).cumulative_hazard[0] == pytest.approx(
        1 / 12 + 2 / 11 + 1 / 9
    )


def test_ranked_mean_life():
    row = THREE_RANKS.rss.rml(5).iloc[0]
    assert (row.rml, row.variance, row.n, row.events) == pytest.approx(
        (4.083333333, 0.1163194444, 12, 4)
    )
    assert THREE_RANKS.rss.rml(7).unresolved[0] == pytest.approx(2 / 12)


def test_curves_by_rank():
    curves = THREE_RANKS.rss.kaplan_meier([4], by_rank=True)
    assert curves.columns[0] == "rank"
    assert curves.survival.tolist() == pytest.approx([0.25, 0.75, 1])


def test_simple_mean_life():
    assert D.rml(7).loc[0, ["rml", "variance"]].tolist() == pytest.approx([5.375, 1.01953125])
    assert (D.wml(3, 7).wml[0], D.wml(2, 7).wml[0]) == pytest.approx((2.625, 3.375))
    # The event at 2 precedes the window, and still adds 2.625² / (4 × 3).
    assert D.wml(3, 7).variance[0] == pytest.approx(2.625**2 / 12 + 0.375**2 / 2)


@pytest.mark.parametrize(
    ("method", "column"),
    [("kaplan_meier", "survival"), ("nelson_aalen", "cumulative_hazard"), ("rml", "rml")],
)
def test_past_follow_up_is_nan_with_one_warning(method, column):
    with pytest.warns(rss.FollowUpWarning, match="largest supported time is 8") as caught:
        table = getattr(D, method)([8, 20, 30])
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert table[column].isna().tolist() == [False, True, True]


def test_a_curve_that_reached_zero_is_supported_for_ever():
    sample = parse("1, 2, 3").rss(rank=None)
    assert sample.kaplan_meier([99]).survival[0] == 0
    assert sample.rml(99).rml[0] == pytest.approx(2)
    assert sample.summary().supported_time[0] == np.inf


def test_times_that_differ_by_rounding_are_tied():
    frame = pd.DataFrame({"duration": [0.3, 0.1 + 0.2, 1], "event": [0, 1, 1]})
    assert frame.rss(rank=None).kaplan_meier().survival.tolist() == pytest.approx([2 / 3, 0])


def test_int32_does_not_overflow():
    frame = pd.DataFrame({"duration": np.arange(1, 60_001, dtype="int32"), "event": np.int32(1)})
    assert frame.rss(rank=None).kaplan_meier().std_error[0] == pytest.approx(1.666653e-5)


def test_median():
    assert parse("1, 2, 3, 4").rss(rank=None).quantile().time[0] == 2.5
    assert np.isnan(parse("1, 2+, 3+, 4+").rss(rank=None).quantile().time[0])


def test_tied_nelson_aalen():
    assert parse("1, 1, 2, 3").rss(rank=None).nelson_aalen([1]).cumulative_hazard[0] == 0.5


def test_numbers_at_risk():
    assert parse("0, 2, 2, 5").rss(rank=None).kaplan_meier([0, 2, 5]).at_risk.tolist() == [4, 3, 1]


def test_fleming_harrington_with_an_event_at_zero():
    sample = stacked("group", "0, 2, 4", "1, 3, 5").rss(rank=None)
    assert sample.logrank(weights="fleming-harrington", p=1).statistic[0] == pytest.approx(0.409091)


def test_a_group_that_is_never_at_risk_costs_no_degree_of_freedom():
    test = stacked("group", "2, 4", "3, 5", "1+, 1+").rss(rank=None).logrank().iloc[0]
    assert (test.df, test.p_value) == pytest.approx((1, 0.432768), abs=1e-6)


def test_subgroup_weights_and_variance():
    # The subgroup has three of the four units of rank 1 (S = 1/3) and one of rank 2 (S = 1).
    frame = stacked("rank", "1, 2, 9, 9", "9, 9, 9, 9").assign(old=[1, 1, 1, 0, 1, 0, 0, 0])
    row = frame.rss.groupby("old").kaplan_meier([5]).iloc[1]
    first = (3 / 4) ** 2 * (2 / 27 + (1 - 3 / 4) * (1 / 3 - 1 / 2) ** 2 / 3)
    second = (1 / 4) ** 2 * (1 - 1 / 4) * (1 - 1 / 2) ** 2
    assert (row.survival, row.variance) == pytest.approx((0.5, first + second))


def test_contrasts():
    frame = stacked("group", "2, 4+, 6, 8+", "3, 5, 9, 9")
    difference, ratio = frame.rss(rank=None).compare_rml(7).itertuples()
    variances = 1.01953125, np.var([3, 5, 7, 7]) / 4
    assert (difference.group, difference.reference, difference.contrast) == (2, 1, "difference")
    assert (difference.estimate, difference.std_error**2) == pytest.approx((0.125, sum(variances)))
    spread = np.sqrt(variances[0] / 5.375**2 + variances[1] / 5.5**2)
    assert ratio.upper == pytest.approx(5.5 / 5.375 * np.exp(1.959963985 * spread))
    assert frame.rss(rank=None).compare_rml(7, reference=2).estimate[0] == pytest.approx(-0.125)


def test_summary():
    row = THREE_RANKS.rss.summary().iloc[0]
    assert row[["n", "k", "events", "median", "supported_time"]].tolist() == [12, 3, 8, 7, 10]
    assert row.units_per_rank == (4, 4, 4)


def test_efficiency():
    row = THREE_RANKS.rss.efficiency([2]).iloc[0]
    assert (row.srs_survival, row.srs_variance) == pytest.approx((0.75, 0.75 * 0.25 / 12))
    assert row.relative_efficiency == pytest.approx(0.015625 / 0.01215277778)


def test_shrinkage_is_a_weighted_mean():
    # Nine units outlive time 2, three a rank, so the simple sample's variance weighs 1/4.
    found = THREE_RANKS.rss.kaplan_meier([2], variance="shrinkage").variance[0]
    assert found == pytest.approx(0.75 * 0.01215277778 + 0.25 * 0.015625)
