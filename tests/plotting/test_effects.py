"""Plots of an effect, probability plots by stress, overlays, and a forest plot's axis."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor as rss
from rss_accessor.plotting import forest
from tests.plotting.artists import assert_fits, legend, with_gid, words


@pytest.fixture
def stressed():
    """A simulated life test at three temperatures, which stops at 5,000 hours."""
    rng, celsius = np.random.default_rng(0), np.repeat([80, 110, 140], 25)
    life = np.exp(0.45 * 11605 / (celsius + 273.15) - 6) * rng.weibull(2, celsius.size)
    return pd.DataFrame({"celsius": celsius, "duration": life.clip(max=5000), "event": life < 5000})


def test_the_effect_of_a_spline_is_its_contrasts_within_each_level(trial):
    fit = trial.assign(age=40 + trial.index % 37).rss.cox("group * ns(age, df=3) + site")
    ax = fit.plot("effect", terms="age", at={"age": 50}, labels={"age": "Age"})
    bands = [x for x in ax.collections if x.get_gid() == "interval"]
    for group, line, band in zip(("control", "treated"), ax.lines, bands, strict=False):
        found = fit.contrast({"age": line.get_xdata(), "group": group}, {"age": 50})
        assert_allclose(line.get_ydata(), found.hazard_ratio)
        assert_allclose(band.get_paths()[0].vertices[: len(found), 1], found.lower)
    assert legend(ax.get_legend())[:2] == ["group = control", "group = treated"]
    assert ax.get_ylabel().endswith("against Age = 50")
    assert words(ax, "footnote") == ["Adjusted for site."]
    assert_fits(ax.figure)


def test_the_life_stress_plot_has_the_median_life_and_reaches_the_stress_of_use(stressed):
    fit = stressed.rss(rank=None).aft("I(1 / (celsius + 273.15))")
    ax = fit.plot("effect", at={"celsius": 40})
    celsius, life = with_gid(ax, "effect")[0].get_data()
    assert celsius[[0, -1]].tolist() == [40, 140]
    assert_allclose(life, fit.quantile(0.5, at={"celsius": celsius}).time)
    failed = stressed[stressed.event][["celsius", "duration"]].to_numpy().tolist()
    assert sorted(with_gid(ax, "failed")[0].get_xydata().tolist()) == sorted(failed)


@pytest.mark.parametrize("inspected", [False, True])
def test_each_stress_has_its_own_points_and_the_models_line(stressed, inspected):
    keywords = {"rank": None}
    if inspected:
        left = stressed.duration // 500 * 500
        stressed = stressed.assign(left=left, right=(left + 500).where(stressed.event))
        keywords["between"] = "left", "right"
    test = stressed.rss(**keywords)
    fit = test.aft("celsius", ci="wald")
    ax = fit.plot("probability", at={"celsius": 40})
    apart = test.groupby("celsius").aft(shape=2, ci="wald").plot()
    for ours, theirs in zip(with_gid(ax, "points"), with_gid(apart, "points"), strict=False):
        assert_allclose(ours.get_xydata(), theirs.get_xydata())
    stresses = [80, 110, 140, 40]
    assert legend(ax.get_legend())[:4] == [f"celsius = {each}" for each in stresses]
    for celsius, line in zip(stresses, with_gid(ax, "fit"), strict=True):
        found = fit.survival(line.get_xdata(), at={"celsius": celsius}).survival
        assert_allclose(line.get_ydata(), 1 - found, atol=1e-12)
    assert ax.get_xlim()[1] > fit.quantile(0.1, at={"celsius": 40}).time[0]


def test_overlaid_plots_name_their_mode_or_group_twice(trial):
    modes = trial.assign(event=trial.event * (1 + trial.index % 2))
    modes = modes.assign(event=modes.event.map({0: "none", 1: "seal", 2: "bearing"}))
    modes = modes.rss(event_value=["seal", "bearing"])
    fits = [modes.aft(cause="seal"), trial.query("group == 'treated'").rss.aft()]
    ax = fits[1].plot(ax=fits[0].plot())
    modes.aft(cause="bearing").plot(ax=ax, labels=["Wear"])
    notes = words(ax, "notes")[0].replace("\n", " ")
    assert legend(ax.get_legend())[:3] == ["seal", "treated", "Wear"]
    for name, fit in zip(["seal", "treated"], fits, strict=True):
        assert f"{name}: shape {fit.parameters().estimate[0]:.2f}" in notes
    assert len({line.get_marker() for line in with_gid(ax, "points")}) == 3


def test_a_tiny_subgroup_is_cut_with_arrows_and_leaves_the_axis_to_the_others():
    limits = [[0.6, 0.4, 0.9], [0.7, 0.45, 1.1], [0.5, 0.3, 0.85], [0.8, 0.05, 12]]
    table = pd.DataFrame(limits, columns=["estimate", "lower", "upper"]).assign(label=list("abcd"))
    table = table[["label", "estimate", "lower", "upper"]]
    ax = forest.draw(table, "Hazard ratio")
    assert ax.get_xlim() == forest.draw(table[:3], "Hazard ratio").get_xlim()
    assert [arrow.get_ydata()[0] for arrow in with_gid(ax, "arrow")] == [3, 3]


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        ("effect", {}, "one covariate of numbers"),
        ("effect", {"terms": "group"}, "The forest plot shows"),
        ("effect", {"terms": "x", "at": {"site": "west"}}, "only the model's covariates"),
        ("probability", {}, "at most 12 combinations"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(trial, kind, keywords, message):
    fit = trial.assign(x=trial.index % 7, y=trial.index % 11).rss.aft(["group", "x", "y"])
    with pytest.raises(rss.InputError, match=message):
        fit.plot(kind, **keywords)
