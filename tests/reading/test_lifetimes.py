"""Daily logs become lifetimes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import rss_accessor as rss

LOG = pd.DataFrame(
    [
        ("2024-02-27", "A", "x", 0, 5.0),
        ("2024-03-02", "A", "x", 1, 9.0),
        ("2024-03-20", "A", "x", 0, 9.0),  # after the failure
        ("2024-03-21", "A", "x", 1, 9.0),
        ("2024-03-13", "B", "y", 0, np.nan),
        ("2024-03-13", "B", "y", 0, 2.0),  # a repeated day
        ("2024-03-31", "B", "y", 0, 3.0),  # after a gap
        ("2024-03-05", "C", "x", 1, np.nan),
    ],
    columns=["date", "serial_number", "model", "failure", "smart_5"],
).iloc[[6, 2, 7, 4, 1, 0, 5, 3]]
EXPECTED = pd.DataFrame(
    {
        "serial_number": ["A", "B", "C"],
        "duration": [4.0, 18.0, 0.0],
        "event": [1, 0, 1],
        "model": ["x", "y", "x"],
        "smart_5": [5.0, 2.0, np.nan],
    }
)
DATES = pd.to_datetime(LOG.date)


def lifetimes(analysis, **options):
    return analysis.lifetimes(
        "serial_number", "date", "failure", baseline=["model", "smart_5"], **options
    )


@pytest.mark.parametrize(
    "dates",
    [
        LOG.date,
        DATES,
        DATES.dt.date,
        DATES.dt.tz_localize("America/New_York"),  # the clocks change on 10 March
        DATES.dt.date.astype("date32[pyarrow]"),
        LOG.date.astype("category"),
        DATES.dt.strftime("%d/%m/%Y"),
        DATES.dt.strftime("%m/%d/%Y"),
        DATES.dt.strftime("%d.%m.%Y"),
        DATES.dt.strftime("%Y/%m/%d"),
        DATES.dt.strftime("%d %b %Y"),
        DATES.dt.strftime("%Y%m%d").astype(int),
        (DATES - DATES.min()).dt.days,
        DATES - DATES.min(),
    ],
)
def test_every_spelling_of_the_dates(dates):
    assert_frame_equal(lifetimes(LOG.assign(date=dates).rss), EXPECTED)


def test_six_digits_that_could_be_dates_are_not_taken_for_day_numbers():
    log = LOG.head(2).assign(date=[240330, 240402], serial_number="A")
    with pytest.raises(rss.InputError, match=r"ambiguous.*date_format"):
        lifetimes(log.rss)
    assert lifetimes(log.rss, date_format="%y%m%d").duration[0] == 3


def test_an_ambiguous_spelling_is_an_error_that_date_format_settles():
    log = LOG.head(2).assign(date=["01/02/2024", "01/03/2024"], serial_number="A")
    with pytest.raises(rss.InputError, match=r"ambiguous.*date_format"):
        lifetimes(log.rss)
    assert lifetimes(log.rss, date_format="%d/%m/%Y").duration[0] == 29
    assert lifetimes(log.rss, date_format="%m/%d/%Y").duration[0] == 1


def test_the_keywords_of_the_accessor_apply():
    log = LOG.assign(failure=LOG.failure + 1, serial_number=LOG.serial_number + ["", " "] * 4)
    found = lifetimes(log.rss(event_value=2, unit="h"))
    assert_frame_equal(found, EXPECTED.assign(duration=EXPECTED.duration * 24))


@pytest.mark.parametrize("name", ["date", "serial_number", "failure"])
def test_missing_values(name):
    log = LOG.assign(**{name: LOG[name].where(LOG.index != 6)})
    with pytest.raises(rss.InputError, match=f"'{name}'.* missing in 1 row"):
        lifetimes(log.rss)
    with pytest.warns(rss.DataWarning, match="Dropped 1 row"):
        assert lifetimes(log.rss(missing="drop")).duration.tolist() == [4, 0, 0]


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG.fillna({"smart_5": 7}), r"'smart_5'.*different values on the first day.*\['B'\]"),
        (LOG.replace({"date": {"2024-03-05": "5/3/2024"}}), "one spelling in 1 row"),
        (LOG.replace({"date": {"2024-03-05": "2024-02-30"}}), "not a date"),
        (LOG.assign(date=1_700_000_000), "not a date"),
        (LOG.assign(failure=LOG.failure + 1), "event_value"),
        (LOG.iloc[:0], "empty"),
    ],
)
def test_bad_logs(log, message):
    with pytest.raises(rss.InputError, match=message):
        lifetimes(log.rss)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9), st.booleans()), min_size=1))
def test_against_a_loop(rows):
    log = pd.DataFrame(rows, columns=["unit", "day", "failed"]).eval("reading = 10 * day")
    expected = []
    for unit in sorted({row[0] for row in rows}):
        days = [day for each, day, _ in rows if each == unit]
        failures = [day for each, day, failed in rows if each == unit and failed]
        end = min(failures, default=max(days))
        expected.append([unit, end - min(days), bool(failures), 10 * min(days)])
    found = log.rss.lifetimes("unit", "day", "failed", baseline="reading")
    assert found.to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("ages", "unit"),
    [(lambda h: h, "h"), (lambda h: h / 24, None), (lambda h: h * pd.Timedelta("1h"), None)],
)
def test_the_age_when_first_seen_becomes_the_entry(held, ages, unit):
    hours = 24 * ((DATES - DATES.min()).dt.days + LOG.serial_number.map({"A": 100, "B": 0, "C": 3}))
    found = lifetimes(held(LOG.assign(age=ages(hours))).rss, entry="age", entry_unit=unit)
    assert list(found.columns) == [
        "serial_number",
        "duration",
        "event",
        "entry",
        "model",
        "smart_5",
    ]
    assert (list(found.entry), list(found.duration)) == ([100, 15, 10], [104, 33, 10])


def test_bad_ages():
    with pytest.raises(rss.InputError, match=r"'age' \(entry\) is negative"):
        lifetimes(LOG.assign(age=-1).rss(entry="age"))
    with pytest.raises(rss.InputError, match="Name that with entry="):
        lifetimes(LOG.rss, entry_unit="h")


def test_an_unknown_status_in_a_log_is_missing(held):
    log = LOG.assign(failure=LOG.failure.map({0: "running", 1: "failed"}).mask(LOG.index == 6, "?"))
    with pytest.warns(rss.DataWarning, match="Dropped 1 row"):
        assert list(lifetimes(held(log).rss(missing="drop")).duration) == [4, 0, 0]
