"""`start` and `end`, and the dates that they and `lifetimes` read alike."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss

DAYS = pd.DataFrame({"duration": [3, 8, 14, 21], "event": [1, 1, 1, 0], "entry": [0, 2, 5, 1]})
START = pd.Series(pd.to_datetime(["2024-03-08", "2024-03-05", "2024-02-01", "2024-03-01"]))
DATED = pd.DataFrame(
    {
        "begun": START,
        "seen": START + pd.to_timedelta(DAYS.entry, "D"),
        "ended": START + pd.to_timedelta(DAYS.duration, "D"),
    }
)
ZONE = "America/New_York"  # the clocks change on 10 March and on 3 November
STORED = {
    "datetimes": lambda x: x,
    "seconds": lambda x: x.dt.as_unit("s"),
    "zoned": lambda x: x.dt.tz_localize(ZONE),
    "zoned text": lambda x: x.dt.tz_localize(ZONE).astype(str),
    "zoned categories": lambda x: x.dt.tz_localize(ZONE).astype("category"),
    "zoned arrow": lambda x: x.dt.tz_localize(ZONE).astype(f"timestamp[us, tz={ZONE}][pyarrow]"),
    "midnight in UTC": lambda x: x.dt.tz_localize("UTC").dt.tz_convert(ZONE),
    "dates": lambda x: x.dt.date,
    "periods": lambda x: x.dt.to_period("D"),
    "day first, which only the ends show": lambda x: x.dt.strftime("%d/%m/%Y"),
    "SAS text": lambda x: x.dt.strftime("%d%b%Y").str.upper(),
    "day numbers": lambda x: (x - pd.Timestamp("1960-01-01")).dt.days,
}


def dated(frame, **options):
    return frame.rss(rank=None, start="begun", end="ended", **options)


def span(held, first, last, **options):
    """The hours from one date to the next, which both readers must agree on."""
    both = first if last is None else pd.Series([first, last])
    log = held(pd.DataFrame({"unit": 1, "date": both, "failed": [0, 1]}))
    logged = log.rss(unit="h", **options).lifetimes("unit", "date", "failed").duration.sum()
    row = pd.DataFrame({"begun": both.array[:1], "ended": both.array[1:], "event": 1})
    hours = dated(held(row), unit="h", **options).summary()["median"].item()
    assert hours == (logged.compute() if hasattr(logged, "compute") else logged)
    return hours


@pytest.mark.parametrize("name", STORED)
def test_start_end_and_entry_as_dates(held, name):
    frame = pd.DataFrame({each: STORED[name](DATED[each]) for each in DATED}).assign(
        event=DAYS.event
    )
    found = dated(held(frame), entry="seen").kaplan_meier([0.5, 1.5, 2.5, 3, 4, 5.5, 8, 14, 21])
    assert found.at_risk.tolist() == [1, 2, 3, 3, 2, 3, 3, 2, 1]
    assert found.survival.iloc[-1] == pytest.approx(2 / 3 * 2 / 3 * 1 / 2)


@pytest.mark.parametrize(("unit", "days"), [("W", 7), ("months", 30.4375)])
def test_times_are_in_the_unit_and_at_the_resolution(held, unit, days):
    frame = held(DATED.assign(event=DAYS.event))
    assert dated(frame, unit=unit).kaplan_meier().time.tolist() == pytest.approx(
        DAYS.duration / days
    )
    weekly = dated(frame, unit=unit, resolution=pd.Timedelta(weeks=1)).kaplan_meier()
    assert (weekly.time * days).tolist() == pytest.approx([7, 14, 21])
    assert dated(frame, unit="W")._study().duration_name == "Time (weeks)"


def test_the_start_may_also_be_a_key(held):
    found = dated(held(DATED.assign(event=1))).groupby("begun").summary()
    assert_frame_equal(found[["begun"]], DATED[["begun"]].sort_values("begun", ignore_index=True))


@pytest.mark.parametrize("store", [lambda x: x, lambda x: x.astype(str), pd.Categorical])
@pytest.mark.parametrize("first", ["2024-03-10 06:30", "2024-11-03 05:30"])
def test_an_hour_in_which_the_clocks_change(held, first, store):
    moments = pd.Series(pd.date_range(first, periods=2, freq="h", tz="UTC").tz_convert(ZONE))
    assert span(held, pd.Series(store(moments)), None) == 1


def test_whole_dates_are_whole_days(held):
    assert span(held, "2024-03-10 00:00:00-05:00", "2024-03-11 00:00:00-04:00") == 24


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2024-01-15", "today", "not a date.*'today'"),
        ("15/01/2024", "now", "not a date.*'now'"),
        ("2024", "2024-03-15", "not a date.*'2024'"),
        ("2024-02", "2024-03-15", "not a date.*'2024-02'"),
        (202312, 202401, "ambiguous.*'%Y%m'"),
        ("2024-01-15", "9999-12-31", "'9999-12-31'"),
        ("2024-01-15 10:00", "2024-01-15 12:00+02:00", "no time zone"),
    ],
)
def test_what_is_no_date(held, first, last, message):
    with pytest.raises(rss.InputError, match=message):
        span(held, first, last)


def test_months(held):
    assert span(held, 202312, 202401, date_format="%Y%m") == 31 * 24
    assert span(held, "2023-12", "2024-01") == 31 * 24


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"ended": DATED.ended.iloc[::-1].array, "begun": DATED.ended},
            "before the start.* 2 rows",
        ),
        ({"begun": START.shift()}, r"'begun' \(start\) is missing in 1 row"),
        ({"ended": DATED.ended.where(DAYS.event == 1)}, "Only censored rows.*last follow-up"),
        ({"ended": 23_000}, "some hold dates and some hold numbers"),
        ({"seen": DATED.ended}, r"'seen' \(entry\) is not before the end \('ended'\) in 4 rows"),
        ({"begun": "01/02/2024", "seen": "01/03/2024", "ended": "01/04/2024"}, "ambiguous"),
    ],
)
@pytest.mark.parametrize("resolution", [None, 30])
def test_bad_dates(held, changes, message, resolution):
    frame = held(DATED.assign(event=DAYS.event, **changes))
    with pytest.raises(rss.InputError, match=message):
        dated(frame, entry="seen", resolution=resolution).summary()


def test_dates_and_durations_displace_each_other():
    frame = DATED.assign(event=1, duration=np.arange(4))
    assert dated(frame)(duration="duration").kaplan_meier().time.tolist() == [0, 1, 2, 3]
    with pytest.raises(rss.InputError, match="in place of duration="):
        dated(frame, duration="duration")
    with pytest.raises(rss.InputError, match="go together"):
        frame.rss(start="begun")
    with pytest.raises(rss.InputError, match="a date only if start="):
        frame.rss(rank=None, entry="seen").summary()


def test_a_stated_format_needs_no_digits():
    frame = pd.DataFrame({"first": ["Jan"], "last": ["Mar"], "event": 1})
    dated = frame.rss(start="first", end="last", date_format="%b", rank=None)
    assert dated.kaplan_meier().time.tolist()[-1] == 31 + 28
