"""`status=` in analyses: those who declined are left out, and the eligible are a domain."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rss_accessor as rss
import rss_accessor.dask


@pytest.fixture(scope="module")
def everyone():
    """One balanced sample with outcomes for all, and those whose places its last cycles took."""
    rng = np.random.default_rng(1)
    rank, cycle = np.tile([1, 2, 3], 70), np.arange(210) // 3 % 60 + 1
    life, end = rng.exponential(rank).round(3) + 0.01, rng.uniform(1, 9, 210).round(3)
    status = np.where(rng.random(210) < 0.5 / rank, "ineligible", "enrolled")
    status[180:] = "declined"
    columns = {"rank": rank, "cycle": cycle, "duration": np.minimum(life, end), "status": status}
    return pd.DataFrame(columns).assign(
        event=life <= end,
        arm=rng.choice(["a", "b"], 210),
        age=rng.normal(70 - 5 * rank, 5),
        w=rng.uniform(1, 2, 210),
        ward=rng.integers(40, size=210),
        eligible=status == "enrolled",
    )


@pytest.fixture(scope="module")
def recorded(everyone):
    """The same, with what a study would know: no arm or outcome for those not followed."""
    unknown = ["duration", "event", "arm", "w"]
    return everyone.assign(**{x: everyone[x].where(everyone.eligible) for x in unknown})


def as_subgroup(everyone, call, **keywords):
    study = everyone[everyone.status != "declined"].rss(sampled_within=[], status=None, **keywords)
    found = call(study.groupby("eligible"))
    return found[found.eligible.isin([True, "Yes"])].drop(columns="eligible").reset_index(drop=True)


def test_each_rank_weighs_by_its_share_of_eligible_units():
    df = pd.DataFrame(
        {
            "rank": [1, 1, 1, 1, 1, 2, 2, 2, 2],
            "duration": [1, 5, None, None, "refused", 1, 5, 5, 5],
            "status": ["", "Enrolled", "INELIGIBLE", " ineligible", "Declined", *[None] * 4],
        }
    )
    # Half of rank 1 is eligible, and all of rank 2: 1/3 × 1/2 + 2/3 × 3/4.
    curve = df.rss(event=None, status="status").kaplan_meier(2)
    assert curve.survival.item() == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("call", "keywords"),
    [
        (lambda x: x.kaplan_meier([1, 2]), {}),
        (lambda x: x.kaplan_meier([1, 2], variance="jackknife"), {}),
        (lambda x: x.kaplan_meier([1, 2], estimator="pooled"), {"group": "arm"}),
        (lambda x: x.kaplan_meier([1, 2]), {"landmark": 0.5}),
        (lambda x: x.kaplan_meier([1, 2]), {"weight": "w", "cluster": "ward"}),
        (lambda x: x.cumulative_incidence([1]), {}),
        (lambda x: x.compare_rml(2), {"group": "arm"}),
        (lambda x: x.logrank(), {"group": "arm"}),
        (lambda x: x.hazard_ratio(), {"group": "arm", "adjust": ["age"]}),
        (lambda x: x.cox(["age", "arm"]).summary(), {}),
        (lambda x: x.aft(["age"]).summary(), {}),
        (lambda x: x.characteristics(["age"]), {"group": "arm"}),
    ],
)
@pytest.mark.filterwarnings("ignore:After adjustment")
def test_the_eligible_are_a_subgroup_of_those_who_did_not_decline(
    everyone, recorded, call, keywords
):
    found = call(recorded.rss(status="status", **keywords))
    expected = as_subgroup(everyone, call, **keywords)
    assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), check_dtype=False)


def test_dask_counts_and_intervals_agree(recorded):
    keywords = {"status": "status", "group": "arm"}
    expected = recorded.rss(**keywords)
    lazy = dd.from_pandas(recorded.astype({"event": float}), 3).rss(**keywords)
    assert_frame_equal(lazy.logrank(), expected.logrank(), check_dtype=False)
    assert_frame_equal(lazy.cox(["age"]).summary(), expected.cox(["age"]).summary())
    assert lazy.describe_methods() == expected.describe_methods()

    twice = pd.concat([recorded, recorded]).rss(**keywords, sampled_within=[])
    counted = recorded.assign(n=2).rss(**keywords, sampled_within=[], count="n")
    assert_frame_equal(counted.rml(2), twice.rml(2))

    whole = recorded.assign(person=recorded.index, begin=0.0)
    first = whole.assign(duration=whole.duration / 2, event=False)
    halves = pd.concat([first, whole.assign(begin=first.duration)]).astype({"event": float})
    keywords |= {"id": "person", "entry": "begin"}
    assert_frame_equal(halves.rss(**keywords).rml(2), whole.rss(**keywords).rml(2))
    with pytest.raises(rss.InputError, match="changes within an id"):
        pd.concat([first.assign(status=None), whole]).rss(**keywords, missing="drop").rml(2)


def test_an_arm_that_only_the_ineligible_have_is_no_arm(recorded):
    expected = recorded.rss(status="status", group="arm")
    found = recorded.fillna({"arm": "Not randomised"}).rss(status="status", group="arm")
    assert_frame_equal(found.hazard_ratio(), expected.hazard_ratio())
    assert_frame_equal(found.compare_survival(1), expected.compare_survival(1))
    assert found.report(times=1).equals(expected.report(times=1))


def test_refusals_that_were_not_replaced_leave_the_design_clear(everyone):
    drawn = everyone[:180].assign(status=np.where(everyone.eligible[:180], "", "declined"))
    expected = drawn[drawn.eligible].rss(group="arm", sampled_within=[]).rml(2)
    assert_frame_equal(drawn.rss(status="status", group="arm").rml(2), expected)


def test_those_not_followed_have_no_weight_and_the_paragraph_counts_them(recorded):
    study = recorded.rss(status="status")
    assert_allclose(study.unit_weights(), recorded.eligible)
    ineligible = (recorded.status == "ineligible").sum()
    assert f"The {180 - ineligible} units" in study.describe_methods()
    assert f"another 30 declined and {ineligible} proved ineligible" in study.describe_methods()


def test_bad_statuses(recorded):
    with pytest.raises(rss.InputError, match=r"unknown status in 1 row \(row 4 has 'withdrew'"):
        recorded.assign(status=recorded.status.mask(recorded.index == 4, "withdrew")).rss(
            status="status"
        ).rml(2)
    with pytest.raises(rss.InputError, match=r"'arm' \(group\) is missing for the ineligible"):
        recorded.rss(status="status", group="arm", sampled_within="arm").rml(2)
    unranked = recorded.assign(rank=recorded["rank"].where(recorded.eligible))
    with pytest.raises(rss.InputError, match=r"'rank' \(rank\) is missing"):
        unranked.rss(status="status").rml(2)


def test_with_candidates_the_ineligible_are_raked_too():
    # The candidates are half old. Half of the old units are eligible, and all of the young, so
    # the eligible are a third old. Their survival is 1/3 × 1/2 + 2/3 × 3/4.
    df = pd.DataFrame(
        {
            "old": [1] * 4 + [0] * 8,
            "duration": [1, 5, None, None, 1, 1, 5, 5, 5, 5, 5, 5],
            "status": ["", "", "ineligible", "ineligible", *[""] * 8],
            "n": 10,
        }
    )
    keywords = {"rank": None, "event": None, "status": "status", "count": "n", "adjust": ["old"]}
    study = df.rss(**keywords, candidates=pd.DataFrame({"old": [0, 1] * 500}))
    assert study.kaplan_meier(2).survival.item() == pytest.approx(2 / 3)


@pytest.mark.parametrize("keywords", [{}, {"weight": "w"}, {"cluster": "ward"}])
def test_with_candidates_the_ineligible_are_as_if_censored_before_any_event(keywords):
    """They then take part in the raking and its variance, and in no risk set."""
    rng, row = np.random.default_rng(2), np.arange(20_000)
    age, eligible = rng.normal(size=row.size), rng.random(row.size) < 0.5
    life = np.exp(age + rng.normal(0, 0.5, row.size))
    sample = pd.DataFrame({"age": age, "duration": life, "event": True, "half": row % 2})
    sample = sample.assign(w=1 + row % 3, ward=row // 4, eligible=eligible | (age > 1))
    sample["status"] = np.where(sample.eligible, "", "ineligible")
    screened = pd.DataFrame({"age": rng.normal(0.2, 1, 60_000), "half": [0, 1] * 30_000})
    keywords = keywords | {"adjust": ["age"], "candidates": screened, "rank": None}
    keywords |= {"checked": "ward", "limits": "plain"}
    found = sample.rss(status="status", **keywords).groupby("half").kaplan_meier(1.5)
    censored = sample.assign(
        duration=sample.duration * sample.eligible, event=sample.event & sample.eligible
    )
    expected = censored.rss(status=None, **keywords).groupby("half").kaplan_meier(1.5)
    assert_allclose(found.survival, expected.survival)
    # The two linearisations differ in terms of a lower order.
    assert_allclose(found.std_error, expected.std_error, rtol=0.02)


def test_with_candidates_the_ineligible_need_their_weights(recorded):
    study = recorded.rss(status="status", weight="w", adjust=["age"], candidates=recorded[["age"]])
    with pytest.raises(rss.InputError, match=r"'w' \(weight\) is missing for the ineligible"):
        study.rml(2)


def test_a_status_that_was_not_named_gets_a_warning(everyone):
    for frame in (everyone, dd.from_pandas(everyone, 2)):
        with pytest.warns(rss.DataWarning, match="marks some as declined or ineligible"):
            frame.rss.rml(2)
        frame.rss(status=None).rml(2)
