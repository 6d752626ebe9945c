"""Drawing ranked set samples from a table."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rss_accessor as rss

TABLE = pd.DataFrame({"score": np.arange(6000.0), "site": ["a", "b", "c"] * 2000}).set_axis(
    range(10, 6010)
)


def test_the_selected_unit_has_its_rank_within_its_set():
    everyone = TABLE.rss.sample(
        4, 30, rank_by="score", ascending=False, group="site", seed=1, keep="all"
    )
    assert everyone.index.is_unique
    sets = everyone.groupby("set")
    assert (sets.score.rank(ascending=False) == everyone["rank"]).all()
    assert (sets.site.nunique() == 1).all()
    assert (sets.selected.sum() == 1).all()
    sample = TABLE.rss.sample(4, 30, rank_by="score", ascending=False, group="site", seed=1)
    assert sample.equals(everyone.query("selected").drop(columns=["set", "selected"]))
    assert sample.value_counts(["site", "rank", "cycle"]).tolist() == [1] * 360
    assert sample[["score", "site"]].equals(TABLE.loc[sample.index])


def test_the_accessors_group_is_sampled_within():
    sample = TABLE.rss(group="site").sample(2, 5, rank_by="score", seed=1)
    assert sample.value_counts(["site", "rank"]).tolist() == [5] * 6


def test_ranks_follow_the_order_statistics():
    sample = TABLE.rss.sample(3, [4000, 3000, 2000], rank_by="score", replace=True, seed=0)
    assert sample["rank"].value_counts().tolist() == [4000, 3000, 2000]
    for rank, rows in sample.groupby("rank"):
        assert stats.kstest(rows.score / 6000, stats.beta(rank, 4 - rank).cdf).pvalue > 0.001


def test_ties_are_broken_at_random():
    sample = TABLE.assign(flag=True).rss.sample(2, 1000, rank_by="flag", seed=0)
    assert stats.ks_2samp(*(rows.score for _, rows in sample.groupby("rank"))).pvalue > 0.001


def test_ordered_categories_rank_by_their_order():
    size = pd.Categorical(TABLE.site, ["c", "a", "b"], ordered=True)
    by_label = TABLE.assign(x=size).rss.sample(3, 9, rank_by="x", seed=0)
    assert by_label.index.equals(
        TABLE.assign(x=size.codes).rss.sample(3, 9, rank_by="x", seed=0).index
    )


def test_counts_stand_for_repeated_rows():
    table = TABLE.head(3).assign(n=[100, 0, 50])
    repeated = table.loc[table.index.repeat(table.n)].assign(n=1)
    found = table.rss(count="n").sample(3, 9, rank_by="score", seed=0)
    assert found.equals(repeated.rss.sample(3, 9, rank_by="score", seed=0))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.head(20), {}, "need 45 units.*has 20.*replace=True"),
        (TABLE.assign(rank=1), {}, "already has a column 'rank'"),
        (TABLE.assign(score=TABLE.score.shift()), {}, "'score'.* missing in 1 row"),
        (TABLE, {"rank_by": "site"}, "ordered=True"),
        (TABLE, {"m": [1, 2]}, "one for each of the 3 ranks"),
        (TABLE, {"m": [0, 2, 0]}, "rank 1 no units.*median or extreme"),
        (TABLE, {"m": pd.DataFrame({"rank": [1, 2, 3], "m": 1})}, r"give \.m"),
        (TABLE, {"k": 2.5}, "whole number"),
    ],
)
def test_bad_requests(table, options, message):
    with pytest.raises(rss.InputError, match=message):
        table.rss.sample(**{"k": 3, "m": 5, "rank_by": "score"} | options)


def test_a_sample_that_would_not_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("rss_accessor.core.arguments.memory_left", lambda: 10**9)
    for draw in (
        lambda: TABLE.rss.sample(10, 10**6, rank_by="score", replace=True, keep="all"),
        lambda: TABLE.head(9).assign(n=10**7).rss(count="n").sample(2, 5, rank_by="score"),
        lambda: rss.Weibull().sample(10, 10**6, 0.5),
    ):
        with pytest.raises(rss.InputError, match=r"GB .* can have 1\.0 GB more"):
            draw()
