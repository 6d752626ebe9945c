"""Results for each row of a frame: predictions and residuals, and the subgroup that a row names."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import rss_accessor as rss

MODELS = {
    "cox": lambda sample: sample.cox(["age", "stage"], strata="site"),
    "aft": lambda sample: sample.aft(["age", "stage"]),
    "fine_gray": lambda sample: sample.fine_gray(["age", "stage"], cause=1),
}
INDEXES = {
    "shuffled": lambda rng, n: pd.Index(rng.permutation(n) * 3),
    "duplicated": lambda rng, n: pd.Index(rng.choice(["p", "q", "r"], n)),
    "levels": lambda rng, n: pd.MultiIndex.from_arrays(rng.integers(4, size=(2, n))),
}
both = pytest.mark.parametrize("model", ["cox", "aft"])


def two_causes():
    frame, rng = rss.datasets.trial(), np.random.default_rng(0)
    return frame.assign(
        age=rng.normal(60, 8, len(frame)),
        stage=rng.choice(["I", "II"], len(frame)),
        event=frame.event * rng.choice([1, 1, 2], len(frame)),
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("index", INDEXES)
@settings(max_examples=2)
@given(st.integers(0, 10**6), st.sampled_from([None, 3]))
def test_each_row_keeps_its_own_results(model, index, seed, landmark):
    """The reference is a fit of each group alone, to its complete rows in their first order."""
    rng, frame = np.random.default_rng(seed), two_causes()
    for name in ("age", "stage", "duration"):
        frame[name] = frame[name].mask(rng.random(len(frame)) < 0.03)
    keywords = {"event_value": [1, 2], "landmark": landmark, "check_dropout": False}
    keywords["sampled_within"] = "group"

    def results(fit, at):
        each = [fit.predict(at), fit.predict(at, time=12), fit.residuals(), fit.residuals("dfbeta")]
        return [x.to_frame() if x.ndim == 1 else x for x in each]

    order = rng.permutation(len(frame))
    mixed = frame.iloc[order].set_axis(INDEXES[index](rng, len(frame)))
    with warnings.catch_warnings(action="ignore", category=rss.DataWarning):
        fit = MODELS[model](mixed.rss(missing="drop", **keywords).groupby("group"))
    parts = [
        results(MODELS[model](own.dropna().rss(**keywords)), own.dropna(subset=["age", "stage"]))
        for _, own in frame.groupby("group")
    ]
    for found, *expected in zip(results(fit, mixed), *parts, strict=True):
        assert_index_equal(found.index, mixed.index)
        assert_allclose(found, pd.concat(expected).reindex(order), rtol=1e-6, atol=1e-9)
        assert found.notna().all(axis=1).mean() > 0.7


@both
def test_predict_gives_the_survival_of_the_table(cohort, model):
    fit, at = MODELS[model](cohort.rss), cohort[::97]
    for start in (None, 6):
        table = fit.survival(12, at=at, given=start)
        assert_allclose(fit.predict(at, time=12, given=start), table.survival)
    assert cohort.assign(risk=fit.predict).risk.equals(fit.predict(cohort))


@both
def test_each_row_can_have_its_own_times(cohort, model):
    fit, at = MODELS[model](cohort.rss), cohort[:4].assign(now=[0, 7, 20, np.nan])
    each = [fit.survival(x + 9, at=at[i : i + 1], given=x) for i, x in enumerate(at.now[:3])]
    found = fit.predict(at, time=at.now + 9, given=at.now)
    assert_allclose(found, [*pd.concat(each).survival, np.nan])
    assert fit.predict(at, time=5, given=at.now)[1:3].tolist() == [1, 1]


@both
def test_given_divides_by_the_survival_then(cohort, model):
    fit, at = MODELS[model](cohort.rss), cohort[:1]
    then, later = fit.survival([10, 20], at=at).survival
    assert_allclose(fit.survival([5, 10, 20], at=at, given=10).survival, [1, 1, later / then])
    expected = fit.quantile(1 - 0.7 * then, at=at).time
    assert_allclose(fit.quantile(0.3, at=at, given=10).time, expected)


@both
@pytest.mark.parametrize("in_index", [False, True])
def test_a_row_that_names_its_subgroup_has_that_fit_alone(cohort, model, in_index):
    fit = MODELS[model](cohort.rss.groupby("group"))
    at = pd.DataFrame({"group": ["treated", "control"], "site": "west", "age": [50, 70]})
    at["stage"] = "I"
    every = fit.survival(12, at=at.drop(columns="group"))
    found = fit.survival(12, at=at.set_index(["group", "site"]) if in_index else at)
    assert_frame_equal(found, every[1:3].reset_index(drop=True))


def test_a_key_that_was_made_from_a_column_is_not_that_column(cohort):
    fit = cohort.rss.groupby(cohort.age > 60).cox(["stage"])
    assert fit.survival(12, at=cohort[:1]).age.tolist() == [False, True]
    with pytest.raises(rss.InputError, match="made from 'age'"):
        fit.predict(cohort)


def test_a_subgroup_without_a_fit_is_nan(cohort):
    cohort.loc[cohort.site == "west", "age"] = 60.0
    with pytest.warns(rss.DesignWarning, match="site='west'"):
        fit = cohort.rss.groupby("site").cox(["age"])
    for found in (fit.predict(cohort), fit.predict(cohort, time=9), fit.residuals("deviance")):
        assert found.isna().tolist() == (cohort.site == "west").tolist()
    assert fit.statistics().aic.isna().tolist() == [False, False, True]


def test_a_count_is_so_many_rows(cohort):
    cohort["n"] = np.arange(len(cohort)) % 3
    repeated = cohort.loc[cohort.index.repeat(cohort.n)].drop(columns="n")
    short, long = cohort.rss(count="n").cox(["age"]), repeated.rss.cox(["age"])
    assert_frame_equal(short.statistics(), long.statistics())
    assert_allclose(short.residuals("dfbeta").loc[repeated.index], long.residuals("dfbeta"))


def test_predict_is_nan_past_the_follow_up_of_its_own_stratum(cohort):
    north = cohort.site == "north"
    cohort.loc[north, "duration"] /= 2
    fit = cohort.rss(check_dropout=False).cox(["age"], strata="site")
    with pytest.warns(rss.FollowUpWarning, match="site='north' ends at 24"):
        assert fit.predict(cohort, time=30).isna().equals(north.rename(None))


def test_a_model_that_spans_the_groups_says_so(trial):
    assert "groupby('group')" in repr(trial.rss.aft())
    assert "One model for all" in trial.rss.aft()._repr_html_()
    for fit in (trial.rss.aft(["group"]), trial.rss.groupby("group").aft()):
        assert repr(fit) == repr(fit.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.cox(["age"]).predict({"stage": "I"}), "no column 'age'"),
        (lambda s: s.cox(["age"]).predict(None), "must be a DataFrame"),
        (lambda s: s.cox(["stage"]).predict({"stage": "IV"}), "not seen"),
        (lambda s: s.groupby("site").cox(["age"]).predict({"age": 1}), "no column 'site'"),
        (lambda s: s.cox(["age"], strata="site").predict({"age": 1}), "no column 'site'"),
        (lambda s: s.groupby("site").aft().survival(1, at={"site": "east"}), "not seen.*'west'"),
        (lambda s: s.cox(["age"]).predict({"age": 1}, given=3), "needs time="),
        (lambda s: s(landmark=5).cox(["age"]).survival(9, given=3), "before landmark=5"),
        (lambda s: s.aft().predict({"x": [1, 2]}, time=[1, 2]), "Series on the index"),
        (lambda s: s.aft().predict({"x": 1}, time=pd.Series([-1])), "negative"),
        (lambda s: s(landmark=5).aft().predict({"x": 1}, time=9, given=3), "before landmark=5"),
        (lambda s: s.aft().survival(1, given=5), r"ask for given \+ t"),
        (lambda s: s.cox(["age"]).predict({"age": 1}, time=1, given=5), r"ask for given \+ t"),
        (lambda s: s.aft().quantile(given=-1), "given"),
        (lambda s: s.aft().residuals("schoenfeld"), "one of 'martingale', 'deviance', 'dfbeta';"),
    ],
)
def test_bad_input(cohort, call, message):
    with pytest.raises(rss.InputError, match=message):
        call(cohort.rss)
