"""With `dropout="by_rank"`, every method either allows for such censoring or refuses."""

import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss


def trial(m, multiple=30, seed=0):
    """Two arms of equal survival. In arm 0, rank 1 leaves `multiple` times as fast as rank 3."""
    rng = np.random.default_rng(seed)
    rank, group = np.tile([1, 2, 3], 2 * m), np.repeat([0, 1], 3 * m)
    life = -np.log1p(-rng.beta(rank, 4 - rank))
    leaves = rng.exponential(5 / np.where(group == 0, multiple ** ((3 - rank) / 2), 1)).clip(max=1)
    columns = {"duration": np.minimum(life, leaves), "event": (life <= leaves).astype(int)}
    columns |= {"rank": rank, "group": group, "x": rng.normal(size=rank.size)}
    return pd.DataFrame(columns).assign(site=np.arange(rank.size) // 3 % 2)


FRAME = trial(40)
BY_RANK = FRAME.rss(dropout="by_rank")
COMPARISONS = ["logrank", "observed_expected", "pairwise_logrank", "maxcombo", "hazard_ratio"]


def test_the_remedy_of_the_warning_gives_the_true_ratio():
    frame = trial(4000)
    with pytest.warns(rss.DesignWarning, match=r"Use df.rss\(dropout='by_rank'\)"):
        assert frame.rss.hazard_ratio().lower.item() > 1.2
    assert frame.rss(dropout="by_rank").hazard_ratio().eval("lower < 1 < upper").item()


@pytest.mark.parametrize("method", [*COMPARISONS, "report", "describe_methods", "summary"])
def test_without_ranks_the_keyword_changes_nothing(method):
    frame = FRAME.assign(w=1 + FRAME.site)
    plain = frame.rss(rank=None, weight=None if method == "pairwise_logrank" else "w")
    assert repr(getattr(plain(dropout="by_rank"), method)()) == repr(getattr(plain, method)())


def test_without_ranks_a_model_is_not_refused():
    plain = FRAME.rss(rank=None)
    assert plain(dropout="by_rank").cox("x").summary().equals(plain.cox("x").summary())


@pytest.mark.parametrize(
    "call",
    [
        "cox('x')",
        "aft('x')",
        "fine_gray('x', cause=1)",
        "distributions()",
        "gray()",
        "efficiency(0.5)",
        "logrank(method='srs')",
        "kaplan_meier(estimator='pooled')",
        "nelson_aalen(estimator='pooled')",
        "compare_rml(0.5, estimator='pooled')",
        "cumulative_incidence(estimator='pooled')",
        "describe_methods('gray')",
        "allocate(3, 90, rank_by='x')",
        "risk_score(['x'], seed=1)",
        "__call__(event_value=1).hazard_ratio(cause=1)",
        "__call__(event_value=1).report(cause=1)",
        "__call__(entry='start').logrank()",
        "__call__(landmark=0.1).kaplan_meier()",
        "__call__(adjust='x').hazard_ratio()",
        "__call__(weight='w').rml(0.5)",
        "__call__(cluster='pair').logrank()",
        "__call__(between=('start', 'duration')).kaplan_meier()",
    ],
)
@pytest.mark.filterwarnings("ignore::rss_accessor.DataWarning")  # of the columns that go unused
def test_what_pools_the_ranks_is_refused_with_a_remedy(call):
    frame = FRAME.assign(start=0.0, w=1 + FRAME.site, pair=np.arange(len(FRAME)) // 2)
    with pytest.raises(rss.InputError, match=r"no valid form with dropout='by_rank'\. \w+ "):
        eval(f"study.{call}", {"study": frame.rss(dropout="by_rank")})


def test_an_unknown_value_is_refused():
    with pytest.raises(rss.InputError, match="by_rank"):
        FRAME.rss(dropout="rank")


def test_no_pretest_chooses_the_limits():
    """The limits are those that the test chooses when it finds drop-out, whatever it finds."""
    evident, unseen = (trial(60, multiple).query("group == 0").rss for multiple in (30, 1))
    chosen = evident.kaplan_meier(0.5)
    assert not chosen.equals(evident(check_dropout=False).kaplan_meier(0.5))
    assert chosen.equals(evident(dropout="by_rank", check_dropout=False).kaplan_meier(0.5))
    assert not unseen.kaplan_meier(0.9).equals(unseen(dropout="by_rank").kaplan_meier(0.9))


def test_many_small_samples_keep_the_rank_average():
    sites = FRAME.assign(site=np.arange(len(FRAME)) // 24).rss(group=None, sampled_within="site")
    found = sites(dropout="by_rank").kaplan_meier(0.05).survival
    assert found.equals(sites.kaplan_meier(0.05, estimator="rank_average").survival)


def test_reports_plots_and_the_methods_paragraph_follow():
    ratio, p_value = BY_RANK.hazard_ratio().hazard_ratio.item(), BY_RANK.logrank().p_value.item()
    report = BY_RANK.report().iloc[1]
    assert report["Hazard ratio (95% CI)"].startswith(f"{ratio:.2f} ")
    assert report[["Log-rank p", "Allowing for"]].tolist() == [f"{p_value:.3f}", "drop-out by rank"]
    assert report["Compared until"] == f"{BY_RANK.logrank().compared_until.item():.3f}"
    assert BY_RANK.subgroup_effects("site").hazard_ratio[0] == ratio
    paragraph = BY_RANK.describe_methods()
    assert "independent of the lifetime within each rank" in paragraph
    assert "hazards of their rank averages" in paragraph
    assert "leverage" not in paragraph

    text = pytest.importorskip("matplotlib.text")
    figure = BY_RANK.plot(p_value=True, hazard_ratio=True).figure
    figure.draw_without_rendering()
    words = " ".join(each.get_text() for each in figure.findobj(text.Text))
    pytest.importorskip("matplotlib.pyplot").close(figure)
    for expected in (f"HR {ratio:.2f}", f"p = {p_value:.3f}", "Allowing for drop-out by rank"):
        assert expected in words


def test_a_short_comparison_is_warned_of_with_its_end():
    lost = (FRAME["rank"] == 1) & (FRAME.group == 0)
    frame = FRAME.assign(duration=FRAME.duration.mask(lost, 0.125), event=FRAME.event * ~lost)
    with pytest.warns(
        rss.FollowUpWarning, match="in group=0, so the comparison stops at time 0.125"
    ):
        assert frame.rss(dropout="by_rank").hazard_ratio().compared_until.item() == 0.125
    frame.rss(dropout="by_rank", check_dropout=False).logrank()


def test_a_subgroup_that_is_a_whole_sample_gets_its_own_result():
    """That holds for one that is a simple random sample too."""
    parts = [trial(20, 3, 1), trial(20, 3, 2).assign(rank=1)]
    study = pd.concat(parts, keys=[0, 1], names=["part"]).reset_index(0).rss
    for method in ("logrank", "hazard_ratio"):
        together = getattr(
            study(dropout="by_rank", sampled_within=["part", "group"]).groupby("part"), method
        )()
        alone = [getattr(part.rss(dropout="by_rank"), method)().p_value.item() for part in parts]
        assert together.p_value.tolist() == pytest.approx(alone)


def test_small_strata_keep_the_level():
    """With two units of an arm in a stratum, its own hazard hides much of their variance."""
    frame = trial(24 * 400, multiple=1).assign(replicate=lambda x: x.index // 72 % 400)
    frame["site"] = np.random.default_rng(0).integers(36, size=len(frame))
    keywords = {
        "dropout": "by_rank",
        "sampled_within": ["replicate", "group"],
        "check_dropout": False,
    }
    tests = frame.rss(**keywords).groupby("replicate").logrank(strata="site")
    assert (tests.p_value < 0.05).mean() < 0.07


def test_dask_gives_the_same():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("rss_accessor.dask")
    lazy = dd.from_pandas(FRAME, npartitions=3).rss(dropout="by_rank")
    for method in ("logrank", "hazard_ratio"):
        found, expected = (getattr(each, method)(strata="site") for each in (lazy, BY_RANK))
        pd.testing.assert_frame_equal(found, expected)
    with pytest.raises(rss.InputError, match=r"\.compute\(\)"):
        lazy.split(0.5)
