"""Nothing overlaps or leaves the figure, whatever its size and labels."""

import io
import pickle

import matplotlib.pyplot as plt
import pytest

from tests.plotting.artists import LONG, arms, assert_fits, legend, steps, texts, with_gid, words

EVERYTHING = {"median": True, "p_value": True, "hazard_ratio": True, "percent": True}


@pytest.mark.parametrize(
    ("count", "size", "options"),
    [
        (2, (3.5, 2.6), {"at_risk": False}),
        (2, (3.5, 4.5), EVERYTHING | {"events": True, "censored": True}),
        (5, (3.5, 4), {}),
        (5, (3.5, 3.5), {"at_risk": False}),
        (5, (7, 5), {"p_value": True, "kind": "failure"}),
        (5, (7, 8), EVERYTHING | {"events": True}),
    ],
)
def test_long_labels_fit(count, size, options):
    ax = arms(count).rss.plot(figsize=size, **options)
    assert tuple(ax.figure.get_size_inches()) == size
    assert_fits(ax.figure)


def test_a_figure_that_is_resized_afterwards_still_names_every_arm():
    ax = arms(2).assign(n=5000).rss(count="n").plot(times=range(0, 41, 4))
    assert legend(ax.get_legend())[:2] == LONG[:2]
    ax.set_title("A title")
    ax.figure.set_size_inches(3.5, 3.2)
    assert_fits(ax.figure)
    assert set(LONG[:2]) <= {text.get_text() for text in ax.findobj(plt.Text)}
    assert words(ax, "at_risk")[0] == "300,000"


def test_counts_stand_under_the_ticks_that_are_left_after_set_xlim(trial):
    ax = trial.rss.plot(times=range(0, 49, 12))
    ax.set_xlim(0, 30)
    expected = [
        (rows >= t).sum() for _, rows in trial.groupby("group").duration for t in (0, 12, 24)
    ]
    assert words(ax, "at_risk") == [str(count) for count in expected]
    for text, tick in zip(with_gid(ax, "at_risk"), [0, 12, 24] * 2, strict=True):
        middle = text.get_window_extent().intervalx.mean()
        assert middle == pytest.approx(ax.transData.transform((tick, 0))[0], abs=1)
    ax.set_xticks([7])
    assert words(ax, "at_risk")[0] == str((trial.query("group == 'control'").duration >= 7).sum())
    assert_fits(ax.figure)


def test_the_users_own_subplots_get_room():
    figure, panels = plt.subplots(2, 2, figsize=(7, 7))
    for ax in panels.flat:
        arms(2).rss.plot(ax=ax, p_value=True)
    assert_fits(figure)


@pytest.mark.parametrize(("count", "size"), [(2, None), (5, (7, 4.5)), (2, (3.5, 7))])
def test_panels_fit(count, size):
    ax = arms(count).rss.groupby("site").plot(panels=True, p_value=True, figsize=size)
    assert_fits(ax.figure)


def test_titles_of_panels_are_wrapped_again_when_the_figure_shrinks(trial):
    frame = trial.assign(site=trial.site.astype(str) + " memorial hospital")
    figure = frame.rss.groupby("site").plot(panels=True, at_risk=False).figure
    assert figure.axes[1].get_title() == "site = south memorial hospital"
    figure.set_size_inches(5, 3)
    assert_fits(figure)
    assert "\n" in figure.axes[1].get_title()


def test_panels_have_one_font_one_legend_and_their_names_once(trial):
    figure = trial.rss.groupby("site").plot(panels=True, p_value=True, figsize=(7, 3)).figure
    assert_fits(figure)
    assert len({text.get_fontsize() for text in with_gid(figure, "at_risk")}) == 1
    assert len({with_gid(ax, "notes")[0].get_position()[1] > ax.bbox.y0 for ax in figure.axes}) == 1
    assert [text.get_text() for text in texts(figure)].count("control") == 1
    assert legend(figure.legends[0]) == ["95% interval", "censored"]


@pytest.mark.parametrize("size", [(3.5, 4.5), (7, 5)])
def test_late_entry_and_incidence_fit(size):
    frame = arms(5)
    frame = frame.assign(
        event=frame.event * (1 + frame.index % 2), entry=frame.duration * (frame.index % 7 == 0) / 2
    )
    sample = frame.rss(event_value=[1, 2], entry="entry")
    assert_fits(sample.plot("incidence" if size[0] < 7 else "survival", figsize=size).figure)


def test_the_users_own_legend_is_left_alone(trial):
    ax = trial.rss.plot()
    own = ax.legend(loc="lower left")
    ax.figure.set_size_inches(3, 3)
    ax.figure.draw_without_rendering()
    assert ax.get_legend() is own
    assert legend(own) == ["control", "treated"]


def test_a_legend_that_is_removed_gives_up_its_corner(trial):
    ax = trial.rss.plot(p_value=True)
    ax.get_legend().remove()
    ax.figure.draw_without_rendering()
    assert ax.get_legend() is None
    assert with_gid(ax, "notes")[0].get_position() == pytest.approx(ax.bbox.p1, abs=10)


def test_a_figure_can_be_pickled_and_cropped(trial):
    copy = pickle.loads(pickle.dumps(trial.rss.plot(times=[0, 12]).figure))
    svg = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        copy.savefig(svg, format="svg", bbox_inches="tight")
    assert ">154<" in svg.getvalue()
    assert len(steps(copy.axes[0])) == 2


def test_labels_are_shown_as_typed():
    svg = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        arms(5).rss.plot(figsize=(9, 7), xlabel="$ a $").figure.savefig(svg, format="svg")
    assert svg.getvalue().count(">50% &amp; $5 or $10<") == 2
    assert svg.getvalue().count(">_observation<") == 2
    assert ">$ a $<" in svg.getvalue()
