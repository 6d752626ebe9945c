"""A model's predicted curves, and its residuals against time."""

import numpy as np
import pytest

import rss_accessor as rss
from tests.plotting.artists import LONG, arms, assert_fits, legend, steps, with_gid, words
from tests.slow_versions import parse


def test_each_row_of_at_gets_its_predicted_curve(trial):
    fit = trial[::3].assign(age=lambda x: x.index % 9).rss(rank=None).cox(["group", "age"])
    at = {"group": ["treated", "control"], "age": 4}
    ax = fit.plot(at=at, labels={"group": "Arm", "treated": "Drug"}, level=0.9)
    assert legend(ax.get_legend()) == ["Drug", "control", "90% interval"]
    assert (ax.get_legend().get_title().get_text(), words(ax, "footnote")) == (
        "Arm",
        ["At age = 4."],
    )
    time, height = steps(ax)[1].get_data()
    table = fit.survival(time, at=at, level=0.9).query("group == 'control'")
    assert height == pytest.approx(table["survival"].to_numpy())
    assert set(trial[::3].query("event == 1")["duration"]) < set(time)
    shaded = with_gid(ax, "interval")[1].get_paths()[0].vertices
    assert set(shaded[:, 1]) == {*table["lower"][:-1], *table["upper"][:-1]}


def test_a_stratum_stops_where_its_follow_up_does():
    frame = parse("1, 2, 3, 4+, 5, 6, 7, 9+").assign(x=[1, 3, 0, 2] * 2, site=[*"aaaabbbb"])
    ax = frame.rss(rank=None).cox("x", strata="site").plot("failure", labels=["A", "B"])
    assert [(x.get_label(), *x.get_xydata()[0], x.get_xdata()[-1]) for x in steps(ax)] == [
        ("A", 0, 0, 4),
        ("B", 0, 0, 9),
    ]


def test_a_distribution_is_smooth_and_goes_on_to_the_end(trial):
    fit = trial.rss.aft()
    (line,) = steps(fit.plot("survival", end=100))
    (shape, scale), (time, height) = fit.parameters()["estimate"], line.get_data()
    assert (line.get_drawstyle(), time[-1]) == ("default", 100)
    assert height == pytest.approx(np.exp(-((time / scale) ** shape)))


def test_fine_gray_draws_its_incidence_in_a_column():
    frame = arms(2).assign(event=lambda x: x["event"] * (1 + x.index % 2))
    fit = frame.rss(event_value=[1, 2]).fine_gray("group", cause=2)
    ax = fit.plot("survival", at={"group": LONG[:2]}, figsize=(3.5, 3.5))
    assert_fits(ax.figure)
    time, height = steps(ax)[0].get_data()
    expected = fit.cumulative_incidence(time, at={"group": LONG[0]})["incidence"]
    assert height == pytest.approx(expected.to_numpy())
    assert ax.get_ylabel() == "Predicted incidence\nof cause 2"


def test_scaled_residuals_are_rs():
    frame = parse("2, 3, 5, 7, 8+, 11, 13, 17, 19+, 23").assign(x=[9, 4, 8, 2, 7, 6, 1, 5, 3, 2])
    ax = frame.rss(rank=None).cox("x").plot("schoenfeld")
    (points,), (smooth,), (fitted,) = (with_gid(ax, x) for x in ("residuals", "smooth", "fitted"))
    time, residual = points.get_data()
    # residuals(coxph(Surv(duration, event) ~ x), "scaledsch")
    from_r = [1.05087, -0.25864, 0.95963, -0.66474, 0.80798, -0.47343, 0.67553, 0.2996]
    assert residual == pytest.approx(from_r, abs=1e-5)
    assert fitted.get_ydata() == pytest.approx([0.299601242] * 2)
    line = np.polyfit(time, residual, 1)  # so few events get a straight line
    assert smooth.get_ydata() == pytest.approx(np.polyval(line, smooth.get_xdata()))


def test_the_smooth_follows_an_effect_that_wanes():
    """Against the unit exponential, a Weibull of shape 1/2 has the hazard ratio 1/(2 √t)."""
    life = np.random.default_rng(1).exponential(size=(2, 3000)) ** [[1], [2]]
    frame = parse("1").reindex(range(6000)).assign(x=np.repeat([0, 1], 3000))
    frame = frame.assign(duration=life.ravel().clip(max=2), event=life.ravel() < 2)
    (smooth,) = with_gid(frame.rss(rank=None).cox("x").plot("schoenfeld"), "smooth")
    times = np.array([0.25, 1, 1.5])
    assert np.interp(times, *smooth.get_data()) == pytest.approx(-np.log(2 * times**0.5), abs=0.2)


def test_residuals_have_a_panel_for_each_coefficient():
    fit = arms(3).rss.cox(["site", "group"])
    figure = fit.plot("schoenfeld", terms="group", figsize=(3.5, 6)).figure
    assert_fits(figure)
    assert [" ".join(ax.get_title().split()) for ax in figure.axes] == [
        f"group: {name} vs {LONG[0]}" for name in LONG[1:3]
    ]
    assert f"p = {fit.proportional_hazards().p_value[1]:.3f}" in words(figure.axes[1], "notes")[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "probability"}, "kind must be"),
        ({"kind": "forest", "at": {"site": "north"}}, "at does not apply"),
        ({"kind": "survival", "favours": True}, "favours does not apply"),
        ({"favours": "treated"}, "favours must be"),
        ({"at": {"site": "east"}}, "has not seen"),
        ({"at": {"age": 3}}, "no column 'site'"),
        ({"at": {"site": ["north"] * 41}}, "41 curves"),
        ({"at": {"site": "north"}, "labels": ["a", "b"]}, "name the 1 curves"),
        ({"labels": {"stie": "Site"}}, "'stie', which is no column"),
        ({"terms": "age"}, "terms must be among"),
    ],
)
def test_bad_input(trial, keywords, message):
    with pytest.raises(rss.InputError, match=message):
        trial.rss.cox("site").plot(**keywords)
