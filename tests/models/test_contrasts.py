"""Reading effects off a model: covariance, contrasts, and the warnings about `at`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss
from rss_accessor.core.regression import baseline

NUMBERS = ["coef", "std_error", "lower", "upper", "p_value"]
TERMS = ["age", "stage", "group"]
MODELS = {
    "cox": lambda df: df.rss.cox(TERMS, strata="site"),
    "cox, unranked": lambda df: df.rss(rank=None).cox(TERMS),
    "cox, unequal": lambda df: (
        df[df["rank"] <= df.index % 7].rss(sampled_within="group").cox(TERMS)
    ),
    "aft": lambda df: df.rss.aft(TERMS),
    "aft, likelihood": lambda df: df.rss.aft(TERMS, ci="likelihood"),
    "aft, exponential": lambda df: df.rss.aft(TERMS, distribution="exponential", ci="likelihood"),
    "fine_gray": lambda df: (
        df.assign(event=df.event * (1 + df.index % 2))
        .rss(event_value=[1, 2])
        .fine_gray(TERMS, cause=1)
    ),
}


@pytest.fixture
def stressed():
    """A simulated life test at three temperatures, with a Weibull shape of 2."""
    rng, temperature = np.random.default_rng(0), np.repeat([80, 120, 160], 200)
    life = np.exp(0.45 * 11605 / (temperature + 273.15) - 6) * rng.weibull(2, temperature.size)
    return pd.DataFrame({"temperature": temperature, "duration": life, "event": 1})


@pytest.mark.parametrize("model", MODELS)
def test_a_level_against_the_reference_is_its_row_of_the_summary(cohort, model):
    fit = MODELS[model](cohort)
    summary = fit.summary(level=0.9).set_index("term")
    found = fit.contrast({"stage": ["III", "I", "II", "III"]}, {"stage": "I"}, level=0.9)
    assert list(found) == ["stage", *summary]
    rows = ["stage[T.III]", "stage[T.II]", "stage[T.III]"]
    assert_allclose(found.iloc[[0, 2, 3], 1:], summary.loc[rows], rtol=1e-8)
    assert_allclose(found.iloc[1, 1:].astype(float), [0, 0, 1, 1, 1, np.nan])
    assert_allclose(np.diag(fit.covariance().loc[summary.index]), summary.std_error**2)
    plain = fit.summary(level=0.9, exponentiate=False)
    assert list(plain) == ["term", *NUMBERS]
    assert_allclose(np.exp(plain[["lower", "upper"]]), summary[["lower", "upper"]])


def test_a_contrast_is_the_coefficient_of_the_model_that_is_centred_there(cohort):
    fit = cohort.rss.aft("group * age", ci="likelihood")

    @settings(max_examples=5, deadline=None, derandomize=True)
    @given(st.integers(40, 80))
    def check(age):
        centred = cohort.assign(age=cohort.age - age).rss.aft("group * age", ci="likelihood")
        found = fit.contrast({"group": "treated", "age": age}, {"group": "control"})
        assert_allclose(found[NUMBERS].iloc[0], centred.summary()[NUMBERS].iloc[1], rtol=1e-5)

    check()


def test_each_subgroup_has_its_own_contrast_and_covariance(cohort):
    fit = cohort.rss(rank=None).groupby("site").cox("group + log(age)")
    west = cohort.query("site == 'west'").rss(rank=None).cox("group + log(age)")
    expected = west.contrast({"age": 70}, {"age": 60})
    assert_allclose(expected.coef, west.summary().coef[1] * np.log(70 / 60))
    assert_allclose(fit.contrast({"age": 70}, {"age": 60})[NUMBERS][2:], expected[NUMBERS])
    named = fit.contrast({"age": 70}, {"age": 60, "site": "west"})
    assert_allclose(named[NUMBERS], expected[NUMBERS])
    pd.testing.assert_frame_equal(fit.covariance().loc["west"], west.covariance())


def test_whole_rows_of_the_data_may_be_compared(cohort):
    fit = pickle.loads(pickle.dumps(cohort.rss.cox("group * ns(age, 2)")))
    found = fit.contrast(cohort, cohort.iloc[7])
    assert_allclose(found.coef, fit.predict(cohort) - fit.predict(cohort)[7], atol=1e-12)
    assert np.isnan(found.p_value[7])


@pytest.mark.parametrize(
    ("at", "reference", "message"),
    [
        ({"stage": "IV"}, {"stage": "I"}, "has not seen"),
        ({"stage": "II"}, {"stage": "IV"}, "`reference`.* has not seen"),
        ({"age": 70, "sex": "F"}, {"age": 60}, "names 'sex', which the model does not have"),
        ({"age": 70}, pd.DataFrame({"agee": [60]}), "`reference` names 'agee'"),
        ({"age": 70}, {"age": [50, 60]}, "must be one row"),
        ({"age": 70}, None, "`reference` must be a DataFrame"),
        ({"age": np.nan}, {"age": 60}, "is missing"),
        ({"age": 70}, {"stage": "I"}, "nothing to compare"),
        ({"age": 70, "site": "west"}, {"age": 60, "site": "north"}, "across strata"),
        ({"group": "treated"}, {"group": "control"}, "'group' depends on 'stage'"),
    ],
)
def test_a_bad_contrast_is_explained(cohort, at, reference, message):
    with pytest.raises(rss.InputError, match=message):
        cohort.rss.cox("group * stage + age", strata="site").contrast(at, reference)


def test_an_interaction_is_found_whatever_the_columns_are_called(cohort):
    fit = cohort.rename(columns={"age": "age.y"}).rss.cox("I(age.y * (stage %in% c('I')))")
    with pytest.raises(rss.InputError, match="depends on 'stage'"):
        fit.contrast({"age.y": 70}, {"age.y": 60})


def test_a_spline_extrapolates_in_silence_once_its_column_is_checked(cohort):
    fit = cohort.rss(checked="age").cox("ns(age, 3)")
    found = fit.contrast({"age": [100, 110, 120]}, {"age": 60}).coef
    assert found[2] - found[1] == pytest.approx(found[1] - found[0])


def test_one_distribution_for_a_stated_group_warns_and_the_remedies_find_the_shape(stressed):
    test = stressed.rss(rank=None, group="temperature")
    with pytest.warns(rss.DesignWarning, match=r"groupby\('temperature'\).*make it a covariate"):
        assert test.aft().parameters().estimate[0] < 1.2
    with pytest.warns(rss.DesignWarning, match="all levels of the group") as caught:
        test.distributions()
    assert len(caught) == 1
    apart = test.groupby("temperature").aft().parameters().query("parameter == 'shape'")
    assert_allclose(apart.estimate, 2, atol=0.25)
    derived = stressed.assign(x=1 / (stressed.temperature + 273.15))
    fit = derived.rss(rank=None, group="temperature").aft("x")
    assert fit.parameters(at=derived[:1]).estimate[0] == pytest.approx(2, abs=0.15)
    stressed.rss(rank=None, group="temperature", checked="temperature").aft()


def test_the_parameters_at_a_stress_are_those_of_the_model_centred_there(stressed):
    fit = stressed.rss(rank=None).aft("temperature", ci="likelihood")
    centred = stressed.rss(rank=None).aft("I(temperature - 40)", ci="likelihood").summary()
    found = fit.parameters(at={"temperature": [80, 40]})
    assert found.parameter.tolist() == ["shape", "scale"] * 2
    columns = ["time_ratio", "lower", "upper"]
    expected = [1 / centred[columns].iloc[2, [0, 2, 1]].to_numpy(), centred[columns].iloc[0]]
    assert_allclose(found[["estimate", "lower", "upper"]][2:], expected, rtol=1e-6)


def test_a_prediction_without_at_shows_the_means_that_it_is_for(cohort):
    fit = cohort.rss(rank=None).aft(["age", "group"])
    found = fit.quantile(0.5).iloc[0]
    assert_allclose(found[["age", "group[T.treated]"]], [cohort.age.mean(), 0.5])
    arms = fit.quantile(0.5, at={"age": found["age"], "group": ["control", "treated"]})
    assert found["time"] == pytest.approx(stats.gmean(arms.time))


def test_at_warns_of_what_the_model_lacks_and_the_remedy_gives_that_life(stressed):
    test, at = stressed.rss(rank=None), {"temperature": 120}
    for given_at in (at, pd.DataFrame([at])):
        with pytest.warns(rss.DataWarning, match=r"sets \['temperature'\].*as a covariate"):
            test.aft().quantile(0.5, at=given_at)
    with pytest.warns(rss.DataWarning, match=r"sets \['volts'\]"):
        test.cox("temperature").survival(100, at={"Temperature": 120, "volts": 5})
    truth = np.exp(0.45 * 11605 / 393.15 - 6) * np.log(2) ** 0.5
    for fit in (test.aft("I(1 / (temperature + 273.15))"), test.groupby("temperature").aft()):
        assert fit.quantile(0.5, at=at).time[0] == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("labels", [(1, 2), ("early", "late")])
def test_an_effect_by_period_is_told_how_to_be_fitted(cohort, labels):
    early = cohort.assign(duration=cohort.duration.clip(upper=12), entry=0.0, period=labels[0])
    early["event"] *= cohort.duration <= 12
    late = cohort[cohort.duration > 12].assign(entry=12.0, period=labels[1])
    split = pd.concat([early, late]).rename_axis("id").reset_index()
    rows = split.rss(rank=None, entry="entry", id="id")
    with pytest.raises(rss.InputError, match="part of the baseline hazard") as caught:
        rows.cox("group * period")
    formula, strata = str(caught.value).split('"')[1::2]
    apart = [x.rss(rank=None, entry="entry").cox("group").summary().coef[0] for x in (early, late)]
    fit = rows.cox(formula, strata=strata)
    assert_allclose(fit.summary().coef, apart, rtol=1e-6)
    found = fit.contrast({"group": "treated", "period": list(labels)}, {"group": "control"})
    assert_allclose(found.coef, apart, rtol=1e-6)


def test_many_medians_have_the_first_crossings_of_their_curves_limits(cohort):
    fit = cohort.rss(rank=None).cox(["age", "group", "stage"])
    at = cohort[:60].assign(age=np.linspace(-300, 400, 60))
    times = np.unique(cohort.duration[cohort.event == 1])
    curves = fit.survival(times, at=at)[["survival", "lower", "upper"]].to_numpy()
    for q in (0.2, 0.5, 0.9):
        below = curves.T.reshape(3, len(at), -1) <= 1 - q
        expected = np.where(below.any(axis=2), times[below.argmax(axis=2)], np.nan)
        found = fit.quantile(q, at=at)[["time", "lower", "upper"]].to_numpy().T
        assert_allclose(found, np.where(found == 0, 0, expected))


def test_many_medians_of_a_ranked_sample_have_the_limits_of_each_alone(cohort, monkeypatch):
    fit, at = cohort.rss.cox(["age", "group"]), cohort[:40].assign(age=np.linspace(0, 120, 40))
    exact = fit.quantile([0.25, 0.5], at=at)
    monkeypatch.setattr(baseline, "_KNOT_WORK", 0)
    pd.testing.assert_frame_equal(fit.quantile([0.25, 0.5], at=at), exact)


def test_likelihood_limits_for_each_of_many_rows_are_shared_or_refused(stressed):
    many = pd.concat([stressed] * 10, ignore_index=True)
    fit = many.rss(rank=None).aft("temperature", ci="likelihood")
    each = fit.survival(500, at={"temperature": [80, 120, 160]})
    assert_allclose(fit.survival(500, at=many)[:600:200], each)
    at = {"temperature": np.linspace(80, 160, len(many))}
    with pytest.raises(rss.InputError, match="ci='wald'"):
        fit.survival(500, at=at)
    wald = many.rss(rank=None).aft("temperature", ci="wald").survival(500, at=at)
    assert_allclose(wald.iloc[[0, -1]], each.iloc[[0, -1]], atol=1e-3)
