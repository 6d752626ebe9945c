"""Hazard ratios by subgroup, the test of interaction, and their forest plot."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import rss_accessor as rss
import rss_accessor.dask
from rss_accessor.core.logrank import hazard_ratio
from rss_accessor.core.logrank.hazard_ratio import hazard_ratios
from tests.plotting.artists import LONG, arms, assert_fits, with_gid


@pytest.fixture
def parts(trial):
    """With subgroups that cut across the ranks."""
    return trial.assign(part=trial.index % 7 % 3)


def test_the_covariance_of_subgroups_is_that_of_svycoxph(parts):
    # svycoxph(Surv(duration, event) ~ treated:factor(part) + strata(part), design), in R, where
    # the design's strata are the ranks of each group.
    expected = [
        [0.022951462592, -0.003732920510, -0.003413866199],
        [-0.003732920510, 0.038230127110, -0.003468100397],
        [-0.003413866199, -0.003468100397, 0.031713729812],
    ]
    table, treated = parts.rss.groupby("part")._study().table, np.array([1, 3, 5])
    fit = hazard_ratios(table, treated - 1, "efron", plain_limits=True)
    np.testing.assert_allclose(fit.covariance(treated), expected, rtol=1e-6)
    np.testing.assert_allclose(fit.interval_variance[treated], np.diag(expected), rtol=1e-6)


def test_without_ranks_it_is_the_wald_test_of_coxph(parts):
    p = parts.rss(rank=None).subgroup_effects("part").p_interaction
    assert p[1:].tolist() == pytest.approx([0.7977370598] * 3)


def test_independent_means_get_the_p_value_of_rs_oneway_test():
    samples = [[1, 2, 4], [2, 5, 9, 8], [7, 7, 8, 9, 12]]
    mean, variance, df = np.transpose(
        [(np.mean(x), np.var(x, ddof=1) / len(x), len(x) - 1) for x in samples]
    )
    assert hazard_ratio.welch(mean, np.diag(variance), df) == pytest.approx(0.01250898184)


def test_rows_are_those_of_hazard_ratio_and_counts_those_of_pandas(parts):
    options = {"reference": "treated", "strata": "site", "level": 0.8}
    table = parts.rss.subgroup_effects({"Part": "part", "Late": parts.part > 1}, **options)
    assert table.variable.tolist() == ["All", "Part", "Part", "Part", "Late", "Late"]
    assert table.subgroup.tolist() == ["All", 0, 1, 2, False, True]
    samples = parts.rss, parts.rss.groupby("part"), parts.rss.groupby(parts.part > 1)
    expected = pd.concat([each.hazard_ratio(**options) for each in samples], ignore_index=True)
    shared = ["group", "reference", "hazard_ratio", "lower", "upper", "p_value"]
    pd.testing.assert_frame_equal(table[shared], expected[shared])
    counts = parts.groupby(["part", "group"]).event.agg(["size", "sum"]).to_numpy().reshape(3, 4)
    assert np.array_equal(table[["n", "events", "reference_n", "reference_events"]][1:4], counts)


def test_groupby_and_dask_give_the_same_table(parts):
    expected = parts.rss.subgroup_effects(["site", "part"])
    pd.testing.assert_frame_equal(parts.rss.groupby(["site", "part"]).subgroup_effects(), expected)
    found = dd.from_pandas(parts, 3).rss.subgroup_effects(["site", "part"])
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_each_of_several_groups_has_its_own_test():
    frame = arms(3)
    table = frame.rss.subgroup_effects("site").query("variable == 'site'")
    assert table.groupby("group", observed=True).p_interaction.nunique().tolist() == [1, 1]
    assert table.p_interaction.nunique() == 2
    with pytest.raises(rss.InputError, match="Name it with group="):
        frame.rss.forest("site")


def test_a_subgroup_without_events_in_one_group_is_left_out_of_the_test(trial):
    trial.loc[(trial.site == "west") & (trial.group == "treated"), "event"] = 0
    sample = trial.rss(check_dropout=False)
    with pytest.warns(rss.DesignWarning, match="0 or infinite") as caught:
        table = sample.subgroup_effects("site")
    assert len(caught) == 1
    others = trial.query("site != 'west'").rss.subgroup_effects("site")
    assert table.p_interaction[1] == pytest.approx(others.p_interaction[1])


def test_the_plot_shows_the_table(trial):
    table, ax = trial.rss.subgroup_effects("site"), trial.rss.forest("site", color="red")
    assert_fits(ax.figure)
    drawn = [line.get_xydata()[0].tolist() for line in with_gid(ax, "estimate")]
    assert drawn == [[x, y] for x, y in zip(table.hazard_ratio, [0, 2, 3, 4], strict=True)]
    limits = [line.get_xdata() for line in with_gid(ax, "interval")]
    assert np.array_equal(limits, table[["lower", "upper"]])
    shown = {text.get_text() for text in ax.findobj(Text)}
    assert {"171/240", "195/240", f"Interaction p = {table.p_interaction[1]:.3f}"} <= shown
    areas = np.array([line.get_markersize() ** 2 for line in with_gid(ax, "estimate")[1:]])
    assert np.ptp(areas * np.log(table.upper / table.lower)[1:] ** 2) < 1e-9
    assert ax.get_xlabel() == "Hazard ratio\ntreated vs control"


@pytest.mark.parametrize(("count", "size"), [(2, (3.5, 2.5)), (5, (7, 3))])
def test_long_labels_fit(count, size):
    ax = arms(count).rss.forest("site", group=LONG[count // 2], figsize=size)
    assert_fits(ax.figure, smallest_font=6)
    (note,) = with_gid(ax, "notes")
    assert " ".join(note.get_text().split()) == f"{LONG[count // 2]} vs {LONG[0]} (reference)"


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (None, "Name the variables"),
        (["site", "site"], "headings that differ"),
        ("age", "pd.cut"),
        ("sex", "sex"),
    ],
)
def test_bad_variables(trial, by, message):
    with pytest.raises(rss.InputError, match=message):
        trial.assign(age=trial.index // 2).rss.subgroup_effects(by)


def test_one_cause_counts_the_others_as_censored(trial):
    status = trial.event * (1 + (trial.index % 5 == 0))
    sample = trial.assign(event=status).rss(event_value=[1, 2])
    alone = trial.assign(event=status == 1).rss(check_dropout=False)
    pd.testing.assert_frame_equal(
        sample.subgroup_effects("site", cause=1), alone.subgroup_effects("site")
    )
    assert sample.forest("site", cause=1).get_xlabel().startswith("Hazard ratio of cause 1")


def test_an_array_of_values_is_refused_with_the_remedy(trial):
    with pytest.raises(rss.InputError, match=r"array of values.*assign"):
        trial.rss.subgroup_effects(np.where(trial.site == "north", "north", "other"))
