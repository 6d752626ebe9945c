"""Hazard ratios, strata, causes and late entry: hand values, identities and bad input."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import rss_accessor as rss
import rss_accessor.dask
from tests.calibration.cohorts import Cohort, Trials
from tests.core.curves.test_incidence import CAUSES, arms, quietly, same, samples

HAND = pd.DataFrame(
    {
        "duration": [1, 2, 4, 5, 2, 3, 6, 8, 4, 7, 9, 10],
        "event": [1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 1, 0],
        "rank": np.repeat([1, 2, 3], 4),
        "group": [1, 0, 1, 0, 1, 1, 0, 0, 0, 1, 0, 1],
    }
)


def results(sample, **options):
    methods = sample.hazard_ratio, sample.logrank, sample.pairwise_logrank
    return [method(**options) for method in methods]


def one_study(*cohorts):
    return Trials("test", cohorts, 1).frame


def test_hand_values():
    ranked = HAND.rss(sampled_within=[]).hazard_ratio().iloc[0]
    blind = HAND.rss(rank=None).hazard_ratio(level=0.9).iloc[0]
    assert_allclose(
        [ranked.coef, ranked.std_error, blind.std_error],
        [0.248408233, 0.717748087, 0.712402375],
        atol=1e-9,
    )
    assert np.log(blind.upper) == pytest.approx(0.248408233 + 1.644853627 * 0.712402375)


def test_efrons_ties_of_many_units():
    events, censored = np.array([3000, 1700]), np.array([10, 4000])
    frame = pd.DataFrame({"group": [0, 1] * 2, "event": [1, 1, 0, 0], "n": [*events, *censored]})
    left = censored + np.arange(1, events.sum() + 1)[:, None] / events.sum() * events

    def score(ratio):
        return events[1] - (ratio * left[:, 1] / (left @ [1, ratio])).sum()

    found = frame.assign(duration=1).rss(rank=None, count="n").hazard_ratio()
    assert_allclose(found.hazard_ratio, optimize.brentq(score, 0.01, 1), rtol=1e-10)


def test_another_reference_inverts_the_ratio(trial):
    usual, other = (trial.rss.hazard_ratio(reference=name) for name in (None, "treated"))
    assert_allclose(1 / other[["hazard_ratio", "upper"]], usual[["hazard_ratio", "lower"]])


@quietly
@settings(max_examples=8)
@given(samples(), st.sampled_from([None, "old"]))
def test_counts_are_repeated_rows(frame, strata):
    repeated = frame.loc[frame.index.repeat(frame.units)].rss(**CAUSES)
    same(
        results(frame.rss(count="units", **CAUSES), strata=strata), results(repeated, strata=strata)
    )


@quietly
@settings(max_examples=8)
@given(samples(), st.sampled_from([None, "old"]))
def test_an_early_entry_and_a_split_row_change_nothing(frame, strata):
    expected = results(frame.rss(**CAUSES), strata=strata)
    frame, cut = frame.assign(entry=0.5, id=range(len(frame))), 0.25 + frame.duration / 2
    same(results(frame.rss(entry="entry", **CAUSES), strata=strata), expected)
    halves = pd.concat([frame.assign(duration=cut, event=0), frame.assign(entry=cut)])
    same(results(halves.rss(entry="entry", id="id", **CAUSES), strata=strata), expected)


@quietly
@pytest.mark.parametrize("entry", [None, "entry"])
def test_a_cause_takes_the_others_for_censorings(entry):
    frame = arms([20, 30], [25] * 3).assign(entry=lambda df: df.old * df.duration / 2)
    expected = frame.assign(event=frame.event == 2).rss(entry=entry, sampled_within="group")
    found = dd.from_pandas(frame, 2).rss(entry=entry, **CAUSES)
    same(results(found, cause=2, strata="old"), results(expected, strata="old"))


def test_a_competing_cause_that_takes_the_frail_is_no_dropout():
    frame = one_study(*[Cohort((150,) * 4, first_cause=0.4, censoring=0.0)] * 2)
    frame.rss(**CAUSES).hazard_ratio(cause=1)
    with pytest.warns(rss.DesignWarning, match="list it in event_value and pass cause="):
        frame.rss(event_value=1, checked="event").hazard_ratio()
    frame = one_study(*[Cohort((150,) * 4, first_cause=0.4, frail_leave=True)] * 2)
    with pytest.warns(rss.DesignWarning, match="Use compare_incidence"):
        frame.rss(**CAUSES).logrank(cause=1)


def test_a_group_with_no_event_is_nan_and_spoils_no_other(trial):
    frame = trial.assign(event=trial.event * ((trial.site != "south") | (trial.group == "control")))
    with pytest.warns(rss.DesignWarning, match="site='south', group='treated' is NaN") as caught:
        found = frame.rss(check_dropout=False).groupby("site").hazard_ratio()
    assert len(caught) == 1
    assert found.hazard_ratio.isna().tolist() == [False, True, False]
    for row in found.dropna().itertuples():
        alone = trial[trial.site == row.site].rss.hazard_ratio().iloc[0]
        assert_allclose([row.lower, row.upper], [alone.lower, alone.upper])


def test_many_small_groups_warn_unless_the_customary_test_is_asked_for():
    sample = one_study(*[Cohort((10,))] * 20).rss(rank=None)
    with pytest.warns(rss.DesignWarning, match="too small for their number"):
        found = sample.logrank()
    same([found], [sample.logrank(method="srs")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": "group"}, "names the group column"),
        ({"strata": ["site", "rank"]}, "names the rank column"),
        ({"strata": "centre"}, "centre"),
        ({"ties": "exact"}, "efron"),
        ({"reference": "placebo"}, "not a group"),
        ({"cause": "relapse"}, "cause must be one of"),
    ],
)
def test_bad_arguments(trial, options, message):
    with pytest.raises(rss.InputError, match=message):
        trial.rss.hazard_ratio(**options)


def test_ranks_are_not_compared_under_late_entry(trial):
    with pytest.raises(rss.InputError, match="Use method='marginal'"):
        trial.assign(entry=trial.duration / 2).rss(entry="entry").logrank(method="stratified")
