"""The design survives the way from the draw to the analysis."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import rss_accessor as rss

RNG = np.random.default_rng(0)
COHORT = pd.DataFrame({"id": range(3000), "age": RNG.normal(size=3000), "event": 1})
COHORT["duration"] = RNG.exponential(np.exp(-COHORT.age)).round(3) + 0.001
COHORT["arm"] = RNG.choice(["a", "b"], 3000)
COHORT["frail"] = RNG.random(3000) < 1 / (1 + np.exp(-COHORT.age))
ALLOCATIONS = st.lists(st.integers(8, 30), min_size=2, max_size=4)


def by_file(frame, seed=0):
    return pd.read_csv(io.StringIO(frame.sample(frac=1, random_state=seed).to_csv(index=False)))


def draw(m=(60, 30, 15), **keywords):
    return by_file(COHORT.rss.sample(len(m), list(m), rank_by="age", **{"seed": 1} | keywords))


def assert_read_as(study, within):
    assert_frame_equal(study.rml(0.3), study(sampled_within=within).rml(0.3))


def is_balanced(frame, *columns):
    return (pd.crosstab([frame[x] for x in columns], frame["rank"]).nunique(axis=1) == 1).all()


@settings(max_examples=8)
@given(ALLOCATIONS | st.just([12] * 3), st.booleans(), st.booleans(), st.integers(0, 99))
def test_a_sample_needs_no_keyword(m, by_arm, replace, seed):
    sample = draw(m, group="arm" if by_arm else None, replace=replace, seed=seed)
    # Groups whose ranks balance by chance are as good as samples of their own.
    assume(not is_balanced(sample, "frail") and (by_arm or not is_balanced(sample, "arm")))
    assume(not is_balanced(sample, "arm", "frail"))
    within = ["arm"] if by_arm else []
    assert_read_as(sample.rss, [])
    assert_read_as(sample.rss(group="arm"), within)
    assert_read_as(sample.rss(group="frail"), [])
    assert_read_as(sample.rss(group="frail").groupby("arm"), within)


@settings(max_examples=8)
@given(ALLOCATIONS, ALLOCATIONS, st.integers(0, 99))
def test_field_sheets_need_no_keyword(first, second, seed):
    sheets = [rss.field_sheet(len(m), m, seed=seed) for m in (first, second)]
    sheets = pd.concat(sheets, keys=["a", "b"], names=["arm", None]).reset_index("arm")
    units = COHORT.sample(len(sheets), random_state=seed)
    filled = by_file(
        sheets.assign(**{x: units[x].to_numpy() for x in ("duration", "event", "frail")})
    )
    one = filled.query("arm == 'a'")
    assume(not is_balanced(one, "frail"))
    assert_read_as(filled.rss(group="arm"), "arm")
    assert_read_as(one.rss(group="frail"), [])


@pytest.mark.parametrize("group", [None, "arm"])
def test_an_interim_enrolment_needs_no_keyword(group):
    screened = COHORT.head(400).rss.enroll(
        3, [90, 50, 30], rank_by="age", order="id", group=group, seed=1
    )
    followed = by_file(screened).query("selected")
    assert_read_as(followed.rss(group="arm"), [group] if group else [])
    assert_read_as(followed.rss(group="frail").groupby("arm"), [group] if group else [])


def test_a_trait_of_an_unbalanced_sample_in_every_engine(held):
    sample = draw()
    study = held(sample).rss(group="frail", check_dropout=False)
    right = sample.rss(group="frail", sampled_within=[])
    assert_frame_equal(study.hazard_ratio(), right.hazard_ratio())
    assert_frame_equal(study.cox("frail").summary(), right.cox("frail").summary())
    wrong = right(sampled_within="frail").hazard_ratio().hazard_ratio.item()
    assert wrong != pytest.approx(right.hazard_ratio().hazard_ratio.item(), rel=0.05)


def test_the_cycles_of_dropped_rows_still_count():
    sample = draw()
    study = sample.assign(event=sample.event.mask(sample.index < 3)).rss(group="frail")
    with pytest.warns(rss.DataWarning, match="Dropped 3 rows"):
        assert_read_as(study(missing="drop"), [])


def test_gaps_in_the_cycles_are_rows_that_were_filtered_out(held):
    study = held(draw().query("arm == 'a'")).rss(group="frail")
    with pytest.warns(rss.DesignWarning, match=r"'cycle' has gaps.*sampled_within=\[\]"):
        assert_read_as(study, [])


def test_runs_of_cycles_prove_nothing():
    arms = draw(group="arm").sort_values("arm")
    arms["cycle"] = arms.groupby("rank").cumcount() + 1
    with pytest.warns(rss.DesignWarning, match="unequal counts"):
        assert_read_as(arms.rss(group="arm"), "arm")


@pytest.mark.parametrize("cycle", ["first", 1.5, range(10**6, 10**6 + 105), range(1, 106)])
def test_a_cycle_of_another_kind_is_not_read(cycle):
    with pytest.warns(rss.DesignWarning, match="unequal counts"):
        assert_read_as(draw().assign(cycle=cycle).rss(group="frail"), "frail")


def test_whole_sets_are_no_ranked_sample(held):
    name = "Set_ID"
    everyone = draw([10] * 3, keep="all").rename(columns={"set": name})
    with pytest.warns(rss.DesignWarning, match=f"every rank once.*cluster='{name}'"):
        held(everyone).rss.rml(0.3)
    assert everyone.rss(cluster=name).rml(0.3).n.item() == 90
    followed = everyone.assign(duration=everyone.duration.where(everyone.selected))
    with pytest.warns(rss.DataWarning, match="Dropped 60"):
        found = held(followed).rss(missing="drop").rml(0.3)
    assert_frame_equal(found, everyone.query("selected").rss.rml(0.3))


def test_a_post_stratified_sample_has_equal_shares():
    units, rng = COHORT.head(300), np.random.default_rng(1)
    grade, others = units.frail.to_numpy()[:, None], rng.choice(COHORT.frail, (300, 2))
    below, tied = (others > grade).sum(axis=1), (others == grade).sum(axis=1)
    fair = units.assign(rank=1 + below + rng.integers(tied + 1))
    assert_read_as(fair.rss(group="arm", post_stratified=True), [])
    lowest = units.assign(rank=1 + below).rss(post_stratified=True)
    with pytest.warns(rss.DesignWarning, match="reject equal shares.*rank 1.*ties at random"):
        doubted = lowest.rml(0.3)
    assert_frame_equal(lowest(checked="rank").rml(0.3), doubted)
