"""The shape of results: columns, keys, subgroups and the reading of the design."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from tests.slow_versions import stacked

COUNTS = "time at_risk events censored"
LIMITS = "variance std_error lower upper"
CONTRAST = "reference contrast estimate std_error lower upper p_value"
CONTRACT = [
    ("kaplan_meier", (), f"group {COUNTS} survival {LIMITS} unresolved"),
    ("nelson_aalen", (), f"group {COUNTS} cumulative_hazard {LIMITS}"),
    ("rml", (12,), f"group tau n events rml {LIMITS} unresolved"),
    ("wml", (6, 12), f"group start end n events wml {LIMITS} unresolved"),
    ("compare_rml", (12,), f"group tau {CONTRAST}"),
    ("compare_wml", (6, 12), f"group start end {CONTRAST}"),
    ("compare_survival", ([6, 12],), f"group time {CONTRAST}"),
    ("logrank", (), "statistic df p_value df_denominator"),
    ("observed_expected", (), "group n events observed expected"),
    ("pairwise_logrank", (), "group reference statistic df p_value p_adjusted df_denominator"),
    ("maxcombo", (), "statistic p_value p q"),
    ("quantile", (), "group q time lower upper"),
    ("confidence_band", (6, 12), "group time survival lower upper"),
    (
        "efficiency",
        (),
        "group time survival variance srs_survival srs_variance relative_efficiency",
    ),
    ("summary", (), "group n k units_per_rank events median lower upper supported_time"),
    (
        "diagnose",
        (),
        "group n k events concordance statistic p_value time survival relative_efficiency "
        "supported_time advice",
    ),
]


@pytest.mark.parametrize(("method", "arguments", "columns"), CONTRACT)
def test_columns_keys_and_category_order(trial, method, arguments, columns):
    sites = pd.CategoricalDtype(["west", "unused", "north", "south"], ordered=True)
    arms = pd.CategoricalDtype(["treated", "unused", "control"])
    frame = trial.astype({"site": sites, "group": arms})
    result = getattr(frame.rss.groupby("site"), method)(*arguments)
    assert result.columns.tolist() == ["site", *columns.split()]
    assert isinstance(result.index, pd.RangeIndex)
    assert result.site.dtype == sites
    assert result.site.unique().tolist() == ["west", "north", "south"]
    assert "df" not in result or (result.df == 1).all()
    assert "reference" not in result or (result.reference == "treated").all()
    result.iloc[0] = result.iloc[1]  # every column can be written to


def test_a_key_named_like_a_result_column_is_an_error(trial):
    with pytest.raises(rss.InputError, match="Rename it"):
        trial.rename(columns={"site": "time"}).rss.groupby("time").kaplan_meier()


def test_pandas_own_groupby_agrees_for_separate_samples(trial):
    applied = trial.groupby("site")[["duration", "event", "rank", "group"]].apply(
        lambda g: g.rss.rml(12)
    )
    assert_frame_equal(
        applied.reset_index("site").reset_index(drop=True), trial.rss.groupby("site").rml(12)
    )


def test_a_series_is_a_key(trial):
    odd = (trial.index.to_series() % 3 == 0).rename("odd")
    assert_frame_equal(
        trial.rss.groupby(odd).rml(12), trial.assign(odd=odd).rss.groupby("odd").rml(12)
    )


@pytest.mark.parametrize(
    ("scrambled", "within"),
    [
        ([], ["site", "group"]),
        (["group"], ["site"]),
        (["site"], ["group"]),
        (["site", "group"], []),
    ],
)
def test_auto_takes_the_finest_balanced_reading(trial, scrambled, within):
    rng = np.random.default_rng(0)
    frame = trial.assign(**{name: rng.permutation(trial[name].to_numpy()) for name in scrambled})
    stated = frame.rss(sampled_within=within).groupby("site").rml(12)
    ambiguous = pytest.warns(rss.DesignWarning, match="balanced over all of 'group'.*randomised")
    with nullcontext() if "group" in within else ambiguous:
        assert_frame_equal(frame.rss.groupby("site").rml(12), stated)


def test_a_filtered_frame_gets_one_warning_with_both_readings(trial):
    part = trial.query("duration > 3")
    with pytest.warns(rss.DesignWarning, match="subgroups of a larger.*whole unbalanced") as caught:
        found = part.rss.rml(12)
    assert len(caught) == 1
    assert_frame_equal(found, part.rss(sampled_within="group").rml(12))


def test_a_subgroup_with_one_group_is_reported(trial):
    frame = trial.query("site != 'west' or group == 'control'").rss.groupby("site")
    with pytest.warns(rss.DesignWarning, match="site='west'.*only one group"):
        assert frame.logrank().p_value.isna().tolist() == [False, False, True]


def test_diagnose_by_hand():
    # Of the nine pairs, the lower rank is seen to fail first in five and last in one.
    row = stacked("rank", "1, 2+, 5", "3, 6, 7+").rss.diagnose().iloc[0]
    assert row.concordance == pytest.approx(5 / 6)
    test = stacked("group", "1, 2+, 5", "3, 6, 7+").rss(rank=None).logrank().iloc[0]
    assert (row.statistic**2, row.p_value) == pytest.approx((test.statistic, test.p_value))
    assert "unstable" in row.advice


def test_diagnose_notices_ranks_that_run_backwards(trial):
    forward, backward = trial.rss.diagnose(), trial.assign(rank=5 - trial["rank"]).rss.diagnose()
    assert forward.advice.str.contains("ranking gains precision").all()
    assert backward.advice.str.contains("run backwards").all()
    assert backward.concordance.tolist() == pytest.approx((1 - forward.concordance).tolist())
    assert backward.relative_efficiency.tolist() == pytest.approx(
        forward.relative_efficiency.tolist()
    )
