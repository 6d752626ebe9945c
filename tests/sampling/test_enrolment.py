"""Enrolling from a screening log that grows."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

import rss_accessor as rss
import rss_accessor.dask
from rss_accessor.core.sampling.hashing import stream

ADDED = ["set", "cycle", "rank", "selected"]
DESIGN = {"k": 3, "m": [6, 4, 2], "rank_by": "risk", "order": "number", "seed": 7}


def log_of(rows, seed=0):
    risk = np.random.default_rng(seed).normal(size=rows)
    return pd.DataFrame({"number": range(rows), "risk": risk}).set_axis(range(100, 100 + rows))


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv()), index_col=0)


@settings(max_examples=25)
@given(
    cycles=st.lists(st.integers(1, 5), min_size=1, max_size=4),
    rows=st.integers(1, 90),
    digits=st.sampled_from([0, 1, 17]),
    order=st.sampled_from(["number", "moment", "code", ["day", "code"]]),
    group=st.sampled_from([None, "site", ["site", "arm"]]),
    seed=st.integers(0, 2**70),
)
def test_a_prefix_in_any_order_and_from_a_file_makes_the_same_choices(
    cycles, rows, digits, order, group, seed
):
    rng = np.random.default_rng(seed)
    moment = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(1, 9, rows).cumsum(), "h")
    log = pd.DataFrame(
        {
            "number": range(rows),
            "moment": moment,
            "day": moment.normalize(),
            "code": [f"S{i}" for i in range(rows)],
            "risk": rng.normal(size=rows).round(digits),
            "site": rng.choice(["01", "02", "03"], rows),
            "arm": rng.random(rows) < 0.5,
        }
    )
    design = {"k": len(cycles), "m": cycles, "order": order, "group": group, "seed": seed}
    whole = log.rss.enroll(**design, rank_by="risk")
    early = through_csv(log.head(rng.integers(1, rows + 1)).sample(frac=1, random_state=rng))
    early = early.rss.enroll(**design, rank_by="risk")
    placed = early[early.set.notna()]
    assert_frame_equal(placed[ADDED], whole.loc[placed.index, ADDED])
    assert not early.selected[early.set.isna()].any()
    sizes = early.groupby(group).size() if group else pd.Series(len(early))
    assert early.selected.sum() == (sizes // len(cycles)).clip(upper=sum(cycles)).sum()
    grown = pd.concat([through_csv(early), through_csv(log).drop(early.index)])
    rerun = through_csv(grown).rss.enroll(**design, rank_by="risk")
    assert_frame_equal(rerun.sort_index()[ADDED], whole[ADDED])


def test_sets_are_consecutive_and_every_block_has_every_rank():
    found = log_of(40).rss.enroll(**DESIGN, ascending=False)
    placed, chosen = found.head(36), found[found.selected]
    assert placed.set.tolist() == np.arange(1, 13).repeat(3).tolist()
    assert found.set.tail(4).isna().all()
    assert (placed.groupby("set").risk.rank(ascending=False) == placed["rank"]).all()
    assert chosen.set.tolist() == list(range(1, 13))
    for block in (chosen.head(6), chosen.tail(6)):
        assert sorted(block["rank"]) == [1, 1, 1, 2, 2, 3]
    assert (chosen.cycle == chosen.groupby("rank").cumcount() + 1).all()


def test_blocks_and_ties_are_random_and_differ_between_groups():
    log = log_of(18_000).assign(risk=0, site=lambda df: df.number // 9000)
    found = log.rss.enroll(3, 1000, rank_by="risk", order="number", group="site", seed=1)
    lots = found["rank"].to_numpy(int).reshape(-1, 3)
    blocks = found["rank"][found.selected].to_numpy(int).reshape(-1, 3)
    for permutations in (lots, blocks):
        counts = np.unique(permutations, axis=0, return_counts=True)[1]
        assert counts.size == 6
        assert stats.chisquare(counts).pvalue > 0.001
        assert np.equal(*np.split(permutations, 2)).mean() < 0.4


def test_a_running_study_makes_the_same_choices_in_every_release():
    published = [6457827717110365317, 3203168211198807973]  # SplitMix64, seeded with 1234567
    assert stream(np.array([1234567], np.uint64), np.arange(2)).tolist() == published
    log = log_of(36).assign(risk=lambda df: df.number % 2, site="north")
    chosen = log.rss.enroll(**DESIGN, group="site").query("selected")
    assert chosen.number.tolist() == [0, 4, 8, 9, 12, 15, 20, 22, 25, 29, 32, 34]


def edited(row, **values):
    def edit(log):
        log.loc[row, list(values)] = list(values.values())
        return log

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (edited(999, number=4.5, risk=0), "set 2 would change: row 999 came late"),
        (edited(999, number=2.5, risk=9), "set 2 would change: row 999 came late"),
        (edited(104, risk=9), "set 2 would change: row 104 would get another rank"),
        (edited(101, number=13.5), "the order of row 101 seems"),
        (edited(113, number=0.5), "the order of row 113 seems"),
        (lambda log: log.drop(104), r"set 2 has 2 of its 3 rows \(rows 103, 105\)"),
        (lambda log: log.assign(selected=True), "already made"),
        (lambda log: log.drop(columns="cycle"), "Keep all four"),
        (edited(104, selected="maybe"), "not as enroll wrote it"),
    ],
)
def test_a_change_to_an_earlier_choice_is_refused(edit, message):
    log = log_of(20).rss.enroll(**DESIGN).astype({"number": float, "selected": object})
    with pytest.raises(rss.InputError, match=message):
        edit(log).rss.enroll(**DESIGN)


def test_an_edit_that_changes_nothing_is_accepted_and_another_seed_is_not():
    log = log_of(20).rss.enroll(**DESIGN)
    assert_frame_equal(log.assign(risk=2 * log.risk).rss.enroll(**DESIGN)[ADDED], log[ADDED])
    with pytest.raises(rss.InputError, match="the seed"):
        log.rss.enroll(**DESIGN | {"seed": 8})


def test_ties_in_order_are_refused_only_where_they_matter():
    log = log_of(20).assign(day=lambda df: df.number // 3)
    by_day = DESIGN | {"order": "day"}
    assert_frame_equal(log[::-1].rss.enroll(**by_day)[::-1], log.rss.enroll(**DESIGN))
    with pytest.raises(rss.InputError, match=r"tie in order \(day=1\).*in the earlier set"):
        log.assign(day=log.number // 2).rss.enroll(**by_day)
    with pytest.raises(rss.InputError, match="tie in rank_by too"):
        log.assign(risk=0).rss.enroll(**by_day)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": None}, "order must name"),
        ({"order": "when"}, "no column 'when'"),
        ({"order": "gaps"}, r"'gaps' \(order\) is missing in 1 row \(row 103"),
        ({"order": "dates"}, "ambiguous"),
        ({"rank_by": "gaps"}, "is missing"),
        ({"seed": None}, "the same seed"),
    ],
)
def test_bad_arguments(change, message):
    log = log_of(9).assign(gaps=lambda df: df.number.mask(df.number == 3))
    with pytest.raises(rss.InputError, match=message):
        log.assign(dates=[f"0{i + 1}/02/2024" for i in range(9)]).rss.enroll(**DESIGN | change)


def test_an_empty_log_has_no_choices_and_dask_is_refused():
    assert list(log_of(0).rss.enroll(**DESIGN))[2:] == ADDED
    with pytest.raises(rss.InputError, match="compute"):
        dd.from_pandas(log_of(9), 1).rss.enroll(**DESIGN)
    with pytest.raises(rss.InputError, match="compute"):
        dd.from_pandas(log_of(9), 1).rss.flow()
