"""What the plots of curves show."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cycler import cycler
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb

import rss_accessor as rss
from rss_accessor.reporting.formatting import p_clause
from tests.plotting.artists import arms, assert_fits, legend, steps, with_gid, words
from tests.slow_versions import parse, stacked


def colours(ax):
    return [to_hex(line.get_color()) for line in steps(ax)]


def shading(ax, curve=0):
    return with_gid(ax, "interval")[curve].get_paths()[0]


def test_steps_marks_and_counts():
    ax = parse("0, 2, 2+, 5").rss(rank=None).plot(times=[0, 2, 5], events=True, censored=True)
    (line,), (marks,) = steps(ax), with_gid(ax, "censor_marks")
    assert line.get_xydata().tolist() == [[0, 1], [0, 0.75], [2, 0.5], [5, 0]]
    assert line.get_drawstyle() == "steps-post"
    assert marks.get_xydata().tolist() == [[2, 0.5]]
    assert words(ax, "at_risk") == ["4", "3", "1"]
    assert words(ax, "events") == ["1", "2", "3"]
    assert words(ax, "censored") == ["0", "1", "1"]


def test_failure_is_the_mirror_image_and_percent_only_relabels():
    sample = parse("1, 2, 3+, 5, 6+").rss(rank=None)
    ax = sample.plot("failure", percent=True, censor_marks=False, ci="linear", level=0.8)
    assert steps(ax)[0].get_ydata() == pytest.approx([0, 0.2, 0.4, 0.4, 0.7, 0.7])
    assert not with_gid(ax, "censor_marks")
    heights = [y for x, y in shading(ax).vertices if x == 3]
    limits = 0.4 + np.array([-1, 1]) * 1.2815516 * np.sqrt(0.6 * 0.4 / 5)
    assert [min(heights), max(heights)] == pytest.approx(limits)
    assert ax.yaxis.get_major_formatter()(0.4) == "40%"
    ax.set_yticks([0, 0.005, 0.01])
    assert [each.get_text() for each in ax.get_yticklabels()] == ["0.0%", "0.5%", "1.0%"]
    assert "80% interval" in legend(ax.get_legend())


def test_the_interval_is_that_of_the_chosen_variance(trial):
    table = trial.rss(group=None).kaplan_meier(variance="shrinkage")
    heights = shading(trial.rss(group=None).plot(variance="shrinkage")).vertices[:, 1]
    assert np.isin(table.lower[:-1], heights).all()


def test_medians_and_the_cut_off_tail():
    frame = stacked("group", "1, 2, 3, 9, 10", "4, 5, 7, 8+, 12")
    ax = frame.rss(rank=None).plot(median=True, end=6, times=[0, 3, 6, 9])
    assert [line.get_xydata().tolist() for line in with_gid(ax, "median")] == [[[3, 0.5], [3, 0]]]
    assert [line.get_xydata()[-1].tolist() for line in steps(ax)] == [
        [6, pytest.approx(0.4)],
        [6, pytest.approx(0.6)],
    ]
    assert ax.get_xlim()[1] < 6.5
    assert words(ax, "at_risk") == ["5", "3", "2", "5", "5", "3"]


def test_the_notes_are_the_methods_results(trial):
    ax = trial.rss.plot(p_value=True, hazard_ratio=True, reference="treated", strata="site")
    row = trial.rss.hazard_ratio(reference="treated", strata="site").iloc[0]
    assert " ".join(words(ax, "notes")[0].split()) == (
        f"control vs treated: Stratified HR {row.hazard_ratio:.2f} (95% CI {row.lower:.2f} to "
        f"{row.upper:.2f}) Stratified log-rank p < 0.001"
    )


def test_colours_are_the_users_or_the_styles(trial):
    assert colours(trial.rss.plot(color=["red", (0, 0, 1)])) == ["#ff0000", "#0000ff"]
    assert colours(trial.rss.plot(color={"treated": "k"}))[1] == "#000000"
    black = steps(trial.rss.plot(color="black"))
    assert black[0].get_linestyle() != black[1].get_linestyle()
    with plt.rc_context({"axes.prop_cycle": cycler(color=["#111111", "#abcdef"])}):
        assert colours(trial.rss.plot()) == ["#111111", "#abcdef"]
        assert colours(trial.rss(group=None).plot("ranks"))[:2] == ["#111111", "#abcdef"]
    ax = plt.subplots()[1]
    ax.set_prop_cycle(color=["red", "blue"], linestyle=[":", "--"])
    assert [line.get_linestyle() for line in steps(trial.rss.plot(ax=ax))] == [":", "--"]
    assert colours(ax) == ["#ff0000", "#0000ff"]


def test_default_curves_differ_in_grey(trial):
    first, second = (np.dot(to_rgb(x), [0.3, 0.59, 0.11]) for x in colours(trial.rss.plot()))
    assert abs(first - second) > 0.25
    assert [line.is_dashed() for line in steps(arms(3).rss.plot())] == [False, True, True]


def test_the_legends_title_is_the_columns_name_or_the_users(trial):
    titles = [
        trial.rss(group="site").plot(legend_title=title).get_legend().get_title().get_text()
        for title in (None, "Centre", "")
    ]
    assert titles == ["site", "Centre", ""]


def test_a_second_call_adds_to_the_axes(trial):
    ax = trial.rss(group=None).plot(label="ranked", times=[0])
    trial.head(100).rss(group=None, rank=None).plot(label="first", ax=ax)
    assert len(set(colours(ax))) == 2
    assert legend(ax.get_legend()) == ["ranked", "first", "95% interval", "censored"]
    assert words(ax, "at_risk") == ["480", "100"]
    assert_fits(ax.figure)


@pytest.mark.parametrize("scaled_first", [True, False])
def test_a_cumulative_hazard_fills_log_axes(trial, scaled_first):
    ax = plt.subplots()[1]
    if scaled_first:
        ax.loglog()
    trial.rss.plot("cumulative_hazard", ax=ax).set(xscale="log", yscale="log")
    assert_fits(ax.figure)
    points = np.concatenate([line.get_xydata() for line in steps(ax)])
    placed = (ax.transScale + ax.transLimits).transform(points[(points > 0).all(axis=1)])
    assert ((placed >= 0) & (placed <= 1)).all()
    assert (np.ptp(placed, axis=0) > 0.75).all()
    assert steps(ax)[0].get_ydata()[-1] == trial.rss.nelson_aalen([48]).cumulative_hazard[0]


@pytest.mark.parametrize("kind", ["survival", "failure"])
def test_rare_failures_fill_the_axis_and_have_a_band_before_the_first(kind):
    frame = pd.DataFrame(
        {"duration": [50, 70, 90, 100], "event": [1, 1, 1, 0], "n": [1, 1, 1, 997]}
    )
    ax = frame.rss(rank=None, count="n").plot(kind)
    assert np.ptp(steps(ax)[0].get_ydata()) > 0.25 * np.ptp(ax.get_ylim())
    early = [y for x, y in shading(ax).vertices if x == 0]
    assert np.ptp(early) == pytest.approx(1 - 0.025 ** (1 / 1000))  # Clopper and Pearson's limit


def test_a_tail_that_a_rank_does_not_reach_is_dotted_and_nothing_plunges():
    frame = pd.DataFrame(
        {"duration": [1, 5, 2, 9], "event": [1, 0, 1, 0], "rank": [1, 1, 2, 2], "n": [3, 97, 1, 99]}
    )
    ax = frame.rss(count="n").plot()
    (tail,) = with_gid(ax, "tail")
    assert tail.get_xydata() == pytest.approx(np.array([[5, 0.98], [9, 0.98]]))
    assert steps(ax)[0].get_xdata()[-1] == shading(ax).vertices[:, 0].max() == 5
    assert shading(ax).vertices[:, 1].min() > 0.9
    assert "not all ranks still followed" in legend(ax.get_legend())


def test_ranks_and_the_band(trial):
    ranks = trial.query("group == 'control'").rss(group=None).plot("ranks", at_risk=False)
    assert legend(ranks.get_legend())[:4] == [f"rank {r}" for r in (1, 2, 3, 4)]
    assert f"concordance {trial.rss.diagnose().concordance[0]:.2f}" in words(ranks, "notes")[0]
    band = trial.rss.confidence_band(3, 30, seed=1).query("group == 'control'")
    ax = trial.rss.plot(band=(3, 30), seed=1, at_risk=False)
    assert np.array_equal(with_gid(ax, "band")[0].get_ydata(), band.lower)
    assert not words(ax, "at_risk")


def test_panels_share_axes_and_colours_though_one_lacks_an_arm(trial):
    sites = trial.query("site != 'north' or group == 'treated'").rss.groupby("site")
    with pytest.warns(rss.DesignWarning, match="only one group") as caught:
        north, south, west = sites.plot(panels=True, p_value=True, times=[0]).figure.axes
    assert len(caught) == 1
    assert [ax.get_title() for ax in (north, west)] == ["site = north", "site = west"]
    assert colours(north) == colours(south)[1:] == colours(west)[1:]
    assert words(south, "at_risk") == ["80", "80"]
    assert words(south, "notes") == [
        f"Log-rank p = {trial.rss.groupby('site').logrank().p_value[1]:.3f}"
    ]
    north.set(xlim=(0, 9), ylim=(0.5, 1))
    assert (west.get_xlim(), west.get_ylim()) == ((0, 9), (0.5, 1))
    assert len(steps(sites.plot())) == 5


def test_a_warning_is_given_once(trial):
    frame = trial.assign(duration=trial.duration.mask(trial.index == 3)).rss(missing="drop")
    with pytest.warns(rss.DataWarning) as caught:
        frame.plot("ranks", p_value=True, strata="site")
    assert len({str(each.message) for each in caught}) == len(caught)


@settings(max_examples=4)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 4)), min_size=1, max_size=8))
def test_numbers_at_risk_rise_and_fall_with_late_entry(spells):
    entry, stay = np.array([(0, 9), *spells]).T
    frame = pd.DataFrame({"entry": entry + 2, "duration": entry + 2 + stay, "event": 0})
    ax = frame.rss(rank=None, entry="entry").plot(times=range(9))
    at_risk = [((frame.entry < max(t, 2.5)) & (frame.duration >= t)).sum() for t in range(2, 9)]
    assert words(ax, "at_risk") == [str(count) for count in (0, 0, *at_risk)]
    assert steps(ax)[0].get_xydata()[0].tolist() == [2, 1]
    plt.close(ax.figure)


def test_a_landmarks_curve_starts_there(trial):
    ax = trial.rss(group=None, landmark=12).plot(times=[12, 24])
    assert steps(ax)[0].get_xydata()[0].tolist() == [12, 1]
    assert words(ax, "at_risk") == [
        str((trial.duration > 12).sum()),
        str((trial.duration >= 24).sum()),
    ]
    assert ax.get_xlim()[0] > 10


def test_a_landmark_is_named_and_has_the_first_tick(trial):
    sample = trial.rss(group=None, landmark=12)
    ax = sample.plot(figsize=(3.5, 3))
    assert_fits(ax.figure)
    assert words(ax, "at_risk")[0] == str((trial.duration > 12).sum())
    assert ax.get_ylabel() == "Survival probability\n(if event-free at 12)"
    assert sample.report().columns[0] == "n after 12"


def test_incidences_by_hand():
    frame = pd.DataFrame({"duration": [1, 2, 3, 4, 5], "event": [1, 2, 0, 1, 0]})
    sample = frame.rss(rank=None, event_value=[1, 2])
    ax = sample.plot("incidence", times=[0, 4], events=True, censor_marks=True)
    first, second = (line.get_ydata() for line in steps(ax))
    assert first == pytest.approx([0, 0.2, 0.2, 0.2, 0.5, 0.5])
    assert second == pytest.approx([0, 0, 0.2, 0.2, 0.2, 0.2])
    assert [marks.get_xdata().tolist() for marks in with_gid(ax, "censor_marks")] == [[3, 5]] * 2
    assert legend(ax.get_legend())[:2] == ["cause 1", "cause 2"]
    assert words(ax, "events,_cause_1") == ["0", "2"]


def test_incidence_of_groups_with_grays_test(trial):
    status = trial.event * np.where(trial.index % 3, 1, 2)
    sample = trial.assign(event=status.map({0: "alive", 1: "relapse", 2: "death"})).rss(
        event_value=["relapse", "death"]
    )
    both = sample.plot("incidence", p_value=True, figsize=(3.5, 4))
    assert_fits(both.figure)
    assert [line.is_dashed() for line in steps(both)] == [False, True] * 2
    assert legend(both.get_legend())[:2] == ["control, relapse", "control, death"]
    many = sample(group="site").plot("incidence").get_legend()
    assert legend(many) == ["north", "south", "west", "relapse", "death", "95% interval"]
    assert colours(both)[::2] == colours(both)[1::2] == colours(trial.rss.plot())
    ax = sample.plot("incidence", cause="death", p_value=True, strata="site")
    assert ax.get_ylabel() == "Cumulative incidence of death"
    p = sample.gray(strata="site").p_value[1]
    assert words(ax, "notes") == [f"Stratified Gray's test p = {p:.3f}"]
    expected = sample.cumulative_incidence(48).query("cause == 'death'").incidence
    assert [line.get_ydata()[-1] for line in steps(ax)] == expected.tolist()
    with pytest.raises(rss.InputError, match="cause must be one of"):
        sample.plot("incidence", cause="alive")


def test_a_large_sample_is_thinned_to_within_a_hair():
    sample = rss.Weibull(0.5).sample(5, 20_000, 0.8, 0.3, seed=1).rss
    ax, table, pdf = sample.plot(), sample.kaplan_meier(), io.BytesIO()
    time, value = steps(ax)[0].get_data()
    drawn = np.asarray(value)[np.searchsorted(time, table.time, "right") - 1]
    assert abs(drawn - table.survival)[table.time <= max(time)].max() < 1e-3
    ax.figure.savefig(pdf, format="pdf")
    assert pdf.tell() < 200_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "cumulative_hazard", "median": True}, "median does not apply"),
        ({"color": ["red"]}, "one for each of"),
        ({"color": "rde"}, "one of matplotlib's colors"),
        ({"color": {"placebo": "red"}}, "the curves are"),
        ({"linestyle": "wavy"}, "one of matplotlib's linestyles"),
        ({"panels": True}, "groupby"),
        ({"strata": "site"}, "strata needs"),
        ({"figsize": 3.5}, "width, height"),
        ({"band": 3}, "start, end"),
        ({"end": 0}, "end must be"),
    ],
)
def test_bad_options(trial, options, message):
    with pytest.raises(rss.InputError, match=message):
        trial.rss.plot(**options)


def test_an_axis_label_need_not_be_text(trial):
    assert trial.rss.plot(xlabel=2020).get_xlabel() == "2020"


def test_incidence_has_a_panel_for_each_cause(trial):
    study = trial.assign(event=trial["event"] * (1 + trial.index % 2)).rss(event_value=[1, 2])
    first, second = study.plot(
        "incidence", panels=True, p_value=True, events=True, times=24
    ).figure.axes
    assert (first.get_title(), second.get_title()) == ("cause 1", "cause 2")
    table = study.cumulative_incidence().loc[lambda x: (x.cause == 2) & (x.group == "treated")]
    assert steps(second)[1].get_ydata()[1:].tolist() == table["incidence"].tolist()
    assert words(second, "events")[1] == str(table["events"][table["time"] <= 24].sum())
    assert words(second, "notes") == [f"Gray's test {p_clause(study.gray().p_value[1])}"]
    with pytest.raises(rss.InputError, match="is for kind='incidence'"):
        trial.rss.plot(panels="cause")


def test_figures_and_tables_say_what_they_allow_for(trial):
    frame = trial.assign(age=trial.index % 11, w=1 + trial.index % 3, litter=trial.index % 97)
    study = frame.rss(weight="w", cluster="litter")
    adjusted = study(adjust="I(age**2) + site")
    ax, said = adjusted.plot(times=0, figsize=(3.5, 4)), "Weighted by w. Clustered by litter."
    assert " ".join(words(ax, "footnote")[0].split()) == f"Adjusted for age², site. {said}"
    curve = adjusted.kaplan_meier().query("group == 'control'")
    assert steps(ax)[0].get_ydata()[1:].tolist() == curve["survival"].tolist()
    assert words(ax, "at_risk") == ["240", "240"]
    assert (
        words(study.forest("site"), "notes") == words(study.cox("site").plot(), "notes") == [said]
    )
    assert not with_gid(study.cox("group").plot("schoenfeld"), "interval")
    assert adjusted.report().iloc[0, -3:].tolist() == ["age², site", "w", "litter"]
