"""Reading the two ends of inspection data, and making them from a log."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss

ENDS = ("left", "right")
ROWS = pd.DataFrame(
    {
        "left": [None, 1, 2, 2, 3, 5, 4],
        "right": [1, 2, 2, 4, None, None, 6],
        "n": [2, 3, 1] + [9] * 4,
    }
)
ORIGIN = pd.Timestamp("2024-01-01")


def read(frame=ROWS, **keywords):
    return frame.rss(**{"between": ENDS, "count": "n", "rank": None} | keywords)


def results(sample):
    return pd.concat([sample.aft(ci="wald").summary(), sample.kaplan_meier(), sample.summary()])


def test_every_spelling_of_the_ends_gives_one_result():
    spans = ROWS.assign(**{x: pd.to_timedelta(ROWS[x], unit="D") for x in ENDS})
    dates = spans.assign(**{x: (ORIGIN + spans[x]).dt.date.astype("string") for x in ENDS})
    expected = results(read())
    for sample in [
        read(ROWS.fillna({"left": 0, "right": np.inf})),
        read(ROWS.fillna({"left": -np.inf})),
        read(ROWS.convert_dtypes()),
        read(spans),
        read(dates.assign(made="2024-01-01"), start="made"),
        read(ROWS.loc[ROWS.index.repeat(ROWS.n)], count=None),
    ]:
        assert_frame_equal(results(sample), expected)
    assert "n = 42, 24 events" in repr(read())


def test_subgroups_and_dask_follow():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("rss_accessor.dask")
    both = pd.concat([ROWS.assign(lot=1), ROWS[1:].assign(lot=2)], ignore_index=True)
    found = results(read(dd.from_pandas(both, npartitions=3)).groupby("lot"))
    second = found[found.lot == 2].drop(columns="lot").reset_index(drop=True)
    assert_frame_equal(second, results(read(ROWS[1:])).reset_index(drop=True))


def test_a_unit_that_awaits_its_first_inspection_changes_no_fit():
    more = pd.concat([ROWS, pd.DataFrame({"left": [0], "n": [5]})], ignore_index=True)
    assert_frame_equal(*(read(x).aft(ci="likelihood").summary() for x in (more, ROWS)))


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        (3, 2, r"'right' \(right\) is before the left end.*row 1 has 2"),
        (None, None, r"is missing in 1 row \(row 1 .*'right' is missing too"),
        (-1, 2, r"'left' \(left\) is negative in 1 row \(row 1 "),
        (None, -2, r"'right' \(right\) is negative"),
        (np.inf, None, "is infinite"),
        (0, 0, r"'right' \(right\) gives a duration of 0"),
    ],
)
def test_bad_ends_are_named(left, right, message):
    frame = ROWS.copy()
    frame.loc[1, list(ENDS)] = np.array([left, right], float)
    with pytest.raises(rss.InputError, match=message):
        read(frame).aft()


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        ([0, 5, 0, 5], [5, None, 5, None], "at 5, .*inspected once.*shape="),
        ([0, 2, 1, 1], [3, None, 4, None], "between 2 and 3"),
        ([0, 0, 0, 0], [1, 2, 3, 4], "no unit was ever seen working"),
        ([0, 1, 0, 2], [1, None, 2, None], "does not rise"),
    ],
)
def test_a_likelihood_with_no_maximum_is_explained(left, right, message):
    with pytest.raises(rss.InputError, match=message):
        read(pd.DataFrame({"left": left, "right": right, "n": [5, 5, 3, 7]})).aft()


def test_one_inspection_is_enough_for_a_known_shape():
    once = pd.DataFrame({"left": [0, 5], "right": [5, None], "n": [3, 7]})
    assert read(once).aft(shape=2, ci="wald").survival(5).survival.item() == pytest.approx(0.7)


def test_methods_with_no_valid_form_name_the_one_to_use():
    sample = read(ROWS.assign(group=[0, 1] * 3 + [0], entry=0.0), entry=None)
    for call in (sample.logrank, sample.nelson_aalen, lambda: sample.cox(["group"])):
        with pytest.raises(rss.InputError, match=r"\.aft\(\['group'\]\)"):
            call()
    for call, remedy in [
        (sample(landmark=1).aft, "given="),
        (sample(entry="entry").kaplan_meier, "aft"),
        (sample(entry="n", count=None).aft, "was working when it entered"),
        (lambda: sample.quantile(estimator="rank_average"), "Leave estimator="),
        (lambda: sample.aft(distribution="lognormal", shape=2), "Weibull shape"),
    ]:
        with pytest.raises(rss.InputError, match=remedy):
            call()


def test_times_of_inspection_that_are_taken_as_exact_get_a_warning():
    life = np.random.default_rng(0).weibull(2, 300)
    frame = pd.DataFrame({"years": np.ceil(3 * life), "days": np.ceil(30 * life), "event": 1})
    with pytest.warns(rss.DataWarning, match="between="):
        frame.rss(duration="years", rank=None).aft()
    frame.rss(duration="years", rank=None, checked="years").aft()
    frame.rss(duration="days", rank=None).aft()


def log():
    """B is repaired after its failure, and D fails before its first inspection."""
    rows = [("A", 10, 0), ("A", 30, 0), ("B", 5, 0), ("B", 20, 0), ("B", 40, 1), ("B", 50, 0)]
    frame = pd.DataFrame([*rows, ("C", 7, 0), ("D", 9, 1)], columns=["unit", "day", "failed"])
    dates = ORIGIN + pd.to_timedelta(frame.day, unit="D")
    return frame.assign(date=dates, fitted=ORIGIN, age=frame.day + 100).iloc[::-1]


def test_a_log_of_inspections_becomes_two_ends():
    def ends(frame, **keywords):
        return frame.rss.lifetimes("unit", "date", "failed", between=True, **keywords)

    expected = pd.DataFrame(
        {"unit": list("ABCD"), "left": [30.0, 20, 7, 0], "right": [None, 40, None, 9]}
    )
    assert_frame_equal(ends(log(), start="fitted"), expected)
    seen_working = log().query("unit != 'D'")
    assert ends(seen_working).left.tolist() == [20, 15, 0]
    aged = ends(seen_working, entry="age", baseline="day").iloc[1]
    assert aged[["left", "right", "entry", "day"]].tolist() == [120, 140, 105, 5]
    with pytest.raises(rss.InputError, match=r"\['D'\], were found failed.*start="):
        ends(log())
    with pytest.raises(rss.InputError, match="inspected before their 'fitted'"):
        ends(log().assign(fitted=ORIGIN + pd.Timedelta(days=8)), start="fitted")

    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("rss_accessor.dask")
    found = ends(dd.from_pandas(log(), npartitions=4), start="fitted", partitions=2).compute()
    assert_frame_equal(found.reset_index(drop=True).astype(expected.dtypes), expected)
