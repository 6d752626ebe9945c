"""Stratified surveys, candidates with columns of their own, and groups in unequal fractions."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss
import rss_accessor.dask


def one_warning(call, words):
    """Return a call's result, after checking that it warns once, at the user's line."""
    with pytest.warns(rss.RSSWarning, match=words) as given:
        result = call()
    assert [each.filename for each in given] == [__file__]
    return result


def survey(strata=12, size=8):
    """Two clusters in each stratum, each with equally many of two ranks, and no censoring."""
    rng, row = np.random.default_rng(0), np.arange(strata * 2 * size)
    frame = pd.DataFrame({"stratum": row // (2 * size), "psu": row // size, "rank": row % 2 + 1})
    life = rng.exponential(rng.lognormal(0, 0.5, 2 * strata)[frame.psu] * frame["rank"])
    return frame.assign(duration=life, event=1, x=rng.normal(size=row.size))


@pytest.mark.parametrize("rank", [None, "rank"])
def test_two_clusters_a_stratum_have_the_textbook_variance_and_degrees_of_freedom(rank):
    frame = survey()
    means = (frame.duration > 1).groupby(frame.psu).mean().to_numpy().reshape(-1, 2)
    error = np.sqrt((np.diff(means) ** 2).sum()) / 24
    sample = frame.rss(rank=rank, cluster="psu", sampled_within="stratum")
    curve = sample.kaplan_meier(1, ci="linear")
    assert_allclose(curve.std_error, error)
    assert_allclose(curve.upper - curve.survival, stats.t.ppf(0.975, 12) * error)
    fit = sample(limits="plain").cox(["x"])
    found = pickle.loads(pickle.dumps(fit)).summary()
    assert_allclose(np.log(found.upper) - found.coef, stats.t.ppf(0.975, 12) * found.std_error)
    # With a covariate that has no effect at all, a model predicts the Nelson–Aalen curve.
    twins = pd.concat([frame.assign(x=1), frame.assign(x=-1)])
    twins = twins.rss(rank=rank, cluster="psu", sampled_within="stratum")
    hazard, predicted = twins.nelson_aalen(1), twins.cox(["x"], ties="breslow").survival(1)
    assert_allclose(predicted.std_error / predicted.survival, hazard.std_error)


@pytest.mark.parametrize("rank", [None, "rank"])
def test_a_stratum_with_one_cluster_is_compared_with_the_whole_survey(rank):
    frame = survey()
    means = (frame.duration > 1).groupby(frame.psu).mean()
    curve = frame.rss(rank=rank, cluster="psu", sampled_within="psu").kaplan_meier(1)
    assert_allclose(curve.std_error, means.sem(), 0.025)


def test_named_hospitals_that_span_two_strata_get_no_warning():
    frame = survey().assign(
        hospital=lambda df: "H" + (df.psu // 3).astype(str), sex=lambda df: df.x > 0
    )
    assert frame.rss(rank=None, cluster="hospital", sampled_within="sex").rml(1).std_error[0] > 0


FOLLOWED = pd.DataFrame({"age": ["young"] * 20 + ["old"] * 20, "event": 1})
FOLLOWED["duration"] = np.repeat([2, 0.5, 2, 0.5], [18, 2, 8, 12])
TALLY = pd.DataFrame({"age": ["young", "old"], "n": [900, 100]})


def adjusted(candidates, frame=FOLLOWED, **keywords):
    return frame.rss(rank=None, adjust="age", candidates=candidates, **keywords).kaplan_meier(1)


def test_a_count_or_a_weight_may_be_a_column_of_either_frame():
    register = TALLY.loc[TALLY.index.repeat(TALLY.n), ["age"]]
    expected = adjusted(register)
    assert_allclose(expected.survival, 0.85)
    for frame in (FOLLOWED, FOLLOWED.assign(n=1), dd.from_pandas(FOLLOWED, 2)):
        pd.testing.assert_frame_equal(adjusted(TALLY, frame, count="n"), expected)
        assert_allclose(adjusted(TALLY, frame, weight="n").survival, 0.85)
    pd.testing.assert_frame_equal(adjusted(dd.from_pandas(TALLY, 2), count="n"), expected)
    with pytest.raises(rss.InputError, match="'nope'"):
        adjusted(TALLY, count="nope")


@pytest.mark.parametrize("name", ["count", "people"])
def test_an_unnamed_tally_gets_a_warning_whose_remedy_is_right(name):
    tally = TALLY.rename(columns={"n": name})
    one_warning(lambda: adjusted(tally), f"frequencies.*count='{name}'")
    assert_allclose(adjusted(tally, count=name).survival, 0.85)
    assert_allclose(adjusted(tally, count=None).survival, 0.65)
    one_warning(lambda: adjusted(tally, FOLLOWED.assign(n=1), count="n"), "rename it to 'n'")


def test_the_weights_by_which_the_sample_was_drawn_do_not_weigh_the_candidates():
    followed = FOLLOWED.assign(w=np.repeat([45.0, 5.0], 20))
    others = pd.DataFrame({"age": ["young"] * 880 + ["old"] * 80})
    cohort = pd.concat([followed, others])[["age", "w"]]
    assert_allclose(adjusted(cohort, followed, weight="w").survival, 0.85)
    cohort["w"] = np.where(cohort.age == "young", 45.0, 5.0)
    one_warning(lambda: adjusted(cohort, followed, weight="w"), "drop that column")
    assert_allclose(adjusted(cohort.drop(columns="w"), followed, weight="w").survival, 0.85)
    weighted = adjusted(cohort, followed, weight="w", checked="w")
    assert_allclose(weighted.survival, np.average([0.9, 0.4], weights=[900 * 45, 100 * 5]))


def test_candidates_keys_are_read_as_the_samples_are():
    frame = pd.concat([FOLLOWED.assign(site=site) for site in ("A", "7")])
    tally = pd.DataFrame({"age": ["young", "old"] * 2, "n": [900, 100, 100, 900]})
    sample = frame.rss(rank=None, adjust="age", count="n").groupby("site")
    found = sample(candidates=tally.assign(site=["A", "A ", 7, 7])).kaplan_meier(1)
    assert_allclose(found.set_index("site").survival[["A", "7"]], [0.85, 0.45])


def test_sites_that_the_candidates_share_count_once_with_both_their_errors():
    rng = np.random.default_rng(0)
    screened = pd.DataFrame({"site": np.arange(60).repeat(40)})
    level = rng.normal(size=60)[screened.site]
    screened["x"] = level + rng.normal(size=2400)
    frame = screened.assign(duration=20 + screened.x + level, event=1)[::4]
    # The mean life is a regression estimate: the mean of the residuals, plus the slope times x̄.
    slope, intercept = np.polyfit(frame.x, frame.duration, 1)
    residuals = (frame.duration - intercept - slope * frame.x).groupby(frame.site).mean()
    expected = (residuals + slope * screened.groupby("site").x.mean()).sem()
    sample = frame.rss(rank=None, cluster="site", adjust="x")
    as_text = screened.assign(site=screened.site.astype(str))
    assert_allclose(sample(candidates=as_text).rml(40).std_error, expected, 0.02)
    apart = sample(candidates=screened[["x"]])
    assert one_warning(lambda: apart.rml(40), "add that column").std_error[0] < expected / 2
    apart(checked="site").rml(40)


def entrants(latest, n=6000):
    """Two arms with one hazard exp(x), of whom those alive at their entry are seen."""
    rng = np.random.default_rng(0)
    everyone = pd.DataFrame({"group": np.arange(n) % 2, "x": rng.normal(size=n), "event": 1})
    everyone["duration"] = rng.exponential(np.exp(-everyone.x))
    everyone["entry"] = rng.uniform(0, np.take(latest, everyone.group))
    return everyone[everyone.duration > everyone.entry], everyone[["x"]]


def test_adjusting_an_arm_that_enters_later_gets_a_warning_and_cox_is_right():
    sample = entrants([0, 1])[0].rss(rank=None, entry="entry", adjust="x")
    assert one_warning(sample.hazard_ratio, "different times.*cox").lower[0] > 1
    sample(checked="entry").hazard_ratio()
    fit = sample(adjust=None).cox(["group", "x"]).summary()
    assert (abs(fit.coef - [0, 1]) < 2.5 * fit.std_error).all()


def test_a_register_from_time_zero_gets_a_warning_and_screened_entrants_are_right():
    seen, register = entrants([0.5, 0.5], 40_000)
    truth = stats.norm.expect(lambda x: np.exp(-np.exp(x)), lb=-8, ub=8)
    sample = seen[::3].rss(rank=None, entry="entry", adjust="x", group=None)
    assert (
        one_warning(lambda: sample(candidates=register).kaplan_meier(1), "survived").upper[0]
        < truth
    )
    curve = sample(candidates=seen[["x", "entry"]]).kaplan_meier(1)
    assert curve.lower[0] < truth < curve.upper[0]


def test_groups_that_enter_alike_and_split_rows_get_no_warning():
    seen = entrants([0.5, 0.5], 600)[0]
    seen.rss(rank=None, entry="entry", adjust="x").logrank()
    whole = seen.assign(id=seen.index, entry=0.0)
    middle = whole.duration / 2
    rows = pd.concat([whole.assign(duration=middle, event=0), whole.assign(entry=middle)])
    sample = rows.rss(rank=None, entry="entry", id="id", adjust="x", candidates=seen[["x"]])
    assert sample.logrank().p_value[0] > 0


COHORT = pd.DataFrame({"stage": np.repeat(["I", "II"], [900, 100]), "x": np.arange(1000) % 7})
COHORT = COHORT.assign(duration=np.where(COHORT.stage == "I", 2, 0.5), event=1)


@pytest.mark.parametrize("lazy", [False, True])
def test_groups_drawn_in_unequal_fractions_get_the_weights_that_merge_them(lazy):
    table = dd.from_pandas(COHORT, 3) if lazy else COHORT
    drawn = table.rss.sample(2, 10, rank_by="x", group="stage", seed=1)
    assert drawn.groupby("stage").sampling_weight.sum().tolist() == [900, 100]
    drawn = dd.from_pandas(drawn, 2) if lazy else drawn
    merged = one_warning(lambda: drawn.rss.kaplan_meier(1), "weight='sampling_weight'")
    assert_allclose(merged.survival, drawn.rss(weight=None).kaplan_meier(1).survival)
    right = drawn.rss(weight="sampling_weight", sampled_within="stage").kaplan_meier(1)
    assert_allclose(right.survival, 0.9)
    drawn.rss(group="stage").kaplan_meier(0.5)


def test_a_model_that_tells_the_groups_apart_needs_no_sampling_weight():
    noise = np.random.default_rng(0).exponential(size=(2, 1000))
    cohort = COHORT.assign(duration=COHORT.duration * noise[0], x=noise[1])
    sample = cohort.rss.sample(2, 20, rank_by="x", group="stage", seed=1).rss(
        sampled_within="stage"
    )
    sample.cox(["stage", "x"])
    sample.cox(["x"], strata="stage")
    one_warning(lambda: sample.cox(["x"]), "merged without it")


def test_equal_fractions_add_no_weight_and_a_tables_own_is_kept():
    assert "sampling_weight" not in COHORT[800:].rss.sample(2, 5, rank_by="x", group="stage")
    own = COHORT.assign(sampling_weight=3.0).rss
    drawn = one_warning(lambda: own.sample(2, 5, rank_by="x", group="stage"), "Rename")
    assert (drawn.sampling_weight == 3).all()


@pytest.mark.parametrize("scale", [1e308, 1e-310])
def test_the_scale_of_weights_has_no_effect_at_the_ends_of_the_floats(trial, scale):
    frame = trial.assign(w=1 + trial.index % 4 / 4, x=trial.index % 7)
    usual, extreme = (frame.assign(w=frame.w * x).rss(weight="w") for x in (1, scale))
    for result in (lambda x: x.rml(12), lambda x: x.aft(["x"]).summary(), lambda x: x.logrank()):
        pd.testing.assert_frame_equal(result(extreme), result(usual))
    assert extreme.characteristics(["x"]).equals(usual.characteristics(["x"]))


def test_weights_too_far_apart_are_refused_unless_they_never_meet(trial):
    north, control = trial.site == "north", trial.group == "control"
    for weight in (np.where(north, 1e300, 1e-300), np.where(control, 1e30, 1)):
        with pytest.raises(rss.InputError, match="Trim the weights"):
            trial.assign(w=weight).rss(weight="w").logrank()
    apart = trial.assign(w=np.where(north, 1e200, 1)).rss(weight="w").groupby("site")
    assert_allclose(apart.rml(12).rml, trial.rss.groupby("site").rml(12, estimator="pooled").rml)
