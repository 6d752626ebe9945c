"""Turnbull's curve in a plot and in a table."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss
from tests.plotting.artists import assert_fits, legend, steps, with_gid, words


def inspected(left, right, n):
    frame = pd.DataFrame({"left": left, "right": right, "n": n})
    return frame.rss(between=("left", "right"), count="n", rank=None)


@pytest.fixture
def visits():
    """Of 50 units, 10 fail by 1, none from 1 to 2, 20 from 2 to 3, and 20 work at 3."""
    return inspected([0, 2, 3], [1, 3, None], [10, 20, 20])


def boxes(ax):
    return [
        x.get_extents().extents.round(6).tolist() for x in with_gid(ax, "undefined")[0].get_paths()
    ]


def test_a_box_stands_where_the_curve_is_undefined(visits):
    ax = visits.plot(figsize=(3.5, 3))
    assert_fits(ax.figure)
    assert boxes(ax) == [[0, 0.8, 1, 1], [2, 0.4, 3, 0.8]]
    points = steps(ax)[0].get_xydata()
    drawn = [(*a, *b) for a, b in itertools.pairwise(points) if np.abs(a - b).sum() > 0]
    assert drawn == [pytest.approx((1, 0.8, 2, 0.8))]
    bars = with_gid(ax, "interval")[0].get_xydata().reshape(-1, 3, 2)
    assert bars[-1, :2, 1] == pytest.approx(
        visits.kaplan_meier(3)[["lower", "upper"]].iloc[0].tolist()
    )
    assert words(ax, "at_risk") == []
    assert boxes(visits.plot("failure", end=2.5)) == [[0, 0, 1, 0.2], [2, 0.2, 2.5, 0.6]]


def test_exact_times_are_ordinary_steps():
    ax = inspected([1, 2, 4], [1, 2, None], [1, 1, 2]).plot(end=3, interval=False)
    assert not with_gid(ax, "undefined")
    corners = list(dict.fromkeys(map(tuple, steps(ax)[0].get_xydata().round(6).tolist())))
    assert corners == [(0, 1), (1, 1), (1, 0.75), (2, 0.75), (2, 0.5), (3, 0.5)]


def test_the_probability_plot_has_a_point_at_each_inspection_that_found_failures(visits):
    ax = visits.aft(ci="likelihood").plot()
    assert with_gid(ax, "points")[0].get_xydata() == pytest.approx(np.array([[1, 0.2], [3, 0.6]]))
    assert legend(ax.get_legend())[0] == "Turnbull"


def test_the_table_gives_bounds_where_the_curve_is_undefined(visits):
    with pytest.warns(rss.FollowUpWarning, match="undefined"):
        row = visits.report([2.5, 3]).iloc[0]
    assert row[["n", "Left-censored", "Interval-censored"]].tolist() == [50, 10, 20]
    assert row["Median (95% CI)"].startswith("between 2.00 and 3.00 (")
    assert row["Survival at 2.5, %"] == "between 40.0 and 80.0"
    assert row["Survival at 3, % (95% CI)"].startswith("40.0 (")


def test_what_needs_the_times_of_events_is_refused(visits):
    for keywords in ({"p_value": True}, {"events": True}, {"kind": "cumulative_hazard"}):
        with pytest.raises(rss.InputError, match="With between="):
            visits.plot(**keywords)
    with pytest.raises(rss.InputError, match="With between="):
        visits.report(tau=2)
