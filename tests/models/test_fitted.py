"""A fitted model's terms, tables, predictions and plots."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import rss_accessor as rss
import rss_accessor.dask
from tests.plotting.artists import assert_fits, texts

both = pytest.mark.parametrize("model", ["cox", "aft"])
SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "exponential": stats.expon,
}


def numbers(fit):
    return fit.summary().select_dtypes("number")


@pytest.mark.parametrize(("model", "ratio"), [("cox", "hazard_ratio"), ("aft", "time_ratio")])
def test_columns_with_the_keys_first(cohort, model, ratio):
    fit = getattr(cohort.rss.groupby("site"), model)(["age", "stage"])
    at = cohort[:2].drop(columns="site")
    limits, test = ["lower", "upper"], ["term", "statistic", "df", "p_value", "df_denominator"]
    for table, columns in [
        (fit.summary(), ["term", "coef", "std_error", ratio, *limits, "p_value"]),
        (fit.tests(), test),
        (fit.survival([6, 12], at=at), ["age", "stage", "time", "survival", "std_error", *limits]),
        (fit.quantile(0.3, at=at), ["age", "stage", "q", "time", *limits]),
    ]:
        assert list(table) == ["site", *columns]
        assert table.site.unique().tolist() == ["north", "south", "west"]
        assert table.notna().all(axis=None)
    assert fit.tests()[["term", "df"]][:3].values.tolist() == [
        ["age", 1],
        ["stage", 2],
        ["global", 3],
    ]


def test_terms_keep_their_order_and_categories_theirs(cohort):
    cohort["stage"] = pd.Categorical(cohort.stage, ["III", "unused", "I", "II"])
    stages = ["stage[T.I]", "stage[T.II]"]
    assert cohort.rss.aft(["stage", "age"]).summary().term.tolist() == [
        "Intercept", *stages, "age", "log(scale)"
    ]  # fmt: skip
    terms = cohort.rss.cox("group * stage + age").tests().term.tolist()
    assert terms == ["group", "stage", "group:stage", "age", "global"]


@both
def test_a_formula_equals_columns_made_by_hand(cohort, model):
    def columns(df):
        treated = df.group == "treated"
        return df.assign(a=treated, b=np.log(df.age), c=treated * np.log(df.age))

    formula = getattr(cohort.rss, model)("group * np.log(age)")
    listed = getattr(columns(cohort).rss, model)(["a", "b", "c"])
    assert_allclose(numbers(formula), numbers(listed), rtol=1e-6)
    found, expected = (
        formula.survival(9, at=cohort[-3:]),
        listed.survival(9, at=columns(cohort)[-3:]),
    )
    assert_allclose(found.iloc[:, -4:], expected.iloc[:, -4:], rtol=1e-6)


def test_a_spline_predicts_with_the_knots_of_its_fit(cohort):
    """A cubic spline with no inner knot is a cubic."""
    spline, cubic = map(cohort.rss.cox, ["bs(age, df=3)", "age + I(age**2) + I(age**3)"])
    assert_allclose(spline.tests().iloc[-1, 1:].tolist(), cubic.tests().iloc[-1, 1:].tolist(), 1e-6)
    assert_frame_equal(*(fit.survival(12, at={"age": [55, 58]}) for fit in (spline, cubic)))


@pytest.mark.parametrize("name", ["age at entry", 'it\'s "age"', "age[0] (y)", "1/0", 7, ("a", 1)])
def test_a_listed_name_is_never_evaluated(cohort, name):
    renamed = cohort.rename(columns={"age": name})
    assert_allclose(numbers(renamed.rss.cox([name])), numbers(cohort.rss.cox(["age"])))


def test_a_formula_takes_a_quoted_name(cohort):
    renamed = cohort.rename(columns={"age": "age (years)"})
    found = renamed.rss.cox("np.log(`age (years)`) + group")
    assert_allclose(numbers(found), numbers(cohort.rss.cox("np.log(age) + group")))


@pytest.mark.parametrize("distribution", SCIPY)
def test_parameters_are_scipys(trial, distribution):
    fit = trial.rss.aft(distribution=distribution)
    *shape, scale = fit.parameters().estimate
    law = SCIPY[distribution](*shape, scale=scale)
    assert_allclose(fit.survival([0, 3, 200]).survival, law.sf([0, 3, 200]))
    assert_allclose(fit.quantile([0.01, 0.9]).time, law.ppf([0.01, 0.9]))
    later = trial.rss(landmark=6).aft(distribution=distribution)
    *shape, scale = later.parameters().estimate
    law = SCIPY[distribution](*shape, scale=scale)
    assert_allclose(later.survival(20).survival, law.sf(20) / law.sf(6))
    assert_allclose(later.quantile(0.25).time, law.isf(0.75 * law.sf(6)))


@both
def test_limits_touch_1_at_the_level_of_the_p_value(cohort, model):
    fit = getattr(cohort.rss, model)(["age", "group"])
    (p_value,) = fit.summary().query("term == 'age'").p_value
    limits = fit.summary(level=1 - p_value).query("term == 'age'")[["lower", "upper"]]
    assert np.abs(limits.to_numpy() - 1).min() < 1e-9


@pytest.mark.parametrize(("distribution", "power"), [("weibull", -1), ("lognormal", 1)])
def test_the_limits_of_a_scale_lean_against_its_bias(trial, distribution, power):
    fit = trial.rss.aft(distribution=distribution)
    sigma, *limits = fit.summary().iloc[-1][["time_ratio", "lower", "upper"]]
    assert np.log(limits[1] / sigma) > 1.01 * np.log(sigma / limits[0])
    assert_allclose(fit.parameters()[["lower", "upper"]].iloc[0], np.sort(np.power(limits, power)))


def test_a_resolution_does_not_bias_a_distribution(trial):
    assert_frame_equal(trial.rss(resolution=3).aft().summary(), trial.rss.aft().summary())


@both
def test_a_prediction_far_outside_the_data_says_nothing(cohort, model):
    found = getattr(cohort.rss, model)("age").survival(10, at={"age": [-1e6, 1e6]})
    assert found[["lower", "upper"]].values.tolist() == [[0, 1], [0, 1]]


def test_the_default_variance_follows_the_design(trial):
    def error(sample, **keywords):
        return sample.cox("group", **keywords).summary().std_error[0]

    blind = trial.rss(rank=None)
    assert error(trial.rss) == error(trial.rss, variance="design") < 0.9 * error(blind)
    assert error(blind) == error(blind, variance="model") != error(blind, variance="design")


def test_a_stratum_that_is_not_given_is_each_in_turn(cohort):
    fit = cohort.rss.cox(["age"], strata="site")
    every = fit.survival(12, at={"age": [50, 70]})
    assert every.site.tolist() == ["north", "south", "west"] * 2
    one = fit.survival(12, at={"age": 70, "site": "south"})
    assert_frame_equal(one, every[4:5].reset_index(drop=True))


def test_cox_before_the_first_event_and_past_the_last_observation(trial):
    fit = trial.rss.cox("group")
    with pytest.warns(rss.FollowUpWarning, match="ends at 48"):
        start, early, late = fit.survival([0, 0.01, 49]).itertuples()
    assert (start.survival, start.lower, early.survival, early.upper) == (1, 1, 1, 1)
    assert early.lower == pytest.approx(0.025 ** (1 / len(trial)), abs=5e-4)
    assert np.isnan([late.survival, late.lower, fit.quantile(0.999).time[0]]).all()


@both
def test_a_model_is_immutable_shows_its_table_and_can_be_stored(cohort, model):
    fit = getattr(cohort.rss, model)("group + bs(age, df=3)")
    before = fit.survival(12, at=(at := cohort[:2].copy()))
    assert (repr(fit), fit._repr_html_()) == (repr(fit.summary()), fit.summary()._repr_html_())
    with pytest.raises(AttributeError):
        fit.summary = None
    cohort.loc[:, ["age", "duration"]] = 1.0
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).survival(12, at=at), before)


def test_dask_brings_in_only_the_columns_in_use(cohort):
    def part(first, columns=None):
        read.update(columns or cohort)
        return cohort.loc[first : first + 159, columns or list(cohort)]

    cohort["notes"], read = "unused", set()
    ddf = dd.from_map(part, [0, 160, 320], meta=cohort[:0])
    for model in ("cox", "aft"):
        with dask.config.set(scheduler="sync"):
            fits = [
                getattr(x.rss.groupby("site"), model)("group * stage + age") for x in (ddf, cohort)
            ]
        assert_frame_equal(*(fit.survival(9, at=cohort[:2]).astype(object) for fit in fits))
    assert read == set(cohort) - {"notes"}


@both
def test_a_forest_plot_has_each_ratio(cohort, model):
    fit = getattr(cohort.rss, model)(["group", "stage"])
    figure = fit.plot().figure
    assert_fits(figure)
    shown = " ".join(text.get_text() for text in texts(figure))
    assert f"{fit.summary().set_index('term').iloc[:, 2]['group[T.treated]']:.2f}" in shown
    assert "III" in shown
    assert "Intercept" not in shown


def test_a_probability_plot_states_the_parameters(trial):
    fit = trial.rss.aft()
    figure = fit.plot().figure
    figure.canvas.draw()
    shown = " ".join(text.get_text() for text in texts(figure))
    assert f"shape {fit.parameters().estimate[0]:.2f}" in shown
