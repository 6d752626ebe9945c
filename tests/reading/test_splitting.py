"""`split`, and the weights that may then change between a unit's rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_accessor as rss

TRIAL = rss.datasets.trial()
PIECES = {"entry": "entry", "id": "id"}


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0.1 + 0.2, 5.3, 7.17, 12, 24, 1e3]), min_size=1, max_size=5))
def test_splitting_changes_no_result(times):
    pieces = TRIAL.rss.split(times)
    assert (pieces.duration - pieces.entry).groupby(pieces.id).sum().tolist() == pytest.approx(
        TRIAL.duration.tolist()
    )
    pd.testing.assert_frame_equal(pieces.rss(**PIECES).hazard_ratio(), TRIAL.rss.hazard_ratio())


def test_splitting_twice_is_splitting_at_both_times():
    twice = TRIAL.rss.split(6, period="first").rss(**PIECES).split(12)
    columns = ["id", "entry", "duration", "event"]
    pd.testing.assert_frame_equal(twice[columns], TRIAL.rss.split([12, 6])[columns])


def test_a_cut_that_differs_from_an_exit_by_rounding_makes_no_piece():
    assert len(pd.DataFrame({"duration": [0.1 + 0.2], "event": [1]}).rss.split(0.3)) == 1


@pytest.mark.parametrize(
    ("codes", "keywords", "code"),
    [
        ([2, 1, 2], {"event": "s", "event_value": 2}, 1),
        ([2, 1, 0], {"event": "s", "event_value": 2}, 0),
        ([0, 1, 2], {"censored": "s"}, 1),
        ([True, True, True], {"event": "s"}, False),
        (["dead", "alive", "dead"], {"event": "s"}, "alive"),
        (
            pd.Categorical(["wear", "rust", "sold"]),
            {"event": "s", "event_value": "wear"},
            "censored",
        ),
    ],
)
def test_the_events_keep_their_coding(codes, keywords, code):
    whole = pd.DataFrame({"duration": [4, 5, 6], "s": codes}).rss(
        rank=None, checked="s", **keywords
    )
    pieces = whole.split(2)
    assert pieces.s.tolist() == [x for last in codes for x in (code, last)]
    found = pieces.rss(rank=None, checked="s", **keywords, **PIECES).kaplan_meier(4.5)
    assert found.survival.item() == pytest.approx(2 / 3)


def test_dates_and_no_event_column_give_new_columns():
    dates = pd.DataFrame(
        {"from": ["2024-01-01"], "to": ["2024-01-22"]}, pd.Index(["a"], name="key")
    )
    pieces = dates.rss(start="from", end="to", event=None, unit="W").split(pd.Timedelta(days=7))
    found = pieces[["key", "entry", "duration", "event"]].to_numpy().tolist()
    assert found == [["a", 0, 1, 0], ["a", 1, 3, 1]]


def test_the_ineligible_still_count_in_their_rank():
    is_out = (TRIAL["rank"] == 1) & (TRIAL.index % 3 == 0)
    frame = TRIAL.assign(
        status=np.where(is_out, "ineligible", ""), duration=TRIAL.duration[~is_out]
    )
    pieces = frame.rss(status="status").split(12).rss(status="status", **PIECES)
    expected = frame.rss(status="status").hazard_ratio().coef
    assert pieces.hazard_ratio().coef.item() == pytest.approx(expected.item())


@pytest.mark.parametrize("times", [-1, [6, np.nan], None, [], "six"])
def test_bad_times_are_refused(times):
    with pytest.raises(rss.InputError, match="times"):
        TRIAL.rss.split(times)


@pytest.mark.parametrize("name", ["id", "entry", "period"])
def test_no_column_is_overwritten(name):
    with pytest.raises(rss.InputError, match=f"would overwrite the column '{name}'.*{name}="):
        TRIAL.assign(**{name: 0}).rss.split(6)


def test_a_duration_of_zero_is_refused():
    with pytest.raises(rss.InputError, match="gives no time at risk"):
        TRIAL.assign(duration=TRIAL.duration * (TRIAL.index > 0)).rss.split(6)


def weighted_pieces():
    pieces = TRIAL.rss.split([6, 12, 24])
    return pieces.assign(w=(1 + pieces.id % 2) * pieces.period**2, x=np.sin(pieces.id))


def test_changing_weights_count_each_unit_once():
    study = weighted_pieces().rss(weight="w", **PIECES)
    counts = ["at_risk", "events", "censored"]
    found, expected = (x.kaplan_meier([6, 20, 30])[counts] for x in (study, TRIAL.rss))
    pd.testing.assert_frame_equal(found, expected)
    assert study.summary().n.tolist() == [240, 240]


def test_changing_weights_equal_rows_in_clusters():
    """A unit's pieces are a cluster, and so have the same estimates and standard errors."""
    pieces = weighted_pieces()
    by_id = pieces.rss(weight="w", **PIECES)
    clustered = pieces.rss(weight="w", entry="entry", cluster="id", id=None)
    at = pd.DataFrame({"x": [0.5]})
    for call in (
        lambda s: s.kaplan_meier([9, 30]),
        lambda s: s.compare_rml(30),
        lambda s: s.nelson_aalen(30),
        lambda s: s.cumulative_incidence(30),
        lambda s: s.hazard_ratio(),
        lambda s: s.aft("x").summary(),
        lambda s: s.cox("x").survival(30, at=at),
        lambda s: s.cox("x").survival(np.linspace(1, 30, 400), at=at),
    ):
        np.testing.assert_allclose(call(by_id).std_error, call(clustered).std_error, 1e-6)
    tests = [x.logrank().statistic.item() for x in (by_id, clustered)]
    assert tests[0] == pytest.approx(tests[1], rel=0.1)


def test_a_pickled_model_keeps_its_changing_weights():
    model = weighted_pieces().rss(weight="w", **PIECES).cox("x")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).summary(), model.summary())


@pytest.mark.parametrize("keywords", [{}, {"cluster": "ward"}, {"adjust": ["x"]}])
@pytest.mark.parametrize("keys", [["period"], ["period", "copy"], ["copy", "period"]])
def test_a_later_period_is_a_domain_of_the_whole_sample(keywords, keys):
    """Its units are those of a landmark analysis. Each copy of the trial has the same ids."""
    frame = TRIAL.assign(ward=np.arange(480) % 31, x=np.arange(480) % 7, copy=1)
    pieces = frame.rss.split(12)
    if "copy" in keys:
        pieces = pd.concat([pieces, pieces.assign(copy=2, ward=pieces.ward + 31)])
        keywords = keywords | {"sampled_within": ["copy", "group"]}
    periods = pieces.rss(**PIECES, **keywords).groupby(keys)
    found = periods.hazard_ratio().query("period == 2")
    expected = frame.rss(landmark=12, **keywords).hazard_ratio()
    for column in ("coef", "std_error", "p_value"):
        np.testing.assert_allclose(found[column], expected[column].item(), 1e-8)
    assert f"n = {480 * len(keys)}," in repr(periods)
    assert "truncation" not in str(periods.describe_methods())


def test_adjusting_split_rows_allows_for_units_that_are_left_out():
    frame = TRIAL.assign(x=np.arange(480) % 7)
    pieces = frame.rss.split([6, 20]).rss(**PIECES)
    found, expected = (x(landmark=12, adjust=["x"]).kaplan_meier(30) for x in (pieces, frame.rss))
    np.testing.assert_allclose(found[["survival", "lower"]], expected[["survival", "lower"]])


def test_splitting_does_not_change_the_design_that_is_inferred():
    """The ranks balance within the groups only if those who declined are counted, once each."""
    study = TRIAL.assign(status=np.where(np.arange(480) >= 7, "", "declined")).rss(status="status")
    found = study.split(12).rss(status="status", **PIECES).hazard_ratio()
    np.testing.assert_allclose(found.std_error, study.hazard_ratio().std_error)


def test_a_subject_with_several_endpoints_counts_once_in_its_rank(held):
    frame = TRIAL.assign(USUBJID=range(480), responds=np.arange(480) % 5 < TRIAL["rank"])
    long = pd.concat([frame.assign(PARAMCD="OS"), frame[frame.responds].assign(PARAMCD="DOR")])
    endpoints = held(long.reset_index(drop=True)).rss(sampled_within="group").groupby("PARAMCD")
    with pytest.warns(rss.DataWarning, match="Pass id='USUBJID'"):
        endpoints.kaplan_meier(12)
    responders = frame.rss.groupby("responds").kaplan_meier(12).query("responds")
    expected = pd.concat([responders, frame.rss.kaplan_meier(12)])
    columns = ["survival", "std_error", "lower"]
    np.testing.assert_allclose(endpoints(id="USUBJID").kaplan_meier(12)[columns], expected[columns])


def test_periods_stay_whole_numbers_beside_those_who_were_not_followed():
    frame = TRIAL.assign(status=np.where(np.arange(480) % 7, "enrolled", "ineligible"))
    study = frame.rss(status="status")
    pieces = study.split(12)
    assert pieces.period.dtype.kind == "i"
    found = pieces.rss(status="status", **PIECES).groupby("period").hazard_ratio()
    assert found.std_error[1] == pytest.approx(study(landmark=12).hazard_ratio().std_error.item())


def test_periods_that_are_taken_for_a_quantity_get_a_warning():
    periods = TRIAL.rss.split(12).rss(**PIECES)
    with pytest.warns(rss.DesignWarning, match=r"proportional to it.*'group:C\(period\)'"):
        periods.cox("group:period", strata="period")
    each = periods.cox("group:C(period)", strata="period").summary().coef
    np.testing.assert_allclose(each, periods.groupby("period").hazard_ratio().coef, 1e-6)
    trend = periods.cox("group + group:period", strata="period").summary().coef
    assert trend[1] == pytest.approx(each[1] - each[0], abs=1e-6)
