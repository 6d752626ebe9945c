"""What the plots show, and that it fits on the page."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss
from tests.slow_versions import parse, stacked


def counts(ax):
    return [text for text in ax.texts if text.get_gid() == "at_risk"]


def legend(parent):
    return [text.get_text() for text in parent.get_texts()]


def test_steps_marks_and_numbers_at_risk():
    ax = parse("0, 2, 2+, 5").rss(rank=None).plot(times=[0, 2, 5])
    steps, marks = ax.lines
    assert steps.get_xydata().tolist() == [[0, 1], [0, 0.75], [2, 0.5], [5, 0]]
    assert steps.get_drawstyle() == "steps-post"
    assert marks.get_xydata().tolist() == [[2, 0.5]]
    assert [text.get_text() for text in counts(ax)] == ["4", "3", "1"]


def test_the_unresolved_tail_is_hatched_from_the_ranks_last_unit():
    ax = stacked("rank", "1, 2+", "3, 6").rss.plot()
    (hatched,) = [each for each in ax.collections if each.get_hatch()]
    assert hatched.get_paths()[0].vertices[:, 0].min() == 2
    assert "unresolved" in legend(ax.get_legend())


def test_other_kinds_and_the_band(trial):
    hazard = trial.rss.plot("cumulative_hazard", at_risk=False)
    assert hazard.lines[0].get_ydata()[-1] == trial.rss.nelson_aalen([48]).cumulative_hazard[0]
    assert not counts(hazard)
    ranks = trial.query("group == 'control'").rss(group=None).plot("ranks")
    assert legend(ranks.get_legend())[:4] == [f"rank {r}" for r in (1, 2, 3, 4)]
    assert f"concordance {trial.rss.diagnose().concordance[0]:.2f}" in ranks.get_title("left")
    band = trial.rss.confidence_band(3, 30, seed=1).query("group == 'control'")
    assert np.array_equal(trial.rss.plot(band=(3, 30), seed=1).lines[1].get_ydata(), band.lower)


def test_a_crowded_figure_is_aligned_unclipped_and_labelled_as_typed(trial):
    names = pd.CategoricalDtype(["_new", "$5 or $10"], ordered=True)
    frame = trial.assign(group=trial.group.map({"control": "$5 or $10", "treated": "_new"}), n=200)
    figure, panels = plt.subplots(2, 2, figsize=(9, 7))
    for ax in panels.flat:
        frame.astype({"group": names}).rss(count="n").plot(ax=ax)
    figure.canvas.draw()
    boxes = [text.get_window_extent() for ax in panels.flat for text in (*ax.texts, ax.xaxis.label)]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not any(
        a.overlaps(b) for a, b in combinations([*boxes, *(ax.bbox for ax in panels.flat)], 2)
    )
    assert legend(ax.get_legend())[:2] == ["_new", r"\$5 or \$10"]
    assert counts(ax)[0].get_text() == "48,000"
    for text, tick in zip(counts(ax), ax.get_xticks(), strict=False):
        assert text.get_window_extent().intervalx.mean() == pytest.approx(
            ax.transData.transform((tick, 0))[0], abs=1
        )


def test_grid_figure_and_its_slices():
    ds = rss.simulate(
        rss.Weibull(), k=[4, 2], m=[5, 9], rho=[0.1, 0.5, 0.9], censoring=[0, 0.3], replicates=20
    )
    figure = ds.sel(m=5).rss.plot("re_mc")
    assert [ax.get_subplotspec().get_geometry()[:2] for ax in figure.axes] == [(2, 4)] * 8
    assert legend(figure.legends[0]) == ["ρ = 0.1", "ρ = 0.5", "ρ = 0.9"]
    expected = ds.re_mc.sel(k=[2, 4], m=5, rho=0.9, censoring=0.3, survival=0.1)
    assert figure.axes[-1].lines[-1].get_ydata().tolist() == expected.values.tolist()
    assert legend(ds.rss.plot().legends[0])[-2:] == ["m = 5", "m = 9"]
    (ax,) = ds.sel(k=4, m=9, censoring=0, survival=0.5).rss.plot("coverage_rss").axes
    assert [list(line.get_xdata()) for line in ax.lines[1:]] == [[0.1, 0.5, 0.9]]
    with pytest.raises(rss.InputError, match="'re_true', 're_mc'"):
        ds.rss.plot("efficiency")
