"""Curves with late entry: against R, by hand, and what must not change them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rss_accessor as rss
from tests import slow_versions as slow
from tests.core.test_properties import same, samples
from tests.reference.test_against_r import same as same_as_r

CASES = json.loads((Path(__file__).parents[2] / "reference" / "late_entry.json").read_text())
quietly = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
POOLED = [
    ("kaplan_meier", {}),
    ("kaplan_meier", {"times": [0.5, 2.5, 4]}),
    ("nelson_aalen", {}),
    ("rml", {"tau": 4}),
    ("wml", {"start": 2, "end": 3.5}),
    ("quantile", {"q": [0.25, 0.5]}),
    ("compare_rml", {"tau": 3}),
    ("compare_survival", {"times": 2}),
    ("efficiency", {}),
]


def intervals(*rows):
    return pd.DataFrame(rows, columns=["entry", "duration", "event"]).rss(rank=None, entry="entry")


def pooled_results(analysis):
    analysis = analysis(sampled_within="group").groupby("old")
    return [getattr(analysis, name)(estimator="pooled", **options) for name, options in POOLED]


def test_by_hand():
    curve = intervals((0, 2, 1), (0, 5, 1), (2, 4, 1), (3, 6, 0), (1, 3, 1)).kaplan_meier([2, 3, 4])
    assert curve.survival.tolist() == pytest.approx([2 / 3, 4 / 9, 8 / 27])
    assert curve.at_risk.tolist() == [3, 3, 3]


@quietly
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_simple_random_sample_is_survfit(case):
    sample = pd.DataFrame(case["data"]).rss(rank=None, entry="entry")
    curve, hazard = sample.kaplan_meier(), sample.nelson_aalen()
    for name in ("time", "at_risk", "events", "censored", "survival"):
        same_as_r(curve[name], case[name])
    for name in ("std_error", "lower", "upper"):
        inner = curve.survival.between(0, 1, inclusive="neither")
        same_as_r(curve[name][inner], np.array(case[name], float)[inner])
    same_as_r(hazard.cumulative_hazard, case["cumulative_hazard"])
    same_as_r(hazard.std_error, case["hazard_std_error"])
    same_as_r(sample.rml(case["tau"]).loc[0, ["rml", "std_error"]], case["rml"])
    found = sample.quantile([0.25, 0.5])
    same_as_r(found.time, case["quantile"][:2])
    same_as_r(found.upper, case["quantile"][4:])
    same_as_r(found.lower[1], case["quantile"][3])
    same_as_r(sample(landmark=1).kaplan_meier().survival[-5:], case["landmark"][-5:])


@quietly
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_ranked_sample_is_the_weighted_fit(case):
    curve = pd.DataFrame(case["data"]).rss(entry="entry", sampled_within=[]).kaplan_meier()
    same_as_r(curve.survival, case["pooled"])
    same_as_r(curve.variance, case["pooled_variance"])


@quietly
def test_units_with_gaps_in_a_subgroup_have_the_variance_of_their_derivatives():
    frame = pd.DataFrame(CASES["unbalanced"]["data"]).assign(old=lambda df: df.id % 4 > 0)
    third = (frame.duration - frame.entry) / 3
    gaps = pd.concat(
        [
            frame.assign(duration=frame.entry + third, event=0),
            frame.eval("entry = entry + 2 * @third"),
        ]
    )
    rank, grid = frame["rank"].to_numpy(), np.unique(gaps.duration.round(9))
    at_risk = (gaps.entry.round(9).values < grid[:, None]) & (
        grid[:, None] <= gaps.duration.round(9).values
    )
    failing = (gaps.duration.round(9).values == grid[:, None]) & (gaps.event.values == 1)

    def statistic(weight):
        weight = np.tile(weight / np.bincount(rank, weight)[rank] * frame.old.to_numpy(), 2)
        curve = np.cumprod(1 - (failing @ weight) / np.maximum(at_risk @ weight, 1e-300))
        return np.r_[curve[grid.searchsorted([0.7, 1.6]) - 1], slow.area(grid, curve, 0.5, 2)]

    sample = gaps.rss(entry="entry", id="id", sampled_within=[]).groupby("old")
    found = [*sample.kaplan_meier([0.7, 1.6]).query("old").variance, sample.wml(0.5, 2).variance[1]]
    expected = slow.squares_within_ranks(slow.derivatives(statistic, rank.size), rank)
    assert_allclose(found, expected, rtol=1e-6)
    resampled = sample.kaplan_meier([1.6], variance="multiplier", replicates=4000, seed=0)
    assert resampled.variance[1] == pytest.approx(expected[1], rel=0.25)


@quietly
@given(samples(), st.sampled_from([-1, 0, 0.25]))
def test_an_entry_before_every_time_changes_nothing(frame, entry):
    frame = frame.assign(duration=frame.duration + 1, entry=entry)
    for a, b in zip(
        pooled_results(frame.rss), pooled_results(frame.rss(entry="entry")), strict=True
    ):
        same(a, b)


@quietly
@given(samples(), st.floats(0.1, 0.9))
def test_splitting_rows_changes_nothing_and_counts_equal_repeated_rows(frame, part):
    frame = frame.assign(entry=frame.duration // 3 * frame.units / 2, duration=frame.duration + 1)
    cut = frame.entry + part * (frame.duration - frame.entry)
    split = pd.concat([frame.assign(entry=cut), frame.assign(duration=cut, event=0)])
    found = pooled_results(split.reset_index().rss(entry="entry", id="index", count="units"))
    repeated = frame.loc[frame.index.repeat(frame.units)]
    for a, b in zip(found, pooled_results(repeated.rss(entry="entry")), strict=True):
        same(a, b)


def test_a_landmark_divides_the_pooled_curve_by_its_value_there(trial):
    whole = trial.rss.kaplan_meier([6, 24], estimator="pooled").survival.to_numpy()
    later = trial.rss(landmark=6)
    assert_allclose(later.kaplan_meier(24).survival, whole[1::2] / whole[::2])
    band = later.confidence_band(12, 24, replicates=50, seed=0).query("time == 24")
    assert (band.lower.to_numpy() < later.kaplan_meier(24).lower).all()
    with pytest.raises(rss.InputError, match="No unit is followed past landmark=48"):
        trial.rss(landmark=48).kaplan_meier()


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"estimator": "rank_average"}, "not 1/k"), ({"variance": "jackknife"}, "pooled estimator")],
)
def test_what_has_no_valid_form_is_refused(trial, options, reason):
    with pytest.raises(rss.InputError, match=reason):
        trial.assign(entry=trial.duration / 2).rss(entry="entry").rml(12, **options)


@pytest.mark.parametrize(
    ("first", "message"),
    [((0, 1, 1), "No unit is at risk from 1 to 2"), ((0, 2.5, 1), "event at 2.5, only 2 of")],
)
def test_a_thin_start_is_named_with_a_landmark_that_settles_it(first, message):
    sample = intervals(first, (2, 9, 1), *[(3, 4 + t, 1) for t in range(12)])
    with pytest.warns(rss.FollowUpWarning, match=rf"{message}.*landmark=3\)") as caught:
        sample.kaplan_meier()
    assert len(caught) == 1
    assert sample(landmark=3).kaplan_meier(4).survival[0] == pytest.approx(12 / 13)
