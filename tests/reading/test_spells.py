"""Reading `entry`, `id` and `landmark`."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss

ROWS = pd.DataFrame(
    [
        ("a", 0, 2, 0, 1),
        ("b", 1, 3, 1, 2),
        ("a", 2, 5, 1, 1),
        ("c", 0, 1, 0, 1),
        ("d", 2, 4, 0, 2),
        ("c", 3, 6, 0, 1),  # after a gap
    ],
    columns=["unit", "entry", "duration", "event", "rank"],
)


def table(frame, **options):
    return frame.rss(**{"entry": "entry", "id": "unit"} | options)._study().table


def changed(row, **values):
    frame = ROWS.copy()
    frame.loc[row, list(values)] = list(values.values())
    return frame


def test_the_rows_of_an_id_are_one_unit(held):
    found = table(held(ROWS))
    assert found.design.size.tolist() == [2, 2]
    # By hand: a and d are at risk at 3, with b; a and c at 5.
    assert found.pooled.survival[-1] == pytest.approx(2 / 3 * 1 / 2)


def test_a_landmark_keeps_earlier_leavers_in_their_rank(held):
    found = table(held(ROWS), landmark=3)
    assert (found.design.size.tolist(), found.design.stratum_size.tolist()) == ([2, 1], [2, 2])
    assert found.pooled.survival[-1] == 0.5
    with pytest.raises(rss.InputError, match="No unit is followed past landmark=6"):
        table(held(ROWS), landmark=6)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (
            changed(1, entry=3),
            r"'entry' \(entry\) is not before the duration.* 1 row.*add the entry",
        ),
        (changed(2, entry=1), r"overlap in 2 rows.*'a'"),
        (pd.concat([ROWS, ROWS.loc[[4]]], ignore_index=True), r"overlap in 2 rows.*'d'"),
        (changed(2, rank=2), r"'rank' \(rank\) changes within an id, such as 'a'.*sampled with"),
        (changed(0, event=1), "an interval after the unit's event.*cluster="),
        (ROWS.assign(group=[1, 1, 1, 1, 2, 2]), "'group'.* such as 'c'.*covariate of cox"),
        (changed(1, unit="."), r"'unit' \(id\) is missing in 1 row"),
        (ROWS.assign(entry=ROWS.entry.shift()), r"'entry' \(entry\) is missing in 1 row"),
    ],
)
def test_bad_intervals(held, frame, message):
    with pytest.raises(rss.InputError, match=message):
        table(held(frame))


def test_an_error_names_the_rows():
    with pytest.raises(rss.InputError, match="row 0 has 'a', row 2 has 'a'"):
        table(changed(2, entry=1))


def test_without_row_labels_an_error_names_the_unit_or_the_exit():
    early = dd.from_pandas(changed(1, entry=4), 2)
    with pytest.raises(rss.InputError, match=r"1 row \(4 where unit='b'\)"):
        table(early)
    with pytest.raises(rss.InputError, match=r"1 row \(4 where duration=3\)"):
        table(early, id=None)
    with pytest.raises(rss.InputError, match=r"1 row \(2 where unit='a'\)"):
        table(dd.from_pandas(changed(2, rank=2), 2))


def test_rounding_does_not_hide_an_exit_before_its_entry(held):
    frame = held(ROWS.assign(entry=ROWS.duration - [1, 1, 1, -0.2, 1, 1]))
    with pytest.raises(rss.InputError, match=r"not before the duration.* 1 row"):
        table(frame, id=None, rank=None, resolution=10)


def test_the_resolution_takes_entries_down_and_exits_up(held):
    frame = pd.DataFrame({"entry": [0.3, 0.35, -1], "duration": [0.6, 0.61, 0.1], "event": 1})
    found = table(held(frame), id=None, rank=None, resolution=0.1)
    assert found.times.tolist() == pytest.approx([0.1, 0.3, 0.6, 0.7])
    assert found.entered.tolist() == [0, 2, 0, 0]


def test_a_code_among_the_entries(held):
    with pytest.warns(rss.DataWarning, match="'entry'.* has -999, which looks like a code"):
        table(held(changed(1, entry=-999)), id=None, rank=None, resolution=2)


def test_an_entry_column_that_is_not_named(held):
    frame = held(ROWS.assign(enrolled=np.arange(6) * 10))
    with pytest.warns(rss.DataWarning, match="pass entry='entry'; if not, entry=None"):
        frame.rss(rank=None).summary()
    assert frame.rss(rank=None, entry=None).summary().n[0] == 6
    staggered = frame.assign(entry=frame.enrolled)  # calendar times, some past the duration
    assert staggered.rss(rank=None).summary().n[0] == 6


def test_start_and_stop_as_r_means_them(held):
    study = held(ROWS.rename(columns={"entry": "from"})).rss(
        start="from", end="duration", rank=None
    )
    with pytest.warns(rss.DataWarning, match="small numbers.*entry= and duration="):
        study.summary()
    assert study(entry=None).summary().n[0] == len(ROWS)


@pytest.mark.parametrize("name", ["id", "patient"])
def test_intervals_whose_unit_is_not_named(held, trial, name):
    whole = trial.assign(entry=0.0, **{name: trial.index})
    early = whole.assign(duration=whole.duration / 2, event=0)
    study = held(pd.concat([early, whole.assign(entry=early.duration)])).rss(entry="entry")
    with pytest.warns(rss.DataWarning, match=f"follow on from one another.*id='{name}'"):
        study(check_dropout=False).summary()
    pd.testing.assert_frame_equal(study(id=name).logrank(), trial.rss.logrank())
    assert study(id=None, check_dropout=False).summary().n.sum() == 2 * len(trial)
    held(whole.assign(**{name: trial.index % 80})).rss(entry="entry").logrank()
