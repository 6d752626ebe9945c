"""A model's table for a paper."""

import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss
from rss_accessor.reporting import formatting


@pytest.fixture
def study(trial):
    more = {"arm": (trial["group"] == "treated") * 1, "age": 40.0 + trial.index % 37}
    return trial.assign(**more, stage=1 + trial.index % 7 % 3, **{"a-b": trial.index % 5 + 1})


def test_levels_have_their_counts_and_their_ratios(study):
    fit = study.rss.groupby("site").cox("C(stage) + age")
    labels = {"stage": "Stage", ("stage", 1): "I", "site": "Site", "west": "W", "arm": "not used"}
    west = fit.report(labels=labels, level=0.9).query("Site == 'W'")
    rows = study.query("site == 'west'")
    counts = [
        *rows.groupby("stage")["event"].agg(["size", "sum"]).to_numpy(),
        (160, rows.event.sum()),
    ]
    limits = fit.summary(level=0.9)[["hazard_ratio", "lower", "upper"]].to_numpy()[-3:]
    assert west["Variable"].tolist() == ["Stage", "", "", "age"]
    assert west["Level"].tolist() == ["I", "2", "3", ""]
    assert west[["n", "Events"]].to_numpy().tolist() == [[str(n), str(d)] for n, d in counts]
    ratios = ["Reference", *(formatting.ratio(*each) for each in limits)]
    assert west["Hazard ratio (90% CI)"].tolist() == ratios
    assert r"90\% CI" in west.to_latex()


@pytest.mark.parametrize(
    ("formula", "heading", "levels"),
    [
        ("arm", "arm", ["0", "1"]),
        ("C(arm)", "arm", ["0", "1"]),
        ("factor(stage)", "stage", ["1", "2", "3"]),
        ("C(stage, contr.treatment(3))", "stage", ["3", "1", "2"]),
        ("C(site, contr.sum)", "site", ["north vs the mean", "south vs the mean"]),
        ("I(age >= 65)", "Age ≥ 65", ["No", "Yes"]),
        ("I(age / 10)", "Age, per 10", None),
        ("I(age^2)", "Age²", None),
        ("np.log(`a-b`)", "log(a-b)", None),
        ("age + I(age^2)", "Age", ["joint test", "49 vs 58", "67 vs 58"]),
        ("scale(age)", "Age, per SD", None),
        ("poly(age, 2)", "Age, polynomial", ["joint test", "49 vs 58", "67 vs 58"]),
    ],
)
def test_no_code_is_printed(study, formula, heading, levels):
    table = study.rss(rank=None).cox(formula).report(labels={"age": "Age"})
    assert (table["Variable"][0], table.get("Level", pd.Series()).tolist() or None) == (
        heading,
        levels,
    )


def test_chosen_terms_name_what_they_allow_for(study):
    table = study.rss.cox("age + group + C(stage)", strata="site").report(terms=["stage", "group"])
    assert table["Variable"].tolist() == ["stage", "", "", "group", ""]
    assert table.loc[0, ["Adjusted for", "Stratified by"]].tolist() == ["age", "site"]


def test_units_count_once_and_counts_count(study):
    early = study.assign(entry=0.0, duration=study["duration"] / 2, event=0)
    split = pd.concat([early, study.assign(entry=early["duration"])]).rename_axis("who").assign(n=2)
    table = split.reset_index().rss(entry="entry", id="who", count="n").cox("group").report()
    assert table[["n", "Events"]].to_numpy().tolist() == [["480", "390"], ["480", "342"]]


def test_a_distribution_gives_its_parameters_and_a_regression_its_time_ratios(study):
    fit = study.rss.aft()
    assert fit.report().iloc[0, 3].startswith(f"{fit.parameters()['estimate'][0]:.2f} (")
    fit = study.rss.aft("group")
    ratio = fit.report()["Time ratio (95% CI)"][1]
    assert ratio.startswith(f"{fit.summary()['time_ratio'][1]:.2f} (")
    with pytest.raises(rss.InputError, match="no column, term or level"):
        fit.report(labels={("group", "placebo"): "P"})


def printed(fit, row):
    limits = fit.summary().iloc[row]
    return formatting.ratio(*limits[["hazard_ratio", "lower", "upper"]])


def test_an_interaction_has_each_effect_within_each_level_with_that_levels_counts(study):
    fit = study.rss.cox("group * site + age")
    table = fit.report().replace("", np.nan).assign(Variable=lambda x: x.Variable.ffill())
    table = table.set_index(["Variable", "Level"])
    for site, rows in study.groupby("site", observed=True):
        moved = study.rss.cox(f"group * relevel(site, '{site}') + age")
        own = table.sort_index().loc[f"group (site = {site})"]
        assert own["Hazard ratio (95% CI)"].tolist() == ["Reference", printed(moved, 0)]
        counts = rows.groupby("group", observed=True).event.agg(["size", "sum"])
        assert own[["n", "Events"]].astype(int).to_numpy().tolist() == counts.to_numpy().tolist()
    p = fit.tests().set_index("term").p_value["group:site"]
    assert table.p["group × site", "test of interaction"] == formatting.p_value(p)


def test_a_slope_within_levels_keeps_its_unit_and_a_nested_term_has_no_test(study):
    table = study.rss.cox("I(age / 10) * arm").report()
    nested = study.rss.cox("group + group:I(age / 10)")
    assert table.Variable[:2].tolist() == ["age, per 10 (arm = 0)", "age, per 10 (arm = 1)"]
    assert table.iloc[:2, 4].tolist() == [printed(nested, 1), printed(nested, 2)]
    assert "test of interaction" not in nested.report().Level.tolist()


def test_a_spline_has_its_joint_test_and_its_quartiles_against_its_median(study):
    fit = study.rss.groupby("site").cox("ns(age, df=3)")
    table, (low, middle, high) = fit.report(), study.age.quantile([0.25, 0.5, 0.75])
    levels = ["joint test", f"{low:g} vs {middle:g}", f"{high:g} vs {middle:g}"]
    assert table.Level[:3].tolist() == levels
    assert table.p[::3].tolist() == [formatting.p_value(p) for p in fit.tests().p_value[::2]]
    found = fit.contrast({"age": [low, high]}, {"age": middle})[["hazard_ratio", "lower", "upper"]]
    ratios = table[table.Level != "joint test"]["Hazard ratio (95% CI)"]
    assert ratios.tolist() == [formatting.ratio(*each) for each in found.to_numpy()]


def test_many_interactions_are_shown_one_at_a_time(study):
    flags = {name: study.index // (j + 2) % 2 for j, name in enumerate("abcde")}
    table = study.assign(**flags).rss(rank=None).cox("group * (a + b + c + d + e)").report()
    assert table.Variable.str.startswith("group (").sum() == 6
