"""Forest and probability plots of fitted models."""

import numpy as np
import pytest

from tests.plotting.artists import arms, assert_fits, legend, texts, with_gid, words
from tests.slow_versions import parse


def rows(ax):
    """The texts beside each row of a forest plot."""
    ax.figure.draw_without_rendering()
    heights = [ax.transData.transform((1, row))[1] for row in range(round(ax.get_ylim()[0] + 0.5))]
    shown = [x for x in texts(ax.figure) if x.get_verticalalignment() == "center"]
    return [[x.get_text() for x in shown if x.get_position()[1] == y] for y in heights]


def test_levels_stand_under_their_term_after_the_reference(trial):
    fit = trial.assign(age=trial.index % 9).rss.cox("group + site + age")
    ax = fit.plot(color="red", xlabel="HR")
    labels = ["group", "control", "treated", "site", "north", "south", "west", "age"]
    assert [row[0] for row in rows(ax)] == labels
    assert rows(ax)[4] == ["north", "122/160", "Reference"]
    drawn = np.concatenate([line.get_xydata() for line in with_gid(ax, "estimate")])
    assert drawn[:, 0].tolist() == fit.summary().hazard_ratio.tolist()
    assert drawn[:, 1].tolist() == [2, 5, 6, 7]
    assert (with_gid(ax, "estimate")[0].get_color(), ax.get_xlabel()) == ("red", "HR")


def test_subgroups_and_names_that_look_like_formulas(trial):
    frame = trial.assign(**{"a:b": trial.group.map({"control": "[0, 5]", "treated": "x:y]"})})
    fit = frame.rss.groupby("site").aft(["a:b"])
    south = rows(fit.plot())[4:8]
    assert [row[0] for row in south] == ["south", "a:b", "[0, 5]", "x:y]"]
    assert south[3][2].startswith(f"{fit.summary().time_ratio[4]:.2f}")


def test_long_labels_fit_a_column():
    size = 3.5, 4
    assert_fits(arms(5).rss.cox(["group", "site"]).plot(figsize=size).figure, smallest_font=6)
    ax = arms(5).rss.groupby("group").aft().plot(figsize=size)
    assert_fits(ax.figure)
    for line in with_gid(ax, "fit"):
        assert min(line.get_xdata()) < ax.get_xlim()[0] < ax.get_xlim()[1] < max(line.get_xdata())


def test_each_side_of_1_says_whom_it_favours(trial):
    own = "Favours a drug with a very long name", "Favours placebo"
    for ax, expected in [
        (trial.rss.forest("site", favours=True), ["Favours treated", "Favours control"]),
        (trial.rss.aft("group").plot(favours=True), ["Shorter life", "Longer life"]),
        (arms(2).rss.cox("group").plot(favours=own, figsize=(3.5, 2.5)), own),
    ]:
        assert [" ".join(each.split()) for each in words(ax, "sides")] == list(expected)
        left, right = (each.get_window_extent() for each in with_gid(ax, "sides"))
        assert left.x1 < ax.transData.transform((1, 0))[0] < right.x0
    assert_fits(ax.figure)


def test_a_weibull_fit_is_straight_and_its_slope_is_the_shape():
    fit = parse("1, 2, 3+, 5, 6+").rss(rank=None).aft(ci="wald")
    ax = fit.plot(figsize=(3.5, 3))
    assert_fits(ax.figure)
    (points,), (line,) = with_gid(ax, "points"), with_gid(ax, "fit")
    assert points.get_xydata() == pytest.approx(np.array([[1, 0.1], [2, 0.3], [5, 0.55]]))
    x, y = ax.transScale.transform(line.get_xydata()).T
    assert np.diff(y) / np.diff(x * np.log(10)) == pytest.approx(fit.parameters().estimate[0])
    assert legend(ax.get_legend())[:2] == ["Kaplan–Meier", "Weibull fit"]


def test_one_failure_shows_its_line_and_none_gives_a_lower_limit():
    ax = parse("40+, 50, 60+, 70+, 90+").rss(rank=None).aft(ci="likelihood").plot()
    time, failed = with_gid(ax, "fit")[0].get_data()
    assert ax.get_ylim()[0] < np.interp(50, time, failed) < ax.get_ylim()[1]
    # Weibayes: the scale is at least (Σ t² / −log 0.05)^(1/2) = (25 / 2.996)^(1/2).
    table = parse("3+, 4+").rss(rank=None).aft(shape=2).report()
    assert table.iloc[0, -1] == "at least 2.89 (one-sided 95% limit)"
