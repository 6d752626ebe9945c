"""What cannot be fitted or predicted is named, and what is doubtful is warned of."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from rss_accessor.core.regression import newton
from tests.calibration.regression_designs import Study
from tests.slow_versions import parse

both = pytest.mark.parametrize("model", ["cox", "aft"])
BAD_COLUMNS = {
    "constant": (lambda df: 3.3, "'x' is constant"),
    "one level": (lambda df: "a", "'x' has one level"),
    "collinear": (lambda df: 1e6 * df.age + 5, "'x' is a combination"),
    "no events": (
        lambda df: df.stage.mask((df.event == 0) & (df.age > 65), "IV"),
        r"'x\[T.IV\]' is infinite.*Merge",
    ),
    "no events in the first level": (
        lambda df: df.stage.mask((df.event == 0) & (df.age > 65), "A"),
        r"x\[T.I\].* is infinite.*perhaps the first",
    ),
    "a level for each unit": (lambda df: "u" + df.index.astype(str), "cannot support.*'x'"),
    "missing": (lambda df: df.age.mask(df.index == 7) ** 2, "'x'.*missing.*7"),
    "missing label": (lambda df: df.stage.mask(df.index == 7), "'x'.*missing.*7"),
    "infinite": (lambda df: df.age.mask(df.index == 7, np.inf), "'x'.*infinite"),
    "numbers as text": (lambda df: df.age.astype(str), "'x'.*numbers as text.*to_numeric"),
    "dates": (lambda df: pd.to_datetime(df.index, unit="D"), "'x'.*dates"),
}
BAD_CALLS = [
    (lambda s: s.cox([]), "needs a covariate"),
    (lambda s: s.cox(["agee"]), "agee.*age"),
    (lambda s: s.cox("group + agee"), "agee.*age"),
    (lambda s: s.cox(["age", "age"]), "twice"),
    (lambda s: s.cox(["duration"]), "is the outcome"),
    (lambda s: s.cox("duration ~ age"), "right-hand side"),
    (lambda s: s.cox("age + strata(site)"), "strata="),
    (lambda s: s.cox("age +"), "cannot be evaluated"),
    (lambda s: s.cox("np.log(age - 60)"), "undefined"),
    (lambda s: s.cox("cr(age, df=3)"), "constraints='center'"),
    (lambda s: s.cox(["site"], strata="site"), "constant within each stratum"),
    (lambda s: s.cox(["age"], strata="rank"), "already allowed for"),
    (lambda s: s.cox(["age"], ties="exact"), "ties.*efron"),
    (lambda s: s.cox(["age"], variance="robust"), "variance.*design"),
    (lambda s: s.aft("age - 1"), "intercept"),
    (lambda s: s.aft(distribution="gamma"), "distribution.*weibull"),
    (lambda s: s.aft().tests(), "no covariates"),
    (lambda s: s.aft().quantile(10), "q"),
    (lambda s: s.aft().summary(level=95), "level"),
    (lambda s: s.aft("age").parameters(), "scale of its own"),
    (lambda s: s.aft("age").survival(-1), "times"),
    (lambda s: s.aft("age").survival(1, at={"years": 1}), "no column 'age'"),
    (lambda s: s.aft("age").survival(1, at={"age": np.nan}), "'age'.*missing"),
    (lambda s: s.aft("age").survival(1, at=[50]), "must be a DataFrame"),
    (lambda s: s.aft(["stage"]).survival(1, at={"stage": "IV"}), "not seen.*'III'"),
    (lambda s: s.cox("stage + age").quantile(at={"stage": "IV", "age": 1}), "not seen.*'III'"),
    (lambda s: s.cox("C(age // 20)").survival(1, at={"age": 500}), "not seen"),
    (lambda s: s.cox("bs(age, df=4, lower_bound=50)"), "beyond the range"),
    (lambda s: s.cox("age", strata="site").survival(1, at={"age": 1, "site": "e"}), "not seen"),
]


@both
@pytest.mark.parametrize("kind", BAD_COLUMNS)
def test_a_bad_covariate_is_named(cohort, model, kind):
    column, message = BAD_COLUMNS[kind]
    with pytest.raises(rss.InputError, match=message):
        getattr(cohort.assign(x=column).rss, model)(["age", "x"])


@pytest.mark.parametrize(("call", "message"), BAD_CALLS)
def test_a_bad_call_is_explained(cohort, call, message):
    with pytest.raises(rss.InputError, match=message):
        call(cohort.rss)


def test_a_covariate_that_orders_the_events(cohort):
    with pytest.raises(rss.InputError, match="'x' is infinite"):
        cohort.assign(x=cohort.duration > 10).rss.cox(["age", "x"])


def test_a_duration_of_0_is_for_cox_alone(cohort):
    zero = cohort.assign(duration=cohort.duration - cohort.duration.min())
    with pytest.raises(rss.InputError, match=r"duration of 0.*small positive"):
        zero.rss.aft()
    assert_frame_equal(zero.rss.cox("age").summary(), cohort.rss.cox("age").summary())


def test_events_all_at_one_time_have_no_scale():
    with pytest.raises(rss.InputError, match="exponential"):
        parse("1+, 2+, 3, 3, 3").rss(rank=None).aft()


@both
def test_no_convergence(cohort, model, monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 1)
    with pytest.raises(rss.InputError, match=r"did not converge.*simpler"):
        getattr(cohort.rss, model)("group")


@both
def test_missing_values_are_dropped_on_request(cohort, model):
    gaps = cohort.assign(age=cohort.age.mask(cohort.index % 20 == 0))
    with pytest.warns(rss.DataWarning, match="24"):
        found = getattr(gaps.rss(missing="drop", sampled_within="group"), model)(
            "group + center(age)"
        )
    expected = getattr(gaps.dropna().rss(sampled_within="group"), model)("group + center(age)")
    assert_frame_equal(found.summary(), expected.summary())


@both
def test_a_subgroup_that_cannot_be_fitted_spoils_no_other(cohort, model):
    spoilt = cohort.assign(age=cohort.age.where(cohort.site == "south", 50))
    with pytest.warns(rss.DesignWarning, match=r"north.*1 more.*'age' is constant") as caught:
        fit = getattr(spoilt.rss.groupby("site"), model)("age")
    assert [warning.filename for warning in caught] == [__file__]
    sound = getattr(cohort.rss.groupby("site"), model)("age")
    for method in (lambda x: x.summary(), lambda x: x.quantile(), lambda x: x.survival(6)):
        found, expected = method(fit), method(sound)
        assert_frame_equal(found[found.site == "south"], expected[expected.site == "south"])
        assert found[found.site != "south"].lower.isna().all()


def test_limits_allow_for_an_event_that_a_thin_rank_did_not_have():
    """One event among the 5 would weigh as much as 20 among the 100."""
    frame = pd.DataFrame({"duration": [1, 9, 9], "event": [1, 0, 0], "rank": [1, 1, 2]})
    sample = frame.assign(n=[40, 60, 5]).rss(count="n", sampled_within=[])
    with pytest.warns(rss.DesignWarning, match=r"thinnest rank weighs 10\.5 times"):
        sample.aft(distribution="exponential")
    (found,) = sample.aft(distribution="exponential", variance="design").parameters().itertuples()
    with_one_more = ((40 + 60 * 9) / 100 + (1 + 4 * 9) / 5) / (40 / 100 + 1 / 5)
    assert found.lower < with_one_more < found.estimate - 1.96 * found.std_error


def test_a_level_with_one_unit_is_doubted(cohort):
    rare = cohort.assign(x=cohort.index == cohort.query("event == 1 and duration > 10").index[0])
    with pytest.warns(rss.DesignWarning, match="Very few units.*'x'"):
        doubted = rare.rss.cox(["age", "x"]).summary()
    assert_frame_equal(rare.rss.cox(["age", "x"], variance="design").summary(), doubted)


@both
def test_drop_out_by_rank_is_doubted_unless_the_covariates_explain_the_ranks(model):
    ranks = (150,) * 4
    study = Study(ranks, ranks, 0, 2, censoring=0.6, ranked_on="age", frail_leave=True)
    sample = study.draw(np.random.default_rng(0), 1)[
        ["duration", "event", "rank", "group", "age"]
    ].rss
    with pytest.warns(rss.DesignWarning, match="Censoring depends on the rank"):
        doubted = getattr(sample, model)("group").summary()
    assert_frame_equal(getattr(sample(check_dropout=False), model)("group").summary(), doubted)
    assert getattr(sample, model)("group + age").summary().notna().all(axis=None)


def test_a_thin_start_spoils_coxs_curve_and_not_its_coefficients(cohort):
    late = cohort[cohort.duration > 3].assign(entry=3.0)
    late.loc[late.index[:2], ["entry", "duration", "event"]] = [[0, 1, 1], [0, 9, 1]]
    sample = late.rss(entry="entry", sampled_within="group")
    fit = sample.cox("age")
    with pytest.warns(rss.FollowUpWarning, match="only 2 of the units.*landmark=3"):
        spoilt = fit.survival(6)
    sound = sample(landmark=3).cox("age").survival(6)
    assert spoilt.survival[0] < 0.7 * sound.survival[0]
