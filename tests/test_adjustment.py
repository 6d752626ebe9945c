"""weight=, cluster=, adjust= and candidates= as a user meets them."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor as rss
import rss_accessor.dask


@pytest.fixture
def df(trial):
    rng = np.random.default_rng(0)
    return trial.assign(
        age=rng.normal(60, 8, len(trial)) - 3 * trial["rank"],
        stage=rng.choice(["I", "II", "III"], len(trial)),
        w=rng.uniform(1, 5, len(trial)),
        ward=rng.integers(40, size=len(trial)),
    )


def first(df, name, value):
    return df.assign(**{name: df[name].mask(df.index == 0, value)})


BAD = [
    (lambda df: first(df, "w", -1).rss(weight="w"), r"'w' \(weight\) is negative in 1 row"),
    (lambda df: first(df, "w", np.inf).rss(weight="w"), "is infinite in 1 row"),
    (lambda df: first(df, "w", np.nan).rss(weight="w"), "is missing in 1 row"),
    (lambda df: df.rss(weight="duration"), "is also the duration"),
    (lambda df: first(df, "ward", np.nan).rss(cluster="ward"), "is missing in 1 row"),
    (lambda df: df.assign(ward=1).rss(cluster="ward"), "a single cluster"),
    (lambda df: df.rss(cluster="group"), "a single cluster in group='control'"),
    (lambda df: df.assign(age=1.5).rss(adjust="age"), "'age' is constant"),
    (lambda df: df.assign(x=df.age * 12).rss(adjust=["age", "x"]), "'x' is a combination"),
    (lambda df: first(df, "age", np.nan).rss(adjust="age"), "is missing in 1 row"),
    (lambda df: first(df, "stage", "0").rss(adjust="stage"), "level '0', but not in group='tr"),
    (lambda df: df.rss(adjust="duration"), "is the outcome"),
    (lambda df: df.rss(adjust="group"), "is the group"),
    (lambda df: df.rss(adjust=[]), "names no column"),
    (lambda df: df.rss(candidates=df), "needs adjust="),
    (lambda df: df.rss(adjust="age", candidates=[60]), "must be a DataFrame"),
    (lambda df: df.rss(adjust="age", candidates=df, landmark=3), "survived to it"),
    (lambda df: df.rss(adjust="age", candidates=df[["stage"]]), "candidates has no column 'age'"),
    (lambda df: df.rss(adjust="age", candidates=df[:0]), "under two rows"),
    (lambda df: df.rss(adjust="age", candidates=first(df, "age", None)), "is missing in 1 row"),
    (lambda df: df.rss(adjust="age", candidates=df[["age"]]).groupby("site"), "no column 'site'"),
    (lambda df: df.rss(adjust="age", candidates=df).groupby(df.ward // 20), "Add it to both"),
    (lambda df: df.rss(adjust="stage", candidates=df[df.stage > "I"]), "not in the candidates"),
    (lambda df: df.rss(adjust="stage", candidates=first(df, "stage", "IV")), "has a level"),
    (lambda df: df.rss(adjust="age", candidates=df[["age"]] + 50), "'age'.*outside the range"),
    (
        lambda df: df.rss(adjust="age + I(age**2)", candidates=df[["age"]] * 0 + 50),
        "No weights give group='control'.*together with",
    ),
]


@pytest.mark.parametrize(("sample", "message"), BAD)
def test_bad_input_is_named(df, sample, message):
    with pytest.raises(rss.InputError, match=message):
        sample(df).kaplan_meier(12)


@pytest.mark.parametrize("keyword", [{"weight": "w"}, {"cluster": "ward"}, {"adjust": "age"}])
def test_every_method_uses_a_keyword_or_refuses_it(df, keyword):
    calls = {
        "kaplan_meier": [12],
        "nelson_aalen": [12],
        "quantile": [np.arange(1, 8) / 10],
        "rml": [24],
        "wml": [6, 24],
        "efficiency": [12],
        "compare_survival": [12],
        "compare_wml": [6, 24],
        "cumulative_incidence": [12],
        "time_lost": [24],
        "compare_incidence": [12],
        "gray": [],
        "logrank": [],
        "maxcombo": [],
        "hazard_ratio": [],
        "subgroup_effects": ["site"],
    }
    sample = df.rss(**keyword)
    for name, arguments in calls.items():
        found = getattr(sample, name)(*arguments)
        assert not found.equals(getattr(df.rss, name)(*arguments)), name
        assert np.isfinite(found.filter(regex="lower|variance|^p_value")).all(axis=None), name
    for call in [
        lambda: sample.kaplan_meier(estimator="rank_average"),
        lambda: sample.nelson_aalen(estimator="population"),
        lambda: sample.rml(12, variance="jackknife"),
        lambda: sample.quantile(variance="multiplier"),
        lambda: sample.kaplan_meier(by_rank=True),
        lambda: sample.confidence_band(3, 12),
        lambda: sample.logrank(method="srs"),
        lambda: sample.cox(["group"], variance="model"),
        sample.pairwise_logrank,
        sample.diagnose,
    ]:
        with pytest.raises(rss.InputError, match="no valid form"):
            call()


def test_a_weight_of_zero_leaves_the_row_out_and_says_so(df):
    sample = first(df, "w", 0).rss(weight="w", sampled_within="group")
    with pytest.warns(rss.DataWarning, match="is 0 in 1 of the rows"):
        found = sample.rml(24)
    pd.testing.assert_frame_equal(found, df[1:].rss(weight="w", sampled_within="group").rml(24))
    assert sample(checked="w").unit_weights()[0] == 0


def test_each_subgroup_has_the_means_of_its_own_candidates(df):
    register = df.sample(300, random_state=1).drop(columns="w")
    sample = df.rss(
        adjust=["age", "site"], candidates=register, weight="w", checked=["age", "site"]
    )
    weight = sample.groupby("site").unit_weights()
    cells = [df.site, df.group]
    means = (weight * df.age).groupby(cells, observed=True).sum()
    means /= weight.groupby(cells, observed=True).sum()
    assert_allclose(means, register.groupby("site", observed=True).age.mean().repeat(2))
    assert_allclose(*(x.groupby(cells, observed=True).sum() for x in (weight, df.w)))


def test_dropped_candidates_have_a_warning_of_their_own(df):
    register = df[["age"]].where(df.age < 60)
    sample = first(df, "age", None).rss(adjust="age", candidates=register, missing="drop")
    with pytest.warns(rss.DataWarning) as given:
        sample.hazard_ratio()
    assert len(given) == 2
    assert f"Left out {(df.age >= 60).sum()} of the 480 candidates" in str(given[1].message)


def test_a_report_and_a_plot_name_the_covariates_in_the_users_words(df):
    sample, labels = df.rss(adjust="age"), {"age": "age at entry"}
    assert "adjusted for: age" in repr(sample)
    table = sample.report(labels=labels)
    assert table["Adjusted for"].tolist() == ["age at entry"] * 2
    drawing = io.StringIO()
    sample.plot(labels=labels).figure.savefig(drawing, format="svg")
    assert "Adjusted for age at entry" in drawing.getvalue()


def test_efficiency_is_that_of_the_ranks_times_that_of_adjustment(df):
    found, before = df.rss(adjust="age").efficiency(12), df.rss.efficiency(12, estimator="pooled")
    assert_allclose(found.ranking_efficiency, before.relative_efficiency)
    assert_allclose(found.adjustment_efficiency, before.variance / found.variance, 0.02)


def test_dask_equals_pandas(df):
    keywords = {"weight": "w", "cluster": "ward", "adjust": "age + stage"}
    lazy = dd.from_pandas(df, 3)
    found = lazy.rss(**keywords, candidates=lazy)
    expected = df.rss(**keywords, candidates=df)
    pd.testing.assert_series_equal(found.unit_weights(), expected.unit_weights())
    pd.testing.assert_frame_equal(
        found.compare_rml(24), expected.compare_rml(24), check_dtype=False
    )


@pytest.mark.parametrize(
    ("keywords", "message", "checked"),
    [
        ({"cluster": "site"}, "A few clusters or heavy units carry group='control'", "site"),
        ({"weight": "heavy"}, "A few clusters or heavy units", "heavy"),
        ({"adjust": "C(ward // 2) + bs(age, df=5)"}, "for 24 covariate terms", ["ward", "age"]),
    ],
)
def test_few_independent_units_are_a_warning_that_checked_settles(df, keywords, message, checked):
    sample = df.assign(heavy=np.where(df.index == 0, 900, 1) * df.w).rss(**keywords)
    with pytest.warns(rss.DesignWarning, match=message):
        found = sample.logrank()
    pd.testing.assert_frame_equal(sample(checked=checked).logrank(), found)


def test_adjusting_one_sample_to_itself_says_that_it_does_nothing(df):
    sample = df.rss(group=None, sampled_within="group")
    with pytest.warns(rss.DesignWarning, match="changes nothing"):
        found = sample(adjust="age").rml(24)
    assert_allclose(found.rml, sample.rml(24, estimator="pooled").rml)


def test_what_counts_rows_as_units_refuses_recurrent_events(df):
    rows = df.assign(entry=0.0, subject=df.index)
    again = rows[rows.event == 1].assign(entry=lambda x: x.duration, duration=100, event=0)
    sample = pd.concat([rows, again]).rss(entry="entry", cluster="subject")
    for call in (sample(adjust="age").hazard_ratio, lambda: sample.characteristics("age")):
        with pytest.raises(rss.InputError, match="would count a subject once for each"):
            call()


def test_clusters_of_one_rank_are_what_is_counted_in_the_ranks():
    """Two litters in each rank: of 1 and 1 pups, and of 2 and 4. All eight weigh the same."""
    litter = [0, 1, 2, 2, 3, 3, 3, 3]
    df = pd.DataFrame({"duration": range(8), "event": 1, "litter": litter})
    sample = df.assign(rank=df.litter // 2 + 1).rss(cluster="litter", checked="litter")
    assert sample.unit_weights().tolist() == [1] * 8
