"""Inputs that are easily misread, each followed through its message to the right number."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss

EXPORTED = pd.DataFrame({"lower": [2, 2, 4, 6], "upper": [2, 4, 6, 6], "n": [1, 3, 4, 42]})
PUMPS = pd.DataFrame(
    {"lower": range(6), "upper": [1, 2, 3, 4, 5, None], "n": [3, 9, 14, 19, 21, 134]}
)


def inspected(frame, **keywords):
    return frame.rss(between=("lower", "upper"), count="n", rank=None, **keywords)


def one_warning(category, match, call):
    """The result of a call that gives one warning, which points at this file."""
    with pytest.warns(category, match=match) as caught:
        result = call()
    assert [each.filename for each in caught] == [__file__]
    return result


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("status", ["Left", "Interval", "Interval", "Right"]),
        ("Art", ["left-censored", "interval-censored", "interval-censored", "right-censored"]),
        ("State F or S", list("FFFS")),
        ("result", ["Failed", "Failed", "Failed", "Suspended"]),
        ("event", [1, 1, 1, 0]),
        ("event", [0, 0, 0, 0]),
        ("is_censored", [False, False, False, True]),
        ("status", [2, 3, 3, 0]),
        ("dead", [2, 2, 2, 1]),
    ],
)
def test_a_status_that_contradicts_the_ends(held, name, codes):
    frame = held(EXPORTED.assign(**{name: codes}))
    doubted = one_warning(rss.DataWarning, f"'{name}'.*NaN as the right", inspected(frame).summary)
    assert_frame_equal(inspected(frame, checked=name).summary(), doubted)


def test_recoding_the_ends_as_told_gives_rs_fit():
    """survreg(Surv(lower, upper, type="interval2") ~ 1, weights=n)"""
    frame = EXPORTED.assign(status=["Left", "Interval", "Interval", "Right"])
    recoded = frame.assign(
        lower=frame.lower.mask(frame.status == "Left"),
        upper=frame.upper.mask(frame.status == "Right"),
    )
    fit = inspected(recoded).aft(ci="wald")
    assert fit.parameters().estimate[0] == pytest.approx(1.90, abs=0.005)
    assert fit.quantile(0.5).time.item() == pytest.approx(12.38, abs=0.005)
    one_warning(
        rss.DataWarning, "in 1 of the rows", inspected(recoded.assign(lower=frame.lower)).summary
    )


@pytest.mark.parametrize(
    "column",
    [
        {"event": [1, 1, 1, 1, 1, 0]},
        {"cens": [0, 0, 0, 0, 0, 1]},
        {"status": ["Left", *["Interval"] * 4, "Right"]},
        {"status": [2, 3, 3, 3, 3, 0]},
        {"failure_type": [1, 2, 1, 2, 2, None]},
        {"smoking_status": [0, 1] * 3, "type": [0, 1] * 3, "side": ["left", "up"] * 3},
        {"death": [0, 1] * 3, "vital_status": ["Dead", "Alive"] * 3, "status": [[1]] * 6},
    ],
)
def test_a_column_that_agrees_with_the_ends_or_is_no_status(column):
    assert inspected(PUMPS.assign(**column)).summary().events.item() == 66


@pytest.mark.parametrize("cell", ["#VALUE!", "#REF!", "Unknown", "?"])
@pytest.mark.parametrize("dated", [False, True])
def test_an_end_that_is_not_known_is_not_open(cell, dated):
    frame, start = PUMPS, {}
    if dated:
        days = {x: pd.to_datetime(PUMPS[x], unit="D").dt.strftime("%F") for x in ("lower", "upper")}
        frame, start = PUMPS.assign(start="1970-01-01", **days), {"start": "start"}
    faulty = frame.assign(upper=frame.upper.astype(object).mask(frame.index == 3, cell))
    with pytest.raises(rss.InputError, match=r"'upper'.*missing.*row 3.*checked=\['upper'\]"):
        inspected(faulty, **start).aft()
    dropped = one_warning(
        rss.DataWarning, "Dropped 1 row.*too long", inspected(faulty, missing="drop", **start).aft
    )
    assert_frame_equal(dropped.parameters(), inspected(PUMPS.drop(3)).aft().parameters())
    meant_open = frame.assign(upper=frame.upper.astype(object).fillna(cell))
    life = inspected(meant_open, checked="upper", **start).aft().mean_life()
    assert life.mean_life.item() == pytest.approx(6.93, abs=0.005)


@pytest.mark.parametrize("cell", ["", " ", "NA", "N/A", ".", "None", "inf"])
def test_a_blank_end_is_open(cell):
    life = inspected(PUMPS.assign(upper=PUMPS.upper.astype(object).fillna(cell))).aft().mean_life()
    assert life.mean_life.item() == pytest.approx(6.93, abs=0.005)


def test_without_the_cause_the_fit_is_that_of_any_failure():
    """Two modes of Weibull shape 0.9 compete, so the first failure has that shape too."""
    seen = np.array([0, 168, 500, 1000, 2000, 3000, 5000, np.inf])
    failing = -np.diff(np.exp(-2 * (seen / 4000) ** 0.9))
    frame = pd.DataFrame({"lower": seen[:-1], "upper": seen[1:], "n": np.rint(1e6 * failing)})
    with pytest.raises(rss.InputError, match=r"Leave cause= out, for .* any kind. Do not enter"):
        inspected(frame).aft(cause="seal")
    shape, scale = inspected(frame).aft().parameters().estimate
    assert (shape, scale) == pytest.approx((0.9, 4000 / 2 ** (1 / 0.9)), rel=1e-4)
