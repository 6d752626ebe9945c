"""Competing risks: hand values, identities, and influence values by numerical derivatives."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rss_accessor as rss
import rss_accessor.dask
from tests import slow_versions as slow

CAUSES = {"event_value": [1, 2], "sampled_within": "group"}
HAND = pd.DataFrame({"duration": [1, 2, 2, 3, 4, 5], "event": [1, 2, 1, 0, 1, 2]})
quietly = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")


@st.composite
def samples(draw):
    """Two or three arms that may differ in k and in allocation, with a subgroup and counts."""
    unit = st.tuples(st.integers(1, 8), st.integers(0, 2), st.booleans(), st.integers(1, 3))
    rows = [
        (*each, rank, group)
        for group in "abc"[: draw(st.integers(2, 3))]
        for rank in range(1, draw(st.integers(1, 3)) + 1)
        for each in [*draw(st.lists(unit, min_size=1, max_size=5)), (9, 1, True, 1)]
    ]
    return pd.DataFrame(rows, columns=["duration", "event", "old", "units", "rank", "group"])


def arms(*cycles):
    rng = np.random.default_rng(5)
    parts = [slow.literal_sample(rng, each, step=0.1) for each in cycles]
    frame = pd.concat([part.assign(group=g) for g, part in enumerate(parts)], ignore_index=True)
    return frame.assign(
        duration=frame.duration + 0.1,
        event=frame.event * rng.integers(1, 3, len(frame)),
        old=rng.random(len(frame)) < 0.3 + 0.1 * frame["rank"],
    )


def results(sample, **options):
    return [
        sample.cumulative_incidence([2, 4.5, 8], **options),
        sample.time_lost([3, 7.5], **options),
        sample.compare_incidence([2, 5], **options),
    ]


def same(found, expected):
    for a, b in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(
            a.astype(object), b.astype(object), check_exact=False, rtol=1e-7, atol=1e-7
        )


def slow_incidence(frame, weight, time):
    """That of cause 1, on one weighted risk set."""
    duration, event = frame.duration.to_numpy(), frame.event.to_numpy()
    alive, total = 1.0, 0.0
    for t in np.unique(duration[(duration <= time) & (weight > 0)]):
        share = weight * (duration == t) / weight[duration >= t].sum()
        total += alive * share[event == 1].sum()
        alive *= 1 - share[event > 0].sum()
    return total


def test_hand_values():
    sample = HAND.rss(rank=None, event_value=[1, 2])
    curve = sample.cumulative_incidence()
    assert_allclose(curve.incidence * 12, [2, 4, 4, 7, 7, 0, 2, 2, 2, 5])
    assert curve.events.tolist() == [1, 1, 0, 1, 0, 0, 1, 0, 0, 1]
    assert curve.at_risk.tolist() == [6, 5, 3, 2, 1] * 2
    assert curve.std_error[3] == pytest.approx(0.225667733, abs=1e-9)
    assert_allclose(sample.time_lost(5).time_lost * 12, [17, 6])


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_a_contrast_of_groups_within_one_sample_has_their_covariance(estimator):
    frame, time = arms([25, 30, 40]).drop(columns="group"), 0.65
    weight = 1 / frame.groupby("rank").event.transform("size").to_numpy()

    def in_group(w):
        if estimator == "pooled":
            return slow_incidence(frame, w, time)
        by_rank = [w * (frame["rank"].to_numpy() == r) for r in (1, 2, 3)]
        return sum(each.sum() * slow_incidence(frame, each, time) for each in by_rank) / w.sum()

    def difference(w):
        return in_group(w * frame.old.to_numpy()) - in_group(w * ~frame.old.to_numpy())

    steps = 1e-5 * np.diag(weight)
    z = pd.Series([(difference(weight + h) - difference(weight - h)) / 2e-5 for h in steps])
    variance = ((z - z.groupby(frame["rank"]).transform("mean")) ** 2).sum()
    sample = frame.rss(group="old", event_value=[1, 2], sampled_within=[])
    found = sample.compare_incidence(time, estimator=estimator).iloc[0]
    assert_allclose([found.estimate, found.std_error**2], [difference(weight), variance], rtol=1e-7)


@quietly
@settings(max_examples=15)
@given(samples(), st.sampled_from(["rank_average", "pooled"]))
def test_survival_and_the_incidences_add_up(frame, estimator):
    sample, keys = frame.rss(**CAUSES).groupby("old"), ["old", "group"]
    curve = sample.cumulative_incidence(estimator=estimator)
    total = curve.groupby([*keys, "time"], observed=True).incidence.sum().to_numpy()
    assert_allclose(total + sample.kaplan_meier(estimator=estimator).survival, 1)
    assert (
        (curve.lower <= curve.incidence + 1e-12) & (curve.incidence <= curve.upper + 1e-12)
    ).all()
    lost = sample.time_lost(5, estimator=estimator).groupby(keys, observed=True).time_lost
    assert_allclose(5 - lost.sum(min_count=1), sample.rml(5, estimator=estimator).rml, atol=1e-12)


@quietly
@settings(max_examples=15)
@given(samples(), st.sampled_from(["rank_average", "pooled"]))
def test_one_cause_is_the_complement_of_survival(frame, estimator):
    sample = frame.assign(event=frame.event > 0).rss(sampled_within="group").groupby("old")
    curve = sample.kaplan_meier(estimator=estimator)
    found = sample.cumulative_incidence(estimator=estimator)
    assert_allclose(
        1 - found[["incidence", "lower", "upper"]], curve[["survival", "upper", "lower"]], atol=1e-7
    )
    assert_allclose(found.variance, curve.variance, atol=1e-12)
    lost, life = sample.time_lost(5, estimator=estimator), sample.rml(5, estimator=estimator)
    assert_allclose(lost.variance, life.variance, atol=1e-12)


@quietly
@settings(max_examples=10)
@given(samples(), st.sampled_from(["rank_average", "pooled"]))
def test_counts_are_repeated_rows(frame, estimator):
    counted = frame.rss(count="units", **CAUSES)
    repeated = frame.loc[frame.index.repeat(frame.units)].rss(**CAUSES)
    same(results(counted, estimator=estimator), results(repeated, estimator=estimator))
    same([counted.gray()], [repeated.gray()])


@quietly
@settings(max_examples=10)
@given(samples())
def test_an_early_entry_and_a_split_row_change_nothing(frame):
    expected = results(frame.rss(**CAUSES), estimator="pooled")
    frame = frame.assign(entry=0.0, id=range(len(frame)))
    same(results(frame.rss(entry="entry", **CAUSES)), expected)
    cut = frame.duration / 2
    halves = pd.concat([frame.assign(duration=cut, event=0), frame.assign(entry=cut)])
    same(results(halves.rss(entry="entry", id="id", **CAUSES)), expected)


@quietly
def test_dask_gives_what_pandas_gives():
    frame = arms([20, 30], [25] * 3).sort_values("event")
    frame = frame.assign(
        duration=frame.duration * 10, event=frame.event.map({0: "alive", 1: "wear", 2: "shock"})
    )
    options = CAUSES | {"event_value": ["wear", "shock"]}
    found, expected = (
        each.rss(**options).groupby("old") for each in (dd.from_pandas(frame, 4), frame)
    )
    same([*results(found), found.gray()], [*results(expected), expected.gray()])


@quietly
def test_each_subgroup_of_separate_samples_is_analysed_on_its_own():
    frame = arms([20, 30], [25] * 3, [9] * 2, [12, 8], [15] * 2)
    frame = frame.assign(site=frame.group // 3, duration=frame.duration * 10)
    together = frame.rss(**CAUSES).groupby("site")
    for site, part in frame.groupby("site"):
        found = [*results(together), together.gray()]
        found = [each[each.pop("site") == site].reset_index(drop=True) for each in found]
        same(found, [*results(part.rss(**CAUSES)), part.rss(**CAUSES).gray()])


def test_a_cause_that_never_occurs_is_named_and_has_an_exact_limit():
    with pytest.warns(rss.DataWarning, match="never has the event_value 3"):
        found = HAND.rss(rank=None, event_value=[1, 2, 3]).cumulative_incidence(1).iloc[2]
    assert (found.cause, found.incidence, found.lower) == (3, 0, 0)
    assert found.upper == pytest.approx(1 - 0.025 ** (1 / 6))


def test_grays_test_of_a_cause_that_never_occurs():
    frame = arms([25] * 2, [25] * 2).astype({"event": pd.CategoricalDtype(range(4))})
    with pytest.warns(rss.DesignWarning, match="1 of the tests"):
        found = frame.rss(event_value=[1, 2, 3], sampled_within="group").gray()
    assert found.df.tolist() == [1, 1, 0]
    assert found.df_denominator[2] == np.inf


def test_grays_residuals_are_the_log_ranks_for_one_cause_and_one_curve():
    """The degrees of freedom depend on how the residuals vary within every rank."""
    arm = arms([25] * 4).assign(event=lambda df: df.event > 0)
    shifted = arm.assign(group=1, rank=np.roll(arm["rank"], 10))
    sample = pd.concat([arm, shifted]).rss(check_dropout=False)
    assert_allclose(sample.gray().df_denominator, sample.logrank().df_denominator)


def test_refusals():
    late = arms([20] * 2, [20] * 2).assign(entry=0.05).rss(entry="entry", **CAUSES)
    with pytest.raises(rss.InputError, match=r"not valid with entry=.*compare_incidence"):
        late.gray()
    with pytest.raises(rss.InputError, match="rank average is biased"):
        late.cumulative_incidence(estimator="rank_average")
    frame = HAND.assign(cause=[0, 1] * 3).rss(rank=None, group="cause", event_value=[1, 2])
    for method in (frame.cumulative_incidence, frame.compare_incidence, frame.time_lost):
        with pytest.raises(rss.InputError, match="name of a result column"):
            method(1)


def test_too_many_groups_or_causes_are_refused():
    frame = pd.DataFrame({"duration": np.arange(500_000), "event": 1})
    with pytest.raises(rss.InputError, match="at most 100 groups"):
        frame[:202].assign(group=frame.duration % 101).rss(rank=None).gray()
    many = frame.assign(event=frame.duration % 2001).rss(rank=None, event_value=[*range(2001)])
    with pytest.raises(rss.InputError, match="A table of 2,001 causes"):
        many.cumulative_incidence(1)
